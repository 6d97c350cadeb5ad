"""The cost of mesh refinement: two moving stacks of 40³ boxes, beside a uniform grid."""

import argparse
import cProfile
import math
import pstats
import time
from dataclasses import dataclass

import numpy as np
import reporting
from reporting import Report
from timing import Job, peak_bytes, take_turns

import lbnr

BOX, LEVELS, GRID = 40, 3, (80, 40, 40)
SHIFT = (0.2, 0.15, 0.0)


@dataclass(frozen=True)
class Drift(lbnr.spacetimes.Spacetime):
    """Flat space, whose shift carries two points along as fast as holes orbit near their merger."""

    positions = ((-20.0, 0.0, 0.0), (20.0, 0.0, 0.0))
    formulation = lbnr.BSSN()
    satisfies_constraints = False

    def data(self, grid: lbnr.Grid, time: float) -> lbnr.ADMData:
        return lbnr.ADMData(
            1.0, np.eye(3)[..., None, None, None], 0.0, np.reshape(SHIFT, (3, 1, 1, 1))
        )


def stacks(order: int, steps: int, profiled: bool = False) -> dict[str, float]:
    """Seconds for each update of a real cell, which leaves out the driven ones."""
    radii = [BOX / 2 ** (level + 1) for level in range(1, LEVELS + 1)]
    grid = lbnr.Grid(GRID, 1.0, refinement=lbnr.Refinement(radii))
    before = peak_bytes()
    sim = lbnr.Simulation(grid, Drift(), scheme=lbnr.OverRelaxed(order=order))
    cells = [math.prod(GRID), *[2 * BOX**3] * LEVELS]
    updates = sum(count << level for level, count in enumerate(cells))
    profile, start = cProfile.Profile(), time.perf_counter()
    profile.runcall(sim.step, steps) if profiled else sim.step(steps)
    seconds = time.perf_counter() - start
    found = {"seconds": seconds / steps / updates, "bytes": (peak_bytes() - before) / sum(cells)}
    return found | ({"python": python_share(profile)} if profiled else {})


def python_share(profile: cProfile.Profile) -> float:
    """The part of the time that is not spent in the kernel."""
    entries = vars(pstats.Stats(profile))["stats"].items()
    own = {(file, name): figures[2] for (file, _, name), figures in entries}
    inside = sum(seconds for (_, name), seconds in own.items() if "lbnr._kernel" in name)
    return 1 - inside / sum(own.values())


def main(options: argparse.Namespace) -> None:
    report = Report("refinement", options)
    settings = {"order": options.order, "steps": options.steps}
    uniform = {"method": "BSSN", "order": options.order, "cells": 48, "seconds": 1}
    jobs = {
        "uniform": Job("workloads.cube_cost", 2, uniform),
        "two": Job("refinement.stacks", 2, settings),
        "one": Job("refinement.stacks", 1, settings),
    }
    found = take_turns(jobs, options.rounds)
    short = Job("refinement.stacks", 2, settings | {"profiled": True}).run()
    long = Job("refinement.stacks", 2, settings | {"steps": 10 * options.steps}).run()
    report.data(**found, profiled=short, long=long)
    two = found["two"]["seconds"]
    report.table(
        [f"`BSSN` at order {options.order}", ""],
        [
            ["Million updates of real cells a second, 2 threads", f"{1e-6 / two:.2f}"],
            ["The same against a uniform 48³ grid", f"{found['uniform']['seconds'] / two:.0%}"],
            ["2 threads against 1", f"{found['one']['seconds'] / two:.2f} ×"],
            ["Time outside the kernel", f"{short['python']:.0%}"],
            ["Peak bytes a real cell", round(found["two"]["bytes"])],
            ["Time for ten times the steps", f"{10 * long['seconds'] / two:.1f} ×"],
            ["Peak bytes a real cell, after those", round(long["bytes"])],
        ],
    )
    report.publish("refinement.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--steps", type=int, default=8, help="of the coarsest level")
    parser.add_argument("--rounds", type=int, default=2)
    main(parser.parse_args())
