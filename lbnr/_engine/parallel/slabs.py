"""Brings arrays to rank 0, which writes every file, a slab at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lbnr._checks import Array
from lbnr._engine.parallel.partition import Partition

SLAB_CELLS = 2**21
# Below this the messages cost more than the memory is worth.
SMALLEST_SLAB_CELLS = 2**13

Window = tuple[slice, ...]


class Slab(NamedTuple):
    """The planes `span` along x of the saved array that has this name and shape."""

    name: str
    shape: tuple[int, ...]
    span: slice
    values: Array


class Selection:
    """The cells of the whole grid at the given indices along x, y and z."""

    def __init__(self, partition: Partition, indices: Sequence[Sequence[int] | np.ndarray]) -> None:
        self._partition = partition
        self.indices = [np.asarray(each) for each in indices]
        self.shape = tuple(map(len, self.indices))
        # Where this rank's cells go in the selection, and where they are in its part.
        self._places, self._sources = [], []
        for wanted, part in zip(self.indices, partition.slices, strict=True):
            places = np.flatnonzero((part.start <= wanted) & (wanted < part.stop))
            self._places.append(places)
            self._sources.append(wanted[places] - part.start)
        self.window: Window = tuple(
            slice(int(each.min()), int(each.max()) + 1) if each.size else slice(0, 0)
            for each in self._sources
        )

    def slabs(self, values: Array, axis: int) -> Iterator[tuple[slice, Array]]:
        """Collective. From each rank's `values` on its `window`, slabs along `axis` on rank 0."""
        planes = self.shape[axis]
        plane_cells = math.prod(self.shape) // planes
        share = max(planes // self._partition.size, SMALLEST_SLAB_CELLS // plane_cells)
        thickness = max(1, min(share, SLAB_CELLS // plane_cells))
        for start in range(0, planes, thickness):
            span = slice(start, min(start + thickness, planes))
            pieces = self._partition.collect(self._piece(values, axis, span), root=0)
            if self._partition.rank == 0:
                yield span, self._assemble(pieces, axis, span)

    def _piece(self, values: Array, axis: int, span: slice) -> tuple[list[np.ndarray], Array]:
        places = list(self._places)
        sources = [each - part.start for each, part in zip(self._sources, self.window, strict=True)]
        inside = (span.start <= places[axis]) & (places[axis] < span.stop)
        places[axis], sources[axis] = places[axis][inside] - span.start, sources[axis][inside]
        return places, values[_box(sources)]

    def _assemble(self, pieces: list, axis: int, span: slice) -> Array:
        if len(pieces) == 1:
            return pieces[0][1]
        slab = np.empty((*self.shape[:axis], span.stop - span.start, *self.shape[axis + 1 :]))
        for places, piece in pieces:
            slab[_box(places)] = piece
        return slab


def _box(indices: Sequence[np.ndarray]) -> tuple:
    """An index for every combination of `indices`: slices, which do not copy, where possible."""
    if all(each.size == 1 or (each.size and (each[1:] - each[:-1] == 1).all()) for each in indices):
        return tuple(slice(each[0], each[-1] + 1) for each in indices)
    return np.ix_(*indices)
