"""Shows how far a run has come: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator

from tqdm import tqdm

from lbnr._engine.measuring.view import RunView
from lbnr._engine.stepping import survey
from lbnr._engine.time_loop import Observer
from lbnr.cli import console

_LOG_SECONDS = 60.0
# Once it has been timed for so long, a run that has more than the second to go says so.
_TIMED_SECONDS, _LONG_SECONDS = 3.0, 20.0


class Progress(Observer):
    def __init__(self, last_step: int) -> None:
        self._last_step = last_step
        self._bar: tqdm | None = None

    @contextlib.contextmanager
    def running(self, view: RunView) -> Iterator[None]:
        self._first_step = self._counted_step = view.iteration
        self._logged = self._began = time.monotonic()
        self._updates, self._forecast_due = 0, True
        if view.ranks.rank or not sys.stderr.isatty():
            yield
            return
        self._bar = tqdm(total=self._last_step, initial=view.iteration, unit="step")
        with self._bar, console.clear_of(self._bar):
            yield

    def poll(self, view: RunView) -> None:
        per_step = survey.updates_per_step((each.level, each.grid) for each in view.blocks())
        self._updates += (view.iteration - self._counted_step) * per_step
        self._counted_step, now = view.iteration, time.monotonic()
        if view.ranks.rank or not (taken := now - self._began):
            return
        left = taken / (view.iteration - self._first_step) * (self._last_step - view.iteration)
        rate = f"{self._updates / taken / 1e6:.3g} million cell updates a second"
        if self._forecast_due and taken >= _TIMED_SECONDS:
            self._forecast_due = False
            if left > _LONG_SECONDS:
                console.say(f"At {rate}, the run will take about {duration(taken + left)}.")
        if self._bar is not None:
            self._bar.set_description(f"t = {view.time:<8.5g}", refresh=False)
            self._bar.update(view.iteration - self._bar.n)
        elif now - self._logged > _LOG_SECONDS:
            self._logged = now
            console.say(
                f"t = {view.time:.6g}, step {view.iteration} of {self._last_step}, "
                f"{tqdm.format_interval(left)} to go, at {rate}"
            )


def duration(seconds: float) -> str:
    """To two figures, in the largest unit of which there are at least two."""
    units = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
    name = next((name for name, length in units.items() if seconds >= 2 * length), "seconds")
    return f"{float(f'{seconds / units[name]:.2g}'):g} {name}"
