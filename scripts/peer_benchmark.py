"""Times lbnr beside NRPy, pynr and lbmpy, and draws time against error for lbnr and NRPy.

The first run installs the peers and builds NRPy's code, in about 5 minutes. Later runs take 2.
"""

import argparse
import json
import os
import subprocess
import sys
import venv
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import benchmark_report
from benchmark_report import Report, target
from benchmark_tools import in_worker
from matplotlib.figure import Figure
from peers.measure import END_TIME

PEERS = Path(__file__).with_name("peers")
CHOICES = PEERS / "choices.json"
# Without py-cpuinfo, lbmpy does not vectorise.
PACKAGES = ("nrpy==2.2026.10", "pynr==0.1.0", "lbmpy==2.0", "py-cpuinfo", "clang-format")
ORDERS = (4, 6, 8)
TOLERANCES = [1e-2, 1e-3, 1e-4]
CELLS, THREADS = 64, 2
OURS, REFERENCE = "lbnr `OverRelaxed`", "NRPy, order 4"


@dataclass(frozen=True)
class Code:
    driver: str
    python: str | Path = sys.executable
    # Each is measured, and the fastest counts.
    variants: list[dict[str, Any]] = field(default_factory=lambda: [{}])

    def measure(self, job: str, threads: int, variant: dict[str, Any], **arguments: Any) -> Any:
        arguments |= {"driver": self.driver, "options": variant}
        return in_worker(f"peers.measure.{job}", threads, python=self.python, **arguments)


