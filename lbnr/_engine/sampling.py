"""Values of fields at points, through any mirror and from whichever rank has the cells."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.box import WEYL_FIELDS, Box
from lbnr._engine.partition import Partition
from lbnr._numerics import tensors
from lbnr._numerics.interpolation import Stencils
from lbnr._numerics.tensors import PAIRS

# A component's parity lists the axes whose reflection changes its sign; a pair cancels.
Parities = Sequence[tuple[int, ...]]
SCALAR: list[tuple[int, ...]] = [()]
VECTOR: list[tuple[int, ...]] = [(0,), (1,), (2,)]
TENSOR: list[tuple[int, ...]] = list(PAIRS)
PSEUDOTENSOR: list[tuple[int, ...]] = [(*pair, 0, 1, 2) for pair in PAIRS]

PARITIES = {
    **dict.fromkeys(("lapse", "scalar", "scalar_momentum"), SCALAR),
    **dict.fromkeys(("trace_curvature", "conformal_factor"), SCALAR),
    "shift": VECTOR,
    **dict.fromkeys(("metric", "curvature", "conformal_metric", "conformal_curvature"), TENSOR),
    "electric_weyl": TENSOR,
    "magnetic_weyl": PSEUDOTENSOR,
}


class Sample(NamedTuple):
    """Tensor indices come first and the point last. The gradient has its axis before those."""

    value: Array
    gradient: Array


class Probe:
    """Gives a `Sample` of each named field at points shaped (3, count), until the next step."""

    def __init__(self, box: Box, names: Sequence[str], slack: int) -> None:
        weyl = box.weyl() if set(names) & set(WEYL_FIELDS) else None

        def fetch(begin: Sequence[int], end: Sequence[int]) -> list[Array]:
            window = box.window(begin, end)
            window.update(weyl(begin, end) if weyl else {})
            return [component for name in names for component in _components(window[name])]

        self._ends = np.cumsum([len(PARITIES[name]) for name in names])
        parities = [parity for name in names for parity in PARITIES[name]]
        self._interpolate = Interpolator(box.partition, fetch, parities, slack, box.ghosts)

    def __call__(self, points: Array) -> list[Sample]:
        values, gradients = self._interpolate(points)
        return [
            Sample(_tensor(values[part]), np.array([_tensor(along[part]) for along in gradients]))
            for part in map(slice, [0, *self._ends], self._ends)
        ]


def _components(field: Array) -> list[Array]:
    return tensors.pack(field) if field.ndim == 5 else list(field.reshape(-1, *field.shape[-3:]))


def _tensor(components: Array) -> Array:
    if len(components) == 6:
        return tensors.unpack(components)
    return components[0] if len(components) == 1 else components


class Interpolator:
    """Interpolates the components that `fetch(begin, end)` gives on a window of this rank's cells.

    Calls are collective. One rank computes each point, so the split does not affect the result.
    The window is kept, with `slack` spare cells, for later calls at nearby points.
    """

    def __init__(
        self,
        partition: Partition,
        fetch: Callable[[Sequence[int], Sequence[int]], ArrayLike],
        parities: Parities,
        slack: int = 0,
        reach: int = 3,
    ) -> None:
        self._partition, self._fetch, self._slack, self._reach = partition, fetch, slack, reach
        self._odd = np.array([[axes.count(k) % 2 for k in range(3)] for axes in parities])
        self._low = self._high = np.zeros(3, int)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The values, shaped (component, point), and the gradients, (axis, component, point)."""
        whole, own = self._partition.whole, self._partition.grid
        index, slope = _geometry.fold(whole, points)
        last = np.array(whole.shape)[:, None] - 1
        index = np.clip(index, -0.5, last + 0.5)
        start = np.array(_geometry.start(own))[:, None]
        cell = np.clip(np.floor(index + 0.5), 0, last) - start
        mine = ((cell >= 0) & (cell < np.array(own.shape)[:, None])).all(axis=0)
        result = np.zeros((4, len(self._odd), points.shape[1]))
        if mine.any():
            below = np.floor(index[:, mine])
            corner = below.astype(int) - start - (self._reach - 1)
            self._cover(corner.min(axis=1), corner.max(axis=1) + 2 * self._reach)
            result[..., mine] = self._stencils(corner - self._low[:, None], index[:, mine] - below)
        result = self._partition.sum(result) * (-1.0) ** (self._odd @ (slope < 0))
        return result[0], result[1:] * slope[:, None]

    def _cover(self, low: np.ndarray, high: np.ndarray) -> None:
        if (low >= self._low).all() and (high <= self._high).all():
            return
        self._low = np.maximum(low - self._slack, -self._reach)
        self._high = np.minimum(high + self._slack, np.add(self._partition.grid.shape, self._reach))
        self._stencils = Stencils(self._fetch(self._low.tolist(), self._high.tolist()), self._reach)
