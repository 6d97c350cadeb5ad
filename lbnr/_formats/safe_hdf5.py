"""Uses the HDF5 library safely: beside files that the user has open, and on a disk that fills."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from lbnr import _signals
from lbnr._formats import atomic

_VERSIONS = ("earliest", "v110")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """A file as it is now, without locking it, whatever else in this process has it open."""
    with contextlib.ExitStack() as stack:
        file = _through_its_writer(path) or _alone(path)
        # Given a Python file, HDF5 cannot tell that it has met this one before. That is slower.
        yield stack.enter_context(file or h5py.File(stack.enter_context(open(path, "rb")), "r"))


def _through_its_writer(path: Path) -> h5py.File | None:
    """What this process has written to a file may not have reached the disk."""
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with contextlib.suppress(OSError, ValueError):
            if handle.get_intent() & h5py.h5f.ACC_RDWR and os.path.samefile(handle.name, path):
                return h5py.File(handle.reopen())
    return None


def _alone(path: Path) -> h5py.File | None:
    """HDF5 refuses a second opening with other locking flags, and with the same flags it shows
    the file as it was at the first."""
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:
        return None
    if h5py.h5f.get_obj_count(file.id, h5py.h5f.OBJ_ALL) == 1:
        return file
    file.close()
    return None


def names(group: h5py.Group) -> list[str]:
    """A group's entries, in one pass. Iterating over it starts again for each."""
    found: list[bytes] = []
    group.id.links.iterate(found.append)
    return [name.decode("utf-8", "replace") for name in found]


class WriteGuard:
    """A file for h5py that hides failed writes, which the HDF5 library does not survive."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._error: OSError | None = None
        self.seek, self.tell, self.flush = file.seek, file.tell, file.flush
        self.read, self.readinto = file.read, file.readinto  # type: ignore[attr-defined]

    def write(self, data: Any) -> int:
        view = memoryview(data)
        self._attempt(lambda: atomic.write_all(self._file, view))
        return len(view)

    def truncate(self, size: int) -> None:
        if size > self.seek(0, os.SEEK_END):
            self._attempt(lambda: self._file.truncate(size))

    def check(self) -> None:
        """Raises the first failure."""
        if self._error is not None:
            raise self._error

    def _attempt(self, action: Callable[[], object]) -> None:
        if self._error is None:
            try:
                action()
            except OSError as error:
                self._error = error

    @contextlib.contextmanager
    def opened(self, mode: str, **options: Any) -> Iterator[h5py.File]:
        try:
            with _signals.uninterrupted():
                file = h5py.File(self, mode, libver=_VERSIONS, track_order=False, **options)
            try:
                yield file
            finally:
                with _signals.uninterrupted():
                    file.close()
        finally:
            self.check()
