"""The lattice: its cells, its faces and its map to physical coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._constants import RADIATIVE_CELLS
from lbnr._numerics.tensors import AXES
from lbnr.refinement import Refinement

BOUNDARIES = ("periodic", "radiative", "reflecting", "rotating")
Faces = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Fisheye:
    """Stretches each axis: cells keep their width near 0, and are `ratio` times as wide far out.

    The change is centred `radius` from 0 and is about `width` wide, both in lattice coordinates.
    """

    ratio: float
    radius: float
    width: float

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            ratio=_checks.real("ratio", self.ratio, at_least=1, at_most=1e4),
            radius=_checks.real("radius", self.radius, above=0),
            width=_checks.real("width", self.width, above=0),
        )

    def physical(self, lattice: ArrayLike) -> Array:
        """The physical coordinate at a lattice coordinate."""
        outer, inner = _arguments(self, lattice)
        log_ratio = np.logaddexp(outer, -outer) - np.logaddexp(inner, -inner)
        return self.ratio * np.asarray(lattice) - _depth(self) * self.width * log_ratio

    def lattice(self, physical: ArrayLike) -> Array:
        """The lattice coordinate at a physical coordinate."""
        target = np.abs(np.asarray(physical, dtype=np.float64))
        # The map is convex for positive arguments, so Newton's method descends steadily from above.
        guess = target
        for _ in range(100):
            step = (self.physical(guess) - target) / stretch_slope(self, guess)
            guess = guess - step
            if np.all(np.abs(step) <= 1e-13 * self.ratio * (self.width + self.radius + guess)):
                break
        return np.copysign(guess, physical)


def stretch_slope(stretch: Fisheye, lattice: ArrayLike) -> Array:
    """The derivative of the physical coordinate by the lattice coordinate."""
    outer, inner = _arguments(stretch, lattice)
    return stretch.ratio - _depth(stretch) * (np.tanh(outer) - np.tanh(inner))


def stretch_bend(stretch: Fisheye, lattice: ArrayLike) -> Array:
    """The second derivative."""
    outer, inner = _arguments(stretch, lattice)
    return _depth(stretch) / stretch.width * (np.tanh(outer) ** 2 - np.tanh(inner) ** 2)


def _depth(stretch: Fisheye) -> float:
    return float((stretch.ratio - 1) / (2 * np.tanh(stretch.radius / stretch.width)))


def _arguments(stretch: Fisheye, lattice: ArrayLike) -> tuple[Array, Array]:
    position = np.asarray(lattice, dtype=np.float64)
    return (position + stretch.radius) / stretch.width, (position - stretch.radius) / stretch.width


@dataclass(frozen=True, init=False)
class Grid:
    """A box of cubic cells, centred on 0 unless `origin` gives the first cell's centre.

    `boundary` is "periodic", "radiative" or "reflecting", or a mapping from axes ("x") or faces
    ("x-", "x+") to those; a face left out is periodic. With `stretch`, `spacing` and `origin` are
    lattice coordinates, and tensors keep their physical Cartesian components. The face x- may be
    "rotating", for symmetry under half a turn about the z axis. With `refinement` the grid is the
    coarsest level.
    """

    shape: tuple[int, int, int]
    spacing: float
    origin: tuple[float, float, float]
    boundary: Faces
    stretch: Fisheye | None
    refinement: Refinement | None

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        *,
        origin: Sequence[float] | None = None,
        boundary: str | Mapping[str, str] | Sequence[Sequence[str]] = "periodic",
        stretch: Fisheye | None = None,
        refinement: Refinement | None = None,
    ) -> None:
        shape = tuple(
            _checks.integer("each extent of shape", n, at_least=1)
            for n in _checks.triple("shape", shape)
        )
        if max(shape) > 2**30:
            raise ValueError(f"a grid of shape {shape} is too big for any machine's memory")
        spacing = _checks.length("spacing", spacing)
        if origin is None:
            origin = [-(n - 1) / 2 * spacing for n in shape]
        if not isinstance(stretch, Fisheye | None):
            raise TypeError(f"stretch must be a Fisheye or None, not {stretch!r}")
        if not isinstance(refinement, Refinement | None):
            raise TypeError(f"refinement must be a Refinement or None, not {refinement!r}")
        _checks.settle(
            self,
            shape=shape,
            spacing=spacing,
            origin=tuple(_checks.real("origin", x) for x in _checks.triple("origin", origin)),
            boundary=_faces(boundary),
            stretch=stretch,
            refinement=refinement,
        )
        for axis in range(3):
            self._check_axis(axis)
        self._check_rotating()
        self._check_refinement()

    @classmethod
    def octant(
        cls,
        cells: int,
        spacing: float,
        *,
        stretch: Fisheye | None = None,
        refinement: Refinement | None = None,
    ) -> "Grid":
        """The cube x, y, z > 0, reflecting on the coordinate planes and radiative outside."""
        half = _checks.real("spacing", spacing, above=0) / 2
        faces = [("reflecting", "radiative")] * 3
        return cls(
            [cells] * 3,
            spacing,
            origin=[half] * 3,
            boundary=faces,
            stretch=stretch,
            refinement=refinement,
        )

    def axes(self) -> tuple[Array, Array, Array]:
        """The physical coordinates of the cell centres along x, y and z."""
        x, y, z = (self._centres(axis) for axis in range(3))
        return x, y, z

    def coordinates(self) -> tuple[Array, Array, Array]:
        """The physical x, y and z of every cell, each of the grid's shape."""
        x, y, z = np.meshgrid(*self.axes(), indexing="ij")
        return x, y, z

    def _centres(self, axis: int) -> Array:
        lattice = self.origin[axis] + self.spacing * np.arange(self.shape[axis])
        return lattice if self.stretch is None else self.stretch.physical(lattice)

    def _check_axis(self, axis: int) -> None:
        name, faces, cells = AXES[axis], self.boundary[axis], self.shape[axis]
        if faces.count("periodic") == 1:
            raise ValueError(
                f"the faces of {name} are {faces[0]} and {faces[1]}: "
                "a periodic face needs a periodic face opposite"
            )
        if "periodic" in faces:
            if self.stretch is not None and cells > 1:
                raise ValueError(f"a stretched grid cannot be periodic, but it is along {name}")
            return
        fewest = 4 + RADIATIVE_CELLS * faces.count("radiative")
        if cells < fewest:
            raise ValueError(
                f"{name} has {faces[0]} and {faces[1]} faces, "
                f"which need at least {fewest} cells, not {cells}"
            )
        for side, kind in enumerate(faces):
            face = face_position(self, axis, side)
            if self.stretch and kind == "reflecting" and abs(face) > 1e-9 * self.spacing:
                raise ValueError(
                    f"a stretched grid is symmetric only about {name} = 0, but its reflecting "
                    f"face is at {name} = {face:g}. Grid.octant() puts the faces at 0."
                )

    def _check_rotating(self) -> None:
        kinds = [kind for faces in self.boundary for kind in faces]
        if "rotating" in kinds[1:]:
            raise ValueError("only the face x- can be rotating, since the turn is about the z axis")
        if kinds[0] != "rotating":
            return
        if kinds[1] != "radiative" or self.boundary[1] != ("radiative", "radiative"):
            raise ValueError('a rotating face needs the faces x+, y- and y+ to be "radiative"')
        origin = self.spacing / 2, -(self.shape[1] - 1) / 2 * self.spacing, self.origin[2]
        if not np.allclose(self.origin, origin, rtol=0, atol=1e-9 * self.spacing):
            raise ValueError(
                "a rotating face must lie at x = 0, with the z axis along its middle. "
                f"Use origin={origin}."
            )

    def _check_refinement(self) -> None:
        if self.refinement is None:
            return
        if self.stretch is not None:
            raise ValueError(
                "a grid cannot be both stretched and refined: add levels in place of stretch"
            )
        most = int(np.log2(2**30 / max(self.shape)))
        if len(self.refinement.radii) > most:
            raise ValueError(
                f"a grid of shape {self.shape} takes at most {most} radii of refinement"
            )
        if max(self.shape) == 1:
            raise ValueError(
                "an axis of one cell is not refined, so this grid has nothing to refine"
            )


def finest_spacing(grid: Grid) -> float:
    return grid.spacing / 2 ** len(grid.refinement.radii if grid.refinement else ())


def face_position(grid: Grid, axis: int, side: int) -> float:
    """The lattice coordinate of the low (0) or high (1) face."""
    return grid.origin[axis] + grid.spacing * (side * grid.shape[axis] - 0.5)


def _faces(boundary: Any) -> Faces:
    """The (low, high) pair of every axis, from any form that `Grid` accepts."""
    if isinstance(boundary, str):
        boundary = dict.fromkeys(AXES, boundary)
    if isinstance(boundary, Mapping):
        keys = [axis + side for axis in AXES for side in ("", "-", "+")]
        named = {_checks.choice("face", key, keys): kind for key, kind in boundary.items()}
        boundary = [
            [named.get(axis + side, named.get(axis, "periodic")) for side in "-+"] for axis in AXES
        ]
    faces = []
    for entry in _checks.triple("boundary", boundary):
        pair = (entry, entry) if isinstance(entry, str) else entry
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise ValueError(f"an axis has a low and a high boundary, not {entry!r}")
        low, high = (_checks.choice("boundary", kind, BOUNDARIES) for kind in pair)
        faces.append((low, high))
    return tuple(faces)
