"""Evolves one black hole by finite differences and Runge–Kutta, beside the lattice Boltzmann run.

    python scripts/validation/finite_difference.py [--cells 32] [--spacing 0.25] [--until 6]

Both runs have the kernel's own fluxes and sources, so what they share is the set-up's doing, and a
difference is the scheme's. The outer cells are simply held fixed: compare only near the hole, and
before light from the boundary gets there.
"""

import argparse

import numpy as np
from scipy.ndimage import correlate1d

import lbnr
from lbnr.grid import AXES, RADIATIVE_CELLS

SLOPE = np.array([1, -8, 0, 8, -1]) / 12
SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / 64
DISSIPATION = 0.5


class FiniteDifferences:
    """Uses a simulation on an octant only as a calculator of F^k and S."""

    def __init__(self, sim: lbnr.Simulation) -> None:
        self.sim, self.box = sim, sim._evolution.box
        self.names = self.box.kernel.fields()
        self.fields = np.array([self.box.kernel.read(f"values/{name}")[0] for name in self.names])

    def step(self) -> None:
        dt, u = self.sim.dt, self.fields
        a = self.rates(u)
        b = self.rates(u + dt / 2 * a)
        c = self.rates(u + dt / 2 * b)
        self.fields = u + dt / 6 * (a + 2 * b + 2 * c + self.rates(u + dt * c))

    def rates(self, fields: np.ndarray) -> np.ndarray:
        kernel = self.box.kernel
        for name, field in zip(self.names, fields, strict=True):
            kernel.write(f"values/{name}", field)
        kernel.resume(0)
        rates = np.zeros_like(fields)
        inside = (slice(-RADIATIVE_CELLS),) * 3
        for f, (name, (flux, rate)) in enumerate(self.box.fluxes_and_sources().items()):
            for axis, letter in enumerate(AXES):
                sign = (-1) ** name.count(letter)
                change = DISSIPATION * difference(fields[f], SIXTH_DIFFERENCE, axis, sign)
                change -= difference(flux[axis], SLOPE, axis, -sign)
                rate = rate + change / self.sim.grid.spacing
            rates[f][inside] = rate[inside]
        return rates


def difference(array: np.ndarray, weights: np.ndarray, axis: int, sign: int) -> np.ndarray:
    """Applies a stencil to an array that is even or odd about its low face."""
    image = sign * np.flip(array.take(range(3), axis), axis)
    result = correlate1d(np.concatenate([image, array], axis), weights, axis, mode="nearest")
    return np.delete(result, range(3), axis)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=32)
    parser.add_argument("--spacing", type=float, default=0.25)
    parser.add_argument("--until", type=float, default=6.0)
    options = parser.parse_args()
    grid = lbnr.Grid.octant(options.cells, options.spacing)
    lattice, calculator = (lbnr.Simulation(grid, lbnr.spacetimes.BrillLindquist()) for _ in "ab")
    reference = FiniteDifferences(calculator)
    lattice.run(options.until)
    for _ in range(lattice.iteration):
        reference.step()
    print(f"The lapse on the diagonal at t = {lattice.time:g}\n     r  lattice  Runge–Kutta")
    lapse, radii = lattice.lapse, np.sqrt(3) * grid.axes()[0]
    for i in np.flatnonzero(radii < 3):
        print(f"{radii[i]:6.3f}{lapse[i, i, i]:9.5f}{reference.fields[0, i, i, i]:13.5f}")


if __name__ == "__main__":
    main()
