"""Boxes of cell indices on one level, and their images under the grid's symmetries."""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from lbnr import _geometry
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

    def hull(self, other: "Span") -> "Span":
        return Span(tuple(map(min, self.begin, other.begin)), tuple(map(max, self.end, other.end)))

    def touches(self, other: "Span") -> bool:
        return min(self.common(other).shape) >= 0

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
    def flips(self) -> int:
        """As the kernel wants them: bit k is set if axis k is reversed."""
        return sum(1 << axis for axis, sign in enumerate(self.signs) if sign < 0)

    @property
    def order(self) -> tuple[slice, ...]:
        """Indexes an array of fields so that its cells come in their images' order."""
        return (slice(None), *(slice(None, None, sign) for sign in self.signs))


def half_turn(grid: Grid) -> Symmetry | None:
    if grid.boundary[0][0] != "rotating":
        return None
    return Symmetry((-1, -1, 1), (-1, grid.shape[1] - 1, 0))


@functools.lru_cache(maxsize=256)
def symmetries(grid: Grid, mirrors: bool = True) -> tuple[Symmetry, ...]:
    """Those that carry the grid's cells to its neighbourhood. The first changes nothing."""
    by_axis = []
    for faces, cells in zip(grid.boundary, grid.shape, strict=True):
        moves = [(1, 0)]
        if faces[0] == "periodic" and cells > 1:
            moves += [(1, cells), (1, -cells)]
        for kind, offset in zip(faces, (-1, 2 * cells - 1), strict=True):
            moves += [(-1, offset)] * (mirrors and kind == "reflecting")
        by_axis.append(moves)
    plain = [Symmetry(*zip(*moves, strict=True)) for moves in itertools.product(*by_axis)]
    if (turn := half_turn(grid)) is None:
        return tuple(plain)
    turned = [
        Symmetry(
            tuple(a * b for a, b in zip(turn.signs, each.signs, strict=True)),
            tuple(s * o + p for s, p, o in zip(*turn, each.offsets, strict=True)),
        )
        for each in plain
    ]
    return (*plain, *turned)
