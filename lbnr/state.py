"""The fields of a run as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lbnr import _tensors
from lbnr._checks import Array
from lbnr.grid import Grid

# The first component and the number of components, as in csrc/kernel.hpp.
ADM_COMPONENTS = {
    "lapse": (0, 1),
    "shift": (1, 3),
    "metric": (4, 6),
    "curvature": (10, 6),
    "scalar": (16, 1),
    "scalar_momentum": (17, 1),
}


def read_field(kernel: Any, name: str, begin: Sequence[int], end: Sequence[int]) -> Array:
    """A fresh array of one field on a box of cells."""
    first, count = ADM_COMPONENTS[name]
    components: Array = kernel.read_adm(first, count, begin, end)
    if count == 6:
        return _tensors.unpack(components)
    return components[0] if count == 1 else components


@dataclass(frozen=True, eq=False)
class Constraints:
    """The Hamiltonian and momentum constraints, with matter, and the drift Z_k.

    The drift is the metric's value of V_k (for BSSN, of Γ̃^k) less the evolved one.
    """

    hamiltonian: Array
    momentum: Array
    drift: Array


class State:
    """The fields at one step, as users' functions get them. Under MPI, this rank's cells only.

    Each array is fetched when it is first used, which must be before the next step.
    """

    def __init__(self, kernel: Any, grid: Grid, time: float) -> None:
        self.grid = grid
        self.time = time
        self._kernel = kernel
        self._iteration = kernel.iteration()

    @cached_property
    def lapse(self) -> Array:
        return self._read("lapse")

    @cached_property
    def shift(self) -> Array:
        return self._read("shift")

    @cached_property
    def metric(self) -> Array:
        return self._read("metric")

    @cached_property
    def curvature(self) -> Array:
        return self._read("curvature")

    @cached_property
    def inverse_metric(self) -> Array:
        return _tensors.inverse(self.metric)

    @cached_property
    def trace_curvature(self) -> Array:
        return _tensors.contract(self.inverse_metric, self.curvature)

    @cached_property
    def scalar(self) -> Array:
        """φ; zero without a scalar field."""
        return self._read("scalar")

    @cached_property
    def scalar_momentum(self) -> Array:
        """(∂_t φ − β·∂φ) / α"""
        return self._read("scalar_momentum")

    def _read(self, name: str) -> Array:
        if self._kernel.iteration() != self._iteration:
            raise RuntimeError(
                f"this state is from t = {self.time:g}, and the run has moved on. "
                f"Keep state.{name} itself instead of the state."
            )
        return read_field(self._kernel, name, (0, 0, 0), self.grid.shape)
