"""One box of cells, with its kernel, its gauge and matter terms and its health."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._engine import initial_data, memory
from lbnr._engine.choices import Choices
from lbnr._engine.fields import FieldWindow, state_of
from lbnr._engine.health import Health, Speeds
from lbnr._engine.kernel import ghost_cells, make_kernel
from lbnr._engine.partition import Partition
from lbnr._engine.slabs import Selection, Slab, Window
from lbnr._engine.spans import Span
from lbnr._engine.terms import Terms
from lbnr._numerics import tensors
from lbnr.data import ADMData
from lbnr.state import Constraints, State

WEYL_FIELDS = ("electric_weyl", "magnetic_weyl")
# Gives a window of the saved array that has this name and shape.
ArrayReader = Callable[[str, tuple[int, ...], Window], Array]


class Box:
    """Under MPI the ranks share every box, so stepping, saving and restoring are collective."""

    level = component = 0

    def __init__(
        self,
        partition: Partition,
        choices: Choices,
        start_time: float,
        with_shift: bool,
        densitised: bool,
        speeds: Speeds | None = None,
    ) -> None:
        memory.require(partition, choices, with_shift)
        self.partition, self.start_time, self.with_shift = partition, start_time, with_shift
        self.choices, self.densitised, self.speeds = choices, densitised, speeds or Speeds()
        first = _geometry.start(partition.whole)
        # Each rank's cells, and all of the box's own, counted from its level's first cell.
        self.shares = tuple(
            Span.of((i + part.start, i + part.stop) for i, part in zip(first, parts, strict=True))
            for parts in map(partition.slices_of, range(partition.size))
        )
        self.span = self.shares[0].hull(self.shares[-1])
        self.dt = choices.scheme.courant * partition.grid.spacing
        self.kernel = make_kernel(
            partition, choices, with_shift, start_time, densitised, self._has_finer_level(partition)
        )
        self.field_count = len(self.kernel.fields())
        self.ghosts = ghost_cells(choices)
        self._terms = Terms(self.kernel, partition, choices, self.dt)
        self._health = Health(self.kernel, partition, choices, self.speeds)
        # The last step whose terms are known. It lags if an exception cut the step short.
        self._terms_iteration = 0

    def _has_finer_level(self, partition: Partition) -> bool:
        return partition.whole.refinement is not None

    @property
    def iteration(self) -> int:
        return int(self.kernel.iteration())

    @property
    def time(self) -> float:
        return self.start_time + self.iteration * self.dt

    @cached_property
    def real_shares(self) -> tuple[Span, ...]:
        """Each rank's cells, less those that a coarser level drives."""
        return tuple(self.span.common(share) for share in self.shares)

    @property
    def real_cells(self) -> tuple[slice, ...]:
        """Where this rank's real share lies in its arrays."""
        own, stored = self.real_shares[self.partition.rank], self.shares[self.partition.rank]
        return (slice(0, 0),) * 3 if own.is_empty else own.within(stored).slices

    def fill(self, data: ADMData) -> None:
        initial_data.write(self.kernel, data, self.with_shift)

    def start(self, iteration: int = 0, *, check_constraints: bool = False) -> None:
        """Sets up the populations from the fields."""
        self._terms.prescribe(self.start_time + iteration * self.dt, "values")
        self.kernel.resume(iteration)
        self._terms_iteration = iteration
        if iteration == 0:
            own_speed = self._terms.own_gauge_speed(self.time)
            self._health.check_speed(self.time, own_speed, starting=True)
        self._terms.evaluate(self.time, started=False)
        if check_constraints:
            initial_data.warn_of_constraints(self.kernel, self.partition)
        self._terms.prescribe(self.time + self.dt, "resting")
        self.kernel.start()

    def step_to(self, stop: int) -> None:
        while self.iteration < stop:
            self._terms.prescribe(self.start_time + (self.iteration + 1) * self.dt, "resting")
            self.kernel.step(1 if self._terms.needed else stop - self.iteration)
            self.finish_step()

    def finish_step(self) -> None:
        """Does what is still owed for the latest step, and raises if the run has broken down."""
        if self._terms_iteration != self.iteration and not self.kernel.failed():
            self._terms.evaluate(self.time)
            self._terms_iteration = self.iteration
        self._health.raise_if_failed(self.time)

    def check_speed(self) -> None:
        self._health.check_speed(self.time)

    def state(self) -> State:
        return state_of(self.kernel, self.partition.grid, self.time)

    def constraints(self) -> Constraints:
        components = self.kernel.read_constraints()
        return Constraints(components[0], components[1:4], components[4:])

    def window(self, begin: Sequence[int], end: Sequence[int]) -> FieldWindow:
        """The fields on a window of this rank's cells, which may take in ghost cells."""
        return FieldWindow(self.kernel, begin, end)

    def weyl(self) -> Callable[[Sequence[int], Sequence[int]], dict[str, Array]]:
        """Works out the Weyl tensors, which is collective. Returns what cuts a window from them."""
        components, ghosts = self.kernel.read_weyl(), self.ghosts

        def cut(begin: Sequence[int], end: Sequence[int]) -> dict[str, Array]:
            x, y, z = map(slice, np.add(begin, ghosts), np.add(end, ghosts))
            parts = np.split(components[:, x, y, z], 2)
            return dict(zip(WEYL_FIELDS, map(tensors.unpack, parts), strict=True))

        return cut

    def fluxes_and_sources(self) -> dict[str, tuple[Array, Array]]:
        """Each field's F^k and S, as the kernel has them before their corrections."""
        terms = self.kernel.read_terms().reshape(-1, 4, *self.partition.grid.shape)
        return {name: (t[:3], t[3]) for name, t in zip(self.kernel.fields(), terms, strict=True)}

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """All the arrays that a checkpoint needs, on this rank's cells."""
        self._health.raise_if_failed(self.time)
        for name in self.kernel.arrays():
            yield name, self.kernel.read(name)[0]
        yield from self._terms.kept.items()

    def slabs(self) -> Iterator[Slab]:
        """The same arrays, whole. All ranks iterate, and rank 0 gets them."""
        shape = self.partition.whole.shape
        selection = Selection(self.partition, [range(cells) for cells in shape])
        for name, array in self.arrays():
            yield from (Slab(name, shape, *slab) for slab in selection.slabs(array, 0))

    def progress(self) -> dict[str, Any]:
        return {
            "iteration": self.iteration,
            "terms_iteration": self._terms_iteration,
            "sliced_iteration": self._terms.sliced_iteration,
            "start_time": self.start_time,
            "with_shift": self.with_shift,
            "scalar_densitised": self.densitised,
        }

    def restore(self, progress: Mapping[str, Any], read: ArrayReader) -> None:
        """Takes back what `progress` and `arrays` gave."""
        place = self.partition.whole.shape, self.partition.slices
        with self.partition.together():
            for name in self.kernel.arrays():
                self.kernel.write(name, np.require(read(name, *place), np.float64, "A"))
            for name in self._terms.kept:
                self._terms.kept[name] = np.array(read(name, *place), np.float64)
        self.kernel.resume(_checks.integer("iteration", progress["iteration"], at_least=0))
        self._terms_iteration = progress["terms_iteration"]
        self._terms.sliced_iteration = progress.get("sliced_iteration", self._terms_iteration)
