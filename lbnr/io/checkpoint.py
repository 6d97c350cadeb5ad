"""The checkpoint file: HDF5, behind a text header that gives its format, length and checksum.

The header is checked before HDF5 parses anything. What follows is only numbers and JSON.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

import lbnr
from lbnr import _parallel
from lbnr._checks import Array
from lbnr.io import atomic, funnel, layout, memories, rebuild, settings, signals
from lbnr.io.hdf5 import Shield
from lbnr.io.record import notes
from lbnr.simulation import Simulation

FORMAT = 1
HEADER_BYTES = 512
_MAGIC = b"lbnr checkpoint\n"
_CHUNK_BYTES = 2**22


class BadCheckpointError(ValueError):
    """A file is truncated, damaged or no checkpoint at all."""


def save(sim: Simulation, path: str | os.PathLike[str]) -> None:
    target = layout.as_path("path", path)
    if target.is_dir():
        raise ValueError(f"{target} is a directory: give the checkpoint a file name")
    saved = memories.of(sim)
    summary = {
        "lbnr_version": lbnr.__version__,
        "time": sim.time,
        "settings": notes(sim).unsupplied | settings.describe_simulation(sim),
        "from_spacetime": [
            slot for slot in settings.TERMS if settings.is_spacetimes_own(sim, slot)
        ],
        "progress": sim._progress(),
        "diagnostics": [each.summary() for each in saved],
    }
    selection = funnel.Selection(sim._block, [range(cells) for cells in sim.grid.shape])
    slabs = (
        (f"state.{name.replace('/', '.')}", *slab)
        for name, array in sim._export()
        for slab in selection.slabs(array, 0)
    )

    def write(pieces: Iterator[tuple[str, slice, Array]]) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic.replacing(target, durable=True) as draft, open(draft, "w+b", 0) as raw:
            shield = Shield(raw)
            with shield.opened("w", userblock_size=HEADER_BYTES) as file:
                file["summary"] = np.frombuffer(json.dumps(summary).encode(), np.uint8)
                for number, memory in enumerate(saved):
                    file.update(memory.arrays(number))
                for name, span, slab in pieces:
                    with signals.uninterrupted():
                        if span.start == 0:
                            dataset = file.create_dataset(name, sim.grid.shape, "<f8")
                        dataset[span] = slab
                    shield.check()
            seal(raw)

    funnel.deliver(sim._block, slabs, write)


def seal(file: BinaryIO) -> None:
    header = _header(FORMAT, *_measure(file))
    file.seek(0)
    atomic.write_all(file, header)


def _header(version: int, size: int, checksum: int) -> bytes:
    text = f"format {version}\nbytes {size}\ncrc32 {checksum:08x}\n"
    return (_MAGIC + text.encode()).ljust(HEADER_BYTES, b"\0")


def _measure(file: BinaryIO) -> tuple[int, int]:
    """The file's length, and the checksum of all that follows its header."""
    checksum = 0
    file.seek(HEADER_BYTES)
    while chunk := file.read(_CHUNK_BYTES):
        checksum = zlib.crc32(chunk, checksum)
    return file.tell(), checksum


def verify(path: Path) -> None:
    with open(path, "rb") as file:
        header, size = file.read(HEADER_BYTES), os.fstat(file.fileno()).st_size
        if not _MAGIC.startswith(header[: len(_MAGIC)]):
            raise BadCheckpointError(f"{path} is not an lbnr checkpoint")
        if size < HEADER_BYTES:
            raise BadCheckpointError(f"{path} is truncated: it has only {size} bytes")
        stated = re.match(rb"format (\d+)\n(?:bytes (\d+)\n)?", header[len(_MAGIC) :])
        if stated:
            try:
                layout.require_known_format(str(path), int(stated[1]), FORMAT)
            except ValueError as error:
                raise BadCheckpointError(str(error)) from None
            if size < (full := int(stated[2] or 0)):
                raise BadCheckpointError(f"{path} is truncated: it has {size} of its {full} bytes")
        if not stated or header != _header(int(stated[1]), *_measure(file)):
            raise BadCheckpointError(f"{path} is damaged: its checksum does not match")


def latest(directory: Path) -> Path:
    """The newest sound checkpoint of a run. Each newer one is refused with a warning."""
    run = directory.parent if directory.name == layout.CHECKPOINTS else directory
    paths = list((layout.checkpoints(directory) or layout.checkpoints(run)).values())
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


def load(path: str | os.PathLike[str], **functions: Any) -> Simulation:
    """From a checkpoint, or from the newest sound one in the directory of a run."""
    world, given = _parallel.world(), layout.as_path("path", path)
    source = funnel.on_first_rank(world, lambda: _choose(given))
    with contextlib.ExitStack() as stack:
        with world.together(), _parsing(source):
            file = stack.enter_context(h5py.File(source, "r", locking=False))
            summary = json.loads(_dataset(file, "summary")[()].tobytes())
            saved = [
                memories.Memory.read(number, entry, lambda name: _dataset(file, name)[...])
                for number, entry in enumerate(summary["diagnostics"])
            ]
            table, progress = summary["settings"], summary["progress"]
            grid, inherited = settings.build_grid(table["grid"]), summary["from_spacetime"]
        with world.together():
            spacetime, choices = rebuild.arguments(str(source), table, inherited, functions)

        def read(name: str, slices: tuple[slice, ...]) -> Array:
            with _parsing(source):
                dataset = _dataset(file, f"state.{name.replace('/', '.')}")
                if dataset.shape != grid.shape or dataset.dtype != "<f8":
                    raise ValueError(f"{name} does not fit the grid")
                return dataset[slices]

        sim = Simulation._restore(grid, spacetime, progress, read, **choices)
    notes(sim).resumed, notes(sim).loaded_at = True, sim.iteration
    if spacetime is None and "spacetime" in table:
        notes(sim).unsupplied = {"spacetime": table["spacetime"]}
    memories.offer(sim, saved)
    return sim


@contextlib.contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise BadCheckpointError(f"{path} is not a valid checkpoint: {error}") from None


def _dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """Only plain arrays: links lead to other files, and filters make HDF5 load plug-ins."""
    if "/" in name or not isinstance(file.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"it lacks {name}")
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fu":
        raise ValueError(f"{name} is not an array of numbers")
    if dataset.chunks or dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} is not stored plainly")
    return dataset
