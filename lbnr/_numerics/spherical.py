"""Quadrature and harmonics on the unit sphere."""

import functools
import math

import numpy as np
import scipy
from numpy.typing import NDArray

from lbnr._checks import Array

Complex = NDArray[np.complex128]


def quadrature(rings: int) -> tuple[Array, Array, Array]:
    """θ, φ and weights. With an even number of rings no point is on a coordinate plane."""
    cosines, weights = np.polynomial.legendre.leggauss(rings)
    meridians = (np.arange(2 * rings) + 0.5) * np.pi / rings
    theta, phi = np.meshgrid(np.arccos(cosines), meridians, indexing="ij")
    return theta.ravel(), phi.ravel(), np.repeat(weights * np.pi / rings, 2 * rings)


def frame(theta: Array, phi: Array) -> Array:
    """The unit vectors along r, θ and φ, shaped (vector, Cartesian component, point)."""
    sin, cos = np.sin(theta), np.cos(theta)
    return np.array(
        [
            [sin * np.cos(phi), sin * np.sin(phi), cos],
            [cos * np.cos(phi), cos * np.sin(phi), -sin],
            [-np.sin(phi), np.cos(phi), np.zeros_like(phi)],
        ]
    )


def angles(vectors: Array) -> tuple[Array, Array]:
    x, y, z = vectors
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)


def modes(max_degree: int, min_degree: int = 0) -> list[tuple[int, int]]:
    """Every (l, m), in the order that all lists of coefficients follow."""
    return [(n, m) for n in range(min_degree, max_degree + 1) for m in range(-n, n + 1)]


def spin_harmonic(degree: int, order: int, theta: Array, phi: Array) -> Complex:
    """The harmonic of spin weight −2, with ₋₂Y₂₂ = √(5/64π) (1 + cos θ)² exp(2iφ)."""
    # Wigner's d^l_m2, as a Jacobi polynomial.
    a, b = abs(order - 2), abs(order + 2)
    n = degree - (a + b) // 2
    norm = (2 * degree + 1) / (4 * np.pi) * math.comb(n + a + b, a) / math.comb(n + a, a)
    sign = (-1) ** max(order - 2, 0)
    envelope = np.sin(theta / 2) ** a * np.cos(theta / 2) ** b
    jacobi = scipy.special.eval_jacobi(n, a, b, np.cos(theta))
    return sign * math.sqrt(norm) * envelope * jacobi * np.exp(1j * order * phi)


def _real(harmonics: Complex, max_degree: int) -> Array:
    """Orthonormal real harmonics from SciPy's table: cosines for m ≥ 0 and sines for m < 0."""
    rows = []
    for n, m in modes(max_degree):
        row = harmonics[n, abs(m)] * (math.sqrt(2) * (-1) ** m if m else 1)
        rows.append(row.imag if m < 0 else row.real)
    return np.array(rows)


def harmonics(max_degree: int, theta: Array, phi: Array) -> Array:
    """The real harmonics, shaped (mode, *points)."""
    return _real(scipy.special.sph_harm_y_all(max_degree, max_degree, theta, phi), max_degree)


def jets(max_degree: int, theta: Array, phi: Array) -> Array:
    """The real harmonics and their covariant derivatives in the unit frame, away from the poles.

    Shaped (6, point, mode): the value, then θ, φ, θθ, θφ and φφ.
    """
    tables = scipy.special.sph_harm_y_all(max_degree, max_degree, theta, phi, diff_n=2)
    value, first, second = (_real(table, max_degree) for table in tables)
    sin, cot = np.sin(theta), 1 / np.tan(theta)
    d_theta, d_phi = first[..., 0], first[..., 1] / sin
    mixed = second[..., 0, 1] / sin - cot * d_phi
    azimuthal = second[..., 1, 1] / sin**2 + cot * d_theta
    rows = [value, d_theta, d_phi, second[..., 0, 0], mixed, azimuthal]
    return np.ascontiguousarray(np.transpose(rows, (0, 2, 1)))


def tangents(frame: Array, jet: Array) -> Array:
    """The displacements for a unit angle along θ and φ, on a surface whose ln r has this jet."""
    return np.exp(jet[0]) * (frame[1:] + jet[1:3, None] * frame[0])


class Basis:
    """The real harmonics that are even along the `mirrored` axes, on that part of the sphere."""

    def __init__(self, max_degree: int, mirrored: tuple[int, ...]) -> None:
        theta, phi, weights = quadrature(2 * (max_degree // 2) + 4)
        kept = (frame(theta, phi)[0, list(mirrored)] > 0).all(axis=0)
        degree, order = np.transpose(modes(max_degree))
        odd = np.array([(order + (order < 0)) % 2, order < 0, (degree + order) % 2])
        self.modes = np.flatnonzero(~odd[list(mirrored)].any(axis=0))
        self.weights = weights[kept] * 2 ** len(mirrored)
        self.frame = frame(theta[kept], phi[kept])
        self.jets = np.ascontiguousarray(jets(max_degree, theta[kept], phi[kept])[..., self.modes])
        self.projector = self.jets[0].T * self.weights


basis = functools.lru_cache(maxsize=16)(Basis)
