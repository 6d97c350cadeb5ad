"""Times lbnr beside other codes: the rate of updates, and the time to a given error.

The first run installs the other codes and builds NRPy's, which takes several minutes.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import reporting
from matplotlib.figure import Figure
from peers import environment
from peers.problems import PROBLEMS
from reporting import Report, threads_text
from timing import Job, take_turns

CHOICES = Path(__file__).parent / "peers/choices.json"
TOLERANCES = [1e-2, 1e-3, 1e-4]
NRPY = "NRPy"
# Bona–Massó is lbnr's default. The Gowdy wave also sets BSSN against BSSN.
METHODS = {"lbnr `OverRelaxed`": "OverRelaxed", "lbnr `BSSN`": "BSSN", "lbnr `BGK`": "BGK"}
CODES = {"gauge-wave": [*list(METHODS)[:1], NRPY], "gowdy": [*list(METHODS)[:2], NRPY]}
PARTS = ("rates", *PROBLEMS)

# For each code: the tolerance, order, cells and steps of its runs, and then their results.
Runs = dict[str, list[dict[str, Any]]]


def variants(code: str, problem: str, order: int, home: Path) -> tuple[str, list[dict[str, Any]]]:
    """A code's driver, and the options to try. The fastest counts."""
    if code != NRPY:
        return "lbnr_run", [{"problem": problem, "method": METHODS[code], "order": order}]
    project = str(environment.nrpy_project(order, home))
    # NRPy's tiles are 16 rows wide, and on small grids may load the threads unevenly.
    return "nrpy_run", [{"problem": problem, "project": project, "tiled": t} for t in (True, False)]


def fastest(jobs: dict[Any, list[Job]], rounds: int) -> dict[Any, dict[str, float]]:
    flat = {(key, i): job for key, each in jobs.items() for i, job in enumerate(each)}
    found = take_turns(flat, rounds)
    return {
        key: min((found[key, i] for i in range(len(each))), key=lambda result: result["seconds"])
        for key, each in jobs.items()
    }


def search(problem: str, options: argparse.Namespace) -> None:
    """Records the cheapest settings. Only errors decide, so the machine need not be quiet."""
    for code in CODES[problem]:
        if options.search == "all" or code.lower().startswith(options.search):
            print(f"{PROBLEMS[problem].title}, {code}", flush=True)
            tried = {n: variants(code, problem, n, options.environment) for n in options.orders}
            arguments = {
                "driver": tried[options.orders[0]][0],
                "orders": {order: each[0] for order, (_, each) in tried.items()},
                "tolerances": options.errors,
            }
            record(problem, code, options.errors, Job("peers.search.search", 1, arguments).run())


def record(problem: str, code: str, tolerances: list[float], found: list[dict[str, Any]]) -> None:
    rows = [
        row
        for row in json.loads(CHOICES.read_text())["choices"]
        if (row["problem"], row["code"]) != (problem, code) or row["tolerance"] not in tolerances
    ]
    rows += [{"problem": problem, "code": code, **choice} for choice in found]
    rows.sort(key=lambda row: (row["problem"], row["code"], -row["tolerance"], row["order"]))
    lines = ",\n".join(f" {json.dumps(row)}" for row in rows)
    CHOICES.write_text(f'{{"format": 2, "choices": [\n{lines}\n]}}\n')


def compare_rates(options: argparse.Namespace) -> None:
    report, home, reference = Report("peer-rates", options), options.environment, "NRPy, order 4"

    def jobs_of(driver: str, tried: list[dict[str, Any]], **where: Any) -> list[Job]:
        calls = ({"driver": driver, "cells": options.cells, "options": each} for each in tried)
        return [Job("peers.measure.update_cost", options.threads, call, **where) for call in calls]

    jobs = {code: jobs_of(*variants(code, "gauge-wave", 4, home)) for code in METHODS}
    jobs[reference] = jobs_of(*variants(NRPY, "gauge-wave", 4, home))
    if "pynr" not in options.skip:
        jobs["pynr"] = jobs_of("pynr_run", [{}], python=environment.python_with("pynr", home))
    if "lbmpy" not in options.skip:
        patterns = [{"pattern": "aa"}, {"pattern": "esotwist"}]
        python = environment.python_with("lbmpy", home)
        jobs["lbmpy, one D3Q19 set"] = jobs_of("lbmpy_run", patterns, python=python)
    costs = fastest(jobs, options.rounds)
    report.data(packages=environment.PACKAGES, costs=costs)
    setting = f"{options.cells}³, {threads_text(options.threads)}"
    report.table(
        [setting, "Million cell updates/s", "Against NRPy", "Peak MB"],
        (
            [
                code,
                f"{1e-6 / cost['seconds']:.3g}",
                f"{costs[reference]['seconds'] / cost['seconds']:.3g}",
                round(cost["peak_bytes"] / 1e6),
            ]
            for code, cost in costs.items()
        ),
    )
    report.publish("performance.md")


