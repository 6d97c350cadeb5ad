"""Solves the constraints for given profiles, on a mesh that is made just fine enough for them."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks, _user_functions
from lbnr._checks import Array
from lbnr._numerics import blas, tensors
from lbnr._numerics.scalar_constraints import Matter, Slice
from lbnr._numerics.spectral_mesh import Axis, Mesh
from lbnr.errors import warn_caller
from lbnr.matter import ScalarField, potential_at

Profile = Callable[[Array, Array, Array], ArrayLike] | float

# Of the sources, in the last terms of their series: what is worth a warning.
_TOO_ROUGH = 1e-3
# A field that varies by less than this share of its size is measured as if it varied by that.
_FLATTEST = 1e-4
_GROWTH = 1.25
_PROBES = 24


def checked_profiles(scalar: object, momentum: object) -> dict[str, object]:
    given = {"scalar": scalar, "scalar_momentum": momentum}
    return {name: _checked_profile(name, profile) for name, profile in given.items()}


def _checked_profile(name: str, value: Any) -> Profile:
    form = f"{name} must be a number or a function of the arrays (x, y, z)"
    if not callable(value):
        if np.iterable(value) and getattr(value, "ndim", None) != 0:
            raise TypeError(
                f"{form}, such as lambda x, y, z: np.sin(x), not {_checks.shown(value)}"
            )
        return _checks.real(name, value)
    try:
        inspect.signature(value).bind(0, 0, 0)
    except TypeError:
        raise TypeError(f"{form}, but it takes {inspect.signature(value)}") from None
    except ValueError:  # A compiled function may not tell.
        pass
    return value


def sample(name: str, profile: Profile, places: Sequence[Array]) -> Array:
    """A profile on the box of points with these x, y and z."""
    values: ArrayLike
    if callable(profile):
        with np.errstate(all="ignore"):  # A Gaussian underflows far away, and cosh overflows.
            values = profile(*np.meshgrid(*places, indexing="ij"))
    else:
        values = profile
    with _user_functions.expecting(f"def {name}(x, y, z): return an array shaped like x"):
        return _on_box(f"what {name} returns", values, places)


def _on_box(name: str, values: Any, places: Sequence[Array]) -> Array:
    shape = tuple(map(len, places))
    if isinstance(values, np.ndarray) and values.shape == shape and values.dtype.kind == "f":
        bad = ~np.isfinite(values)
        if bad.any():
            point = (own[i] for own, i in zip(places, _checks.first_index(bad), strict=True))
            raise _checks.NotFiniteError(
                f"{name} is not finite at ({', '.join(f'{x:.4g}' for x in point)})"
            )
    array = _checks.real_array(name, values)
    if array.ndim not in (0, 3):
        raise ValueError(f"{name} must be a number or have the shape of x, not {array.shape}")
    return _checks.broadcast(name, array, (), shape)


@dataclass(frozen=True)
class Profiles:
    scalar: Profile
    scalar_momentum: Profile
    matter: ScalarField

    def fields(self, places: Sequence[Array]) -> tuple[Array, Array]:
        return (
            sample("scalar", self.scalar, places),
            sample("scalar_momentum", self.scalar_momentum, places),
        )

    def potential(self, scalar: Array) -> Array:
        values = (self.matter.mass * scalar) ** 2 / 2
        if self.matter.potential is None:
            return values
        return values + potential_at(self.matter.potential, scalar)[0]


class Solution:
    """The series of a slice's fields, which can be summed anywhere."""

    def __init__(self, mesh: Mesh, matter: Matter, solved: Slice, boosted: bool) -> None:
        self._mesh, self.mass = mesh, solved.mass
        self._psi, self._trace = self._series(solved.psi), self._series(solved.trace)
        pairs = zip(solved.traceless, tensors.PAIRS, strict=False)
        self._traceless = [self._series(each, pair) for each, pair in pairs]
        self._momentum_change: Array | float = 0.0
        if boosted:
            change = sum(-c * each for c, each in zip(solved.boost, matter.gradient, strict=True))
            self._momentum_change = self._series(change)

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
    """`axis(k, count)` makes an axis. The counts grow until the roughness is below `tolerance`."""

    axis: Callable[[int, int], Axis]
    fewest: Sequence[int]
    most: Sequence[int]
    most_nodes: int
    tolerance: float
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
    counts = list(meshes.fewest)
    with blas.one_thread():
        while True:
            mesh = Mesh([meshes.axis(k, count) for k, count in enumerate(counts)])
            matter, roughness = _matter_on(mesh, profiles, meshes.tolerance)
            if (finer := meshes.finer(counts, roughness[1])) == counts:
                solved = method(mesh, matter, float(roughness[0].max()))
                floor = float(np.abs(matter.density).max()) * (np.ndim(solved.psi) > 0)
                roughness = np.maximum(roughness, _roughness(mesh, solved.source, floor))
                if (finer := meshes.finer(counts, roughness[1])) == counts:
                    break
            counts = finer
        roughness = roughness[0]
        if roughness.max() > _TOO_ROUGH:
            warn_caller(
                f"the constraints are solved only to about {roughness.max():.1g} of the energy "
                f"density, since it varies too sharply along {tensors.AXES[roughness.argmax()]} "
                f"for {' × '.join(map(str, counts))} points. {meshes.advice}"
            )
        return Solution(mesh, matter, solved, boosted)


def _matter_on(mesh: Mesh, profiles: Profiles, tolerance: float) -> tuple[Matter, Array]:
    """The matter, and how far each axis is from resolving it."""
    scalar, momentum = profiles.fields(mesh.nodes)
    # A field need not vanish far away, but it is level there, as cosines are.
    level = (0, 1, 2)
    ripple = scalar - scalar[0, 0, 0]
    gradient = [mesh.derivative(ripple, k, level) for k in range(3)]
    with np.errstate(over="ignore"):
        matter = Matter(momentum, profiles.potential(scalar), gradient)
        density = matter.density
    if not np.abs(density).max() < 1e100:
        raise ValueError("the energy density overflows: lower the amplitude of the field")
    roughness = _roughness(mesh, density)
    # A short wave can pass for a long one at the nodes, but not between them too.
    between = [_probes(axis.nodes) for axis in mesh.axes]
    for own, true in zip((scalar, momentum), profiles.fields(between), strict=True):
        seen = _roughness(mesh, own)
        error = np.abs(mesh.evaluate(mesh.coefficients(own, level), between, level) - true).max()
        error /= np.ptp(own) + np.ptp(true) + _FLATTEST * np.abs(own).max() or 1.0
        hidden = error > 100 * max(seen.max(), tolerance)
        roughness = np.maximum(roughness, error * (np.array(mesh.shape) > 1) if hidden else seen)
    return matter, roughness


def _probes(nodes: Array) -> Array:
    golden = (math.sqrt(5) - 1) / 2
    spread = np.arange(1, _PROBES + 1) * golden % 1 * (len(nodes) - 1)
    return np.unique(np.interp(spread, np.arange(len(nodes)), nodes))


def _roughness(mesh: Mesh, field: Array, floor: float = 0.0) -> Array:
    """Against the field's range, unless that is lost in the round-off of it or of `floor`."""
    size = max(float(np.abs(field).max()), floor)
    return mesh.roughness(field, (0, 1, 2)) / (np.ptp(field) + _FLATTEST * size or 1.0)
