"""Run on some number of ranks: refined_cases.py DIRECTORY [EARLIER DIRECTORY]."""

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


def main(directory, earlier=None):
    warnings.simplefilter("ignore")
    found, points = {}, np.random.default_rng(5).uniform(-0.5, 0.5, (50, 3))
    for name, (start, steps) in CASES.items():
        sim = start()
        sim.step(steps)
        sim.save(Path(directory, f"{name}.h5"))
        sim = lbnr.Simulation.load(Path(earlier or directory, f"{name}.h5"))
        before = everything(lbnr.Simulation.load(Path(directory, f"{name}.h5")))
        sim.step(steps)
        found[name] = everything(sim) | {("before", key): each for key, each in before.items()}
        found[name]["samples"] = sim.sample("curvature", points)
    if view_of(sim).ranks.rank == 0:
        Path(directory, "found.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
