"""Profiles along a line, slices through a plane, and an animation of either."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from lbnr import _checks
from lbnr._formats import atomic
from lbnr._formats.variables import VARIABLES
from lbnr._runs.reader import Field, RunReader
from lbnr.plots import _common
from lbnr.plots._common import Directory, NothingToDrawError

LINES, PLANES = ("x", "y", "z"), ("xy", "xz", "yz")
_CURVES, _PANELS, _FRAMES = 4, 3, 60


def choose(
    run: RunReader, cuts: Sequence[str], cut: str | None, variables: Any, count: int
) -> tuple[str, list[str]]:
    """A line or plane and its variables: those asked for, or else those that vary the most."""
    kind = "lines" if cuts == LINES else "planes"
    options = cuts if cut is None else [_checks.choice(kind.removesuffix("s"), cut, cuts)]
    asked = None if variables is None else _common.named(variables)
    sizes = {
        axes: {name: _variation(run, name, axes) for name in asked or run.variables(axes)}
        for axes in options
        if all(run.iterations(name, axes) for name in asked or run.variables(axes) or ["alp"])
    }
    if not sizes:
        what = f" of {', '.join(asked)}" if asked else ""
        raise NothingToDrawError(
            f"{run.directory} has no {cut or ''}{' ' * bool(cut)}{kind}{what}. "
            f"Output's {kind}_every and variables say what is written."
        )
    totals = {axes: sum(each.values()) for axes, each in sizes.items()}
    best = next(axes for axes in totals if totals[axes] >= 0.999 * max(totals.values()))
    if not totals[best]:  # A homogeneous universe varies only in time.
        sizes[best] = {name: _change(run, name, best) for name in sizes[best]}
    return best, asked or _common.liveliest(sizes[best], count)


def _variation(run: RunReader, name: str, axes: str) -> float:
    samples = _common.spread_out(run.iterations(name, axes), 3)
    return max(float(np.ptp(run.field(name, axes, each).values)) for each in samples)


def _change(run: RunReader, name: str, axes: str) -> float:
    ends = _common.spread_out(run.iterations(name, axes), 2)
    return float(np.ptp([run.field(name, axes, each).values for each in ends]))


def profiles(
    directory: Directory,
    variables: str | Sequence[str] | None = None,
    *,
    line: str | None = None,
    spacetime: Any = None,
) -> Figure:
    """Variables along the line "x", "y" or "z" at several times, and their errors.

    The exact solution is the run's built-in spacetime, or `spacetime`.
    """
    run = RunReader(directory)
    line, names = choose(run, LINES, line, variables, _PANELS)
    spacetime = _common.solution(run, spacetime)
    figure, grid = _common.panels(1 if spacetime is None else 2, len(names))
    for column, name in zip(grid.T, names, strict=True):
        iterations = _common.spread_out(run.iterations(name, line), _CURVES)
        colours = colormaps["viridis"](np.linspace(0.9, 0.25, len(iterations)))
        for iteration, colour in zip(iterations, colours, strict=True):
            field = run.field(name, line, iteration)
            x, style = field.axes[0], {"color": colour, "marker": "o" * (field.values.size < 2)}
            column[0].plot(x, field.values, lw=3, alpha=0.7, label=f"t = {field.time:.4g}", **style)
            if spacetime is not None:
                exact = _common.exact(run, spacetime, name, line, field)
                label = "exact" if iteration == iterations[-1] else None
                column[0].plot(x, exact, color="black", ls="--", lw=0.9, label=label)
                column[1].plot(x, field.values - exact, **style)
        label = VARIABLES[name].label
        for axes, text in zip(column, (label, f"{label} − exact"), strict=False):
            axes.set(xlabel=f"${line}$", ylabel=text)
            _common.tidy(axes)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle(_common.title(run))
    return figure


def slices(
    directory: Directory, variable: str | None = None, *, plane: str | None = None
) -> Figure:
    """A variable on the plane "xy", "xz" or "yz", at the first, middle and last times."""
    run = RunReader(directory)
    plane, (name, *_) = choose(run, PLANES, plane, variable, 1)
    iterations = _common.spread_out(run.iterations(name, plane), _PANELS)
    figure, (row,) = _common.panels(1, len(iterations), height=3.7)
    for axes, iteration in zip(row, iterations, strict=True):
        field = run.field(name, plane, iteration)
        _mesh(axes, name, plane, field)
        axes.set_title(f"t = {field.time:.4g}")
    figure.suptitle(_common.title(run))
    return figure


def _mesh(axes: Axes, name: str, plane: str, field: Field, **limits: float) -> Any:
    mesh = axes.pcolormesh(*field.axes, field.values.T, shading="nearest", **limits)  # type: ignore[arg-type]
    width, height = (np.ptp(axis) for axis in field.axes)
    aspect = "equal" if 1 / 4 < width / height < 4 else "auto"
    axes.set(xlabel=f"${plane[0]}$", ylabel=f"${plane[1]}$", aspect=aspect)
    axes.figure.colorbar(mesh, ax=axes, label=VARIABLES[name].label)
    return mesh


def animation(
    directory: Directory,
    variable: str | None = None,
    *,
    cut: str | None = None,
    spacetime: Any = None,
    path: Directory | None = None,
) -> Path:
    """Saves a GIF of a variable on a plane or a line, by default as plots/animation.gif."""
    run = RunReader(directory)
    cut = cut if cut is None else _checks.choice("cut", cut, PLANES + LINES)
    try:
        cut, (name, *_) = choose(run, LINES if cut in LINES else PLANES, cut, variable, 1)
    except NothingToDrawError:
        if cut is not None:
            raise
        cut, (name, *_) = choose(run, LINES, None, variable, 1)
    iterations = _common.spread_out(run.iterations(name, cut), _FRAMES)
    fields = [run.field(name, cut, iteration) for iteration in iterations]
    figure = Figure(figsize=(5.6, 4.2), dpi=90, layout=ConstrainedLayoutEngine(w_pad=0.15))
    axes = figure.subplots()
    show = _frames(axes, run, name, cut, fields, _common.solution(run, spacetime))
    axes.set_title("t = 0")
    show(fields[-1])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Otherwise it would shift, and slow, every frame.
    target = run.plot_path("animation.gif") if path is None else _checks.as_path("path", path)
    writer = PillowWriter(fps=10)
    # Pillow takes the format from the draft's last suffix.
    with atomic.replacing(target, suffix=".gif") as draft, writer.saving(figure, str(draft), 90):
        for field in fields:
            show(field)
            axes.set_title(f"{_common.title(run)}   t = {field.time:.4g}")
            writer.grab_frame()
    return target


def _frames(
    axes: Axes, run: RunReader, name: str, cut: str, fields: Sequence[Field], spacetime: Any
) -> Callable[[Field], object]:
    """Sets the axes up, and returns what draws one frame."""
    low, high = min(f.values.min() for f in fields), max(f.values.max() for f in fields)
    # In an expanding universe the drift of the mean would hide the pattern.
    span = max(np.ptp(field.values) for field in fields)
    drifting = 0 < 3 * span < high - low

    def limits(field: Field) -> tuple[float, float]:
        middle = (field.values.min() + field.values.max()) / 2
        return (middle - span / 2, middle + span / 2) if drifting else (low, high)

    if cut in PLANES:
        mesh = _mesh(axes, name, cut, fields[0], vmin=low, vmax=high)
        return lambda field: mesh.set(array=field.values.T, clim=limits(field))
    x, first = fields[0].axes[0], fields[0].values
    (curve,) = axes.plot(x, first, color="skyblue", lw=3, marker="o" * (x.size < 2), label="lbnr")
    if spacetime is not None:
        (exact,) = axes.plot(x, first, color="black", ls="--", lw=0.9, label="exact")
        axes.legend(loc="upper right")
    axes.set(xlabel=f"${cut}$", ylabel=VARIABLES[name].label)
    _common.tidy(axes)

    def show(field: Field) -> None:
        curve.set_ydata(field.values)
        bottom, top = limits(field)
        margin = 0.05 * (top - bottom) + 1e-12 * abs(top) or 1.0
        axes.set_ylim(bottom - margin, top + margin)
        if spacetime is not None:
            exact.set_ydata(_common.exact(run, spacetime, name, cut, field))

    return show
