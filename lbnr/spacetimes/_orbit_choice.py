"""The separation and momenta that give a binary its orbits, frequency and eccentricity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import scipy

from lbnr._numerics import post_newtonian
from lbnr._numerics.post_newtonian import Orbit
from lbnr._numerics.puncture_equation import Vector
from lbnr._numerics.two_body import State, TwoBody
from lbnr.spacetimes._motion import model_of

LARGEST_SEPARATION = 1000
_BY_HAND = "or choose the momenta yourself with BowenYork"


@dataclass(frozen=True)
class OrbitChoice:
    """For holes of total mass 1 with the spins S/m². An eccentric orbit starts at its widest."""

    masses: tuple[float, ...]
    spins: tuple[Vector, ...]
    eccentricity: float

    def at(self, separation: float) -> Orbit:
        if separation < self._closest_circle:
            raise ValueError(
                f"at a separation of {separation:g} these holes are too close for a quasi-circular "
                f"orbit. Give at least {self._closest_circle:g}, {_BY_HAND}."
            )
        if not self.eccentricity:
            return self._circular(separation)
        circle = self._circle(separation)
        slowest, largest = self._most_eccentric(circle)
        if self.eccentricity > largest:
            lower = f"an eccentricity of at most {math.floor(100 * largest) / 100:g}, "
            raise ValueError(
                f"with an eccentricity of {self.eccentricity:g}, holes that start {separation:g} "
                f"apart would meet at once. Give {lower * (largest >= 0.01)}a separation of at "
                f"least {math.ceil(10 * self._closest) / 10:g}, {_BY_HAND}."
            )
        share = scipy.optimize.brentq(
            lambda share: (self._eccentricity(circle, share) or 0) - self.eccentricity, slowest, 1
        )
        model, (frequency, tangential, radial) = self._model, self._circular(separation)
        slowing = model.frequency(_slowed(circle, share)) / model.frequency(circle)
        return Orbit(slowing * frequency, share * tangential, radial)

    def separation_for_orbits(self, orbits: float) -> float:
        def count(separation: float) -> float:
            start = self._model.from_punctures(separation, *self.at(separation)[1:])
            return self._model.path(start).orbits

        # Rounded, so that every machine finds the same one.
        return max(self._closest, round(self._separation("orbits", orbits, count, rising=True), 3))

    def separation_for_frequency(self, frequency: float) -> float:
        return self._separation(
            "frequency", frequency, lambda r: self.at(r).frequency, rising=False
        )

    def _separation(
        self, name: str, wanted: float, measure: Callable[[float], float], rising: bool
    ) -> float:
        def excess(separation: float) -> float:
            return math.log(measure(separation) / wanted) * (1 if rising else -1)

        inner = self._closest
        if excess(inner) > 0:
            eccentric = f" with an eccentricity of {self.eccentricity:g}" * bool(self.eccentricity)
            limit = measure(inner) * (1.005 if rising else 0.995)  # It must survive the rounding.
            raise ValueError(
                f"at {name} = {wanted:g} these holes{eccentric} would meet at once. "
                f"Give at {'least' if rising else 'most'} {limit:.3g}, {_BY_HAND}."
            )
        while excess(outer := min(1.5 * inner, LARGEST_SEPARATION)) < 0:
            if outer == LARGEST_SEPARATION:
                raise ValueError(
                    f"{name} = {wanted:g} needs a separation above {LARGEST_SEPARATION}, "
                    "which is the limit"
                )
            inner = outer
        return float(scipy.optimize.brentq(excess, inner, outer, rtol=1e-4 if rising else 1e-12))

    @property
    def _model(self) -> TwoBody:
        return model_of(self.masses, self.spins)

    @cached_property
    def _closest_circle(self) -> float:
        return post_newtonian.closest_orbit(self.masses, self.spins)

    @cached_property
    def _closest(self) -> float:
        """The least separation from which an orbit can have the eccentricity."""

        def spare(separation: float) -> float:
            return self._most_eccentric(self._circle(separation))[1] - self.eccentricity

        if not self.eccentricity:
            return self._closest_circle
        if spare(LARGEST_SEPARATION) <= 0:
            raise ValueError(
                f"with an eccentricity of {self.eccentricity:g} the holes would meet at once, from "
                f"any separation up to {LARGEST_SEPARATION}. Give a lower one, {_BY_HAND}."
            )
        if spare(self._closest_circle) > 0:
            return self._closest_circle
        found = scipy.optimize.brentq(spare, self._closest_circle, LARGEST_SEPARATION, rtol=1e-4)
        return min(math.ceil(100.1 * found) / 100, LARGEST_SEPARATION)

    def _circular(self, separation: float) -> Orbit:
        orbit = post_newtonian.orbit(self.masses, self.spins, separation)
        assert orbit is not None
        return orbit

    def _circle(self, separation: float) -> State:
        tangential = self._circular(separation).tangential_momentum
        return self._model.from_punctures(separation, tangential, 0.0)

    def _eccentricity(self, circle: State, share: float) -> float | None:
        return self._model.eccentricity(_slowed(circle, share))

    def _most_eccentric(self, circle: State) -> tuple[float, float]:
        """The least share of a circle's momentum that does not plunge, and its eccentricity."""
        plunges, turns, largest = 0.0, 1.0, 0.0
        for _ in range(20):
            middle = (plunges + turns) / 2
            if (found := self._eccentricity(circle, middle)) is None:
                plunges = middle
            else:
                turns, largest = middle, found
        return turns, largest


def _slowed(circle: State, share: float) -> State:
    return State(circle.radius, share * circle.angular_momentum, 0.0)
