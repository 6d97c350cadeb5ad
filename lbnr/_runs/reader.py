"""Reads what a run wrote, joined across its restarts."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.measuring.reductions import REDUCTIONS
from lbnr._formats import carpet, run_layout, safe_hdf5, xdmf
from lbnr._formats.tables import RunTables
from lbnr._formats.variables import VARIABLES
from lbnr._numerics.tensors import AXES
from lbnr._runs import settings, stored_rows
from lbnr.diagnostics import _horizon
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime

_LEAST_COLUMNS = {
    "BH_diagnostics.ah*.gp": len(_horizon.COLUMNS),
    "horizon_shape.ah*.asc": 6,
    "horizons_found.asc": 3,
    **{f"*.{reduction}.asc": 3 for reduction in REDUCTIONS},
}


@dataclass(frozen=True, eq=False)
class Field:
    """Values along the physical `axes`, indexed x first. `start` is the first cell's index.

    Level 0 has the boxes of the other levels in `finer`, coarsest first.
    """

    iteration: int
    time: float
    axes: Sequence[Array]
    values: Array
    start: Sequence[int]
    level: int = 0
    finer: Sequence["Field"] = ()

    @property
    def boxes(self) -> list["Field"]:
        return [self, *self.finer]


class RunReader(RunTables):
    """Adds the run's grid, spacetime and fields to its tables."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        super().__init__(directory)
        for segment in run_layout.segments(self.directory).values():
            for folder in filter(Path.is_dir, [segment, *segment.glob("*")]):
                os.scandir(folder).close()  # One that may not be read must not pass for empty.
        with run_layout.blamed_on_record(self.directory):
            self.grid = settings.build_grid(self.settings["grid"])
        self._datasets: dict[str, dict[int, tuple[Path, str]]] = {}
        # By file: where its line or plane lies, and the refined datasets at each iteration.
        self._places: dict[Path, list[list[float]]] = {}
        self._refined: dict[Path, dict[int, list[re.Match[str]]]] = {}

    @cached_property
    def spacetime(self) -> Spacetime | None:
        """None unless it is built in, since reading a run executes no code."""
        value = self.settings.get("spacetime")
        if value is None or settings.own_code({"spacetime": value}):
            return None
        with run_layout.blamed_on_record(self.directory):
            return settings.build("spacetime", value, lambda name, reference: None)

    def table(self, name: str) -> Array:
        """One of lbnr's own tables must have the columns that lbnr writes."""
        rows = super().table(name)
        least = next((n for form, n in _LEAST_COLUMNS.items() if fnmatch(name, form)), 0)
        if len(rows) and rows.shape[1] < least:
            reason = f"its rows have {rows.shape[1]} of at least {least} columns"
            raise stored_rows.damaged(self.files[name][-1], reason)
        return rows

    def variables(self, axes: str) -> list[str]:
        return [name for name in VARIABLES if f"{name}.{self._source(axes)}.h5" in self.files]

    def iterations(self, variable: str, axes: str) -> list[int]:
        """If a restart moved the line or plane, only those at its latest place."""
        found = self.datasets(variable, self._source(axes))
        place = self._places[found[max(found)][0]] if found else None
        return sorted(i for i, (path, _) in found.items() if self._places[path] == place)

    def _source(self, axes: str) -> str:
        """A run that wrote only volumes has its lines and planes cut from them."""
        thick = all(self.grid.shape[AXES.index(axis)] > 1 for axis in axes)
        return AXES if thick and self._only_volumes else axes

    @cached_property
    def _only_volumes(self) -> bool:
        return all(name.endswith(".xyz.h5") for name in self.files if name.endswith(".h5"))

    def datasets(self, variable: str, axes: str) -> dict[int, tuple[Path, str]]:
        """The file and the name of the coarsest level's dataset at each iteration."""
        name = f"{variable}.{axes}.h5"
        if name not in self._datasets:
            found = self._datasets[name] = {}
            for path in self.files.get(name, []):
                try:
                    with _opened(path) as file:
                        names = self._survey(path, file, axes)
                except _UnreadableError as error:
                    warnings.warn(f"{error}. It was left out.", stacklevel=2)
                    continue
                found.update({iteration: (path, each) for iteration, each in names.items()})
        return self._datasets[name]

    def _survey(self, path: Path, file: h5py.File, axes: str) -> dict[int, str]:
        coarsest, refined = {}, self._refined.setdefault(path, {})
        self._places[path] = [file["axes"][axis][()].tolist() for axis in AXES if axis not in axes]
        for match in filter(None, map(carpet.DATASET.fullmatch, safe_hdf5.names(file))):
            iteration = int(match["iteration"])
            if not int(match["level"] or 0):
                coarsest[iteration] = match[0]
            else:
                refined.setdefault(iteration, []).append(match)
        for matches in refined.values():
            matches.sort(key=lambda match: _numbers(match)[1:])
        return coarsest

    def volumes(self, path: Path, iteration: int) -> dict[xdmf.Volume, int]:
        """The blocks in one of the 3D files that `datasets` has named, and the padding of each."""
        whole = carpet.Cut(self.grid, AXES, (0, 0, 0))
        found = {xdmf.Volume.of(whole, iteration): whole.ghosts}
        if matches := self._refined[path].get(iteration):
            with _opened(path) as file:
                for match in matches:
                    dataset, name = file[match[0]], carpet.plain_name(*_numbers(match))
                    cells = self._cells(dataset, match, AXES)
                    found[xdmf.Volume(name, cells.shape, cells.axes())] = _ghosts(dataset)
        return found

    def _cells(self, dataset: h5py.Dataset, match: re.Match[str], axes: str) -> Grid:
        """Those of a refined dataset, as a part of their level. Other axes have its first cell."""
        level = _geometry.level_grid(self.grid, int(match["level"]))
        ghosts, first, shape = _ghosts(dataset), [0] * 3, [1] * 3
        layout = map(AXES.index, axes), dataset.attrs["origin"], reversed(dataset.shape)
        for axis, origin, length in zip(*layout, strict=True):
            first[axis] = round((origin - level.origin[axis]) / level.spacing) + ghosts
            shape[axis] = length - 2 * ghosts
        return _geometry.part(level, first, shape)

    def field(self, variable: str, axes: str, iteration: int) -> Field:
        source = self._source(axes)
        if iteration not in self.datasets(variable, source):
            raise ValueError(f"{self.directory} has no {variable}.{axes} at iteration {iteration}")
        path, name = self.datasets(variable, source)[iteration]
        with _opened(path) as file:
            dataset, stored = file[name], [file["axes"][axis][()] for axis in AXES]
            start = [
                0 if axis in axes else int(np.abs(whole - own[np.abs(own).argmin()]).argmin())
                for axis, whole, own in zip(AXES, self.grid.axes(), stored, strict=True)
            ]
            values = _window(dataset, source, axes, start)
            time, finer = float(dataset.attrs["time"]), []
            for match in self._refined[path].get(iteration, ()):
                if box := self._box(file[match[0]], match, source, axes, start):
                    finer.append(Field(iteration, time, *box, level=int(match["level"])))
        places = [stored[AXES.index(axis)] for axis in axes]
        return Field(iteration, time, places, values, start, finer=finer)

    def _box(
        self,
        dataset: h5py.Dataset,
        match: re.Match[str],
        source: str,
        axes: str,
        coarsest: Sequence[int],
    ) -> tuple[list[Array], Array, list[int]] | None:
        """Within the `coarsest` level's line or plane. A volume is cut as near 0 as can be."""
        cells = self._cells(dataset, match, source)
        level, first = _geometry.whole(cells), np.array(_geometry.start(cells))
        through = self.settings.get("output", {}).get("through") if source == axes else None
        nearest = _geometry.nearest_cell(level, through or (0, 0, 0))
        ratio = np.floor_divide(level.shape, self.grid.shape)
        across = np.clip(nearest, ratio * coarsest, ratio * coarsest + ratio - 1)
        start = np.where([axis in axes for axis in AXES], first, across)
        cell = (start - first) * [axis in source for axis in AXES]
        if not ((cell >= 0) & (cell < cells.shape)).all():
            return None
        places = [each for axis, each in zip(AXES, cells.axes(), strict=True) if axis in axes]
        return places, _window(dataset, source, axes, cell), start.tolist()

    def plot_path(self, name: str) -> Path:
        (self.directory / run_layout.PLOTS).mkdir(exist_ok=True)
        return self.directory / run_layout.PLOTS / name


class _UnreadableError(ValueError):
    pass


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """HDF5 meets damage only where it reads, and does not say in which file."""
    try:
        with safe_hdf5.reading(path) as file:
            yield file
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
        if isinstance(error, OSError) and error.filename:
            raise _UnreadableError(f"{path} cannot be read: {error.strerror}") from None
        raise _UnreadableError(f"{path} is damaged: {error}") from None


def _numbers(match: re.Match[str]) -> list[int]:
    return [int(match[key] or 0) for key in ("iteration", "level", "component")]


def _ghosts(dataset: h5py.Dataset) -> int:
    return int(dataset.attrs["cctk_nghostzones"][0])


def _window(dataset: h5py.Dataset, source: str, axes: str, through: Any) -> Array:
    """The cells along `axes`, of a dataset that has the axes `source`."""
    ghosts = _ghosts(dataset)
    window = [
        slice(ghosts, length - ghosts) if axis in axes else ghosts + through[AXES.index(axis)]
        for axis, length in zip(reversed(source), dataset.shape, strict=True)
    ]
    return dataset[tuple(window)].T
