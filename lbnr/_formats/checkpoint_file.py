"""The checkpoint file: HDF5, behind a text header that gives its format, length and checksum.

The header is checked before HDF5 parses anything. What follows is only numbers and JSON.
"""

import contextlib
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from lbnr import _checks
from lbnr._formats import atomic, run_layout

FORMAT = 3
HEADER_BYTES = 512
_MAGIC = b"lbnr checkpoint\n"
_CHUNK_BYTES = 2**22


class BadCheckpointError(ValueError):
    """A file is truncated, damaged or no checkpoint at all."""


def seal(file: BinaryIO) -> None:
    header = _header(FORMAT, *_measure(file, FORMAT))
    file.seek(0)
    atomic.write_all(file, header)


def _header(version: int, size: int, checksum: int) -> bytes:
    text = f"format {version}\nbytes {size}\ncrc32 {checksum:08x}\n"
    return (_MAGIC + text.encode()).ljust(HEADER_BYTES, b"\0")


def _measure(file: BinaryIO, version: int) -> tuple[int, int]:
    """The file's length, and the checksum of all that follows its header."""
    checksum = version if version > 2 else 0  # So a changed version is noticed too.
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
                run_layout.require_known_format(str(path), int(stated[1]), FORMAT)
            except ValueError as error:
                raise BadCheckpointError(str(error)) from None
            if size < (full := int(stated[2] or 0)):
                raise BadCheckpointError(f"{path} is truncated: it has {size} of its {full} bytes")
        if not stated or header != _header(int(stated[1]), *_measure(file, int(stated[1]))):
            raise BadCheckpointError(f"{path} is damaged: its checksum does not match")


@contextlib.contextmanager
def parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise BadCheckpointError(f"{path} is not a valid checkpoint: it lacks {error}") from None
    except (ValueError, TypeError, OSError, RecursionError) as error:
        raise BadCheckpointError(f"{path} is not a valid checkpoint: {error}") from None


def checked_progress(progress: Any) -> dict[str, Any]:
    """How far a run had come, as its summary says."""
    checked = dict(progress)
    for name in ("iteration", "terms_iteration"):
        _checks.real(name, _checks.integer(name, checked[name]), at_least=0, at_most=2.0**62)
    _checks.real("start_time", checked["start_time"])
    if not isinstance(checked["with_shift"], bool):
        raise ValueError("with_shift is neither true nor false")
    return checked


def plain_dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """Only plain arrays: links lead to other files, and filters make HDF5 load plug-ins."""
    if "/" in name or not isinstance(file.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"it lacks {name}")
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fu":
        raise ValueError(f"{name} is not an array of numbers")
    if dataset.chunks or dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} is not stored plainly")
    return dataset