def prepare(environment: Path) -> dict[str, Code]:
    """Installs and builds whatever is missing."""
    python = environment / "bin/python"
    if not python.exists():
        venv.create(environment, with_pip=True)
    installed = environment / "peers.txt"
    if not installed.exists() or tuple(installed.read_text().split()) != PACKAGES:
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES], check=True)
        installed.write_text("\n".join(PACKAGES))
    codes = {
        f"lbnr `{method}`": Code("lbnr_run", variants=[{"method": method}])
        for method in ("OverRelaxed", "BSSN", "BGK")
    }
    for order in ORDERS:
        project = environment / f"nrpy-order-{order}"
        if not (project / "bssn.so").exists():
            path = {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
            command = [python, PEERS / "nrpy_project.py", project, str(order)]
            subprocess.run(command, check=True, env=os.environ | path, stdout=subprocess.DEVNULL)
        variants = [{"project": str(project), "tiled": tiled} for tiled in (True, False)]
        codes[f"NRPy, order {order}"] = Code("nrpy_run", python, variants)
    codes["pynr"] = Code("pynr_run", python)
    patterns = [{"pattern": "aa"}, {"pattern": "esotwist"}]
    codes["lbmpy, one D3Q19 set"] = Code("lbmpy_run", python, patterns)
    return codes


def search(codes: dict[str, Code], which: str) -> None:
    """Records the cheapest settings. Only errors decide, so the machine need not be quiet."""
    choices = json.loads(CHOICES.read_text())
    for name in choices["codes"]:
        if which == "all" or name.lower().startswith(which):
            code = codes[name]
            found = code.measure("search", 1, code.variants[0], tolerances=TOLERANCES)
            print(name, *found, sep="\n  ", flush=True)
            choices["codes"][name] = found
    entries = [
        f'  "{name}": [\n' + ",\n".join(f"   {json.dumps(each)}" for each in found) + "\n  ]"
        for name, found in choices["codes"].items()
    ]
    CHOICES.write_text('{\n "format": 1,\n "codes": {\n' + ",\n".join(entries) + "\n }\n}\n")


def measure_rates(codes: dict[str, Code]) -> dict[str, dict[str, float]]:
    """The best of several rounds, so that a slow spell of the machine does not fall on one code."""
    names = [name for name in codes if name == REFERENCE or not name.startswith("NRPy")]
    rates: dict[str, dict[str, float]] = {}
    for name in [*names, OURS, "lbnr `BSSN`", REFERENCE, OURS]:
        for variant in codes[name].variants:
            found = codes[name].measure("rate", THREADS, variant, cells=CELLS, seconds=2)
            rates[name] = max(found, rates.get(name, found), key=lambda each: each["rate"])
    return rates


def measure_work(code: Code, cells: int, steps: int) -> dict[str, float]:
    # NRPy's tiles are 16 rows wide, and on small grids may load the threads unevenly.
    variant = code.variants[0]
    if len(code.variants) > 1:
        rates = [code.measure("rate", THREADS, v, cells=cells, seconds=0.4) for v in code.variants]
        variant = max(zip(rates, code.variants, strict=True), key=lambda pair: pair[0]["rate"])[1]
    found = code.measure("evolve", THREADS, variant, cells=cells, steps=steps, seconds=1.5)
    return {"cells": cells, "courant": END_TIME * cells / steps, **found}


def measure_all_work(codes: dict[str, Code]) -> dict[str, list[dict[str, float]]]:
    work = {}
    for name, choices in json.loads(CHOICES.read_text())["codes"].items():
        work[name] = [measure_work(codes[name], *choice["cheapest"]) for choice in choices]
        if any(choice["cheapest"] != choice["without_cancelling"] for choice in choices):
            work[f"{name}, no cancelling"] = [
                run
                if choice["cheapest"] == choice["without_cancelling"]
                else measure_work(codes[name], *choice["without_cancelling"])
                for choice, run in zip(choices, work[name], strict=True)
            ]
    return work


def draw(work: dict[str, list[dict[str, float]]]) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, runs in work.items():
        errors, seconds = ([run[key] for run in runs] for key in ("error", "seconds"))
        style = "o-" if name in (OURS, REFERENCE) else ".--"
        axes.loglog(errors, seconds, style, label=name.replace("`", ""))
    axes.set(xlabel=r"largest error in $\gamma_{xx}$ / amplitude", ylabel="seconds of stepping")
    axes.set_title(f"Gauge wave along (1,1,1) to t = {END_TIME:g}, {THREADS} threads")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def describe(run: dict[str, float], tolerance: float) -> str:
    missed = "" if run["error"] <= tolerance else f", **missed: {run['error']:.2g}**"
    return f"{run['seconds']:.3g} s ({run['cells']}³, C = {run['courant']:.2f}{missed})"


def write_up(report: Report, rates: dict[str, Any], work: dict[str, Any]) -> None:
    against = {name: found["rate"] / rates[REFERENCE]["rate"] for name, found in rates.items()}
    report.table(
        [f"{CELLS}³, {THREADS} threads", "Million cell updates/s", "Against NRPy", "Peak MB"],
        (
            [name, f"{r['rate'] / 1e6:.3g}", f"{against[name]:.3g}", round(r["peak_bytes"] / 1e6)]
            for name, r in rates.items()
        ),
    )
    labels = [f"{tolerance:.0e}".replace("e-0", "e-") for tolerance in TOLERANCES]
    report.table(
        ["Time to an error of", *labels],
        ([name, *map(describe, runs, TOLERANCES)] for name, runs in work.items()),
    )
    report.figure("work-precision", draw(work), "Time against error for lbnr and NRPy")

    def lead(ours: str, rivals: list[str]) -> list[float]:
        return [
            min(work[rival][i]["seconds"] for rival in rivals) / run["seconds"]
            for i, run in enumerate(work[ours])
        ]

    rows = [
        target(f"`{method}` updates against NRPy", against[f"lbnr `{method}`"], "{:.1f} ×", *bound)
        for method, bound in (("OverRelaxed", ("at least", 15)), ("BSSN", ("at least", 8)))
    ]
    for label, tolerance, run, factor in zip(
        labels, TOLERANCES, work[OURS], lead(OURS, [REFERENCE]), strict=True
    ):
        rows.append(target(f"Sooner than NRPy to {label}", factor, "{:.1f} ×", "at least", 5))
        if run["error"] > tolerance:
            rows[-1][-1] = "**no**: error missed, use `--search lbnr`"
    report.targets(rows)

    def listed(factors: list[float]) -> str:
        return "{:.2g}, {:.2g} and {:.2g}".format(*factors)

    if (strict := f"{OURS}, no cancelling") in work:
        report.text(
            "lbnr's cheapest settings profit from errors in time and space that cancel. Without "
            f"that, the last three ratios are {listed(lead(strict, [REFERENCE]))}."
        )
    best = lead(OURS, [name for name in work if name.startswith("NRPy")])
    report.text(f"Against NRPy's best order for each error they are {listed(best)}.")


def main(options: argparse.Namespace) -> None:
    codes = prepare(options.environment.absolute())
    if options.search:
        search(codes, options.search)
    elif not options.prepare:
        report = Report("peers", options)
        rates, work = measure_rates(codes), measure_all_work(codes)
        report.data(packages=PACKAGES, rates=rates, work=work)
        write_up(report, rates, work)
        report.publish("performance.md")


if __name__ == "__main__":
    parser = benchmark_report.parser(__doc__)
    default = benchmark_report.ROOT / ".venv-peers"
    parser.add_argument("--environment", type=Path, default=default, help="for the peers")
    parser.add_argument("--prepare", action="store_true", help="only install and build")
    parser.add_argument(
        "--search",
        choices=("lbnr", "nrpy", "all"),
        help="only find the cheapest settings again, and record them in scripts/peers/choices.json",
    )
    main(parser.parse_args())
