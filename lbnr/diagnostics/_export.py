"""Describes a binary and its strain as the LIGO–Virgo format asks, in units of the total mass."""

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import ligo_virgo
from lbnr._formats.tables import RunTables
from lbnr._numerics import spherical, time_series
from lbnr._numerics.tensors import AXES
from lbnr._version import __version__
from lbnr.diagnostics import _extrapolation, _fluxes, _orbit
from lbnr.diagnostics._finder import HorizonFinder
from lbnr.diagnostics._fluxes import Modes
from lbnr.diagnostics._orbit import Hole
from lbnr.spacetimes.bowen_york import SolvedPunctures

# The retarded time, in masses, by which the burst from the initial data has passed.
_SETTLED = 75.0
# Spins below this count as zero. LALSimulation compares them to the same tolerance.
_NO_SPIN = 1e-3
_FREQUENCY_KNOTS = 400
# Before the peak. The splines of the orbit need these.
_FEWEST_SAMPLES = 4
_LEFT_BLANK = (
    *("alternative-names", "NR-group", "point-of-contact-email", "INSPIRE-bibtex-keys"),
    *("license", "NR-techniques", "files-in-error-series", "comparable-simulation"),
)


def write(
    path: Path, times: Array, strain: Modes, radius: float | None, source: Any, start: float | None
) -> None:
    """`strain` is r h on the sphere of this `radius`, or with None at infinity."""
    if (2, 2) not in strain or not all(np.isfinite(h).all() for h in strain.values()):
        raise ValueError("only a finite waveform with the mode (2, 2) can be exported")
    holes = _initial(source) if isinstance(source, SolvedPunctures) else _measured(source)
    rough_mass = sum(hole.masses[0] for hole in holes)
    delay = 0.0 if radius is None else _extrapolation.delay(radius, rough_mass)
    times = times - delay
    peak = time_series.peak_time(times, _fluxes.power(_quadrupole(strain)))
    start = (
        min(_SETTLED * rough_mass, peak / 3)
        if start is None
        else _checks.real("start", start) - delay
    )
    kept = times >= start
    if np.count_nonzero(kept & (times <= peak)) < _FEWEST_SAMPLES:
        raise ValueError(
            f"the waveform has too few samples from t = {start + delay:g} to its peak at "
            f"{peak + delay:g}. Choose an earlier start, or run until the waves have arrived."
        )
    times, strain = times[kept], {mode: h[kept] for mode, h in strain.items()}
    if isinstance(source, SolvedPunctures):
        holes = _following_the_wave(holes, times[times <= peak], strain[2, 2][times <= peak])
    inspiral = times[times <= min(peak, *(hole.times[-1] for hole in holes))]
    if len(inspiral) < _FEWEST_SAMPLES or any(hole.times[0] > times[0] for hole in holes):
        spans = " and ".join(f"{hole.times[0]:g} to {hole.times[-1]:g}" for hole in holes)
        raise ValueError(
            f"the waveform starts at the retarded time {times[0]:g}, but the horizons were found "
            f"only from t = {spans}. Choose another start, or give the initial data as holes."
        )
    mass = sum(float(np.interp(times[0], hole.times, hole.masses)) for hole in holes)
    series = _dynamics(holes, inspiral, mass)
    histories = {name: ((inspiral - peak) / mass, values) for name, values in series.items()}
    times, strain = (times - peak) / mass, {mode: h / mass for mode, h in strain.items()}
    histories["Omega"] = _rising_frequency(times, strain, len(inspiral))
    attributes = _attributes(path.stem, {name: y[0] for name, (_, y) in histories.items()})
    strain = _completed(strain, attributes["simulation-type"] != "precessing")
    ligo_virgo.write(path, attributes, times, strain, histories)


def _quadrupole(strain: Modes) -> Modes:
    """Without m = 0, which is mostly drift."""
    return {(n, m): h for (n, m), h in strain.items() if n == 2 and m}


