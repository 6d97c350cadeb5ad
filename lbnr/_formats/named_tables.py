"""Tables whose columns have names.

A file has a fixed width, so columns that appear later go into a further file: `name.table.asc`,
then `name.table2.asc` and so on. Each row starts with its iteration and time. The names are a JSON
list in the header, so any text is safe there.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import atomic, run_layout
from lbnr._formats.tables import RunTables, read_table

FORMAT = 1
_FILE = re.compile(r"([\w-]+)\.table\d*\.asc")
_HEADER = re.compile(r"# lbnr table, format (\d+)\n# columns: iteration, time, then (\[.*\])\n")


def file_name(table: str, part: int) -> str:
    return f"{table}.table{part + 1 if part else ''}.asc"


def header(columns: Sequence[str]) -> str:
    names = ", ".join(json.dumps(name, ensure_ascii=not name.isprintable()) for name in columns)
    return f"# lbnr table, format {FORMAT}\n# columns: iteration, time, then [{names}]\n"


def names_in(run: RunTables) -> list[str]:
    return sorted({match[1] for name in run.files if (match := _FILE.fullmatch(name))})


class Table:
    """Measurements against time: `.times`, `.columns`, and `[name]`, which is NaN where unknown."""

    def __init__(self, parts: Iterable[tuple[Sequence[str], ArrayLike]]) -> None:
        blocks = [(names, np.reshape(rows, (-1, 2 + len(names)))) for names, rows in parts]
        dates = np.vstack([np.empty((0, 2)), *(rows[:, :2] for _, rows in blocks)])
        steps, first = np.unique(dates[:, 0], return_index=True)
        self.times: Array = dates[first, 1]
        self._values: dict[str, Array] = {}
        for names, rows in blocks:
            places = np.searchsorted(steps, rows[:, 0])
            for name, values in zip(names, rows.T[2:], strict=True):
                self._values.setdefault(name, np.full(len(steps), np.nan))[places] = values

    @classmethod
    def read(cls, directory: str | os.PathLike[str], name: str) -> Self:
        """The table that a run wrote under this name, joined across its restarts."""
        run = RunTables(directory)
        if name not in (known := names_in(run)):
            raise ValueError(f"{run.directory} has no table {_checks.shown(name)}. It has {known}.")
        files = [each for each in run.files if (m := _FILE.fullmatch(each)) and m[1] == name]
        files.sort(key=lambda each: (len(each), each))
        return cls(_read_part(path) for each in files for path in run.files[each])

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._values)

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            raise KeyError(f"there is no column {name!r}, only {_checks.shown(self.columns)}")
        return self._values[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __repr__(self) -> str:
        return f"<Table of {len(self.times)} rows of {_checks.shown(self.columns)}>"


def _read_part(path: Path) -> tuple[list[str], Array]:
    with atomic.blamed_on(path), open(path, encoding="utf-8", errors="replace") as file:
        match = _HEADER.fullmatch(file.readline() + file.readline())
    if match:
        run_layout.require_known_format(str(path), int(match[1]), FORMAT)
    try:
        names = [str(name) for name in json.loads(match[2])] if match else None
    except (ValueError, RecursionError):
        names = None
    rows = read_table(path)
    if names is None or (rows.size and rows.shape[1] != 2 + len(names)):
        raise ValueError(f"the first two lines of {path} no longer name its columns")
    return names, rows
