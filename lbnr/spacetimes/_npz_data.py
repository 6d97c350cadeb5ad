"""Initial data in a NumPy .npz file, read a piece at a time so that no rank holds them all."""

import contextlib
import math
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lbnr import _checks, _geometry
from lbnr._formats import keys, npz
from lbnr.data import TENSOR_SHAPES, ADMData
from lbnr.grid import Grid

_REQUIRED = ("lapse", "metric", "curvature")
_SMALL = ("time", "spacing", "origin")


class NpzData:
    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as archive:
            names = {keys.plain(name.removesuffix(".npy")): name for name in archive.namelist()}
            known = [name for name in (*TENSOR_SHAPES, *_SMALL) if keys.plain(name) in names]
            self._members = {name: names.pop(keys.plain(name)) for name in known}
            self._require_members([name.removesuffix(".npy") for name in names.values()])
            self._shapes, small = {}, {}
            for name, member in self._members.items():
                with archive.open(member) as stream:
                    self._shapes[name] = npz.header(name, stream)[0]
                if name in _SMALL:
                    if math.prod(self._shapes[name]) > 3:
                        raise ValueError(f"{name} has shape {self._shapes[name]}")
                    small[name] = self._read(archive, name, ()).squeeze().tolist()
            self.time = _checks.real("time", small.pop("time", 0.0))
            self.grid = {"shape": self._grid_shape(), **small}

    def _grid_shape(self) -> list[int]:
        shapes = {name: shape for name, shape in self._shapes.items() if self._spans_grid(name)}
        try:
            return list(np.broadcast_shapes((1, 1, 1), *(shape[-3:] for shape in shapes.values())))
        except ValueError:
            raise ValueError(
                f"the shapes {shapes} are not on one grid. Tensor indices come first, then x, y, z."
            ) from None

    def _require_members(self, others: list[str]) -> None:
        for name in _REQUIRED:
            if name not in self._members:
                hint = f" Its other arrays are {_checks.shown(others)}." if others else ""
                raise ValueError(f"it has no array called {name!r}.{hint}")
        for other in others:
            if meant := keys.misspelt(other, TENSOR_SHAPES.keys() - self._members.keys()):
                raise ValueError(f"is {other!r} meant to be {meant!r}?")

    def _spans_grid(self, name: str) -> bool:
        return name in TENSOR_SHAPES and self._shapes[name] != TENSOR_SHAPES[name]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._path) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{self._path} is not a whole .npz file: {error}") from None
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self._path}: {error}") from None

    def data(self, grid: Grid) -> ADMData:
        whole, shape = _geometry.whole(grid), tuple(self.grid["shape"])
        with self._opened() as archive:
            if any(own not in (1, cells) for own, cells in zip(shape, whole.shape, strict=True)):
                raise ValueError(f"its arrays have shape {shape}, but the grid has {whole.shape}")
            for key in self.grid.keys() - {"shape"}:
                own, wanted = self.grid[key], getattr(whole, key)
                if not np.allclose(own, wanted, rtol=1e-6, atol=1e-6 * whole.spacing):
                    raise ValueError(f"its {key} is {own}, but the grid's is {wanted}")
            part = tuple(
                slice(i, i + n) for i, n in zip(_geometry.start(grid), grid.shape, strict=True)
            )
            arrays: dict[str, Any] = {
                name: self._read(archive, name, part if self._spans_grid(name) else ())
                for name in self._members
                if name not in _SMALL
            }
            return ADMData(time=self.time, **arrays)

    def _read(self, archive: zipfile.ZipFile, name: str, part: tuple[slice, ...]) -> np.ndarray:
        with archive.open(self._members[name]) as stream:
            return npz.read_part(name, stream, part)
