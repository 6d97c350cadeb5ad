"""Pictures of two black holes in orbit: their tracks, their chirp, and a film of their plane."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lbnr._checks import Array
from lbnr._formats import atomic
from lbnr._numerics import time_series
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import _finder, _merger, _orbit
from lbnr.diagnostics._merger import Merger
from lbnr.diagnostics._waveform import Mode, Waveform, waveforms_in
from lbnr.plots import _common, _holes, _levels
from lbnr.plots._common import NothingToDrawError
from lbnr.plots._holes import COLOURS, COMMON, FIT, WAVE
from lbnr.spacetimes._motion import is_binary

_MOST_FRAMES = 120
_SHAPES = "horizon_shape.ah{}.asc"
# In masses. Before this retarded time a sphere has seen nothing.
_FIRST_WAVES = -20.0
_QUIET = 0.1


def orbital_plane(run: RunReader) -> str | None:
    """The coordinate plane nearest the first orbit's. None unless the run is a binary's."""
    if not is_binary(run.spacetime):
        return None
    first, second = run.spacetime.holes
    line = np.subtract(first.position, second.position)
    normal = np.abs(np.cross(line, np.subtract(first.momentum, second.momentum)))
    # Holes that fall straight together are shown from the side.
    across = normal.argmax() if normal.any() else 2 - np.abs(line)[::-1].argmin()
    return AXES.replace(AXES[across], "")


def _tracks(run: RunReader) -> tuple[str, Array, Array]:
    """The plane, the times, and the positions shaped (2, time, 3)."""
    plane = orbital_plane(run)
    if plane is None or (track := _holes.smooth_tracks(run)) is None:
        raise NothingToDrawError(f"{run.directory} has no tracks of a binary")
    return plane, *track


def _projected(positions: Array, plane: str) -> Array:
    return np.moveaxis(positions[..., [AXES.index(axis) for axis in plane]], -1, -2)


def orbits(run: RunReader) -> Figure:
    """The tracks with the first and last horizons, and the separation and frequency in time."""
    plane, times, positions = _tracks(run)
    figure = Figure(figsize=(10, 5), dpi=_common.DPI, layout="constrained")
    axes = figure.subplot_mosaic([["tracks", "gap"], ["tracks", "rate"]])
    for number, path in enumerate(_projected(positions, plane)):
        axes["tracks"].plot(*path, color=COLOURS[number], label=f"hole {number + 1}")
    if _orbit.is_pair(run.table):
        for number, rows in _holes.tables(run, _SHAPES).items():
            outline = _holes.outline(rows[-1 if number == 3 else 0], plane)
            label = "remnant" if number == 3 else None
            axes["tracks"].fill(*outline, color=COLOURS[number - 1], alpha=0.2, label=label)
    axes["tracks"].set(xlabel=f"${plane[0]}$", ylabel=f"${plane[1]}$", box_aspect=1)
    axes["tracks"].set_aspect("equal", adjustable="datalim")
    axes["tracks"].legend(frameon=False)
    gap = _orbit.separation(positions)
    axes["gap"].plot(times, gap, color=WAVE)
    axes["gap"].set(ylabel="separation", ylim=(0, None))
    # Once the punctures have met, the line between them has no direction.
    apart = np.minimum.accumulate(gap) > 0.05 * gap[0]
    if apart.sum() > 1:
        rate = np.gradient(_orbit.phase(positions[:, apart]), times[apart])
        axes["rate"].plot(times[apart], rate, color=WAVE)
    axes["rate"].sharex(axes["gap"])
    axes["rate"].set(xlabel="$t$", ylabel=r"orbital frequency $\Omega$")
    for name in ("gap", "rate"):
        _mark_merger(axes[name], _orbit.merger_time(run.table), named=name == "gap")
    for panel in axes.values():
        _common.tidy(panel)
    figure.suptitle(_common.title(run))
    return figure


def _mark_merger(panel: Axes, time: float | None, named: bool) -> None:
    if time is not None:
        line = panel.axvline(time, color="grey", ls=":", lw=1.2)
        if named:
            panel.legend([line], [f"common horizon, $t$ = {time:.4g}"], frameon=False)


def _signal(run: RunReader) -> tuple[Merger, Waveform, Mode, np.ndarray, str]:
    """The merger, its waveform at infinity, the strongest quadrupole, its curve and a label.

    The curve is the strain, or Ψ4 if the run ends in a loud wave, which would spoil the integrals.
    """
    if not is_binary(run.spacetime) or not (spheres := waveforms_in(run.directory)):
        raise NothingToDrawError(f"{run.directory} has no waves of a binary")
    merger = _merger.measure(run.spacetime, run.table, spheres, run.grid)
    if merger.radiated is None:
        raise NothingToDrawError(f"no waves have reached a far sphere of {run.directory}")
    far = merger.radiated.waveform
    mode = _holes.strongest(far)
    psi4, name = far.psi4[mode], f"{{{mode[0]},{mode[1]}}}"
    if abs(psi4[-1]) > _QUIET * abs(psi4).max():
        return merger, far, mode, psi4, rf"$r$ Re $\Psi_4^{name}$"
    strain = far.strain(*mode, cutoff=_merger.cutoff_for(far, merger.adm_mass))
    return merger, far, mode, strain, rf"$r\,h_+^{name}$"


def chirp(run: RunReader) -> Figure:
    """The strain at infinity, above the size and the frequency of Ψ4 with its ringdown's fit."""
    merger, far, mode, strain, label = _signal(run)
    assert merger.radiated is not None
    times, curves = _holes.smooth(far.times, np.array([far.psi4[mode], strain]))
    shown = times >= _FIRST_WAVES * merger.adm_mass
    times, (psi4, strain) = times[shown], curves[:, shown]
    figure = Figure(figsize=(10, 6), dpi=_common.DPI, layout="constrained")
    axes = figure.subplot_mosaic([["strain", "strain"], ["size", "rate"]])
    name = f"{{{mode[0]},{mode[1]}}}"
    axes["strain"].fill_between(times, -abs(strain), abs(strain), color=WAVE, alpha=0.08, lw=0)
    axes["strain"].plot(times, strain.real, color=WAVE, lw=1.8)
    source = f"from $r$ = {merger.radiated.radius:g}, taken to infinity"
    axes["strain"].set(ylabel=label, title=f"{_common.title(run)}: {source}")
    axes["size"].plot(times, abs(psi4.real), color=WAVE, lw=0.7, alpha=0.4)
    axes["size"].plot(times, abs(psi4), color=WAVE, lw=1.8)
    axes["size"].set_ylabel(rf"$r\,|\Psi_4^{name}|$")
    if peak := abs(psi4).max():
        axes["size"].set(yscale="log", ylim=(5e-4 * peak, 8 * peak))
    # The phase of what is left after the ringdown is only noise.
    loud = (times > 0) & ((times <= times[abs(psi4).argmax()]) | (abs(psi4) > 5e-3 * peak))
    rate = np.abs(time_series.spline(times, np.unwrap(np.angle(psi4)))(times, 1))
    axes["rate"].plot(times, np.where(loud, rate, np.nan), color=WAVE, lw=1.8)
    axes["rate"].set(ylabel=r"frequency $\omega$ of $\Psi_4$", ylim=(0, 1 / merger.adm_mass))
    axes["rate"].sharex(axes["size"])
    for key, panel in axes.items():
        _mark_merger(panel, merger.time, named=key == "strain")
        panel.set_xlabel("retarded time")
        _common.tidy(panel)
    if merger.remnant and (fit := _holes.ringdown(run, far, mode, merger.adm_mass)):
        later, mass = np.linspace(fit.start, times[-1], 400), merger.remnant.masses[-1]
        result = (
            f"fit: $M_f\\,\\omega$ = {mass * fit.frequency:.4f} − {mass * fit.damping:.4f}$\\,i$"
        )
        axes["size"].plot(later, abs(fit(later)), "--", color=FIT, lw=1.8, label=result)
        axes["size"].axvspan(fit.start, fit.end, color=FIT, alpha=0.08, lw=0)
        axes["size"].legend(frameon=False, loc="upper left")
        axes["rate"].plot([fit.start, fit.end], [fit.frequency] * 2, "--", color=FIT, lw=1.8)
    return figure


