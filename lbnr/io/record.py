"""The record of a run's resolved settings, and the claim that a simulation has on its directory."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lbnr.io import atomic, funnel, layout, settings
from lbnr.io.settings import Table
from lbnr.observers import Diagnostic, Observer

if TYPE_CHECKING:
    from lbnr.simulation import Simulation

RECORD_KEYS = (
    *("name", "until", "grid", "spacetime"),
    *settings.CHOICES,
    *("diagnostics", "output", "checkpoints"),
)


class RunWriter(Observer):
    """An observer that writes into the directory of a run, which it may share with another."""

    directory: Any
    overwrite: bool
    _sim: Simulation | None = None
    _recorded: int = -1

    @property
    def _folder(self) -> Path:
        return Path(self.directory)

    def _settings(self) -> Table:
        """This observer's part of the record."""
        raise NotImplementedError

    def _sync(self) -> None:
        """Puts what has been written on the disk itself."""

    def _partners(self, sim: Simulation) -> list[RunWriter]:
        writers = (each for each in sim._observers if isinstance(each, RunWriter))
        return [each for each in writers if each is not self and each.directory == self.directory]

    def _claim(self, sim: Simulation) -> None:
        """Makes the directory this simulation's: a new run, or the continuation of its own."""
        if self._sim not in (None, sim):
            raise ValueError(f"this {type(self).__name__} belongs to another simulation")
        partners = self._partners(sim)
        if any(type(each) is type(self) for each in partners):
            raise ValueError(
                f"this simulation already has {type(self).__name__} in {self.directory}"
            )
        if not partners:
            funnel.on_first_rank(sim._block, lambda: _prepare(self.directory, sim, self.overwrite))
        self._write_record(sim)
        self._sim = sim

    def _record(self, sim: Simulation) -> Table:
        record = settings.describe_simulation(sim)
        for writer in (*self._partners(sim), self):
            record |= writer._settings()
        diagnostics = [each for each in sim._observers if isinstance(each, Diagnostic)]
        if diagnostics:
            record["diagnostics"] = [settings.describe("diagnostics", d) for d in diagnostics]
        record = notes(sim).unsupplied | notes(sim).record | record
        return {key: record[key] for key in RECORD_KEYS if key in record}

    def _write_record(self, sim: Simulation) -> None:
        text, path = layout.record_text(self._record(sim)), self.directory / layout.RECORD
        funnel.on_first_rank(sim._block, lambda: atomic.write_text(path, text, durable=True))

    def _refresh_record(self, sim: Simulation) -> None:
        """Notes what has been attached since."""
        if self._recorded != len(sim._observers):
            self._write_record(sim)
            self._recorded = len(sim._observers)


@dataclass
class Notes:
    """What this package knows of a simulation."""

    resumed: bool = False
    loaded_at: int | None = None
    memories: list[Any] = field(default_factory=list)
    # The description of a user's spacetime that was not given again, kept for the next time.
    unsupplied: Table = field(default_factory=dict)
    # Settings that the simulation cannot tell, such as a run file's end time.
    record: Table = field(default_factory=dict)


def notes(sim: Simulation) -> Notes:
    return vars(sim).setdefault("_io_notes", Notes())


def _prepare(directory: Path, sim: Simulation, overwrite: bool) -> None:
    if overwrite:
        require_data_elsewhere(directory, sim.spacetime)
        layout.clear(directory)
    elif notes(sim).resumed and layout.is_run(directory):
        _require_same_run(directory, settings.describe_simulation(sim))
    elif layout.contents(directory):
        raise ValueError(
            f"{directory} already exists and is not empty. Choose another directory, pass "
            "overwrite=True to replace the run in it, or continue that with Simulation.load()."
        )
    directory.mkdir(parents=True, exist_ok=True)


def require_data_elsewhere(directory: Path, spacetime: Any) -> None:
    source = getattr(spacetime, "path", None)
    if not isinstance(source, str):
        return
    resolved, doomed = Path(source).resolve(), layout.run_files(directory.resolve())
    if doomed and (resolved == directory.resolve() or any(map(resolved.is_relative_to, doomed))):
        raise ValueError(
            f"overwriting {directory} would delete the initial data. Choose another directory."
        )


def _require_same_run(directory: Path, own: Table) -> None:
    record = layout.read_record(directory)
    for key in ("grid", "spacetime", *settings.CHOICES):
        if key in record and key in own:
            theirs, ours = settings.anonymous(record[key]), settings.anonymous(own[key])
            if theirs != ours:
                raise ValueError(
                    f"{directory} holds another run: its {key} is {theirs}, and this "
                    f"simulation's is {ours}. Choose another directory."
                )
