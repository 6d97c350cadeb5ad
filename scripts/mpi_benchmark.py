"""Times 2 ranks of 1 thread against 1 rank of 2, and projects the cost to 1024 nodes."""

import argparse
import math
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import benchmark_report
from benchmark_report import Report, target
from benchmark_tools import BURST, in_worker, peak_bytes, timed
from peers.lbnr_run import Run

from lbnr import _parallel

NODES = (8, 64, 512, 1024)
WEAK_CELLS, STRONG_CELLS = 256, 1024
# A step exchanges populations and fields along each axis, and on every eighth the filter adds more.
ROUNDS = 3


def measure(cells: int, bursts: int) -> dict[str, float] | None:
    run = Run(cells, 0.25 / cells)
    block = run.sim._block
    sent, times = block.bytes_sent, []
    for _ in range(bursts):
        block.barrier()
        times.append(block.max(timed(lambda: run.step(BURST))))
    found = {
        "step_seconds": min(times) / BURST,
        "peak_bytes": block.max(peak_bytes()),
        "halo_bytes": (block.bytes_sent - sent) / (bursts * BURST),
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
        parts = _parallel.split(shape, nodes)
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
        weak = tuple(WEAK_CELLS * n for n in _parallel.split([STRONG_CELLS] * 3, nodes))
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
    layouts: dict[str, dict[str, Any]] = {
        "1 rank of 2 threads": {"threads": 2},
        "2 ranks of 1 thread": {"threads": 1, "launcher": [mpiexec, "-n", "2"]},
    }
    rounds = [
        [in_worker("mpi_benchmark.measure", cells=cells, bursts=3, **x) for x in layouts.values()]
        for _ in range(5)
    ]
    single, split = (
        min(runs, key=lambda run: run["step_seconds"]) for runs in zip(*rounds, strict=True)
    )
    report.data(cells=cells, single=single, split=split)
    report.table(
        [f"{cells}³", "Seconds a step", "Peak MB a rank", "MB a rank sends a step"],
        (
            [name, f"{run['step_seconds']:.3f}"]
            + [f"{run[key] / 1e6:.1f}" for key in ("peak_bytes", "halo_bytes")]
            for name, run in zip(layouts, (single, split), strict=True)
        ),
    )
    speed = single["step_seconds"] / split["step_seconds"]
    memory = split["peak_bytes"] / single["peak_bytes"]
    report.targets(
        [
            target("Speed of 2 ranks against 2 threads", speed, "{:.0%}", "at least", 0.85),
            target("A rank's memory against the single run", memory, "{:.0%}", "at most", 0.6),
        ]
    )
    # Both ranks have two faces, and between them use the whole machine.
    overhead = max(0.0, split["step_seconds"] - single["step_seconds"])
    model = CostModel(
        cell_seconds=single["step_seconds"] / cells**3,
        face_seconds=overhead / (4 * cells**2),
        face_bytes=split["halo_bytes"] / (2 * cells**2),
        bandwidth=options.bandwidth * 1e9,
        latency=options.latency * 1e-6,
    )
    project(report, model, options.node_speed)
    report.publish("clusters.md")


if __name__ == "__main__":
    parser = benchmark_report.parser(__doc__)
    parser.add_argument("--cells", type=int, default=128, help="along an edge of the cube")
    parser.add_argument("--bandwidth", type=float, default=12.5, help="a node's network, GB/s")
    parser.add_argument("--latency", type=float, default=20, help="of a message, microseconds")
    parser.add_argument("--node-speed", type=float, default=16, help="against 2 of these cores")
    main(parser.parse_args())
