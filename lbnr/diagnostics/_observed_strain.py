"""Compares a waveform with a strain in seconds: lbnr's own, or PyCBC's or LAL's time series."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lbnr import _checks
from lbnr._checks import Array
from lbnr.diagnostics import _mismatch
from lbnr.diagnostics._polarisations import Polarisations, Radiation
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES

_FORMS = (
    "other must be a Waveform, or a strain in seconds: the arrays (times, plus, cross), the time "
    "series (plus, cross) of PyCBC or LAL, or either without cross"
)
# The orbital phases that are tried before the best are refined, and the precision of that.
_PHASES, _PHASE_TOLERANCE = 12, 1e-4


@dataclass(frozen=True, eq=False)
class Observed:
    """h₊ − i h×, or h₊ alone if the `strain` is real, of a source with this mass in suns."""

    times: Array
    strain: np.ndarray
    mass: float
    inclination: float


def checked(other: Any, mass: float | None, inclination: float | None) -> Observed:
    times, parts = _columns(other)
    if any(part.shape != times.shape for part in parts) or times.ndim != 1:
        shapes = [each.shape for each in (times, *parts)]
        raise ValueError(f"the times and the strain must be lists of one length, not {shapes}")
    if len(times) < FEWEST_SAMPLES or not (np.diff(times) > 0).all():
        raise ValueError(f"the strain must have at least {FEWEST_SAMPLES} times, which must rise")
    if not any(part.any() for part in parts):
        raise ValueError("the other strain is zero throughout")
    if isinstance(other, Polarisations):
        mass = other.mass if mass is None else mass
        inclination = other.inclination if inclination is None else inclination
    if mass is None:
        raise TypeError("a strain in seconds needs mass, the binary's total in solar masses")
    return Observed(
        times - times[0],
        parts[0] - 1j * parts[1] if len(parts) == 2 else parts[0],
        _checks.real("mass", mass, above=0),
        0.0 if inclination is None else _checks.real("inclination", inclination),
    )


def _columns(other: Any) -> tuple[Array, list[Array]]:
    given = list(other) if isinstance(other, tuple | list) else [other]
    if any(hasattr(each, "sample_frequencies") or hasattr(each, "deltaF") for each in given):
        raise TypeError("the strain must be a time series, not a frequency series")
    if len(given) in (1, 2) and all(_interval(each) is not None for each in given):
        steps = {_checks.real("the strain's interval", _interval(each), above=0) for each in given}
        if len(steps) > 1:
            raise ValueError(f"plus and cross have different intervals: {sorted(steps)}")
        parts = [_checks.real_array("the strain", _samples(each)) for each in given]
        return steps.pop() * np.arange(parts[0].size, dtype=np.float64), parts
    if len(given) in (2, 3) and all(np.iterable(each) for each in given):
        times = _checks.real_array("the strain's times", given[0])
        return times, [_checks.real_array("the strain", each) for each in given[1:]]
    raise TypeError(f"{_FORMS}. It is {_checks.shown(other)}")


def _interval(series: Any) -> Any:
    """PyCBC's name for it, or LAL's."""
    return getattr(series, "delta_t", getattr(series, "deltaT", None))


def _samples(series: Any) -> Any:
    if hasattr(series, "deltaT"):
        return series.data.data
    return series.numpy() if hasattr(series, "numpy") else series


def mismatch(
    radiation: Radiation, other: Observed, limits: tuple[float, float], noise: _mismatch.Noise
) -> float:
    """At the best time, angle of polarisation and orbital phase. `limits` are waveform times."""
    seconds = radiation.seconds(radiation.times, other.mass)
    first, last = radiation.seconds(np.array(limits), other.mass)
    only_plus = not np.iscomplexobj(other.strain)

    @functools.cache
    def at(phase: float) -> float:
        h = radiation.towards(other.inclination, phase)
        ours = seconds, h.real if only_plus else h
        theirs = other.times, other.strain
        return _mismatch.smallest(ours, theirs, (first, last), noise, one_sided=only_plus)

    # Along the orbit's axis, the orbital phase only turns the polarisations.
    if abs(math.sin(other.inclination)) < 1e-9 and not only_plus:
        return at(0.0)
    step = 2 * np.pi / _PHASES
    found = np.array([at(step * index) for index in range(_PHASES)])
    # The strongest modes repeat every quarter of a turn, so there are up to four valleys.
    valleys = np.flatnonzero((found <= np.roll(found, 1)) & (found <= np.roll(found, -1)))
    refined = (
        scipy.optimize.minimize_scalar(
            at, bounds=(step * (i - 1), step * (i + 1)), options={"xatol": _PHASE_TOLERANCE}
        ).fun
        for i in valleys[np.argsort(found[valleys])[:4]]
    )
    return float(min(found.min(), *refined))
