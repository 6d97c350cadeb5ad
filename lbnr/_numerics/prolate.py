"""A spectral Poisson solver for all of space, in coordinates with two foci.

These are the coordinates of Ansorg, Brügmann and Tichy (gr-qc/0404056). With the foci at x = ±b,
x = b cosh ξ cos η and ρ = b sinh ξ sin η, and A = tanh(ξ/2) brings infinity to A = 1. The distance
from a focus, b (cosh ξ ∓ cos η), is smooth in them, which it is not in x, y and z.

A field is a Fourier series in φ, whose terms are polynomials in A and η through Gauss's points.
The Laplacian separates, so the eigenvectors of two small matrices invert it for each term.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from lbnr._checks import Array

_DEGREE = 5
_OVERSAMPLING = 3
_NEGLIGIBLE = 1e-10


class Foci(NamedTuple):
    """The foci are at `centre` ± `half_distance` times the first row of `frame`."""

    centre: Array
    half_distance: float
    frame: Array

    @classmethod
    def at(cls, first: Array, second: Array) -> "Foci":
        half_distance = float(np.linalg.norm(first - second)) / 2
        along = (first - second) / (2 * half_distance)
        # Starting φ from a Cartesian axis lets the points share the mirrors of the problem.
        across = np.cross(along, np.eye(3)[np.abs(along).argmin()])
        across /= np.linalg.norm(across)
        frame = np.array([along, across, np.cross(along, across)])
        return cls((first + second) / 2, half_distance, frame)

    def coordinates(self, points: Array) -> tuple[Array, Array, Array]:
        """A, η and φ of points shaped (3, count)."""
        x, y, z = (self.frame[..., None] * (points - self.centre[:, None])).sum(axis=1)
        angle = np.arccosh((x + 1j * np.sqrt(y * y + z * z)) / self.half_distance)
        return np.tanh(angle.real / 2), angle.imag, np.arctan2(z, y)


class _Direction:
    """Functions of A or η, by their values at Gauss's points s of (−1, 1).

    Each is a polynomial times an envelope. That vanishes at infinity, and also on the axis for the
    terms that vary with φ.
    """

    def __init__(self, count: int, radial: bool) -> None:
        self._radial = radial
        self.nodes, weights = legendre.leggauss(count)
        self._to_series = np.linalg.inv(legendre.legvander(self.nodes, count - 1))
        # The weights of u², (du/ds)² and (∂u/∂φ)² in the integral of |∇u|².
        if radial:
            a = (1 + self.nodes) / 2
            self.sine, self.cosine = 2 * a / (1 - a * a), (1 + a * a) / (1 - a * a)
            rate = 1 / (1 - a * a)
        else:
            eta = np.pi * (1 + self.nodes) / 2
            self.sine, self.cosine, rate = np.sin(eta), np.cos(eta), np.full(count, np.pi / 2)
        self.weights = weights * self.sine * rate
        self._slope_weights = weights * self.sine / rate

    def _envelope(self, s: Array, order: int) -> tuple[Array, Array]:
        """Its value and its slope."""
        if order:
            return 1 - s * s, -2 * s
        return (1 - s, -np.ones_like(s)) if self._radial else (np.ones_like(s), np.zeros_like(s))

    def interpolation(self, s: Array, order: int) -> Array:
        """The matrix that gives the values at `s` of a term in exp(i order φ)."""
        polynomial = legendre.legvander(s, len(self.nodes) - 1) @ self._to_series
        envelope, at_nodes = self._envelope(s, order)[0], self._envelope(self.nodes, order)[0]
        return envelope[:, None] * polynomial / at_nodes

    def eigenfunctions(self, order: int) -> tuple[Array, Array]:
        """The eigenvalues of this direction's part of −∇², and orthonormal eigenfunctions."""
        envelope, slope = self._envelope(self.nodes, order)
        polynomial = legendre.legval(self.nodes, legendre.legder(self._to_series)).T
        derivative = (envelope[:, None] * polynomial + np.diag(slope)) / envelope
        root = np.sqrt(self.weights)
        # The operator is this matrix's square, which would lose twice as many digits.
        gradient = np.vstack(
            [np.sqrt(self._slope_weights)[:, None] * derivative / root, np.diag(order / self.sine)]
        )
        _, values, vectors = scipy.linalg.svd(gradient, full_matrices=False)
        return values**2, vectors.T / root[:, None]


