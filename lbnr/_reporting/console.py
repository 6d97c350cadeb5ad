"""Where lbnr's words go."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from lbnr._engine.parallel.ranks import World


def say(text: str) -> None:
    if World().rank:
        return
    try:
        print(text, flush=True)
    except OSError as error:
        # What is left in the buffer would fail again as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise OSError(error.errno, error.strerror, "standard output") from None


def shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


@contextlib.contextmanager
def clear_of(bar: tqdm) -> Iterator[None]:
    """Has whatever is printed, by lbnr or by a user's code, take lines of its own above a bar."""
    with contextlib.ExitStack() as stack:
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) is not None:
                stack.callback(setattr, sys, name, stream)
                setattr(sys, name, lines := _WholeLines(stream, bar))
                stack.callback(lines.finish)
        yield


class _WholeLines:
    """A stream that holds text back until its line ends."""

    def __init__(self, stream: TextIO, bar: tqdm) -> None:
        self._stream, self._bar = stream, bar
        self._held: list[str] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        lines, end, rest = text.rpartition("\n")
        if end:
            whole, self._held = "".join([*self._held, lines, end]), []
            with self._bar.get_lock():
                self._bar.clear(nolock=True)
                self._stream.write(whole)
                self._stream.flush()
                self._bar.refresh(nolock=True)
        self._held += [rest] if rest else []
        return len(text)

    def finish(self) -> None:
        if self._held:
            self.write("\n")
