"""Follows a lumpy inflating universe for many e-folds. The exit status is 1 if it breaks down.

Expansion dilutes every physical disturbance, so any mode of the lattice that does not decay too
comes to dominate.
"""

import argparse
import sys

import numpy as np
import scheme_options

import lbnr

STEEPNESS, PLATEAU = np.sqrt(16 * np.pi / 3), 0.1
# Of the Hamiltonian constraint, against its term 6 H².
LARGEST_VIOLATION = 1e-2
# Inflation ends after some 23 e-folds, long before this.
LATEST_TIME = 100
FORMULATIONS = {"BonaMasso": lbnr.BonaMasso(), "BSSN": lbnr.BSSN()}


def starobinsky(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    fall = np.exp(-STEEPNESS * phi)
    return PLATEAU * (1 - fall) ** 2, 2 * PLATEAU * STEEPNESS * (1 - fall) * fall


def universe(
    cells: int, scheme: lbnr.OverRelaxed, formulation: str = "BonaMasso"
) -> lbnr.Simulation:
    return lbnr.Simulation(
        lbnr.Grid([cells] * 3, 1 / cells),
        lbnr.spacetimes.ScalarCosmology(1e-3, 0.92, potential=starobinsky, field=0.8),
        scheme=scheme,
        formulation=FORMULATIONS[formulation],
        slicing="geodesic",
    )


def e_folds(sim: lbnr.Simulation) -> float:
    return float(np.linalg.slogdet(sim.metric.T)[1].mean() / 6)


def survives(sim: lbnr.Simulation, wanted: float) -> bool:
    print("       t   e-folds   Hubble rate   its spread   Hamiltonian / 6H²")
    while e_folds(sim) < wanted:
        try:
            sim.run(sim.time + 2)
        except lbnr.InstabilityError as error:
            print(error)
            return False
        rate = -sim.local.trace_curvature / 3
        violation = np.abs(sim.constraints().hamiltonian / (6 * rate**2)).max()
        print(
            f"{sim.time:8.2f}{e_folds(sim):10.2f}{rate.mean():14.5f}{np.ptp(rate):13.1e}"
            f"{violation:20.1e}",
            flush=True,
        )
        if violation > LARGEST_VIOLATION or sim.time > LATEST_TIME:
            return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--e-folds", type=float, default=20)
    parser.add_argument("--cells", type=int, default=8, help="along an edge")
    parser.add_argument("--formulation", choices=FORMULATIONS, default="BonaMasso")
    scheme_options.add(parser)
    options = parser.parse_args()
    sim = universe(options.cells, scheme_options.scheme(options), options.formulation)
    return int(not survives(sim, options.e_folds))


if __name__ == "__main__":
    sys.exit(main())
