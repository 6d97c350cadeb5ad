"""The speed and memory of BSSN at each order in space, beside those of another installed lbnr."""

import argparse
import sys
from pathlib import Path
from typing import Any

import reporting
from reporting import Report
from timing import Job, take_turns

OTHER = "The other lbnr"


def main(options: argparse.Namespace) -> None:
    report = Report("orders", options)
    rivals: dict[str, dict[str, Any]] = {OTHER: {}} if options.against else {}
    rivals |= {f"Order {order}": {"order": order} for order in options.orders}
    if options.method == "BSSN":
        single = {"precision": "single"}
        rivals |= {f"Order {n}, single precision": {"order": n} | single for n in options.orders}
        rivals["Order 6, with `Z4c`"] = {"order": 6, "method": "Z4c"}

    def job(function: str, rival: str, **arguments: float) -> Job:
        python = options.against.absolute() if rival == OTHER else sys.executable
        settings = {"method": options.method, **rivals[rival], **arguments}
        return Job(f"workloads.{function}", options.threads, settings, python)

    jobs = {
        (rival, cells): job("cube_cost", rival, cells=cells, seconds=1)
        for cells in options.cells
        for rival in rivals
    }
    rates = {key: 1 / found["seconds"] for key, found in take_turns(jobs, options.rounds).items()}
    held = {rival: job("cube_bytes", rival, cells=options.memory_cells).run() for rival in rivals}
    speeds = {rival: {cells: rates[rival, cells] for cells in options.cells} for rival in rivals}
    report.data(method=options.method, threads=options.threads, rates=speeds, bytes=held)

    def speed(rival: str, cells: int) -> str:
        rate = rates[rival, cells]
        compared = options.against and rival != OTHER
        return f"{rate / 1e6:.2f}" + (f" ({rate / rates[OTHER, cells]:.2f} ×)" if compared else "")

    report.table(
        [
            f"`{options.method}`, {reporting.threads_text(options.threads)}",
            *(f"Million updates/s at {cells}³" for cells in options.cells),
            f"Peak bytes a cell at {options.memory_cells}³",
        ],
        (
            [rival, *(speed(rival, cells) for cells in options.cells), round(held[rival])]
            for rival in rivals
        ),
    )
    report.publish("performance.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.add_argument("--against", type=Path, metavar="PYTHON", help="that has another lbnr")
    parser.add_argument("--orders", type=int, nargs="+", default=[4, 6, 8])
    parser.add_argument("--method", choices=("BSSN", "OverRelaxed"), default="BSSN")
    parser.add_argument("--cells", type=int, nargs="+", default=[32, 48], help="along an edge")
    parser.add_argument("--memory-cells", type=int, default=64, help="the same, for the memory")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    main(parser.parse_args())
