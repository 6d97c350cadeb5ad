"""Differences and a fast flat-space inverse, for elliptic equations on any grid."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, linalg, ndimage

from lbnr import _geometry
from lbnr._checks import Array
from lbnr.grid import RADIATIVE_CELLS, Grid

_FIRST = np.array([1, -8, 0, 8, -1]) / 12
_SECOND = np.array([-1, 16, -30, 16, -1]) / 12
_GHOSTS = 2


def _along(axis: int, values: Array) -> Array:
    return values.reshape([-1 if k == axis else 1 for k in range(3)])


class Differences:
    """Fourth-order physical derivatives along the `axes` that have more than one cell."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.axes = [k for k in range(3) if grid.shape[k] > 1]
        self.widths = [np.full(cells, grid.spacing) for cells in grid.shape]
        self._bends = [np.zeros(cells) for cells in grid.shape]
        if grid.stretch is not None:
            for k in self.axes:
                lattice = grid._lattice_axis(k)
                self.widths[k] = grid.spacing * grid.stretch._slope(lattice)
                self._bends[k] = grid.spacing**2 * grid.stretch._bend(lattice)
        self.interior = np.ones(grid.shape, bool)
        self.falloff: dict[tuple[int, int], Array] = {}
        for k, faces in enumerate(grid.boundary):
            for side in (side for side in (0, 1) if faces[side] == "radiative"):
                _inwards(self.interior, k, side)[:RADIATIVE_CELLS] = False
                self.falloff[k, side] = self._falloff(k, side)

    def _falloff(self, axis: int, side: int) -> Array:
        """What 1/r is in the ghost cells, nearest first, over what it is in the last cell."""
        grid = self.grid
        offsets = [
            _along(k, _geometry._outward(grid, k, grid._physical_axis(k, _GHOSTS * (k == axis))))
            for k in range(3)
        ]
        distance = _inwards(np.sqrt(sum(offset**2 for offset in offsets)), axis, side)
        return distance[_GHOSTS] / distance[:_GHOSTS][::-1]

    def slope(self, field: Array, axis: int, *, odd: bool = False) -> Array:
        """The first derivative of a field that goes on straight through radiative faces."""
        padded = self._pad(field, axis, odd=odd, decaying=False)
        return _difference(padded, _FIRST, axis) / _along(axis, self.widths[axis])

    def of_decaying(self, field: Array, axis: int) -> tuple[Array, Array]:
        """The first and second derivatives of a scalar that falls as 1/r beyond radiative faces."""
        padded = self._pad(field, axis, odd=False, decaying=True)
        width = _along(axis, self.widths[axis])
        first, second = (
            _difference(padded, _FIRST, axis) / width,
            _difference(padded, _SECOND, axis),
        )
        if self.grid.stretch is not None:
            second -= _along(axis, self._bends[axis]) * first
        return first, second / width**2

    def _pad(self, field: Array, axis: int, *, odd: bool, decaying: bool) -> Array:
        padded = field.take(np.arange(-_GHOSTS, field.shape[axis] + _GHOSTS), axis, mode="wrap")
        for side, kind in enumerate(self.grid.boundary[axis]):
            ghosts = _inwards(padded, axis, side)[:_GHOSTS][::-1]
            cells = _inwards(field, axis, side)
            if kind == "reflecting":
                ghosts[...] = -cells[:_GHOSTS] if odd else cells[:_GHOSTS]
            elif kind == "radiative" and decaying:
                ghosts[...] = cells[0] * self.falloff[axis, side]
            elif kind == "radiative":
                ghosts[...] = 2 * cells[0] - cells[1 : _GHOSTS + 1]
        return padded


def _inwards(array: Array, axis: int, side: int) -> Array:
    """A view whose first index counts cells from one face."""
    return np.moveaxis(array, axis, 0)[:: -1 if side else 1]


def _difference(padded: Array, weights: Array, axis: int) -> Array:
    inside = (slice(None),) * axis + (slice(_GHOSTS, -_GHOSTS),)
    return ndimage.correlate1d(padded, weights, axis)[inside]


class FlatInverse:
    """Inverts mass − Σ stiffness_k ∂_k², one axis at a time, by transforms to its eigenvectors."""

    def __init__(self, differences: Differences) -> None:
        grid = differences.grid
        self._periodic = [k for k in differences.axes if "periodic" in grid.boundary[k]]
        self._transforms: dict[int, tuple[Array, Array]] = {}
        self._eigenvalues = [np.zeros(1)] * 3
        for k in differences.axes:
            if k in self._periodic:
                frequencies = fft.rfftfreq if k == self._periodic[-1] else fft.fftfreq
                waves = np.cos(2 * np.pi * np.outer(frequencies(grid.shape[k]), range(-2, 3)))
                self._eigenvalues[k] = -(waves @ _SECOND) / grid.spacing**2
                self._eigenvalues[k][0] = 0
            else:
                self._diagonalise(differences, k)
        self._lengths = [grid.shape[k] for k in self._periodic]

    def _diagonalise(self, differences: Differences, axis: int) -> None:
        """The three-point −∂², in the finite-volume form that the cells' widths make symmetric."""
        widths = differences.widths[axis]
        links = 2 / (widths[1:] + widths[:-1])
        diagonal = np.r_[links, 0] + np.r_[0, links]
        for side in (0, 1):
            if (axis, side) in differences.falloff:
                diagonal[-side] += (1 - differences.falloff[axis, side][0].mean()) / widths[-side]
        roots = np.sqrt(widths)
        values, vectors = linalg.eigh_tridiagonal(
            diagonal / widths, -links / (roots[1:] * roots[:-1]), lapack_driver="stemr"
        )
        if "radiative" not in differences.grid.boundary[axis]:
            values[0] = 0
        # The factor brings the short waves close to the five-point difference.
        self._eigenvalues[axis] = values * (1 + values * widths.min() ** 2 / 12)
        self._transforms[axis] = vectors.T * roots, vectors / roots[:, None]

    def __call__(self, stiffness: Sequence[float], mass: float) -> Callable[[Array], Array]:
        """The inverse. In a closed box it leaves out the uniform mode."""
        spectrum = np.asarray(sum(stiffness[k] * _along(k, self._eigenvalues[k]) for k in range(3)))
        gains = 1 / np.where(spectrum > 0, spectrum + mass, math.inf)

        def inverse(field: Array) -> Array:
            field = self._transform(field, 0)
            if self._periodic:
                modes = fft.rfftn(field, axes=self._periodic) * gains
                return self._transform(fft.irfftn(modes, self._lengths, self._periodic), 1)
            return self._transform(field * gains, 1)

        return inverse

    def _transform(self, field: Array, direction: int) -> Array:
        for axis, matrices in self._transforms.items():
            field = np.moveaxis(np.tensordot(matrices[direction], field, (1, axis)), 0, axis)
        return field
