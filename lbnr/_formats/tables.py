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
        return [line for path in self.files.get(name, []) for line in data_lines(path)]

    def table(self, name: str) -> Array:
        """The rows of a table. It has none if the run did not write it.

        If starts differ in their number of columns, as the shapes of horizons do after a change of
        `max_degree`, the narrower are filled with zeros.
        """
        parts = [part for path in self.files.get(name, []) if len(part := read_table(path))]
        if not parts:
            return np.empty((0, 0))
        return np.vstack([widened(part, max(each.shape[1] for each in parts)) for part in parts])


def widened(rows: Array, columns: int) -> Array:
    """Cut, or filled with zeros, to that many columns."""
    return np.pad(rows[:, :columns], [(0, 0), (0, max(0, columns - rows.shape[1]))])


def data_lines(path: Path) -> list[str]:
    return split_lines(path)[0]


def split_lines(path: Path) -> tuple[list[str], str]:
    """The rows, and what follows the last line's end, which may still be being written."""
    *lines, rest = path.read_text("utf-8-sig", "replace").split("\n")
    return [line for line in lines if line.strip() and not line.lstrip().startswith("#")], rest


def read_table(path: Path) -> Array:
    return parsed(path, data_lines(path))


def parsed(path: Path, lines: Sequence[str]) -> Array:
    try:
        return np.loadtxt(lines, ndmin=2) if lines else np.empty((0, 0))
    except ValueError as error:
        raise ValueError(f"{path} is not a table of numbers: {str(error).split(';')[0]}") from None


def format_number(value: float) -> str:
    """Every digit that is needed to read the same number back."""
    return repr(float(value)).removesuffix(".0")


def format_row(row: Sequence[float]) -> str:
    return " ".join(map(format_number, row)) + "\n"
