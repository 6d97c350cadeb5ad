"""Redraws the results of Ilseven and Mendoza (arXiv:1505.02037) and checks the paper's claims."""

import argparse
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lbnr
from lbnr.spacetimes import FLRW, GaugeWave, LinearWave, RobustStability, Spacetime

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import reporting
from reporting import Report

GAUGE_WAVE, LINEAR_WAVE = GaugeWave(1e-3), LinearWave(1e-5)
CELLS, TAU = 800, 4.5
TAUS = (2.5, 3.5, 4.5, 5.25)
RESOLUTIONS = (400, 800, 1600)
SAMPLE_STEPS = 10
BLOWN_UP = 0.1

# What the paper claims, what we find, and whether the claim holds.
Claim = tuple[str, str, bool]


@dataclass
class History:
    """The error in the metric over the amplitude, until the absolute error reaches BLOWN_UP."""

    steps: np.ndarray
    largest: np.ndarray
    mean: np.ndarray

    def at(self, step: int) -> float:
        return float(self.largest[list(self.steps).index(step)])

    @property
    def accurate_steps(self) -> int:
        """The step at which the error passes 10%."""
        return int(self.steps[self.largest > 0.1][0])


def start(
    spacetime: Spacetime, tau: float, cells: int = CELLS, courant: float = 1
) -> lbnr.Simulation:
    scheme = lbnr.BGK(tau, courant, "D3Q19" if spacetime is LINEAR_WAVE else "D2Q9")
    return lbnr.Simulation(lbnr.Grid((cells, 1, 1), 1 / cells), spacetime, scheme=scheme)


def follow(wave: GaugeWave | LinearWave, tau: float, cells: int = CELLS, *, steps: int) -> History:
    sim, rows = start(wave, tau, cells), []
    component = (1, 1) if wave is LINEAR_WAVE else (0, 0)
    while sim.iteration < steps and not (rows and rows[-1][1] * wave.amplitude > BLOWN_UP):
        sim.step(SAMPLE_STEPS)
        error = abs(sim.metric - wave.data(sim.grid, sim.time).metric)[component] / wave.amplitude
        rows.append((sim.iteration, error.max(), error.mean()))
    return History(*np.transpose(rows))


def panels(*titles: str, columns: int = 0) -> tuple[Figure, list[Axes]]:
    columns = columns or len(titles)
    rows = len(titles) // columns
    figure = Figure(figsize=(max(3.6 * columns, 9), 3.1 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns).flat)
    for each, title in zip(axes, titles, strict=True):
        each.set_title(title, fontsize="medium")
    return figure, axes


