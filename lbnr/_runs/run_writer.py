"""What output and checkpoints share: their claim on a directory, and the record of settings."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lbnr._engine.measuring.view import RunView
from lbnr._engine.time_loop import Observer
from lbnr._formats import atomic, run_layout
from lbnr._runs import run_directory, settings
from lbnr._runs.directory_lock import DirectoryLock
from lbnr._runs.settings import Table
from lbnr.observers import attached_diagnostics

RECORD_KEYS = (
    *("name", "until", "grid", "spacetime"),
    *settings.CHOICES,
    *("diagnostics", "output", "checkpoints"),
)


class RunWriter(Observer):
    """An observer that writes into the directory of a run, which it may share with another."""

    directory: Any
    overwrite: bool
    _view: RunView | None = None
    _recorded: int = -1
    # Shared with its partner. Only rank 0 uses it.
    _lock: DirectoryLock | None = None

    @property
    def _folder(self) -> Path:
        return Path(self.directory)

    def recorded_settings(self) -> Table:
        """This observer's part of the record."""
        raise NotImplementedError

    def sync(self) -> None:
        """Puts what has been written on the disk itself."""

    def use_lock(self, lock: DirectoryLock | None) -> None:
        """Writes under a lock that the caller already holds."""
        self._lock = lock

    def lock(self) -> DirectoryLock:
        self._lock = self._lock or DirectoryLock(self._folder)
        return self._lock

    def _partners(self, view: RunView) -> list["RunWriter"]:
        writers = (each for each in view.observers if isinstance(each, RunWriter))
        place = os.path.realpath(self.directory)
        return [w for w in writers if w is not self and os.path.realpath(w.directory) == place]

    @contextlib.contextmanager
    def _claimed(self, view: RunView) -> Iterator[None]:
        """Makes the directory this simulation's: a new run, or the continuation of its own."""
        if self._view not in (None, view):
            raise ValueError(f"this {type(self).__name__} belongs to another simulation")
        partners = self._partners(view)
        if any(type(each) is type(self) for each in partners):
            raise ValueError(
                f"this simulation already has {type(self).__name__} in {self.directory}"
            )
        if partners:
            self.use_lock(partners[0].lock())
        else:
            view.ranks.on_first_rank(lambda: run_directory.make(self._folder, view, self.overwrite))
        with self._writing(view):
            if not partners:
                view.ranks.on_first_rank(lambda: self._take(view))
            self._write_record(view)
            self._view = view
            yield

    def _take(self, view: RunView) -> None:
        if self.overwrite:
            run_directory.clear(self._folder)
        else:  # Another may have begun here since the last look.
            run_directory.make(self._folder, view, overwrite=False)
        self.lock().claim()

    @contextlib.contextmanager
    def _writing(self, view: RunView) -> Iterator[None]:
        """Takes the lock, which is then kept until `_release` or an exception."""
        lock, failed = self.lock(), True
        view.ranks.on_first_rank(lock.enter)
        try:
            yield
            failed = False
        finally:
            lock.leave(release=failed)

    def _release(self) -> None:
        self.lock().give_way()

    def _record(self, view: RunView) -> Table:
        record = settings.describe_simulation(view)
        for writer in (*self._partners(view), self):
            record |= writer.recorded_settings()
        diagnostics = attached_diagnostics(view)
        if diagnostics:
            record["diagnostics"] = [settings.describe("diagnostics", d) for d in diagnostics]
        record = view.provenance.unsupplied | view.provenance.record | record
        return {key: record[key] for key in RECORD_KEYS if key in record}

    def _write_record(self, view: RunView) -> None:
        text, path = run_layout.record_text(self._record(view)), self.directory / run_layout.RECORD
        view.ranks.on_first_rank(lambda: atomic.write_text(path, text, durable=True))

    def _refresh_record(self, view: RunView) -> bool:
        """Notes what has been attached since. Returns whether there was anything."""
        if stale := self._recorded != len(view.observers):
            self._write_record(view)
            self._recorded = len(view.observers)
        return stale
