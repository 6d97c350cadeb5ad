"""Reads the ADM fields, and those that follow from them, from a kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._numerics import tensors
from lbnr.data import TENSOR_SHAPES
from lbnr.grid import Grid
from lbnr.state import State


def read_field(kernel: Any, name: str, begin: Sequence[int], end: Sequence[int]) -> Array:
    """A fresh array of one field on a box of cells. It is zero if the run has no such matter."""
    components: Array | None = kernel.read_field(name, begin, end)
    if components is None:
        return np.zeros((*TENSOR_SHAPES[name], *np.subtract(end, begin)))
    if len(components) == 6:
        return tensors.unpack(components)
    return components[0] if len(components) == 1 else components


def state_of(kernel: Any, grid: Grid, time: float) -> State:
    """The fields on the kernel's cells, which can be read until it takes a step."""
    iteration = kernel.iteration()

    def read(name: str) -> Array:
        if kernel.iteration() != iteration:
            raise RuntimeError(
                f"this state is from t = {time:g}, and the run has moved on. "
                f"Keep state.{name} itself instead of the state."
            )
        return read_field(kernel, name, (0, 0, 0), grid.shape)

    return State(grid, time, read)


class FieldWindow(dict[str, Array]):
    """Fields by name on a box of a kernel's cells. Each is worked out when it is first asked for.

    The conformal factor is W = (det γ)^(−1/6), and the conformal tensors are W² γ_ij and W² K_ij.
    """

    def __init__(self, kernel: Any, begin: Sequence[int], end: Sequence[int]) -> None:
        self._kernel, self._begin, self._end = kernel, begin, end

    def __missing__(self, name: str) -> Array:
        if name in TENSOR_SHAPES:
            self[name] = read_field(self._kernel, name, self._begin, self._end)
        elif name == "trace_curvature":
            self[name] = tensors.trace(self["metric"], self["curvature"])
        elif name == "conformal_factor":
            self[name] = tensors.determinant(self["metric"]) ** (-1 / 6)
        else:
            factor = self["conformal_factor"]
            self[name] = factor * factor * self[name.removeprefix("conformal_")]
        return self[name]
