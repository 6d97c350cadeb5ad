"""Pictures of gravitational waves and black holes."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._formats import atomic
from lbnr._numerics import spherical
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import Field, RunReader
from lbnr.diagnostics import _horizon
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES, Ringdown
from lbnr.diagnostics._waveform import Mode, Waveform, waveforms_in
from lbnr.plots import _common
from lbnr.plots._common import Directory

__all__ = ["draw_all"]

SNAPSHOTS = 4
WORST_FIT = 0.2
WAVE, FIT, COMMON = "#3b2f7f", "#f0762b", "#4fe3ff"


def draw_all(directory: Directory) -> list[Path]:
    """Saves the pictures of the run's waves and horizons, if it has any. Returns their paths."""
    run = RunReader(directory)
    waveforms = [each for each in waveforms_in(directory) if len(each.times) >= FEWEST_SAMPLES]
    figures = {}
    if waveforms:
        figures["waves"] = _waves(run, waveforms)
    if _horizon_tables(run, "BH_diagnostics.ah{}.gp"):
        figures["black_holes"] = _black_holes(run, _best(waveforms) if waveforms else None)
        figures["horizons"], axes = _common.panels(1, 2)
        _horizon_histories(run, *axes[0])
    for name, figure in figures.items():
        with atomic.replacing(run.plot_path(f"{name}.png")) as draft:
            figure.savefig(draft, format="png")
    return [run.plot_path(f"{name}.png") for name in figures]


def _horizon_tables(run: RunReader, pattern: str) -> dict[int, Array]:
    numbers = range(1, run.table("horizons_found.asc").shape[1] - 1)
    tables = {number: run.table(pattern.format(number)) for number in numbers}
    return {number: rows for number, rows in tables.items() if len(rows)}


def _common_number(run: RunReader) -> int | None:
    count = run.table("horizons_found.asc").shape[1] - 2
    return count if count > 1 else None


def _final_mass(run: RunReader) -> float | None:
    """That of the one horizon that the run ends with, if it does."""
    rows = run.table(f"BH_diagnostics.ah{_common_number(run) or 1}.gp")
    return float(rows[-1, _horizon.COLUMNS.index("m_irreducible")]) if len(rows) else None


def _best(waveforms: list[Waveform]) -> Waveform:
    """The largest sphere, unless an edit gave it only a part of the run."""
    longest = max(np.ptp(each.times) for each in waveforms)
    return [each for each in waveforms if np.ptp(each.times) >= 0.9 * longest][-1]


def _strongest(waveform: Waveform) -> Mode:
    """The strongest quadrupole, and of ±m the positive. A cubic grid's errors gather in l = 4."""
    lowest = [mode for mode in waveform.psi4 if mode[0] == min(waveform.psi4)[0]]
    return max(lowest, key=lambda m: np.abs(waveform.psi4[m]).max() * (1 + 1e-6 * m[1]))


def _waves(run: RunReader, waveforms: list[Waveform]) -> Figure:
    figure, axes = _common.panels(3, 1, height=2.4)
    psi4, strain, energy = axes[:, 0]
    degree, order = mode = _strongest(_best(waveforms))
    mass = _final_mass(run)
    # A quarter of a black hole's lowest frequency. Its gauge leaves offsets that would drift.
    cutoff = None if mass is None else 0.09 / mass
    for waveform in (each for each in waveforms if mode in each.psi4):
        radius, times = waveform.radius, waveform.times - waveform.radius
        psi4.plot(times, radius * waveform.psi4[mode].real, label=f"$r$ = {radius:g}")
        strain.plot(times, radius * waveform.strain(*mode, cutoff=cutoff).real)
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
    for number, rows in _horizon_tables(run, "BH_diagnostics.ah{}.gp").items():
        label = "common" if number == _common_number(run) else f"horizon {number}"
        style = "--" if number == 2 else "-"  # Equal holes would hide each other.
        for panel, column in ((mass, "m_irreducible"), (lapse, "mean lapse")):
            values = rows[:, _horizon.COLUMNS.index(column)]
            panel.plot(rows[:, 1], values, style if len(rows) > 1 else "o", label=label)
    mass.set(xlabel="$t$", ylabel="irreducible mass")
    lapse.set(xlabel="$t$", ylabel="lapse on the horizon")
    mass.ticklabel_format(useOffset=False)
    mass.legend(frameon=False)
    _common.tidy(mass)
    _common.tidy(lapse)


def _black_holes(run: RunReader, waveform: Waveform | None) -> Figure:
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
    if waveform is None:
        _horizon_histories(run, left, right)
    else:
        _ringing(waveform, _final_mass(run), left, right)
    return figure


