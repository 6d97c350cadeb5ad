"""Solves the constraints for given profiles, on a mesh that is made just fine enough for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._numerics import blas, tensors
from lbnr._numerics.scalar_constraints import Matter, Slice
from lbnr._numerics.spectral_mesh import Axis, Mesh
from lbnr.errors import warn_caller
from lbnr.spacetimes._profiles import Profiles
from lbnr.spacetimes._sampled_matter import Miss, Point, SampledMatter, matter_on, roughness_of

# Of the energy density: the errors that are worth a warning, and that mean the matter was missed.
_TOO_ROUGH, _MISSED = 1e-3, 0.5
_GROWTH = 1.25
_MOST_MARKS = 4


class Solution:
    """The series of a slice's fields, which can be summed anywhere."""

    def __init__(
        self,
        mesh: Mesh,
        matter: Matter,
        solved: Slice,
        boosted: bool,
        sampled: SampledMatter,
        advice: str,
    ) -> None:
        self._sampled, self._advice, self._error = sampled, advice, 0.0
        self._mesh, self.mass = mesh, solved.mass
        self._psi, self._trace = self._series(solved.psi), self._series(solved.trace)
        pairs = zip(solved.traceless, tensors.PAIRS, strict=False)
        self._traceless = [self._series(each, pair) for each, pair in pairs]
        self._momentum_change: Array | float = 0.0
        if boosted:
            change = sum(-c * each for c, each in zip(solved.boost, matter.gradient, strict=True))
            self._momentum_change = self._series(change)

    def check(self, places: Sequence[Array], fields: Sequence[Array]) -> None:
        """Warn if the profiles, which are `fields` at these places, hold what the solve missed."""
        with blas.one_thread():
            miss = self._sampled.miss(places, fields)
        if miss.density > max(_TOO_ROUGH, 3 * self._error):
            self.warn(miss.density, f"near {_place(miss)}")

    def warn(self, error: float, where: str) -> None:
        self._error = error
        warn_caller(
            f"the constraints are solved only to about {error:.1g} of the energy density, since it "
            f"varies too sharply {where} for {_points(self._mesh)}. {self._advice}"
        )

    def _series(self, field: Array | float, indices: Sequence[int] = ()) -> Array | float:
        return self._mesh.coefficients(field, indices) if isinstance(field, np.ndarray) else field

    def _sum(self, series: Any, places: Sequence[Array], indices: Sequence[int] = ()) -> Array:
        if not isinstance(series, np.ndarray):
            return np.full((1, 1, 1), series)
        with blas.one_thread():
            return self._mesh.evaluate(series, places, indices)

    def psi(self, places: Sequence[Array]) -> Array:
        """Without its monopole."""
        return 1 + self._sum(self._psi, places)

    def momentum_change(self, places: Sequence[Array]) -> Array:
        return self._sum(self._momentum_change, places)

    def geometry(self, places: Sequence[Array], psi: Array) -> tuple[Array, Array]:
        """The metric and the extrinsic curvature."""
        metric = np.multiply.outer(np.eye(3), np.square(psi * psi))
        curvature = metric * (self._sum(self._trace, places) / 3)
        if self._traceless:
            pairs = zip(self._traceless, tensors.PAIRS, strict=True)
            traceless = np.array([self._sum(each, places, pair) for each, pair in pairs])
            curvature = curvature + tensors.unpack(traceless / (psi * psi))
        return metric, curvature


@dataclass(frozen=True)
class Meshes:
    """`axis(k, count)` makes an axis. The counts grow until the roughness is below `tolerance`.

    The solve is checked on the box of points with the x, y and z of `witnesses`.
    """

    axis: Callable[[int, int], Axis]
    fewest: Sequence[int]
    most: Sequence[int]
    most_nodes: int
    tolerance: float
    witnesses: Sequence[Array]
    advice: str

    def finer(self, counts: Sequence[int], roughness: Array) -> list[int]:
        """The same counts if they are enough, or if there is no room for more."""
        counts = list(counts)
        wanted = [
            min(most, 2 * math.ceil(count * _GROWTH / 2)) if rough > self.tolerance else count
            for count, most, rough in zip(counts, self.most, roughness, strict=True)
        ]
        if math.prod(wanted) <= self.most_nodes:
            return wanted
        # Axes that are equally rough stay alike, which keeps the data's symmetry.
        worst = roughness > roughness.max() / 10
        wanted = np.where(worst, wanted, counts).tolist()
        return wanted if math.prod(wanted) <= self.most_nodes else counts


def solve(
    profiles: Profiles,
    meshes: Meshes,
    method: Callable[[Mesh, Matter, float], Slice],
    *,
    boosted: bool = False,
) -> Solution:
    """`method` is also told how rough the matter is. With `boosted`, Π may be changed."""
    counts, given = list(meshes.fewest), profiles.fields(meshes.witnesses)
    marks: list[Point] = []
    with blas.one_thread():
        while True:
            mesh = Mesh([meshes.axis(k, count) for k, count in enumerate(counts)])
            matter, scalar, roughness = matter_on(mesh, profiles, meshes.tolerance, marks)
            if (finer := meshes.finer(counts, roughness[1])) == counts:
                sampled = SampledMatter(mesh, profiles, matter, scalar)
                miss = sampled.miss(meshes.witnesses, given)
                if miss.density > _TOO_ROUGH:
                    # Small last terms can add up, and a feature between the nodes has none.
                    marks = [*marks[-_MOST_MARKS:], miss.point]
                    suspect = (roughness[1] >= roughness[1].max() / 10) | miss.unseen
                    finer = meshes.finer(counts, miss.density * suspect)
            if finer == counts:
                if miss.unseen and miss.density > _MISSED:
                    raise ValueError(
                        f"the constraints cannot be solved: the solver's {_points(mesh)} miss the "
                        f"matter near {_place(miss)}. {meshes.advice}"
                    )
                solved = method(mesh, matter, float(roughness[0].max()))
                floor = float(np.abs(matter.density).max()) * (np.ndim(solved.psi) > 0)
                roughness = np.maximum(roughness, roughness_of(mesh, solved.source, floor))
                if (finer := meshes.finer(counts, roughness[1])) == counts:
                    break
            counts = finer
        solution = Solution(mesh, matter, solved, boosted, sampled, meshes.advice)
    if (error := max(roughness[0].max(), miss.density)) > _TOO_ROUGH:
        solution.warn(error, f"along {tensors.AXES[roughness[0].argmax()]}")
    return solution


def _points(mesh: Mesh) -> str:
    return f"{' × '.join(map(str, mesh.shape))} points"


def _place(miss: Miss) -> str:
    return f"({', '.join(f'{x:z.3g}' for x in miss.point)})"
