"""Initial data in single-level 3D Carpet HDF5 files: lbnr's own, or another code's."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._formats import carpet, variables
from lbnr._formats.safe_hdf5 import reading
from lbnr._formats.variables import VARIABLES
from lbnr.data import TENSOR_SHAPES, ADMData
from lbnr.grid import Grid

_REQUIRED = variables.of_fields("lapse", "metric", "curvature")
_WANTED = variables.of_fields(*TENSOR_SHAPES)
_NOT_3D = re.compile(r"\.(x|y|z|d|xy|xz|yz)(\.file_\d+)?\.h5$|^checkpoint\.it_|\.idx\.h5$")
_NO_GHOSTS = re.compile(
    r"(?im)^\s*\w*IOHDF5::(output_ghost_points|out3D_ghosts)\s*=\s*\"?(no|false|0)\b"
)
# How far, in cells, a point may be from where it should be. Files may hold single precision.
_SLACK = 1e-3


@dataclass(frozen=True, eq=False)
class Component:
    """One dataset: a box of one variable. Its arrays are in x, y, z order."""

    path: Path
    name: str
    time: float
    origin: Array
    delta: Array
    shape: np.ndarray
    ghosts: np.ndarray

    def first_cell(self, origin: Sequence[float] | Array, spacing: float) -> np.ndarray:
        return np.rint((self.origin - origin) / spacing).astype(int)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with reading(path) as file:
            yield file
    except (OSError, RuntimeError, KeyError) as error:
        raise ValueError(f"{path} is not a whole Carpet HDF5 file: {error}") from None


class CarpetData:
    def __init__(self, source: str, paths: Sequence[Path], iteration: int | None) -> None:
        self._source = source
        self._recorded: dict[str, Any] | None = None
        found: dict[int, dict[str, list[tuple[Path, re.Match[str]]]]] = {}
        for path in paths:
            for match in _datasets(path) if not _NOT_3D.search(path.name) else ():
                at = found.setdefault(int(match["iteration"]), {})
                at.setdefault(match["variable"], []).append((path, match))
        chosen = found[self._choose(found, iteration)]
        self._components = {
            name: [self._component(*entry) for entry in entries] for name, entries in chosen.items()
        }
        for field in ("shift", "scalar"):
            absent = [name for name in variables.GROUPS[field] if name not in chosen]
            if 0 < len(absent) < len(variables.GROUPS[field]):
                raise ValueError(f"{source} has part of the {field}, but not {', '.join(absent)}")
        self.time = self._components["alp"][0].time
        self._spacing = self._common_spacing()
        self._stripped = not _abut(self._components["alp"], self._spacing)
        self.grid = self._recorded or self._extent()

    def _choose(self, found: dict[int, Any], iteration: int | None) -> int:
        """The iteration asked for, or else the last that has every variable which any has."""
        if not found:
            raise ValueError(
                f"{self._source} holds no 3D Carpet data of the lapse, metric or curvature. "
                "For an lbnr run, set volumes_every."
            )
        if iteration is not None and iteration not in found:
            listed = ", ".join(map(str, sorted(found)[-20:]))
            raise ValueError(f"{self._source} has no iteration {iteration}. It has {listed}.")
        if iteration is None:
            iteration = max(found, key=lambda each: (len(found[each]), each))
        if absent := [name for name in _REQUIRED if name not in found[iteration]]:
            raise ValueError(
                f"{self._source} lacks {', '.join(absent)} at iteration {iteration}. "
                "If the variables are in several files, give their directory."
            )
        return iteration

    def _component(self, path: Path, match: re.Match[str]) -> Component:
        if int(match["level"] or 0) or int(match["map"] or 0):
            raise ValueError(
                f"{path} has several refinement levels or patches ({match[0]}). "
                "Only a single uniform level can be read."
            )
        with _opened(path) as file:
            dataset, parameters = file[match[0]], file.get(carpet.PARAMETERS, {})
            attributes = dataset.attrs
            for key in ("origin", "delta"):
                if np.shape(attributes.get(key)) != (3,):
                    raise ValueError(f"{match[0]} in {path} lacks the attribute {key} for 3 axes")
            if "lbnr settings" in parameters:
                self._recorded = json.loads(parameters["lbnr settings"][()])["grid"]
            ghosts = np.zeros(3, int) + attributes.get("cctk_nghostzones", 0)
            if "All Parameters" in parameters:
                text = np.asarray(parameters["All Parameters"][()]).tolist()
                text = text if isinstance(text, bytes) else np.array(text).astype(np.int8).tobytes()
                ghosts *= not _NO_GHOSTS.search(text.decode("latin-1"))
            origin, delta = (np.array(attributes[key], np.float64) for key in ("origin", "delta"))
            time = float(np.ravel(attributes.get("time", 0.0))[0])
            shape = np.array(dataset.shape[::-1])
        return Component(path, match[0], time, origin, delta, shape, ghosts * (shape > 2 * ghosts))

    def _all(self) -> Iterator[Component]:
        return itertools.chain.from_iterable(self._components.values())

    def _common_spacing(self) -> float:
        first = self._components["alp"][0]
        spacing = float(first.delta[np.argmax(first.shape)])
        for each in self._all():
            if not spacing > 0 or not np.allclose(each.delta[each.shape > 1], spacing, 1e-6, 0):
                raise ValueError(
                    f"{each.name} in {each.path} has the spacings {each.delta.tolist()}, "
                    f"but lbnr needs cubic cells of one size ({spacing:g})"
                )
        return spacing

    def _ghosts(self, component: Component) -> np.ndarray:
        return component.ghosts * self._stripped

    def _extent(self) -> dict[str, Any]:
        boxes, spacing = self._components["alp"], self._spacing
        low = np.min([each.origin + self._ghosts(each) * spacing for each in boxes], axis=0)
        ends = [each.first_cell(low, spacing) + each.shape - self._ghosts(each) for each in boxes]
        return {"shape": np.max(ends, axis=0).tolist(), "spacing": spacing, "origin": low.tolist()}

    def data(self, grid: Grid) -> ADMData:
        self._require_aligned(_geometry.whole(grid))
        arrays: dict[str, Any] = {}
        for name, components in self._components.items():
            _, field, index, _ = VARIABLES[name]
            if field not in arrays:
                arrays[field] = np.empty(TENSOR_SHAPES[field] + grid.shape)
            arrays[field][index] = arrays[field][index[::-1]] = self._assemble(components, grid)
        try:
            return ADMData(time=self.time, **arrays)
        except ValueError as error:
            raise ValueError(f"{self._source}: {error}") from None

    def _mismatch(self, problem: str) -> ValueError:
        own = ", ".join(f"{key} = {value}" for key, value in self.grid.items() if key != "boundary")
        return ValueError(f"{problem}. The data in {self._source} have {own}.")

    def _require_aligned(self, grid: Grid) -> None:
        if abs(self._spacing - grid.spacing) * max(grid.shape) > _SLACK * grid.spacing:
            raise self._mismatch(f"the grid's spacing, {grid.spacing:g}, is not that of the data")
        stretch = vars(grid.stretch) if grid.stretch else None
        if self._recorded is not None and self._recorded.get("stretch") != stretch:
            raise self._mismatch("the grid's stretch is not that of the data")
        for each in self._all():
            offset = (each.origin - grid.origin) / grid.spacing
            if not np.abs(offset - np.rint(offset)).max() <= _SLACK:
                raise self._mismatch(f"the grid's cells lie between the points of {each.name}")

    def _assemble(self, components: Sequence[Component], grid: Grid) -> Array:
        """Ghost zones may be stale, so they fill only the cells that no interior does."""
        values, filled = np.empty(grid.shape), np.zeros(grid.shape, bool)
        # The ghost zones of lbnr's own files are padding.
        for use_ghosts in (False,) if self._recorded else (False, True):
            for each in components if not filled.all() else ():
                first = each.first_cell(
                    _geometry.whole(grid).origin, grid.spacing
                ) - _geometry.start(grid)
                margin = self._ghosts(each) * (not use_ghosts)
                low = np.maximum(first + margin, 0)
                high = np.minimum(first + each.shape - margin, grid.shape)
                if (low < high).all():
                    with _opened(each.path) as file:
                        box = file[each.name][tuple(map(slice, low - first, high - first))[::-1]].T
                    target = tuple(map(slice, low, high))
                    np.copyto(values[target], box, where=~filled[target] | (not use_ghosts))
                    filled[target] = True
        if not filled.all():
            cell = tuple((np.argwhere(~filled)[0] + _geometry.start(grid)).tolist())
            raise self._mismatch(
                f"{components[0].name.split()[0]} does not cover cell {cell} of the grid: "
                "the grid is too large, or a component's file is missing"
            )
        return values


def _datasets(path: Path) -> list[re.Match[str]]:
    with _opened(path) as file:
        matches = [
            match
            for match in map(carpet.DATASET.fullmatch, file)
            if match and match["variable"] in _WANTED and not int(match["time_level"])
            # To other codes phi is a conformal factor.
            if match["thorn"] == "LBNR" or match["variable"] not in variables.GROUPS["scalar"]
        ]
        return matches if matches and file[matches[0][0]].ndim == 3 else []


def _abut(components: Sequence[Component], spacing: float) -> bool:
    """Whether the boxes only touch. Then they have no ghost zones, whatever they claim."""
    starts = np.array([each.first_cell(components[0].origin, spacing) for each in components])
    ends = starts + [each.shape for each in components]
    others = (starts != starts[0]).any(axis=1)
    overlapping = ((starts < ends[0]) & (ends > starts[0])).all(axis=1)
    return bool(others.any() and not (others & overlapping).any())
