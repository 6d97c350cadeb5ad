"""Ways to write a file that leave it whole if the process is killed or the disk fills."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from io import FileIO
from pathlib import Path
from typing import BinaryIO

DRAFT_SUFFIX = ".part"
# A kill can cut a write short only between pages of the operating system's cache.
PAGE = 4096


@contextlib.contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Names `path` in a system error, which a failed write does not do by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = False, suffix: str = DRAFT_SUFFIX) -> Iterator[Path]:
    """Gives a hidden draft to write, which becomes `path` once it is complete."""
    draft = path.with_name(f".{path.name}{suffix}")
    try:
        with blamed_on(path):
            yield draft
            if durable:
                sync(draft)
            os.replace(draft, path)
            if durable:
                sync(path.parent)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def sync(path: Path) -> None:
    """Waits until a file, or a directory's list of files, is on the disk."""
    # Not every system can sync a directory.
    with contextlib.suppress(*[OSError] * path.is_dir()):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered write, which the system may take in parts."""
    rest = memoryview(data).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    with replacing(path, durable=durable) as draft, open(draft, "wb", buffering=0) as file:
        write_all(file, text.encode("utf-8", "replace"))


def append_lines(path: Path, lines: Iterable[str], header: str = "") -> None:
    """Adds whole lines to a file. A new file starts with `header`."""
    try:  # A run does this thousands of times, so it takes as few calls as it can.
        with FileIO(path, "r+") as file:
            size, text = file.seek(0, os.SEEK_END), bytearray()
            for line in map(str.encode, lines):
                room = -(size + len(text)) % PAGE
                # A line that would straddle two pages is indented on to the second.
                text += b" " * room + line if room < len(line) <= PAGE else line
            try:
                write_all(file, memoryview(text))
            except BaseException:
                file.truncate(size)
                raise
    except FileNotFoundError:
        write_text(path, header + "".join(lines))
    except OSError:
        with blamed_on(path):
            raise
