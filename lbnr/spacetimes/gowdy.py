"""The polarised Gowdy universe, a standing gravitational wave of any strength:

    ds² = t^(−1/2) e^(λ/2) (−dt² + dz²) + t (e^P dx² + e^(−P) dy²),   P = J₀(2πt) cos 2πz

`direction` and `box_size` are as for the plane waves; times scale with the wavelength.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr.spacetimes._planar import Direction, PlanarSpacetime, Profile
from lbnr.state import State

# The 20th zero of J₀(2πt), and the rate that makes the lapse 1 there.
_COLLAPSE_START = 9.8753205829098
_COLLAPSE_RATE = 0.0021195119214617


@dataclass(frozen=True)
class ExpandingGowdy(PlanarSpacetime):
    """From t = 1, in the slicing Q = K^z_z. The metric grows exponentially."""

    direction: Direction = (0, 0, 1)
    box_size: float = 1.0

    @property
    def start_time(self) -> float:
        return self.wavelength

    @property
    def slicing(self) -> Callable[["State"], Array]:
        return self._longitudinal_curvature

    def _longitudinal_curvature(self, state: "State") -> Array:
        along = self._frame()[0]
        pairs = [(i, j) for i in range(3) for j in range(3) if along[i] and along[j]]
        curvature, metric = (
            sum((along[i] * along[j] * tensor[i, j] for i, j in pairs), np.zeros(()))
            for tensor in (state.curvature, state.metric)
        )
        return curvature / metric

    def _profile(self, position: Array, time: float) -> Profile:
        if time <= 0:
            raise ValueError("time must be positive: the Gowdy universe is singular at t = 0")
        return _gowdy(position, time)


@dataclass(frozen=True)
class CollapsingGowdy(PlanarSpacetime):
    """Towards the singularity in harmonic slicing: t = 9.875 exp(−0.00212 τ), from τ = 0."""

    direction: Direction = (0, 0, 1)
    box_size: float = 1.0

    def _profile(self, position: Array, time: float) -> Profile:
        t = _COLLAPSE_START * math.exp(-_COLLAPSE_RATE * time)
        lapse, metric, (along, first, second), _ = _gowdy(position, t)
        return Profile(_COLLAPSE_RATE * t * lapse, metric, (-along, -first, -second))


def _gowdy(z: Array, t: float) -> Profile:
    phase, cos, sin = 2 * np.pi * t, np.cos(2 * np.pi * z), np.sin(2 * np.pi * z)
    j0, j1 = scipy.special.j0(phase), scipy.special.j1(phase)
    p = j0 * cos
    p_t, p_z = -2 * np.pi * j1 * cos, -2 * np.pi * j0 * sin
    exponent = _exponent(t, cos**2) - _exponent(1.0, 0.5)
    exponent_t = t * (p_t**2 + p_z**2)

    metric = (np.exp(exponent / 2) / math.sqrt(t), t * np.exp(p), t * np.exp(-p))
    rates = ((exponent_t - 1 / t) / 2, 1 / t + p_t, 1 / t - p_t)
    lapse = np.sqrt(metric[0])
    along, first, second = (-g * rate / (2 * lapse) for g, rate in zip(metric, rates, strict=True))
    return Profile(lapse, metric, (along, first, second))


def _exponent(t: float, cos_squared: Array | float) -> Array:
    """λ, up to a constant."""
    phase = 2 * np.pi * t
    j0, j1 = scipy.special.j0(phase), scipy.special.j1(phase)
    return phase**2 / 2 * (j0**2 + j1**2) - (phase * j0 * j1 * cos_squared)