class Mesh:
    """Points shaped (φ, A, η): `count` along A and along η, and an even number of `meridians`."""

    def __init__(self, foci: Foci, count: int, meridians: int) -> None:
        self.foci, self.shape = foci, (meridians, count, count)
        self._radial, self._polar = _Direction(count, True), _Direction(count, False)
        sinh, sin = self._radial.sine[:, None], self._polar.sine
        weights = self._radial.weights[:, None] * self._polar.weights
        self._source_weights = foci.half_distance**2 * (sinh**2 + sin**2) * weights
        self.volumes = self._source_weights * foci.half_distance * 2 * np.pi / meridians

    def offsets(self, focus: int) -> Array:
        """The Cartesian vectors to the points from the first (0) or the second (1) focus."""
        phi = np.linspace(0, 2 * np.pi, self.shape[0], endpoint=False)[:, None, None]
        rho = self._radial.sine[:, None] * self._polar.sine
        x = self._radial.cosine[:, None] * self._polar.cosine - (-1) ** focus
        local = np.broadcast_arrays(x, rho * np.cos(phi), rho * np.sin(phi))
        return self.foci.half_distance * np.tensordot(self.foci.frame.T, local, 1)

    @functools.cached_property
    def _eigensystems(self) -> list[tuple[Array, Array, Array]]:
        systems = []
        for order in range(self.shape[0] // 2):
            across, radial = self._radial.eigenfunctions(order)
            along, polar = self._polar.eigenfunctions(order)
            systems.append((radial, polar, 1 / (across[:, None] + along)))
        return systems

    def potential(self, source: Array) -> Array:
        """The u with ∇²u = −source that vanishes at infinity."""
        terms = _fourier_terms(source * self._source_weights)
        for term, (radial, polar, inverse) in zip(terms, self._eigensystems, strict=True):
            term[:] = radial @ (inverse * (radial.T @ term @ polar)) @ polar.T
        return _fourier_sum(terms, self.shape[0])

    def resampled(self, field: Array, mesh: "Mesh") -> Array:
        """A field of this mesh on another."""
        return _fourier_sum(self.terms(field, legendre.leggauss(mesh.shape[1])[0]), mesh.shape[0])

    def terms(self, field: Array, s: Array) -> Array:
        """A field's Fourier terms, where 2A − 1 and 2η/π − 1 take the values `s`."""
        matrices = [
            (self._radial.interpolation(s, order), self._polar.interpolation(s, order).T)
            for order in (0, 1)
        ]
        terms = []
        for order, term in enumerate(_fourier_terms(field)):
            radial, polar = matrices[min(order, 1)]
            terms.append(radial @ term @ polar)
        return np.array(terms)


def _fourier_terms(field: Array) -> Array:
    """Shaped (order, real or imaginary part, A, η). The highest order lacks a part, and is cut."""
    terms = scipy.fft.rfft(field, axis=0, norm="forward")[:-1]
    return np.stack([terms.real, terms.imag], axis=1)


def _fourier_sum(terms: Array, meridians: int) -> Array:
    return scipy.fft.irfft(terms[:, 0] + 1j * terms[:, 1], meridians, axis=0, norm="forward")


def azimuthal_tail(field: Array) -> float:
    """The size of the last two Fourier terms, which shows whether there are enough meridians."""
    return float(np.abs(_fourier_terms(field)[-2:]).max())


class Spline:
    """A field of a mesh at any points, at a small fraction of the cost of summing its series.

    Each Fourier term becomes a quintic spline in A and η. A point's value does not depend on which
    other points are asked for, even by round-off.
    """

    def __init__(self, mesh: Mesh, field: Array) -> None:
        self._foci = mesh.foci
        s = -np.cos(np.linspace(0, np.pi, _OVERSAMPLING * mesh.shape[1]))
        terms = mesh.terms(field, s)
        terms[1:] *= 2
        # A symmetry makes half of the terms vanish.
        sizes = np.abs(terms).max(axis=(2, 3))
        kept = sizes >= _NEGLIGIBLE * sizes.max()
        self._orders, self._parts = np.nonzero(kept)
        table = terms[kept]
        # Each fit brings its axis to the front, which leaves the axes as A, η, term.
        for _ in range(2):
            fit = scipy.interpolate.make_interp_spline(s, table, _DEGREE, axis=2)
            table = fit.c
        self._terms = scipy.interpolate.NdBSpline((fit.t, fit.t), table, _DEGREE)

    def __call__(self, points: Array) -> Array:
        """The values at points shaped (3, count)."""
        a, eta, phi = self._foci.coordinates(points)
        terms = self._terms(np.stack([2 * a - 1, 2 / np.pi * eta - 1], axis=1))
        total = np.zeros(len(phi))
        for term, order, imaginary in zip(terms.T, self._orders, self._parts, strict=True):
            total += term * (np.sin(-order * phi) if imaginary else np.cos(order * phi))
        return total
