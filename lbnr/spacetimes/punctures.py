"""Black holes at rest, as punctures."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lbnr import _checks, _geometry
from lbnr._numerics.tensors import AXES
from lbnr.data import ADMData
from lbnr.formulations import BSSN
from lbnr.gauge import GammaDriver
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime

FEWEST_CELLS_PER_MASS = 4
ADVISED_CELLS_PER_MASS = 8


@dataclass(frozen=True)
class BrillLindquist(Spacetime):
    """Black holes at rest: γ_ij = ψ⁴ δ_ij with ψ = 1 + Σ m / 2r, and the lapse ψ⁻².

    The total (ADM) mass is the sum of `masses`. On a grid with reflecting faces, list the mirror
    images too. The default is one Schwarzschild black hole of unit mass.
    """

    masses: Sequence[float] = (1.0,)
    positions: Sequence[Sequence[float]] = ((0.0, 0.0, 0.0),)

    slicing = "1+log"
    formulation = BSSN()
    exact = False
    # They do, but differences across a puncture cannot show it.
    satisfies_constraints = False

    def __post_init__(self) -> None:
        masses = _checks.lengths("masses", self.masses)
        positions = _checks.positions("positions", self.positions)
        if len(masses) != len(positions):
            raise ValueError(
                f"masses has {len(masses)} entries and positions has {len(positions)}: "
                "give one position (x, y, z) for each mass"
            )
        for first, second in itertools.combinations(positions, 2):
            if first == second:
                raise ValueError(f"two punctures are both at {first}: give one, with both masses")
        _checks.settle(self, masses=masses, positions=positions)

    @property
    def shift(self) -> GammaDriver:
        return GammaDriver(damping=1 / sum(self.masses))

    def data(self, grid: Grid, time: float = 0.0) -> ADMData:
        x, y, z = np.ix_(*grid.axes())
        psi = np.ones(grid.shape)
        for mass, position in zip(self.masses, self.positions, strict=True):
            _require_between_cells(_geometry.whole(grid), position)
            self._require_mirror_images(_geometry.whole(grid), mass, position)
            a, b, c = position
            psi += mass / (2 * np.sqrt((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2))
        if not any(_geometry.start(grid)):
            self._warn_if_unresolved(_geometry.whole(grid))
        return ADMData(psi**-2, np.multiply.outer(np.eye(3), psi**4), 0.0, time=time)

    def _require_mirror_images(self, grid: Grid, mass: float, position: Sequence[float]) -> None:
        for axis, plane in _geometry.mirrors(grid):
            image = np.array(position)
            image[axis] = 2 * plane - image[axis]
            there = np.abs(np.array(self.positions) - image).max(axis=1) <= 1e-9 * grid.spacing
            if not np.isclose(np.array(self.masses)[there], mass, rtol=1e-9, atol=0).any():
                raise ValueError(
                    f"the punctures lack the symmetry of the reflecting face at {AXES[axis]} = "
                    f"{plane:g}: the one at {position} needs a mirror image of the same mass at "
                    f"{tuple(image.tolist())}. Add it, or use a grid without that reflection."
                )

    def _warn_if_unresolved(self, grid: Grid) -> None:
        widths = _geometry.cell_widths(grid, np.transpose(self.positions)).max(axis=0)
        cells = np.array(self.masses) / widths
        worst = int(cells.argmin())
        # The slack lets a stretch widen the cells a little at the hole.
        if cells[worst] < 0.95 * FEWEST_CELLS_PER_MASS:
            advised = grid.spacing * cells[worst] / ADVISED_CELLS_PER_MASS
            warnings.warn(
                f"the black hole of mass {self.masses[worst]:g} at {self.positions[worst]} is too "
                f"small for the cells there, which are {widths[worst]:.3g} wide. "
                f"A spacing of {advised:.3g} would do.",
                stacklevel=3,
            )


def _require_between_cells(grid: Grid, position: Sequence[float]) -> None:
    _geometry.require_inside(grid, f"the puncture at {position}", np.transpose([position]))
    index = _geometry.fold(grid, np.transpose([position]))[0]
    if np.abs(index - np.round(index)).max() < 1e-3:
        raise ValueError(
            f"the puncture at {position} is on a grid point, where the metric would be infinite. "
            f"Move it or the grid's origin by half a cell ({grid.spacing / 2:g}); "
            "a centred grid needs an even number of cells."
        )
