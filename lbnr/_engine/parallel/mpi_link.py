"""The connection between ranks, made so that no rank waits for one that has failed or left."""

import atexit
import contextlib
import contextvars
import functools
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import TracebackType
from typing import Any, NoReturn

import numpy as np

from lbnr._engine.parallel import launcher, machine

SPIN_SECONDS = 0.01
SHORTEST_NAP, LONGEST_NAP = 1e-4, 5e-3
GRACE_SECONDS = 1.0
NOTICE_TAG, FAILURE_TAG, LETTER_TAG = 0, 1, 2
Letter = tuple[int, np.ndarray]
# Marks on an exception: every rank has raised it; this one is a copy from another rank.
SHARED, HEARSAY = "_on_every_rank", "_from_another_rank"


@dataclass(frozen=True)
class Notice:
    """Tells the next rank that this one stopped after so many agreements and transfers."""

    agreements: int
    transfers: int
    message: str
    has_left: bool = False


class Link:
    """MPI calls that poll, and so share a crowded core and notice a rank that will never come."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._data = mpi.COMM_WORLD.Dup()
        self._control = mpi.COMM_WORLD.Dup()
        self._failures = mpi.COMM_WORLD.Dup()
        self.rank: int = self._data.rank
        self.size: int = self._data.size
        own = machine.processors()
        neighbours = self._data.Split_type(mpi.COMM_TYPE_SHARED).allgather(own)
        self.ranks_on_node = len(neighbours)
        # This rank's share of the processors, which ranks that are not pinned have in common.
        self.processors: float = min(
            len(own) / sum(bool(own & other) for other in neighbours),
            machine.cpu_quota() / self.ranks_on_node,
        )
        # Spinning answers soonest, but not if it takes the core from the rank that is awaited.
        self._spin_seconds = SPIN_SECONDS if self.processors >= 1 else 0.0
        self._agreements = self._transfers = 0
        self._notice: Notice | None = None
        self._sent: list[Any] = []
        self._inbox = np.empty((2, 0), np.uint8)
        atexit.register(self._leave)

    def reduce(self, value: Any, operation: str) -> Any:
        own = np.array(value, order="C")
        if is_flag := own.dtype == bool:
            own = own.astype(np.int64)
        result = np.empty_like(own)
        self._transfer([self._data.Iallreduce(own, result, getattr(self._mpi, operation))])
        if is_flag and operation != "SUM":
            result = result.astype(bool)
        return result if result.ndim else result.item()

    def broadcast(self, array: np.ndarray, root: int) -> None:
        self._transfer([self._data.Ibcast(array, root)])

    def collect(self, value: Any, root: int | None) -> list[Any]:
        """Every rank's value: on all ranks, or on `root` while the others get an empty list."""
        own, sizes = pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.empty(self.size, np.int64)
        length = np.array(len(own), np.int64)
        self._transfer([self._data.Iallgather(length, sizes)])
        if root not in (None, self.rank):
            self._transfer([self._data.Igatherv(own, None, root)])
            return []
        joined = np.empty(sizes.sum(), np.uint8)
        target = [joined, sizes.tolist(), self._mpi.BYTE]
        if root is None:
            self._transfer([self._data.Iallgatherv(own, target)])
        else:
            self._transfer([self._data.Igatherv(own, target, root)])
        return [pickle.loads(part.data) for part in np.split(joined, sizes.cumsum()[:-1])]

    def add_up(self, numbers: np.ndarray) -> None:
        numbers[...] = self.reduce(numbers, "SUM")

    def trade(self, sent: Sequence[Letter], received: Sequence[Letter]) -> None:
        """Sends some buffers to their ranks, and fills others. Not every rank need take part."""
        receipts = [self._data.Irecv(buffer, rank, LETTER_TAG) for rank, buffer in received]
        posted = [self._data.Isend(buffer, rank, LETTER_TAG) for rank, buffer in sent]
        self._wait(receipts + posted, agreeing=False)

    def swap(
        self, neighbours: Sequence[int], buffers: Sequence[np.ndarray], everyone: bool
    ) -> None:
        """Trades the low and the high buffer, of any type, with the ranks on those sides.

        A neighbour of −1 is none. Only a call that `everyone` makes counts as a transfer.
        """
        buffers = [np.frombuffer(buffer.data, np.uint8) for buffer in buffers]
        count = buffers[0].size
        if self._inbox.shape[1] < count:
            self._inbox = np.empty((2, count), np.uint8)
        sides = [side for side in (0, 1) if neighbours[side] >= 0]
        # The tag tells the sides apart when one rank is the neighbour on both.
        receipts = [self._data.Irecv(self._inbox[s, :count], neighbours[s], 1 - s) for s in sides]
        self._transfers += everyone
        posted = [self._data.Isend(buffers[s], neighbours[s], s) for s in sides]
        self._wait(receipts + posted, agreeing=False)
        for side in sides:
            buffers[side][:] = self._inbox[side, :count]

    def first_to_fail(self, error: BaseException | None) -> int | None:
        """The lowest rank that has an error, if any has."""
        if error is not None:
            self._announce("".join(traceback.format_exception(error)).rstrip())
        own, lowest = np.array(self.size if error is None else self.rank), np.array(0)
        self._wait([self._control.Iallreduce(own, lowest, self._mpi.MIN)], agreeing=True)
        self._agreements += 1
        return int(lowest) if lowest < self.size else None

    def end(self, report: Callable[[], object], status: int, hearsay: bool) -> int:
        """Has one failed rank report, by preference one with the original error and traceback.

        Returns that rank's status if all have failed, and otherwise kills the job.
        """
        if self._mpi.Is_finalized():
            report()
            return status
        own, claims = np.array([hearsay, self.rank, status]), np.empty((self.size, 3), int)
        everyone = self._failures.Iallgather(own, claims)
        if not _poll(everyone.Test, GRACE_SECONDS):
            for higher in range(self.rank + 1, self.size):
                self._sent.append(self._failures.isend(None, higher, FAILURE_TAG))
            if not _poll(everyone.Test, GRACE_SECONDS / 2):
                if self._failures.iprobe(tag=FAILURE_TAG):
                    time.sleep(10 * GRACE_SECONDS)  # A lower rank reports and kills this one.
                self._abort(report, status)
        _, speaker, status = min(claims.tolist())
        if self.rank == speaker:
            report()
            sys.stderr.flush()
        # A launcher may kill the speaker as soon as another rank exits.
        _poll(self._failures.Ibarrier().Test)
        return status

    def _abort(self, report: Callable[[], object], status: int) -> None:
        try:
            report()
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(GRACE_SECONDS / 5)  # The launcher drops what it has not yet forwarded.
            # MPI's own notice of the abort would bury the cause.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        finally:
            self._mpi.COMM_WORLD.Abort(status)

    def _transfer(self, requests: list[Any]) -> None:
        self._transfers += 1
        self._wait(requests, agreeing=False)

    def _wait(self, requests: list[Any], agreeing: bool) -> None:
        def done() -> bool:
            if self._mpi.Request.Testall(requests):
                return True
            notice = self._latest_notice()
            if notice is None:
                return False
            current = notice.has_left or notice.agreements == self._agreements
            missed = agreeing and notice.has_left and notice.agreements <= self._agreements
            if missed or (current and notice.transfers < self._transfers):
                fail(lambda: print(notice.message, file=sys.stderr))
            return False

        _poll(done, spin=self._spin_seconds)

    def _announce(self, message: str, has_left: bool = False) -> None:
        notice = Notice(self._agreements, self._transfers, message[-8000:], has_left)
        self._sent = [request for request in self._sent if not request.Test()]
        self._sent.append(self._control.isend(notice, (self.rank + 1) % self.size, NOTICE_TAG))

    def _latest_notice(self) -> Notice | None:
        previous = (self.rank - 1) % self.size
        while self._control.iprobe(previous, NOTICE_TAG):
            self._notice = self._control.recv(source=previous, tag=NOTICE_TAG)
        return self._notice

    def _leave(self) -> None:
        if self._mpi.Is_finalized():
            return
        self._announce(
            f"lbnr: rank {self.rank} ended while the others still needed it. Every rank must make "
            "the same calls: stepping, saving and reading a field such as sim.metric involve all.",
            has_left=True,
        )
        _poll(lambda: (notice := self._latest_notice()) is not None and notice.has_left)
        _poll(lambda: self._mpi.Request.Testall(self._sent), GRACE_SECONDS)


