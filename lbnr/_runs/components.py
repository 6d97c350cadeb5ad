"""Turns a run's boxes into Carpet's components, which all lie inside the grid.

Where a box sticks out through a periodic or a rotating face, that part is written at its image.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.measuring.view import BoxView
from lbnr._engine.parallel.spans import Span, Symmetry, symmetries
from lbnr._formats import carpet
from lbnr.grid import Grid


class Component(NamedTuple):
    """A dataset, and the `cells` of a block that fill it."""

    cut: carpet.Cut
    block: BoxView
    cells: Sequence[np.ndarray]
    signs: Sequence[int] = (1, 1, 1)

    def slabs(self, field: str, index: tuple[int, ...]) -> Iterator[Array]:
        reverses = math.prod(self.signs[axis] for axis in index) < 0
        for _, slab in self.block.slabs(field, index, self.cells, self.cut.directions[-1]):
            yield -slab if reverses else slab


def of_blocks(
    whole: carpet.Cut, blocks: Sequence[BoxView], point: Sequence[float]
) -> list[Component]:
    """The cut through level 0, which is the first block, and the same through the others."""
    found = [Component(whole, blocks[0], whole.indices())]
    boxes = [(block.level, block.grid) for block in blocks[1:]]
    for place, cut, symmetry in refined_cuts(boxes, whole.axes, point):
        block = blocks[1 + place]
        places = zip(cut.indices(), cut.offset, *symmetry.inverse, strict=True)
        cells = [sign * (own + first) + offset for own, first, sign, offset in places]
        cells = [each - i for each, i in zip(cells, _geometry.start(block.grid), strict=True)]
        found.append(Component(cut, block, cells, symmetry.signs))
    return found


def refined_cuts(
    boxes: Sequence[tuple[int, Grid]], axes: str, point: Sequence[float]
) -> Iterator[tuple[int, carpet.Cut, Symmetry]]:
    """For boxes given by level and cells: a box's place in the list, and one of its cuts."""
    found = [
        (place, *image)
        for place, (level, box) in enumerate(boxes)
        for image in _images(box, level, axes, point)
    ]
    counts = collections.Counter(cut.level for _, cut, _ in found)
    numbers = {level: itertools.count() for level, count in counts.items() if count > 1}
    for place, cut, symmetry in found:
        number = next(numbers[cut.level]) if cut.level in numbers else None
        yield place, dataclasses.replace(cut, component=number), symmetry


def _images(
    box: Grid, level: int, axes: str, point: Sequence[float]
) -> Iterator[tuple[carpet.Cut, Symmetry]]:
    """Through the level's cell nearest `point`, for each image of a box that it meets."""
    whole = _geometry.whole(box)
    nearest = _geometry.nearest_cell(whole, point)
    for symmetry in symmetries(whole, mirrors=False):
        image = symmetry(Span.around(box)).common(Span.around(whole))
        if image.is_empty:
            continue
        through = np.subtract(nearest, image.begin)
        grid = _geometry.part(whole, image.begin, image.shape, box.boundary)
        cut = carpet.Cut(grid, axes, through.tolist(), level, offset=image.begin)
        if np.delete((through >= 0) & (through < image.shape), cut.directions).all():
            yield cut, symmetry
