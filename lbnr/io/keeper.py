"""Keeps checkpoints of a run: at intervals, at the end, and when it is told to stop."""

from __future__ import annotations

import contextlib
import os
import signal
import time
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from types import TracebackType
from typing import TYPE_CHECKING

from lbnr import _checks
from lbnr.io import atomic, checkpoint, funnel, layout, memories, settings, signals
from lbnr.io.record import RunWriter, notes
from lbnr.observers import next_multiple

if TYPE_CHECKING:
    from lbnr.simulation import Simulation


@dataclass(eq=False)
class Checkpoints(RunWriter):
    """Saves the simulation in `directory`/checkpoints, and keeps the newest `keep` files.

    It saves on attaching, after each `every` of simulated time and each `minutes` on the clock
    (0 means never), and at the end of `run`. On Ctrl-C or SIGTERM it saves, and then raises
    KeyboardInterrupt or SystemExit. For a loop of your own, `with sim.attach(Checkpoints(...)):`
    also hears signals between steps, and saves at the end of the block.
    """

    directory: str | os.PathLike[str]
    _: KW_ONLY
    every: float = 0.0
    minutes: float = 15.0
    keep: int = 2
    overwrite: bool = False

    def __post_init__(self) -> None:
        self.directory = layout.as_path("directory", self.directory)
        self.every = _checks.real("every", self.every, at_least=0)
        self.minutes = _checks.real("minutes", self.minutes, at_least=0)
        self.keep = _checks.integer("keep", self.keep, at_least=1)
        self._signal = 0
        self._saved: tuple[int, int] | None = None
        self._saved_at = time.monotonic()
        self._blocks: list[contextlib.AbstractContextManager[None]] = []

    def _settings(self) -> settings.Table:
        return {"checkpoints": {"every": self.every, "minutes": self.minutes, "keep": self.keep}}

    def start(self, sim: Simulation) -> None:
        self._claim(sim)
        # Later ones are those that a resume refused, so they do not count towards `keep`.
        found = funnel.on_first_rank(sim._block, self._tidy)
        self._kept = {iteration for iteration in found if iteration <= sim.iteration}
        self._refused = set(found) - self._kept
        if sim.iteration in self._kept and notes(sim).loaded_at == sim.iteration:
            self._saved = self._contents(sim)
        self.observe(sim)

    def _tidy(self) -> list[int]:
        for draft in (self._folder / layout.CHECKPOINTS).glob(f".*{atomic.DRAFT_SUFFIX}"):
            draft.unlink()
        return list(layout.checkpoints(self._folder))

    def next_iteration(self, sim: Simulation) -> int | None:
        return next_multiple(sim, self.every) if self.every else None

    def observe(self, sim: Simulation) -> None:
        if self._saved == self._contents(sim):
            return
        for partner in self._partners(sim):
            partner._sync()  # Output that a checkpoint has passed will not be written again.
        checkpoint.save(sim, layout.checkpoint_path(self._folder, sim.iteration))
        self._saved, self._saved_at = self._contents(sim), time.monotonic()
        self._kept.add(sim.iteration)
        passed = {iteration for iteration in self._refused if iteration <= sim.iteration}
        stale = (passed - self._kept) | set(sorted(self._kept)[: -self.keep])
        self._kept, self._refused = self._kept - stale, self._refused - passed
        funnel.on_first_rank(sim._block, lambda: self._remove(stale))

    def _remove(self, iterations: set[int]) -> None:
        for iteration in iterations:
            layout.checkpoint_path(self._folder, iteration).unlink(missing_ok=True)

    @staticmethod
    def _contents(sim: Simulation) -> tuple[int, int]:
        """Changes whenever a new checkpoint would differ from the last."""
        return sim.iteration, len(memories.of(sim))

    def finish(self, sim: Simulation) -> None:
        self.observe(sim)

    def poll(self, sim: Simulation) -> None:
        late = 0 < self.minutes * 60 <= time.monotonic() - self._saved_at
        # The ranks hear a signal, and see their clocks run out, at different steps.
        reason = sim._block.max(self._signal or int(late))
        if reason:
            self.observe(sim)
        if reason in (signal.SIGINT, signal.SIGTERM):
            self._signal = 0
            raise KeyboardInterrupt if reason == signal.SIGINT else SystemExit(128 + reason)

    @contextlib.contextmanager
    def running(self, sim: Simulation) -> Iterator[None]:
        with signals.caught(self._hear, signal.SIGINT, signal.SIGTERM):
            self._refresh_record(sim)
            yield
            self.poll(sim)

    def _hear(self, number: int) -> None:
        impatient = number == self._signal == signal.SIGINT
        self._signal = 0 if impatient else number
        if impatient:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def _block(self, sim: Simulation) -> Iterator[None]:
        with self.running(sim):
            yield
            self.observe(sim)

    def __enter__(self) -> Checkpoints:
        if self._sim is None:
            raise ValueError("attach it first: with sim.attach(Checkpoints(directory)): ...")
        self._blocks.append(self._block(self._sim))
        self._blocks[-1].__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._blocks.pop().__exit__(kind, error, trace)