def _poll(done: Callable[[], bool], seconds: float = np.inf, spin: float = 0.0) -> bool:
    start = time.monotonic()
    while not done():
        waited = time.monotonic() - start
        if waited > seconds:
            return False
        if waited >= spin:
            time.sleep(min(SHORTEST_NAP + waited / 8, LONGEST_NAP))
    return True


def _launched() -> bool:
    """Whether this process may be one of several ranks."""
    if os.environ.get("LBNR_MPI") in ("0", "1"):
        return os.environ["LBNR_MPI"] == "1"
    return launcher.size() != 1


def _finalize(mpi: Any) -> None:
    if not mpi.Is_finalized():
        mpi.Finalize()


_is_alone = contextvars.ContextVar("is_alone", default=False)


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """What is made in this block is a serial run, of which the other ranks know nothing."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


def link() -> Link | None:
    """The connection to the other ranks, or None in a serial run."""
    return None if _is_alone.get() else _connect()


@functools.cache
def _connect() -> Link | None:
    if not _launched():
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        # A first rank that is not told of others may well be alone. If not, they end the job.
        if launcher.size() is None and not launcher.rank() and os.environ.get("LBNR_MPI") != "1":
            return None
        raise ValueError(
            f"lbnr was started under MPI, but mpi4py did not load ({error}). Install lbnr's 'mpi' "
            "extra (pip install mpi4py), or set LBNR_MPI=0 to make every process a run of its own."
        ) from None
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        atexit.register(_finalize, MPI)
    if MPI.COMM_WORLD.size == 1:
        if (started := launcher.size() or launcher.rank() + 1) > 1:
            vendor = f"the MPI which mpi4py loads ({MPI.get_vendor()[0]})"
            remedy = (
                f"Give srun the --mpi=pmix or --mpi=pmi2 that suits {vendor}"
                if launcher.is_srun()
                else f"Use the mpiexec that belongs to {vendor}"
            )
            raise ValueError(
                f"{started} ranks were started, but each sees only itself. {remedy}, "
                "or set LBNR_MPI=0 to make every process a run of its own."
            )
        return None
    # Subprocesses inherit the launcher's variables, but are not ranks.
    os.environ["LBNR_MPI"] = "0"
    return Link(MPI)


def fail(report: Callable[[], object], status: int = 1) -> NoReturn:
    """Ends every rank. However many of them call this, only one calls `report`."""
    try:
        connection = link()
    except ValueError:
        connection = None
        if launcher.rank() and launcher.size():
            time.sleep(2 * GRACE_SECONDS)  # Rank 0 has the same error, and needs time to print it.
            sys.exit(status)
    if connection is None:
        report()
    else:
        error = sys.exception() or getattr(sys, "last_value", None)
        status = connection.end(report, status, hearsay=hasattr(error, HEARSAY))
    sys.exit(status)


def _end_all_ranks_on_uncaught_errors() -> None:
    show = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail(lambda: show(kind, error, trace), 130 if kind is KeyboardInterrupt else 1)

    sys.excepthook = hook


# Connecting on import covers errors that a script raises before it makes a Simulation.
if _launched():
    _end_all_ranks_on_uncaught_errors()
    with contextlib.suppress(ValueError):  # Raised again on first use, where it can be handled.
        link()
