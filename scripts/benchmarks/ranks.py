"""Times exchanges and steps on 2 ranks, and projects a uniform grid and a binary to a cluster.

Needs two idle cores, and the memory of the binary: `lbnr run gw150914 --check` gives that.
"""

import argparse
import itertools
import math
import sys
from typing import Any

import numpy as np
import reporting
from rank_model import Hierarchy, Model, Network
from reporting import Report
from timing import Job, find_mpiexec, take_turns

from lbnr import Grid, _runfile

NODES = (2**3, 4**3, 8**3)
WEAK_CELLS, STRONG_CELLS = 256, 1024
EXCHANGES = {
    "across": "Halo, where the cut leaves rows whole",
    "along": "Halo, where the cut divides rows",
    "levels": "Between levels",
    "agreement": "Agreeing on one number",
}
PARTS = {"cells": "Cells", "halos": "Halos", "others": "Other exchanges", "python": "Python"}


def write_exchanges(report: Report, exchanges: dict[str, Any]) -> None:
    rows = []
    for kind, label in EXCHANGES.items():
        message, byte = exchanges[kind]["message"], exchanges[kind]["byte"]
        rows.append([label, f"{message * 1e6:.0f}", f"{byte * 1e9:.2f}" if byte else ""])
    report.table(["One exchange between 2 ranks", "µs a message", "ns a byte"], rows)


def write_steps(report: Report, runs: dict[str, Any]) -> None:
    report.text("The last three columns are what a rank sends, on average.")
    report.table(
        ["One step", "Seconds", "Peak MB a rank", "Halos", "Their MB", "MB between levels"],
        (
            [
                name,
                f"{run['seconds']:.3g}",
                f"{run['peak_bytes'] / 1e6:.0f}",
                f"{run['calls']['halo'] / run['ranks']:.0f}",
                *(f"{run['bytes'][kind] / run['ranks'] / 1e6:.1f}" for kind in ("halo", "levels")),
            ]
            for name, run in runs.items()
        ),
    )


def project_uniform(report: Report, model: Model, cores: int, network: Network) -> None:
    def periodic(shape: list[int]) -> Hierarchy:
        return Hierarchy(Grid(shape, 1.0), model.measured.outline)

    def seconds(shape: list[int], nodes: int) -> float:
        return sum(model.step(periodic(shape), nodes, cores, network).values())

    rows = []
    for nodes in NODES:
        weak = [WEAK_CELLS * round(nodes ** (1 / 3))] * 3
        row = [str(nodes)]
        for shape in (weak, [STRONG_CELLS] * 3):
            step = seconds(shape, nodes)
            row += [f"{step:.3g}", f"{seconds(shape, 1) / (nodes * step):.0%}"]
        rows.append(row)
    report.text(f"A uniform periodic grid, with one rank of {cores} threads on each node:")
    cases = (f"{WEAK_CELLS}³ a node", f"{STRONG_CELLS}³ in all")
    columns = [each for case in cases for each in (f"Seconds a step, {case}", "Efficiency")]
    report.table(["Nodes", *columns], rows)


def project_refined(report: Report, model: Model, name: str, cores: int, network: Network) -> None:
    boxes = model.measured
    counts = itertools.takewhile(boxes.layout.can_split, (2**power for power in itertools.count()))
    within_node, shared = Network(math.inf, 0), Network(network.bandwidth / cores, network.latency)
    steps = {n: model.step(boxes, n, 1, shared if n > cores else within_node) for n in counts}
    serial, rows = sum(steps[1].values()), []
    for ranks, parts in steps.items():
        step = sum(parts.values())
        shares = [f"{parts[part] / step:.0%}" for part in PARTS]
        working = np.count_nonzero(boxes.loads(ranks)[-1].cells)
        rows.append([ranks, working, f"{step:.3g}", f"{serial / step:.1f}", *shares])
    spans = list(itertools.chain(*boxes.spans))
    smallest = " × ".join(map(str, min((span.shape for span in spans), key=math.prod)))
    report.text(
        f"`{name}`, with one thread for each rank. It has {len(spans)} boxes, of which the "
        f"smallest has {smallest} cells. The table ends before level 0 is too small to split. "
        "The last four columns show where the time goes."
    )
    header = ["Ranks", "Those on the finest level", "Seconds a step", "Speed-up", *PARTS.values()]
    report.table(header, rows)


def main(options: argparse.Namespace) -> None:
    mpiexec = find_mpiexec()
    if mpiexec is None:
        sys.exit("No mpiexec was found. `pip install mpi4py mpich` provides one.")

    def on_two_ranks(function: str, **arguments: Any) -> Job:
        return Job(f"exchanges.{function}", 1, arguments, launcher=[mpiexec, "-n", "2"])

    report, cells, name = Report("mpi", options), options.cells, options.binary
    grid = _runfile.load(name, options.set).grid
    binary = on_two_ranks("refined_steps", source=name, changes=options.set).run()
    exchanges = on_two_ranks("single_exchanges", width=cells // 2).run()
    layouts = {
        f"{cells}³ on 1 rank of 2 threads": Job("exchanges.uniform_steps", 2, {"cells": cells}),
        f"{cells}³ on 2 ranks": on_two_ranks("uniform_steps", cells=cells),
    }
    runs = take_turns(layouts, options.rounds)
    _, uniform = runs.values()
    runs[f"`{name}` on 2 ranks"] = binary
    report.data(exchanges=exchanges, runs=runs)

    report.text(f"**Measured** on {reporting.hardware()}.")
    write_exchanges(report, exchanges)
    write_steps(report, runs)
    cores, network = options.node_cores, Network(options.bandwidth * 1e9, options.latency * 1e-6)
    report.text(
        f"**Projected, not measured**, for nodes of {cores} such cores, on a network that carries "
        f"{options.bandwidth:g} GB/s for each node with a latency of {options.latency:g} µs."
    )
    project_uniform(report, Model(Grid([cells] * 3, 1.0), uniform, exchanges), cores, network)
    project_refined(report, Model(grid, binary, exchanges), name, cores, network)
    report.publish("clusters.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--cells", type=int, default=96, help="along the cube's edge")
    parser.add_argument("--rounds", type=int, default=2, help="of timing the cube")
    parser.add_argument("--binary", default="gw150914", help="an example or a run file")
    parser.add_argument("--set", action="append", default=[], help="as for `lbnr run`, to that")
    parser.add_argument("--bandwidth", type=float, default=12.5, help="a node's network, GB/s")
    parser.add_argument("--latency", type=float, default=20, help="of a message, microseconds")
    parser.add_argument("--node-cores", type=int, default=32, help="each as fast as one of these")
    main(parser.parse_args())
