"""Who may write in the directory of a run: making it, clearing it and locking it."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lbnr._engine.view import RunView
from lbnr._formats import atomic, run_layout
from lbnr._runs import settings
from lbnr._runs.settings import Table


def contents(directory: Path) -> list[Path]:
    """What a directory holds, apart from the litter of a run that was killed as it began."""
    if directory.exists() and not directory.is_dir():
        raise ValueError(f"{directory} is a file, so it cannot be the directory of a run")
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
    paths = [*named, *run_layout.segments(directory).values(), directory / run_layout.RECORD]
    return [path for path in paths if os.path.lexists(path)]


def clear(directory: Path) -> None:
    """Removes an earlier run from a directory, and nothing else."""
    paths = run_files(directory)
    if paths and not run_layout.is_run(directory):
        raise ValueError(
            f"{paths[0]} is in the way, and is not part of an lbnr run. Choose another directory."
        )
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Keeps a second run out. The system drops the lock when this process ends, however it does."""
    import fcntl

    with open(directory / run_layout.LOCK, "a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Other errors mean a cluster file system that has no locks.
            if error.errno == errno.EWOULDBLOCK:
                raise ValueError(f"another lbnr is still running in {directory}") from None
        yield


def prepare(directory: Path, view: RunView, overwrite: bool) -> None:
    if overwrite:
        require_data_elsewhere(directory, view.spacetime)
        clear(directory)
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
    record = run_layout.read_record(directory)
    for key in ("grid", "spacetime", *settings.CHOICES):
        if key in record and key in own:
            theirs, ours = settings.anonymous(record[key]), settings.anonymous(own[key])
            if theirs != ours:
                raise ValueError(
                    f"{directory} holds another run: its {key} is {theirs}, and this "
                    f"simulation's is {ours}. Choose another directory."
                )
