"""The base class of diagnostics, and the intervals at which observers are due."""

from collections.abc import Mapping, Sequence

from lbnr._checks import Array
from lbnr._engine.time_loop import Observer
from lbnr._engine.view import RunView
from lbnr.grid import Grid


def steps_between(every: float, dt: float) -> int:
    """An interval in time, rounded to a whole number of steps."""
    return max(1, round(min(every / dt, 2.0**62)))


def next_multiple(view: RunView, every: float) -> int:
    """The next iteration on a schedule of `every` in time."""
    steps = steps_between(every, view.dt)
    return (view.iteration // steps + 1) * steps


class Diagnostic(Observer):
    """Measures something at intervals of `every`, and keeps the rows by file name."""

    every: float
    goes_first = True

    @property
    def tables(self) -> dict[str, list[Sequence[float]]]:
        return self.__dict__.setdefault("_tables", {})

    def start(self, view: RunView) -> None:
        if not (view.provenance.loaded_at == view.iteration and view.provenance.recall(self)):
            self.observe(view)

    def next_iteration(self, view: RunView) -> int | None:
        return next_multiple(view, self.every)

    def observe(self, view: RunView) -> None:
        for name, row in self.measure(view).items():
            self.tables.setdefault(name, []).append(row)

    def measure(self, view: RunView) -> Mapping[str, Sequence[float]]:
        """One new row for each table."""
        raise NotImplementedError

    def check_grid(self, grid: Grid) -> None:
        """Refuse a grid on which this cannot measure, before any memory is taken."""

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


def attached_diagnostics(view: RunView) -> list[Diagnostic]:
    return [each for each in view.observers if isinstance(each, Diagnostic)]
