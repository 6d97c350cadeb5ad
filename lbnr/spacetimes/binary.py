"""Two black holes in a nearly circular orbit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from lbnr import _checks
from lbnr._numerics import post_newtonian
from lbnr._numerics.puncture_equation import Puncture, Vector
from lbnr.spacetimes.bowen_york import SolvedPunctures, checked_vectors, require_reachable

LARGEST_MASS_RATIO = 1000
LARGEST_SEPARATION = 1000


@dataclass(frozen=True)
class Binary(SolvedPunctures):
    """`BowenYork` data for a quasi-circular pair whose puncture masses add up to 1.

    The heavier hole comes first, on the +x axis, and they orbit about +z with their centre of mass
    at the origin. `spins` are two vectors S/m². The momenta are post-Newtonian.
    """

    mass_ratio: float = 1.0
    separation: float = 10.0
    spins: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        ratio = _checks.real("mass_ratio", self.mass_ratio, above=0, at_most=LARGEST_MASS_RATIO)
        if ratio < 1:
            raise ValueError(
                f"mass_ratio is the heavier mass over the lighter, so it is at least 1. For "
                f"{ratio:g}, give {1 / ratio:g}, and the heavier hole's spin first."
            )
        separation = _checks.real(
            "separation", self.separation, above=0, at_most=LARGEST_SEPARATION
        )
        spins = checked_vectors("spins", self.spins, 2)
        _checks.settle(self, mass_ratio=ratio, separation=separation, spins=spins)
        require_reachable([math.hypot(*spin) for spin in self._spins])
        if separation < (closest := post_newtonian.closest_orbit(self.masses, self._spins)):
            raise ValueError(
                f"at a separation of {separation:g} these holes are too close for a quasi-circular "
                f"orbit. Give at least {closest:g}, or choose the momenta yourself with BowenYork."
            )

    @property
    def masses(self) -> tuple[float, ...]:
        return self.mass_ratio / (1 + self.mass_ratio), 1 / (1 + self.mass_ratio)

    @property
    def positions(self) -> tuple[Vector, ...]:
        heavier, lighter = self.masses
        return (lighter * self.separation, 0.0, 0.0), (-heavier * self.separation, 0.0, 0.0)

    @property
    def momenta(self) -> tuple[Vector, ...]:
        _, tangential, radial = self._orbit
        return (radial, tangential, 0.0), (-radial, -tangential, 0.0)

    @property
    def orbital_frequency(self) -> float:
        """The angular frequency Ω at the start. That of the main wave is twice this."""
        return self._orbit.frequency

    @property
    def holes(self) -> tuple[Puncture, ...]:
        pairs = zip(self.masses, self._spins, strict=True)
        spins = (tuple(mass**2 * part for part in spin) for mass, spin in pairs)
        return tuple(map(Puncture, self.masses, self.positions, self.momenta, spins))

    @property
    def _spins(self) -> Sequence[Sequence[float]]:
        return self.spins or [(0.0, 0.0, 0.0)] * 2

    @functools.cached_property
    def _orbit(self) -> post_newtonian.Orbit:
        orbit = post_newtonian.orbit(self.masses, self._spins, self.separation)
        assert orbit is not None
        return orbit
