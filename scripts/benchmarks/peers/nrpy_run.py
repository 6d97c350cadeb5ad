"""Evolves a problem with the library that nrpy_project.py builds."""

import ctypes
import itertools
import re
from pathlib import Path

import numpy as np
from peers.problems import PROBLEMS, Problem, positions

PAIRS = list(itertools.combinations_with_replacement(range(3), 2))
# For the one derivative in the initial data, which it gives to about 1e-9.
NUDGE = 1e-5


class Run:
    """NRPy's BSSN variables on a periodic unit cube. Only the newest instance may be stepped."""

    burst = 1

    def __init__(self, cells: int, dt: float, problem: str, project: str, tiled: bool) -> None:
        self._library = ctypes.CDLL(str(Path(project, "bssn.so")))
        defines = Path(project, "BHaH_defines.h").read_text()
        self._ghosts = self._library.ghost_cells()
        shape = (self._library.field_count(), *[cells + 2 * self._ghosts] * 3)
        self._storage = np.zeros(shape), np.zeros((4, *shape))
        indices = re.findall(r"#define (\w+)GF (\d+)", defines)
        self._fields = {name: self._storage[0][int(index)] for name, index in indices}
        self._set_initial_data(PROBLEMS[problem], cells)
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in self._storage)
        self._library.create(cells, ctypes.c_double(dt), tiled, *arrays)

    def step(self, steps: int) -> None:
        self._library.advance(steps)

    def gxx(self) -> np.ndarray:
        inside = (slice(self._ghosts, -self._ghosts),) * 3
        return (1 + self._fields["HDD00"][inside]) / self._fields["CF"][inside] ** 2

    def _set_initial_data(self, problem: Problem, cells: int) -> None:
        line, places = np.unique(positions(cells, self._ghosts).round(13), return_inverse=True)
        for name, values in _bssn_variables(problem, line).items():
            self._fields[name].flat = values[places.ravel()]


def _bssn_variables(problem: Problem, line: np.ndarray) -> dict[str, np.ndarray]:
    def conformal_inverse(position: np.ndarray) -> np.ndarray:
        metric = problem.fields(position, 0)[1].T
        return np.linalg.inv(metric).T * np.cbrt(np.linalg.det(metric))

    lapse, metric, curvature = problem.fields(line, 0)
    w = np.linalg.det(metric.T) ** (-1 / 6)
    trace = w**2 * (conformal_inverse(line) * curvature).sum(axis=(0, 1))
    slope = (conformal_inverse(line + NUDGE) - conformal_inverse(line - NUDGE)) / (2 * NUDGE)
    variables = {"ALPHA": lapse, "CF": w, "TRK": trace}
    for i, j in PAIRS:
        variables[f"HDD{i}{j}"] = w**2 * metric[i, j] - (i == j)
        variables[f"ADD{i}{j}"] = w**2 * (curvature[i, j] - metric[i, j] * trace / 3)
    return variables | {f"LAMBDAU{i}": -slope[i].sum(axis=0) for i in range(3)}
