"""Lets one simulation at a time write in the directory of a run.

The system's lock keeps other processes out from attaching until `run` ends, and during any later
steps. The lock file also names the last simulation to claim the directory. So a simulation that is
at rest can be succeeded, as in a notebook, and is refused if it then tries to write again.
"""

import contextlib
import errno
import os
import threading
import uuid
import weakref
from collections.abc import Iterator
from io import FileIO
from pathlib import Path

from lbnr._formats import atomic, run_layout

# The locks that this process holds, by the identity of their files.
_holders: weakref.WeakValueDictionary[tuple[int, int], "DirectoryLock"]
_holders = weakref.WeakValueDictionary()
_one_thread = threading.RLock()


class DirectoryLock:
    def __init__(self, directory: Path) -> None:
        self._directory, self._path = directory, directory / run_layout.LOCK
        self._file: FileIO | None = None
        self._identity = (0, 0)
        self._claim, self._claimed_in = b"", os.getpid()
        self._uses = 0

    def __del__(self) -> None:
        self._close()

    def enter(self) -> None:
        """Begins a spell of writing, which `leave` ends."""
        with _one_thread:
            if self._file is None or self._identity != _identify(self._path):
                self._acquire()
            assert self._file is not None
            if self._claim and os.pread(self._file.fileno(), 64, 0) not in (self._claim, b""):
                self._close()
                raise ValueError(
                    f"another simulation has taken over {self._directory}, so this one cannot "
                    "write there. Go on with that one, or with Simulation.load()."
                )
            if self._claim and self._claimed_in != os.getpid():
                self.claim()  # A fork and its parent are two simulations.
            self._uses += 1

    def claim(self) -> None:
        """Shuts out for good whoever wrote here before."""
        assert self._file is not None
        claim = f"{uuid.uuid4()}\n".encode()
        with atomic.blamed_on(self._path):
            os.pwrite(self._file.fileno(), claim, 0)
            self._claim, self._claimed_in = os.pread(self._file.fileno(), 64, 0), os.getpid()

    def leave(self, *, release: bool) -> None:
        with _one_thread:
            self._uses = max(0, self._uses - 1)
            if release and not self._uses:
                self._close()

    def _acquire(self) -> None:
        import fcntl

        self._close()
        busy = ValueError(f"another lbnr is still running in {self._directory}")
        file = FileIO(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666), "r+")
        with contextlib.ExitStack() as stack:
            stack.enter_context(file)
            identity = _identify(self._path)
            if (holder := _holders.get(identity)) is not None and not holder.give_way():
                raise busy
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                # Other errors mean a cluster file system that has no locks.
                if error.errno == errno.EWOULDBLOCK:
                    raise busy from None
            stack.pop_all()
        self._file, self._identity, _holders[identity] = file, identity, self

    def give_way(self) -> bool:
        """Lets go, unless it is in use."""
        if not self._uses:
            self._close()
        return not self._uses

    def forget(self) -> None:
        self._uses = 0
        self._close()

    def _close(self) -> None:
        """The system drops its lock with the file, however the process ends."""
        if self._file is not None:
            if _holders.get(self._identity) is self:
                del _holders[self._identity]
            self._file.close()
            self._file = None


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[DirectoryLock]:
    """Keeps every other simulation out for the length of a block."""
    lock = DirectoryLock(directory)
    lock.enter()
    try:
        yield lock
    finally:
        lock.leave(release=True)


def _identify(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except FileNotFoundError:
        return -1, -1
    return status.st_dev, status.st_ino


def _after_fork() -> None:
    """A child's copy of a file would keep its parent's lock alive."""
    global _one_thread
    _one_thread = threading.RLock()
    for holder in list(_holders.values()):
        holder.forget()


os.register_at_fork(after_in_child=_after_fork)
