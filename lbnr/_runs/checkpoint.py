"""Saves a run to a checkpoint, and continues one from it."""

import contextlib
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lbnr import _checks, _signals
from lbnr._checks import Array
from lbnr._engine.measuring.view import Provenance, RunView
from lbnr._engine.parallel.ranks import World
from lbnr._engine.stepping.evolution import Evolution, Slab
from lbnr._engine.time_loop import TimeLoop
from lbnr._formats import atomic, run_layout
from lbnr._formats.checkpoint_file import (
    HEADER_BYTES,
    BadCheckpointError,
    checked_progress,
    parsing,
    plain_dataset,
    seal,
    verify,
)
from lbnr._formats.safe_hdf5 import WriteGuard, reading
from lbnr._runs import saved_diagnostics, saved_settings, settings
from lbnr._runs.saved_diagnostics import SavedDiagnostic
from lbnr._version import __version__


def save(view: RunView, path: str | os.PathLike[str]) -> None:
    target = _checks.as_path("path", path)
    if target.is_dir():
        raise ValueError(f"{target} is a directory: give the checkpoint a file name")
    saved = saved_diagnostics.of(view)
    progress, slabs = view.export()
    summary = {
        "lbnr_version": __version__,
        "time": view.time,
        "settings": view.provenance.unsupplied | settings.describe_simulation(view),
        "from_spacetime": [
            slot for slot in settings.TERMS if settings.is_spacetimes_own(view, slot)
        ],
        "progress": progress,
        "diagnostics": [each.summary() for each in saved],
    }

    def write(pieces: Iterator[Slab]) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic.replacing(target, durable=True) as draft, open(draft, "w+b", 0) as raw:
            guard = WriteGuard(raw)
            with guard.opened("w", userblock_size=HEADER_BYTES) as file:
                file["summary"] = np.frombuffer(json.dumps(summary).encode(), np.uint8)
                for number, diagnostic in enumerate(saved):
                    file.update(diagnostic.arrays(number))
                for name, shape, span, slab in pieces:
                    with _signals.uninterrupted():
                        whole = slab if slab.shape == tuple(shape) else None  # It is faster.
                        if span.start == 0:
                            dataset = file.create_dataset(
                                _dataset_name(name), shape, slab.dtype, whole
                            )
                        if whole is None:
                            dataset[span] = slab
                    guard.check()
            seal(raw)

    view.ranks.deliver(slabs, write)


def latest(directory: Path) -> Path:
    """The newest sound checkpoint of a run. Each newer one is refused with a warning."""
    run = directory.parent if directory.name == run_layout.CHECKPOINTS else directory
    paths = list((run_layout.checkpoints(directory) or run_layout.checkpoints(run)).values())
    if not paths:
        raise ValueError(f"{directory} holds no checkpoint")
    refusals: list[str] = []
    for path in reversed(paths):
        try:
            verify(path)
        except (BadCheckpointError, OSError) as error:
            refusals.append(str(error))
            continue
        for refusal in refusals:
            warnings.warn(f"{refusal}. Falling back on {path.name}.", RuntimeWarning, stacklevel=2)
        return path
    raise BadCheckpointError(f"no checkpoint can be used: {'; '.join(refusals)}")


def _choose(path: Path) -> Path:
    if path.is_dir():
        return latest(path)
    verify(path)
    return path


def load(path: str | os.PathLike[str], **functions: Any) -> TimeLoop:
    """From a checkpoint, or from the newest sound one in the directory of a run."""
    world, given = World(), _checks.as_path("path", path)
    source = world.on_first_rank(lambda: _choose(given))
    with contextlib.ExitStack() as stack:
        with world.together(), parsing(source):
            file = stack.enter_context(reading(source))
            summary = json.loads(plain_dataset(file, "summary")[()].tobytes())
            saved = [
                SavedDiagnostic.read(number, entry, lambda name: plain_dataset(file, name)[...])
                for number, entry in enumerate(summary["diagnostics"])
            ]
            table = run_layout.upgraded(dict(summary["settings"]))
            progress = checked_progress(summary["progress"])
            grid, inherited = settings.build_grid(table["grid"]), set(summary["from_spacetime"])
        with world.together():
            spacetime, choices = saved_settings.arguments(str(source), table, inherited, functions)
        is_single = getattr(choices.get("scheme"), "precision", None) == "single"
        number_types = ("<f4", "<f8") if is_single else ("<f8",)

        def read(name: str, shape: tuple[int, ...], window: tuple[slice, ...]) -> Array:
            with parsing(source):
                dataset = plain_dataset(file, _dataset_name(name))
                if dataset.shape != shape or dataset.dtype not in number_types:
                    raise ValueError(f"{name} does not fit the grid")
                return dataset[window]

        evolution = Evolution.restore(grid, spacetime, progress, read, **choices)
    recall = saved_diagnostics.recall
    loop = TimeLoop(evolution, Provenance(resumed=True, saved_diagnostics=saved, recall=recall))
    loop.view.provenance.loaded_at = loop.view.iteration
    if spacetime is None and "spacetime" in table:
        loop.view.provenance.unsupplied = {"spacetime": table["spacetime"]}
    return loop


def _dataset_name(array: str) -> str:
    return f"state.{array.replace('/', '.')}"
