"""The conventions of the Einstein Toolkit's HDF5 and parameter files."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import h5py
import numpy as np

from lbnr._checks import Array
from lbnr._formats import run_layout
from lbnr._formats.variables import VARIABLES
from lbnr._numerics.tensors import AXES
from lbnr._version import __version__

PARAMETERS = "Parameters and Global Attributes"
DATASET = re.compile(
    r"(?P<thorn>[^:]+)::(?P<variable>\S+) it=(?P<iteration>\d+) tl=(?P<time_level>\d+)"
    r"( m=(?P<map>\d+))?( rl=(?P<level>\d+))?( c=\d+)?"
)
# aurel returns empty arrays from a file without ghost zones. Every reader strips them.
VOLUME_GHOSTS = 1


class Mesh(Protocol):
    """What a file says of a grid."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def spacing(self) -> float: ...
    @property
    def origin(self) -> tuple[float, ...]: ...
    @property
    def boundary(self) -> Sequence[Sequence[str]]: ...
    @property
    def stretch(self) -> object: ...
    def axes(self) -> Sequence[Array]: ...


@dataclass(frozen=True)
class Cut:
    """A line, a plane or the volume: the cells along `axes`, through the cell `through`."""

    grid: Mesh
    axes: str
    through: Sequence[int]

    @property
    def ghosts(self) -> int:
        return VOLUME_GHOSTS if self.axes == AXES else 0

    @property
    def directions(self) -> list[int]:
        return [AXES.index(axis) for axis in self.axes]

    def indices(self) -> list[np.ndarray]:
        """A ghost zone repeats the cell across a periodic face, or else the last one."""
        indices = [np.array([cell]) for cell in self.through]
        for axis in self.directions:
            cells = np.arange(self.grid.shape[axis])
            periodic = self.grid.boundary[axis][0] == "periodic"
            indices[axis] = np.pad(cells, self.ghosts, "wrap" if periodic else "edge")
        return indices


def plain_name(iteration: int) -> str:
    """A second name for a dataset, since VTK's reader refuses one with "::"."""
    return f"it_{iteration}"


def write_header(root: h5py.Group, cut: Cut, settings: Mapping[str, Any]) -> None:
    group = root.create_group(PARAMETERS)
    group["All Parameters"] = np.frombuffer(parameter_text(cut.grid).encode() + b"\0", np.int8)
    group["lbnr settings"] = np.bytes_(json.dumps(settings))
    group.attrs["nioprocs"] = np.int32(1)
    group.attrs["lbnr_format"] = np.int32(run_layout.FORMAT)
    group.attrs["lbnr_version"] = np.bytes_(__version__)
    for axis, (name, values) in enumerate(zip(AXES, cut.grid.axes(), strict=True)):
        root[f"axes/{name}"] = values if name in cut.axes else values[[cut.through[axis]]]


def write_dataset(
    root: h5py.Group,
    cut: Cut,
    variable: str,
    iteration: int,
    time: float,
    slabs: Iterator[tuple[slice, Array]],
) -> list[str]:
    """Writes slabs along the cut's last axis. Returns the names that it added."""
    grid, directions = cut.grid, cut.directions
    full_name = f"{VARIABLES[variable].thorn}::{variable}"
    names = [f"{full_name} it={iteration} tl=0 rl=0"]
    shape = [grid.shape[axis] + 2 * cut.ghosts for axis in reversed(directions)]
    dataset = root.create_dataset(names[0], shape, np.float64)
    for span, slab in slabs:
        dataset[span] = slab.T.reshape(-1, *shape[1:])
    attributes = {
        "name": np.bytes_(full_name),
        "level": np.int32(0),
        "timestep": np.int64(iteration),
        "time": time,
        "origin": [grid.origin[axis] - cut.ghosts * grid.spacing for axis in directions],
        "delta": [grid.spacing] * len(directions),
        "iorigin": np.zeros(len(directions), np.int32),
        "cctk_nghostzones": np.full(len(directions), cut.ghosts, np.int32),
    }
    for key, value in attributes.items():
        _set_attribute(dataset, key, np.asarray(value))
    if cut.axes == AXES:
        names.append(plain_name(iteration))
        root[names[1]] = dataset
    return names


def _set_attribute(dataset: h5py.Dataset, key: str, value: np.ndarray) -> None:
    """Several times faster than `attrs`, which would take most of the time to write a line."""
    space = h5py.h5s.create_simple(value.shape)
    h5py.h5a.create(dataset.id, key.encode(), h5py.h5t.py_create(value.dtype), space).write(value)


def parameter_text(grid: Mesh) -> str:
    """The grid as CoordBase parameters, in lattice coordinates, from which aurel counts cells."""
    lines = [
        f"# Written by lbnr {__version__} for analysis tools. See {run_layout.RECORD}.",
        'ActiveThorns = "CoordBase ADMBase"',
    ]
    for axis, first, cells in zip(AXES, grid.origin, grid.shape, strict=True):
        last = first + (cells - 1) * grid.spacing
        # aurel truncates the length over the spacing, which must not round to just below.
        while int((last - first) / grid.spacing) < cells - 1:
            last += float(np.spacing(max(abs(first), abs(last))))
        lines += [
            f"CoordBase::{axis}min = {first!r}",
            f"CoordBase::{axis}max = {last!r}",
            f"CoordBase::d{axis} = {grid.spacing!r}",
            f"CoordBase::boundary_shiftout_{axis}_lower = 1",
            f"CoordBase::boundary_shiftout_{axis}_upper = 1",
        ]
    return "\n".join([*lines, 'IOHDF5::output_ghost_points = "yes"', ""])
