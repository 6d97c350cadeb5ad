"""Runs the standard testbeds (gr-qc/0305023, arXiv:0709.3559) at full length and draws them."""

import argparse
import dataclasses
import json
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scheme_options
from matplotlib.figure import Figure

import lbnr
from lbnr import spacetimes
from lbnr.spacetimes import GaugeWave, LinearWave, ShiftedGaugeWave, Spacetime

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import reporting
from reporting import Report

Shape = tuple[int, int, int]
REPORTED_TIMES = (1, 10, 100, 1000)


def wave_error(sim: lbnr.Simulation) -> float:
    exact = sim.spacetime.data(sim.grid, sim.time)
    return abs(sim.metric - exact.metric).max() / sim.spacetime.amplitude


def relative_error(sim: lbnr.Simulation) -> float:
    return abs(sim.metric[2, 2] / sim.spacetime.data(sim.grid, sim.time).metric[2, 2] - 1).max()


def hamiltonian(sim: lbnr.Simulation) -> float:
    return np.sqrt(np.mean(sim.constraints().hamiltonian ** 2))


LABELS = {
    wave_error: "error / amplitude",
    relative_error: r"relative error in $\gamma_{zz}$",
    hamiltonian: "Hamiltonian constraint",
}
LINES = ((50, 1, 1), (100, 1, 1), (200, 1, 1))
COLUMNS = tuple(shape[::-1] for shape in LINES)


@dataclass(frozen=True)
class Testbed:
    """A spacetime on grids whose longest edge is 1."""

    title: str
    spacetime: Spacetime
    shapes: tuple[Shape, ...] = LINES
    until: float = 1000
    measure: Callable[[lbnr.Simulation], float] = wave_error
    formulation: lbnr.BSSN | None = None
    # Arguments of `OverRelaxed` without which the run cannot start.
    scheme: dict[str, Any] = dataclasses.field(default_factory=dict)


TESTBEDS = {
    "linear": Testbed("Linear wave, A = 1e-8", LinearWave(1e-8)),
    **{f"gauge-{a}": Testbed(f"Gauge wave, A = {a}", GaugeWave(a)) for a in (0.01, 0.1, 0.5)},
    "shifted-0.1": Testbed("Shifted gauge wave, A = 0.1", ShiftedGaugeWave(0.1)),
    "shifted-0.5": Testbed(
        "Shifted gauge wave, A = 0.5, C = 0.1",
        ShiftedGaugeWave(0.5),
        LINES[:2],
        scheme={"courant": 0.1},
    ),
    "linear-110": Testbed(
        "Linear wave along (1,1,0)", LinearWave(1e-8, (1, 1, 0)), ((25, 25, 1), (50, 50, 1)), 100
    ),
    "gauge-110": Testbed(
        "Gauge wave, A = 0.1, along (1,1,0)",
        GaugeWave(0.1, (1, 1, 0)),
        ((25, 25, 1), (50, 50, 1)),
        100,
    ),
    "gauge-111": Testbed(
        "Gauge wave, A = 0.1, along (1,1,1)", GaugeWave(0.1, (1, 1, 1)), ((16,) * 3, (32,) * 3), 100
    ),
    "collapsing": Testbed(
        "Collapsing Gowdy", spacetimes.CollapsingGowdy(), COLUMNS, measure=relative_error
    ),
    "expanding": Testbed(
        "Expanding Gowdy", spacetimes.ExpandingGowdy(), COLUMNS, measure=relative_error
    ),
    "kasner": Testbed(
        "Kasner", spacetimes.Kasner(), ((1, 1, 25), (1, 1, 50)), measure=relative_error
    ),
    "robust": Testbed(
        "Robust stability",
        spacetimes.RobustStability(),
        ((16, 16, 16), (8, 8, 50)),
        measure=hamiltonian,
    ),
    "scalar": Testbed(
        "Scalar cosmology", spacetimes.ScalarCosmology(), ((16,) * 3, (32,) * 3), 10, hamiltonian
    ),
    "bssn": Testbed("Gauge wave, A = 0.1, with BSSN", GaugeWave(0.1), formulation=lbnr.BSSN()),
}


@dataclass
class Run:
    times: list[float]
    values: list[float]
    # When the run broke down, if it did.
    failure: float | None = None
    # The final amplitude of a linear wave, over its first.
    amplitude: float | None = None

    def at(self, time: float) -> float:
        """NaN if the run did not get there."""
        found = np.flatnonzero(np.isclose(self.times, time))
        return self.values[found[0]] if len(found) else math.nan