def animation(run: RunReader) -> Path:
    """Saves a GIF of the lapse, the horizons and the tracks, above the strain if there is one."""
    plane, times, positions = _tracks(run)
    iterations = _common.spread_out(run.iterations("alp", plane), _MOST_FRAMES)
    if len(iterations) < 2:
        raise NothingToDrawError(f"{run.directory} has no {plane} planes of the lapse")
    paths, shapes = _projected(positions, plane), _holes.tables(run, _SHAPES)
    ends = [_holes.outline(rows[end], plane) for rows in shapes.values() for end in (0, -1)]
    views = _holes.square_view(np.hstack([*paths, *ends]), margin=0.15)
    figure, panel, strip = _stage(run)
    image = _holes.draw_lapse(panel, plane, views, np.zeros((2, 2)))
    panel.figure.colorbar(image, ax=panel, label="lapse", extend="max", shrink=0.8)
    panel.set(ylabel=f"${plane[1]}$", title="$t$")
    boxes = _levels.outline(panel, [])
    trails = [_holes.draw_track(panel, np.empty((2, 0))) for _ in paths]
    colours = {n: COMMON if n == _holes.common_number(run) else "w" for n in shapes}
    rings = {n: panel.plot([], [], color=colour, lw=1.8)[0] for n, colour in colours.items()}
    cursor = strip and strip.axvline(0, color=FIT)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # With one, even "none", every frame is drawn twice.
    searches, target = run.table(_finder.SEARCHES), run.plot_path("orbit.gif")
    writer = PillowWriter(fps=12)
    with atomic.replacing(target, suffix=".gif") as draft, writer.saving(figure, str(draft), 80):
        for iteration in iterations:
            field = run.field("alp", plane, iteration)
            image.set_data(_levels.resampled(run.grid, plane, field, views).T)
            boxes.set_segments(_levels.outlines(run.grid, plane, field, images=True))
            now = _places(times, paths, field.time)
            for trail, path, place in zip(trails, paths, now, strict=True):
                trail.set_data(*np.c_[path[:, times < field.time], place])
            for number, ring in rings.items():
                ring.set_data([], [])
                nearest = searches[np.abs(searches[:, 1] - field.time).argmin(), 0]
                for row in shapes[number][shapes[number][:, 0] == nearest]:
                    # Searches need not fall on the planes' steps, so a horizon moves with its hole.
                    moves = np.vstack([now - _places(times, paths, row[1]), [0, 0]])
                    ring.set_data(*_holes.outline(row, plane) + moves[min(number, 3) - 1, :, None])
            if cursor:
                cursor.set_xdata([field.time] * 2)
            panel.set_title(f"{_common.title(run)}   t = {field.time:.4g}")
            writer.grab_frame()
    return target


def _places(times: Array, paths: Array, time: float) -> Array:
    return np.array([[np.interp(time, times, axis) for axis in path] for path in paths])


def _stage(run: RunReader) -> tuple[Figure, Axes, Axes | None]:
    """A figure with a panel for the plane, and below it the strain, as it left the holes."""
    try:
        _, far, _, strain, label = _signal(run)
    except NothingToDrawError:
        figure = Figure(figsize=(6, 5.2), layout="constrained")
        return figure, figure.subplots(), None
    figure = Figure(figsize=(6, 6.6), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(4, 1))
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    strip = lower.subplots()
    times, curve = _holes.smooth(far.times, strain.real)
    strip.plot(times[times >= 0], curve[times >= 0], color=WAVE)
    strip.set(xlabel="retarded time", ylabel=label)
    _common.tidy(strip)
    return figure, upper.subplots(), strip
