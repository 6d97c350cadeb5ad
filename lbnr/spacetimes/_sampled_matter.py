"""The matter that a solver's mesh holds, and how far that is from the matter that was given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lbnr._checks import Array
from lbnr._numerics.scalar_constraints import Matter
from lbnr._numerics.spectral_mesh import Mesh
from lbnr.spacetimes._profiles import Profiles, sample

# A field that varies by less than this share of its size is measured as if it varied by that.
_FLATTEST = 1e-4
_PROBES = 24
# A field need not vanish far away, but it is level there, as cosines are.
_LEVEL = (0, 1, 2)
# Fourth-order differences, whose step is this share of the distance between the closest points.
_STEP, _WEIGHTS = 0.1, {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_MOST_HALVINGS = 12
Point = tuple[float, ...]


class Miss(NamedTuple):
    """Where the series of a profile is furthest from it, and the errors round there."""

    point: Point
    density: float  # of the range of the energy density
    unseen: bool  # whether the nodes have less than half of the profile's range


class SampledMatter:
    """The matter at the nodes, and the series through it."""

    def __init__(self, mesh: Mesh, profiles: Profiles, matter: Matter, scalar: Array) -> None:
        self._mesh, self._profiles = mesh, profiles
        fields = scalar, matter.momentum, matter.density
        self._ranges = [_range(field) for field in fields]
        # Less the value in a corner, which a series then keeps beyond the walls of an open mesh.
        self._corners = [float(field[0, 0, 0]) for field in fields]
        self._series = [mesh.coefficients(field - field[0, 0, 0], _LEVEL) for field in fields]

    def _summed(self, which: int, places: Sequence[Array]) -> Array:
        return self._corners[which] + self._mesh.evaluate(self._series[which], places, _LEVEL)

    def miss(self, places: Sequence[Array], fields: Sequence[Array]) -> Miss:
        """`fields` are the true profiles on the box of points with these x, y and z."""
        misses = [Miss(tuple(float(own[0]) for own in places), 0.0, False)]
        for which, true in enumerate(fields):
            if not callable((self._profiles.scalar, self._profiles.scalar_momentum)[which]):
                continue
            errors = np.abs(self._summed(which, places) - true)
            index = np.unravel_index(errors.argmax(), errors.shape)
            point = tuple(float(own[i]) for own, i in zip(places, index, strict=True))
            unseen = np.abs(true - self._corners[which]).max() > 2 * self._ranges[which]
            misses.append(Miss(point, self._density_error(point, places), bool(unseen)))
        return max(misses, key=lambda miss: miss.density)

    def _density_error(self, point: Point, places: Sequence[Array]) -> float:
        """A profile's own error says too little, since the density has its gradient."""
        around, steps = zip(*map(_around, point, self._mesh.nodes, places), strict=True)
        scalar, momentum = self._profiles.fields(around)
        gradient = [self._slope(around, k, step) for k, step in enumerate(steps) if step]
        true = Matter(momentum, self._profiles.potential(scalar), gradient).density
        error = np.abs(self._summed(2, around) - true).max()
        return min(1.0, float(error / (max(self._ranges[2], _range(true)) or 1.0)))

    def _slope(self, places: Sequence[Array], axis: int, step: float) -> Array:
        total = np.zeros(())
        for move, weight in _WEIGHTS.items():
            moved = [own + move * step * (k == axis) for k, own in enumerate(places)]
            total = total + weight / step * sample("scalar", self._profiles.scalar, moved)
        return total


def _around(middle: float, nodes: Array, places: Array) -> tuple[Array, float]:
    """Probes at every distance from that of the nodes to that of the places, and a step."""
    if len(nodes) == 1:
        return np.array([middle]), 0.0
    widest, closest = _gap(nodes, middle), np.diff(nodes).min()
    closest = min(closest, _gap(places, middle)) if len(places) > 1 else closest
    halvings = min(_MOST_HALVINGS, math.ceil(math.log2(widest / closest)) + 2)
    offsets = widest * 2.0 ** (0.5 - np.arange(halvings + 1))
    probes = middle + np.r_[-offsets, 0, offsets[::-1]]
    # A profile may be known only where the mesh and the places are.
    return probes.clip(min(middle, nodes[0]), max(middle, nodes[-1])), _STEP * float(closest)


def _gap(places: Array, middle: float) -> float:
    """Between the places nearest to `middle`."""
    places = np.unique(places)
    return float(np.interp(middle, (places[1:] + places[:-1]) / 2, np.diff(places)))


def matter_on(
    mesh: Mesh, profiles: Profiles, tolerance: float, marks: Sequence[Point]
) -> tuple[Matter, Array, Array]:
    """The matter, φ, and how far each axis is from resolving them, at the `marks` too."""
    scalar, momentum = profiles.fields(mesh.nodes)
    ripple = scalar - scalar[0, 0, 0]
    gradient = [mesh.derivative(ripple, k, _LEVEL) for k in range(3)]
    with np.errstate(over="ignore"):
        matter = Matter(momentum, profiles.potential(scalar), gradient)
        density = matter.density
        volume = math.prod(axis.weights.sum() for axis in mesh.axes)
        if not np.abs(density).max() * volume ** (2 / 3) < 1e30:
            raise ValueError("the energy density overflows: lower the amplitude of the field")
    roughness = roughness_of(mesh, density)
    # A short wave can pass for a long one at the nodes, but not between them too.
    between = [
        np.union1d(_probes(own), [mark[k] for mark in marks]) for k, own in enumerate(mesh.nodes)
    ]
    for own, true in zip((scalar, momentum), profiles.fields(between), strict=True):
        seen = roughness_of(mesh, own)
        error = np.abs(mesh.evaluate(mesh.coefficients(own, _LEVEL), between, _LEVEL) - true).max()
        error /= _range(own) + np.ptp(true) or 1.0
        hidden = error > 100 * max(seen.max(), tolerance)
        roughness = np.maximum(roughness, error * (np.array(mesh.shape) > 1) if hidden else seen)
    return matter, scalar, roughness


def _probes(nodes: Array) -> Array:
    golden = (math.sqrt(5) - 1) / 2
    spread = np.arange(1, _PROBES + 1) * golden % 1 * (len(nodes) - 1)
    return np.interp(spread, np.arange(len(nodes)), nodes)


def roughness_of(mesh: Mesh, field: Array, floor: float = 0.0) -> Array:
    """The last terms of its series, against its range."""
    return mesh.roughness(field, _LEVEL) / (_range(field, floor) or 1.0)


def _range(field: Array, floor: float = 0.0) -> float:
    """Unless that is lost in the round-off of the field or of `floor`."""
    return float(np.ptp(field)) + _FLATTEST * max(float(np.abs(field).max()), floor)
