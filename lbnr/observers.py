"""The base class of diagnostics, and the intervals at which observers are due."""

import contextlib
import copy
import hashlib
import json
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._engine.time_loop import Observer, hook
from lbnr._schedule import Schedule
from lbnr.errors import warn_caller
from lbnr.grid import Grid

# The step of a row from a checkpoint of release 0.1.0.
UNKNOWN_STEP = -1
_MEASURE = 'def measure(self, sim): return {"file.asc": (number, ...)}'


def next_multiple(view: RunView, every: float) -> int:
    """The next iteration on a schedule of `every` in time."""
    return Schedule(every, view.dt).after(view.iteration)


def warn_if_lengthened(diagnostic: "Diagnostic", grid: Grid, dt: float) -> None:
    """Rounding to whole steps can lengthen any interval by half, so only more is worth a word."""
    every = getattr(diagnostic, "every", None)
    if isinstance(every, int | float) and 0 < 1.5 * every < dt:
        step = "step of the coarsest level" if grid.refinement else "time step"
        warn_caller(
            f"{type(diagnostic).__name__} will measure every {dt:.3g}, which is the {step}, and "
            f"not every {every:g}. To measure more often, lower the scheme's courant."
        )


class Diagnostic(Observer):
    """Measures something at intervals of `every`, and keeps the rows by file name."""

    every: float
    goes_first = True
    # The settings that say what its tables are of, and so cannot change when a run is resumed.
    fixed_settings: Sequence[str] = ()
    # Whether each row builds on the last, so that a table cannot go on without the state.
    integrates = False

    @property
    def tables(self) -> dict[str, list[Sequence[float]]]:
        return self.__dict__.setdefault("_tables", {})

    def start(self, view: RunView) -> None:
        past, provenance = history(self), view.provenance
        past.attributes = view.ranks.first(_digests(self)) or {}
        past.last, past.grid = None, view.grid
        if view.ranks.rank == 0:
            warn_if_lengthened(self, view.grid, view.dt)
        past.recalled = provenance.loaded_at == view.iteration and provenance.recall(view, self)
        if past.last is None:
            if not past.recalled:
                self.observe(view)
        elif self._is_owed(past.last, view):
            self.observe(view)

    def _is_owed(self, last: int, view: RunView) -> bool:
        """A run that was saved before its step was over has not measured at that step."""
        schedule, now = Schedule(getattr(self, "every", 0), view.dt), view.iteration
        keeps_schedule = type(self).next_iteration is Diagnostic.next_iteration
        due = keeps_schedule and last < now and schedule.is_due(now)
        return schedule.missed(last, now) or (due and not schedule.repeats(last, now))

    def next_iteration(self, view: RunView) -> int | None:
        if not isinstance(getattr(self, "every", None), numbers.Real):
            raise TypeError(f"{type(self).__name__} needs its interval, as in every = 0.5")
        schedule, last = Schedule(self.every, view.dt), history(self).last
        due = schedule.after(view.iteration)
        return schedule.after(due) if last is not None and schedule.repeats(last, due) else due

    def observe(self, view: RunView) -> None:
        add_rows(self, hook(self, "measure", view), view.iteration)
        history(self).last = view.iteration

    def measure(self, view: RunView) -> Mapping[str, Sequence[float]]:
        """One new row for each table."""
        raise NotImplementedError(f"{type(self).__name__} needs a method. The form is: {_MEASURE}")

    def check_grid(self, grid: Grid) -> None:
        """Refuse a grid on which this cannot measure, before any memory is taken."""

    def check_start(self, grid: Grid, spacetime: object) -> None:
        """As `check_grid`, and also refuse what the first measurement of a new run would."""
        hook(self, "check_grid", grid)

    def header(self, name: str) -> str:
        """The comment lines that head a table's file."""
        return ""

    def files(self, name: str, row: Sequence[float]) -> Mapping[str, str]:
        """Whole files, by name, that go with a new row of a table."""
        return {}

    def inherit(self, tables: Mapping[str, Array]) -> Mapping[str, Array]:
        """Of the tables of its like in a checkpoint, those that it continues."""
        return tables

    def summary(self) -> str:
        """A few lines for the end of a run."""
        return ""

    def state(self) -> dict[str, Array]:
        """What a checkpoint must keep for the measurements to go on unchanged."""
        return {}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Take back what `state` gave."""


@dataclass
class History:
    """When a diagnostic measured: the step of each row of each table, and its `last` step.

    `attributes` are digests of its plain ones as it was attached, to tell it from its like.
    `grid` is that of the run.
    """

    steps: dict[str, list[int]] = field(default_factory=dict)
    last: int | None = None
    attributes: dict[str, Any] = field(default_factory=dict)
    recalled: bool = False
    grid: Grid | None = None


def history(diagnostic: Diagnostic, iteration: int | None = None) -> History:
    """Rows that a subclass has added by itself are dated `iteration`."""
    past: History = vars(diagnostic).setdefault("_lbnr_history", History())
    if iteration is not None:
        for name, rows in diagnostic.tables.items():
            steps = past.steps.setdefault(name, [])
            del steps[: max(0, len(steps) - len(rows))]  # It may also forget old ones.
            steps += [iteration] * (len(rows) - len(steps))
    return past


def add_rows(diagnostic: Diagnostic, rows: Mapping[str, Sequence[float]], iteration: int) -> None:
    kind = type(diagnostic).__name__
    if not isinstance(rows, Mapping):
        raise TypeError(
            f"{kind}.measure must return a row for each file name, not {rows!r}. "
            f"The form is: {_MEASURE}"
        )
    for name, row in rows.items():
        if not isinstance(name, str) or not _is_row(row):
            raise TypeError(
                f"{kind} must measure a row of real numbers for {name}, not {row!r}. "
                f"The form is: {_MEASURE}"
            )
        earlier = diagnostic.tables.get(name)
        if earlier and len(earlier[-1]) != len(row):
            raise ValueError(
                f"{kind} measured {len(row)} columns for {name}, which has {len(earlier[-1])}"
            )
    past = history(diagnostic, iteration)
    for name, row in rows.items():
        # A copy, since it may fill the same list or array every time.
        diagnostic.tables.setdefault(name, []).append(copy.copy(row))
        past.steps.setdefault(name, []).append(iteration)


def _is_row(row: Any) -> bool:
    try:
        values = np.asarray(row)
        if values.dtype.kind == "O":
            values = np.array([float(entry) for entry in row])
    except (TypeError, ValueError, OverflowError):
        return False
    return values.ndim == 1 and values.size > 0 and values.dtype.kind in "biuf"


def _digests(diagnostic: Diagnostic) -> dict[str, str]:
    digests = {}
    for name in sorted(vars(diagnostic).keys() - {"_tables"}):
        with contextlib.suppress(TypeError, ValueError):
            text = json.dumps(vars(diagnostic)[name])
            digests[name] = hashlib.sha256(text.encode()).hexdigest()[:16]
    return digests


def attached_diagnostics(view: RunView) -> list[Diagnostic]:
    return [each for each in view.observers if isinstance(each, Diagnostic)]
