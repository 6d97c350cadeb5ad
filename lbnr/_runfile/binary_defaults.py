"""What lbnr chooses for a binary whose run file does not say when to stop.

Each function fills in the keys that the file's table lacks, and leaves the others alone.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._formats import keys
from lbnr._runs import settings
from lbnr._runs.settings import Table
from lbnr.diagnostics import _ending, _spheres
from lbnr.grid import Grid
from lbnr.spacetimes._motion import AnyPair, total_mass
from lbnr.spacetimes._puncture_grid import farthest_sphere, holes_apart
from lbnr.spacetimes.star_binary import StarBinary, usual_wave_zone

# In total masses. A wider pair's waves are longer, so they must be measured farther out.
_NEAREST_SPHERE, _SEPARATIONS_OUT = 40.0, 10.0
_SPHERES = 0.6, 0.8, 1.0
# The first sphere is this much farther out than the holes, and the wave zone than the last sphere.
_CLEAR_OF_HOLES, _CLEAR_OF_SPHERES = 1.5, 1.02
# The longest intervals in total masses. The mode (4, 4) rings with a period of about 5.
_INTERVALS = {"HorizonFinder": 3.0, "PunctureTracker": 1.0, "WaveExtraction": 1.25}
_STAR_INTERVALS = {"HorizonFinder": 3.0, "StarTracker": 3.0, "WaveExtraction": 1.25}
# Of the wave zone that stars choose for themselves.
_STAR_SPHERE = 0.95
_PLANES = 60
# The grid leaves room for holes that fly this much farther than expected.
_STRAYING = 1.25


def listed_diagnostics(table: Table, of_stars: bool) -> list[Any]:
    """The table's own, and the kinds that a binary needs and that it lacks."""
    given = table.get("diagnostics", [])
    entries = [
        {"type": entry} if isinstance(entry, str) else entry
        for entry in (given if isinstance(given, list) else [given])
    ]
    needed = _STAR_INTERVALS if of_stars else _INTERVALS
    return entries + [{"type": kind} for kind in needed if kind not in map(_kind, entries)]


def with_spheres(table: Table, pair: AnyPair) -> Table:
    entries = [
        _filled(entry, radii=_radii(pair)) if _kind(entry) == "WaveExtraction" else entry
        for entry in listed_diagnostics(table, isinstance(pair, StarBinary))
    ]
    return table | {"diagnostics": entries}


def grid(table: Table, pair: AnyPair) -> Grid:
    """The pair's own, with a wave zone that holds the spheres and room for the holes to fly."""
    radius, given = _largest_sphere(table), table.get("grid", {})
    own = _filled(given, wave_zone=_CLEAR_OF_SPHERES * radius)
    found = settings.build_own_grid(own, pair)
    if isinstance(pair, StarBinary):
        return found
    if own.keys() - given.keys() and not _spheres.is_resolved(found, pair, radius):
        finer = _filled(own, wave_spacing=_spheres.cell_width(found, pair, radius) / 2)
        found = settings.build_own_grid(finer, pair)
    until, masses = _ending.expected_end(pair, radius), pair.rough_masses
    growth = _ending.expected_separation(pair, until) - holes_apart(pair)
    drift = np.abs(np.sum([hole.momentum for hole in pair.holes], axis=0)).max() * until
    return _widened(found, _STRAYING * (growth * max(masses) + drift) / sum(masses))


def with_intervals(table: Table, pair: AnyPair, dt: float) -> Table:
    """They are whole numbers of steps, so that the samples are even."""
    mass, intervals, entries = total_mass(pair), _INTERVALS | _STAR_INTERVALS, []
    for entry in table["diagnostics"]:
        if kind := _kind(entry):
            entry = _filled(entry, every=dt * max(1, math.floor(intervals[kind] * mass / dt)))
        entries.append(entry)
    output = table.get("output", {})
    if isinstance(output, Mapping):
        planes = dt * max(1, round(expected_end(table, pair) / _PLANES / dt))
        variables = ["lapse"] + ["rest_density"] * isinstance(pair, StarBinary)
        output = _filled(output, variables=variables, planes_every=planes, volumes_every=0)
    return table | {"diagnostics": entries, "output": output}


def expected_end(table: Table, pair: AnyPair) -> float:
    return _ending.expected_end(pair, _largest_sphere(table))


def _radii(pair: AnyPair) -> list[float]:
    if isinstance(pair, StarBinary):
        return [float(f"{share * _STAR_SPHERE * usual_wave_zone(pair):.2g}") for share in _SPHERES]
    nearest = _NEAREST_SPHERE * total_mass(pair)
    usual = np.clip(_SEPARATIONS_OUT * holes_apart(pair), nearest, farthest_sphere(pair))
    farthest = max(math.hypot(*hole.position) for hole in pair.holes)
    largest = float(f"{max(usual, _CLEAR_OF_HOLES * farthest / _SPHERES[0]):.2g}")
    return [float(f"{share * largest:.2g}") for share in _SPHERES]


def _largest_sphere(table: Table) -> float:
    waves = (entry for entry in table["diagnostics"] if _kind(entry) == "WaveExtraction")
    with keys.within("diagnostics", {"radii": None}):
        return max(max(_checks.lengths("radii", _entry(each, "radii"))) for each in waves)


def _widened(grid: Grid, length: float) -> Grid:
    """By the whole cells in that length, at every radiative face."""
    added = int(length / grid.spacing) * np.equal(grid.boundary, "radiative")
    shape, origin = grid.shape + added.sum(axis=1), grid.origin - grid.spacing * added[:, 0]
    others: Table = {"boundary": grid.boundary, "refinement": grid.refinement}
    return Grid(shape.tolist(), grid.spacing, origin=origin.tolist(), **others)


def _kind(entry: Any) -> str | None:
    """Which of a binary's diagnostics an entry is, if any."""
    name = keys.plain(str(_entry(entry, "type"))) if isinstance(entry, Mapping) else None
    return next((kind for kind in _INTERVALS | _STAR_INTERVALS if keys.plain(kind) == name), None)


def _entry(table: Mapping[str, Any], name: str) -> Any:
    return next(
        (value for key, value in table.items() if keys.plain(key) == keys.plain(name)), None
    )


def _filled(table: Mapping[str, Any], **defaults: Any) -> Table:
    return {**table, **{name: v for name, v in defaults.items() if _entry(table, name) is None}}
