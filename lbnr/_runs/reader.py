"""Reads what a run wrote, joined across its restarts."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from lbnr._checks import Array
from lbnr._formats import carpet, run_layout, safe_hdf5, xdmf
from lbnr._formats.tables import RunTables
from lbnr._formats.variables import VARIABLES
from lbnr._numerics.tensors import AXES
from lbnr._runs import settings
from lbnr.spacetimes.base import Spacetime


@dataclass(frozen=True, eq=False)
class Field:
    """Values along the physical `axes`, indexed x first. `start` is the first cell's index."""

    iteration: int
    time: float
    axes: Sequence[Array]
    values: Array
    start: Sequence[int]


class RunReader(RunTables):
    """Adds the run's grid, spacetime and fields to its tables."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        super().__init__(directory)
        self.grid = settings.build_grid(self.settings["grid"])
        self._datasets: dict[str, dict[int, tuple[Path, str]]] = {}
        # By file: where its line or plane lies, and the refined volumes at each iteration.
        self._places: dict[Path, list[list[float]]] = {}
        self._refined: dict[Path, dict[int, list[xdmf.Volume]]] = {}

    @cached_property
    def spacetime(self) -> Spacetime | None:
        """None unless it is built in, since reading a run executes no code."""
        value = self.settings.get("spacetime")
        if value is None or settings.own_code({"spacetime": value}):
            return None
        return settings.build("spacetime", value, lambda name, reference: None)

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
                    with safe_hdf5.reading(path) as file:
                        names = self._survey(path, file, axes)
                except (OSError, RuntimeError, KeyError):
                    warnings.warn(f"{path} is damaged, and was left out", stacklevel=2)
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
            elif axes == AXES:
                refined.setdefault(iteration, []).append(self._volume(file[match[0]], match))
        return coarsest

    def _volume(self, dataset: h5py.Dataset, match: re.Match[str]) -> xdmf.Volume:
        ghosts, stretch = carpet.VOLUME_GHOSTS, self.grid.stretch
        layout = dataset.attrs["origin"], dataset.attrs["delta"], dataset.shape[::-1]
        axes = [x + dx * np.arange(ghosts, n - ghosts) for x, dx, n in zip(*layout, strict=True)]
        name = carpet.plain_name(*(int(match[k] or 0) for k in ("iteration", "level", "component")))
        physical = [stretch.physical(axis) for axis in axes] if stretch else axes
        return xdmf.Volume(name, [len(axis) for axis in axes], physical)

    def volumes(self, path: Path, iteration: int) -> list[xdmf.Volume]:
        """The blocks in one of the 3D files that `datasets` has named."""
        whole = xdmf.Volume(carpet.plain_name(iteration), self.grid.shape)
        return [whole, *self._refined[path].get(iteration, [])]

    def field(self, variable: str, axes: str, iteration: int) -> Field:
        source = self._source(axes)
        if iteration not in self.datasets(variable, source):
            raise ValueError(f"{self.directory} has no {variable}.{axes} at iteration {iteration}")
        path, name = self.datasets(variable, source)[iteration]
        with safe_hdf5.reading(path) as file:
            dataset, stored = file[name], [file["axes"][axis][()] for axis in AXES]
            start = [
                0 if axis in axes else int(np.abs(whole - own[np.abs(own).argmin()]).argmin())
                for axis, whole, own in zip(AXES, self.grid.axes(), stored, strict=True)
            ]
            ghosts = int(dataset.attrs["cctk_nghostzones"][0])
            window = {
                axis: slice(ghosts, ghosts + cells) if axis in axes else ghosts + first
                for axis, cells, first in zip(AXES, self.grid.shape, start, strict=True)
            }
            values = dataset[tuple(window[axis] for axis in reversed(source))].T
            time = float(dataset.attrs["time"])
        return Field(iteration, time, [stored[AXES.index(axis)] for axis in axes], values, start)

    def plot_path(self, name: str) -> Path:
        (self.directory / run_layout.PLOTS).mkdir(exist_ok=True)
        return self.directory / run_layout.PLOTS / name
