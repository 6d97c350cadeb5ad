"""Black holes at rest, as punctures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lbnr import _checks, _geometry
from lbnr._numerics.puncture_equation import Puncture
from lbnr.data import ADMData
from lbnr.grid import Grid
from lbnr.spacetimes._puncture_base import Punctures, checked_places, require_between_cells


@dataclass(frozen=True)
class BrillLindquist(Punctures):
    """Black holes at rest: γ_ij = ψ⁴ δ_ij with ψ = 1 + Σ m / 2r, and the lapse ψ⁻².

    The total (ADM) mass is the sum of `masses`. On a grid with reflecting faces, list the mirror
    images too. The default is one Schwarzschild black hole of unit mass.
    """

    masses: Sequence[float] = (1.0,)
    positions: Sequence[Sequence[float]] = ((0.0, 0.0, 0.0),)

    def __post_init__(self) -> None:
        masses, positions = checked_places(self.masses, self.positions)
        _checks.settle(self, masses=masses, positions=positions)

    @property
    def holes(self) -> tuple[Puncture, ...]:
        return tuple(map(Puncture, self.masses, map(tuple, self.positions)))

    def check_grid(self, grid: Grid) -> None:
        for position in self.positions:
            what = f"the puncture at {position}"
            _geometry.require_inside(_geometry.whole(grid), what, np.transpose([position]))
        super().check_grid(grid)

    def data(self, grid: Grid, time: float = 0.0) -> ADMData:
        require_between_cells(_geometry.whole(grid), self.positions)
        self.check_grid(grid)
        x, y, z = np.ix_(*grid.axes())
        psi = np.ones(grid.shape)
        for mass, (a, b, c) in zip(self.masses, self.positions, strict=True):
            psi += mass / (2 * np.sqrt((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2))
        return ADMData(psi**-2, np.multiply.outer(np.eye(3), psi**4), 0.0, time=time)
