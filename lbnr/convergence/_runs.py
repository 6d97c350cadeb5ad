"""The simulations of a study, which are all set up before the first is run."""

import os
from collections.abc import Callable

from lbnr import _checks, _user_functions
from lbnr._engine.measuring.view import RunView
from lbnr._engine.time_loop import Observer
from lbnr._runs.run_writer import RunWriter
from lbnr.simulation import Simulation

_SETUP = "def setup(resolution): return lbnr.Simulation(...)"


class Runs:
    """Keeps the simulations that are waiting to run, unless they cannot exist side by side."""

    def __init__(self, setup: Callable[..., Simulation]) -> None:
        self._setup, self._can_wait = setup, True
        self._waiting: dict[float, Simulation] = {}
        self._directories: set[str] = set()

    def prepare(self, resolution: float) -> Simulation:
        try:
            sim = self._made(resolution)
        except (ValueError, MemoryError):  # It may only lack the memory that the others hold.
            if not self._waiting:
                raise
            sim = None
        if sim is None:
            self._stop_waiting()
            sim = self._made(resolution)
        writers = [each for each in view_of(sim).observers if isinstance(each, RunWriter)]
        directories = {os.path.realpath(writer.directory) for writer in writers}
        if directories & self._directories:  # Only the last to claim one can write there.
            self._stop_waiting()
        self._directories |= directories
        if self._can_wait:
            self._waiting[resolution] = sim
        return sim

    def take(self, resolution: float) -> Simulation:
        return self._waiting.pop(resolution, None) or self._made(resolution)

    def _stop_waiting(self) -> None:
        self._can_wait, self._waiting = False, {}

    def _made(self, resolution: float) -> Simulation:
        sim = _user_functions.call(self._setup, _SETUP, resolution)
        with _user_functions.expecting(_SETUP):
            if not isinstance(sim, Simulation):
                shown = _checks.shown(sim)
                raise TypeError(f"setup({resolution!r}) must return a Simulation, not {shown}")
        return sim


def view_of(sim: Simulation) -> RunView:
    return sim.attach(_Viewer()).view


class _Viewer(Observer):
    """Gets the view, which has every level."""

    def start(self, view: RunView) -> None:
        self.view = view
