"""Where the tables of earlier starts end, for a run that continues them."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from lbnr._checks import shown
from lbnr._formats import atomic
from lbnr._formats.tables import data_lines


def last_row(paths: Sequence[Path]) -> list[float] | None:
    """Of a table that is in these files, if it has a row."""
    for path in reversed(paths):
        with atomic.blamed_on(path):
            lines, is_cut = data_lines(path), _is_cut(path)
        if is_cut:
            warnings.warn(f"{path} is cut short in a row, so rows may be missing", stacklevel=2)
        if lines:
            return numbers(path, lines[-1])
    return None


def numbers(path: Path, line: str) -> list[float]:
    try:
        return list(map(float, line.split()))
    except ValueError:
        raise damaged(path, f"the row {shown(line)} is not numbers in plain text") from None


def damaged(path: Path, reason: str) -> ValueError:
    return ValueError(f"{path} is damaged: {reason}. Mend it, or move it out of the run.")


def _is_cut(path: Path) -> bool:
    """A kill may leave the indent of the next row, which is no loss."""
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - atomic.PAGE))
        return bool(file.read().rpartition(b"\n")[2].strip())
