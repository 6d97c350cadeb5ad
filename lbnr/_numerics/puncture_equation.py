"""The Hamiltonian constraint of one or two Bowen–York punctures.

With γ_ij = ψ⁴ δ_ij, K_ij = ψ⁻² A_ij and ψ = 1 + Σ m/2r + u, it is ∇²u = −A_ij A_ij / 8ψ⁷.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics import prolate
from lbnr._numerics.tensors import PAIRS

# S/M² tends to this as the bare mass vanishes, where M is the ADM mass at the puncture.
LARGEST_SPIN = 0.928

COUNTS = (24, 32, 48, 64, 96, 128, 176)
FEWEST_MERIDIANS, MOST_MERIDIANS = 8, 40
FIELD_TOLERANCE = 1e-6  # in ψ, from one mesh to the next, which is far more accurate
MASS_TOLERANCE = 1e-6
MOST_NEWTON_STEPS = 60
_LARGEST_TAIL = 1e-9  # of the Fourier series, above which the next mesh has more meridians
_LAST_STEP = 1e-6  # Convergence is nearly quadratic, so the error left is far smaller.

Vector = tuple[float, ...]


class Puncture(NamedTuple):
    mass: float
    position: Vector
    momentum: Vector = (0.0, 0.0, 0.0)
    spin: Vector = (0.0, 0.0, 0.0)


class NotConvergedError(ArithmeticError):
    """The message says how the solve failed."""


def curvature(puncture: Puncture, offsets: Array) -> Array:
    """The six components of A_ij, at `offsets` from the puncture that are shaped (3, ...)."""
    inverse = 1 / np.sqrt((offsets * offsets).sum(axis=0))
    n, square = offsets * inverse, inverse * inverse
    momentum, spin = np.multiply.outer(puncture.momentum, 1.5 * square), puncture.spin
    radial = (momentum * n).sum(axis=0)
    turn = np.array([spin[i - 2] * n[i - 1] - spin[i - 1] * n[i - 2] for i in range(3)])
    v = momentum + radial / 2 * n + 3 * inverse * square * turn
    return np.array([v[i] * n[j] + v[j] * n[i] - (radial if i == j else 0) for i, j in PAIRS])


def rough_masses(punctures: Sequence[Puncture]) -> Array:
    """The ADM masses at punctures of given bare mass, to several per cent, without a solve."""
    bare = np.array([each.mass for each in punctures])
    return np.cbrt((bare * (1 + _companions(punctures, bare))) ** 3 + _spin_masses(punctures) ** 3)


def _rough_bare_masses(punctures: Sequence[Puncture]) -> Array:
    masses = np.array([each.mass for each in punctures])
    return np.cbrt(masses**3 - _spin_masses(punctures) ** 3) / (1 + _companions(punctures, masses))


def _spin_masses(punctures: Sequence[Puncture]) -> Array:
    return np.sqrt([math.hypot(*each.spin) / LARGEST_SPIN for each in punctures])


def _companions(punctures: Sequence[Puncture], masses: Array) -> Array:
    """The other puncture's m/2r at each."""
    if len(punctures) == 1:
        return np.zeros(1)
    return masses[::-1] / (2 * math.dist(punctures[0].position, punctures[1].position))


class Solution:
    """u on a mesh, and the masses that go with it."""

    def __init__(self, equation: "_Equation", u: Array, bare_masses: Array) -> None:
        self.mesh, self.u, self.bare_masses = equation.mesh, u, bare_masses
        self.error = math.inf  # in ψ, against the mesh before
        source = equation.source(equation.psi(u, bare_masses))
        self.puncture_masses = equation.puncture_masses(source, bare_masses)
        self.adm_mass = float(bare_masses.sum() + (source * self.mesh.volumes).sum() / (2 * np.pi))

    @property
    def masses(self) -> Array:
        return np.array([self.adm_mass, *self.bare_masses, *self.puncture_masses])

    @functools.cached_property
    def spline(self) -> prolate.Spline:
        """Gives u at any points."""
        return prolate.Spline(self.mesh, self.u)


def solve(punctures: Sequence[Puncture], bare: bool) -> Solution:
    """Solve on ever finer meshes until two agree. The masses given are `bare`, or else ADM."""
    with np.errstate(all="ignore"):
        solution, meridians = _coarsest(punctures, bare), FEWEST_MERIDIANS
        for count in COUNTS[1:]:
            coarse = solution
            tail = prolate.azimuthal_tail(coarse.u / (1 + coarse.u))
            meridians = min(meridians + 8 * (tail > _LARGEST_TAIL), MOST_MERIDIANS)
            solution, field_change = refined(punctures, bare, coarse, count, meridians)
            mass_change = np.abs(solution.masses / coarse.masses - 1).max()
            solution.error = max(field_change, tail)
            resolved = solution.error < FIELD_TOLERANCE or count == COUNTS[-1]
            # Two meshes also agree if both miss a hole.
            if resolved and mass_change < MASS_TOLERANCE and _spans_holes(coarse.mesh, punctures):
                return solution
    points = f"{count} × {count} × {meridians} points"
    if not _spans_holes(coarse.mesh, punctures):
        raise NotConvergedError(f"{points} cannot span both a hole's size and the separation")
    raise NotConvergedError(f"the masses still change by {mass_change:.1g} with {points}")


def _spans_holes(mesh: prolate.Mesh, punctures: Sequence[Puncture]) -> bool:
    """Whether there are points both inside and outside each hole whose motion adds to its mass."""
    for focus, each in enumerate(punctures):
        momentum, spin = math.hypot(*each.momentum), math.hypot(*each.spin)
        size = max(each.mass, momentum, math.sqrt(spin))
        distances = np.linalg.norm(mesh.offsets(focus)[:, 0], axis=0)
        matters = math.hypot(momentum, spin / size) > size * math.sqrt(MASS_TOLERANCE)
        if matters and not distances.min() < size < distances.max():
            return False
    return True


