"""Fields and their gradients between the cells."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lbnr._checks import Array

STENCIL = 6
# Row p holds the coefficient of s^p in the weights of the cells −2 to 3, for 0 ≤ s ≤ 1. The quintic
# matches the value and the five-point first and second differences at both ends. It is fifth order
# and, unlike Lagrange's, has a smooth gradient, which Newton's method needs.
_WEIGHTS = (
    np.array(
        [
            [0, 0, 24, 0, 0, 0],
            [2, -16, 0, 16, -2, 0],
            [-1, 16, -30, 16, -1, 0],
            [-9, 39, -70, 66, -33, 7],
            [13, -64, 126, -124, 61, -12],
            [-5, 25, -50, 50, -25, 5],
        ]
    )
    / 24
)
_SLOPES = np.polynomial.polynomial.polyder(_WEIGHTS)
_POINTS_IN_CACHE = 32


class Stencils:
    """Interpolates an array shaped (component, x, y, z)."""

    def __init__(self, components: ArrayLike) -> None:
        cells = np.ascontiguousarray(np.moveaxis(np.asarray(components), 0, -1))
        self._count = cells.shape[-1]
        self._stencils = sliding_window_view(cells, (*[STENCIL] * 3, self._count))[:, :, :, 0]

    def __call__(self, corner: np.ndarray, fraction: Array) -> Array:
        """The value and three slopes, shaped (4, component, point), at `corner + 2 + fraction`."""
        kinds = [np.polynomial.polynomial.polyval(fraction, c) for c in (_WEIGHTS, _SLOPES)]
        weights = np.ascontiguousarray(np.transpose(kinds, (2, 3, 0, 1)))
        result = np.empty((corner.shape[1], 2, 2, 2, self._count))
        for first in range(0, len(result), _POINTS_IN_CACHE):
            part = slice(first, first + _POINTS_IN_CACHE)
            values = self._stencils[tuple(corner[:, part])]
            for axis in range(3):
                values = values.reshape(len(values), 2**axis, STENCIL, -1)
                values = weights[axis, part, None] @ values
            result[part] = values.reshape(result[part].shape)
        return result[:, [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]].transpose(1, 2, 0)
