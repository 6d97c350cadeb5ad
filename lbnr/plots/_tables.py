"""Pictures of the tables whose columns have names."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lbnr import _checks
from lbnr._formats.named_tables import Table
from lbnr._runs.reader import RunReader
from lbnr.plots import _common
from lbnr.plots._common import Directory, NothingToDrawError

_MOST_PANELS, _LONGEST_LABEL = 24, 36
# A positive column whose values differ by more than this factor gets a logarithmic axis.
_WIDE_RANGE = 100


def table(directory: Directory, name: str, columns: str | Sequence[str] | None = None) -> Figure:
    """The columns of a table against time, a panel each: those named, or else the first 24."""
    found = Table.read(directory, name)
    if columns is None:
        columns = found.columns[:_MOST_PANELS]
    columns = _checks.entries(
        "columns", [columns] if isinstance(columns, str) else columns, _MOST_PANELS
    )
    if unknown := [column for column in columns if column not in found.columns]:
        raise ValueError(
            f"{name} has no column {unknown[0]!r}, only {_checks.shown(found.columns)}"
        )
    if not columns:
        raise NothingToDrawError(f"there are no columns of {name} to draw")
    across = min(4, math.ceil(math.sqrt(len(columns))))
    figure, grid = _common.panels(math.ceil(len(columns) / across), across, height=2.9)
    for axes, column in zip(grid.flat, columns, strict=False):
        values = found[column]
        drawn = np.abs(values) < 1e300  # Matplotlib cannot scale an axis to more.
        times, values = found.times[drawn], values[drawn]
        axes.plot(times, values, marker="." if len(values) < 30 or not drawn.all() else "")
        if len(values) > 2 and values[0] >= 0 and values[1:].min() > 0 and _is_wide(values):
            axes.set_yscale("log", nonpositive="mask")
        axes.set_xlabel("$t$")
        axes.set_ylabel(_label(column), parse_math=False)
        _common.tidy(axes)
    for axes in grid.flat[len(columns) :]:
        axes.remove()
    figure.suptitle(f"{_common.title(RunReader(directory))}: {name}")
    return figure


def _is_wide(values: np.ndarray) -> bool:
    """Not so for one that only starts from zero and grows steadily, as e-folds do."""
    later = values[len(values) // 10 + 1 :]
    return bool(values.max() > _WIDE_RANGE * later.min() or np.median(later) > 1e3 * values[0] > 0)


def _label(column: str) -> str:
    text = column if column.isprintable() else repr(column)[1:-1]
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
