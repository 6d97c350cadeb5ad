"""Tables of numbers as text, joined across the restarts of a run."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import run_layout

_SHAPE_FILE = re.compile(r"h\.t\d+\.ah\d+\.gp")


class RunTables:
    """The files of a run, as they were when this was made."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = _checks.as_path("directory", directory)
        self.settings = run_layout.read_record(self.directory)
        self.files: dict[str, list[Path]] = {}
        for segment in run_layout.segments(self.directory).values():
            for path in sorted(segment.glob("*/[!.]*")):
                self.files.setdefault(path.name, []).append(path)

    @property
    def tables(self) -> list[str]:
        names = (name for name in self.files if name.endswith((".asc", ".gp")))
        return [name for name in names if not _SHAPE_FILE.fullmatch(name)]

    def rows(self, name: str) -> list[str]:
        # A line without its end is still being written.
        texts = (path.read_text("utf-8", "replace") for path in self.files.get(name, []))
        lines = (line for text in texts for line in text.split("\n")[:-1])
        return [line for line in lines if line.strip() and not line.startswith("#")]

    def table(self, name: str) -> Array:
        """The rows of a table. It has none if the run did not write it."""
        rows = self.rows(name)
        return np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))


def format_row(row: Sequence[float]) -> str:
    """Every digit that is needed to read the same numbers back."""
    return " ".join(repr(float(value)).removesuffix(".0") for value in row) + "\n"
