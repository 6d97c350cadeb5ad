"""Fields and their gradients between the cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lbnr._checks import Array
from lbnr._tensors import PAIRS
from lbnr.diagnostics import _points
from lbnr.grid import GHOST_CELLS

if TYPE_CHECKING:
    from lbnr._parallel import Block

Window = tuple[slice, ...]
# A component's parity lists the axes whose reflection changes its sign; a pair cancels.
Parities = Sequence[tuple[int, ...]]
SCALAR: list[tuple[int, ...]] = [()]
VECTOR: list[tuple[int, ...]] = [(0,), (1,), (2,)]
TENSOR: list[tuple[int, ...]] = list(PAIRS)
PSEUDOTENSOR: list[tuple[int, ...]] = [(*pair, 0, 1, 2) for pair in PAIRS]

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


class Interpolator:
    """Interpolates the components that `fetch` gives on a window of this rank's padded block.

    Calls are collective. One rank computes each point, so the split does not affect the result.
    The window is kept, with `slack` spare cells, for later calls at nearby points.
    """

    def __init__(
        self,
        block: Block,
        fetch: Callable[[Window], Sequence[Array] | Array],
        parities: Parities,
        slack: int = 0,
    ) -> None:
        self.grid = block.grid._whole
        self._block, self._fetch, self._slack = block, fetch, slack
        self._odd = np.array([[axes.count(k) % 2 for k in range(3)] for axes in parities])
        self._low = self._high = np.zeros(3, int)
        self._stencils = np.empty(0)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The values, shaped (component, point), and the gradients, (axis, component, point)."""
        index, slope = _points.fold(self.grid, points)
        last = np.array(self.grid.shape)[:, None] - 1
        index = np.clip(index, -0.5, last + 0.5)
        start = np.array(self._block.grid._start)[:, None]
        cell = np.clip(np.floor(index + 0.5), 0, last) - start
        mine = ((cell >= 0) & (cell < np.array(self._block.grid.shape)[:, None])).all(axis=0)
        result = np.zeros((4, len(self._odd), points.shape[1]))
        if mine.any():
            below = np.floor(index[:, mine])
            corner = below.astype(int) - start + GHOST_CELLS - 2
            result[..., mine] = self._evaluate(corner, index[:, mine] - below)
        result = self._block.sum(result) * (-1.0) ** (self._odd @ (slope < 0))
        return result[0], result[1:] * slope[:, None]

    def _evaluate(self, corner: np.ndarray, fraction: Array) -> Array:
        self._cover(corner.min(axis=1), corner.max(axis=1) + STENCIL)
        corner = corner - self._low[:, None]
        kinds = [np.polynomial.polynomial.polyval(fraction, c) for c in (_WEIGHTS, _SLOPES)]
        weights = np.ascontiguousarray(np.transpose(kinds, (2, 3, 0, 1)))
        result = np.empty((corner.shape[1], 2, 2, 2, len(self._odd)))
        for first in range(0, len(result), _POINTS_IN_CACHE):
            part = slice(first, first + _POINTS_IN_CACHE)
            values = self._stencils[tuple(corner[:, part])]
            for axis in range(3):
                values = values.reshape(len(values), 2**axis, STENCIL, -1)
                values = weights[axis, part, None] @ values
            result[part] = values.reshape(result[part].shape)
        return result[:, [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]].transpose(1, 2, 0)

    def _cover(self, low: np.ndarray, high: np.ndarray) -> None:
        if (low >= self._low).all() and (high <= self._high).all():
            return
        padded = np.array(self._block.grid.shape) + 2 * GHOST_CELLS
        self._low = np.maximum(low - self._slack, 0)
        self._high = np.minimum(high + self._slack, padded)
        window = tuple(slice(int(a), int(b)) for a, b in zip(self._low, self._high, strict=True))
        cells = np.ascontiguousarray(np.moveaxis(np.asarray(self._fetch(window)), 0, -1))
        stencils = sliding_window_view(cells, (STENCIL, STENCIL, STENCIL, len(self._odd)))
        self._stencils = stencils[:, :, :, 0]


def components(tensor: Array) -> list[Array]:
    """The six independent components of a symmetric tensor."""
    return [tensor[pair] for pair in PAIRS]
