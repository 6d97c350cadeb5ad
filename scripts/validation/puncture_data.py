"""Checks Bowen–York data, and the spins measured on them. It takes a few minutes on one core.

    python scripts/validation/puncture_data.py [masses] [constraints] [horizons] [--random N]

The exit status is 1 if a figure is beyond its limit.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import lbnr
from lbnr._numerics import blas, puncture_equation
from lbnr.diagnostics import HorizonFinder
from lbnr.spacetimes import Binary, BowenYork

Numbers = Sequence[float]


def pair(masses: Numbers, places: Numbers, momentum: Numbers, **others: Any) -> BowenYork:
    positions = [(x, 0, 0) for x in places]
    return BowenYork(masses, positions, np.outer([1, -1], momentum), **others)


QC0 = pair([0.453] * 2, [1.168642873, -1.168642873], (0, 0.3331917498, 0))
R1 = pair([0.483] * 2, [3.257, -3.257], (0, -0.133, 0))
GW150914 = pair(
    [36 / 65, 29 / 65],
    [4.4615384615, -5.5384615385],
    (-0.00084541526517, 0.09530152296974, 0),
    spins=[(0, 0, 0.09509112426), (0, 0, -0.09156449704)],
    mass_kind="puncture",
)
# What the Einstein Toolkit finds on the first slice of GW150914, with about 10 cells to the lighter
# horizon's radius (doi:10.5281/zenodo.155394).
IRREDUCIBLE_MASSES = 0.5469438, 0.4332885

# A name, a value and the largest size that it may have.
Figure = tuple[str, float, float]


def masses(random_cases: int) -> Iterator[Figure]:
    """Each solve is compared with one on a mesh that is finer in every direction."""
    cases = {"QC-0": QC0, "R1": R1, "GW150914": GW150914}
    cases["ratio 10, spins 0.9"] = Binary(10, 10, [(0.3, 0.6, 0.6), (0, 0.9, 0)])
    random = np.random.default_rng(0)
    for _ in range(random_cases):
        ratio, separation = random.uniform(1, 10), random.uniform(8, 20)
        spins = Rotation.random(2, rng=random).apply([0, 0, 0.9])
        cases[f"ratio {ratio:.1f}, {separation:.1f} apart"] = Binary(ratio, separation, spins)
    for name, data in cases.items():
        bare, start = getattr(data, "mass_kind", None) == "bare", time.process_time()
        with blas.one_thread():
            solution = puncture_equation.solve(data.holes, bare)
            seconds, (meridians, count, _) = time.process_time() - start, solution.mesh.shape
            finer, _ = puncture_equation.refined(
                data.holes, bare, solution, count + 16, meridians + 4
            )
        listed = " ".join(f"{mass:.7f}" for mass in solution.masses)
        print(f"{name}: {count}² × {meridians} points; ADM, bare and puncture masses {listed}")
        yield "  seconds", seconds, 60
        yield "  error of the masses", np.abs(solution.masses / finer.masses - 1).max(), 1e-5
    # Linux counts in kB, and macOS in bytes.
    unit = 1e9 if sys.platform == "darwin" else 1e6
    yield "Peak memory in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 1
    yield "QC-0's ADM mass less 1.007877", QC0.adm_mass - 1.007877, 2e-6
    yield "QC-0's puncture mass less 0.51682", QC0.puncture_masses[0] - 0.51682, 1e-5
    yield "R1's puncture mass less 0.505", R1.puncture_masses[0] - 0.505, 5e-4
    start = time.process_time()
    QC0.data(lbnr.Grid((100, 100, 100), 0.1))
    yield "Seconds for a million cells of QC-0", time.process_time() - start, 10


def cube(centre: Numbers, width: float, cells: int) -> lbnr.Grid:
    spacing = width / cells
    origin = np.subtract(centre, (width - spacing) / 2)
    return lbnr.Grid([cells] * 3, spacing, origin=origin, boundary="radiative")


def constraints(_: int) -> Iterator[Figure]:
    """The root mean square in a shell just outside the lighter hole of a precessing pair."""
    data = Binary(2, 6, [(0.5, 0, 0.6), (0, -0.7, 0.2)])
    centre, errors = data.positions[1], []
    for cells in (32, 64):
        grid = cube(centre, 1.2, cells)
        found = lbnr.Simulation(grid, data).constraints()
        radius = np.linalg.norm(np.moveaxis(grid.coordinates(), 0, -1) - centre, axis=-1)
        shell = np.abs(radius - 0.35) < 0.1
        parts = found.hamiltonian, np.linalg.norm(found.momentum, axis=0)
        errors.append([np.sqrt(np.mean(part[shell] ** 2)) for part in parts])
    for name, coarse, fine in zip(("Hamiltonian", "Momentum"), *errors, strict=True):
        yield f"{name} constraint", fine, 1e-3
        yield "  its order less 4", np.log2(coarse / fine) - 4, 0.3


def horizon(data: BowenYork, hole: int, width: float, cells: int) -> lbnr.diagnostics.Horizon:
    centre = data.positions[hole]
    sim = lbnr.Simulation(cube(centre, width, cells), data)
    return sim.attach(HorizonFinder(centres=[centre], radii=[width / 4])).horizons[0]


def horizons(_: int) -> Iterator[Figure]:
    for hole, expected in enumerate(IRREDUCIBLE_MASSES):
        found = horizon(GW150914, hole, 0.9, 48)
        yield f"GW150914, hole {hole + 1}: error of the mass", found.mass - expected, 2e-5
        error = np.subtract(found.angular_momentum, GW150914.spins[hole])
        yield "  measured S less the S given", np.abs(error).max(), 1e-3
    spin = (0.2, -0.3, 0.6)
    slanted = BowenYork([1], [(0, 0, 0)], spins=[spin], mass_kind="puncture")
    for cells in (14, 28):
        error = np.subtract(horizon(slanted, 0, 2, 2 * cells).angular_momentum, spin)
        yield f"Slanted S = 0.7 M², {cells} cells to M: error of S", np.abs(error).max(), 1e-3


def main() -> int:
    checks = {check.__name__: check for check in (masses, constraints, horizons)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(checks)}; by default all")
    parser.add_argument("--random", type=int, default=3, help="how many random pairs to solve")
    options = parser.parse_args()
    if unknown := set(options.checks) - set(checks):
        parser.error(f"there is no check called {unknown.pop()!r}")
    missed = False
    for check in options.checks or checks:
        for name, value, limit in checks[check](options.random):
            beyond = not abs(value) <= limit
            print(f"{name:<52}{value:>10.3g}" + f"  beyond {limit:g}" * beyond, flush=True)
            missed |= beyond
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
