"""Reads back the tables that diagnostics wrote."""

import os
from pathlib import Path

import numpy as np

from lbnr._checks import Array


def read(directory: str | os.PathLike[str], pattern: str) -> dict[str, Array]:
    """The rows of a run's matching files by name, joined across restarts.

    The first column is a time or an iteration. Where restarts overlap, the later one holds.
    """
    tables: dict[str, Array] = {}
    for path in sorted(Path(directory).glob(f"output-*/*/{pattern}")):
        # A line without its newline is still being written.
        lines = path.read_text(encoding="utf-8").split("\n")[:-1]
        if lines := [line for line in lines if line.strip() and not line.startswith("#")]:
            rows = np.loadtxt(lines, ndmin=2)
            earlier = tables.get(path.name, rows)
            tables[path.name] = np.vstack([earlier[earlier[:, 0] < rows[0, 0]], rows])
    return tables
