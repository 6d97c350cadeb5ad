"""The robust stability test."""

from dataclasses import dataclass

import numpy as np

from lbnr import _checks, _geometry
from lbnr._numerics import tensors
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime


@dataclass(frozen=True)
class RobustStability(Spacetime):
    """Flat space with independent noise in ±`amplitude` on the lapse, metric and curvature.

    The standard test has an amplitude of 1e-10 (50/cells)². Initial data only.
    """

    amplitude: float = 1e-10
    seed: int = 0

    exact = False
    satisfies_constraints = False

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            amplitude=_checks.real("amplitude", self.amplitude, at_least=0, at_most=0.3),
            seed=_checks.integer("seed", self.seed, at_least=0),
        )

    def data(self, grid: Grid, time: float) -> ADMData:
        whole = _geometry.whole(grid).shape
        x, y, z = (_geometry.indices(grid, axis) % whole[axis] for axis in range(3))
        noise = np.empty((13, *grid.shape))
        # A stream for each plane gives every block the same numbers without the whole grid.
        for local, plane in enumerate(x):
            random = np.random.default_rng([self.seed, int(plane)])
            noise[:, local] = random.uniform(-1, 1, (13, *whole[1:]))[:, y[:, None], z]
        noise *= self.amplitude
        metric = np.eye(3).reshape(3, 3, 1, 1, 1) + tensors.unpack(noise[1:7])
        return ADMData(1 + noise[0], metric, tensors.unpack(noise[7:]), time=time)
