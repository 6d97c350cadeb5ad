"""Things that watch a run: output, checkpoints and diagnostics."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from lbnr._checks import Array

if TYPE_CHECKING:
    from lbnr.simulation import Simulation


class Observer:
    """Hooks that `Simulation.attach` connects. Under MPI all ranks call them at the same steps."""

    def start(self, sim: Simulation) -> None:
        """Called once, on attaching."""

    def next_iteration(self, sim: Simulation) -> int | None:
        """The next iteration, after the current one, at which to call `observe`."""
        return None

    def observe(self, sim: Simulation) -> None:
        """Called when that iteration is reached. Diagnostics go before other observers."""

    def poll(self, sim: Simulation) -> None:
        """Called between bursts of steps, several times a second."""

    def finish(self, sim: Simulation) -> None:
        """Called when `run` has reached its time."""

    def running(self, sim: Simulation) -> contextlib.AbstractContextManager[object]:
        """A context that is held during each call of `step` or `run`."""
        return contextlib.nullcontext()


def steps_between(every: float, dt: float) -> int:
    """An interval in time, rounded to a whole number of steps."""
    return max(1, round(min(every / dt, 2.0**62)))


def next_multiple(sim: Simulation, every: float) -> int:
    """The next iteration on a schedule of `every` in time."""
    steps = steps_between(every, sim.dt)
    return (sim.iteration // steps + 1) * steps


class Diagnostic(Observer):
    """Measures something at intervals of `every`, and keeps the rows by file name."""

    every: float

    @property
    def tables(self) -> dict[str, list[Sequence[float]]]:
        return self.__dict__.setdefault("_tables", {})

    def start(self, sim: Simulation) -> None:
        if not sim._recall(self):
            self.observe(sim)

    def next_iteration(self, sim: Simulation) -> int | None:
        return next_multiple(sim, self.every)

    def observe(self, sim: Simulation) -> None:
        for name, row in self.measure(sim).items():
            self.tables.setdefault(name, []).append(row)

    def measure(self, sim: Simulation) -> Mapping[str, Sequence[float]]:
        """One new row for each table."""
        raise NotImplementedError

    def header(self, name: str) -> str:
        """The comment lines that head a table's file."""
        return ""

    def files(self, name: str, row: Sequence[float]) -> Mapping[str, str]:
        """Whole files, by name, that go with a new row of a table."""
        return {}

    def summary(self) -> str:
        """A few lines for the end of a run."""
        return ""

    def state(self) -> dict[str, Array]:
        """What a checkpoint must keep for the measurements to go on unchanged."""
        return {}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Take back what `state` gave."""
