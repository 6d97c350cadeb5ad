"""Differences and a fast flat-space inverse, for elliptic equations on any grid."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lbnr._checks import Array

_FIRST = np.array([1, -8, 0, 8, -1]) / 12
_SECOND = np.array([-1, 16, -30, 16, -1]) / 12
REACH = 2


class Axis(NamedTuple):
    faces: tuple[str, str]
    widths: Array  # of the cells
    bends: Array | None  # the change in width from cell to cell, if there is any
    offsets: Array  # from the source of a 1/r field, with REACH more cells at each end


def _along(axis: int, values: Array) -> Array:
    return values.reshape([-1 if k == axis else 1 for k in range(3)])


class Differences:
    """Fourth-order physical derivatives along the `axes` that have more than one cell."""

    def __init__(self, axes: Sequence[Axis], radiative_cells: int) -> None:
        self.boundary, self.widths, self._bends, self._offsets = zip(*axes, strict=True)
        self.shape = tuple(map(len, self.widths))
        self.axes = [k for k in range(3) if self.shape[k] > 1]
        self.interior = np.ones(self.shape, bool)
        self.falloff: dict[tuple[int, int], Array] = {}
        for k, faces in enumerate(self.boundary):
            for side in (side for side in (0, 1) if faces[side] == "radiative"):
                _inwards(self.interior, k, side)[:radiative_cells] = False
                self.falloff[k, side] = self._falloff(k, side)

    def _falloff(self, axis: int, side: int) -> Array:
        """What 1/r is in the ghost cells, nearest first, over what it is in the last cell."""
        offsets = [
            _along(k, offset if k == axis else offset[REACH:-REACH])
            for k, offset in enumerate(self._offsets)
        ]
        distance = _inwards(np.sqrt(sum(offset**2 for offset in offsets)), axis, side)
        return distance[REACH] / distance[:REACH][::-1]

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
        if self._bends[axis] is not None:
            second -= _along(axis, self._bends[axis]) * first
        return first, second / width**2

    def _pad(self, field: Array, axis: int, *, odd: bool, decaying: bool) -> Array:
        padded = field.take(np.arange(-REACH, field.shape[axis] + REACH), axis, mode="wrap")
        for side, kind in enumerate(self.boundary[axis]):
            ghosts = _inwards(padded, axis, side)[:REACH][::-1]
            cells = _inwards(field, axis, side)
            if kind == "reflecting":
                ghosts[...] = -cells[:REACH] if odd else cells[:REACH]
            elif kind == "radiative" and decaying:
                ghosts[...] = cells[0] * self.falloff[axis, side]
            elif kind == "radiative":
                ghosts[...] = 2 * cells[0] - cells[1 : REACH + 1]
        return padded


def _inwards(array: Array, axis: int, side: int) -> Array:
    """A view whose first index counts cells from one face."""
    return np.moveaxis(array, axis, 0)[:: -1 if side else 1]


def _difference(padded: Array, weights: Array, axis: int) -> Array:
    inside = (slice(None),) * axis + (slice(REACH, -REACH),)
    return scipy.ndimage.correlate1d(padded, weights, axis)[inside]


class FlatInverse:
    """Inverts mass − Σ stiffness_k ∂_k², one axis at a time, by transforms to its eigenvectors."""

    def __init__(self, differences: Differences) -> None:
        shape, widths = differences.shape, differences.widths
        self._periodic = [k for k in differences.axes if "periodic" in differences.boundary[k]]
        self._transforms: dict[int, tuple[Array, Array]] = {}
        self._eigenvalues = [np.zeros(1)] * 3
        for k in differences.axes:
            if k in self._periodic:
                frequencies = scipy.fft.rfftfreq if k == self._periodic[-1] else scipy.fft.fftfreq
                waves = np.cos(2 * np.pi * np.outer(frequencies(shape[k]), range(-2, 3)))
                self._eigenvalues[k] = -(waves @ _SECOND) / float(widths[k][0]) ** 2
                self._eigenvalues[k][0] = 0
            else:
                self._diagonalise(differences, k)
        self._lengths = [shape[k] for k in self._periodic]

    def _diagonalise(self, differences: Differences, axis: int) -> None:
        """The three-point −∂², in the finite-volume form that the cells' widths make symmetric."""
        widths = differences.widths[axis]
        links = 2 / (widths[1:] + widths[:-1])
        diagonal = np.r_[links, 0] + np.r_[0, links]
        for side in (0, 1):
            if (axis, side) in differences.falloff:
                diagonal[-side] += (1 - differences.falloff[axis, side][0].mean()) / widths[-side]
        roots = np.sqrt(widths)
        values, vectors = scipy.linalg.eigh_tridiagonal(
            diagonal / widths, -links / (roots[1:] * roots[:-1]), lapack_driver="stemr"
        )
        if "radiative" not in differences.boundary[axis]:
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
                modes = scipy.fft.rfftn(field, axes=self._periodic) * gains
                return self._transform(scipy.fft.irfftn(modes, self._lengths, self._periodic), 1)
            return self._transform(field * gains, 1)

        return inverse

    def _transform(self, field: Array, direction: int) -> Array:
        for axis, matrices in self._transforms.items():
            field = np.moveaxis(np.tensordot(matrices[direction], field, (1, axis)), 0, axis)
        return field
