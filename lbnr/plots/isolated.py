"""Pictures of gravitational waves and black holes."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from lbnr._checks import Array
from lbnr._formats import atomic
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import _horizon, _merger, _orbit, _spheres
from lbnr.diagnostics._finder import ADM_MASS
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES
from lbnr.diagnostics._waveform import Waveform, waveforms_in
from lbnr.plots import _binary, _common, _holes, _levels
from lbnr.plots._common import Directory, NothingToDrawError
from lbnr.plots._holes import COMMON, FIT, WAVE
from lbnr.spacetimes._motion import is_binary

__all__ = ["draw_all"]

SNAPSHOTS = 4


def draw_all(directory: Directory) -> list[Path]:
    """Saves the pictures of the run's waves and horizons, if it has any. Returns their paths."""
    run = RunReader(directory)
    waveforms = _waveforms(run)
    figures = {}
    if waveforms:
        figures["waves"] = _waves(run, waveforms)
    if _holes.tables(run, "BH_diagnostics.ah{}.gp"):
        figures["black_holes"] = _black_holes(run, waveforms)
        figures["horizons"], axes = _common.panels(1, 2)
        _horizon_histories(run, *axes[0])
    for name, figure in figures.items():
        with atomic.replacing(run.plot_path(f"{name}.png")) as draft:
            figure.savefig(draft, format="png")
    return [run.plot_path(f"{name}.png") for name in figures]


def overview(run: RunReader) -> Figure:
    """The horizons at a few times, above the waves."""
    if not _holes.tables(run, "BH_diagnostics.ah{}.gp"):
        raise NothingToDrawError(f"{run.directory} has no horizons")
    return _black_holes(run, _waveforms(run))


def has_formed_a_hole(run: RunReader) -> bool:
    """Whether the first search found no horizon, and a later one did."""
    found = run.table("horizons_found.asc")
    return len(found) > 1 and not found[0, 2:].any() and bool(found[:, 2:].any())


def _waveforms(run: RunReader) -> list[Waveform]:
    return [each for each in waveforms_in(run.directory) if len(each.times) >= FEWEST_SAMPLES]


def _final_mass(run: RunReader) -> float | None:
    """That of the one horizon that the run ends with, if it does."""
    number = _holes.common_number(run) or 1
    if hole := _orbit.hole(run.table, number):
        return float(hole.masses[-1])
    rows = run.table(f"BH_diagnostics.ah{number}.gp")  # Release 0.1.0 measured no spins.
    return float(rows[-1, _horizon.COLUMNS.index("m_irreducible")]) if len(rows) else None


def _best(run: RunReader, waveforms: list[Waveform]) -> Waveform:
    """The largest sphere whose cells carry the waves, and that has seen most of them."""
    fine = [
        each for each in waveforms if _spheres.is_resolved(run.grid, run.spacetime, each.radius)
    ]
    waveforms = fine or waveforms
    longest = max(np.ptp(each.times) for each in waveforms)
    whole = [each for each in waveforms if np.ptp(each.times) >= 0.9 * longest]
    heights = [each.radius * np.abs(each.psi4[_holes.strongest(each)]).max() for each in whole]
    pairs = zip(whole, heights, strict=True)
    return [each for each, height in pairs if not height < 0.5 * max(heights)][-1]


def _waves(run: RunReader, waveforms: list[Waveform]) -> Figure:
    figure, axes = _common.panels(3, 1, height=2.4)
    psi4, strain, energy = axes[:, 0]
    degree, order = mode = _holes.strongest(_best(run, waveforms))
    mass = _final_mass(run)
    if mass is None and is_binary(run.spacetime):
        mass = sum(run.spacetime.rough_masses)
    for waveform in (each for each in waveforms if mode in each.psi4):
        radius, times = waveform.radius, waveform.times - waveform.radius
        cutoff = None if mass is None else _merger.cutoff_for(waveform, mass)
        psi4.plot(
            *_holes.smooth(times, radius * waveform.psi4[mode].real), label=f"$r$ = {radius:g}"
        )
        strain.plot(*_holes.smooth(times, radius * waveform.strain(*mode, cutoff=cutoff).real))
        energy.plot(times, waveform.energy(cutoff=cutoff))
    if hasattr(run.spacetime, "psi4"):
        exact = getattr(run.spacetime, "psi4")(waveform.times, radius)  # noqa: B009
        psi4.plot(times, radius * exact, "k:", label=f"exact at $r$ = {radius:g}")
    psi4.set(ylabel=rf"$r$ Re $\Psi_4^{{{degree},{order}}}$", title=_common.title(run))
    psi4.legend(frameon=False)
    strain.set(ylabel=f"$r\\,h_+^{{{degree},{order}}}$")
    energy.set(ylabel="radiated energy", xlabel="$t - r$")
    for panel in axes.flat:
        _common.tidy(panel)
    return figure


