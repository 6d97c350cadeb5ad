"""Evolves the diagonal gauge wave with the library that nrpy_project.py builds."""

import ctypes
import itertools
import re
from pathlib import Path

import numpy as np

AMPLITUDE = 0.1
PAIRS = list(itertools.combinations_with_replacement(range(3), 2))


class Run:
    """NRPy's BSSN variables on a periodic unit cube. Only the newest instance may be stepped."""

    def __init__(self, cells: int, dt: float, project: str, tiled: bool = True) -> None:
        self.library = ctypes.CDLL(str(Path(project, "bssn.so")))
        defines = Path(project, "BHaH_defines.h").read_text()
        self.index = {name: int(n) for name, n in re.findall(r"#define (\w+)GF (\d+)", defines)}
        ghosts = self.library.ghost_cells()
        axis = (np.arange(-ghosts, cells + ghosts) + 0.5) / cells - 0.5
        self.distance = axis[:, None, None] + axis[:, None] + axis
        self.dt, self.steps = dt, 0
        self.fields = np.zeros((self.library.field_count(), *self.distance.shape))
        self.scratch = np.zeros((4, *self.fields.shape))
        self._set_initial_data()
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in (self.fields, self.scratch))
        self.library.create(cells, ctypes.c_double(dt), tiled, *arrays)

    def step(self, steps: int) -> None:
        self.library.advance(steps)
        self.steps += steps

    def error(self) -> float:
        """The largest error in γ_xx, over the amplitude."""
        metric = (1 + self._field("HDD00")) / self._field("CF") ** 2
        exact = 1 - AMPLITUDE * np.sin(self._phase()) / 3
        return float(np.abs(metric - exact).max() / AMPLITUDE)

    def _field(self, name: str) -> np.ndarray:
        return self.fields[self.index[name]]

    def _phase(self) -> np.ndarray:
        return 2 * np.pi * (self.distance - np.sqrt(3) * self.steps * self.dt)

    def _set_initial_data(self) -> None:
        # γ_ij = δ_ij + (g − 1) n_i n_j with n = (1, 1, 1)/√3, so det γ = g = α².
        g = 1 - AMPLITUDE * np.sin(self._phase())
        slope = -2 * np.pi * np.sqrt(3) * AMPLITUDE * np.cos(self._phase())  # n·∇g = −∂_t g
        along = slope / (2 * np.sqrt(g))  # K_ij n^i n^j
        self._field("ALPHA")[:] = np.sqrt(g)
        self._field("CF")[:] = g ** (-1 / 6)
        self._field("TRK")[:] = along / g
        for i, j in PAIRS:
            metric = (i == j) + (g - 1) / 3
            self._field(f"HDD{i}{j}")[:] = metric / np.cbrt(g) - (i == j)
            self._field(f"ADD{i}{j}")[:] = (along - metric * along / g) / (3 * np.cbrt(g))
        for i in range(3):
            self._field(f"LAMBDAU{i}")[:] = 2 / 3 * g ** (-5 / 3) * slope / np.sqrt(3)