def _best_plane(run: RunReader) -> str | None:
    """Of the planes that were written, the one in which the holes begin furthest apart."""
    starts = [rows[0, 2:5] for rows in _horizon_tables(run, "horizon_shape.ah{}.asc").values()]
    spread = dict(zip(AXES, np.ptp(starts, axis=0), strict=True))
    planes = [plane for plane in ("xy", "xz", "yz") if _searches_of(run, plane)]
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
    """The iterations to show: for a merger, the start, the approach, the merger and the result.

    Each maps to its search for horizons.
    """
    search_of = _searches_of(run, plane)
    iterations = list(search_of)
    common = shapes.get(_common_number(run) or 0)
    after = [i for i in iterations if common is not None and search_of[i] >= common[0, 0]]
    if 0 < len(after) < len(iterations):
        wanted = np.array([iterations[0], 0.6 * after[0], after[0], 4 * after[0]])
        nearest = np.abs(np.array(iterations) - wanted[:, None]).argmin(axis=1)
        return {iterations[n]: search_of[iterations[n]] for n in nearest}
    return {i: search_of[i] for i in _common.spread_out(iterations, SNAPSHOTS)}


def _snapshots(run: RunReader, plane: str, figure: FigureBase) -> None:
    shapes = _horizon_tables(run, "horizon_shape.ah{}.asc")
    moments = _moments(run, plane, shapes)
    outlines = [
        {
            n: _outline(row, plane)
            for n, rows in shapes.items()
            for row in rows[rows[:, 0] == search]
        }
        for search in moments.values()
    ]
    drawn = [outline for each in outlines for outline in each.values()]
    points = np.hstack(drawn or [_outline(rows[0], plane) for rows in shapes.values()])
    middle = (points.min(axis=1) + points.max(axis=1)) / 2
    reach = 0.8 * np.ptp(points, axis=1).max()
    views = [np.linspace(centre - reach, centre + reach, 240) for centre in middle]

    panels = figure.subplots(1, len(moments), sharey=True, squeeze=False)[0]
    for panel, moment, horizons in zip(panels, moments, outlines, strict=True):
        field = run.field("alp", plane, moment)
        values = _resampled(run, plane, field, views).T
        image = panel.pcolormesh(*views, values, cmap="magma", vmin=0, vmax=0.8, rasterized=True)
        for number, outline in horizons.items():
            panel.plot(*outline, color=COMMON if number == _common_number(run) else "w", lw=1.6)
        panel.set(aspect="equal", xlabel=f"${plane[0]}$", title=f"$t$ = {field.time:.4g}")
    panels[0].set_ylabel(f"${plane[1]}$")
    figure.colorbar(image, ax=panels, label="lapse", shrink=0.8, pad=0.015, extend="max")


def _outline(row: Array, plane: str) -> Array:
    """A horizon's cut by the plane through its centre, from a row of its shape table."""
    turn, axes = np.linspace(0, 2 * np.pi, 181), [AXES.index(axis) for axis in plane]
    directions = np.eye(3)[:, axes] @ [np.cos(turn), np.sin(turn)]
    radius = _horizon.radius(row[5:], *spherical.angles(directions))
    return (row[2:5, None] + radius * directions)[axes]


def _resampled(run: RunReader, plane: str, field: Field, views: list[Array]) -> Array:
    """A scalar on a fine mesh, with its mirror images. It is NaN outside the grid."""
    from scipy.interpolate import PchipInterpolator

    values, mirrors = field.values, dict(_geometry.mirrors(run.grid))
    covered = []
    for axis, (name, cells, view) in enumerate(zip(plane, field.axes, views, strict=True)):
        if (face := mirrors.get(AXES.index(name))) is not None:
            cells, values = np.r_[cells, 2 * face - cells], np.concatenate([values] * 2, axis)
        order = np.argsort(cells)
        values = PchipInterpolator(cells[order], values.take(order, axis), axis)(view)
        covered.append((view >= cells.min()) & (view <= cells.max()))
    return np.where(np.outer(*covered), values, np.nan)


def _ringdown(waveform: Waveform, mode: Mode) -> Ringdown | None:
    try:
        fit = waveform.ringdown(*mode)
    except ValueError:
        return None
    return fit if fit.mismatch < WORST_FIT and fit.damping > 0 else None


def _ringing(waveform: Waveform, mass: float | None, linear: Axes, logarithmic: Axes) -> None:
    degree, order = mode = _strongest(waveform)
    radius, times = waveform.radius, waveform.times
    signal = radius * waveform.psi4[mode].real
    label = rf"$r$ Re $\Psi_4^{{{degree},{order}}}$ at $r$ = {radius:g}"
    linear.plot(times, signal, color=WAVE, lw=1.8)
    logarithmic.plot(times, np.abs(signal), color=WAVE, lw=1.8)
    fit = None if mass is None else _ringdown(waveform, mode)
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
