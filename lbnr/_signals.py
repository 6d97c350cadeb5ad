"""Puts off Ctrl-C and SIGTERM until a moment when the run can stop cleanly."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def caught(handler: Callable[[int], object], *numbers: int) -> Iterator[None]:
    """Sends these signals to `handler`. Only the main thread can, and ignored ones stay so."""

    def hear(number: int, frame: FrameType | None) -> None:
        handler(number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if (previous := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    stack.callback(signal.signal, number, previous)
                    signal.signal(number, hear)
        yield


def overheard(
    handler: Callable[[], object], number: int
) -> contextlib.AbstractContextManager[None]:
    """As `caught`, but a handler that the program has set itself is still called."""
    previous = signal.getsignal(number)

    def hear(number: int) -> None:
        handler()
        if callable(previous):
            previous(number, None)

    return caught(hear, number)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Delivers a Ctrl-C, or a SIGTERM that might raise an exception, only after the block."""
    heard: list[int] = []
    numbers = [signal.SIGINT, *[signal.SIGTERM] * callable(signal.getsignal(signal.SIGTERM))]
    try:
        with caught(heard.append, *numbers):
            yield
    finally:
        for number in dict.fromkeys(heard):
            signal.raise_signal(number)
