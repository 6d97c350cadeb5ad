"""What the ranks of a run do together. A serial run is a world of one."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from lbnr._engine.parallel import mpi_link

Value = TypeVar("Value")


class World:
    """All the ranks of the run. Every method is collective: all ranks call it, in one order."""

    def __init__(self) -> None:
        self._link = link = mpi_link.link()
        self.rank: int = link.rank if link else 0
        self.size: int = link.size if link else 1

    def sum(self, value: Any) -> Any:
        return self._link.reduce(value, "SUM") if self._link else value

    def max(self, value: Any) -> Any:
        return self._link.reduce(value, "MAX") if self._link else value

    def min(self, value: Any) -> Any:
        return self._link.reduce(value, "MIN") if self._link else value

    def barrier(self) -> None:
        self.sum(0)

    def first(self, value: Value | None) -> Value | None:
        """The value of the lowest rank that has one."""
        if self._link is None:
            return value
        owner = self.min(self.size if value is None else self.rank)
        if owner == self.size:
            return None
        return self.collect(value if owner == self.rank else None)[owner]

    def collect(self, value: Value, root: int | None = None) -> list[Value]:
        """Every rank's value, in order of rank. With a `root`, the others get an empty list."""
        return self._link.collect(value, root) if self._link else [value]

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Raises an exception from any rank on all of them.

        If the other ranks are left waiting in a collective call inside the block, they cannot
        recover: the job then ends with that exception's message.
        """
        if self._link is None:
            yield
            return
        own = None
        try:
            yield
        except BaseException as error:
            if isinstance(error, GeneratorExit) or hasattr(error, mpi_link.SHARED):
                raise
            own = error
        owner = self._link.first_to_fail(own)
        if owner is not None:
            sent: Any = self.first(None if own is None else _portable(own))
            shared = own if own is not None and owner == self.rank else sent
            marks = [mpi_link.SHARED] if shared is own else [mpi_link.SHARED, mpi_link.HEARSAY]
            vars(shared).update(dict.fromkeys(marks, True))
            raise shared

    def on_first_rank(self, action: Callable[[], Value]) -> Value:
        """Runs `action` on rank 0 alone, and gives every rank its result or its error."""
        result = None
        with self.together():
            if self.rank == 0:
                result = (action(),)
        shared = self.first(result)
        assert shared is not None
        return shared[0]

    def deliver(self, pieces: Iterator[Value], write: Callable[[Iterator[Value]], None]) -> None:
        """Has rank 0 `write` the collective `pieces`. An error in that is raised on every rank."""
        if self.size == 1:
            write(pieces)
            return
        with self.together():
            try:
                if self.rank == 0:
                    write(pieces)
            finally:
                for _ in pieces:  # The other ranks are still sending.
                    pass


def _portable(error: BaseException) -> BaseException:
    """The exception itself if it survives pickling, or else one with the same message."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
