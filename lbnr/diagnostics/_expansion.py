"""Solves for a surface r = exp u(θ, φ) whose outgoing light rays have no expansion."""

import math
from typing import NamedTuple

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._numerics import spherical, tensors

MOST_ITERATIONS = 30
LARGEST_STEP = 0.3  # in u
LAST_STEP = 1e-5  # Convergence is quadratic, so the error left is far smaller.
LARGEST_RESIDUAL = 0.2  # where a sphere in flat space has 2
LARGEST_ASPECT = 5.0
LARGEST_OFFSET = 0.15  # of the surface from its centre, over its radius
_DIPOLES = [3, 1, 2]  # the harmonics x, y and z
_NUDGE = 1e-6


class Geometry(NamedTuple):
    """Cartesian fields at points, tensor indices first."""

    lapse: Array
    metric: Array
    metric_gradient: Array
    curvature: Array


class Slice:
    """The geometry of a simulation's current slice, anywhere in its grid."""

    def __init__(self, view: RunView) -> None:
        # At a puncture the metric diverges, but these conformal variables stay smooth enough.
        names = ("lapse", "conformal_factor", "conformal_metric", "conformal_curvature")
        self._probe = view.probe(*names, slack=2)
        self.grid, self.cell_widths = view.grid, view.cell_widths

    def at(self, points: Array) -> Geometry:
        lapse, (factor, factor_gradient), conformal, curvature = self._probe(points)
        metric, gradient = conformal.value / factor**2, conformal.gradient / factor**2
        gradient -= 2 * (factor_gradient / factor)[:, None, None] * metric
        return Geometry(lapse.value, metric, gradient, curvature.value / factor**2)


def in_frame(tensor: Array, frame: Array) -> Array:
    """The components of a Cartesian tensor along the vectors of a frame."""
    for _ in range(tensor.ndim - 1):
        tensor = np.einsum("i...p,aip->...ap", tensor, frame)
    return tensor


class Expansion:
    """Θ as a function of the derivatives of u, for surfaces through given points.

    Θ = q^ij (∇_i∇_j F / |∇F| − K_ij), with F = ln r − u and q the metric of the surface. It is
    scaled so that its principal part is −∇²u, which makes it 2 for any sphere in flat space.
    """

    def __init__(self, fields: Slice, centre: Array, frame: Array, radius: Array) -> None:
        geometry = fields.at(centre[:, None] + radius * frame[0])
        self._inverse = tensors.inverse(in_frame(geometry.metric, frame))
        self._curvature = radius * in_frame(geometry.curvature, frame)
        d = radius * in_frame(geometry.metric_gradient, frame)
        self._christoffel = (d.transpose(1, 0, 2, 3) + d.transpose(1, 2, 0, 3) - d) / 2

    def __call__(self, jet: Array) -> Array:
        _, u_t, u_p, u_tt, u_tp, u_pp = jet
        one = np.ones_like(u_t)
        normal = np.array([one, -u_t, -u_p])
        hessian = tensors.unpack(np.array([-one, u_t, u_p, 1 - u_tt, -u_tp, 1 - u_pp]))
        raised = np.einsum("abp,bp->ap", self._inverse, normal)
        norm2 = np.einsum("ap,ap->p", raised, normal)
        tangent = self._inverse - raised[:, None] * raised / norm2
        hessian -= np.einsum("cp,cabp->abp", raised, self._christoffel)
        hessian -= np.sqrt(norm2) * self._curvature
        return 2 * np.einsum("abp,abp->p", tangent, hessian) / (tangent[1, 1] + tangent[2, 2])


def mirrored_axes(fields: Slice, centre: Array) -> tuple[int, ...]:
    """The axes along which a surface about `centre` is symmetric."""
    near = 1e-9 * fields.grid.spacing
    return tuple(k for k, plane in _geometry.mirrors(fields.grid) if abs(centre[k] - plane) < near)


def solve(fields: Slice, centre: Array, guess: Array) -> tuple[Array, Array] | None:
    """The centre and the coefficients of u of the horizon that a surface flows to, if any."""
    basis = spherical.basis(math.isqrt(len(guess)) - 1, mirrored_axes(fields, centre))
    smallest = fields.cell_widths(centre[:, None]).max()
    shape = np.zeros_like(guess)
    shape[basis.modes] = guess[basis.modes]
    for _ in range(MOST_ITERATIONS):
        offset = math.sqrt(3 / (4 * math.pi)) * shape[_DIPOLES]
        if np.linalg.norm(offset) > LARGEST_OFFSET:
            centre = centre + math.exp(shape[0] / math.sqrt(4 * math.pi)) * offset
            shape[_DIPOLES] = 0
        jet = basis.jets @ shape[basis.modes]
        radius = np.exp(jet[0])
        if radius.min() < max(smallest, radius.max() / LARGEST_ASPECT):
            return None
        if _geometry.room(fields.grid, centre[:, None] + radius * basis.frame[0]) < 0:
            return None
        with np.errstate(all="ignore"):
            residual, jacobian = _linearise(fields, centre, basis, jet)
        if not np.isfinite(jacobian).all():
            return None
        step = _step(basis, basis.projector @ residual, jacobian)
        shape[basis.modes] += step
        if np.abs(basis.jets[0] @ step).max() < LAST_STEP:
            # Too few harmonics can all vanish on a surface that is far from being a horizon.
            marginal = np.average(residual**2, weights=basis.weights) < LARGEST_RESIDUAL**2
            return (centre, shape) if marginal else None
    return None


def _linearise(
    fields: Slice, centre: Array, basis: spherical.Basis, jet: Array
) -> tuple[Array, Array]:
    """The expansion at each point, and the derivative of its harmonics by those of u."""
    expansion = Expansion(fields, centre, basis.frame, np.exp(jet[0]))
    residual = expansion(jet)
    nudged = [Expansion(fields, centre, basis.frame, np.exp(jet[0] + _NUDGE))(jet)]
    nudged += [expansion(jet + _NUDGE * unit[:, None]) for unit in np.eye(6)[1:]]
    partials = (np.array(nudged) - residual) / _NUDGE
    return residual, basis.projector @ np.einsum("dp,dpm->pm", partials, basis.jets)


def _step(basis: spherical.Basis, residual: Array, jacobian: Array) -> Array:
    """An implicit step of the flow ∂u = −Θ, which lengthens into Newton's as Θ vanishes.

    Newton's method alone would as soon find an unstable inner surface, or wander without end.
    """
    inertia = float(np.linalg.norm(residual)) / math.sqrt(4 * np.pi) / (2 * LARGEST_STEP)
    for _ in range(8):
        step = -np.linalg.solve(jacobian + inertia * np.eye(len(residual)), residual)
        largest = np.abs(basis.jets[0] @ step).max()
        if step @ residual <= 0 or largest < LAST_STEP:
            break
        inertia = max(3 * inertia, 0.05)
    return step * (LARGEST_STEP / max(largest, LARGEST_STEP))
