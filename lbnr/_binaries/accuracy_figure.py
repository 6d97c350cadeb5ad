"""Draws a binary's waves at several resolutions, and how they differ."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lbnr._binaries.comparison import Comparison
from lbnr._numerics import time_series


def draw(
    comparison: Comparison, resolutions: Sequence[float], order: float | None, verdict: str
) -> Figure:
    figure = Figure(figsize=(9, 6), dpi=110, layout="constrained")
    strain, change = figure.subplots(2, sharex=True)
    times, (degree, m) = comparison.times, comparison.mode
    finer = np.linspace(times[0], times[-1], 6 * len(times))
    for resolution, curve in zip(resolutions, comparison.strains, strict=True):
        values = time_series.spline(times, curve.real)(finer)
        strain.plot(finer, values, lw=1.3, label=f"resolution {resolution:.4g}")
    strain.set(ylabel=rf"$r\,h_+^{{{degree},{m}}}$", title=textwrap.fill(verdict, 90))

    changes = comparison.changes().real
    for run, curve in enumerate(changes):
        label = f"from {resolutions[run]:.4g} to {resolutions[run + 1]:.4g}"
        change.plot(times[: len(curve)], curve, color=f"C{run + 1}", label=label)
    if order:
        first, second = np.diff(np.array(resolutions[-3:]) ** -order)
        scaled, label = changes[-1] * first / second, f"the last, scaled for order {order:.1f}"
        change.plot(times[: len(scaled)], scaled, "k--", lw=1, label=label)
    what = "phase (rad)" if comparison.orbits else "strain"
    change.set(xlabel="retarded time", ylabel=f"change of {what}")
    for panel in (strain, change):
        panel.legend(frameon=False, ncols=3)
        panel.margins(y=0.2)
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure
