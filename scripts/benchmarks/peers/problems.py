"""The exact solutions on which the codes are compared.

Each varies along (1,1,1) in the periodic unit cube, and has no shift. Its lapse is √γ, which both
lbnr's harmonic slicing and NRPy's preserve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1

WAVELENGTH = 1 / np.sqrt(3)
# The direction of the wave, and two across it.
FRAME = np.array([[1, 1, 1], [-1, 2, -1], [-1, 0, 1]]) / np.sqrt([[3], [6], [2]])
GAUGE_AMPLITUDE = 0.1

# The diagonal of the metric in that frame, and its rate of change. Lengths are in wavelengths.
Profile = tuple[np.ndarray, np.ndarray]


def gauge_wave(position: np.ndarray, time: float) -> Profile:
    phase, one = 2 * np.pi * (position - time), np.ones_like(position)
    along, rate = 1 - GAUGE_AMPLITUDE * np.sin(phase), 2 * np.pi * GAUGE_AMPLITUDE * np.cos(phase)
    return np.array([along, one, one]), np.array([rate, 0 * one, 0 * one])


def collapsing_gowdy(position: np.ndarray, time: float) -> Profile:
    """ds² = t^(−1/2) e^(λ/2) (−dt² + dz²) + t (e^P dx² + e^(−P) dy²), with t = exp(−time)."""
    t, cos, sin = np.exp(-time), np.cos(2 * np.pi * position), np.sin(2 * np.pi * position)

    def exponent(x: float, cos_squared: np.ndarray | float) -> np.ndarray:
        return x**2 / 2 * (j0(x) ** 2 + j1(x) ** 2) - x * j0(x) * j1(x) * cos_squared

    x = 2 * np.pi * t
    p, p_t, p_z = j0(x) * cos, -2 * np.pi * j1(x) * cos, -2 * np.pi * j0(x) * sin
    along = np.exp((exponent(x, cos**2) - exponent(2 * np.pi, 0.5)) / 2) / np.sqrt(t)
    metric = np.array([along, t * np.exp(p), t * np.exp(-p)])
    growth = np.array([(t**2 * (p_t**2 + p_z**2) - 1) / 2, 1 + t * p_t, 1 - t * p_t])
    return metric, -growth * metric


@dataclass(frozen=True)
class Problem:
    title: str
    profile: Callable[[np.ndarray, float], Profile]
    end_time: float
    # What errors in γ_xx are divided by. None means γ_xx itself.
    scale: float | None

    def fields(self, position: np.ndarray, time: float) -> tuple[np.ndarray, ...]:
        """The lapse, the metric and the extrinsic curvature where x + y + z = `position`."""
        metric, rate = self.profile(position, time / WAVELENGTH)
        lapse = np.sqrt(metric.prod(axis=0))
        diagonals = metric, -rate / (2 * lapse * WAVELENGTH)
        return lapse, *(np.einsum("ai,aj,a...->ij...", FRAME, FRAME, each) for each in diagonals)

    def error(self, gxx: np.ndarray) -> np.ndarray:
        """In each cell of a cube of γ_xx at the end time."""
        exact = self.fields(positions(len(gxx)), self.end_time)[1][0, 0]
        return (gxx - exact) / (self.scale or exact)


def positions(cells: int, ghosts: int = 0) -> np.ndarray:
    """x + y + z at the centres of the cells."""
    axis = (np.arange(-ghosts, cells + ghosts) + 0.5) / cells - 0.5
    return axis[:, None, None] + axis[:, None] + axis


PROBLEMS = {
    "gauge-wave": Problem("Gauge wave", gauge_wave, 2.0, GAUGE_AMPLITUDE),
    "gowdy": Problem("Collapsing Gowdy wave", collapsing_gowdy, 1.0, None),
}
