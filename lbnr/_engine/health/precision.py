"""What the kernel's numbers can hold: their range, and their round-off."""

import math

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._engine.choices import Choices
from lbnr._engine.parallel.ranks import World
from lbnr.data import ADMData
from lbnr.grid import Grid, finest_spacing

# The kernel forms the metric's determinant, which is the cube of its size.
_LARGEST_METRIC = {"single": 1e12, "double": 1e100}
# Curvatures go as 1/spacing², and 32 bits end near 1e±38.
_SINGLE_SPACINGS = 1e-17, 1e16
# In 32 bits, a wave that spans less than the first is wrong by over 1% after a period. Data that
# vary by less than the second are uniform, but for their own round-off.
_WEAKEST_SINGLE, _UNIFORM = 1e-4, 1e-14
# Further from 0 than so many cells or steps, a place or a time is rounded by over 1e-4 of one.
_MOST_WIDTHS = 1e12
USE_DOUBLE = 'Use precision="double"'


def require_range(grid: Grid, choices: Choices, start_time: float) -> None:
    finest, (least, most) = finest_spacing(grid), _SINGLE_SPACINGS
    if choices.precision == "single" and not least <= finest <= grid.spacing <= most:
        raise ValueError(
            f"single precision holds cells from {least:g} to {most:g} wide, not "
            f"{finest if finest < least else grid.spacing:.3g}. {USE_DOUBLE}, or units in which "
            "the lengths are nearer 1."
        )
    if (far := max(map(abs, grid.origin))) > _MOST_WIDTHS * finest:
        raise ValueError(
            f"cells {finest:.3g} wide are lost in the round-off of an origin at {far:.3g}. "
            "Move the grid and the spacetime nearer to 0."
        )
    if abs(start_time) > _MOST_WIDTHS * (dt := choices.scheme.courant * finest):
        raise ValueError(
            f"steps of {dt:.3g} are lost in the round-off of a start at t = {start_time:g}. "
            "Start nearer to t = 0, or use units in which the step is longer."
        )


def metric_size(metric: Array) -> Array:
    """The geometric mean of the diagonal, which bounds the cube root of the determinant."""
    metric = _checks.compact(metric, keep=2)
    return np.cbrt(metric[0, 0]) * np.cbrt(metric[1, 1]) * np.cbrt(metric[2, 2])


def metric_out_of_range(choices: Choices, size: float, e_folds: float = 0.0) -> str | None:
    """`e_folds` is how much more the volume is about to grow."""
    limit = _LARGEST_METRIC[choices.precision]
    # Growth this fast never lasts, and has a warning of its own.
    growth = 2 / 3 * float(np.clip(e_folds, -16, 16))
    if not size > 0 or not abs(math.log(size) + growth) > math.log(limit):
        return None
    way_out = USE_DOUBLE
    if choices.precision == "double":
        way_out = "Rescale the coordinates so that it is nearer 1, and start from there"
    trend = " and is growing" * (growth > 0) + " and is shrinking" * (growth < 0)
    return (
        f"The metric has reached {size:.2g}{trend}, but {choices.precision} precision holds it "
        f"only from {1 / limit:g} to {limit:g}. {way_out}."
    )


def drowned(data: ADMData, grid: Grid, choices: Choices, ranks: World) -> str | None:
    """Whether all that happens in these data is as small as the round-off."""
    if choices.precision != "single":
        return None

    def spread_and_size(field: Array | None) -> tuple[float, float]:
        """Over the whole grid, for the component that has the most."""
        field = np.zeros((1, 1, 1)) if field is None else field
        field = _checks.compact(field, keep=field.ndim - 3)
        high = ranks.max(field.max(axis=(-3, -2, -1)).ravel())
        low = ranks.min(field.min(axis=(-3, -2, -1)).ravel())
        return float((high - low).max()), float(np.maximum(high, -low).max())

    # The scalar field may be small throughout, since nothing of size 1 is added to it.
    fields = data.lapse, data.metric, data.scalar, data.scalar_momentum
    shares = [spread / (size + 1e-30) for spread, size in map(spread_and_size, fields)]
    metric, (ripple, curvature) = spread_and_size(data.metric)[1], spread_and_size(data.curvature)
    length = grid.spacing * max(grid.shape) / math.pi
    signal = max(*shares, spread_and_size(data.shift)[0], ripple / metric * length)
    if signal <= _UNIFORM:  # Then only the expansion happens. This is that of some 16 steps.
        signal = 32 * curvature / metric * choices.scheme.courant * grid.spacing
    if not _UNIFORM < signal < _WEAKEST_SINGLE:
        return None
    return (
        f"These data vary by only {signal:.1g} of their size, and single precision adds a "
        f"round-off of 1e-07 at every step, which will drown that. {USE_DOUBLE}."
    )
