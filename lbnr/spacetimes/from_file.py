"""A spacetime whose initial data are in files."""

import contextlib
import glob
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lbnr import _checks, _geometry
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes._carpet_components import find, with_parts_built
from lbnr.spacetimes._carpet_data import CarpetData
from lbnr.spacetimes._npz_data import NpzData
from lbnr.spacetimes.base import Spacetime


@dataclass(frozen=True)
class FromFile(Spacetime):
    """Initial data from a NumPy .npz file, an lbnr run's 3D output, or 3D Carpet HDF5 files.

    `path` is a file, a directory to search, or a pattern with `*`. `iteration` picks one of the
    times in Carpet files, by default the last, and `level` one of several refinement levels.
    Without it, all the levels of a refined lbnr run are read.
    Under MPI each rank reads only its own part.
    """

    path: str | os.PathLike[str]
    iteration: int | None = None
    level: int | None = None

    exact = False

    def __post_init__(self) -> None:
        _checks.settle(self, path=str(_checks.as_path("path", self.path)))
        for name in ("iteration", "level"):
            if (value := getattr(self, name)) is not None:
                _checks.settle(self, **{name: _checks.integer(name, value, at_least=0)})

    @cached_property
    def source(self) -> NpzData | CarpetData:
        """Opened on first use, since a run that resumes no longer needs the files."""
        path = Path(self.path)
        if path.is_dir():
            return self._carpet(sorted(path.rglob("[!.]*.h5")))
        paths = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))
        if not paths:
            raise ValueError(f"there are no initial data at {path}")
        with open(paths[0], "rb") as file:
            zipped = file.read(2) == b"PK"
        if not zipped and paths[0].suffix.lower() != ".npz":
            return self._carpet(paths)
        if len(paths) > 1 or self.iteration is not None or self.level:
            raise ValueError(f"{path}: .npz data are one file, without an iteration or a level")
        return NpzData(paths[0])

    def _carpet(self, paths: list[Path]) -> CarpetData:
        return CarpetData(str(self.path), find(str(self.path), paths, self.iteration, self.level))

    @property
    def start_time(self) -> float:
        return self.source.time

    def grid(self, **changes: Any) -> Grid:
        """The data's own grid, with any of `Grid`'s arguments replaced, such as `boundary`."""
        own = dict(self.source.grid)
        if "spacing" not in own | changes:
            raise ValueError(f"{self.path} gives no spacing: use grid(spacing=...)")
        return Grid(**with_parts_built(own) | changes)

    def finer(self, level: int) -> CarpetData | None:
        """One of the finer levels of a refined lbnr run, if the files have it."""
        return self.source.finer.get(level) if isinstance(self.source, CarpetData) else None

    @property
    def positions(self) -> tuple[tuple[float, ...], ...]:
        """Those of the punctures that a refined lbnr run's boxes were following."""
        with contextlib.suppress(ValueError):  # A run that resumes may have lost the files.
            return getattr(self.source, "punctures", ())
        return ()

    def data(self, grid: Grid, time: float | None = None) -> ADMData:
        if time is not None and time != self.start_time:
            raise ValueError(f"{self.path} holds t = {self.start_time:g}, not t = {time:g}")
        spans = zip(_geometry.start(grid), grid.shape, _geometry.whole(grid).shape, strict=True)
        if any(first < 0 or first + count > cells for first, count, cells in spans):
            raise ValueError(f"{self.path} is read only inside the grid")
        return self.source.data(grid)
