"""Times exchanges and steps on 2 ranks, and projects a uniform grid and a binary to a cluster.

Needs two idle cores, and the memory of the binary: `lbnr run gw150914 --check` gives that.
"""

import argparse
import dataclasses
import math
import shutil
import sys
from pathlib import Path
from typing import Any

import rank_model
import reporting
from rank_model import Model, Network
from reporting import Report
from timing import Job, take_turns

from lbnr._engine import partition

NODES = (8, 64, 512)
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
    report.table(
        ["One step", "Seconds", "Peak MB a rank", "Halos a rank sends", "Their MB"],
        (
            [
                name,
                f"{run['seconds']:.3g}",
                f"{run['peak_bytes'] / 1e6:.0f}",
                f"{run['calls'].get('halo', 0):.0f}",
                f"{run['bytes'] / 1e6:.1f}",
            ]
            for name, run in runs.items()
        ),
    )


def project_uniform(report: Report, model: Model, cores: int, network: Network) -> None:
    def seconds(shape: list[int], nodes: int) -> float:
        box = dataclasses.replace(model.boxes[0], shape=shape)
        return sum(model.step([box], nodes, cores, network).values())

    rows = []
    for nodes in NODES:
        weak = [WEAK_CELLS * n for n in partition.split([STRONG_CELLS] * 3, nodes)]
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
    most = rank_model.most_ranks(model.boxes)
    powers = [2**power for power in range(most.bit_length())]
    counts = sorted({most, *(n for n in powers if rank_model.can_split(model.boxes, n))})
    within_node, shared = Network(math.inf, 0), Network(network.bandwidth / cores, network.latency)
    steps = {n: model.step(model.boxes, n, 1, shared if n > cores else within_node) for n in counts}
    serial, rows = sum(steps[1].values()), []
    for ranks, parts in steps.items():
        step = sum(parts.values())
        shares = [f"{parts[part] / step:.0%}" for part in PARTS]
        rows.append([ranks, f"{step:.3g}", f"{serial / step:.1f}", *shares])
    smallest = " × ".join(map(str, min((box.shape for box in model.boxes), key=math.prod)))
    report.text(
        f"`{name}`, with one thread for each rank. It starts with {len(model.boxes)} boxes, of "
        f"which the smallest has {smallest} cells, driven ones included. They cannot be split over "
        f"more than {most} ranks. The last four columns show where the time goes."
    )
    report.table(["Ranks", "Seconds a step", "Speed-up", *PARTS.values()], rows)


def main(options: argparse.Namespace) -> None:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        sys.exit("No mpiexec was found. `pip install mpi4py mpich` provides one.")

    def on_two_ranks(function: str, **arguments: Any) -> Job:
        return Job(f"exchanges.{function}", 1, arguments, launcher=[mpiexec, "-n", "2"])

    report, cells, name = Report("mpi", options), options.cells, options.binary
    binary = on_two_ranks("refined_steps", source=name, changes=options.set).run()
    exchanges = on_two_ranks("single_exchanges", width=cells).run()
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
    project_uniform(report, Model(uniform, exchanges), cores, network)
    project_refined(report, Model(binary, exchanges), name, cores, network)
    report.publish("clusters.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--cells", type=int, default=96, help="along the cube's and a face's edge")
    parser.add_argument("--rounds", type=int, default=2, help="of timing the cube")
    parser.add_argument("--binary", default="gw150914", help="an example or a run file")
    parser.add_argument("--set", action="append", default=[], help="as for `lbnr run`, to that")
    parser.add_argument("--bandwidth", type=float, default=12.5, help="a node's network, GB/s")
    parser.add_argument("--latency", type=float, default=20, help="of a message, microseconds")
    parser.add_argument("--node-cores", type=int, default=32, help="each as fast as one of these")
    main(parser.parse_args())