def _horizon_histories(run: RunReader, mass: Axes, lapse: Axes) -> None:
    for number, rows in _holes.tables(run, "BH_diagnostics.ah{}.gp").items():
        label = "common" if number == _holes.common_number(run) else f"horizon {number}"
        style = "--" if number == 2 else "-"  # Equal holes would hide each other.
        for panel, column in ((mass, "m_irreducible"), (lapse, "mean lapse")):
            values = rows[:, _horizon.COLUMNS.index(column)]
            panel.plot(rows[:, 1], values, style if len(rows) > 1 else "o", label=label)
    if run.table("horizons_found.asc").shape[1:] == (3,) and len(total := run.table(ADM_MASS)):
        mass.axhline(total[0, 2], color="k", ls=":", label="ADM mass")
    mass.set(xlabel="$t$", ylabel="irreducible mass")
    lapse.set(xlabel="$t$", ylabel="lapse on the horizon")
    mass.ticklabel_format(useOffset=False)
    mass.legend(frameon=False)
    _common.tidy(mass)
    _common.tidy(lapse)


def _black_holes(run: RunReader, waveforms: list[Waveform]) -> Figure:
    """The lapse and the horizons at a few times, above the waveform or the horizons' history."""
    plane = _best_plane(run)
    height = 6.2 if plane else 3.2
    figure = Figure(figsize=(11, height), dpi=_common.DPI, layout="constrained")
    lower: FigureBase = figure
    if plane:
        rows = figure.add_gridspec(2, 1, height_ratios=(1.1, 1))
        _snapshots(run, plane, figure.add_subfigure(rows[0]))
        lower = figure.add_subfigure(rows[1])
    left, right = lower.subplots(1, 2)
    if waveforms:
        _ringing(run, _best(run, waveforms), left, right)
    else:
        _horizon_histories(run, left, right)
    return figure


def _best_plane(run: RunReader) -> str | None:
    """Of the planes written, the orbit's, or else that where the holes begin furthest apart."""
    starts = [rows[0, 2:5] for rows in _holes.tables(run, "horizon_shape.ah{}.asc").values()]
    spread = dict(zip(AXES, np.ptp(starts, axis=0), strict=True))
    # The first wins a tie. A hole that has formed in one place is best seen across its axis.
    order = ("xz", "xy", "yz") if len(starts) == 1 else ("xy", "xz", "yz")
    planes = [plane for plane in order if _searches_of(run, plane)]
    if (orbital := _binary.orbital_plane(run)) in planes:
        return orbital
    return max(planes, key=lambda plane: sum(spread[axis] for axis in plane), default=None)


def _searches_of(run: RunReader, plane: str) -> dict[int, int]:
    """The nearest search for horizons to each plane, since they need not fall on the same steps.

    Only the planes close to one are kept, or failing that those within an interval of one.
    """
    searches = run.table("horizons_found.asc")[:, 0].astype(int)
    planes = np.array(run.iterations("alp", plane), int)
    nearest = searches[np.searchsorted((searches[1:] + searches[:-1]) / 2, planes)]
    interval = np.median(np.diff(searches)) if len(searches) > 1 else 0
    close = np.abs(nearest - planes) <= interval / 4
    kept = close if close.any() else np.abs(nearest - planes) <= interval
    return dict(zip(planes[kept].tolist(), nearest[kept].tolist(), strict=True))


