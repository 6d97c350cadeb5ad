"""The cost of mesh refinement: two sliding stacks of 40³ boxes, beside a uniform grid."""

import argparse
import cProfile
import math
import pstats
from dataclasses import dataclass

import numpy as np
import reporting
from reporting import Report
from timing import Job, peak_bytes, take_turns, timed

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
    first_boxes, profile = boxes_made(sim), cProfile.Profile()
    seconds = timed(lambda: profile.runcall(sim.step, steps) if profiled else sim.step(steps))
    found = {
        "seconds": seconds / steps / updates,
        "bytes": (peak_bytes() - before) / sum(cells),
        "slides": boxes_made(sim) - first_boxes,
    }
    return found | (python_cost(profile, steps) if profiled else {})


def boxes_made(sim: lbnr.Simulation) -> int:
    """Boxes are numbered in turn, and one that slides gets a new number."""
    return 1 + max(map(max, sim._evolution.mesh.serials()))


def python_cost(profile: cProfile.Profile, steps: int) -> dict[str, float]:
    """The part of the time that is not spent in the kernel, and the calls in a step."""
    stats = vars(pstats.Stats(profile))
    inside = sum(row[2] for (*_, name), row in stats["stats"].items() if "lbnr._kernel" in name)
    return {"python": 1 - inside / stats["total_tt"], "calls": stats["total_calls"] / steps}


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
    # Python makes so few calls that profiling them does not slow the run.
    longer = settings | {"steps": 10 * options.steps, "profiled": True}
    long = Job("refinement.stacks", 2, longer).run()
    report.data(**found, long=long)
    two = found["two"]["seconds"]
    report.table(
        [f"`BSSN` at order {options.order}", ""],
        [
            ["Million updates of real cells a second, 2 threads", f"{1e-6 / two:.2f}"],
            ["The same against a uniform 48³ grid", f"{found['uniform']['seconds'] / two:.0%}"],
            ["2 threads against 1", f"{found['one']['seconds'] / two:.2f} ×"],
            ["Peak bytes a real cell", round(found["two"]["bytes"])],
            ["Slides of a box", found["two"]["slides"]],
            ["Ten times the steps: time", f"{10 * long['seconds'] / two:.1f} ×"],
            ["Ten times the steps: peak bytes a real cell", round(long["bytes"])],
            ["Ten times the steps: slides of a box", long["slides"]],
            ["Ten times the steps: time outside the kernel", f"{long['python']:.1%}"],
            ["Ten times the steps: Python calls in a coarse step", round(long["calls"])],
        ],
    )
    report.publish("refinement.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--steps", type=int, default=8, help="of the coarsest level")
    parser.add_argument("--rounds", type=int, default=2)
    main(parser.parse_args())
