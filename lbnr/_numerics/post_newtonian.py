"""The momenta of a slowly shrinking circular orbit, to 3.5 post-Newtonian order.

The total mass is 1, and r is the separation in ADM-TT coordinates, which those of punctures
resemble. The holes lie along x and orbit about +z. The series are those of Ramos-Buades, Husa and
Pratten (arXiv:1810.00036), and the flux is that of Ossokine and others (arXiv:1502.01747), both
with the corrections that NRPyPN makes. Each series here is a list of the coefficients of r^(−k/2).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from lbnr._checks import Array

# Beyond this ratio of radial to orbital speed the holes are plunging, not orbiting.
STEEPEST_INSPIRAL = 1 / 3


class Orbit(NamedTuple):
    frequency: float
    tangential_momentum: float
    radial_momentum: float  # negative inwards


def orbit(masses: Sequence[float], spins: Sequence[Sequence[float]], r: float) -> Orbit | None:
    """The orbit of holes with dimensionless `spins`, or None if they are too close to have one."""
    nu, v = masses[0] * masses[1], r**-0.5
    series = _without_spin(nu) + _spin_terms(masses, *spins)
    series += _spin_terms(masses[::-1], *spins[::-1])
    momentum, frequency, mobility, drift = polyval(v, series.T) * [nu * v, v**3, 1 / nu, 1]
    # Along a sequence of circular orbits dE = Ω dL, and L = r p is stationary at the last one.
    angular_slope = nu * v * polyval(v, series[0] * (1 - np.arange(series.shape[1])) / 2)
    if min(momentum, frequency, mobility, angular_slope) <= 0:
        return None
    infall = flux(masses, np.array(spins), frequency) / (frequency * angular_slope)
    if not 0 < infall < STEEPEST_INSPIRAL * r * frequency:
        return None
    return Orbit(float(frequency), float(momentum), float((drift - infall) / mobility))


def closest_orbit(masses: Sequence[float], spins: Sequence[Sequence[float]]) -> float:
    """The separation, to a tenth, down to which there is always an orbit."""
    tenths = 90  # Even the widest last stable orbit is within this.
    while tenths > 20 and orbit(masses, spins, (tenths - 1) / 10):
        tenths -= 1
    return tenths / 10


def _without_spin(nu: float) -> Array:
    """The series of p_t, Ω, ∂ṙ/∂p_r and the ṙ at p_r = 0, the first three over Newton's values."""
    series = np.zeros((4, 9))
    series[0, :8:2] = [
        1,
        2,
        (42 - 43 * nu) / 16,
        (480 + (163 * np.pi**2 - 4556) * nu + 104 * nu**2) / 128,
    ]
    series[1, :8:2] = [
        1,
        (nu - 3) / 2,
        (24 + 7 * nu + 6 * nu**2) / 16,
        (-480 + (501 * np.pi**2 - 8096) * nu - 612 * nu**2 + 120 * nu**3) / 384,
    ]
    series[2, :8:2] = [
        1,
        -(7 + nu) / 2,
        (47 + 41 * nu - nu**2) / 8,
        -(363 + (430 + 3 * np.pi**2) * nu + 159 * nu**2 + 3 * nu**3) / 48,
    ]
    return series


