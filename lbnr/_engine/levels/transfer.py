"""Copies the evolved fields between boxes and arrays, through symmetries and between ranks."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.box import Box
from lbnr._engine.partition import memory_order
from lbnr._engine.spans import Span, Symmetry, symmetries
from lbnr.grid import Grid

# Some cells for each rank.
Shares = tuple[Span, ...]


class Piece(NamedTuple):
    """The `source` cells of one rank, whose images are the `target` cells of another."""

    sender: int
    receiver: int
    source: Span
    symmetry: Symmetry
    target: Span


@functools.lru_cache(maxsize=1024)
def _pieces(grid: Grid, sources: Shares, targets: Shares, rank: int) -> tuple[Piece, ...]:
    """Those that this rank sends or receives."""
    pairs = {(rank, other) for other in range(len(targets))}
    pairs |= {(other, rank) for other in range(len(sources))}
    found = []
    for sender, receiver in sorted(pairs):
        for symmetry in symmetries(grid):
            target = targets[receiver].common(symmetry(sources[sender]))
            if not target.is_empty:
                found.append(Piece(sender, receiver, symmetry.inverse(target), symmetry, target))
    return tuple(found)


def empty_fields(box: Box, shape: Sequence[int]) -> Array:
    """An array shaped (field, x, y, z), laid out in memory as the kernel's are."""
    plane, row, cell = memory_order(box.partition.whole)
    array = np.empty((shape[plane], shape[row], box.field_count, shape[cell]))
    return np.moveaxis(array, (0, 1, 3), (plane + 1, row + 1, cell + 1))


def gather(sources: Sequence[Box], wanted: Shares, out: Array) -> None:
    """Collective. Fills each rank's `out` with the `wanted` cells of one level's boxes."""
    ranks, grid = sources[0].partition, _geometry.whole(sources[0].partition.whole)
    posted: list[list[tuple[Span, Array]]] = [[] for _ in wanted]
    for box in sources:
        for piece in _pieces(grid, box.real_shares, wanted, ranks.rank):
            if piece.sender != ranks.rank:
                continue
            place = piece.target.within(wanted[piece.receiver])
            if piece.receiver == ranks.rank:
                array = out[(slice(None), *place.slices)]
            else:
                array = empty_fields(box, place.shape)
                posted[piece.receiver].append((place, array))
            window, symmetry = piece.source.within(box.shares[ranks.rank]), piece.symmetry
            box.kernel.read_fields(*window, symmetry.flips, array[symmetry.order])
    for parcel in ranks.swap_all(posted):
        for place, array in parcel:
            out[(slice(None), *place.slices)] = array


def scatter(
    fields: Array | None, held: Shares, targets: Sequence[Box], *, adopt: bool = False
) -> None:
    """Collective. Writes each rank's `fields`, on its `held` cells, to one level's boxes."""
    ranks, grid = targets[0].partition, _geometry.whole(targets[0].partition.whole)
    posted: list[list[tuple[int, Span, int, Array]]] = [[] for _ in held]
    for number, box in enumerate(targets):
        for piece in _pieces(grid, held, box.real_shares, ranks.rank):
            if piece.sender == ranks.rank and fields is not None:
                array = fields[(slice(None), *piece.source.within(held[ranks.rank]).slices)]
                window = piece.target.within(box.shares[piece.receiver])
                parcel = number, window, piece.symmetry.flips, array[piece.symmetry.order]
                posted[piece.receiver].append(parcel)
    for parcels in ranks.swap_all(posted):
        for number, window, flips, array in parcels:
            targets[number].kernel.write_fields(
                *window, flips, np.require(array, None, ["A", "W"]), adopt
            )
