"""Checks that weak waves disperse, and that strong ones leave a hole lighter than the ADM mass.

    python scripts/validation/collapse.py CHECK [CHECK ...] [--amplitude A] [--until T]

brill-weak     Brill waves of amplitudes -2.5 and 2.5
brill-strong   one of amplitude -4
brill-positive one of amplitude 5, which fails: it shows the limit
scalar-weak    a scalar pulse of amplitude 0.2
scalar-strong  one of amplitude 0.5
off-centre     the same away from the origin, on a coarser grid

Each runs in the spacetime's own gauge. The exit status is 1 if any fails.
"""

import argparse
import sys

import numpy as np

import lbnr
from lbnr.diagnostics import HorizonFinder
from lbnr.spacetimes import BrillWave, ScalarPulse, Spacetime

CHECKS = (
    "brill-weak",
    "brill-strong",
    "brill-positive",
    "scalar-weak",
    "scalar-strong",
    "off-centre",
)
# Of the Kretschmann scalar near the middle, against its peak.
DISPERSED = 1e-3
# Of the horizon's mass, over the last third of its life.
SETTLED = 0.02
NEAR_MIDDLE = np.linspace(0, 1.5, 16)[:, None, None] * np.eye(3)


def levels(cells: int, spacing: float, count: int) -> lbnr.Grid:
    radii = [cells * spacing / 2**level for level in range(1, count + 1)]
    return lbnr.Grid.octant(cells, spacing, refinement=lbnr.Refinement(radii))


def disperses(grid: lbnr.Grid, spacetime: Spacetime, until: float) -> bool:
    sim = lbnr.Simulation(grid, spacetime)
    finder, curvatures, has_hole = sim.attach(HorizonFinder(2.0, max_degree=6)), [], False
    print(f"{spacetime}\n     t   central lapse   Kretschmann")
    for time in np.arange(0, until + 1, 2):
        sim.run(time)
        curvatures.append(np.abs(sim.sample("kretschmann", NEAR_MIDDLE.reshape(-1, 3))).max())
        has_hole |= finder.horizons[0] is not None
        print(f"{sim.time:6.1f}{sim.sample('lapse', [(0, 0, 0)])[0]:16.3f}{curvatures[-1]:14.2e}")
    return not has_hole and curvatures[-1] < DISPERSED * max(curvatures)


def collapses(grid: lbnr.Grid, spacetime: BrillWave | ScalarPulse, until: float) -> bool:
    sim = lbnr.Simulation(grid, spacetime)
    finder, masses = sim.attach(HorizonFinder(1.0, max_degree=8)), []
    print(f"{spacetime} has the ADM mass {spacetime.adm_mass:.4f}\n     t     mass   centroid")
    for time in np.arange(0, until + 0.5):
        sim.run(time)
        if horizon := finder.horizons[0]:
            masses.append(horizon.mass)
            print(f"{sim.time:6.1f}{horizon.mass:9.4f}   {np.round(horizon.centroid, 3)}")
    late = masses[2 * len(masses) // 3 :]
    return bool(horizon and max(masses) < spacetime.adm_mass and np.ptp(late) < SETTLED * late[-1])


def passes(check: str, amplitude: float | None, until: float | None) -> bool:
    if check == "brill-weak":
        waves = map(BrillWave, [amplitude] if amplitude else [-2.5, 2.5])
        results = [disperses(levels(16, 1, 3), wave, until or 20) for wave in waves]
        return all(results)
    if check == "brill-strong":
        grid = lbnr.Grid.octant(16, 2, refinement=lbnr.Refinement([16, 9, 5.5, 3, 2]))
        return collapses(grid, BrillWave(amplitude or -4), until or 36)
    if check == "scalar-weak":
        return disperses(levels(16, 1, 3), ScalarPulse(amplitude or 0.2), until or 10)
    if check == "scalar-strong":
        return collapses(levels(20, 1.6, 4), ScalarPulse(amplitude or 0.5), until or 40)
    if check == "brill-positive":
        grid = lbnr.Grid.octant(30, 1 / 12, stretch=lbnr.Fisheye(40, 2.3, 0.5))
        return collapses(grid, BrillWave(amplitude or 5), until or 14)
    centre = (0.0, 0.0, 3.0)
    grid = lbnr.Grid(
        (16, 16, 32),
        1.0,
        origin=(0.5, 0.5, -15.5),
        boundary=[("reflecting", "radiative")] * 2 + ["radiative"],
        refinement=lbnr.Refinement([6, 4, 2], centres=[centre]),
    )
    return collapses(grid, ScalarPulse(amplitude or 0.5, centre=centre), until or 6)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS, metavar="CHECK")
    parser.add_argument("--amplitude", type=float)
    parser.add_argument("--until", type=float)
    options, failed = parser.parse_args(), False
    for check in options.checks:
        try:
            passed = passes(check, options.amplitude, options.until)
        except lbnr.InstabilityError as error:
            print(error)
            passed = False
        print(f"{check}: {'passed' if passed else 'FAILED'}\n")
        failed |= not passed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
