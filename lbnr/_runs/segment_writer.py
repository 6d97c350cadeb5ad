"""The files that one start of a run adds. Only rank 0 writes them.

A run repeats itself bit for bit, so after a restart whatever the directory already holds is simply
not written again. Earlier files are never touched, and no sample appears twice.
"""

import bisect
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from lbnr._checks import Array
from lbnr._formats import atomic, carpet, run_layout, xdmf
from lbnr._formats.safe_hdf5 import GrowingFile
from lbnr._formats.tables import format_row
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import RunReader
from lbnr.observers import Diagnostic

_REDUCTION_HEADER = f"# lbnr reduction, format {run_layout.FORMAT}\n# 1:iteration 2:time 3:data\n"


class SegmentWriter:
    def __init__(
        self, directory: Path, name: str, record: Mapping[str, Any], time: Callable[[int], float]
    ) -> None:
        self._earlier = RunReader(directory)
        self._directory, self._name, self._record, self._time = directory, name, record, time
        self._fields: dict[str, GrowingFile] = {}
        self._unsynced: set[Path] = set()
        # By file: the last iteration written. Some tables count in time instead.
        self._reached: dict[str, float] = {}
        self._volumes: dict[int, dict[str, str]] = {}
        self._snapshots: dict[int, str] = {}
        for variable in self._earlier.variables(AXES):
            for iteration, (path, _) in self._earlier.datasets(variable, AXES).items():
                self._note_volume(variable, iteration, path)
        self.write_index()

    @functools.cached_property
    def _folder(self) -> Path:
        """Made on first use, so that a restart which adds nothing leaves no empty folder."""
        segment = run_layout.new_segment(self._directory)
        atomic.write_text(segment / f"{self._name}.par", carpet.parameter_text(self._earlier.grid))
        atomic.write_text(segment / run_layout.RECORD, run_layout.record_text(self._record))
        (segment / self._name).mkdir()
        return segment / self._name

    def _path(self, name: str) -> Path:
        if Path(name).name != name or name.startswith("."):
            raise ValueError(f"a diagnostic's file must have a plain name, not {name!r}")
        self._unsynced.add(self._folder / name)
        return self._folder / name

    def add_field(
        self, variable: str, cut: carpet.Cut, iteration: int, slabs: Iterator[tuple[slice, Array]]
    ) -> None:
        name = f"{variable}.{cut.axes}.h5"
        if name not in self._reached:
            self._reached[name] = max(self._earlier.datasets(variable, cut.axes), default=-1)
        if iteration <= self._reached[name]:
            return
        path, time = self._path(name), self._time(iteration)
        if name not in self._fields:
            header = functools.partial(carpet.write_header, cut=cut, settings=self._record)
            self._fields[name] = GrowingFile(path, header)
        self._fields[name].add(
            lambda root: carpet.write_dataset(root, cut, variable, iteration, time, slabs)
        )
        self._reached[name] = iteration
        if cut.axes == AXES:
            self._note_volume(variable, iteration, path)

    def _note_volume(self, variable: str, iteration: int, path: Path) -> None:
        files = self._volumes.setdefault(iteration, {})
        files[variable] = path.relative_to(self._directory).as_posix()
        self._snapshots.pop(iteration, None)

    def write_index(self) -> None:
        grid = self._earlier.grid
        for iteration in self._volumes.keys() - self._snapshots.keys():
            files = self._volumes[iteration]
            self._snapshots[iteration] = xdmf.snapshot(
                grid, iteration, self._time(iteration), files
            )
        if self._snapshots:
            text = xdmf.document(text for _, text in sorted(self._snapshots.items()))
            atomic.write_text(self._directory / run_layout.XDMF, text)

    def add_reductions(self, iteration: int, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if iteration > self._last_row(name):
                self._add_rows(name, [(iteration, self._time(iteration), value)], _REDUCTION_HEADER)

    def add_tables(self, diagnostics: Sequence[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            for name, rows in diagnostic.tables.items():
                new = rows[bisect.bisect(rows, self._last_row(name), key=lambda row: row[0]) :]
                for row in new:
                    self._add_files(diagnostic.files(name, row))
                self._add_rows(name, new, diagnostic.header(name))

    def _add_files(self, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            if name not in self._earlier.files:
                atomic.write_text(self._path(name), text)

    def _last_row(self, name: str) -> float:
        if name not in self._reached:
            rows = self._earlier.rows(name)
            self._reached[name] = float(rows[-1].split()[0]) if rows else -math.inf
        return self._reached[name]

    def _add_rows(self, name: str, rows: Sequence[Sequence[float]], header: str) -> None:
        if rows:
            atomic.append_lines(self._path(name), map(format_row, rows), header)
            self._reached[name] = rows[-1][0]

    def sync(self) -> None:
        for path in filter(Path.exists, self._unsynced):
            with atomic.blamed_on(path):
                atomic.sync(path)
        self._unsynced.clear()