def _spin_terms(masses: Sequence[float], own: Sequence[float], other: Sequence[float]) -> Array:
    """The first hole's share of the same four series. Exchanging the holes gives the rest."""
    m, q = masses[0], masses[1] / masses[0]
    x, y, z = own
    xx, yy, zz = np.multiply(own, own)
    xo, yo, zo = other

    def p(*coefficients: float) -> float:
        return float(polyval(q, coefficients))

    quadrupole = 0.75 * m**2 * (y * (y + q * yo) + z * (z + q * zo) - 2 * x * (x + q * xo))
    cubic = p(4, 1) * z * (4 * xx - yy - zz) + 6 * q * z * (p(3, 1) * x * xo + q * y * yo)
    cubic += 3 * q * zo * (p(6, 6) * xx - p(3, 4) * yy - p(3, 2) * zz)

    momentum, frequency, mobility, drift = series = np.zeros((4, 9))
    momentum[3] = -0.75 * m**2 * p(4, 3) * z
    momentum[4] = quadrupole
    momentum[5] = -(m**4) * p(72, 116, 60, 13) * z / 16
    squares = p(-160, 0, 118) * xx - p(16, 160, 128) * yy + p(128, 56, -27) * zz
    products = p(24, 70, 24) * x * xo - p(108, 232, 108) * y * yo + p(60, 133, 60) * z * zo
    momentum[6] = m**4 * (squares + q * products) / 32
    momentum[7] = 5 / 8 * m**4 * cubic - m**6 * p(348, 670, 252, -27, 145, 103) * z / 32

    frequency[3] = -0.25 * m**2 * p(4, 3) * z
    frequency[4] = quadrupole
    frequency[5] = 3 * m**4 * p(16, 30, 34, 13) * z / 16
    squares = p(152, 360, 310) * xx - p(172, 340, 220) * yy - p(28, 124, 135) * zz
    products = p(240, 374, 240) * x * xo - p(216, 380, 216) * y * yo - p(96, 127, 96) * z * zo
    frequency[6] = m**4 * (squares + q * products) / 32
    frequency[7] = 3 / 8 * m**4 * cubic - m**6 * p(168, 387, 377, 363, 385, 135) * z / 32

    mobility[5] = m**3 * p(12, 11, 4) * z / 4
    squares = p(18, 18, 2) * xx - p(9, 9) * (yy + zz)
    products = p(6, 10, 6) * x * xo + p(3, 8, 3) * (y * yo + z * zo)
    mobility[6] = m**4 * (squares + q * products) / 4
    mobility[7] = -(m**6) * p(144, 842, 1486, 1097, 357, 53) * z / 16

    drift[7] = m**4 * q * y * (p(6, 1) * x + p(6, 13) * xo) / 4
    drift[8] = 1.5 * m**4 * q * p(3, 5) * x * (y * zo - z * yo)
    return series


def flux(masses: Sequence[float], spins: Array, frequency: float) -> float:
    """The power that the orbit loses, to waves and into the horizons."""
    m, pi = np.array(masses), np.pi
    nu, v, aligned = m.prod(), frequency ** (1 / 3), spins[:, 2]
    # The total spin along the orbit's axis, and the mass difference times the spin difference.
    total, skew = m**2 @ aligned, (m[0] - m[1]) * (m[1] * aligned[1] - m[0] * aligned[0])
    own_spins = m**2 @ (287 * aligned**2 - 89 * (spins**2).sum(axis=1)) / 96
    both_spins = nu * (289 * aligned.prod() - 103 * spins[0] @ spins[1]) / 48
    absorbed = -(m**3) @ (aligned * (1 + 3 * aligned**2)) / 4

    series = np.zeros(9)
    series[0] = 1
    series[2] = -1247 / 336 - 35 / 12 * nu
    series[3] = 4 * pi - 4 * total - 5 / 4 * skew
    series[4] = -44711 / 9072 + 9271 / 504 * nu + 65 / 18 * nu**2 + own_spins + both_spins
    series[5] = -(8191 / 672 + 583 / 24 * nu) * pi + absorbed
    series[5] += (272 / 9 * nu - 9 / 2) * total + (43 / 4 * nu - 13 / 16) * skew
    series[6] = 6643739519 / 69854400 + 16 / 3 * pi**2
    series[6] -= 1712 / 105 * (np.euler_gamma + math.log(4 * v)) + pi * (16 * total + 31 / 6 * skew)
    series[6] += polyval(nu, [0, 41 / 48 * pi**2 - 134543 / 7776, -94403 / 3024, -775 / 324])
    series[7] = pi * polyval(nu, [-16285 / 504, 214745 / 1728, 193385 / 3024])
    series[7] += total * polyval(nu, [476645 / 6804, 6172 / 189, -2810 / 27])
    series[7] += skew * polyval(nu, [9535 / 336, 1849 / 126, -1501 / 36])
    series[8] = pi * total * (13879 / 72 * nu - 3485 / 96)
    series[8] += pi * skew * (130583 / 2016 * nu - 7163 / 672)
    return float(32 / 5 * nu**2 * v**10 * polyval(v, series))
