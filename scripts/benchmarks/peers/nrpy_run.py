"""Evolves a problem with the library that nrpy_project.py builds."""

import ctypes
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from peers.problems import PROBLEMS, Problem, positions

PAIRS = list(itertools.combinations_with_replacement(range(3), 2))
# For the one derivative in the initial data, which it gives to about 1e-9.
NUDGE = 1e-5


class Library:
    """NRPy's BSSN variables, indexed [z, y, x]. Only the newest instance may be stepped."""

    def __init__(
        self, shape: Sequence[int], spacing: float, dt: float, project: str, tiled: bool
    ) -> None:
        self.calls = ctypes.CDLL(str(Path(project, "bssn.so")))
        self.ghosts = self.calls.ghost_cells()
        self.inside = (slice(self.ghosts, -self.ghosts),) * 3
        stored = (self.calls.field_count(), *(cells + 2 * self.ghosts for cells in shape[::-1]))
        self.state, self._scratch = np.zeros(stored), np.zeros((4, *stored))
        defines = Path(project, "BHaH_defines.h").read_text()
        evolved = defines.partition("NUM_EVOL_GFS")[2].partition("NUM_AUX")[0]
        self.places = {name: int(i) for name, i in re.findall(r"#define (\w+)GF (\d+)", evolved)}
        self.fields = {name: self.state[place] for name, place in self.places.items()}
        sizes = (ctypes.c_int * 3)(*shape), ctypes.c_double(spacing), ctypes.c_double(dt)
        self.calls.create(*sizes, tiled, address(self.state), address(self._scratch))


def address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Run:
    """On a periodic unit cube."""

    burst = 1

    def __init__(self, cells: int, dt: float, problem: str, project: str, tiled: bool) -> None:
        self._library = library = Library((cells,) * 3, 1 / cells, dt, project, tiled)
        self.step = library.calls.advance
        line, places = np.unique(positions(cells, library.ghosts).round(13), return_inverse=True)
        for name, values in _bssn_variables(PROBLEMS[problem], line).items():
            library.fields[name].flat = values[places.ravel()]

    def gxx(self) -> np.ndarray:
        fields, inside = self._library.fields, self._library.inside
        return (1 + fields["HDD00"][inside]) / fields["CF"][inside] ** 2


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
