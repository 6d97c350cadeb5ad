"""Measures the machine's limits, and lbnr's speed and memory against them.

Needs a C compiler, 8 GB of memory and a quiet machine. The roofline also needs Valgrind.
"""

import argparse
from typing import Any

import machine
import numpy as np
import reporting
from matplotlib.figure import Figure
from reporting import Report, threads_text
from timing import Job, take_turns

SIZES = {"OverRelaxed": (16, 32, 64, 96, 128, 192), "BSSN": (64,), "BGK": (16, 32, 64, 96, 128)}
THREADS = (1, 2)
# 16 sets of 19 populations, each read and written once.
BGK_BYTES = 16 * 19 * 16
Results = dict[tuple[str, int, int], dict[str, float]]


def measure_cubes(largest: int) -> Results:
    jobs = {
        (method, cells, threads): Job(
            "workloads.cube_cost", threads, {"method": method, "cells": cells, "seconds": 0.7}
        )
        for method, sizes in SIZES.items()
        for cells in sizes
        for threads in THREADS
        if cells <= largest
    }
    # Most ratios lean on 64³, so it gets a second chance at a quiet moment.
    found = take_turns({case: job for case, job in jobs.items() if case[1] != 64}, rounds=1)
    found |= take_turns({case: job for case, job in jobs.items() if case[1] == 64}, rounds=2)
    return {case: found[case] | {"rate": 1 / found[case]["seconds"]} for case in jobs}


def measure_limits(limits: dict[int, dict[str, float]]) -> None:
    for threads in THREADS:
        found = Job("machine.limits", threads).run()
        limits[threads] = {k: max(v, limits.get(threads, found)[k]) for k, v in found.items()}


def write_faces(report: Report, cells: int) -> None:
    methods, kinds = ("OverRelaxed", "BSSN"), ("periodic", "radiative", "octant")
    jobs = {
        (method, kind): Job(
            "workloads.faces_cost", 2, {"cells": cells, "faces": kind, "method": method}
        )
        for method in methods
        for kind in kinds
    }
    cost = {case: found["seconds"] for case, found in take_turns(jobs, rounds=3).items()}
    report.table(
        [f"Time of a step at {cells}³, over the periodic box's", "Six radiative faces", "Octant"],
        (
            [f"`{m}`", *(f"{cost[m, kind] / cost[m, 'periodic']:.2f}" for kind in kinds[1:])]
            for m in methods
        ),
    )


def write_maximal(report: Report, largest: int) -> None:
    sizes = [cells for cells in (24, 48, 96) if cells <= largest]
    jobs = {cells: Job("workloads.maximal_cost", 2, {"cells": cells}) for cells in sizes}
    costs = take_turns(jobs, rounds=2).values()
    report.table(
        ["Maximal slicing, 2 threads", *(f"{cells}³" for cells in sizes)],
        [["µs a cell update", *(f"{1e6 * cost['seconds']:.1f}" for cost in costs)]],
    )


def draw_roofline(limits: dict[int, Any], costs: dict[str, Any], cubes: Results) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    intensity = np.geomspace(0.1, 30, 200)
    for threads, style in zip(THREADS, (":", "-"), strict=True):
        roof = np.minimum(limits[threads]["arithmetic"], limits[threads]["bandwidth"] * intensity)
        axes.loglog(intensity, roof / 1e9, "k" + style, label=f"limit, {threads_text(threads)}")
    for colour, (method, cost) in enumerate(costs.items()):
        for threads in THREADS:
            axes.plot(
                cost["operations"] / cost["bytes"],
                cost["operations"] * cubes[method, 64, threads]["rate"] / 1e9,
                f"oC{colour}",
                fillstyle="full" if threads == 2 else "none",
                label=method if threads == 2 else None,
            )
    axes.set(xlabel="operations / byte", ylabel="GFLOP/s", title="64³ (open circles: 1 thread)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return figure


def write_tables(report: Report, limits: dict[int, Any], cubes: Results) -> None:
    report.table(
        ["The machine", *map(threads_text, THREADS)],
        (
            [label, *(f"{limits[threads][key] / 1e9:.1f}" for threads in THREADS)]
            for key, label in (("bandwidth", "In place, GB/s"), ("arithmetic", "Peak, GFLOP/s"))
        ),
    )
    report.table(
        ["", "Cells", "Cost of a cell against 64³", "2 threads against 1", "Peak bytes a cell"],
        (
            [
                f"`{method}`",
                f"{cells}³",
                f"{cubes[method, 64, 2]['rate'] / found['rate']:.2f} ×",
                f"{found['rate'] / cubes[method, cells, 1]['rate']:.2f} ×",
                round(found["bytes"]),
            ]
            for (method, cells, threads), found in cubes.items()
            if threads == 2 and method != "BSSN"  # orders.py gives those of BSSN.
        ),
    )


def write_roofline(
    report: Report, limits: dict[int, Any], costs: dict[str, Any], cubes: Results
) -> None:
    rows = []
    for method, cost in costs.items():
        rate = cubes[method, 64, 2]["rate"]
        shares = (
            rate * cost["operations"] / limits[2]["arithmetic"],
            rate * cost["bytes"] / limits[2]["bandwidth"],
        )
        counts = round(cost["operations"]), cost["bytes"]
        rows.append([f"`{method}`", *counts, *(f"{share:.0%}" for share in shares)])
    header = ["64³, 2 threads", "Operations a cell", "Bytes moved", "Of peak", "Of bandwidth"]
    report.table(header, rows)
    report.figure("roofline", draw_roofline(limits, costs, cubes), "Roofline")


def print_rates(bandwidth: float, cubes: Results) -> None:
    """Only to the terminal, since the manual has the rates from other_codes.py."""
    for method in SIZES:
        rate = cubes[method, 64, 2]["rate"]
        print(f"{method} at 64³ on 2 threads: {rate / 1e6:.2f} million updates a second")
    share = cubes["BGK", 64, 2]["rate"] * BGK_BYTES / bandwidth
    print(f"BGK's populations alone take {share:.0%} of the bandwidth")


def main(options: argparse.Namespace) -> None:
    report = Report("speed", options)
    limits: dict[int, dict[str, float]] = {}
    measure_limits(limits)
    cubes = measure_cubes(options.largest)
    line = Job("workloads.line_cost", 2, {"seconds": 2}).run()
    measure_limits(limits)
    print_rates(limits[2]["bandwidth"], cubes)
    write_tables(report, limits, cubes)
    dearer = line["seconds"] * cubes["OverRelaxed", 64, 2]["rate"]
    report.text(
        f"On a line of 50 × 1 × 1 cells, a cell costs {dearer:.1f} times as much as at 64³."
    )
    if "faces" not in options.skip:
        write_faces(report, min(96, options.largest))
    if "maximal" not in options.skip:
        write_maximal(report, options.largest)
    costs = None if "roofline" in options.skip else machine.costs(list(SIZES))
    listed = [dict(zip(("method", "cells", "threads"), k, strict=True)) | cubes[k] for k in cubes]
    report.data(limits=limits, cubes=listed, line=line, costs=costs)
    if costs is not None:
        write_roofline(report, limits, costs, cubes)
    elif "roofline" not in options.skip:
        print("\nNo roofline: counting operations needs valgrind and objdump, on x86-64.")
    report.publish("performance.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--largest", type=int, choices=(64, 96, 128, 192), default=192)
    parser.add_argument("--skip", nargs="+", default=[], choices=("faces", "maximal", "roofline"))
    main(parser.parse_args())
