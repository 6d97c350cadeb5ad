"""Splits a grid over ranks and moves data between them. A serial run is a world of one."""

import contextlib
import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from lbnr import _mpi
from lbnr._checks import Array
from lbnr._mpi import fail
from lbnr.grid import Grid

__all__ = ["Block", "World", "decompose", "fail", "split", "world"]

FEWEST_CELLS = 4
# Rows along z are contiguous and vectorised, so a cut across them costs more than its area.
CUT_COST = (1.0, 1.01, 1.5)

Value = TypeVar("Value")


class World:
    """All the ranks of the run. Every method is collective: all ranks call it, in one order."""

    def __init__(self) -> None:
        self._link = link = _mpi.link()
        self.rank: int = link.rank if link else 0
        self.size: int = link.size if link else 1

    def sum(self, value: Any) -> Any:
        return self._link.reduce(value, "SUM") if self._link else value

    def max(self, value: Any) -> Any:
        return self._link.reduce(value, "MAX") if self._link else value

    def min(self, value: Any) -> Any:
        return self._link.reduce(value, "MIN") if self._link else value

    def barrier(self) -> None:
        self.sum(0)

    def first(self, value: Value | None) -> Value | None:
        """The value of the lowest rank that has one."""
        if self._link is None:
            return value
        owner = self.min(self.size if value is None else self.rank)
        if owner == self.size:
            return None
        return self.collect(value if owner == self.rank else None)[owner]

    def collect(self, value: Value, root: int | None = None) -> list[Value]:
        """Every rank's value, in order of rank. With a `root`, the others get an empty list."""
        return self._link.collect(value, root) if self._link else [value]

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Raises an exception from any rank on all of them.

        If the other ranks are left waiting in a collective call inside the block, they cannot
        recover: the job then ends with that exception's message.
        """
        if self._link is None:
            yield
            return
        own = None
        try:
            yield
        except BaseException as error:
            if isinstance(error, GeneratorExit) or hasattr(error, _mpi.SHARED):
                raise
            own = error
        owner = self._link.first_to_fail(own)
        if owner is not None:
            sent: Any = self.first(None if own is None else _portable(own))
            shared = own if own is not None and owner == self.rank else sent
            marks = [_mpi.SHARED] if shared is own else [_mpi.SHARED, _mpi.HEARSAY]
            vars(shared).update(dict.fromkeys(marks, True))
            raise shared


class Block(World):
    """This rank's part of a grid."""

    def __init__(self, grid: Grid) -> None:
        super().__init__()
        self.parts = split(grid.shape, self.size)
        self._shape = grid.shape
        self.slices = self.slices_of(self.rank)
        start = [part.start for part in self.slices]
        self.grid = grid if self.size == 1 else grid._block(start, _extents(self.slices))
        self._neighbours = [
            [self._neighbour(axis, step, faces[0] == "periodic") for step in (-1, 1)]
            for axis, faces in enumerate(grid.boundary)
        ]
        self.remote = tuple((low is not None, high is not None) for low, high in self._neighbours)
        self.bytes_sent = 0

    def slices_of(self, rank: int) -> tuple[slice, slice, slice]:
        """The cells of the whole grid that a rank holds."""
        place = (int(i) for i in np.unravel_index(rank, self.parts))
        x, y, z = (
            slice(i * cells // parts, (i + 1) * cells // parts)
            for i, cells, parts in zip(place, self._shape, self.parts, strict=True)
        )
        return x, y, z

    def exchange(self, axis: int, low: Array, high: Array) -> None:
        """Sends each buffer to the neighbour on its side, and refills it with the neighbour's."""
        if self._link is not None and self.parts[axis] > 1:
            self._link.swap(self._neighbours[axis], (low, high))
            self.bytes_sent += sum(self.remote[axis]) * low.nbytes

    def gather(self, array: np.ndarray) -> np.ndarray:
        """The whole of an array whose last three axes span the block, on every rank."""
        if self._link is None:
            return array
        tensor = array.shape[:-3]
        whole = np.empty(tensor + self._shape, array.dtype)
        for rank in range(self.size):
            target = whole[(..., *self.slices_of(rank))]
            piece = np.array(array, order="C") if rank == self.rank else np.empty_like(target)
            self._link.broadcast(piece, rank)
            target[...] = piece
        return whole

    def _neighbour(self, axis: int, step: int, periodic: bool) -> int | None:
        place = list(np.unravel_index(self.rank, self.parts))
        place[axis] += step
        if self.parts[axis] == 1 or not (periodic or 0 <= place[axis] < self.parts[axis]):
            return None
        return int(np.ravel_multi_index(place, self.parts, mode="wrap"))


def world() -> World:
    """The ranks of this run, for code that has no grid yet."""
    return World()


def decompose(grid: Grid) -> Block:
    """This rank's part of `grid`."""
    return Block(grid)


def split(shape: Sequence[int], ranks: int) -> tuple[int, int, int]:
    """Into how many parts each axis is cut so that the ranks exchange the least."""
    most = [max(1, cells // FEWEST_CELLS) for cells in shape]
    options = _splits(most, ranks)
    if not options:
        fewer = next(n for n in range(min(ranks, math.prod(most)), 0, -1) if _splits(most, n))
        raise ValueError(
            f"a grid of shape {tuple(shape)} cannot be split over {ranks} ranks, because each "
            f"needs at least {FEWEST_CELLS} cells along every axis that is cut. "
            f"Use {fewer} rank{'s' * (fewer > 1)}, or a larger grid."
        )

    def halo(parts: Sequence[int]) -> float:
        axes = zip(CUT_COST, parts, shape, strict=True)
        return sum(cost * count / cells for cost, count, cells in axes if count > 1)

    return min(options, key=halo)


def _splits(most: Sequence[int], ranks: int) -> list[tuple[int, int, int]]:
    divisors = [n for n in range(ranks, 0, -1) if ranks % n == 0]
    return [
        (x, y, ranks // (x * y))
        for x in divisors
        for y in divisors
        if ranks % (x * y) == 0 and x <= most[0] and y <= most[1] and ranks // (x * y) <= most[2]
    ]


def _extents(slices: Sequence[slice]) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in slices)


def _portable(error: BaseException) -> BaseException:
    """The exception itself if it survives pickling, or else one with the same message."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
