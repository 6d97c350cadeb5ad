"""Slices of exact spacetimes whose curvature is known, and a grid of each kind for them."""

import dataclasses

import numpy as np

import lbnr
from lbnr.spacetimes import Spacetime


@dataclasses.dataclass(frozen=True)
class Kerr(Spacetime):
    """Unit mass in Kerr–Schild coordinates, spinning about z. Its gauge is left out."""

    spin: float = 0.0

    exact = satisfies_constraints = False

    def radius(self, x, y, z):
        half = (x * x + y * y + z * z - self.spin**2) / 2
        return np.sqrt(half + np.sqrt(half**2 + (self.spin * z) ** 2))

    def pieces(self, x, y, z):
        r, a = self.radius(x, y, z), self.spin
        null = np.array(
            [(r * x + a * y) / (r * r + a * a), (r * y - a * x) / (r * r + a * a), z / r]
        )
        height = 2 * r**3 / (r**4 + (a * z) ** 2)
        return height, height * null, height * null * null[:, None]

    def data(self, grid, time):
        points = np.array(grid.coordinates())
        height, shift, bump = self.pieces(*points)
        steps = [self.pieces(*(points + 1e-30j * e.reshape(3, 1, 1, 1))) for e in np.eye(3)]
        d_shift, d_metric = (np.array([each[k].imag * 1e30 for each in steps]) for k in (1, 2))
        along = np.einsum("k...,ikj...->ij...", shift / (1 + height), d_metric)
        lie = d_shift - along + np.einsum("k...,kij...->ij...", shift / (1 + height), d_metric) / 2
        curvature = (lie + lie.swapaxes(0, 1)) * np.sqrt(1 + height) / 2
        return lbnr.ADMData(1.0, bump + np.eye(3).reshape(3, 3, 1, 1, 1), curvature)

    def weyl_square(self, x, y, z):
        """(E − iB)_ij (E − iB)^ij"""
        r = self.radius(x, y, z)
        return 6 / (r - 1j * self.spin * z / r) ** 6


class WavyUniverse(Spacetime):
    """A massless scalar's flat universe, a = T^(1/3), on the slice T = 1 + 0.05 sin 2πx."""

    exact = False
    matter = lbnr.matter.ScalarField()

    def pieces(self, x):
        wave = 0.05 * np.exp(2j * np.pi * x)
        age, slope, bend = 1 + wave.imag, 2 * np.pi * wave.real, -4 * np.pi**2 * wave.imag
        return age, slope, bend, 1 / np.sqrt(1 - slope**2 / age ** (2 / 3))

    def data(self, grid, time):
        age, slope, bend, boost = self.pieces(grid.coordinates()[0])
        square, hubble = age ** (2 / 3), 1 / (3 * age)
        metric, curvature = (np.multiply.outer(np.eye(3), f) for f in (square, -square * hubble))
        metric[0, 0] -= slope**2
        curvature[0, 0] += 2 * hubble * slope**2 - bend
        scalar, rate = np.array([np.log(age), boost / age]) / np.sqrt(12 * np.pi)
        return lbnr.ADMData(1.0, metric, boost * curvature, scalar=scalar, scalar_momentum=rate)

    def energy_density(self, x):
        age, _, _, boost = self.pieces(x)
        return (boost**2 - 0.5) / (12 * np.pi * age**2)

    def kretschmann(self, x):
        return 20 / 27 / self.pieces(x)[0] ** 4


def grid_of(kind, cells):
    """Reaches about 6 from the origin, with `cells` cells on the way."""
    spacing = 6 / cells
    if kind.startswith("rotating"):
        faces = {"x-": "rotating", "x+": "radiative", "y": "radiative"}
        return lbnr.Grid(
            (cells, 2 * cells, cells),
            spacing,
            origin=(spacing / 2, spacing / 2 - 6, spacing / 2),
            boundary=faces | {"z-": "reflecting", "z+": "radiative"},
            refinement=lbnr.Refinement([2.0]) if "refined" in kind else None,
        )
    if kind == "stretched":
        return lbnr.Grid.octant(cells, spacing * 0.75, stretch=lbnr.Fisheye(2.0, 3.0, 2.0))
    refinement = lbnr.Refinement([2.0]) if kind == "refined" else None
    return lbnr.Grid.octant(cells, spacing, refinement=refinement)
