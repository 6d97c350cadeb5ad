"""Steps a run, and calls those who watch it when they are due."""

import contextlib
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lbnr import _checks, _user_functions
from lbnr._engine.measuring.view import Provenance, RunView
from lbnr._engine.stepping.evolution import Evolution


class Observer:
    """Hooks that `Simulation.attach` connects. Under MPI all ranks call them at the same steps."""

    # Diagnostics do, so that output and checkpoints at the same step have their results.
    goes_first = False

    def start(self, view: RunView) -> None:
        """Called once, on attaching."""

    def next_iteration(self, view: RunView) -> int | None:
        """The next iteration, after the current one, at which to call `observe`."""
        return None

    def observe(self, view: RunView) -> None:
        """Called when that iteration is reached."""

    def poll(self, view: RunView) -> None:
        """Called between bursts of steps, several times a second."""

    def stop_if_asked(self, view: RunView) -> None:
        """Called as often within a long step of a refined run, which can be saved but not read."""

    def finish(self, view: RunView) -> None:
        """Called when `run` has reached its time."""

    def running(self, view: RunView) -> contextlib.AbstractContextManager[object]:
        """A context that is held during each call of `step` or `run`."""
        return contextlib.nullcontext()


class _Form(NamedTuple):
    text: str
    returns: Any = object


# Of the methods of an observer or a diagnostic, which a user may write.
_FORMS = {
    **{name: _Form("(self, sim)") for name in ("start", "observe", "poll", "finish")},
    "next_iteration": _Form("(self, sim): return a step's number, or None", numbers.Real | None),
    "running": _Form("(self, sim): return a context manager", contextlib.AbstractContextManager),
    "measure": _Form('(self, sim): return {"file.asc": (number, ...)}'),
    "check_grid": _Form("(self, grid)"),
    "check_start": _Form("(self, grid, spacetime)"),
    "header": _Form("(self, name): return text", str),
    "files": _Form('(self, name, row): return {"file": text}', Mapping),
    "summary": _Form("(self): return text"),
    "state": _Form('(self): return {"name": array}', Mapping),
    "restore": _Form("(self, state)"),
    "inherit": _Form("(self, tables): return some of the tables", Mapping),
}


def hook(observer: Observer, name: str, *arguments: Any) -> Any:
    """Calls one of an observer's methods, and shows its form if it does not fit."""
    form = f"def {name}{_FORMS[name].text}"
    result = _user_functions.call(getattr(observer, name), form, *arguments)
    if not isinstance(result, _FORMS[name].returns):
        raise TypeError(
            f"{type(observer).__name__}.{name} returned {_checks.shown(result)}. "
            f"The form is: {form}"
        )
    return result


class TimeLoop:
    def __init__(self, evolution: Evolution, provenance: Provenance | None = None) -> None:
        self.evolution = evolution
        self._observers: list[Observer] = []
        self.view = RunView(evolution, provenance or Provenance(), self._observers)
        # Those for the latest step are still owed if an exception cut it short.
        self._appointments: list[tuple[int, Observer]] = []
        self._stepping = False

    def attach(self, observer: Observer) -> None:
        if any(observer is other for other in self._observers):
            raise ValueError(f"this {type(observer).__name__} is already attached")
        hook(observer, "start", self.view)
        self._observers.append(observer)

    def run(self, until: float, goes_on: Callable[[], bool] = lambda: True) -> None:
        """Steps to the first time that reaches `until`, allowing for round-off.

        `goes_on` is asked before each burst of steps, and can end the run sooner.
        """
        if until < (time := self.view.time) - self.view.dt:
            raise ValueError(f"cannot run back to t = {until:g}: the run is at t = {time:g}")
        self.advance(self.step_at(until), goes_on)
        for observer in self._observers:
            hook(observer, "finish", self.view)

    def step_at(self, time: float) -> int:
        """The first that reaches this time, which may be infinite."""
        start, dt = self.view.start_time, self.view.dt
        slack = 1e-9 * dt + 1e-12 * max(abs(time), abs(start)) if time < math.inf else 0
        return math.ceil(min((time - slack - start) / dt, 2.0**62))

    def advance(self, target: int, goes_on: Callable[[], bool] = lambda: True) -> None:
        """Steps to the iteration `target`."""
        if self._stepping:
            raise RuntimeError("this simulation is already stepping")
        with contextlib.ExitStack() as stack:
            stack.callback(setattr, self, "_stepping", False)
            self._stepping = True
            for observer in self._observers:
                stack.enter_context(hook(observer, "running", self.view))
            self.evolution.finish_step()
            self._keep_appointments()
            while self.view.iteration < target and goes_on():
                self._make_appointments()
                stop = min([target, *(due for due, _ in self._appointments)])
                self.evolution.step_towards(stop, self._offer_to_stop)
                self._keep_appointments()
                self.evolution.check_speed_if_due()
                for observer in self._observers:
                    hook(observer, "poll", self.view)

    def _offer_to_stop(self) -> None:
        for observer in self._observers:
            observer.stop_if_asked(self.view)

    def _make_appointments(self) -> None:
        ordered = sorted(self._observers, key=lambda observer: not observer.goes_first)
        wishes = [(hook(each, "next_iteration", self.view), each) for each in ordered]
        soonest = self.view.iteration + 1
        self._appointments = [
            (max(math.ceil(min(due, 2**62)), soonest), each)
            for due, each in wishes
            if due is not None
        ]

    def _keep_appointments(self) -> None:
        for appointment in [each for each in self._appointments if each[0] <= self.view.iteration]:
            hook(appointment[1], "observe", self.view)
            self._appointments = [each for each in self._appointments if each is not appointment]
