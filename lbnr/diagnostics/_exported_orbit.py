"""The two holes of an exported waveform against time: from their horizons, or from the wave."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats.tables import RunTables
from lbnr._numerics import time_series
from lbnr._numerics.tensors import AXES
from lbnr.diagnostics import _orbit
from lbnr.diagnostics._chirp import Chirp
from lbnr.diagnostics._finder import HorizonFinder
from lbnr.diagnostics._orbit import Hole
from lbnr.errors import warn_caller
from lbnr.spacetimes.bowen_york import SolvedPunctures

# Masses that differ by this share of their sum make a mode (3, 3) well above a grid's noise.
_UNEQUAL = 0.02
# An orbit can be traced back through this angle, and modes this faint do not show which hole leads.
_LONGEST_GUESS, _FAINT = 4 * np.pi, 1e-3


def measured(source: Any) -> list[Hole]:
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


def initial(data: SolvedPunctures) -> list[Hole]:
    if len(data.holes) != 2 or "z" not in data.symmetries:
        raise ValueError(
            "initial data can stand in for the horizons only if two holes orbit in the xy plane, "
            "with any spins along z. Give the run's directory or its HorizonFinder as holes."
        )
    return [
        Hole(np.zeros(1), np.array([hole.position]), np.array([mass]), np.array([hole.spin]))
        for hole, mass in zip(data.holes, data.puncture_masses, strict=True)
    ]


def following_the_wave(holes: Sequence[Hole], chirp: Chirp, times: Array) -> list[Hole]:
    """An orbit in the xy plane with the phase φ of h₂₂ = −|h₂₂| exp(−2iφ), by Kepler's law."""
    clean, strain = chirp.inspiral()
    phase = -np.unwrap(np.angle(-strain[2, 2])) / 2
    sense, masses = np.sign(phase[-1] - phase[0]), [hole.masses[0] for hole in holes]
    mass, excess = sum(masses), masses[0] - masses[1]
    # That mode leaves open which hole is which.
    if abs(excess) > _UNEQUAL * mass and np.any(strain.get((3, 3), 0)):
        # At the lowest post-Newtonian order, h₃₃ goes as i (m₁ − m₂) exp(−3iφ).
        expected = 1j * sense * excess * np.exp(-3j * phase)
        phase += np.pi * (np.vdot(expected, strain[3, 3]).real < 0)
    else:
        x, y, _ = holes[0].positions[0] - holes[1].positions[0]
        unseen = chirp.traced_back(np.zeros(1))[1][0]
        phase += np.pi * round((math.atan2(y, x) - phase[0] + sense * unseen) / np.pi)
        odd = max((np.abs(h).max() for (_, m), h in strain.items() if m % 2), default=0)
        if abs(unseen) > _LONGEST_GUESS and odd > _FAINT * np.abs(strain[2, 2]).max():
            warn_caller(
                "the waveform starts too late to tell which hole is which, so its modes with odd m "
                "may have the wrong sign. Give the run's directory as holes, or read it whole."
            )
    early = times[times < clean[0]]
    phase = np.r_[phase[0] - sense * chirp.traced_back(early)[1], phase[clean >= times[0]]]
    rate = np.gradient(phase, times)
    line = np.cbrt(mass / rate**2)[:, None] * np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    shares, steady = (masses[1] / mass, -masses[0] / mass), np.zeros(len(times), int)
    return [
        Hole(times, share * line, hole.masses[steady], hole.angular_momenta[steady])
        for hole, share in zip(holes, shares, strict=True)
    ]


def histories(holes: Sequence[Hole], times: Array, mass: float) -> dict[str, Array]:
    """By their names in the file. Body 1 is the heavier."""
    holes = sorted(holes, key=lambda hole: -np.interp(times[0], hole.times, hole.masses))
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
