"""Brill's waves: strong gravitational waves in vacuum, at a moment of time symmetry."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from lbnr import _checks
from lbnr._checks import Array
from lbnr._numerics import blas
from lbnr.data import ADMData
from lbnr.formulations import BSSN
from lbnr.gauge import BonaMassoSlicing, GammaDriver
from lbnr.grid import Grid
from lbnr.schemes import OverRelaxed
from lbnr.spacetimes._resolution import warn_if_narrow
from lbnr.spacetimes.base import Spacetime

_RADIAL_TERMS, _ANGULAR_TERMS = 60, 12
_SCALE = 2.0  # of the map r = scale (1 + s) / (1 − s)
_WEAK = 2.0
# In widths. By then a wave has dispersed or collapsed, unless it is very near the threshold.
_DRIVER_START = 14.0


@dataclass(frozen=True)
class BrillWave(Spacetime):
    """dl² = ψ⁴ [exp(2q) (dρ² + dz²) + ρ² dφ²], with q = amplitude ρ² exp(−r²) in units of `width`.

    ψ solves the Hamiltonian constraint. The slice is maximal, and for amplitudes up to ±2 maximal
    slicing keeps it so. A stronger wave chooses a gauge that can follow it into a black hole.
    """

    amplitude: float = 1.0
    width: float = 1.0

    formulation = BSSN()
    exact = False

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            amplitude=_checks.real("amplitude", self.amplitude, at_least=-4, at_most=15),
            width=_checks.length("width", self.width),
        )

    @property
    def slicing(self) -> str | BonaMassoSlicing:
        if self.amplitude > _WEAK:
            # In 1+log slicing the lapse forms a shock on the ring where the wave is strongest.
            return BonaMassoSlicing(constant=1, inverse_square=1)
        return "1+log" if self.amplitude < -_WEAK else "maximal"

    @property
    def shift(self) -> GammaDriver:
        if abs(self.amplitude) <= _WEAK:
            return GammaDriver(damping=1 / self.width)
        # The driver would squeeze the middle into a few cells before a horizon hides it.
        return GammaDriver(damping=2 / self.width, start=_DRIVER_START * self.width)

    @property
    def scheme(self) -> OverRelaxed | None:
        """Light and the gauge are fast along the axis of a strong, positive wave."""
        if self.amplitude <= _WEAK:
            return None
        return OverRelaxed(courant=max(0.1, round(0.4 / self.amplitude, 2)))

    @property
    def adm_mass(self) -> float:
        """The same as `mass`, under the name that other data give it."""
        return self.mass

    @property
    def mass(self) -> float:
        """The ADM mass."""
        return float(4 * _SCALE * self.width * _conformal_factor(self.amplitude)[:, 0].sum())

    def data(self, grid: Grid, time: float = 0.0) -> ADMData:
        warn_if_narrow(self, self.width, grid)
        x, y, z = np.array(grid.coordinates()) / self.width
        rho2 = x**2 + y**2
        r = np.sqrt(rho2 + z**2)
        s, cosine = (r - _SCALE) / (r + _SCALE), z / np.maximum(r, 1e-300)
        psi = np.ones(grid.shape)
        for half_degree, radial in enumerate(_conformal_factor(self.amplitude).T):
            angular = legendre.Legendre.basis(2 * half_degree)(cosine)
            psi += (1 - s) * chebyshev.chebval(s, radial) * angular
        squeeze = np.expm1(2 * self.amplitude * rho2 * np.exp(-(r**2)))
        around = np.array([-y, x, 0 * z]) / np.sqrt(np.maximum(rho2, 1e-300))
        metric = np.multiply.outer(np.eye(3), 1 + squeeze) - squeeze * (around[:, None] * around)
        return ADMData(1.0, psi**4 * metric, 0.0, time=time)


@functools.lru_cache(maxsize=8)
def _conformal_factor(amplitude: float) -> Array:
    """Solves ∇²ψ + ψ (∂_ρ² + ∂_z²) q / 4 = 0, for ψ = 1 + (1 − s) Σ c_nk T_n(s) P_2k(cos θ)."""
    s = chebyshev.chebpts1(_RADIAL_TERMS)[:, None]
    terms = [chebyshev.Chebyshev.basis(n) * [1, -1] for n in range(_RADIAL_TERMS)]
    value, first, second = (np.hstack([term.deriv(k)(s) for term in terms]) for k in range(3))
    r, rate = _SCALE * (1 + s) / (1 - s), (1 - s) ** 2 / (2 * _SCALE)
    radial = (r * rate) ** 2 * (second - 2 * first / (1 - s)) + 2 * r * rate * first

    cosine = legendre.leggauss(2 * _ANGULAR_TERMS)[0][_ANGULAR_TERMS:]
    degree = 2 * np.arange(_ANGULAR_TERMS)
    angular = legendre.legvander(cosine, degree[-1])[:, degree]
    rho2 = r**2 * (1 - cosine**2)
    potential = (r**2 * amplitude * np.exp(-(r**2)) * (0.5 + rho2 * (r**2 - 3))).ravel()

    matrix = np.kron(radial, angular) - np.kron(value, angular * degree * (degree + 1))
    matrix += potential[:, None] * np.kron(value, angular)
    with blas.one_thread():
        return np.linalg.solve(matrix, -potential).reshape(_RADIAL_TERMS, _ANGULAR_TERMS)
