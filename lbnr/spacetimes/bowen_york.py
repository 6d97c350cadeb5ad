"""Black holes with momentum and spin, as punctures."""

import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._numerics import blas, puncture_equation, tensors
from lbnr._numerics.puncture_equation import LARGEST_SPIN, Puncture, Solution, Vector
from lbnr.data import ADMData
from lbnr.errors import warn_caller
from lbnr.formulations import BSSN
from lbnr.gauge import GammaDriver, OnePlusLog
from lbnr.grid import Grid
from lbnr.schemes import OverRelaxed
from lbnr.spacetimes import _puncture_grid
from lbnr.spacetimes._puncture_base import Punctures, checked_places, require_between_cells

_CELLS_IN_CACHE = 8192
# In separations, and at most so many total masses.
_SLOW_START, _LONGEST_START = 2.0, 20.0
# Masses between these leave every cell well within the range of single precision.
_SINGLE_MASSES = 1e-12, 1e9
_ROUGH_FIELD = 1e-3
_EASIER = (
    "The solve is hardest when a hole's size is far from the separation, or its spin is near the "
    "limit. Make the masses and the separation more alike, or lower the spins or momenta."
)


class SolvedPunctures(Punctures):
    """Bowen and York's curvature, and the conformal factor that the constraint then asks for.

    The solve waits until a field or a mass is wanted, and equal data share it.
    """

    scheme_order = _puncture_grid.ORDER
    formulation = BSSN(damping=10.0)

    @property
    def scheme(self) -> OverRelaxed:
        if len(masses := self.rough_masses) == 1:
            return OverRelaxed(extrapolate_sources=True)
        single = _SINGLE_MASSES[0] < min(masses) and sum(masses) < _SINGLE_MASSES[1]
        precision = "single" if single else "double"
        return OverRelaxed(0.3, precision=precision, extrapolate_sources=True)

    @property
    def slicing(self) -> OnePlusLog | str:
        # The wider a pair, the longer it orbits among the echoes of the lapse's first pulse.
        separation = _puncture_grid.holes_apart(self)
        start = min(_SLOW_START * separation, _LONGEST_START * sum(self.rough_masses))
        return OnePlusLog(slow_start=start) if start else super().slicing

    @property
    def shift(self) -> GammaDriver:
        # More damping stretches the cells inside a spinning hole, which then loses spin.
        return GammaDriver(damping=0.4 / sum(self.rough_masses))

    def grid(
        self,
        resolution: float | None = None,
        *,
        wave_zone: float | None = None,
        wave_spacing: float | None = None,
        **changes: Any,
    ) -> Grid:
        """A refined grid with every symmetry that these data have.

        `resolution` is the number of cells to the lighter hole's mass. Waves are resolved out to
        the radius `wave_zone`, on the level whose cells are nearest in width to `wave_spacing`.
        Any of `Grid`'s arguments can be replaced.
        """
        return Grid(**_puncture_grid.arguments(self, resolution, wave_zone, wave_spacing) | changes)

    @property
    def adm_mass(self) -> float:
        """The total mass-energy of the slice."""
        return self._solution.adm_mass

    @property
    def bare_masses(self) -> tuple[float, ...]:
        """The m of ψ = 1 + Σ m / 2r + u."""
        return tuple(self._solution.bare_masses.tolist())

    @property
    def puncture_masses(self) -> tuple[float, ...]:
        """The ADM mass of the other universe inside each hole, which is nearly the hole's mass."""
        return tuple(self._solution.puncture_masses.tolist())

    @property
    def angular_momentum(self) -> tuple[float, ...]:
        """The total about the origin, of orbit and spins."""
        parts = [np.cross(hole.position, hole.momentum) + hole.spin for hole in self.holes]
        return tuple(np.sum(parts, axis=0).tolist())

    @property
    def _masses_are_bare(self) -> bool:
        return False

    @property
    def _solution(self) -> Solution:
        solution = _solved(self.holes, self._masses_are_bare)
        if solution.error > _ROUGH_FIELD:
            warn_caller(
                f"the punctures' conformal factor is solved only to about {solution.error:.1g}, "
                f"though their masses have settled. {_EASIER}"
            )
        return solution

    def check_grid(self, grid: Grid) -> None:
        require_between_cells(_geometry.whole(grid), [hole.position for hole in self.holes])
        super().check_grid(grid)

    def data(self, grid: Grid, time: float = 0.0) -> ADMData:
        self.check_grid(grid)
        return self.fields(grid.axes(), time)

    def fields(self, axes: Sequence[Array], time: float = 0.0) -> ADMData:
        """The data on any box of points with these x, y and z, none of which is a puncture."""
        holes, solution = self.holes, self._solution
        with blas.one_thread():
            regular_part = solution.spline
        shape = tuple(map(len, axes))
        count = math.prod(shape)
        lapse, metric, curvature = np.empty(count), np.zeros((3, 3, count)), np.empty((3, 3, count))
        for first in range(0, count, _CELLS_IN_CACHE):
            cells = slice(first, min(first + _CELLS_IN_CACHE, count))
            indices = np.unravel_index(np.arange(cells.start, cells.stop), shape)
            points = np.array([axis[index] for axis, index in zip(axes, indices, strict=True)])
            psi, conformal = 1 + regular_part(points), np.zeros((6, points.shape[1]))
            for hole, mass in zip(holes, solution.bare_masses, strict=True):
                offsets = points - np.array(hole.position)[:, None]
                psi += mass / (2 * np.sqrt((offsets * offsets).sum(axis=0)))
                conformal += puncture_equation.curvature(hole, offsets)
            lapse[cells] = 1 / (psi * psi)
            metric[range(3), range(3), cells] = np.square(psi * psi)
            curvature[..., cells] = tensors.unpack(conformal * lapse[cells])
        tensor = (3, 3, *shape)
        return ADMData(
            lapse.reshape(shape), metric.reshape(tensor), curvature.reshape(tensor), time=time
        )


