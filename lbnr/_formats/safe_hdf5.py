"""HDF5 files that stay readable if the process is killed or the disk fills while they are written.

HDF5 updates a group's index in place, over several writes, so an ordinary append that is cut short
can lose the whole file. `GrowingFile` keeps two root groups that link to the same datasets. It
changes only the one that readers cannot see, and then points the superblock at it, in one write.
"""

import contextlib
import os
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from lbnr import _signals
from lbnr._formats import atomic

# Superblock version 0 of the HDF5 File Format Specification ends with the root group's entry:
# the offset of its name, its address, and an optional cache.
_SUPERBLOCK_BYTES = 96
_ROOT_ENTRY = struct.Struct("<QQ24x")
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
    """A file for h5py that hides failed writes, which the HDF5 library does not survive.

    Writes to the first `held` bytes go to `head`, for the caller to make last.
    """

    def __init__(self, file: BinaryIO, held: int = 0) -> None:
        self._file = file
        self._error: OSError | None = None
        self.head = bytearray(file.read(held))
        self.seek, self.tell, self.flush = file.seek, file.tell, file.flush
        self.read, self.readinto = file.read, file.readinto  # type: ignore[attr-defined]

    def write(self, data: Any) -> int:
        view, start = memoryview(data), self.tell()
        held = max(0, min(len(view), len(self.head) - start))
        self.head[start : start + held] = view[:held]
        self.seek(start + held)
        self._attempt(lambda: atomic.write_all(self._file, view[held:]))
        return len(view)

    def truncate(self, size: int) -> None:
        # A file shorter than its present superblock says would not open.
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


class GrowingFile:
    """A new HDF5 file, whose root gains entries in steps that each happen whole or not at all."""

    def __init__(self, path: Path, begin: Callable[[h5py.Group], None]) -> None:
        self.path = path
        self._begin = begin
        self._exists = False
        self._spare: h5py.Reference | None = None
        self._spare_lacks: list[str] = []

    def add(self, fill: Callable[[h5py.Group], list[str]]) -> None:
        """Has `fill` add entries to the root. It returns their names."""
        if self._exists:
            self._extend(fill)
            return
        with (
            atomic.replacing(self.path) as draft,
            open(draft, "w+b", buffering=0) as raw,
            WriteGuard(raw).opened("w") as file,
        ):
            self._begin(file)
            fill(file)
        self._exists = True

    def _extend(self, fill: Callable[[h5py.Group], list[str]]) -> None:
        # After a failure the spare may be half changed, so it is forgotten until this succeeds.
        spare, self._spare = self._spare, None
        with atomic.blamed_on(self.path), open(self.path, "r+b", buffering=0) as raw:
            size, guard = self.path.stat().st_size, WriteGuard(raw, _SUPERBLOCK_BYTES)
            try:
                with guard.opened("r+") as file:
                    root = _hidden_group(file) if spare is None else file[spare]
                    for name in list(file) if spare is None else self._spare_lacks:
                        root.id.links.create_hard(name.encode(), file.id, name.encode())
                    added = fill(root)
                    shown, address = file["/"].ref, h5py.h5o.get_info(root.id).addr
            except BaseException:
                raw.truncate(size)
                raise
            guard.head[-_ROOT_ENTRY.size :] = _ROOT_ENTRY.pack(0, address)
            raw.seek(0)
            atomic.write_all(raw, bytes(guard.head))
        self._spare, self._spare_lacks = shown, added


def _hidden_group(file: h5py.File) -> h5py.Group:
    """A group that the root does not lead to. Its parent links to itself, or HDF5 would free it."""
    parent = file.create_group(None)
    parent["self"] = parent
    return parent.create_group("root", track_order=False)
