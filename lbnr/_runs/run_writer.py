"""What output and checkpoints share: their claim on a directory, and the record of settings."""

from pathlib import Path
from typing import Any

from lbnr._engine.time_loop import Observer
from lbnr._engine.view import RunView
from lbnr._formats import atomic, run_layout
from lbnr._runs import run_directory, settings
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

    @property
    def _folder(self) -> Path:
        return Path(self.directory)

    def recorded_settings(self) -> Table:
        """This observer's part of the record."""
        raise NotImplementedError

    def sync(self) -> None:
        """Puts what has been written on the disk itself."""

    def _partners(self, view: RunView) -> list["RunWriter"]:
        writers = (each for each in view.observers if isinstance(each, RunWriter))
        return [each for each in writers if each is not self and each.directory == self.directory]

    def _claim(self, view: RunView) -> None:
        """Makes the directory this simulation's: a new run, or the continuation of its own."""
        if self._view not in (None, view):
            raise ValueError(f"this {type(self).__name__} belongs to another simulation")
        partners = self._partners(view)
        if any(type(each) is type(self) for each in partners):
            raise ValueError(
                f"this simulation already has {type(self).__name__} in {self.directory}"
            )
        if not partners:
            view.ranks.on_first_rank(
                lambda: run_directory.prepare(self.directory, view, self.overwrite)
            )
        self._write_record(view)
        self._view = view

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

    def _refresh_record(self, view: RunView) -> None:
        """Notes what has been attached since."""
        if self._recorded != len(view.observers):
            self._write_record(view)
            self._recorded = len(view.observers)
