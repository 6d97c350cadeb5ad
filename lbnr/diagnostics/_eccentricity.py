"""Measures a run's eccentricity, by fitting the model of two bodies to the phase of its tracks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics.two_body import State, TwoBody
from lbnr.diagnostics import _orbit
from lbnr.diagnostics._orbit import Tables
from lbnr.spacetimes._motion import Motion

# In masses. The tracks show the gauge settling before this time, and the plunge within this gap.
SETTLED, _PLUNGE = 75.0, 5.0
FEWEST_ORBITS, _MOST_ORBITS = 1.5, 4.0
_FEWEST_SAMPLES = 20
# A second fit leaves out this share of the times, at the start, to show how firm the first is.
_LEFT_OUT = 0.15
# The drift of the gauge can pass for this much eccentricity.
_GAUGE_NOISE = 0.0015


@dataclass(frozen=True)
class Eccentricity:
    """Its `value` at t = 0, and what would remove it from the initial data.

    The momentum across the line between the holes must be multiplied by `tangential_factor`, and
    `radial_change` must be added to the first hole's outward one.
    """

    value: float
    error: float
    tangential_factor: float
    radial_change: float

    @property
    def is_firm(self) -> bool:
        return self.error <= max(self.value / 3, _GAUGE_NOISE)

    @property
    def can_be_cut(self) -> bool:
        return self.is_firm and self.value > _GAUGE_NOISE


def measure(motion: Motion, tables: Tables) -> Eccentricity | None:
    """None if the run has too little of an orbit."""
    if (track := _orbit.tracks(tables)) is None:
        return None
    times, phases = track[0] / motion.mass, _orbit.phase(track[1])
    gaps = _orbit.separation(track[1]) / motion.mass
    orbiting = np.maximum.accumulate(gaps[::-1])[::-1] > _PLUNGE
    kept = (times >= SETTLED) & orbiting & (track[0] < (_orbit.merger_time(tables) or math.inf))
    if kept.sum() < _FEWEST_SAMPLES or np.ptp(phases[kept]) < 2 * np.pi * FEWEST_ORBITS:
        return None
    kept &= phases <= phases[kept][0] + 2 * np.pi * _MOST_ORBITS
    times, phases, model = times[kept], phases[kept], motion.model
    start, radiation = _fit(model, times, phases, motion.start, 1.0)
    later = times >= times[0] + _LEFT_OUT * np.ptp(times)
    fits = (start, radiation), _fit(model, times[later], phases[later], start, radiation)
    first, second = (_excess(model, *each) for each in fits)
    circle = model.circle(start.radius)

    def eccentricity(excess: Array) -> float | None:
        return model.eccentricity(State(*(circle + excess).tolist()))

    value, error = eccentricity(first), eccentricity(np.abs(second - first))
    if value is None or error is None:
        return None
    radial = -motion.mass * model.nu * first[2] / model.tortoise(start.radius)
    return Eccentricity(value, error, float(1 - first[1] / start.angular_momentum), float(radial))


def _excess(model: TwoBody, start: State, radiation: float) -> Array:
    """Over the state of an inspiral without eccentricity."""
    return np.subtract(start, model.inspiral(start.radius, radiation))


def _fit(
    model: TwoBody, times: Array, phases: Array, guess: State, radiation: float
) -> tuple[State, float]:
    """The state at t = 0, and the factor on the radiation, which takes up a grid's own drag."""

    def misfit(values: Array) -> Array:
        # The punctures start from rest, so they lag by some angle.
        lag = model.phases(State(*values[:3].tolist()), times, float(values[3])) - phases
        return lag - lag.mean()

    least = [model.last_circle.radius, 0, -np.inf, 0.2]
    first = np.maximum([*guess, radiation], np.add(least, 1e-3))
    best = scipy.optimize.least_squares(
        misfit,
        first,
        lambda values: scipy.optimize.approx_fprime(values, misfit, 1e-6),
        bounds=(least, np.inf),
        x_scale="jac",
        xtol=1e-5,
        ftol=1e-3,
        max_nfev=30,
    ).x.tolist()
    return State(*best[:3]), best[3]
