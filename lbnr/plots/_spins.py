"""Pictures of a binary's masses and spins in time, and of their precession."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lbnr._checks import Array
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import _orbit
from lbnr.diagnostics._orbit import Hole
from lbnr.plots import _common, _holes
from lbnr.plots._common import NothingToDrawError
from lbnr.spacetimes._motion import is_binary

_NAMES = "hole 1", "hole 2", "remnant"
# Equal holes would hide each other.
_STYLES = "-", "--", "-"
# A spin below this has no direction to speak of, and one that leans less does not precess.
_SLIGHT = 1e-3


def _horizons(run: RunReader) -> dict[int, Hole]:
    """By their places in `_NAMES`. Each hole's is kept until the merger."""
    found = {}
    if is_binary(run.spacetime) and _orbit.is_pair(run.table):
        merger = _orbit.merger_time(run.table)
        for place in range(3):
            if hole := _orbit.hole(run.table, place + 1):
                kept = hole.times <= (np.inf if place == 2 or merger is None else merger)
                found[place] = Hole(*(each[kept] for each in vars(hole).values()))
    if not (found := {place: hole for place, hole in found.items() if len(hole.times) > 1}):
        raise NothingToDrawError(f"{run.directory} has no masses and spins of a binary")
    return found


def masses_and_spins(run: RunReader) -> Figure:
    """The holes' on the left, and the remnant's on the right."""
    horizons = _horizons(run)
    columns = sorted({place // 2 for place in horizons})
    figure, axes = _common.panels(2, len(columns), height=2.8)
    for place, hole in horizons.items():
        mass, spin = axes[:, columns.index(place // 2)]
        style = {"color": _holes.COLOURS[place], "ls": _STYLES[place], "label": _NAMES[place]}
        if place == 2:
            mass.plot(hole.times, hole.masses, **style)
            mass.set(ylabel="mass")
        else:
            style["label"] += f", of mass {hole.masses[0]:.4g}"
            mass.plot(hole.times, 100 * (hole.masses / hole.masses[0] - 1), **style)
            mass.set(ylabel="change of mass (%)")
        spin.plot(hole.times, np.linalg.norm(hole.spins, axis=1), **style)
        spin.set(xlabel="$t$", ylabel="spin $|S| / m^2$")
        mass.legend(frameon=False)
    for panel in axes.flat:
        panel.ticklabel_format(useOffset=False)
        _common.tidy(panel)
    figure.suptitle(_common.title(run))
    return figure


def precession(run: RunReader) -> Figure:
    """The directions of the spins and of the orbit's axis, about the total angular momentum."""
    horizons, track = _horizons(run), _orbit.tracks(run.table)
    assert is_binary(run.spacetime)
    vectors = {
        place: (hole.times, hole.spins)
        for place, hole in horizons.items()
        if place < 2 and np.linalg.norm(hole.spins[0]) > _SLIGHT
    }
    total = np.array(run.spacetime.angular_momentum)
    leans = (np.linalg.norm(np.cross(spins[0], total)) for _, spins in vectors.values())
    if max(leans, default=0) <= _SLIGHT * np.linalg.norm(total):
        raise NothingToDrawError(f"the spins of {run.directory} do not precess")
    if track is not None:
        kept = track[0] <= max(times[-1] for times, _ in vectors.values())
        times, line = track[0][kept], (track[1][0] - track[1][1])[kept]
        axis = np.cross(line[:-1], line[1:])
        if (turning := axis.any(axis=1)).any():
            vectors[2] = ((times[:-1] + times[1:]) / 2)[turning], axis[turning]

    figure = Figure(figsize=(10, 5), dpi=_common.DPI, layout="constrained")
    polar: Any = {"above": {"projection": "polar"}}
    axes = figure.subplot_mosaic([["above", "tilt"], ["above", "turn"]], per_subplot_kw=polar)
    for place, (times, values) in vectors.items():
        tilt, turn = _angles(values, total)
        name = "the orbit's axis" if place == 2 else f"spin of {_NAMES[place]}"
        colour = _holes.COLOURS[place]
        axes["above"].plot(turn, np.degrees(tilt), "o-", color=colour, markevery=[0], label=name)
        axes["tilt"].plot(times, np.degrees(tilt), color=colour)
        axes["turn"].plot(times, np.degrees(turn), color=colour)
    axes["above"].set(title="seen from the tip of $J$; a dot marks the start", ylim=(0, None))
    axes["above"].yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
    axes["above"].yaxis.set_major_formatter("{x:g}°")
    axes["tilt"].set(ylabel="angle from $J$ (degrees)")
    axes["turn"].set(xlabel="$t$", ylabel="angle round $J$ (degrees)")
    for name in ("tilt", "turn"):
        _common.tidy(axes[name])
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    figure.suptitle(_common.title(run))
    return figure


def _angles(vectors: Array, pole: Array) -> tuple[Array, Array]:
    """From the pole, and round it from the x axis, or from y if x is near the pole."""
    pole = pole / np.linalg.norm(pole)
    second = np.cross(pole, np.eye(3)[int(abs(pole[0]) > 0.7)])
    second /= np.linalg.norm(second)
    x, y, z = np.array([np.cross(second, pole), second, pole]) @ vectors.T
    return np.arctan2(np.hypot(x, y), z), np.unwrap(np.arctan2(y, x))
