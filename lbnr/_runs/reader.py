"""Reads what a run wrote, joined across its restarts."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lbnr._checks import Array
from lbnr._formats import carpet, run_layout, safe_hdf5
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
        return sorted(self.datasets(variable, self._source(axes)))

    def _source(self, axes: str) -> str:
        """A run that wrote only volumes has its lines and planes cut from them."""
        thick = all(self.grid.shape[AXES.index(axis)] > 1 for axis in axes)
        return AXES if thick and self._only_volumes else axes

    @cached_property
    def _only_volumes(self) -> bool:
        return all(name.endswith(".xyz.h5") for name in self.files if name.endswith(".h5"))

    def datasets(self, variable: str, axes: str) -> dict[int, tuple[Path, str]]:
        """The file and the name of the dataset at each iteration."""
        name = f"{variable}.{axes}.h5"
        if name not in self._datasets:
            found = self._datasets[name] = {}
            for path in self.files.get(name, []):
                try:
                    with safe_hdf5.reading(path) as file:
                        matches = filter(None, map(carpet.DATASET.fullmatch, safe_hdf5.names(file)))
                except (OSError, RuntimeError, KeyError):
                    warnings.warn(f"{path} is damaged, and was left out", stacklevel=2)
                    continue
                found.update({int(match["iteration"]): (path, match[0]) for match in matches})
        return self._datasets[name]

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