def _moments(run: RunReader, plane: str, shapes: dict[int, Array]) -> dict[int, int]:
    """The iterations to show: the start, the approach, the merger or collapse, and the result.

    Each maps to its search for horizons.
    """
    search_of = _searches_of(run, plane)
    iterations = list(search_of)
    common = shapes.get(_holes.common_number(run) or 1)
    after = [i for i in iterations if common is not None and search_of[i] >= common[0, 0]]
    if 0 < len(after) < len(iterations):
        wanted = np.array([iterations[0], 0.6 * after[0], after[0], 4 * after[0]])
        nearest = np.abs(np.array(iterations) - wanted[:, None]).argmin(axis=1)
        return {iterations[n]: search_of[iterations[n]] for n in nearest}
    return {i: search_of[i] for i in _common.spread_out(iterations, SNAPSHOTS)}


def _snapshots(run: RunReader, plane: str, figure: FigureBase) -> None:
    shapes = _holes.tables(run, "horizon_shape.ah{}.asc")
    moments = _moments(run, plane, shapes)
    outlines = [
        {
            n: _holes.outline(row, plane)
            for n, rows in shapes.items()
            for row in rows[rows[:, 0] == search]
        }
        for search in moments.values()
    ]
    drawn = [outline for each in outlines for outline in each.values()]
    points = np.hstack(drawn or [_holes.outline(rows[0], plane) for rows in shapes.values()])
    views, track = _holes.square_view(points), _holes.smooth_tracks(run)

    panels = figure.subplots(1, len(moments), sharey=True, squeeze=False)[0]
    for panel, moment, horizons in zip(panels, moments, outlines, strict=True):
        field = run.field("alp", plane, moment)
        lapse = _levels.resampled(run.grid, plane, field, views)
        image = _holes.draw_lapse(panel, plane, views, lapse)
        _levels.outline(panel, _levels.outlines(run.grid, plane, field, images=True))
        if track is not None:
            for path in track[1][:, track[0] <= field.time]:
                _holes.draw_track(panel, path.T[[AXES.index(axis) for axis in plane]])
        for number, outline in horizons.items():
            panel.plot(
                *outline, color=COMMON if number == _holes.common_number(run) else "w", lw=1.6
            )
        panel.set_title(f"$t$ = {field.time:.4g}")
    panels[0].set_ylabel(f"${plane[1]}$")
    figure.colorbar(image, ax=panels, label="lapse", shrink=0.8, pad=0.015, extend="max")


def _ringing(run: RunReader, waveform: Waveform, linear: Axes, logarithmic: Axes) -> None:
    degree, order = mode = _holes.strongest(waveform)
    radius, mass = waveform.radius, _final_mass(run)
    times, signal = _holes.smooth(waveform.times, radius * waveform.psi4[mode].real)
    label = rf"$r$ Re $\Psi_4^{{{degree},{order}}}$ at $r$ = {radius:g}"
    linear.plot(times, signal, color=WAVE, lw=1.8)
    logarithmic.plot(times, np.abs(signal), color=WAVE, lw=1.8)
    fit = None if mass is None else _holes.ringdown(run, waveform, mode, mass)
    if mass is not None and fit is not None:
        later = np.linspace(fit.start, times[-1], 400)
        result = f"fit: $M\\omega$ = {mass * fit.frequency:.4f} − {mass * fit.damping:.4f}$\\,i$"
        linear.plot(later, radius * fit(later).real, "--", color=FIT, lw=1.8)
        logarithmic.plot(later, radius * np.abs(fit(later).real), "--", color=FIT, label=result)
        logarithmic.axvspan(fit.start, fit.end, color=FIT, alpha=0.08, lw=0)
        logarithmic.legend(frameon=False, loc="upper right")
    if peak := np.abs(signal).max():
        logarithmic.set(yscale="log", ylim=(2e-4 * peak, 5 * peak))
    linear.set(xlabel="$t$", ylabel=label)
    logarithmic.set(xlabel="$t$", ylabel="absolute value")
    _common.tidy(linear)
    _common.tidy(logarithmic)
