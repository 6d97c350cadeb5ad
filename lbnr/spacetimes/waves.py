"""Plane waves, with H = amplitude sin 2π(s − t)/wavelength and s the distance along `direction`.

`direction` is "x", "y", "z" or three whole numbers: the count of waves along each edge of a
periodic cube of side `box_size`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr.grid import Grid
from lbnr.spacetimes._planar import Direction, PlanarSpacetime, Profile


@dataclass(frozen=True)
class _PlaneWave(PlanarSpacetime):
    amplitude: float = 0.1
    direction: Direction = (1, 0, 0)
    box_size: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        amplitude = _checks.real("amplitude", self.amplitude)
        if abs(amplitude) >= 1:
            raise ValueError(
                f"amplitude must lie between -1 and 1 for a positive metric, not {self.amplitude}"
            )
        _checks.settle(self, amplitude=amplitude)

    def _height_and_slope(self, position: Array, time: float) -> tuple[Array, Array]:
        phase = 2 * np.pi * (position - time)
        return self.amplitude * np.sin(phase), 2 * np.pi * self.amplitude * np.cos(phase)


@dataclass(frozen=True)
class GaugeWave(_PlaneWave):
    """Flat spacetime in wavy coordinates: ds² = (1 − H)(−dt² + dx²) + dy² + dz²."""

    def _profile(self, position: Array, time: float) -> Profile:
        height, slope = self._height_and_slope(position, time)
        lapse = np.sqrt(1 - height)
        return Profile(lapse, (1 - height, 1, 1), (-slope / (2 * lapse), 0, 0))


@dataclass(frozen=True)
class ShiftedGaugeWave(_PlaneWave):
    """Flat spacetime as ds² = −dt² + dx² + dy² + dz² + H (dt − dx)². Its shift is prescribed."""

    @property
    def shift(self) -> Callable[[Grid, float], Array]:
        return self._shift

    def _shift(self, grid: Grid, time: float) -> Array:
        height, _ = self._height_and_slope(self._position(grid), time / self.wavelength)
        return self._vector(-height / (1 + height))

    def _profile(self, position: Array, time: float) -> Profile:
        height, slope = self._height_and_slope(position, time)
        lapse = 1 / np.sqrt(1 + height)
        return Profile(
            lapse, (1 + height, 1, 1), (-slope * lapse / 2, 0, 0), -height / (1 + height)
        )


@dataclass(frozen=True)
class LinearWave(_PlaneWave):
    """A gravitational wave, exact to first order in H: γ_yy = 1 + H, γ_zz = 1 − H."""

    amplitude: float = 1e-8

    def _profile(self, position: Array, time: float) -> Profile:
        height, slope = self._height_and_slope(position, time)
        return Profile(1.0, (1, 1 + height, 1 - height), (0, slope / 2, -slope / 2))
