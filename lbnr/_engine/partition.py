"""Splits a grid over ranks, and moves cells between them."""

import math
from collections.abc import Sequence

import numpy as np

from lbnr import _geometry
from lbnr._engine.ranks import World
from lbnr.grid import Faces, Grid

# Of planes, rows and cells. Rows are vectorised, so a cut across them costs more than its area.
CUT_COST = (1.0, 1.01, 1.5)
# Rows at least this long fill the vector lanes well enough.
_LONG_ROW = 32


class Partition(World):
    """How the grid `whole` is shared out. `grid` is this rank's part of it."""

    def __init__(self, grid: Grid, order: int = 4) -> None:
        super().__init__()
        self.parts = split(grid.shape, self.size, order, grid.boundary, memory_order(grid))
        self.whole = grid
        self.slices = self.slices_of(self.rank)
        start = [part.start for part in self.slices]
        self.grid = grid if self.size == 1 else _geometry.part(grid, start, _extents(self.slices))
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
            for i, cells, parts in zip(place, self.whole.shape, self.parts, strict=True)
        )
        return x, y, z

    def exchange(self, axis: int, low: np.ndarray, high: np.ndarray) -> None:
        """Sends each buffer to the neighbour on its side, and refills it with the neighbour's."""
        if self._link is not None and self.parts[axis] > 1:
            self._link.swap(self._neighbours[axis], (low, high))
            self.bytes_sent += sum(self.remote[axis]) * low.nbytes

    def gather(self, array: np.ndarray) -> np.ndarray:
        """The whole of an array whose last three axes span `grid`, on every rank."""
        if self._link is None:
            return array
        tensor = array.shape[:-3]
        whole = np.empty(tensor + self.whole.shape, array.dtype)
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


def memory_order(grid: Grid) -> list[int]:
    """The axes from slowest to fastest. Rows run along z unless another axis is much better."""
    base = _geometry.base(grid)
    lows = [low for low, _ in base.boundary]
    lengths: list[float] = [min(cells, _LONG_ROW) for cells in base.shape]
    if base.refinement:  # A mirror halves the boxes, however many cells the grid has.
        lengths = [n / (1 + (low == "reflecting")) for n, low in zip(lengths, lows, strict=True)]
    along = max((2, 1) if lows[0] == "rotating" else (2, 1, 0), key=lengths.__getitem__)
    return [axis for axis in range(3) if axis != along] + [along]


def split(
    shape: Sequence[int],
    ranks: int,
    order: int = 4,
    faces: Faces = (),
    axes: Sequence[int] = (0, 1, 2),
) -> tuple[int, int, int]:
    """Into how many parts each axis is cut so that the ranks exchange the least.

    `axes` are in their order in memory.
    """
    kinds = [kind for pair in faces for kind in pair]
    # A rank fills all its neighbour's ghost cells, and extrapolates past a coarse face from five.
    fewest = max(5 if "coarse" in kinds else 4, order - 1)
    most = [max(1, cells // fewest) for cells in shape]
    if "rotating" in kinds:
        most[1] = 1  # That face joins the two ends of y.
    options = _splits(most, ranks)
    if not options:
        fewer = next(n for n in range(min(ranks, math.prod(most)), 0, -1) if _splits(most, n))
        what, remedy = (
            ("refined box", "larger radii") if "coarse" in kinds else ("grid", "a larger grid")
        )
        raise ValueError(
            f"a {what} of shape {tuple(shape)} cannot be split over {ranks} ranks, because each "
            f"needs at least {fewest} cells along every axis that is cut, at order {order}. "
            f"Use {fewer} rank{'s' * (fewer > 1)}, or {remedy}."
        )

    def halo(parts: Sequence[int]) -> float:
        costs = zip(CUT_COST, axes, strict=True)
        return sum(cost * parts[axis] / shape[axis] for cost, axis in costs if parts[axis] > 1)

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
