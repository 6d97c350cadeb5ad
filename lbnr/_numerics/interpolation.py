"""Fields and their gradients between the cells."""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lbnr._checks import Array

_POINTS_IN_CACHE = 32


@functools.cache
def _polynomials(reach: int) -> tuple[Array, Array]:
    """Row p holds the coefficient of s^p in each cell's weight, and in its slope, for 0 ≤ s ≤ 1.

    At both ends the polynomial matches the value and the first reach − 1 centred differences. It
    has order 2 reach − 1 and, unlike Lagrange's, a smooth gradient, which Newton's method needs.
    """
    offsets = np.arange(1.0 - reach, reach)
    taylor = np.linalg.inv(np.vander(offsets, increasing=True))[:reach]
    powers = range(2 * reach)
    at_one = [[math.comb(power, k) for power in powers] for k in range(reach)]
    ends = np.vstack([np.pad(taylor, [(0, 0), (0, 1)]), np.pad(taylor, [(0, 0), (1, 0)])])
    weights = np.linalg.solve(np.vstack([np.eye(reach, 2 * reach), at_one]), ends)
    # They are whole multiples of this, so rounding removes the error of the solves.
    denominator = math.factorial(2 * reach - 2)
    weights = np.round(weights * denominator) / denominator
    return weights, np.polynomial.polynomial.polyder(weights)


def value_weights(fraction: Array, reach: int) -> Array:
    """Those that `Stencils` gives each cell for a value, shaped (point, axis, cell)."""
    return np.asarray(np.polynomial.polynomial.polyval(fraction, _polynomials(reach)[0]), float).T


class Stencils:
    """Interpolates an array shaped (component, x, y, z), from `reach` cells on each side."""

    def __init__(self, components: ArrayLike, reach: int) -> None:
        self._width, self._polynomials = 2 * reach, _polynomials(reach)
        cells = np.ascontiguousarray(np.moveaxis(np.asarray(components), 0, -1))
        self._count = cells.shape[-1]
        self._stencils = sliding_window_view(cells, (*[self._width] * 3, self._count))[:, :, :, 0]

    def __call__(self, corner: np.ndarray, fraction: Array) -> Array:
        """The value and three slopes, shaped (4, component, point), at `fraction` past the middle
        of the cells that start at `corner`."""
        kinds = [np.polynomial.polynomial.polyval(fraction, c) for c in self._polynomials]
        weights = np.ascontiguousarray(np.transpose(kinds, (2, 3, 0, 1)))
        result = np.empty((corner.shape[1], 2, 2, 2, self._count))
        for first in range(0, len(result), _POINTS_IN_CACHE):
            part = slice(first, first + _POINTS_IN_CACHE)
            values = self._stencils[tuple(corner[:, part])]
            for axis in range(3):
                values = values.reshape(len(values), 2**axis, self._width, -1)
                values = weights[axis, part, None] @ values
            result[part] = values.reshape(result[part].shape)
        return result[:, [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]].transpose(1, 2, 0)
