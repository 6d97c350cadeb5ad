"""The boxes of a run, stepped together."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from lbnr import _checks
from lbnr._engine import initial_data, memory
from lbnr._engine.box import ArrayReader, Box
from lbnr._engine.choices import Choices, resolve
from lbnr._engine.levels import hierarchy
from lbnr._engine.levels.hierarchy import Hierarchy
from lbnr._engine.partition import Partition
from lbnr._engine.ranks import World
from lbnr._engine.slabs import Slab
from lbnr.data import ADMData
from lbnr.gauge import GammaDriver
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime

# The kernel returns to Python, where Ctrl-C is heard, after about this many cell updates.
_BURST_UPDATES = 2**20
_SPEED_CHECK_STEPS = 64


class Evolution:
    """Knows what a run is made of. Its steps, time and grid are those of the coarsest box."""

    def __init__(
        self, spacetime: Spacetime | None, choices: Choices, box: Box, levels: Hierarchy | None
    ) -> None:
        self.spacetime, self.choices, self.box = spacetime, choices, box
        self.levels = levels
        self.grid = box.partition.whole
        self.ranks: World = box.partition
        # The same on every rank, and a power of two so that bursts end where speeds are checked.
        cells = math.prod(self.grid.shape) / self.ranks.size
        self._burst = min(_SPEED_CHECK_STEPS, 2 ** max(0, int(math.log2(_BURST_UPDATES / cells))))

    @classmethod
    def start(cls, grid: Grid, initial: Spacetime | ADMData, **given: Any) -> Self:
        spacetime = None if isinstance(initial, ADMData) else initial
        choices = resolve(grid, spacetime, **given)
        partition = Partition(grid, choices.order)
        memory.require(partition, choices, choices.needs_shift)
        plan = hierarchy.Plan(grid, initial, choices) if grid.refinement else None
        if plan:
            hierarchy.require_memory(partition, plan, choices, choices.needs_shift)
        data = initial_data.local_data(initial, partition, choices)
        with_shift = choices.needs_shift or bool(partition.max(int(data.shift.any())))
        # A conserved √γ Π would pile up in the one cell at a puncture, and ring outwards from it.
        densitised = not isinstance(choices.shift, GammaDriver)
        box = Box(partition, choices, data.time, with_shift, densitised)
        box.fill(data)
        del data  # frees its memory before the populations take theirs
        box.start(check_constraints=getattr(initial, "satisfies_constraints", True))
        return cls(spacetime, choices, box, Hierarchy.start(box, plan, initial) if plan else None)

    @classmethod
    def restore(
        cls,
        grid: Grid,
        spacetime: Spacetime | None,
        progress: Mapping[str, Any],
        read: ArrayReader,
        **given: Any,
    ) -> Self:
        """Continues from what `export` gave, on any number of ranks."""
        choices = resolve(grid, spacetime, **given)
        partition = Partition(grid, choices.order)
        start_time = _checks.real("start_time", progress["start_time"])
        flags = bool(progress["with_shift"]), bool(progress.get("scalar_densitised", True))
        box = Box(partition, choices, start_time, *flags)
        box.restore(progress, read)
        levels = Hierarchy.restore(box, progress, read) if grid.refinement else None
        return cls(spacetime, choices, box, levels)

    def export(self) -> tuple[dict[str, Any], Iterator[Slab]]:
        """The state: a mapping fit for JSON, and named arrays. All ranks iterate; 0 gets them."""
        if self.levels is None:
            return self.box.progress(), self.box.slabs()
        self.levels.finish_step()
        progress = self.box.progress() | self.levels.progress()
        return progress, itertools.chain(self.box.slabs(), self.levels.slabs())

    @property
    def boxes(self) -> list[Box]:
        """Coarsest first, and all at one time."""
        if self.levels is None:
            return [self.box]
        self.levels.finish_step()
        return self.levels.boxes

    def step_towards(self, stop: int) -> None:
        """Takes one burst of steps, which ends at the iteration `stop` or before it."""
        if self.levels is None:
            self.box.step_to(min(stop, (self.box.iteration // self._burst + 1) * self._burst))
        else:
            self.levels.step()

    def finish_step(self) -> None:
        """Completes a step that an exception cut short."""
        (self.levels or self.box).finish_step()

    def check_speed_if_due(self) -> None:
        for box in self.boxes:
            if box.iteration % _SPEED_CHECK_STEPS == 0:
                box.check_speed()
