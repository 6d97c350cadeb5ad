"""Maximal slicing: the lapse from ∂_t trK = β·∂ trK − ∇²α + α [K_ij K^ij + 4π(ρ + S)]."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from lbnr import _geometry, gauge
from lbnr._checks import Array
from lbnr._numerics import blas, tensors
from lbnr._numerics.elliptic import REACH, Axis, Differences, FlatInverse
from lbnr.errors import InstabilityError
from lbnr.grid import RADIATIVE_CELLS, Grid, stretch_bend, stretch_slope

Operator = Callable[[Array], Array]
_ROUND_OFF = 1e-15
_GAIN = 0.1  # the share of an error in trK that one step removes


def _axis(grid: Grid, k: int) -> Axis:
    widths, bends = np.full(grid.shape[k], grid.spacing), None
    if grid.stretch is not None and grid.shape[k] > 1:
        lattice = _geometry.lattice_axis(grid, k)
        widths = grid.spacing * stretch_slope(grid.stretch, lattice)
        bends = grid.spacing**2 * stretch_bend(grid.stretch, lattice)
    offsets = _geometry.outward(grid, k, _geometry.physical_axis(grid, k, REACH))
    return Axis(grid.boundary[k], widths, bends, offsets)


class MaximalSolver:
    """Holds trK at zero, with α → 1 + C/r at radiative faces.

    A closed box cannot keep its volume, so there trK stays uniform and the mean lapse is 1.
    """

    def __init__(self, settings: gauge.Maximal, grid: Grid, dt: float) -> None:
        self._settings, self._shape, self._dt = settings, grid.shape, dt
        self._differences = Differences([_axis(grid, k) for k in range(3)], RADIATIVE_CELLS)
        self._flat_inverse = FlatInverse(self._differences)
        self._closed = not any("radiative" in faces for faces in grid.boundary)
        longest = max(float(widths.sum()) for widths in self._differences.widths)
        self._damping = 2 * math.pi / longest if settings.damping is None else settings.damping
        # All that one solve hands to the next, and so all that a checkpoint must keep.
        self.kept = {
            name: np.zeros(grid.shape) for name in ("trk_course", "trk_error_sum", "trk_feedback")
        }

    def lapse(
        self,
        metric: Array,
        curvature: Array,
        shift: Array,
        density_plus_stress: Array | None,
        guess: Array,
        *,
        first: bool = False,
    ) -> Array:
        """The lapse of this slice. Call it once a step; `first` marks the initial data."""
        inverse, root = tensors.inverse(metric), np.sqrt(tensors.determinant(metric))
        mixed = np.einsum("ik...,kj...->ij...", inverse, curvature)
        potential = np.einsum("ij...,ji...->...", mixed, mixed)
        if density_plus_stress is not None:
            potential += 4 * np.pi * density_plus_stress
        volume = root * math.prod(np.ix_(*self._differences.widths))
        volume /= volume.sum()

        def centred(field: Array) -> Array:
            return field - (field * volume).sum() if self._closed else field

        trace = np.trace(mixed)
        change, memory = self._steer(centred(trace), first)
        for k in self._differences.axes:
            if shift[k].any():
                change -= shift[k] * self._differences.slope(trace, k)

        # With α = 1 + u the equation is (potential − ∇²) u = source, plus a constant if closed.
        source = change * self._differences.interior - potential
        laplacian = self._laplacian(inverse, root)
        scale = np.trace(inverse) / 3
        stiffness = [float((inverse[k, k] / scale).mean()) for k in range(3)]
        flat = self._flat_inverse(stiffness, max(float((potential / scale).mean()), 0.0))

        def operator(u: Array) -> Array:
            return centred(potential * u - laplacian(u))

        def preconditioner(residual: Array) -> Array:
            if self._closed:
                # The free constant makes the flat problem solvable.
                residual = residual - (residual / scale).mean() / (1 / scale).mean()
            return centred(flat(residual / scale))

        with blas.one_thread():
            lapse = 1 + self._solve(operator, preconditioner, centred(source), centred(guess - 1))
        if not (lapse > 0).all():
            cell = tuple(int(i) for i in np.unravel_index(lapse.argmin(), lapse.shape))
            cause = "The lapse has collapsed more sharply than the cells can follow. Use"
            if np.abs(memory["trk_course"]).max() > _ROUND_OFF:
                cause = "The slice is far from maximal. Use a smaller Maximal(damping=...), or"
            raise InstabilityError(
                f"maximal slicing failed: the lapse that it needs is {lapse.min():.3g} in cell "
                f'{cell}. {cause} slicing="1+log".'
            )
        self.kept.update(memory)
        return lapse

    def _steer(self, departure: Array, first: bool) -> tuple[Array, dict[str, Array]]:
        """The ∂_t trK to ask for, and the next `kept`.

        What the initial data had of a departure decays at the rate `damping`. Truncation error and
        constraint violations push trK off that course, and proportional and integral feedback bring
        it back. The feedback acts one step late on purpose: like the leapfrog method, the lattice
        has a mode that flips sign every step, which prompt feedback feeds and late feedback damps.
        """
        course = departure if first else self.kept["trk_course"]
        decay = math.expm1(-self._damping * self._dt) * course
        error = departure - course
        total = self.kept["trk_error_sum"] + error
        feedback = -_GAIN * error - _GAIN**2 / 4 * total
        memory = {"trk_course": course + decay, "trk_error_sum": total, "trk_feedback": feedback}
        return (decay + self.kept["trk_feedback"]) / self._dt, memory

    def _laplacian(self, inverse: Array, root: Array) -> Operator:
        """γ^ij ∂_i∂_j + (∂_i (√γ γ^ij) / √γ) ∂_j, at fourth order like the evolution."""
        d = self._differences
        drift = {
            j: sum(d.slope(root * inverse[i, j], i, odd=i != j) for i in d.axes) / root
            for j in d.axes
        }

        def laplacian(u: Array) -> Array:
            result = np.zeros(self._shape)
            for j in d.axes:
                first, second = d.of_decaying(u, j)
                result += inverse[j, j] * second + drift[j] * first
                for i in d.axes[: d.axes.index(j)]:
                    result += 2 * inverse[i, j] * d.slope(first, i)
            return result

        return laplacian

    def _solve(
        self, operator: Operator, preconditioner: Operator, source: Array, guess: Array
    ) -> Array:
        # Preconditioned on the left, the residual is close to the error in the lapse itself.
        def apply(u: Array) -> Array:
            return preconditioner(operator(u.reshape(self._shape))).ravel()

        target, settings = preconditioner(source).ravel(), self._settings
        size = float(np.linalg.norm(target))
        if size <= _ROUND_OFF * math.sqrt(target.size):
            return target.reshape(self._shape)
        if not math.isfinite(size):
            raise InstabilityError(
                "maximal slicing failed: its equation is no longer finite, since the fields have "
                "blown up. See how sim.constraints() grew before this."
            )
        # SciPy's tests for a breakdown are absolute, so the problem is scaled to unit size.
        target /= size
        matrix = scipy.sparse.linalg.LinearOperator(
            (target.size,) * 2, matvec=apply, dtype=np.float64
        )
        start = guess.ravel() / size if np.linalg.norm(guess) < 2 * size else None
        solution, failure = scipy.sparse.linalg.bicgstab(
            matrix, target, start, rtol=settings.tolerance, maxiter=settings.max_iterations
        )
        if (
            failure
            and not (residual := np.linalg.norm(apply(solution) - target)) <= settings.tolerance
        ):
            raise InstabilityError(
                f"maximal slicing failed: the solve left a residual of {residual:.2g}, "
                f"above the tolerance of {settings.tolerance:g}, with max_iterations = "
                f'{settings.max_iterations}. Raise either in Maximal(...), or use slicing="1+log".'
            )
        return size * solution.reshape(self._shape)
