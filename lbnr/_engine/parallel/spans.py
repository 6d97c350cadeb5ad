"""Boxes of cell indices on one level, and their images under the grid's symmetries."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from lbnr import _geometry
from lbnr._engine.parallel import native
from lbnr.grid import Grid

Index = tuple[int, ...]


class Span(NamedTuple):
    """The cells from `begin` up to `end`, counted from the level's first cell."""

    begin: Index
    end: Index

    @classmethod
    def of(cls, limits: Iterable[tuple[int, int]]) -> "Span":
        return cls(*zip(*limits, strict=True))

    @classmethod
    def around(cls, cells: Grid) -> "Span":
        """Of a level, or of a part of one."""
        pairs = zip(_geometry.start(cells), cells.shape, strict=True)
        return cls.of((first, first + count) for first, count in pairs)

    @property
    def limits(self) -> Iterable[tuple[int, int]]:
        return zip(self.begin, self.end, strict=True)

    @property
    def shape(self) -> Index:
        return tuple(end - begin for begin, end in self.limits)

    @property
    def is_empty(self) -> bool:
        return min(self.shape) <= 0

    def common(self, other: "Span") -> "Span":
        return Span(tuple(map(max, self.begin, other.begin)), tuple(map(min, self.end, other.end)))

    def within(self, outer: "Span") -> "Span":
        """The same cells, counted from the first of `outer`."""
        pairs = zip(self.limits, outer.begin, strict=True)
        return Span.of((begin - first, end - first) for (begin, end), first in pairs)

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.begin, self.end))


class Symmetry(NamedTuple):
    """Takes the cell i to sign × i + offset along each axis."""

    signs: Index
    offsets: Index

    def __call__(self, span: Span) -> Span:
        return Span.of(
            (begin + offset, end + offset) if sign > 0 else (offset + 1 - end, offset + 1 - begin)
            for (begin, end), sign, offset in zip(span.limits, *self, strict=True)
        )

    @property
    def inverse(self) -> "Symmetry":
        return Symmetry(self.signs, tuple(-s * offset for s, offset in zip(*self, strict=True)))

    @property
    def order(self) -> tuple[slice, ...]:
        """Indexes an array of fields so that its cells come in their images' order."""
        return (slice(None), *(slice(None, None, sign) for sign in self.signs))


@functools.lru_cache(maxsize=256)
def symmetries(grid: Grid, mirrors: bool = True) -> tuple[Symmetry, ...]:
    """Those that carry the grid's cells to its neighbourhood. The first changes nothing."""
    module = native.module()
    found = module.symmetries(grid.shape, native.faces(module, grid.boundary), mirrors)
    return tuple(Symmetry(tuple(signs), tuple(offsets)) for signs, offsets in found)
