"""Times 2 ranks of 1 thread against 1 rank of 2, and projects the cost to 1024 nodes."""

import argparse
import math
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import reporting
from reporting import Report
from timing import Job, peak_bytes, take_turns, timed
from workloads import FILTER_STEPS, cube

from lbnr._engine import partition

NODES = (8, 64, 512, 1024)
WEAK_CELLS, STRONG_CELLS = 256, 1024
# A step exchanges populations and fields along each axis, and on every eighth the filter adds more.
ROUNDS = 3


def measure(cells: int) -> dict[str, float] | None:
    sim = cube(cells, method="OverRelaxed")
    block = sim._evolution.box.partition
    # One burst, so that every rank takes the same steps.
    sim.step(FILTER_STEPS)
    sent = block.bytes_sent
    block.barrier()
    found = {
        "seconds": block.max(timed(lambda: sim.step(FILTER_STEPS))) / FILTER_STEPS,
        "peak_bytes": block.max(peak_bytes()),
        "halo_bytes": (block.bytes_sent - sent) / FILTER_STEPS,
    }
    return found if block.rank == 0 else None


@dataclass(frozen=True)
class CostModel:
    """One rank a node, and no overlap of computing with sending."""

    cell_seconds: float
    face_seconds: float
    face_bytes: float
    bandwidth: float
    latency: float

    def step(self, shape: tuple[int, ...], nodes: int, speed: float) -> tuple[float, float]:
        """Seconds a step, and the share of them spent on the cells themselves."""
        parts = partition.split(shape, nodes)
        block = [math.ceil(cells / count) for cells, count in zip(shape, parts, strict=True)]
        cut = [extent for extent, count in zip(block, parts, strict=True) if count > 1]
        faces = sum(2 * math.prod(block) / extent for extent in cut)
        work = math.prod(block) * self.cell_seconds / speed
        halo = faces * (self.face_seconds / speed + self.face_bytes / self.bandwidth)
        seconds = work + halo + self.latency * (ROUNDS * len(cut) + math.log2(nodes))
        return seconds, work / seconds


def project(report: Report, model: CostModel, speed: float) -> None:
    report.text(
        f"**A projection, not a measurement.** Measured: c = {model.cell_seconds * 1e9:.0f} ns, "
        f"h = {model.face_seconds * 1e9:.0f} ns, b = {model.face_bytes:.0f} bytes. Assumed: "
        f"B = {model.bandwidth / 1e9:g} GB/s, L = {model.latency * 1e6:g} µs. "
        "Each entry is the time of a step, and the parallel efficiency."
    )
    rows = []
    for nodes in NODES:
        weak = tuple(WEAK_CELLS * n for n in partition.split([STRONG_CELLS] * 3, nodes))
        steps = [
            model.step(shape, nodes, s) for s in (1, speed) for shape in (weak, (STRONG_CELLS,) * 3)
        ]
        rows.append([nodes, *(f"{seconds:.3g} s, {share:.0%}" for seconds, share in steps)])
    cases = (f"{WEAK_CELLS}³ a node", f"{STRONG_CELLS}³ in all")
    report.table(["Nodes", *(f"{case}, s = {s:g}" for s in (1, speed) for case in cases)], rows)


def main(options: argparse.Namespace) -> None:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        sys.exit("No mpiexec was found. `pip install mpi4py mpich` provides one.")
    report, cells = Report("mpi", options), options.cells
    call = {"cells": cells}
    layouts = {
        "1 rank of 2 threads": Job("ranks.measure", 2, call),
        "2 ranks of 1 thread": Job("ranks.measure", 1, call, launcher=[mpiexec, "-n", "2"]),
    }
    single, split = take_turns(layouts, rounds=5).values()
    report.data(cells=cells, single=single, split=split)
    report.table(
        [f"{cells}³", "Seconds a step", "Peak MB a rank", "MB a rank sends a step"],
        (
            [name, f"{run['seconds']:.3f}"]
            + [f"{run[key] / 1e6:.1f}" for key in ("peak_bytes", "halo_bytes")]
            for name, run in zip(layouts, (single, split), strict=True)
        ),
    )
    speed = single["seconds"] / split["seconds"]
    memory = split["peak_bytes"] / single["peak_bytes"]
    report.text(
        f"Two ranks run at {speed:.0%} of the speed of two threads, and each holds {memory:.0%} "
        "of the memory."
    )
    # Both ranks have two faces, and between them use the whole machine.
    overhead = max(0.0, split["seconds"] - single["seconds"])
    model = CostModel(
        cell_seconds=single["seconds"] / cells**3,
        face_seconds=overhead / (4 * cells**2),
        face_bytes=split["halo_bytes"] / (2 * cells**2),
        bandwidth=options.bandwidth * 1e9,
        latency=options.latency * 1e-6,
    )
    project(report, model, options.node_speed)
    report.publish("clusters.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--cells", type=int, default=128, help="along an edge of the cube")
    parser.add_argument("--bandwidth", type=float, default=12.5, help="a node's network, GB/s")
    parser.add_argument("--latency", type=float, default=20, help="of a message, microseconds")
    parser.add_argument("--node-speed", type=float, default=16, help="against 2 of these cores")
    main(parser.parse_args())
