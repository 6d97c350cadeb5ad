"""The boxes that a run will start with, found without taking their memory."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from lbnr import _geometry
from lbnr._engine.choices import Choices
from lbnr._engine.levels import hierarchy
from lbnr._engine.partition import Partition
from lbnr.grid import Grid


class PlannedBox(NamedTuple):
    """`grid` is its own cells, as in a `Block`. Its `partition` also has the driven cells."""

    level: int
    grid: Grid
    partition: Partition


def boxes(grid: Grid, initial: object, choices: Choices) -> list[PlannedBox]:
    """Coarsest first. Refuses a refinement that the run would."""
    found = [PlannedBox(0, grid, Partition(grid, choices.order))]
    if grid.refinement is not None:
        plan = hierarchy.Plan(grid, initial, choices)
        spans = [span for level in sorted(plan.spans) for span in plan.spans[level]]
        for span, (level, partition) in zip(spans, plan.partitions(), strict=True):
            whole, faces = _geometry.whole(partition.whole), partition.whole.boundary
            own = _geometry.part(whole, span.begin, span.shape, faces)
            found.append(PlannedBox(level, own, partition))
    return found


def updates_per_step(levels_and_grids: Iterable[tuple[int, Grid]]) -> int:
    """How many cells take a step, counting each time, in one step of level 0."""
    return sum(math.prod(grid.shape) << level for level, grid in levels_and_grids)
