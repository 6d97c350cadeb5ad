"""Measures the machine's limits, and lbnr's speed and memory against them. Takes about 4 minutes.

Needs a C compiler, 8 GB of memory and a quiet machine. The roofline also needs Valgrind.
"""

import argparse
import sys
from typing import Any

import benchmark_machine
import benchmark_report
import numpy as np
from benchmark_report import Report, target
from benchmark_tools import in_worker, peak_bytes, seconds_per_step, timed
from matplotlib.figure import Figure
from peers.lbnr_run import Run

import lbnr

SIZES = {"OverRelaxed": (16, 32, 64, 96, 128, 192), "BSSN": (64,), "BGK": (16, 32, 64, 96, 128)}
THREADS = (1, 2)
# 16 sets of 19 populations, each read and written once.
BGK_BYTES = 16 * 19 * 16
Results = dict[tuple[str, int, int], dict[str, float]]


def cube(method: str, cells: int, seconds: float, repeats: int = 2) -> dict[str, float]:
    """Cell updates a second, and peak bytes a cell from the initial data onwards."""
    before = peak_bytes()
    run = Run(cells, 0.25 / cells, method)
    step_time = seconds_per_step(run.step, seconds, repeats=repeats)
    return {"rate": cells**3 / step_time, "bytes": (peak_bytes() - before) / cells**3}


def thin_grid() -> float:
    """Seconds for a cell update of the 50-cell gauge wave, over 1000 crossing times."""
    sim = lbnr.Simulation(lbnr.Grid((50, 1, 1), 0.02), lbnr.spacetimes.GaugeWave(amplitude=0.1))
    return timed(lambda: sim.run(until=1000)) / (50 * sim.iteration)


def boundaries(cells: int) -> dict[str, float]:
    """Seconds a step with each kind of face, taking turns."""
    grids = {kind: lbnr.Grid([cells] * 3, 0.1, boundary=kind) for kind in ("periodic", "radiative")}
    grids["octant"] = lbnr.Grid.octant(cells, 0.1)
    flat = lbnr.ADMData(1.0, np.eye(3), 0.0)
    steppers = {kind: lbnr.Simulation(grid, flat).step for kind, grid in grids.items()}
    rounds = [
        {kind: seconds_per_step(step, 0, repeats=1) for kind, step in steppers.items()}
        for _ in range(4)
    ]
    return {kind: min(each[kind] for each in rounds) for kind in grids}


def measure_cubes(cases: list[tuple[str, int, int]], results: Results) -> None:
    for case in cases:
        method, cells, threads = case
        print(f"{method}, {cells}³, {threads} threads", file=sys.stderr, flush=True)
        seconds = 2 if cells == 64 else 0.7
        # On one thread a single burst of a large grid already takes several seconds.
        repeats = 1 if cells >= 128 and threads == 1 else 2
        arguments = {"method": method, "cells": cells, "seconds": seconds, "repeats": repeats}
        found = in_worker("benchmark.cube", threads, **arguments)
        results[case] = max(found, results.get(case, found), key=lambda each: each["rate"])


def measure_limits(limits: dict[int, dict[str, float]]) -> None:
    for threads in THREADS:
        found = in_worker("benchmark_machine.limits", threads)
        limits[threads] = {k: max(v, limits.get(threads, found)[k]) for k, v in found.items()}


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


def threads_text(threads: int) -> str:
    return f"{threads} thread{'s' * (threads > 1)}"


def write_tables(report: Report, limits: dict[int, Any], cubes: Results) -> None:
    report.table(
        ["The machine", *map(threads_text, THREADS)],
        (
            [label, *(f"{limits[threads][key] / 1e9:.1f}" for threads in THREADS)]
            for key, label in (("bandwidth", "In place, GB/s"), ("arithmetic", "Peak, GFLOP/s"))
        ),
    )
    report.table(
        ["", "Cells", "Million updates/s, 1 thread", "2 threads", "Peak bytes a cell"],
        (
            [
                f"`{method}`",
                f"{cells}³",
                *(f"{cubes[method, cells, threads]['rate'] / 1e6:.2f}" for threads in THREADS),
                round(cubes[method, cells, 2]["bytes"]),
            ]
            for method, cells, threads in cubes
            if threads == 1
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


def targets(bandwidth: float, cubes: Results, thin: float, faces: dict[str, float]) -> list[Any]:
    rate = {key[1:]: found["rate"] for key, found in cubes.items() if key[0] == "OverRelaxed"}
    bgk, largest = cubes["BGK", 64, 2], max(cells for cells, _ in rate)
    share = bgk["rate"] * BGK_BYTES / bandwidth
    growth = rate[64, 2] / rate[largest, 2]
    held = cubes["OverRelaxed", min(128, largest), 2]["bytes"]
    extra = {kind: seconds / faces["periodic"] - 1 for kind, seconds in faces.items()}
    rows: list[tuple[str, float, str, str, float]] = [
        ("`BGK` at 64³, of the bandwidth limit", share, "{:.0%}", "at least", 0.6),
        ("`BGK` bytes a cell at 64³", bgk["bytes"], "{:.0f}", "at most", 3300),
        ("2 threads against 1 at 64³", rate[64, 2] / rate[64, 1], "{:.2f} ×", "at least", 1.75),
        (f"Cost of a cell at {largest}³ against 64³", growth, "{:.2f} ×", "at most", 1.25),
        (f"Bytes a cell at {min(128, largest)}³", held, "{:.0f}", "at most", 750),
        ("Cost of a cell on 50 × 1 × 1 against 64³", thin * rate[64, 2], "{:.1f} ×", "at most", 20),
        ("Six radiative faces at 96³, extra cost", extra["radiative"], "{:.0%}", "at most", 0.15),
        ("An octant at 96³, extra cost", extra["octant"], "{:.0%}", "at most", 0.15),
    ]
    return [target(*row) for row in rows]


def main(options: argparse.Namespace) -> None:
    report = Report("benchmark", options)
    cases = [
        (method, cells, threads)
        for method, sizes in SIZES.items()
        for cells in sizes
        for threads in THREADS
        if cells <= options.largest
    ]
    limits: dict[int, dict[str, float]] = {}
    cubes: Results = {}
    measure_limits(limits)
    measure_cubes(cases, cubes)
    thin = in_worker("benchmark.thin_grid", 2)
    faces = in_worker("benchmark.boundaries", 2, cells=96)
    # Most targets lean on these, so they get a second chance at a quiet moment.
    measure_limits(limits)
    measure_cubes([("BGK", 64, 2), ("OverRelaxed", 64, 1), ("OverRelaxed", 64, 2)], cubes)
    write_tables(report, limits, cubes)
    report.targets(targets(limits[2]["bandwidth"], cubes, thin, faces))
    costs = None if options.no_roofline else benchmark_machine.costs(list(SIZES))
    listed = [dict(zip(("method", "cells", "threads"), k, strict=True)) | cubes[k] for k in cubes]
    report.data(limits=limits, cubes=listed, thin_grid=thin, boundaries=faces, costs=costs)
    if costs is not None:
        write_roofline(report, limits, costs, cubes)
    elif not options.no_roofline:
        print("\nNo roofline: counting operations needs valgrind and objdump, on x86-64.")
    report.publish("performance.md")


if __name__ == "__main__":
    parser = benchmark_report.parser(__doc__)
    parser.add_argument("--largest", type=int, choices=(64, 96, 128, 192), default=192)
    parser.add_argument("--no-roofline", action="store_true", help="do not count operations")
    main(parser.parse_args())