def refined(
    punctures: Sequence[Puncture], bare: bool, coarse: Solution, count: int, meridians: int
) -> tuple[Solution, float]:
    """The solution on another mesh, and the largest relative change in ψ."""
    equation = _Equation(punctures, prolate.Mesh(coarse.mesh.foci, count, meridians))
    guess = coarse.mesh.resampled(coarse.u, equation.mesh)
    u, masses = equation.solve(guess, coarse.bare_masses, adjust_masses=not bare)
    change = np.abs((u - guess) / equation.psi(u, masses)).max()
    return Solution(equation, u, masses), float(change)


def _coarsest(punctures: Sequence[Puncture], bare: bool) -> Solution:
    equation = _Equation(punctures, prolate.Mesh(_foci(punctures), COUNTS[0], FEWEST_MERIDIANS))
    masses = np.array([each.mass for each in punctures]) if bare else _rough_bare_masses(punctures)
    u, _ = equation.solve(np.zeros(equation.mesh.shape), masses, adjust_masses=False)
    return Solution(equation, u, masses)


def _foci(punctures: Sequence[Puncture]) -> prolate.Foci:
    first, position = punctures[0], np.array(punctures[0].position)
    if len(punctures) == 2:
        return prolate.Foci.at(position, np.array(punctures[1].position))
    # The second focus may be anywhere nearby. On the hole's own axis, the fewest meridians do.
    axis = next(np.array(v) for v in (first.spin, first.momentum, (0, 0, 1)) if any(v))
    size = max(first.mass, math.hypot(*first.momentum), math.sqrt(math.hypot(*first.spin)))
    return prolate.Foci.at(position, position + 2 * size * axis / math.hypot(*axis))


class _Equation:
    """The constraint on one mesh, as u = potential(source(u)), which is well conditioned."""

    def __init__(self, punctures: Sequence[Puncture], mesh: prolate.Mesh) -> None:
        self.mesh, self._punctures = mesh, punctures
        tensor, poles = np.zeros((6, *mesh.shape)), []
        for focus, puncture in enumerate(punctures):
            offsets = mesh.offsets(focus)
            tensor += curvature(puncture, offsets)
            poles.append(0.5 / np.linalg.norm(offsets[:, 0], axis=0))
        self._poles = np.array(poles)
        repeats = [1 if i == j else 2 for i, j in PAIRS]
        self._strength = np.einsum("c,c...,c...->...", repeats, tensor, tensor) / 8

    def psi(self, u: Array, masses: Array) -> Array:
        return 1 + np.tensordot(masses, self._poles, 1) + u

    def source(self, psi: Array) -> Array:
        return self._strength / psi**7

    def puncture_masses(self, source: Array, masses: Array) -> Array:
        return masses * (1 + self._at_punctures(source) + _companions(self._punctures, masses))

    def _at_punctures(self, source: Array) -> Array:
        """The potential by Green's integral, which converges faster than the series does."""
        return np.tensordot(self._poles, source.sum(axis=0) * self.mesh.volumes) / (2 * np.pi)

    def solve(self, u: Array, masses: Array, adjust_masses: bool) -> tuple[Array, Array]:
        """u and the bare masses, by Newton's method from a guess at them."""
        for _ in range(MOST_NEWTON_STEPS):
            du, growth = self._newton_step(u, masses, adjust_masses)
            size = max(np.abs(du / (1 + np.abs(u))).max(), np.abs(growth).max())
            if not np.isfinite(size):
                break
            # Neither ψ nor a mass may lose more than about half of itself.
            fall = max((-du / self.psi(u, masses)).max(), np.abs(growth).max())
            share = 0.5 / max(fall, 0.5)
            u, masses = u + share * du, masses * (1 + share * growth)
            if size < _LAST_STEP:
                return u, masses
        points = " × ".join(map(str, self.mesh.shape[::-1]))
        raise NotConvergedError(f"Newton's method found no solution with {points} points")

    def _newton_step(self, u: Array, masses: Array, adjust_masses: bool) -> tuple[Array, Array]:
        """The change in u, and the relative changes in the bare masses."""
        psi = self.psi(u, masses)
        source = self.source(psi)
        response, found = -7 * source / psi, self.puncture_masses(source, masses)
        wanted = np.array([each.mass for each in self._punctures]) if adjust_masses else found
        # In the norm that GMRES lowers, each mass counts for as much as the whole field.
        weight = math.sqrt(u.size)

        def split(vector: Array) -> tuple[Array, Array]:
            return vector[: u.size].reshape(u.shape), vector[u.size :] / weight

        def jacobian(vector: Array) -> Array:
            du, growth = split(vector)
            change = response * (du + np.tensordot(masses * growth, self._poles, 1))
            if adjust_masses:
                regular = self._at_punctures(change) + _companions(self._punctures, masses * growth)
                growth = growth + masses / found * regular
            return np.append(du - self.mesh.potential(change), weight * growth)

        residual = np.append(self.mesh.potential(source) - u, weight * np.log(wanted / found))
        if not np.isfinite(residual).all():
            return split(residual)
        operator = scipy.sparse.linalg.LinearOperator(
            (len(residual),) * 2, jacobian, dtype=np.float64
        )
        step, _ = scipy.sparse.linalg.gmres(
            operator, residual, rtol=1e-4, atol=1e-12 * weight, restart=20, maxiter=2
        )
        return split(step)
