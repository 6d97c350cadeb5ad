"""What the pictures of black holes share: their horizons, and the lapse round them."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lbnr._checks import Array
from lbnr._formats.multipole import Mode
from lbnr._numerics import spherical, time_series
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import Ringdown, Waveform, _horizon, _merger, _orbit
from lbnr.spacetimes._motion import is_binary

WAVE, FIT, COMMON = "#3b2f7f", "#f0762b", "#4fe3ff"
# Of the two holes and their remnant.
COLOURS = WAVE, FIT, "#11879b"
_WORST_FIT = 0.2
PIXELS = 240


def tables(run: RunReader, pattern: str) -> dict[int, Array]:
    numbers = range(1, run.table("horizons_found.asc").shape[1] - 1)
    found = {number: run.table(pattern.format(number)) for number in numbers}
    return {number: rows for number, rows in found.items() if len(rows)}


def common_number(run: RunReader) -> int | None:
    count = run.table("horizons_found.asc").shape[1] - 2
    return count if count > 1 else None


def smooth_tracks(run: RunReader) -> tuple[Array, Array] | None:
    """A binary's times and positions (2, time, 3), with more samples than were measured."""
    if not is_binary(run.spacetime) or (track := _orbit.tracks(run.table)) is None:
        return None
    times, positions = smooth(track[0], track[1].swapaxes(1, 2))
    return times, positions.swapaxes(1, 2)


def smooth(times: Array, values: np.ndarray) -> tuple[Array, np.ndarray]:
    """More samples along the last axis. A refined run measures only at its coarsest steps."""
    if len(times) < 2 or not np.isfinite(values).all():
        return times, values
    finer = np.linspace(times[0], times[-1], 6 * len(times))
    return finer, time_series.spline(times, values)(finer)


def outline(row: Array, plane: str) -> Array:
    """A horizon's cut by the plane through its centre, from a row of its shape table."""
    turn, axes = np.linspace(0, 2 * np.pi, 181), [AXES.index(axis) for axis in plane]
    directions = np.eye(3)[:, axes] @ [np.cos(turn), np.sin(turn)]
    radius = _horizon.radius(row[5:], *spherical.angles(directions))
    return (row[2:5, None] + radius * directions)[axes]


def square_view(points: Array, margin: float = 0.3) -> list[Array]:
    """The two axes of a mesh that holds these points, with a margin."""
    middle = (points.min(axis=1) + points.max(axis=1)) / 2
    reach = (0.5 + margin) * np.ptp(points, axis=1).max()
    return [np.linspace(centre - reach, centre + reach, PIXELS) for centre in middle]


def draw_lapse(panel: Axes, plane: str, views: list[Array], values: Array) -> Any:
    extent = views[0][0], views[0][-1], views[1][0], views[1][-1]
    panel.set(xlabel=f"${plane[0]}$", xlim=extent[:2], ylim=extent[2:])
    return panel.imshow(values.T, "magma", vmin=0, vmax=0.8, origin="lower", extent=extent)


def draw_track(panel: Axes, path: Array) -> Line2D:
    """White with a dark edge, which shows wherever the lapse is high or low."""
    edge = patheffects.withStroke(linewidth=2.4, foreground="black")
    return panel.plot(*path, color="w", lw=1.0, path_effects=[edge])[0]


def ringdown(run: RunReader, waveform: Waveform, mode: Mode, mass: float) -> Ringdown | None:
    """The fit, if there is a good one."""
    try:
        if is_binary(run.spacetime):
            fit = _merger.ringdown(waveform, mode, mass)
        else:
            fit = waveform.ringdown(*mode)
    except ValueError:
        return None
    return fit if fit.mismatch < _WORST_FIT and fit.damping > 0 else None


def strongest(waveform: Waveform) -> Mode:
    """The strongest quadrupole, and of ±m the positive. A cubic grid's errors gather in l = 4."""
    lowest = [mode for mode in waveform.psi4 if mode[0] == min(waveform.psi4)[0]]
    return max(lowest, key=lambda m: np.abs(waveform.psi4[m]).max() * (1 + 1e-6 * m[1]))
