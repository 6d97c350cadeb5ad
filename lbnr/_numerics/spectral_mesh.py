"""Fourier series on a product of three axes, each periodic or reaching very far.

A far axis ends at two distant walls. Its series are of sines, except that each tensor index along
the axis swaps sines and cosines, as a derivative does. So functions here take a field's `indices`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from lbnr._checks import Array

Indices = Sequence[int]
# The nodes of a far axis are 1 + _WIDENING (cosh(_GROWTH cos θ) − 1) times as far apart as at its
# middle. That keeps them nearly even over _CORE of θ each way, and then widens them geometrically.
_GROWTH, _WIDENING, _CORE = 12.0, 0.004, 0.55
_MAP_TERMS = 48


class Axis:
    """Nodes that are evenly spaced in an angle θ, with the series Σ a cos(wave θ − phase)."""

    def __init__(self, count: int, turn: float) -> None:
        self.count, self._turn = count, turn
        self._angles = self._even_angles(count)
        self.nodes = self._position(self._angles)
        self.weights = self._slope(self._angles) * turn / count
        self.analysis = [np.linalg.inv(self._terms(self._angles, even)) for even in (False, True)]
        self.derivative = [self._derivative(self._angles, even) for even in (False, True)]

    def _position(self, angles: Array) -> Array:
        raise NotImplementedError

    def _slope(self, angles: Array) -> Array:
        raise NotImplementedError

    def series(self, even: bool) -> tuple[Array, Array]:
        """The wave number and phase of each term."""
        raise NotImplementedError

    def terms_at(self, places: Array, even: bool) -> Array:
        """Each term at each place, shaped (place, term)."""
        raise NotImplementedError

    def tail(self, sizes: Array) -> Array:
        """Those of the terms that must be small for a series to be trusted."""
        return sizes[-4:]

    def _even_angles(self, count: int) -> Array:
        return (np.arange(count) + 0.5) * self._turn / count

    def _terms(self, angles: Array, even: bool) -> Array:
        waves, phases = self.series(even)
        return np.cos(np.outer(angles, waves) - phases)

    def _derivative(self, angles: Array, even: bool) -> Array:
        waves, phases = self.series(even)
        slopes = -waves * np.sin(np.outer(angles, waves) - phases) / self._slope(angles)[:, None]
        return slopes @ self.analysis[even]

    def diagonalised(self, even: bool) -> tuple[Array, Array, Array]:
        """The eigenvalues of −∂², and the matrices into its eigenvectors and back."""
        # Squaring the derivative at the nodes would lose the shortest wave, so use twice as many.
        angles, roots = self._even_angles(2 * self.count), np.sqrt(self.weights)
        weights = self._slope(angles) * self._turn / len(angles)
        gradient = np.sqrt(weights)[:, None] * self._derivative(angles, even) / roots
        values, vectors = np.linalg.eigh(gradient.T @ gradient)
        if self.series(even)[0][0] == 0:
            values[0] = 0
        return values, vectors.T * roots, vectors / roots[:, None]


class PeriodicAxis(Axis):
    def __init__(self, count: int, low: float, period: float) -> None:
        self._low, self._scale = low, period / (2 * np.pi)
        super().__init__(count, 2 * np.pi)

    def _position(self, angles: Array) -> Array:
        return self._low + self._scale * angles

    def _slope(self, angles: Array) -> Array:
        return np.full(angles.shape, self._scale)

    def series(self, even: bool) -> tuple[Array, Array]:
        terms = np.arange(self.count)
        return np.ceil(terms / 2), terms % 2 * np.pi / 2

    def terms_at(self, places: Array, even: bool) -> Array:
        return self._terms((places - self._low) / self._scale, even)

    def tail(self, sizes: Array) -> Array:
        """A wave's harmonics have gaps between them, so this is as long as such a gap."""
        return sizes[1:][-4 - int(sizes[1:].argmax()) :]


class FarAxis(Axis):
    """Nearly even within `radius` of `centre`. The walls are some 190 radii away."""

    def __init__(self, count: int, centre: float, radius: float) -> None:
        self._centre, self._scale = centre, radius / _far_map(np.array(np.pi / 2 + _CORE))
        super().__init__(count, np.pi)

    def _position(self, angles: Array) -> Array:
        return self._centre + self._scale * _far_map(angles)

    def _slope(self, angles: Array) -> Array:
        return self._scale * _far_slope(angles)

    def series(self, even: bool) -> tuple[Array, Array]:
        orders = np.asarray(np.arange(self.count) + (not even), np.float64)
        return orders, np.full(self.count, np.pi / 2 * (not even))

    def terms_at(self, places: Array, even: bool) -> Array:
        """They are zero beyond the walls."""
        table = np.linspace(0, np.pi, 4097)
        mapped, wanted = _far_map(table), (places - self._centre) / self._scale
        inside = np.clip(wanted, mapped[0], mapped[-1])
        angles = np.interp(inside, mapped, table)
        for _ in range(3):
            angles -= (_far_map(angles) - inside) / _far_slope(angles)
        return self._terms(angles, even) * (inside == wanted)[:, None]