def _measured(source: Any) -> list[Hole]:
    if isinstance(source, HorizonFinder):
        tables = _orbit.tables_of([source])
    elif isinstance(source, str | os.PathLike):
        tables = RunTables(source).table
    else:
        raise TypeError(
            "holes must be a run's directory, a HorizonFinder, a Binary or a BowenYork, "
            f"not {_checks.shown(source)}"
        )
    holes = [hole for n in (1, 2) if (hole := _orbit.hole(tables, n)) and len(hole.times) > 1]
    if len(holes) < 2 or not _orbit.is_pair(tables):
        raise ValueError(
            "the run did not follow the horizons of two black holes, so it does not give their "
            "masses and spins. Give its Binary or BowenYork data as holes."
        )
    return holes


def _initial(data: SolvedPunctures) -> list[Hole]:
    if len(data.holes) != 2 or "z" not in data.symmetries:
        raise ValueError(
            "initial data can stand in for the horizons only if two holes orbit in the xy plane, "
            "with any spins along z. Give the run's directory or its HorizonFinder as holes."
        )
    return [
        Hole(np.zeros(1), np.array([hole.position]), np.array([mass]), np.array([hole.spin]))
        for hole, mass in zip(data.holes, data.puncture_masses, strict=True)
    ]


def _following_the_wave(holes: Sequence[Hole], times: Array, h22: np.ndarray) -> list[Hole]:
    """An orbit in the xy plane with the phase φ of h₂₂ = −|h₂₂| exp(−2iφ), by Kepler's law."""
    phase = -np.unwrap(np.angle(-h22)) / 2
    rate = np.gradient(phase, times)
    # The wave leaves open which hole is which, so the phase is traced back to the initial data.
    x, y, _ = holes[0].positions[0] - holes[1].positions[0]
    expected = math.atan2(y, x) + times[0] * np.median(rate[: len(rate) // 4])
    phase += np.pi * round((expected - phase[0]) / np.pi)
    mass = sum(hole.masses[0] for hole in holes)
    line = np.cbrt(mass / rate**2)[:, None] * np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    shares, steady = (
        (holes[1].masses[0] / mass, -holes[0].masses[0] / mass),
        np.zeros(len(times), int),
    )
    return [
        Hole(times, share * line, hole.masses[steady], hole.angular_momenta[steady])
        for hole, share in zip(holes, shares, strict=True)
    ]


def _dynamics(holes: Sequence[Hole], times: Array, mass: float) -> dict[str, Array]:
    paths = [time_series.spline(hole.times, hole.positions.T) for hole in holes]
    line, velocity = (paths[0](times, order) - paths[1](times, order) for order in (0, 1))
    normal = np.cross(line, velocity, axis=0)
    size = np.linalg.norm(normal, axis=0)
    if not size[0] > 1e-6 * np.linalg.norm(line[:, 0]) * np.linalg.norm(velocity[:, 0]):
        raise ValueError(
            "the holes do not orbit each other, and the format is only for those that do"
        )
    vectors, series = {"LNhat": normal / size}, {}
    for number, (hole, path) in enumerate(zip(holes, paths, strict=True), 1):
        series[f"mass{number}"] = np.interp(times, hole.times, hole.masses) / mass
        vectors[f"spin{number}"] = time_series.spline(hole.times, hole.spins.T)(times)
        vectors[f"position{number}"] = path(times) / mass
    return series | {name + AXES[i]: each[i] for name, each in vectors.items() for i in range(3)}


def _rising_frequency(times: Array, strain: Modes, count: int) -> tuple[Array, Array]:
    """Times and Ω, from `count` samples of the wave. Readers invert it, so it must only rise."""
    modes = _quadrupole(strain)
    news = {mode: time_series.spline(times, h)(times, 1) for mode, h in modes.items()}
    torque, size = _fluxes.torque(modes, news)[:, :count], _fluxes.power(modes)[:count]
    fit = scipy.optimize.isotonic_regression(np.linalg.norm(torque, axis=0) / (4 * size))
    levels = fit.x[fit.blocks[:-1]]
    if len(levels) < 2:
        raise ValueError("the frequency of the waveform never rises, so it is not a binary's chirp")
    middles = (times[fit.blocks[:-1]] + times[fit.blocks[1:] - 1]) / 2
    middles[0] = times[0]
    frequencies = np.geomspace(levels[0], levels[-1], _FREQUENCY_KNOTS)
    return np.interp(frequencies, levels, middles), frequencies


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
