"""Shows how far a run has come: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator

from tqdm import tqdm

from lbnr._engine.time_loop import Observer
from lbnr._engine.view import RunView

_LOG_SECONDS = 60.0


class Progress(Observer):
    def __init__(self, last_step: int) -> None:
        self._last_step = last_step
        self._bar: tqdm | None = None

    @contextlib.contextmanager
    def running(self, view: RunView) -> Iterator[None]:
        self._first_step, self._began = view.iteration, time.monotonic()
        self._logged = self._began
        if view.ranks.rank or not sys.stderr.isatty():
            yield
            return
        with tqdm(total=self._last_step, initial=view.iteration, unit="step") as self._bar:
            yield

    def poll(self, view: RunView) -> None:
        now = time.monotonic()
        if self._bar is not None:
            self._bar.set_description(f"t = {view.time:<8.5g}", refresh=False)
            self._bar.update(view.iteration - self._bar.n)
        elif view.ranks.rank == 0 and now - self._logged > _LOG_SECONDS:
            self._logged = now
            pace = (now - self._began) / (view.iteration - self._first_step)
            left = tqdm.format_interval(pace * (self._last_step - view.iteration))
            print(
                f"t = {view.time:.6g}, step {view.iteration} of {self._last_step}, {left} to go",
                flush=True,
            )
