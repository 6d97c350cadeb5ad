"""Speed against the number of threads, up to all the cores that this process may use."""

import argparse

import reporting
from matplotlib.figure import Figure
from reporting import Report
from timing import Job, cores, take_turns

METHODS = ("OverRelaxed", "BGK")


def thread_counts(most: int) -> list[int]:
    return sorted({most, *(2**power for power in range(most.bit_length()))})


def draw(counts: list[int], rates: dict[str, list[float]], cells: int) -> Figure:
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(counts, counts, "k:", label="ideal")
    for method, found in rates.items():
        axes.plot(counts, [rate / found[0] for rate in found], "o-", label=method)
    axes.set(xlabel="threads", ylabel="speed-up", xticks=counts, title=f"{cells}³ cells")
    axes.legend()
    return figure


def main(options: argparse.Namespace) -> None:
    report = Report("scaling", options)
    counts, cells = thread_counts(cores()), options.cells
    call = {"cells": cells, "seconds": 1}
    jobs = {
        (method, threads): Job("workloads.cube_cost", threads, call | {"method": method})
        for method in METHODS
        for threads in counts
    }
    costs = take_turns(jobs, rounds=2)
    rates = {method: [1 / costs[method, n]["seconds"] for n in counts] for method in METHODS}
    report.data(cells=cells, threads=counts, rates=rates)
    report.table(
        [f"Million updates/s at {cells}³ (speed-up), on threads:", *map(str, counts)],
        (
            [f"`{method}`", *(f"{rate / 1e6:.2f} ({rate / found[0]:.2f})" for rate in found)]
            for method, found in rates.items()
        ),
    )
    report.figure("scaling", draw(counts, rates, cells), "Speed-up against threads")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--cells", type=int, default=64, help="along an edge of the cube")
    main(parser.parse_args())
