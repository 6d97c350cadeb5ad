"""The angle through which a fly-by turned two holes, and the orbit on which it left them."""

import math
from dataclasses import dataclass

import numpy as np

from lbnr._checks import Array
from lbnr._numerics.two_body import State
from lbnr.diagnostics import _ending, _orbit
from lbnr.diagnostics._orbit import Tables
from lbnr.spacetimes._motion import Motion, motion_of
from lbnr.spacetimes.bowen_york import SolvedPunctures

# The way out is continued from the end of the tracks, and as a check from this share of it.
_EARLIER = 0.6
# Speeds are averaged over this share of the way out, and at least so many samples.
_AVERAGED, _FEWEST_SAMPLES = 0.2, 4


@dataclass(frozen=True)
class Scattering:
    """The `angle` is in radians, and None if the holes did not come from afar.

    `energy_lost` is that of their first orbit less that of their last.
    """

    closest_time: float
    closest_separation: float
    angle: float | None
    error: float
    energy_lost: float


def measure(pair: SolvedPunctures, tables: Tables) -> Scattering | None:
    """None unless the holes have parted. The model of two bodies continues both ends."""
    if (parted := _ending.parting(pair, tables)) is None or not (track := _orbit.tracks(tables)):
        return None
    motion, closest = motion_of(pair), parted[0]
    times, gaps, phases = track[0], _orbit.separation(track[1]), _orbit.phase(track[1])
    way_out = np.array([(times - closest) / motion.mass, gaps / motion.mass, phases])
    way_out = way_out[:, times >= closest]
    if way_out.shape[1] * _EARLIER < _FEWEST_SAMPLES:
        return None
    last, leaving = _continued(motion, way_out)
    _, check = _continued(motion, way_out[:, : round(_EARLIER * way_out.shape[1])])
    arriving = _turn(motion, motion.start._replace(radial_momentum=-motion.start.radial_momentum))
    angle = None if arriving is None or leaving is None else arriving + leaving - math.pi
    error = math.pi if check is None or leaving is None else abs(check - leaving)
    lost = motion.mass * (motion.model.energy(motion.start) - motion.model.energy(last))
    return Scattering(closest, float(gaps.min()), angle, error, lost)


def _continued(motion: Motion, rows: Array) -> tuple[State, float | None]:
    """The last state of these times, separations and phases, and the phase at infinity."""
    times, gaps, phases = rows[:, -max(_FEWEST_SAMPLES, round(_AVERAGED * rows.shape[1])) :]
    fits = np.polyfit(times - times.mean(), np.c_[gaps, phases], 2)
    (speed, frequency), (gap, phase) = fits[1:].tolist()
    radius = motion.model.from_punctures(gap, 0, 0).radius
    state = motion.model.from_velocities(radius, speed, frequency)
    turn = _turn(motion, state)
    return state, None if turn is None else phase + turn


def _turn(motion: Motion, state: State) -> float | None:
    """From there to infinity."""
    if motion.model.energy(state) <= 1:
        return None
    path = motion.model.path(state, radiation=0.0)
    return None if path.merges else float(path.phases[-1])
