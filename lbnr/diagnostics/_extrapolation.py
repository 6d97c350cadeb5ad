"""Takes r Ψ4 from coordinate spheres to infinite radius.

Far from the source the slice is taken to be Schwarzschild's in isotropic coordinates, as it is for
punctures. Each function returns retarded times, and the modes at those.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr.diagnostics._fluxes import Modes

# In masses. Inside the light ring an expansion in 1/r means nothing.
SMALLEST_RADIUS = 3


class Sphere(Protocol):
    @property
    def radius(self) -> float: ...
    @property
    def times(self) -> Array: ...
    @property
    def psi4(self) -> Modes: ...


def areal_radius(radius: float, mass: float) -> float:
    if radius <= SMALLEST_RADIUS * mass:
        raise ValueError(
            f"the sphere of radius {radius:g} is too near a source of mass {mass:g} to extrapolate "
            "from. Use a sphere at 30 masses or more, and give the mass in the units of the run."
        )
    return radius * (1 + mass / (2 * radius)) ** 2


def delay(radius: float, mass: float) -> float:
    """The time on a sphere less the retarded time: the tortoise coordinate."""
    r = areal_radius(radius, mass)
    return r + 2 * mass * math.log(r / (2 * mass) - 1) if mass else r


def perturbative(sphere: Sphere, once: Modes, twice: Modes, mass: float) -> tuple[Array, Modes]:
    """Inverts the outgoing solution of Teukolsky's equation to 1/r² (arXiv:1503.00718).

    `once` and `twice` are the integrals of Ψ4 in time.
    """
    r, modes = areal_radius(sphere.radius, mass), {}
    for (n, m), psi4 in sphere.psi4.items():
        angular = (n - 1) * (n + 2)
        first = angular / (2 * r) + 3 * mass / (2 * r**2)
        second = angular * (angular - 2) / (8 * r**2)
        modes[n, m] = _weight(r, mass) * (psi4 - first * once[n, m] + second * twice[n, m])
    return sphere.times - delay(sphere.radius, mass), modes


def fitted(spheres: Sequence[Sphere], mass: float, order: int | None) -> tuple[Array, Modes]:
    """Fits a polynomial in 1/r at each retarded time, to the modes that all the spheres have."""
    radii = np.array([areal_radius(each.radius, mass) for each in spheres])
    if len(set(radii)) < len(radii):
        raise ValueError(f"two spheres have the same radius: {[each.radius for each in spheres]}")
    order = _checks.integer("order", min(2, len(radii) - 1) if order is None else order, at_least=1)
    if order >= len(radii):
        raise ValueError(f"a fit of order {order} needs {order + 1} spheres, not {len(radii)}")
    clocks = [each.times - delay(each.radius, mass) for each in spheres]
    first, last = max(clock[0] for clock in clocks), min(clock[-1] for clock in clocks)
    times = clocks[radii.argmax()]
    times = times[(first <= times) & (times <= last)]
    shared = [mode for mode in spheres[0].psi4 if all(mode in each.psi4 for each in spheres)]
    if len(times) < 2 or not shared:
        raise ValueError(
            f"the spheres share no {'retarded times' if shared else 'modes'}. They must be of one "
            "run, which must last until the waves have crossed the largest."
        )
    constant_term = np.linalg.pinv(np.vander(radii.min() / radii, order + 1))[-1]
    weights, modes = constant_term * _weight(radii, mass), {}
    for mode in shared:
        pairs = zip(clocks, spheres, strict=True)
        modes[mode] = weights @ [time_series.spline(u, each.psi4[mode])(times) for u, each in pairs]
    return times, modes


def _weight(r: float | Array, mass: float) -> float | Array:
    """r, and the factor 1 − 2M/r that undoes the blueshift seen by observers at rest."""
    return r - 2 * mass
