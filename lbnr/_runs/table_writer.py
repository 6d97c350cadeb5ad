"""Appends the rows of a diagnostic's table that a run's directory does not hold yet.

Rows are matched by the step at which they were measured. Most tables begin with that step or its
time. For the rows of any other, a hidden file beside the table holds the row's number and its step.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path

from lbnr._engine.time_loop import hook
from lbnr._formats import atomic, run_layout
from lbnr._formats.tables import RunTables, data_lines, format_row
from lbnr._runs import stored_rows
from lbnr._schedule import Schedule
from lbnr.observers import UNKNOWN_STEP, Diagnostic, history

_STEPS_HEADER = f"# lbnr steps of a table, format {run_layout.FORMAT}\n# columns: row, iteration\n"


class TableWriter:
    """`path` gives the place of a file in this start's folder, and `time` the time of a step."""

    def __init__(
        self,
        name: str,
        earlier: RunTables,
        path: Callable[[str], Path],
        time: Callable[[int], float],
    ) -> None:
        self._name, self._earlier, self._path, self._time = name, earlier, path, time
        last = stored_rows.last_row(earlier.files.get(name, []))
        self._earlier_count = len(earlier.rows(name))
        self._earlier_value = last[0] if last else -math.inf
        self._earlier_step = _noted_step(earlier.files[name][-1]) if last else None
        # The step of the last row that has been dealt with, and how many rows had that step.
        self._reached = UNKNOWN_STEP, 0
        self._written = 0

    def add(self, diagnostic: Diagnostic) -> None:
        rows, steps = diagnostic.tables[self._name], history(diagnostic).steps[self._name]
        step, count = self._reached
        first = min(bisect.bisect_left(steps, step) + count, bisect.bisect_right(steps, step))
        new: Sequence[int] = range(first, len(rows))
        if new and self._earlier_count and not self._written:
            new = self._lacking(diagnostic, new)
        if new:
            for index in new:
                for name, text in hook(diagnostic, "files", self._name, rows[index]).items():
                    if name not in self._earlier.files:
                        atomic.write_text(self._path(name), text)
            path = self._path(self._name)
            notes = [
                f"{number} {steps[index]}\n"
                for number, index in enumerate(new, self._written + 1)
                if steps[index] != UNKNOWN_STEP and not self._is_dated(rows[index], steps[index])
            ]
            if notes:  # First, so that a kill leaves no row without its step.
                atomic.append_lines(_steps_path(path), notes, _STEPS_HEADER)
            lines = [format_row(rows[index]) for index in new]
            atomic.append_lines(path, lines, hook(diagnostic, "header", self._name))
            self._written += len(new)
        if steps:
            self._reached = steps[-1], len(steps) - bisect.bisect_left(steps, steps[-1])

    def sync(self) -> None:
        if self._written and (path := _steps_path(self._path(self._name))).exists():
            atomic.sync(path)

    def _is_dated(self, row: Sequence[float], step: int) -> bool:
        return row[0] in (step, self._time(step))

    def _lacking(self, diagnostic: Diagnostic, indices: Sequence[int]) -> list[int]:
        """Those of the rows that come after what earlier starts wrote."""
        rows, steps = diagnostic.tables[self._name], history(diagnostic).steps[self._name]
        if self._earlier_step is not None:
            return [index for index in indices if steps[index] > self._earlier_step]
        undated = [rows[index][0] for index in indices if steps[index] == UNKNOWN_STEP]
        rising = all(before < after for before, after in itertools.pairwise(undated))

        def lacks(index: int) -> bool:
            row, step = rows[index], steps[index]
            if step == UNKNOWN_STEP:
                return rising and row[0] > self._earlier_value
            if self._is_dated(row, step):
                return row[0] > self._earlier_value and not self._repeats(diagnostic, row, step)
            return index >= self._earlier_count  # Release 0.1.0 noted no steps.

        return list(itertools.dropwhile(lambda index: not lacks(index), indices))

    def _repeats(self, diagnostic: Diagnostic, row: Sequence[float], step: int) -> bool:
        dt = self._time(1) - self._time(0)
        since = (row[0] - self._earlier_value) / (1 if row[0] == step else dt)
        return Schedule(getattr(diagnostic, "every", dt), dt).repeats(step - round(since), step)


def _steps_path(table: Path) -> Path:
    return table.with_name(f".{table.name}.steps")


def _noted_step(table: Path) -> int | None:
    """That of the table's last row."""
    if not (path := _steps_path(table)).exists():
        return None
    try:
        steps = {int(row): int(step) for row, step in map(str.split, data_lines(path))}
    except ValueError:
        raise stored_rows.damaged(path, "its rows are not pairs of whole numbers") from None
    return steps.get(len(data_lines(table)))
