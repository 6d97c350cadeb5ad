"""Shows how far a run has come: a bar in a terminal or a notebook, and a few lines in a log."""

import contextlib
import sys
import time
from typing import TextIO

from tqdm import tqdm

from lbnr._engine.measuring.view import RunView
from lbnr._engine.stepping import survey
from lbnr._reporting import console

# A script's run shows no bar until it has lasted so long.
PATIENCE_SECONDS = 3.0
_LOG_SECONDS = 60.0
# Once it has been timed for so long, a run that has more than the second to go says so.
_TIMED_SECONDS, _LONG_SECONDS = 3.0, 20.0
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} steps [{unit}]"


class Bar(contextlib.ExitStack):
    """It appears after `delay` seconds, if someone may be watching, and lasts for a block."""

    def __init__(self, view: RunView, delay: float = 0.0) -> None:
        super().__init__()
        self._view, self._delay = view, delay
        self._screen = None if view.ranks.rank else _screen()
        self._first_step, self._began = view.iteration, time.monotonic()
        self._bar: tqdm | None = None

    @property
    def is_watched(self) -> bool:
        return self._screen is not None

    def show(self, last_step: int, seconds_left: float | None = None) -> None:
        """Without `seconds_left`, the steps to come are taken to be as slow as those so far."""
        if self._screen is None or (taken := time.monotonic() - self._began) < self._delay:
            return
        step = self._view.iteration
        if seconds_left is None and step > self._first_step:
            seconds_left = taken / (step - self._first_step) * (last_step - step)
        left = "?" if seconds_left is None else tqdm.format_interval(seconds_left)
        label, clock = f"t = {self._view.time:<8.5g}", f"{tqdm.format_interval(taken)}<{left}"
        if self._bar is None:
            self._bar = tqdm(
                desc=label,
                total=last_step,
                initial=step,
                file=self._screen,
                unit=clock,
                miniters=0,
                bar_format=_FORMAT,
            )
            self.enter_context(self._bar)
            self.enter_context(console.clear_of(self._bar))
        self._bar.desc, self._bar.total, self._bar.unit = label, last_step, clock
        self._bar.update(step - self._bar.n)

    def finish(self) -> None:
        if self._bar is not None:
            self.show(self._view.iteration, 0.0)


class Progress(Bar):
    """The bar, or else a line every minute, and an early word on how long the run will take."""

    def __init__(self, view: RunView) -> None:
        super().__init__(view)
        self._counted_step, self._logged = view.iteration, self._began
        self._updates, self._forecast_due = 0, True

    def report(self, last_step: int, steps_worth: float) -> None:
        """The work that is left is worth so many steps like the present one."""
        view = self._view
        if view.iteration == self._first_step:
            self.show(last_step)
            return
        per_step = survey.updates_per_step((each.level, each.grid) for each in view.blocks())
        self._updates += (view.iteration - self._counted_step) * per_step
        self._counted_step, now = view.iteration, time.monotonic()
        if view.ranks.rank or not (taken := now - self._began):
            return
        left = taken / self._updates * per_step * steps_worth
        rate = f"{self._updates / taken / 1e6:.3g} million cell updates a second"
        if self._forecast_due and taken >= _TIMED_SECONDS:
            self._forecast_due = False
            if left > _LONG_SECONDS:
                console.say(f"At {rate}, the run will take about {duration(taken + left)}.")
        self.show(last_step, left)
        if not self.is_watched and now - self._logged > _LOG_SECONDS:
            self._logged = now
            console.say(
                f"t = {view.time:.6g}, step {view.iteration} of {last_step}, "
                f"{tqdm.format_interval(left)} to go, at {rate}"
            )


def _screen() -> TextIO | None:
    """A notebook would paint the error stream red, so there the bar goes with what is printed."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return sys.stdout
    is_terminal = getattr(sys.stderr, "isatty", lambda: False)
    return sys.stderr if is_terminal() else None


def duration(seconds: float) -> str:
    """To two figures, in the largest unit of which there are at least two."""
    units = {"years": 31557600, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
    name = next((name for name, length in units.items() if seconds >= 2 * length), "seconds")
    return f"{float(f'{seconds / units[name]:.2g}'):g} {name}"
