"""Describes a binary and its strain as the LIGO–Virgo format asks, in units of the total mass."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import ligo_virgo
from lbnr._numerics import spherical
from lbnr._numerics.tensors import AXES
from lbnr._version import __version__
from lbnr.diagnostics import _exported_orbit, _extrapolation
from lbnr.diagnostics._chirp import FEWEST_SAMPLES, Chirp
from lbnr.diagnostics._fluxes import Modes
from lbnr.errors import warn_caller
from lbnr.spacetimes.bowen_york import SolvedPunctures

# Spins below this count as zero. LALSimulation compares them to the same tolerance.
_NO_SPIN = 1e-3
_LEFT_BLANK = (
    *("alternative-names", "NR-group", "point-of-contact-email", "INSPIRE-bibtex-keys"),
    *("license", "NR-techniques", "files-in-error-series", "comparable-simulation"),
)


def write(
    path: Path, times: Array, strain: Modes, radius: float | None, source: Any, start: float | None
) -> None:
    """`strain` is r h on the sphere of this `radius`, or with None at infinity."""
    if (2, 2) not in strain or not strain[2, 2].any():
        raise ValueError("only a waveform with the mode (2, 2) can be exported")
    from_data = isinstance(source, SolvedPunctures)
    holes = _exported_orbit.initial(source) if from_data else _exported_orbit.measured(source)
    rough_mass = sum(hole.masses[0] for hole in holes)
    delay = 0.0 if radius is None else _extrapolation.delay(radius, rough_mass)
    times = times - delay
    chirp = Chirp(times, strain, holes)
    start = chirp.start if start is None else _checks.real("start", start) - delay
    inspiral = times[(start <= times) & (times <= chirp.peak)]
    if min(len(inspiral), len(chirp.inspiral()[0])) < FEWEST_SAMPLES:
        raise ValueError(
            f"the waveform has too few samples from t = {start + delay:g} to its peak at "
            f"{chirp.peak + delay:g}. Choose an earlier start, or run until the waves have arrived."
        )
    first = inspiral[0]
    if from_data:
        holes = _exported_orbit.following_the_wave(holes, chirp, inspiral)
    inspiral = inspiral[inspiral <= min(hole.times[-1] for hole in holes)]
    if len(inspiral) < FEWEST_SAMPLES or any(hole.times[0] > first for hole in holes):
        spans = " and ".join(f"{hole.times[0]:g} to {hole.times[-1]:g}" for hole in holes)
        raise ValueError(
            f"the waveform starts at the retarded time {first:g}, but the horizons were found "
            f"only from t = {spans}. Choose another start, or give the initial data as holes."
        )
    mass = sum(float(np.interp(first, hole.times, hole.masses)) for hole in holes)

    def in_file(times: Array) -> Array:
        return (times - chirp.peak) / mass

    series = _exported_orbit.histories(holes, inspiral, mass)
    histories = {name: (in_file(inspiral), values) for name, values in series.items()}
    knots, frequencies = chirp.rising_frequency(inspiral)
    histories["Omega"] = in_file(knots), mass * frequencies
    attributes = _attributes(path.stem, {name: y[0] for name, (_, y) in histories.items()})
    strain = {mode: h / mass for mode, h in strain.items()}
    strain = _completed(strain, attributes["simulation-type"] != "precessing")
    _warn_of_ends(chirp, first, delay)
    ligo_virgo.write(path, attributes, in_file(times), strain, histories, times >= first)


def _warn_of_ends(chirp: Chirp, first: float, delay: float) -> None:
    if first < chirp.origin:
        warn_caller(
            f"the file starts at t = {first + delay:g}, but the waves arrive only at about "
            f"{chirp.origin + delay:g}, so it has no orbit before that. Choose a later start."
        )
    if not chirp.merged:
        warn_caller(
            "the waveform ends before the peak of a merger, so t = 0 in the file is its last "
            "sample, which readers will take for the merger. Run until the holes have merged and "
            "their waves have crossed the sphere."
        )


def _completed(strain: Modes, planar: bool) -> Modes:
    """With every mode, as LALSimulation expects: −m from m, and any other that is missing zero."""
    missing = {
        (n, -m): (-1) ** n * h.conj() for (n, m), h in strain.items() if (n, -m) not in strain
    }
    if missing and not planar:
        raise ValueError(f"the orbit precesses, so the waveform needs the mode {min(missing)} too")
    zeros = dict.fromkeys(spherical.modes(max(strain)[0], 2), np.zeros_like(strain[2, 2]))
    return {**zeros, **strain, **missing}


def _attributes(name: str, first: Mapping[str, float]) -> dict[str, Any]:
    """`first` has the value of each history at the start."""

    def vector(name: str) -> Array:
        return np.array([first[name + axis] for axis in AXES])

    line, spins = (
        vector("position1") - vector("position2"),
        np.array([vector("spin1"), vector("spin2")]),
    )
    tilted = np.abs(np.cross(spins, vector("LNhat"))).max() > _NO_SPIN
    kind = "aligned-spins" if np.abs(spins).max() > _NO_SPIN else "non-spinning"
    # A hair below the first Ω, so that round-off cannot make a reader's search for it fail.
    lowest = (1 - 1e-9) * first["Omega"] / (np.pi * ligo_virgo.SOLAR_MASS_IN_SECONDS)
    return {
        **dict.fromkeys(_LEFT_BLANK, ""),
        **{key: value for key, value in first.items() if not key.startswith("position")},
        **{f"nhat{axis}": x for axis, x in zip(AXES, line / np.linalg.norm(line), strict=True)},
        "type": "NRinjection",
        "name": name,
        "NR-code": f"lbnr {__version__}",
        "modification-date": datetime.date.today().isoformat(),
        "simulation-type": "precessing" if tilted else kind,
        "production-run": 1,
        "object1": "BH",
        "object2": "BH",
        "eta": first["mass1"] * first["mass2"],
        "f_lower_at_1MSUN": lowest,
        "eccentricity": math.nan,
        "mean_anomaly": -1.0,
    }
