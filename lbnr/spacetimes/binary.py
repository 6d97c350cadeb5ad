"""Two black holes in a bound orbit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from lbnr import _checks
from lbnr._numerics import post_newtonian
from lbnr._numerics.puncture_equation import Puncture, Vector
from lbnr.spacetimes._motion import motion_of
from lbnr.spacetimes._orbit_choice import LARGEST_SEPARATION, OrbitChoice
from lbnr.spacetimes.base import UNRECORDED
from lbnr.spacetimes.bowen_york import SolvedPunctures, checked_vectors, require_reachable

LARGEST_MASS_RATIO = 1000


class _NotGiven(float):
    """A separation that lbnr chose, and which so gives way to `orbits` or `frequency`."""


_USUAL_SEPARATION = _NotGiven(10.0)


@dataclass(frozen=True)
class Binary(SolvedPunctures):
    """`BowenYork` data for an orbiting pair whose puncture masses add up to 1.

    The heavier hole comes first, on the +x axis, and they orbit about +z with their centre of mass
    at the origin. `spins` are two vectors S/m². The momenta are post-Newtonian.

    The number of `orbits` before the merger, or the orbit's initial angular `frequency`, can take
    the place of `separation`. With an `eccentricity`, the holes start at their farthest apart.
    """

    mass_ratio: float = 1.0
    separation: float = _USUAL_SEPARATION
    spins: Sequence[Sequence[float]] | None = None
    _: KW_ONLY
    # A run records the separation that these led to, which no later estimate can then change.
    orbits: float | None = field(default=None, compare=False, metadata=UNRECORDED)
    frequency: float | None = field(default=None, compare=False, metadata=UNRECORDED)
    eccentricity: float = 0.0

    def __post_init__(self) -> None:
        ratio = _checks.real("mass_ratio", self.mass_ratio, above=0, at_most=LARGEST_MASS_RATIO)
        if ratio < 1:
            raise ValueError(
                f"mass_ratio is the heavier mass over the lighter, so it is at least 1. For "
                f"{ratio:g}, give {1 / ratio:g}, and the heavier hole's spin first."
            )
        spins = checked_vectors("spins", self.spins, 2)
        eccentricity = _checks.real("eccentricity", self.eccentricity, at_least=0)
        if eccentricity >= 1:
            raise ValueError(
                f"eccentricity must be below 1, not {eccentricity:g}. For holes that fly past each "
                "other, choose the momenta with BowenYork."
            )
        _checks.settle(self, mass_ratio=ratio, spins=spins, eccentricity=eccentricity)
        require_reachable([math.hypot(*spin) for spin in self._spins])
        _checks.settle(self, separation=self._chosen_separation())
        _ = self._orbit  # Refuses one that these holes cannot have.

    def _chosen_separation(self) -> float:
        given = [name for name in ("orbits", "frequency") if getattr(self, name) is not None]
        given = ["separation"] * (not isinstance(self.separation, _NotGiven)) + given
        if len(given) > 1:
            raise ValueError(
                f"{' and '.join(given)} each say how far apart the holes start: give only one"
            )
        if self.orbits is not None:
            orbits = _checks.real("orbits", self.orbits, above=0)
            return _NotGiven(self._choice.separation_for_orbits(orbits))
        if self.frequency is not None:
            frequency = _checks.real("frequency", self.frequency, above=0)
            return _NotGiven(self._choice.separation_for_frequency(frequency))
        separation = _checks.real(
            "separation", self.separation, above=0, at_most=LARGEST_SEPARATION
        )
        return separation if given else _NotGiven(separation)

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
    def time_to_merger(self) -> float:
        """An estimate of when a common horizon forms."""
        return float(motion_of(self).path.times[-1])

    @property
    def holes(self) -> tuple[Puncture, ...]:
        pairs = zip(self.masses, self._spins, strict=True)
        spins = (tuple(mass**2 * part for part in spin) for mass, spin in pairs)
        return tuple(map(Puncture, self.masses, self.positions, self.momenta, spins))

    @property
    def _spins(self) -> tuple[Vector, ...]:
        return tuple(map(tuple, self.spins or [(0.0, 0.0, 0.0)] * 2))

    @functools.cached_property
    def _choice(self) -> OrbitChoice:
        return OrbitChoice(self.masses, self._spins, self.eccentricity)

    @functools.cached_property
    def _orbit(self) -> post_newtonian.Orbit:
        return self._choice.at(self.separation)
