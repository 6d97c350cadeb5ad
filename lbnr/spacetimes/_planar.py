"""Spacetimes that vary along one lattice direction."""

import math
import warnings
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._numerics.tensors import AXES
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes._resolution import warn_if_narrow
from lbnr.spacetimes.base import Spacetime

Direction = tuple[int, int, int] | str
Diagonal = tuple[Array | float, Array | float, Array | float]


class Profile(NamedTuple):
    """A slice in units of the wavelength. Components are along the direction, then across it."""

    lapse: Array | float
    metric: Diagonal
    curvature: Diagonal
    shift: Array | float = 0.0


class PlanarSpacetime(Spacetime):
    """A profile that repeats `direction[i]` times along axis i of a cube of side `box_size`."""

    direction: Direction
    box_size: float

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            direction=_lattice_direction(self.direction),
            box_size=_checks.length("box_size", self.box_size),
        )

    @abstractmethod
    def _profile(self, position: Array, time: float) -> Profile:
        """The slice, with position and time in wavelengths."""

    @property
    def wavelength(self) -> float:
        return self.box_size / math.hypot(*self._counts)

    def data(self, grid: Grid, time: float) -> ADMData:
        time = _checks.real("time", time)
        warn_unless_periodic(self, grid, self._counts, self.box_size)
        profile = self._profile(self._position(grid), time / self.wavelength)
        curvature = self._tensor(profile.curvature) / self.wavelength
        return ADMData(
            np.broadcast_to(profile.lapse, grid.shape),
            self._tensor(profile.metric),
            curvature,
            self._vector(profile.shift),
            time,
        )

    @property
    def _counts(self) -> tuple[int, int, int]:
        assert not isinstance(self.direction, str)
        return self.direction

    def _position(self, grid: Grid) -> Array:
        """In wavelengths, with extent 1 along the axes on which nothing depends."""
        axes = np.meshgrid(*grid.axes(), indexing="ij", sparse=True)
        terms = (n * x for n, x in zip(self._counts, axes, strict=True) if n)
        return sum(terms, np.zeros((1, 1, 1))) / self.box_size

    def _frame(self) -> Array:
        """A right-handed triad that starts with the direction: (x, y, z), (y, z, x), (z, x, y)."""
        along = np.array(self._counts) / math.hypot(*self._counts)
        first = np.eye(3)[(np.argmax(np.abs(along)) + 1) % 3]
        first = first - along * (first @ along)
        first /= np.linalg.norm(first)
        return np.array([along, first, np.cross(along, first)])

    def _vector(self, component: Array | float) -> Array:
        return self._frame()[0].reshape(3, 1, 1, 1) * component

    def _tensor(self, diagonal: Diagonal) -> Array:
        along, first, second = (
            np.outer(leg, leg).reshape(3, 3, 1, 1, 1) * component
            for leg, component in zip(self._frame(), diagonal, strict=True)
        )
        return along + first + second


def _lattice_direction(direction: Any) -> tuple[int, ...]:
    if isinstance(direction, str):
        axis = _checks.choice("direction", direction, AXES)
        return tuple(int(name == axis) for name in AXES)
    counts = tuple(
        _checks.integer("each entry of direction", n)
        for n in _checks.triple("direction", direction)
    )
    if not any(counts):
        raise ValueError("direction must not be (0, 0, 0): (1, 0, 0) is along x")
    return counts


def warn_unless_periodic(
    spacetime: Spacetime, grid: Grid, counts: tuple[int, int, int], box_size: float
) -> None:
    """Warn when a periodic axis does not hold a whole number of waves, or cells miss them."""
    whole = _geometry.whole(grid)
    for name, count, cells, faces in zip(AXES, counts, whole.shape, whole.boundary, strict=True):
        length = cells * whole.spacing
        waves = abs(count) * length / box_size
        if count and "periodic" in faces and (cells == 1 or abs(waves - round(waves)) > 1e-6):
            warnings.warn(
                f"{type(spacetime).__name__} repeats every {box_size / abs(count):g} along {name}, "
                f"which does not fit the periodic grid's {cells} cell(s) of width "
                f"{whole.spacing:g}. Change the grid, or the spacetime's box_size or direction.",
                stacklevel=3,
            )
            return
    warn_if_narrow(spacetime, box_size / max(map(abs, counts)) / 2, grid)