@functools.lru_cache(maxsize=4)
def _solved(holes: tuple[Puncture, ...], bare: bool) -> Solution:
    try:
        with blas.one_thread():
            return puncture_equation.solve(holes, bare)
    except puncture_equation.NotConvergedError as error:
        raise ValueError(
            f"the solve for the punctures did not converge: {error}. {_EASIER}"
        ) from None


@dataclass(frozen=True)
class BowenYork(SolvedPunctures):
    """One or two black holes with any `momenta` and `spins`, which are angular momenta S.

    γ_ij = ψ⁴ δ_ij, where ψ = 1 + Σ m / 2r + u solves the Hamiltonian constraint, and the lapse is
    ψ⁻². `masses` are the bare masses m, or with `mass_kind="puncture"` the `puncture_masses`.
    """

    masses: Sequence[float]
    positions: Sequence[Sequence[float]]
    momenta: Sequence[Sequence[float]] | None = None
    spins: Sequence[Sequence[float]] | None = None
    _: KW_ONLY
    mass_kind: str = "bare"

    def __post_init__(self) -> None:
        masses, positions = checked_places(self.masses, self.positions)
        if len(masses) > 2:
            raise ValueError(
                f"BowenYork takes one or two punctures, not {len(masses)}. "
                "BrillLindquist takes any number, at rest."
            )
        _checks.settle(
            self,
            masses=masses,
            positions=positions,
            momenta=checked_vectors("momenta", self.momenta, len(masses)),
            spins=checked_vectors("spins", self.spins, len(masses)),
            mass_kind=_checks.choice("mass_kind", self.mass_kind, ("bare", "puncture")),
        )
        if not self._masses_are_bare:
            require_reachable([math.hypot(*h.spin) / h.mass / h.mass for h in self.holes])

    @property
    def holes(self) -> tuple[Puncture, ...]:
        zeros = [(0.0, 0.0, 0.0)] * len(self.masses)
        vectors = self.positions, self.momenta or zeros, self.spins or zeros
        return tuple(map(Puncture, self.masses, *(map(tuple, each) for each in vectors)))

    @property
    def rough_masses(self) -> tuple[float, ...]:
        if self._masses_are_bare:
            return tuple(puncture_equation.rough_masses(self.holes).tolist())
        return tuple(self.masses)

    @property
    def _masses_are_bare(self) -> bool:
        return self.mass_kind == "bare"


def checked_vectors(name: str, value: Any, count: int) -> tuple[Vector, ...] | None:
    """One vector for each of `count` holes, or None."""
    if value is None:
        return None
    array = np.atleast_2d(_checks.real_array(name, value))
    if array.shape != (count, 3):
        holes = "the hole" if count == 1 else f"each of the {count} holes"
        raise ValueError(f"{name} must have one vector (x, y, z) for {holes}, not {value!r}")
    return tuple(map(tuple, array.tolist()))


def require_reachable(spins: Sequence[float]) -> None:
    """Refuse dimensionless spins that no bare mass gives."""
    for number, spin in enumerate(spins, 1):
        if spin >= LARGEST_SPIN:
            raise ValueError(
                f"spins gives hole {number} S/m² = {spin:.4g}, but Bowen–York data cannot reach "
                f"{LARGEST_SPIN}: more S only adds radiation, and so mass. Use at most 0.92."
            )