def listed(values: list[float], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def rising(values: list[float]) -> bool:
    return bool(np.all(np.diff(values) > 0))


def flat_universe(report: Report) -> list[Claim]:
    sim = lbnr.Simulation(lbnr.Grid((4, 4, 4), 1e-3), FLRW(w=1), scheme=lbnr.BGK(tau=3))
    rows = []
    while sim.iteration < 10_000:
        sim.step(SAMPLE_STEPS)
        rows.append((sim.time, sim.metric[0, 0].mean(), sim.curvature[0, 0].mean()))
    time, metric, curvature = np.transpose(rows)
    error = metric / time ** (2 / 3) - 1

    figure, axes = panels("Fig. 2: metric", "Fig. 3: curvature", "Fig. 8: error")
    exact = time ** (2 / 3), -(time ** (-1 / 3)) / 3
    for each, found, known in zip(axes, (metric, curvature), exact, strict=False):
        each.plot(time, known, "k", label="exact")
        each.plot(time[::50], found[::50], "o", markersize=4, label="BGK")
        each.legend()
    axes[2].plot(time, 100 * error)
    labels = r"$\gamma_{xx}$", "$K_{xx}$", r"relative error in $\gamma_{xx}$ (%)"
    for each, label in zip(axes, labels, strict=True):
        each.set(xlabel="t", ylabel=label)
    report.figure("paper-flat-universe", figure, "The flat universe")
    worst = abs(error).max()
    return [("Flat universe: γ_xx within 0.01%", f"{worst:.4%} over 10,000 steps", worst < 1e-4)]


def wave_profiles(report: Report) -> None:
    figure, axes = panels(
        *(f"Fig. {number}: gauge wave" for number in (4, 5, 6)), "Fig. 7: linear wave", columns=2
    )
    views = [
        (GAUGE_WAVE, r"$\gamma_{xx} - 1$", lambda data: data.metric[0, 0] - 1),
        (GAUGE_WAVE, "$K_{xx}$", lambda data: data.curvature[0, 0]),
        (GAUGE_WAVE, r"$\alpha - 1$", lambda data: data.lapse - 1),
        (LINEAR_WAVE, r"$\gamma_{yy} - 1$", lambda data: data.metric[1, 1] - 1),
    ]
    for each, (wave, label, read) in zip(axes, views, strict=True):
        sim = start(wave, TAU)
        x = sim.grid.axes()[0]
        for step in (200, 400, 600):
            sim.step(step - sim.iteration)
            (line,) = each.plot(x, read(wave.data(sim.grid, sim.time)).ravel(), linewidth=1)
            dots = x[::20], read(sim).ravel()[::20]
            each.plot(*dots, "o", color=line.get_color(), markersize=3, label=f"step {step}")
        each.set(xlabel="x", ylabel=label)
        each.ticklabel_format(axis="y", scilimits=(0, 0))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    report.figure("paper-waves", figure, "The waves: lines are exact, dots are BGK")


def relaxation_times(report: Report) -> list[Claim]:
    runs = [follow(GAUGE_WAVE, tau, steps=20_000) for tau in TAUS]
    linear = follow(LINEAR_WAVE, TAU, steps=20_000)
    figure, (early, whole) = panels("Fig. 9: the first 500 steps", "Fig. 9, inset: lifetime")
    for tau, run in zip(TAUS, runs, strict=True):
        first = run.steps <= 500
        early.plot(run.steps[first], run.mean[first], label=f"τ = {tau} δt")
        whole.semilogy(run.steps, run.mean)
    for each in (early, whole):
        each.set(xlabel="step", ylabel="mean error / amplitude")
    whole.legend(*early.get_legend_handles_labels())
    report.figure("paper-relaxation", figure, "Error and lifetime against the relaxation time")

    names = [f"Gauge, D2Q9 | {tau}" for tau in TAUS] + [f"Linear, D3Q19 | {TAU}"]
    report.table(
        ["Wave", "τ/δt", "Error at step 400", "at 2000", "Passes 10% at step", "Blows up at step"],
        (
            [name, f"{r.at(400):.4f}", f"{r.at(2000):.3f}", r.accurate_steps, int(r.steps[-1])]
            for name, r in zip(names, [*runs, linear], strict=True)
        ),
    )
    usual = runs[TAUS.index(TAU)]
    errors, lifetimes = [run.at(400) for run in runs], [run.steps[-1] for run in runs]
    best = TAUS[int(np.argmax([run.accurate_steps for run in runs]))]
    drawn, tolerance = usual.largest[usual.steps <= 600].max(), 0.1
    return [
        (
            "The gauge wave agrees within 1%",
            f"{drawn * GAUGE_WAVE.amplitude:.3%} of γ_xx ({drawn:.1%} of the wave) to step 600",
            drawn * GAUGE_WAVE.amplitude < 0.01,
        ),
        (
            "The linear wave behaves like the gauge wave",
            f"their errors at step 2000 differ by {abs(linear.at(2000) / usual.at(2000) - 1):.1%}",
            abs(linear.at(2000) / usual.at(2000) - 1) < tolerance,
        ),
        (
            "The error passes 10% after about 2000 steps",
            f"at step {usual.accurate_steps}",
            abs(usual.accurate_steps / 2000 - 1) < tolerance,
        ),
        ("A larger τ is less accurate", f"{listed(errors, '.2%')} at step 400", rising(errors)),
        ("A larger τ lasts longer", f"{listed(lifetimes, '.0f')} steps", rising(lifetimes)),
        (
            "Some τ in between is best",
            f"{best} δt stays under 10% longest; the paper has 4.5 δt",
            best not in (TAUS[0], TAUS[-1]),
        ),
    ]


def fixed_diffusivity(report: Report) -> list[Claim]:
    # η = (τ − δt/2)/3 keeps the value that it has on 800 cells at τ = 4.5 δt.
    runs = [follow(GAUGE_WAVE, 0.5 + (TAU - 0.5) * n / CELLS, n, steps=3 * n) for n in RESOLUTIONS]
    at_step = [run.at(400) for run in runs]
    at_time = [run.at(cells // 2) for cells, run in zip(RESOLUTIONS, runs, strict=True)]
    fixed_tau = [follow(GAUGE_WAVE, TAU, n, steps=n // 2).largest[-1] for n in RESOLUTIONS]

    figure, (by_step, inset, by_time, corrected) = panels(
        "Fig. 10: fixed diffusivity η",
        "Fig. 10, inset",
        "The same runs against time",
        "Convergence at a fixed time",
        columns=2,
    )
    spacings = [1 / cells for cells in RESOLUTIONS]
    for cells, run in zip(RESOLUTIONS, runs, strict=True):
        by_step.plot(run.steps, run.largest, label=f"{cells} cells")
        by_time.plot(run.steps / cells, run.largest)
    by_step.set(xlabel="step", ylabel="error / amplitude", ylim=(0, 0.15))
    by_time.set(xlabel="t", ylabel="error / amplitude", ylim=(0, 0.15))
    inset.loglog(spacings, at_step, "o-", label="fixed η, step 400")
    corrected.loglog(spacings, at_time, "o-", label="fixed η, t = 0.5")
    corrected.loglog(spacings, fixed_tau, "s-", label="fixed τ/δt, t = 0.5")
    for each in (inset, corrected):
        each.set(xlabel="δx", ylabel="error / amplitude", ylim=(0.007, 0.05))
        each.set_xticks(spacings, [f"1/{cells}" for cells in RESOLUTIONS])
        each.set_xticks([], minor=True)
    for each in (by_step, inset, corrected):
        each.legend()
    report.figure("paper-resolution", figure, "Resolution at fixed diffusivity")

    def order(errors: list[float]) -> float:
        return np.polyfit(np.log(spacings), np.log(errors), 1)[0]

    times = [run.accurate_steps / n for n, run in zip(RESOLUTIONS, runs, strict=True)]
    return [
        (
            "At fixed η the error at step 400 falls with δx",
            f"{listed(at_step, '.2%')} on {listed(RESOLUTIONS, 'd')} cells",
            rising(at_step[::-1]),
        ),
        (
            "At fixed η finer grids last longer",
            f"10% at t = {listed(times, '.2f')}",
            rising(times),
        ),
        (
            "So the scheme converges at fixed η",
            f"order {order(at_time):.2f} at a fixed time ({order(fixed_tau):.2f} at fixed τ/δt)",
            order(at_time) > 0.5,
        ),
    ]


def instability(report: Report) -> list[Claim]:
    figure, (noise, wave) = panels("Flat space with noise", "The gauge wave at δt = δx/2")
    rates = []
    for tau, courant in ((2.5, 1), (4.5, 1), (2.5, 0.5), (4.5, 0.5)):
        sim, rows = start(RobustStability(1e-12), tau, courant=courant), []
        while sim.iteration < 8000 and not (rows and rows[-1][1] > 1e-4):
            sim.step(50)
            rows.append((sim.iteration, sim.curvature.std(axis=2).max()))
        steps, sizes = np.transpose(rows)
        noise.semilogy(steps, sizes, label=f"τ = {tau} δt, δt = {courant} δx")
        rates.append(np.polyfit(steps[len(rows) // 2 :], np.log(sizes[len(rows) // 2 :]), 1)[0])
    noise.set(xlabel="step", ylabel="noise in $K_{ij}$")
    noise.legend(fontsize="small")

    sim, rows = start(GAUGE_WAVE, TAU, courant=0.5), []
    while sim.iteration < 100_000:
        sim.step(500)
        rows.append((sim.iteration, np.ptp(sim.metric[0, 0]) / (2 * GAUGE_WAVE.amplitude)))
    wave.semilogy(*np.transpose(rows))
    wave.set(xlabel="step", ylabel="amplitude / initial amplitude")
    report.figure("paper-instability", figure, "The instability is the scheme's own")
    found = (
        f"noise on flat space grows by {rates[0]:.1%} a step at τ = 2.5 δt and {rates[1]:.1%} at "
        f"4.5 δt; at δt = δx/2 it {'decays' if max(rates[2:]) < 0 else 'still grows'}"
    )
    return [("Singularities cause the blow-up", found, max(rates[:2]) <= 0)]


def main(options: argparse.Namespace) -> None:
    report = Report("paper", options)
    claims = flat_universe(report)
    wave_profiles(report)
    for part in (relaxation_times, fixed_diffusivity, instability):
        claims += part(report)
    report.table(
        ["The paper's claim", "Measured", "Holds"],
        ([claim, found, "yes" if holds else "**no**"] for claim, found, holds in claims),
    )
    report.publish("paper.md")
    if not options.no_scaling:
        print("\nFig. 11: the paper finds a speed in proportion to the cores.", flush=True)
        scaling = Path(reporting.__file__).with_name("threads.py")
        subprocess.run([sys.executable, scaling, "--out", options.out], check=True)
    print(f"\nThe figures are in {options.out}")


if __name__ == "__main__":
    parser = reporting.parser(__doc__)
    parser.set_defaults(out=Path("runs/paper"))
    parser.add_argument("--no-scaling", action="store_true", help="skip the timed figure")
    main(parser.parse_args())
