"""A cheap model of two black holes on any orbit: an effective-one-body Hamiltonian that radiates.

The total mass is 1, momenta are per unit of reduced mass, and only the spins along the orbit's axis
count. The Hamiltonian has the form of Damour and Nagar (arXiv:1406.6913), with the potential of Pan
and others (arXiv:1106.1021). The radiation reaction is the quadrupole's, scaled so that a circular
orbit loses the post-Newtonian flux. Its radius is like Schwarzschild's, about 1 more than that of
punctures.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics import post_newtonian

_COMPLEX_STEP = 1e-30
_WIDEST_TABULATED, _TABULATED = 1e4, 24
# An inspiral with more orbits than this to go is hurried, and its clock runs faster to match.
_UNHURRIED_ORBITS = 15.0
# The holes have merged at this centrifugal radius.
_MERGED = 2.6
_SMALLEST, _INFINITY = 2.1, 1e7
_LAST_WHIRL = 0.1
# The highest term of the spin-orbit coupling, over ν.
_SPIN_ORBIT = 40.0
# A term of fourth order in the flux, by 1, ν and the Kerr parameter. It is fitted to the lengths of
# IMRPhenomT's inspirals (arXiv:2004.08302), which scripts/validation/forecast.py checks.
_FITTED_FLUX = 235.0, -2450.0, -110.0


class State(NamedTuple):
    radius: float
    angular_momentum: float
    radial_momentum: float  # conjugate to the tortoise radius


class Path(NamedTuple):
    """An orbit at the steps of its integration. It ends in a merger, or else far away."""

    times: Array
    radii: Array
    phases: Array
    merges: bool

    @property
    def orbits(self) -> float:
        """Those of the punctures, which whirl a little further as they merge."""
        turns = abs(float(self.phases[-1])) / (2 * math.pi)
        return turns + min(turns, _LAST_WHIRL) * self.merges


class TwoBody:
    """`spins` are vectors S/m², with z along the orbit's angular momentum."""

    def __init__(self, masses: Sequence[float], spins: Sequence[Sequence[float]]) -> None:
        self._masses, self._spins = masses, spins
        self.nu = nu = masses[0] * masses[1]
        first, second = (float(spin[2]) for spin in spins)
        self._kerr = masses[0] * first + masses[1] * second
        self._spin = masses[0] ** 2 * first + masses[1] ** 2 * second
        self._other_spin = nu * (first + second)
        fourth, fifth = 94 / 3 - 41 / 32 * math.pi**2, -5.828 - 143.5 * nu + 447.9 * nu**2
        series = [1, -2, 0, 2 * nu, fourth * nu, fifth * nu, 184 * nu]
        self._pade = [each.coeffs.tolist() for each in scipy.interpolate.pade(series, 5)]
        self.last_circle, self._circles = self._tabulated_circles()
        self._closest_punctures = post_newtonian.closest_orbit(masses, spins)

    def _metric(self, r: Any) -> tuple[Any, Any]:
        """The inverse of the centrifugal radius, and the potential A."""
        u = (r * r + self._kerr**2 * (1 + 2 / r)) ** -0.5
        above, below = (_horner(each, u) for each in self._pade)
        return u, above / below * (1 + 2 * u) / (1 + 2 / r)

    def _energy(self, r: Any, angular: Any, radial: Any) -> Any:
        nu, (u, potential) = self.nu, self._metric(r)
        barrier = u * u * (angular**2 + 2 * nu * (4 - 3 * nu) * radial**4)
        own = 2 * u * u / r / _horner((_SPIN_ORBIT * nu, 51 / 8 * nu, 5 / 16 * nu, 1), u)
        series = 2835 / 256, 135 / 32 + _SPIN_ORBIT * nu, 27 / 16 + 29 / 4 * nu, 3 / 4 + nu / 2, 1
        other = 1.5 * u**3 / _horner(series, u)
        coupling = angular * (own * self._spin + other * self._other_spin)
        effective = cmath.sqrt(radial**2 + potential * (1 + barrier)) + coupling
        return cmath.sqrt(1 + 2 * nu * (effective - 1))

    def energy(self, state: State) -> float:
        """With the masses, so it is above 1 if the holes are unbound."""
        return self._energy(*state).real

    def _slope(self, state: Sequence[float], index: int) -> float:
        """Of the Hamiltonian, by one entry of the state."""
        moved: list[complex] = list(state)
        moved[index] += 1j * _COMPLEX_STEP
        return self._energy(*moved).imag / (_COMPLEX_STEP * self.nu)

    def frequency(self, state: Sequence[float]) -> float:
        return self._slope(state, 1)

    def tortoise(self, r: float) -> float:
        """The radial momentum of a `State` over the one that is conjugate to r."""
        nu, (u, potential) = self.nu, self._metric(r)
        return potential / (u * r) * math.sqrt(1 + 6 * nu * u * u + 2 * nu * (26 - 3 * nu) * u**3)

    def circle(self, r: float) -> State:
        """The circular orbit there, without radiation."""
        angular = scipy.optimize.brentq(
            lambda angular: self._slope((r, angular, 0), 0), 0, 10 + 2 * math.sqrt(r), xtol=1e-14
        )
        return State(r, angular, 0.0)

    def _tabulated_circles(self) -> tuple[State, Any]:
        """The last stable one, and a spline of their frequency and flux over Newton's."""
        least = scipy.optimize.minimize_scalar(self._angular_momentum_at, bounds=(_MERGED, 12))
        speeds, rows = np.linspace(_WIDEST_TABULATED**-0.5, least.x**-0.5, _TABULATED), []
        for r in (speeds**-2).tolist():
            frequency = self.frequency(self.circle(r))
            flux = post_newtonian.flux(self._masses, np.array(self._spins), frequency)
            flux *= math.exp(np.dot(_FITTED_FLUX, [1, self.nu, self._kerr]) * frequency ** (8 / 3))
            rows.append((frequency * r**1.5, flux * (r / frequency) ** 2 / self.nu))
        return self.circle(float(least.x)), scipy.interpolate.CubicSpline(speeds, rows)

    def _angular_momentum_at(self, r: float) -> float:
        try:
            return self.circle(r).angular_momentum
        except ValueError:  # Only light can circle there, if anything.
            return 1e3 / r

    def rates(self, state: Sequence[float], radiation: float = 1.0) -> list[float]:
        """Those of the state and of the phase. `radiation` multiplies the reaction."""
        r, tortoise = state[0], self.tortoise(state[0])
        speed, frequency = tortoise * self._slope(state, 2), self.frequency(state)
        kepler, loss = self._circles(max(r, self.last_circle.radius) ** -0.5).tolist()
        drag, virial = (
            radiation * loss / (4 * r * r),
            r**3 * (frequency / kepler) ** 2 + r * speed**2,
        )
        torque = -drag * (3 + virial) * frequency
        push = drag * (8 / 3 + 2 * virial) * speed / (r * r)
        return [speed, torque, tortoise * (push - self._slope(state, 0)), frequency]

    def inspiral(self, r: float, radiation: float = 1.0, order: int = 2) -> State:
        """The state there of an orbit without eccentricity, to this order in the radiation."""
        if not order:
            return self.circle(r)
        inner, outer = (np.array(self.inspiral(r * x, radiation, order - 1)) for x in (0.99, 1.01))
        slopes = (outer - inner)[1:] / (outer - inner)[0]

        def unsteadiness(momenta: Array) -> Array:
            rates = self.rates([r, *momenta.tolist()], radiation)
            return r * r * (rates[1:3] - slopes * rates[0])

        return State(r, *scipy.optimize.root(unsteadiness, (inner + outer)[1:] / 2).x.tolist())

    def from_punctures(self, separation: float, tangential: float, radial: float) -> State:
        """The state of punctures with these momenta, which are not reduced.

        A post-Newtonian circular orbit becomes this model's of the same frequency.
        """
        anchor = max(separation, self._closest_punctures)
        known = post_newtonian.orbit(self._masses, self._spins, anchor)
        assert known is not None
        r = anchor + 1
        for _ in range(6):
            r *= (self.frequency(self.circle(r)) / known.frequency) ** (2 / 3)
        scale = self.circle(r).angular_momentum / (anchor * known.tangential_momentum)
        r += separation - anchor
        return State(r, scale * separation * tangential, self.tortoise(r) * radial / self.nu)

    def from_velocities(self, r: float, speed: float, frequency: float) -> State:
        def excess(momenta: Array) -> list[float]:
            rates = self.rates([r, *momenta.tolist()])
            return [rates[0] - speed, r * (rates[3] - frequency)]

        return State(r, *scipy.optimize.root(excess, [r * r * frequency, speed]).x.tolist())

    def eccentricity(self, state: State) -> float | None:
        """(√Ω₊ − √Ω₋)/(√Ω₊ + √Ω₋), of the frequencies at the turning points without radiation.

        None if the holes would meet or part before they turned.
        """
        energy, angular = self.energy(state), state.angular_momentum

        def slope(r: float) -> float:
            return self._slope((r, angular, 0), 0)

        def height(r: float) -> float:
            return self.energy(State(r, angular, 0)) - energy

        # The orbit lies in a valley of the energy, outside a barrier.
        parting = self.last_circle.radius
        if energy >= 1 or state.radius <= parting or slope(parting) >= 0:
            return None
        bottom = scipy.optimize.brentq(slope, parting, _INFINITY)
        if height(bottom) >= 0:
            return 0.0
        top = scipy.optimize.minimize_scalar(lambda r: -height(r), bounds=(_MERGED, parting)).x
        if min(height(top), height(_INFINITY)) <= 0:
            return None
        turns = (scipy.optimize.brentq(height, bottom, end) for end in (top, _INFINITY))
        fast, slow = (math.sqrt(self.frequency((r, angular, 0))) for r in turns)
        return (fast - slow) / (fast + slow)

    def path(self, start: State, radiation: float = 1.0) -> Path:
        """Until the holes merge, or are as good as infinitely far apart."""
        last = self.last_circle.angular_momentum**5

        def rates(state: State) -> list[float]:
            orbits = (state.angular_momentum**5 - last) / (64 * math.pi * self.nu)
            is_long = orbits > _UNHURRIED_ORBITS and self.energy(state) < 1
            hurry = orbits / _UNHURRIED_ORBITS if is_long else 1.0
            *change, frequency = self.rates(state, radiation * hurry)
            return [*change, hurry * frequency, hurry]

        has_merged = start.radius <= _SMALLEST or self._closeness(start.radius) >= 0
        if has_merged or max(map(abs, start)) >= _INFINITY:
            return Path(np.zeros(1), np.array([start.radius]), np.zeros(1), has_merged)
        found = self._integrate(rates, [*start, 0, 0], math.inf, rtol=1e-6)
        return Path(found.y[4], found.y[0], found.y[3], not len(found.t_events[1]))

    def phases(self, start: State, times: Array, radiation: float) -> Array:
        """At these times. The phase stands still after a merger."""
        found = self._integrate(
            lambda state: self.rates(state, radiation),
            [*start, 0],
            times[-1],
            rtol=1e-8,
            dense_output=True,
        )
        return found.sol(np.minimum(times, found.t[-1]))[3]

    def _closeness(self, r: float) -> float:
        """It rises through zero at the merger."""
        return self._metric(r)[0] - 1 / _MERGED

    def _integrate(
        self, rates: Callable[[State], list[float]], start: list[float], end: float, **options: Any
    ) -> Any:
        def change(_: float, values: Array) -> list[float]:
            # A trial step may overshoot either end.
            radius = min(max(float(values[0]), _SMALLEST), 10 * _INFINITY)
            return rates(State(radius, *values[1:3].tolist()))

        stops: list[Any] = [lambda _, y: self._closeness(y[0]), lambda _, y: y[0] - _INFINITY]
        for stop in stops:
            stop.terminal, stop.direction = True, 1
        return scipy.integrate.solve_ivp(
            change, (0, end), start, "DOP853", events=stops, atol=1e-10, **options
        )


def _horner(coefficients: Sequence[float], x: Any) -> Any:
    """As `np.polyval`, which is many times slower on one number."""
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
