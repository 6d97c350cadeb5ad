"""The speed of a binary on six levels, beside that of another installed lbnr."""

import argparse
import sys
from pathlib import Path

import reporting
from reporting import Report
from timing import Job, find_mpiexec, take_turns, timed

import lbnr

# Half-widths in each level's own cells, from the grid to the finest boxes.
GRID, BOXES, FINEST_SPACING = 32, (20, 20, 20, 20, 24), 0.05
# In this many steps the finest levels, which have most of the work, filter in space and in time.
STEPS = 2


def steps(precision: str) -> dict[str, float]:
    spacing = FINEST_SPACING * 2 ** len(BOXES)
    radii = [cells * spacing / 2**level for level, cells in enumerate(BOXES, 1)]
    grid = lbnr.Grid(
        (2 * GRID, 2 * GRID, GRID),
        spacing,
        origin=(spacing * (0.5 - GRID), spacing * (0.5 - GRID), spacing / 2),
        boundary=[("radiative", "radiative")] * 2 + [("reflecting", "radiative")],
        refinement=lbnr.Refinement(radii),
    )
    sim = lbnr.Simulation(
        grid,
        lbnr.spacetimes.BowenYork([0.5, 0.5], [(5, 0, 0), (-5, 0, 0)], [(0, 0.1, 0), (0, -0.1, 0)]),
        scheme=lbnr.OverRelaxed(0.3, precision=precision, extrapolate_sources=True),
    )
    sim.step(1)  # A step touches memory for the first time.
    seconds = timed(lambda: sim.step(STEPS)) / STEPS
    return {"seconds": seconds}


def main(options: argparse.Namespace) -> None:
    report = Report("binary", options)
    mpiexec = find_mpiexec()
    cases = {
        "Single precision, 1 thread": ("single", 1, []),
        "Double precision, 1 thread": ("double", 1, []),
        "Single precision, 2 threads": ("single", 2, []),
    }
    if mpiexec:
        cases["Single precision, 2 ranks"] = ("single", 1, [mpiexec, "-n", "2"])
    pythons = [sys.executable, *([options.against.absolute()] if options.against else [])]
    jobs = {
        (name, which): Job("binary.steps", threads, {"precision": precision}, python, launcher)
        for name, (precision, threads, launcher) in cases.items()
        for which, python in enumerate(pythons)
    }
    found = take_turns(jobs, options.rounds)
    report.data(**{name: [found[name, which] for which in range(len(pythons))] for name in cases})

    def row(name: str) -> list[str]:
        own, *others = (found[name, which]["seconds"] for which in range(len(pythons)))
        compared = [text for other in others for text in (f"{other:.2f}", f"{other / own:.2f} ×")]
        return [name, f"{own:.2f}", *compared]

    other_columns = ["The other lbnr", "Speed against it"] if options.against else []
    report.table([reporting.hardware(), "Seconds a coarse step", *other_columns], map(row, cases))
    report.publish("performance.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--against", type=Path, metavar="PYTHON", help="that has another lbnr")
    parser.add_argument("--rounds", type=int, default=2)
    main(parser.parse_args())
