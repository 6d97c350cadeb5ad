"""Teukolsky's quadrupole wave, a solution of the linearised equations."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes._resolution import warn_if_narrow
from lbnr.spacetimes.base import Spacetime

# For each order m: the diagonal of Q_ij, and the weight of ₋₂Y_2m in Q_ij m̄^i m̄^j.
_QUADRUPOLES = {
    0: ((-0.5, -0.5, 1.0), math.sqrt(6 * math.pi / 5)),
    2: ((0.5, -0.5, 0.0), math.sqrt(math.pi / 5)),
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class Teukolsky(Spacetime):
    """An even-parity l = 2 pulse that is momentarily at rest about the origin at t = 0.

    Its generating function is F(x) ∝ x exp(−x²/width²), and `order` is m, 0 or 2. At the origin the
    metric starts as δ_ij + amplitude Q_ij, with Q = diag(−½, −½, 1) or diag(½, −½, 0). It is exact
    to first order in the amplitude. Ψ4 is strongest at a wavelength of 1.7 widths.
    """

    amplitude: float = 1e-6
    width: float = 1.0
    order: int = 0

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            amplitude=_checks.real("amplitude", self.amplitude, at_least=-0.5, at_most=0.5),
            width=_checks.length("width", self.width),
            order=_checks.integer("order", self.order),
        )
        if self.order not in _QUADRUPOLES:
            raise ValueError(f"order must be 0 or 2, not {self.order}")

    def data(self, grid: Grid, time: float = 0.0) -> ADMData:
        warn_if_narrow(self, self.width, grid)
        position = np.array(grid.coordinates()) / self.width
        metric = self._perturbation(position, time / self.width, 0)
        for i in range(3):
            metric[i, i] += 1
        curvature = self._perturbation(position, time / self.width, 1)
        curvature /= -2 * self.width
        return ADMData(1.0, metric, curvature, time=time)

    def psi4(self, times: ArrayLike, radius: float) -> Array:
        """The exact mode (2, order) of Ψ4 on a sphere. It is real, and equals mode (2, −order)."""
        t = _checks.real_array("times", times) / self.width
        r = _checks.real("radius", radius, above=0) / self.width
        falloff = enumerate((1, 2, 3, 3, 1.5))
        outgoing = sum(c * _profile(6 - k, t - r) / r ** (k + 1) for k, c in falloff)
        ingoing = 1.5 * _profile(2, t + r) / r**5
        return self.amplitude * _QUADRUPOLES[self.order][1] * (ingoing - outgoing) / self.width**2

    def _perturbation(self, x: Array, time: float, rate: int) -> Array:
        """The transverse, traceless part of Q_ij ∇⁴Φ, differentiated `rate` times in time."""
        diagonal = self.amplitude * np.array(_QUADRUPOLES[self.order][0])
        r2 = x[0] ** 2 + x[1] ** 2 + x[2] ** 2
        along = diagonal[0] * x[0] ** 2 + diagonal[1] * x[1] ** 2 + diagonal[2] * x[2] ** 2
        radii, cells = np.unique(np.sqrt(r2), return_inverse=True)
        second, third, fourth = (
            _spherical_wave(n, rate, time, radii)[cells].reshape(r2.shape) for n in (2, 3, 4)
        )
        h = np.empty((3, 3, *r2.shape))
        for i in range(3):
            for j in range(i + 1):
                mixed = (diagonal[i] + diagonal[j]) * (6 * third + r2 * fourth)
                h[i, j] = h[j, i] = x[i] * x[j] * (along * fourth / 2 - mixed)
            h[i, i] += diagonal[i] * (6 * second + 8 * r2 * third + r2**2 * fourth)
            h[i, i] += along * (4 * third + r2 * fourth / 2)
        return h


def _profile(derivative: int, x: Array) -> Array:
    """A derivative of F(x) = −x exp(−x²) / 48."""
    x = np.clip(x, -40, 40)
    return (
        (-1) ** (derivative + 1)
        / 96
        * scipy.special.eval_hermite(derivative + 1, x)
        * np.exp(-x * x)
    )


def _spherical_wave(n: int, rate: int, time: float, radii: Array) -> Array:
    """(r⁻¹ ∂_r)ⁿ of Φ = [F(t − r) − F(t + r)] / r, differentiated `rate` times in time."""
    result = np.zeros_like(radii)
    near = radii < 1
    # Near the origin the closed form cancels, so use Φ = −∫ F'(t + r s) ds over −1 < s < 1.
    for s, weight in zip(_NODES, _WEIGHTS / (2**n * math.factorial(n)), strict=True):
        result[near] -= (
            weight * (1 - s * s) ** n * _profile(2 * n + 1 + rate, time + radii[near] * s)
        )
    r = radii[~near]
    for k in range(n + 1):
        bessel = math.factorial(n + k) / (2**k * math.factorial(k) * math.factorial(n - k))
        outgoing, ingoing = (_profile(n - k + rate, time + sign * r) for sign in (-1, 1))
        result[~near] += bessel * ((-1) ** n * outgoing - (-1) ** k * ingoing) / r ** (n + k + 1)
    return result