def measure_work(problem: str, options: argparse.Namespace) -> Runs:
    chosen = [
        row
        for row in json.loads(CHOICES.read_text())["choices"]
        if row["problem"] == problem
        and row["order"] in options.orders
        and row["tolerance"] in options.errors
    ]
    chosen.sort(key=lambda row: -row["tolerance"])  # Rivals then run close together.
    jobs = {}
    for row in chosen:
        driver, tried = variants(row["code"], problem, row["order"], options.environment)
        call = {"driver": driver, "cells": row["cells"], "steps": row["steps"]}
        jobs[row["code"], row["order"], row["tolerance"]] = [
            Job("peers.measure.evolution", options.threads, call | {"options": each})
            for each in tried
        ]
    results = fastest(jobs, options.rounds).values()
    runs = [row | result for row, result in zip(chosen, results, strict=True)]
    return {code: [run for run in runs if run["code"] == code] for code in CODES[problem]}


def winner(runs: list[dict[str, Any]], tolerance: float) -> dict[str, Any] | None:
    """The fastest of those that were chosen for the tolerance, and did meet it."""
    sound = [run for run in runs if run["tolerance"] == tolerance and run["error"] <= tolerance]
    return min(sound, key=lambda run: run["seconds"], default=None)


def draw(problem: str, work: Runs, options: argparse.Namespace) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for code, runs in work.items():
        best = [run for tolerance in options.errors if (run := winner(runs, tolerance))]
        points = ([run[key] for run in best] for key in ("error", "seconds"))
        (line,) = axes.loglog(*points, "o-", label=code.replace("`", ""))
        for run in best:
            place, style = (run["error"], run["seconds"]), {"color": line.get_color()}
            axes.annotate(str(run["order"]), place, (5, -10), textcoords="offset points", **style)
    axes.set(xlabel=r"largest error in $\gamma_{xx}$", ylabel="seconds of stepping")
    axes.set_title(f"{PROBLEMS[problem].title}, {threads_text(options.threads)}")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    axes.legend(title="Numbers are orders in space")
    return figure


def compare_work(problem: str, options: argparse.Namespace) -> None:
    report, work = Report(f"peer-{problem}", options), measure_work(problem, options)
    report.data(packages=environment.PACKAGES[NRPY], work=work)

    def timing(runs: list[dict[str, Any]], tolerance: float) -> str:
        run = next((run for run in runs if run["tolerance"] == tolerance), None)
        if run is None:
            return ""
        courant = PROBLEMS[problem].end_time * run["cells"] / run["steps"]
        missed = "" if run["error"] <= tolerance else f", **but error {run['error']:.2g}**"
        return f"{run['seconds']:.3g} s ({run['cells']}³, C = {courant:.2f}{missed})"

    def lead(code: str, tolerance: float) -> str:
        ours, theirs = winner(work[code], tolerance), winner(work[NRPY], tolerance)
        return f"{theirs['seconds'] / ours['seconds']:.2f}" if ours and theirs else ""

    rows = [
        [f"{code}, order {order}", *(timing(runs, tolerance) for tolerance in options.errors)]
        for code in work
        for order in options.orders
        if (runs := [run for run in work[code] if run["order"] == order])
    ]
    rows += [
        [f"NRPy's best time over that of {code}", *(lead(code, each) for each in options.errors)]
        for code in work
        if code != NRPY
    ]
    labels = [f"{tolerance:.0e}".replace("e-0", "e-") for tolerance in options.errors]
    report.table(["Time to an error of", *labels], rows)
    report.figure(f"peer-{problem}", draw(problem, work, options), "Time against error")
    report.publish("performance.md")
    if any(run["error"] > run["tolerance"] for runs in work.values() for run in runs):
        print("\nA run missed its error. Choose the settings again with --search.")


def main(options: argparse.Namespace) -> None:
    options.environment = options.environment.absolute()
    for part in (part for part in PARTS if part not in options.skip):
        if part == "rates":
            if not options.search:
                compare_rates(options)
        elif options.search:
            search(part, options)
        else:
            compare_work(part, options)


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    home = reporting.ROOT / ".venv-peers"
    parser.add_argument("--environment", type=Path, default=home, help="for the other codes")
    parser.add_argument("--skip", nargs="+", default=[], choices=(*PARTS, "pynr", "lbmpy"))
    parser.add_argument("--orders", type=int, nargs="+", default=[4, 6, 8])
    parser.add_argument("--errors", type=float, nargs="+", default=TOLERANCES)
    parser.add_argument("--cells", type=int, default=64, help="along an edge, for the rates")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument(
        "--search",
        choices=("lbnr", "nrpy", "all"),
        help="only find the cheapest settings again, and record them in peers/choices.json",
    )
    main(parser.parse_args())
