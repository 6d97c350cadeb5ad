"""What all puncture data share: their gauge, their symmetries, and what they ask of a grid."""

import itertools
import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks, _geometry
from lbnr._numerics.puncture_equation import Puncture, Vector
from lbnr._numerics.tensors import AXES
from lbnr.formulations import BSSN
from lbnr.gauge import GammaDriver, OnePlusLog
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime

FEWEST_CELLS_PER_MASS = 4
ADVISED_CELLS_PER_MASS = 8
# The signs that each symmetry gives to x, y and z.
SYMMETRIES = {"x": (-1, 1, 1), "y": (1, -1, 1), "z": (1, 1, -1), "half-turn": (-1, -1, 1)}
_ROUND_OFF = 1e-9


class Punctures(Spacetime):
    """Black holes on a conformally flat slice, for the moving-puncture gauge."""

    formulation = BSSN()
    exact = False
    # They do, but differences across a puncture cannot show it.
    satisfies_constraints = False

    @property
    @abstractmethod
    def holes(self) -> tuple[Puncture, ...]:
        """The mass given, the position, the momentum and the spin S of each."""

    @property
    def rough_masses(self) -> tuple[float, ...]:
        """The holes' masses, well enough to choose a grid and a gauge. It never needs a solve."""
        return tuple(hole.mass for hole in self.holes)

    @property
    def slicing(self) -> OnePlusLog | str:
        return "1+log"

    @property
    def shift(self) -> GammaDriver:
        return GammaDriver(damping=1 / sum(self.rough_masses))

    @property
    def symmetries(self) -> frozenset[str]:
        """Those that hold of the mirrors "x", "y" and "z" at 0, and a "half-turn" about z."""
        return frozenset(name for name, signs in SYMMETRIES.items() if not self._unmatched(signs))

    def check_grid(self, grid: Grid) -> None:
        """Refuse a grid that these data do not suit, and warn of one that is too coarse.

        `data` does this too. These are all the checks that concern a whole grid, not some cells.
        """
        whole = _geometry.whole(grid)
        self._require_mirror_images(whole)
        if not any(_geometry.start(grid)):
            self._warn_if_unresolved(whole)

    def _unmatched(
        self, signs: ArrayLike, centre: ArrayLike = 0.0
    ) -> tuple[Puncture, Puncture] | None:
        """A hole and its image, if changing these signs about `centre` gives a hole not listed."""
        flip, scale = np.array(signs), max(self.rough_masses)
        holes = self.holes
        listed = np.array([np.hstack(hole) for hole in holes])
        allowed = _ROUND_OFF * np.repeat([scale, scale**2], [7, 3])
        for hole in holes:
            position = centre + flip * np.subtract(hole.position, centre)
            vectors = position, flip * hole.momentum, flip.prod() * flip * hole.spin
            image = Puncture(hole.mass, *(tuple((vector + 0.0).tolist()) for vector in vectors))
            if not (np.abs(listed - np.hstack(image)) <= allowed).all(axis=1).any():
                return hole, image
        return None

    def _require_mirror_images(self, grid: Grid) -> None:
        if grid.boundary[0][0] == "rotating" and "half-turn" not in self.symmetries:
            raise ValueError(
                "the punctures lack the symmetry of the rotating face: half a turn about the z "
                "axis must carry each, with its momentum and spin, to one of the same mass. "
                "Make them symmetric, or use a grid without that face."
            )
        for axis, plane in _geometry.mirrors(grid):
            if unmatched := self._unmatched(SYMMETRIES[AXES[axis]], plane * np.eye(3)[axis]):
                hole, image = unmatched
                motion = f", with the momentum {image.momentum} and the spin S = {image.spin}"
                raise ValueError(
                    f"the punctures lack the symmetry of the reflecting face at {AXES[axis]} = "
                    f"{plane:g}: the one at {hole.position} needs a mirror image of the same mass "
                    f"at {image.position}{motion * any(image.momentum + image.spin)}. "
                    "Make them symmetric, or use a grid without that reflection."
                )

    def _warn_if_unresolved(self, grid: Grid) -> None:
        positions = [hole.position for hole in self.holes]
        widths = _geometry.puncture_widths(grid, np.transpose(positions)).max(axis=0)
        inside = [_geometry.room(grid, np.transpose([each]), 0) >= 0 for each in positions]
        cells = np.where(inside, np.array(self.rough_masses) / widths, math.inf)
        worst = int(cells.argmin())
        # The slack lets a stretch widen the cells a little at the hole.
        if cells[worst] < 0.95 * FEWEST_CELLS_PER_MASS:
            advised = grid.spacing * cells[worst] / ADVISED_CELLS_PER_MASS
            warnings.warn(
                f"the black hole of mass {self.rough_masses[worst]:g} at {positions[worst]} is too "
                f"small for the cells there, which are {widths[worst]:.3g} wide. "
                f"A spacing of {advised:.3g} would do.",
                stacklevel=5,
            )


def checked_places(masses: Any, positions: Any) -> tuple[tuple[float, ...], tuple[Vector, ...]]:
    """Positive masses, each at a position of its own."""
    masses = _checks.lengths("masses", masses)
    _checks.length("the sum of masses", sum(masses))
    positions = _checks.positions("positions", positions)
    if len(masses) != len(positions):
        raise ValueError(
            f"masses has {len(masses)} entries and positions has {len(positions)}: "
            "give one position (x, y, z) for each mass"
        )
    for first, second in itertools.combinations(positions, 2):
        if first == second:
            raise ValueError(f"two punctures are both at {first}: give one, with both masses")
    return masses, positions


def require_between_cells(grid: Grid, positions: Sequence[Sequence[float]]) -> None:
    """Refuse a puncture that is at the centre of one of the grid's cells."""
    index = _geometry.fold(grid, np.transpose(positions))[0].T
    cells = np.clip(np.round(index), 0, np.array(grid.shape) - 1)
    for position, offset in zip(positions, np.abs(index - cells), strict=True):
        if offset.max() < 1e-3:
            raise ValueError(
                f"the puncture at {position} is on a grid point, where the metric would be "
                f"infinite. Move it or the grid's origin by half a cell ({grid.spacing / 2:g}); "
                "a centred grid needs an even number of cells."
            )
