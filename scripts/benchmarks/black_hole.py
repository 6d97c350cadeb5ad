"""Times lbnr beside NRPy on one moving black hole: how soon each reaches an error in its mass.

The first run installs NRPy and builds its kernels, which takes several minutes.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import reporting
from matplotlib.figure import Figure
from peers import environment
from reporting import Report, threads_text
from timing import Job, Measurement

TOLERANCES = {"1e-3": 1e-3, "1e-4": 1e-4}
RESOLUTIONS = range(4, 22, 2)
NRPY = "NRPy"
PRECISIONS = {"lbnr": "double", "lbnr in single precision": "single"}
# Each code's own default for black holes.
COURANT, NRPY_COURANT = 0.3, 0.5

# A code's runs at one order, from the coarsest on.
Ladder = list[Measurement]


def seconds_to(tolerance: float, ladder: Ladder) -> float:
    """As a power law from the last run that misses it to the next. Infinite if none is next."""
    missed = [i for i, run in enumerate(ladder) if not run["error"] <= tolerance]
    if not missed:
        return ladder[0]["seconds"]
    pair = ladder[missed[-1] : missed[-1] + 2][::-1]
    if len(pair) < 2:
        return math.inf
    errors, seconds = (np.log([run[key] for run in pair]) for key in ("error", "seconds"))
    found = math.exp(np.interp(math.log(tolerance), errors, seconds))
    return pair[0]["seconds"] if math.isnan(found) else found


def climb(code: str, order: int, patience: float, options: argparse.Namespace) -> Ladder:
    """Until the smallest error is reached, or a run takes over `patience` seconds."""
    arguments: dict[str, Any] = {"courant": COURANT}
    if code == NRPY:
        project = environment.nrpy_project(order, options.environment.absolute(), puncture=True)
        arguments = {"courant": NRPY_COURANT, "options": {"project": str(project)}}
    else:
        arguments["options"] = {"order": order, "precision": PRECISIONS[code]}
    ladder = []
    for resolution in RESOLUTIONS:
        call = arguments | {"resolution": resolution}
        run = Job("peers.hole.evolution", options.threads, call).run() | {"resolution": resolution}
        print(f"{code}, order {order}: {run}", flush=True)
        ladder.append(run)
        if run["error"] <= min(TOLERANCES.values()) or run["seconds"] > patience:
            break
    return ladder


def best(tolerance: float, ladders: dict[int, Ladder]) -> tuple[float, int]:
    """The least time, and its order."""
    times = ((seconds_to(tolerance, ladder), order) for order, ladder in ladders.items())
    return min(times, default=(math.inf, 0))


def draw(work: dict[str, dict[int, Ladder]], options: argparse.Namespace) -> Figure:
    figure = Figure(figsize=(6.4, 5), layout="constrained")
    axes = figure.subplots()
    for colour, (code, ladders) in enumerate(work.items()):
        for style, (order, ladder) in zip(("o-", "s--", "^:"), ladders.items(), strict=False):
            points = ([run[key] for run in ladder] for key in ("error", "seconds"))
            axes.loglog(*points, style, color=f"C{colour}", label=f"{code}, order {order}")
    axes.set(xlabel="largest relative error of the horizon's mass", ylabel="seconds of stepping")
    axes.set_title(f"A moving black hole, {threads_text(options.threads)}")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    return figure


def main(options: argparse.Namespace) -> None:
    report = Report("peer-hole", options)
    work: dict[str, dict[int, Ladder]] = {code: {} for code in (*PRECISIONS, NRPY)}
    for order in sorted(options.orders, reverse=True):
        for code, ladders in work.items():
            # Half of the best time so far: the next run would take more than all of it.
            patience = best(min(TOLERANCES.values()), ladders)[0] / 2
            ladders[order] = climb(code, order, patience, options)
    report.data(packages=environment.PACKAGES[NRPY], work=work)

    def entry(code: str, tolerance: float) -> str:
        (seconds, order), theirs = (best(tolerance, work[each]) for each in (code, NRPY))
        lead = f", {theirs[0] / seconds:.1f} × sooner" * (code != NRPY)
        return f"{seconds:.3g} s at order {order}{lead}" if math.isfinite(seconds) else ""

    report.table(
        [f"{reporting.hardware()}, {threads_text(options.threads)}", *TOLERANCES],
        ([code, *(entry(code, each) for each in TOLERANCES.values())] for code in work),
    )
    report.figure("peer-hole", draw(work, options), "Time against error")
    report.publish("performance.md")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    home = reporting.ROOT / ".venv-peers"
    parser.add_argument("--environment", type=Path, default=home, help="for NRPy")
    parser.add_argument("--orders", type=int, nargs="+", default=[4, 6, 8], choices=(4, 6, 8))
    parser.add_argument("--threads", type=int, default=2)
    main(parser.parse_args())
