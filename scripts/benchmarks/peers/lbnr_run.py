"""lbnr with default settings, except for the Courant number and the order."""

import numpy as np
import workloads


class Run:
    def __init__(self, cells: int, dt: float, problem: str, method: str, order: int = 4) -> None:
        self._sim = workloads.cube(cells, problem, method=method, courant=dt * cells, order=order)
        self.step, self.burst = self._sim.step, workloads.burst(self._sim)

    def gxx(self) -> np.ndarray:
        return self._sim.metric[0, 0]