def evolve(testbed: Testbed, shape: Shape, options: argparse.Namespace) -> Run:
    sim = lbnr.Simulation(
        lbnr.Grid(shape, 1 / max(shape)),
        testbed.spacetime,
        scheme=scheme_options.scheme(options, **testbed.scheme),
        formulation=testbed.formulation,
    )
    run, first = Run([sim.time], [testbed.measure(sim)]), sim.metric.std(axis=(2, 3, 4)).max()
    try:
        for time in np.unique(np.r_[1:20, 20:100:2, 100:1001:10]):
            if sim.time < time <= min(options.until, testbed.until):
                sim.run(time)
                run.times.append(sim.time)
                run.values.append(testbed.measure(sim))
    except lbnr.InstabilityError:
        run.failure = sim.time
    else:
        if isinstance(testbed.spacetime, LinearWave):
            run.amplitude = sim.metric.std(axis=(2, 3, 4)).max() / first
    return run


def label(shape: Shape) -> str:
    return "×".join(str(cells) for cells in shape if cells > 1)


def runs_of(name: str, options: argparse.Namespace) -> list[Run]:
    runs = []
    for shape in TESTBEDS[name].shapes[: 1 if options.coarsest else None]:
        case = f"{name}-{label(shape).replace('×', 'x')}-{options.until:g}"
        path = options.out / f"{case}{scheme_options.suffix(options)}.json"
        if not (options.reuse and path.exists()):
            print(f"{TESTBEDS[name].title}, {label(shape)} cells", file=sys.stderr, flush=True)
            path.write_text(json.dumps(vars(evolve(TESTBEDS[name], shape, options))))
        runs.append(Run(**json.loads(path.read_text())))
    return runs


def draw(results: dict[str, list[Run]]) -> Figure:
    columns = min(len(results), 3)
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(3.6 * columns, 2.6 * rows), layout="constrained")
    for index, (name, runs) in enumerate(results.items(), 1):
        testbed, axes = TESTBEDS[name], figure.add_subplot(rows, columns, index)
        for shape, run in zip(testbed.shapes, runs, strict=False):
            (line,) = axes.loglog(run.times[1:], run.values[1:], label=label(shape))
            if run.failure is not None:
                axes.plot(run.times[-1], run.values[-1], "x", color=line.get_color())
        axes.set_title(testbed.title, fontsize="medium")
        axes.set(xlabel="t", ylabel=LABELS[testbed.measure])
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.legend(fontsize="small")
    return figure


def table_rows(results: dict[str, list[Run]]) -> list[list[str]]:
    rows = []
    for name, runs in results.items():
        testbed = TESTBEDS[name]
        for shape, run in zip(testbed.shapes, runs, strict=False):
            values = [run.at(time) for time in REPORTED_TIMES]
            rows.append(
                [
                    testbed.title if run is runs[0] else "",
                    label(shape),
                    *(f"{value:.1e}" if value > 0 else "" for value in values),
                    "" if run.failure is None else f"**{run.failure:.1f}**",
                ]
            )
    return rows


def summary(results: dict[str, list[Run]]) -> list[tuple[str, str]]:
    """The figures that the table of errors does not show at a glance."""

    def converges(name: str, time: float) -> tuple[str, str]:
        order = np.min(-np.diff(np.log2([run.at(time) for run in results[name]])))
        return f"{TESTBEDS[name].title}: lowest order at t = {time}", f"{order:.1f}"

    loss = abs((results["linear"][0].amplitude or math.nan) - 1)
    growth = max(max(run.values[1:]) / run.values[0] for run in results["robust"])
    return [
        ("Linear wave: change in amplitude by t = 1000", f"{loss:.2%}"),
        converges("gauge-0.5", 1000),
        converges("shifted-0.1", 10),
        converges("expanding", 10),
        ("Robust stability: largest constraint over the first", f"{growth:.2g}"),
    ]


def main(options: argparse.Namespace) -> None:
    title = f"testbeds{scheme_options.suffix(options)}"
    report = Report(title, options)
    results = {name: runs_of(name, options) for name in options.only or TESTBEDS}
    if not options.only and not options.coarsest and options.until >= max(REPORTED_TIMES):
        report.table(["", "Measured"], summary(results))
    report.figure(title, draw(results), "Every testbed against time; a cross is a breakdown")
    header = ["Testbed", "Cells", *(f"t = {time}" for time in REPORTED_TIMES), "Breaks down at"]
    report.table(header, table_rows(results))
    report.publish("testbeds.md")
    print(f"\nThe figure is in {options.out}")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.set_defaults(out=Path("runs/testbeds"))
    parser.add_argument("--only", nargs="+", choices=TESTBEDS, help="run just these")
    parser.add_argument("--until", type=float, default=1000, help="stop every run by this time")
    parser.add_argument("--coarsest", action="store_true", help="run only the first grid of each")
    scheme_options.add(parser)
    parser.add_argument("--reuse", action="store_true", help="keep the runs already in --out")
    warnings.simplefilter("always", RuntimeWarning)
    main(parser.parse_args())