def _far_slope(angles: Array) -> Array:
    return 1 + _WIDENING * (np.cosh(_GROWTH * np.cos(angles)) - 1)


def _far_map(angles: Array) -> Array:
    """The integral of that from the middle, by the Fourier series of cosh(a cos θ)."""
    offsets = angles - np.pi / 2
    total = (1 + _WIDENING * (scipy.special.i0(_GROWTH) - 1)) * offsets
    for wave in range(2, _MAP_TERMS, 2):
        size = 2 * _WIDENING * (-1) ** (wave // 2) * scipy.special.iv(wave, _GROWTH) / wave
        total = total + size * np.sin(wave * offsets)
    return total


class Mesh:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self.shape = tuple(axis.count for axis in axes)
        self.nodes = [axis.nodes for axis in axes]
        self._diagonalised = [functools.cache(axis.diagonalised) for axis in axes]

    def integral(self, field: Array) -> float:
        x, y, z = (axis.weights for axis in self.axes)
        return float(field @ z @ y @ x)

    def mean(self, field: Array) -> float:
        return self.integral(field) / math.prod(axis.weights.sum() for axis in self.axes)

    def derivative(self, field: Array, axis: int, indices: Indices = ()) -> Array:
        return _apply(self.axes[axis].derivative[_evenness(indices)[axis]], field, axis)

    def inverse_laplacian(self, source: Array, indices: Indices = ()) -> Array:
        """On a periodic mesh, the mean of the source is ignored and the result has none."""
        pairs = zip(self._diagonalised, _evenness(indices), strict=True)
        values, into, back = zip(*(parts(even) for parts, even in pairs), strict=True)
        spectrum = sum(np.ix_(*values), np.zeros(()))
        if spectrum[0, 0, 0] == 0:
            spectrum[0, 0, 0] = math.inf
        return _apply_all(back, _apply_all(into, source) / -spectrum)

    def roughness(self, field: Array, indices: Indices = ()) -> Array:
        """For each axis, the largest of the last four terms, and that of all the `tail`."""
        sizes = np.zeros((2, 3))
        for k, (axis, even) in enumerate(zip(self.axes, _evenness(indices), strict=True)):
            if axis.count > 1:
                terms = np.abs(_apply(np.asarray(axis.analysis[even], np.float64), field, k))
                terms = terms.max(axis=tuple({0, 1, 2} - {k}))
                sizes[:, k] = terms[-4:].max(), axis.tail(terms).max()
        return sizes

    def coefficients(self, field: Array, indices: Indices = ()) -> Array:
        pairs = zip(self.axes, _evenness(indices), strict=True)
        return _apply_all(
            [np.asarray(axis.analysis[even], np.float64) for axis, even in pairs], field
        )

    def evaluate(
        self, coefficients: Array, places: Sequence[Array], indices: Indices = ()
    ) -> Array:
        """The series on the box of points with these x, y and z.

        Every product has a shape that does not depend on the box, so neither does the round-off.
        """
        x, y, z = (
            axis.terms_at(own, even)[:, None]
            for axis, own, even in zip(self.axes, places, _evenness(indices), strict=True)
        )
        planes = (x @ coefficients.reshape(self.shape[0], -1)).reshape(-1, 1, *self.shape[1:])
        lines = (y @ planes).reshape(len(x), len(y), 1, -1, 1)
        return (z @ lines)[..., 0, 0]


def _evenness(indices: Indices) -> list[bool]:
    return [indices.count(axis) % 2 == 1 for axis in range(3)]


def _apply(matrix: Array, field: Array, axis: int) -> Array:
    if axis == 0:
        return (matrix @ field.reshape(len(field), -1)).reshape(-1, *field.shape[1:])
    if axis == 1:
        return matrix @ field
    return (field.reshape(-1, field.shape[2]) @ matrix.T).reshape(*field.shape[:2], -1)


def _apply_all(matrices: Sequence[Array], field: Array) -> Array:
    for axis, matrix in enumerate(matrices):
        field = _apply(matrix, field, axis)
    return field
