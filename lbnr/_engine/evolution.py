"""The boxes of a run, stepped together."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

from lbnr import _checks
from lbnr._checks import Array
from lbnr._engine import initial_data, memory
from lbnr._engine.box import ArrayReader, Box
from lbnr._engine.choices import Choices, resolve
from lbnr._engine.partition import Partition
from lbnr._engine.ranks import World
from lbnr._engine.slabs import Selection
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime

# The kernel returns to Python, where Ctrl-C is heard, after about this many cell updates.
_BURST_UPDATES = 2**20
_SPEED_CHECK_STEPS = 64


class Slab(NamedTuple):
    """The planes `span` along x of the saved array that has this name and shape."""

    name: str
    shape: tuple[int, ...]
    span: slice
    values: Array


class Evolution:
    """Knows what a run is made of. Its steps, time and grid are those of the coarsest box."""

    def __init__(self, spacetime: Spacetime | None, choices: Choices, box: Box) -> None:
        self.spacetime, self.choices, self.box = spacetime, choices, box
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
        data = initial_data.local_data(initial, partition, choices)
        with_shift = choices.needs_shift or bool(partition.max(int(data.shift.any())))
        box = Box(partition, choices, data.time, with_shift)
        box.fill(data)
        del data  # frees its memory before the populations take theirs
        box.start(check_constraints=getattr(initial, "satisfies_constraints", True))
        return cls(spacetime, choices, box)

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
        box = Box(partition, choices, start_time, bool(progress["with_shift"]))
        box.restore(progress, read)
        return cls(spacetime, choices, box)

    def export(self) -> tuple[dict[str, Any], Iterator[Slab]]:
        """The state: a mapping fit for JSON, and named arrays. All ranks iterate; 0 gets them."""
        shape = self.grid.shape
        selection = Selection(self.box.partition, [range(cells) for cells in shape])
        return self.box.progress(), (
            Slab(name, shape, *slab)
            for name, array in self.box.arrays()
            for slab in selection.slabs(array, 0)
        )

    @property
    def boxes(self) -> list[Box]:
        """Coarsest first."""
        return [self.box]

    def step_towards(self, stop: int) -> None:
        """Takes one burst of steps, which ends at the iteration `stop` or before it."""
        self.box.step_to(min(stop, (self.box.iteration // self._burst + 1) * self._burst))

    def finish_step(self) -> None:
        """Completes a step that an exception cut short."""
        self.box.finish_step()

    def check_speed_if_due(self) -> None:
        if self.box.iteration % _SPEED_CHECK_STEPS == 0:
            self.box.check_speed()
