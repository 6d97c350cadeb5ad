"""Run on some number of ranks: refined_cases.py CASE DIRECTORY, which holds serial.h5."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
from reference.kernel import view_of
from reference.refined import everything, moving, orbit

import lbnr
from lbnr._engine import native

FASTEST = "double" if native.instruction_set() == "portable" else "single"
CASES = {"moving": (lambda: moving(6), 7), "orbit": (lambda: orbit(True, precision=FASTEST), 3)}


def first_half(case, checkpoint):
    start, steps = CASES[case]
    sim = start()
    sim.step(steps)
    sim.save(checkpoint)
    return sim


def second_half(case, sim):
    sim.step(CASES[case][1])
    points = np.random.default_rng(5).uniform(-0.5, 0.5, (50, 3))
    return everything(sim) | {"samples": sim.sample("curvature", points)}


def main(case, directory):
    warnings.simplefilter("ignore")
    first_half(case, directory / "ranks.h5")
    sim = lbnr.Simulation.load(directory / "serial.h5")
    found = second_half(case, sim)
    if view_of(sim).ranks.rank == 0:
        (directory / "found.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
