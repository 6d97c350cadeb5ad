"""Who may write in the directory of a run: making it and clearing it."""

import itertools
import os
import shutil
from pathlib import Path
from typing import Any

from lbnr._engine.measuring.view import RunView
from lbnr._formats import atomic, run_layout
from lbnr._runs import settings
from lbnr._runs.settings import Table

# They would show aurel the old run. Those inside the output folders go with the folders.
_AUREL_CACHES = ("iterations.txt", "content.txt", "all_iterations")


def contents(directory: Path) -> list[Path]:
    """What a directory holds, apart from the litter of a run that was killed as it began."""
    if directory.exists() and not directory.is_dir():
        raise ValueError(f"{directory} is a file, so it cannot be the directory of a run")
    if directory.is_symlink() and not directory.exists():
        raise ValueError(f"{directory} is a link to {directory.readlink()}, which does not exist")
    paths = directory.iterdir() if directory.exists() else ()
    return [
        path
        for path in paths
        if path.name not in (run_layout.LOCK, f".{run_layout.RECORD}{atomic.DRAFT_SUFFIX}")
    ]


def run_files(directory: Path) -> list[Path]:
    """What a run writes, in an order of removal that never leaves a checkpoint without output."""
    named = [
        directory / name for name in (run_layout.CHECKPOINTS, run_layout.XDMF, run_layout.PLOTS)
    ]
    named += [directory / run_layout.SUMMARY] * run_layout.has_summary(directory)
    paths = [*named, *run_layout.segments(directory).values(), directory / run_layout.RECORD]
    return [path for path in paths if os.path.lexists(path)]


def _require_own_files(directory: Path) -> None:
    if paths := run_files(directory):
        try:
            run_layout.read_record(directory)
        except ValueError as error:
            raise ValueError(
                f"{paths[0]} is in the way, and is not part of an lbnr run ({error}). "
                "Choose another directory."
            ) from None


def clear(directory: Path) -> None:
    """Removes an earlier run from a directory, with aurel's caches of it, and nothing else."""
    _require_own_files(directory)
    paths = run_files(directory)
    caches = [directory / name for name in _AUREL_CACHES] if paths else []
    for path in filter(os.path.lexists, caches + paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def make(directory: Path, view: RunView, overwrite: bool) -> None:
    """Makes sure that a simulation may write in a directory, and that it exists."""
    if overwrite:
        contents(directory)
        require_data_elsewhere(directory, view.spacetime)
        _require_own_files(directory)
    elif view.provenance.resumed and run_layout.is_run(directory):
        _require_same_run(directory, settings.describe_simulation(view))
    elif contents(directory):
        raise ValueError(
            f"{directory} already exists and is not empty. Choose another directory, pass "
            "overwrite=True to replace the run in it, or continue that with Simulation.load()."
        )
    directory.mkdir(parents=True, exist_ok=True)


def require_data_elsewhere(directory: Path, spacetime: Any) -> None:
    source = getattr(spacetime, "path", None)
    if not isinstance(source, str):
        return
    resolved, doomed = Path(source).resolve(), run_files(directory.resolve())
    if doomed and (resolved == directory.resolve() or any(map(resolved.is_relative_to, doomed))):
        raise ValueError(
            f"overwriting {directory} would delete the initial data. Choose another directory."
        )


def _require_same_run(directory: Path, own: Table) -> None:
    # The top record may have been edited, but not those of the starts.
    starts = [path for path in run_layout.segments(directory).values() if run_layout.is_run(path)]
    records = [run_layout.read_record(path) for path in (directory, *starts[-1:])]
    for record, key in itertools.product(records, ("grid", "spacetime", *settings.CHOICES)):
        if key in record and key in own:
            theirs, ours = settings.anonymous(record[key]), settings.anonymous(own[key])
            if theirs != ours:
                raise ValueError(
                    f"{directory} holds another run: its {key} is {theirs}, and this "
                    f"simulation's is {ours}. That cannot change: undo any edit of it in "
                    f"{run_layout.RECORD}, or choose another directory."
                )
