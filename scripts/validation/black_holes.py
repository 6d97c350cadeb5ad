"""Runs the black-hole examples, and compares them with what is known.

    python scripts/validation/black_holes.py CASE [--order N] [--set KEY=VALUE ...]

CASE is schwarzschild, head-on or head-on-quick, or
    long         one hole to t = 1000 M
    resolution   one hole at three spacings
    noisy        one hole off-centre, with noise and no symmetry
    DIRECTORY    a run to analyse only

The exit status is 1 if a figure is too far from what is known.
"""

import argparse
import dataclasses
import math
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scheme_options

import lbnr
from lbnr.diagnostics import HorizonFinder, Waveform
from lbnr.spacetimes import BrillLindquist

TRUMPET_LAPSE = 0.376
RINGDOWN = 0.3737, 0.0890
EXAMPLES = ("schwarzschild", "head-on", "head-on-quick")
# Changes to `schwarzschild`. Sixth order needs fewer cells, but a shorter step.
LONG_RUN = (
    "until=1000",
    "scheme.order=6",
    "scheme.courant=0.27",
    "grid.octant=36",
    f"grid.spacing={5 / 36}",
    "grid.stretch={ratio=150.0, radius=5.0, width=1.25}",
    "diagnostics=[{type='HorizonFinder', every=5.0, max_degree=8}]",
)
# Columns of a horizon's table.
TIME, MASS, LAPSE = 1, 26, 29


class Result(NamedTuple):
    what: str
    value: float
    expected: str = ""
    met: bool = True

    def __str__(self) -> str:
        return f"{self.what:<56}{self.value:>11.5g}"


def near(what: str, value: float, known: float, tolerance: float) -> Result:
    expected = f"{known:g} ± {100 * tolerance:g}%"
    return Result(what, value, expected, abs(value / known - 1) <= tolerance)


def at_most(what: str, value: float, limit: float) -> Result:
    return Result(what, value, f"at most {limit:.3g}", value <= limit)


def settings(run: Path) -> dict[str, Any]:
    return tomllib.loads((run / "settings.toml").read_text("utf-8"))


def table(run: Path, name: str) -> np.ndarray:
    """The rows from all starts of the run."""
    paths = sorted(run.glob(f"output-*/*/{name}"))
    lines = [line for path in paths for line in path.read_text("utf-8").splitlines()]
    return np.loadtxt(lines, ndmin=2) if lines else np.empty((0, 0))


@dataclasses.dataclass(frozen=True)
class NoisyHole(BrillLindquist):
    """Independent noise in every variable and cell, relative to the local metric and lapse."""

    noise: float = 1e-4

    def data(self, grid: lbnr.Grid, time: float = 0.0) -> lbnr.ADMData:
        clean, random = super().data(grid, time), np.random.default_rng(0)

        def draw(*tensor: int) -> np.ndarray:
            values = random.uniform(-self.noise, self.noise, tensor + grid.shape)
            return (values + values.swapaxes(0, 1)) / 2 if len(tensor) == 2 else values

        scale = clean.metric[0, 0]
        metric, curvature = clean.metric + scale * draw(3, 3), scale * draw(3, 3)
        return lbnr.ADMData(clean.lapse * (1 + draw()), metric, curvature, draw(3), time)


def one_hole(run: Path, mass: float) -> Iterator[Result]:
    rows, searches = table(run, "BH_diagnostics.ah1.gp"), table(run, "horizons_found.asc")
    yield Result("last search, t / M", searches[-1, 1] / mass)
    yield at_most("searches that found no horizon", len(searches) - len(rows), 0)
    if not len(rows):
        return
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, 6).round().astype(int))]:
        yield Result(f"horizon mass at t = {row[TIME]:g}", row[MASS])
    yield near("horizon mass / M, at its worst", max(rows[:, MASS] / mass, key=_from_one), 1, 0.01)
    # The horizon is the sphere of areal radius 2M.
    late = rows[rows[:, TIME] >= 0.8 * rows[-1, TIME], LAPSE] / TRUMPET_LAPSE
    worst = TRUMPET_LAPSE * max(late, key=_from_one)
    yield near("lapse at areal radius 2M, worst of the last fifth", worst, TRUMPET_LAPSE, 0.02)


def drift(run: Path) -> Iterator[Result]:
    """Whether the mass of a hole of M = 1 holds, and changes no faster at the end than before."""
    rows = table(run, "BH_diagnostics.ah1.gp")
    yield near("horizon mass / M over the long run", max(rows[:, MASS], key=_from_one), 1, 1e-3)
    rates = []
    for part in np.array_split(rows, 4) if len(rows) >= 8 else ():
        rates.append(1000 * np.polyfit(part[:, TIME], part[:, MASS], 1)[0])
        span = f"from t = {part[0, TIME]:.0f} to {part[-1, TIME]:.0f}"
        yield Result(f"change in the mass per 1000 M, {span}", rates[-1])
    if rates:  # In the first quarter the gauge is still settling.
        growth = abs(rates[3]) / max(abs(rates[1]), abs(rates[2]))
        yield at_most("last of those over the larger of the middle two", growth, 1)


def _from_one(value: float) -> float:
    return abs(value - 1)


def merger(run: Path, masses: Sequence[float], window: Sequence[float] | None) -> Iterator[Result]:
    rows = table(run, f"BH_diagnostics.ah{len(masses) + 1}.gp")
    yield Result("searches that found a common horizon", len(rows), "at least 1", len(rows) > 0)
    if not len(rows):
        return
    initial, final = sum(masses), rows[-1, MASS]
    yield Result("the common horizon forms at t / M", rows[0, TIME] / initial)
    yield Result("final mass / M", final / initial)
    if not any(run.glob("output-*/*/mp_Psi4*")):
        return
    waveform = Waveform.read(run)
    energy = waveform.energy(cutoff=0.09 / final)[-1]
    yield Result(f"energy radiated through r = {waveform.radius:g}, over M", energy / initial)
    yield near("(final mass + radiated energy) / M", (final + energy) / initial, 1, 0.02)
    start, end = window or (None, None)
    try:
        fit = waveform.ringdown(start=start, end=end)
    except ValueError as error:
        yield Result(f"ringdown: {error}", math.nan, "a fit", False)
        return
    yield Result(f"mismatch of the fit from t = {fit.start:.1f} to {fit.end:.1f}", fit.mismatch)
    yield near("ringdown frequency × final mass", fit.frequency * final, RINGDOWN[0], 0.03)
    yield near("ringdown damping rate × final mass", fit.damping * final, RINGDOWN[1], 0.1)


def analyse(run: Path, window: Sequence[float] | None = None) -> list[Result]:
    spacetime = settings(run).get("spacetime", {})
    if "masses" not in spacetime or not len(table(run, "horizons_found.asc")):
        raise ValueError(f"{run} is not a run of black holes with a HorizonFinder")
    masses = spacetime["masses"]
    return list(one_hole(run, masses[0]) if len(masses) == 1 else merger(run, masses, window))


def evolve(example: str, directory: Path, changes: Sequence[str]) -> float:
    """Runs an example, and returns the minutes that it took."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "lbnr", "run", example, "--out", directory, "--no-plot"]
    options = [word for change in changes for word in ("--set", change)]
    if status := subprocess.run([*command, *options]).returncode:
        sys.exit(status)
    return (time.perf_counter() - start) / 60


def resolution(folder: Path, changes: Sequence[str]) -> Iterator[Result]:
    """The same box as the `schwarzschild` example, to t = 50, with as many cells and fewer."""
    changes = ["until=50", *changes]
    runs = [folder / "finest"]
    evolve("schwarzschild", runs[0], changes)
    grid = settings(runs[0])["grid"]
    for cells in (round(share * grid["shape"][0]) for share in (2 / 3, 1 / 2)):
        spacing = grid["spacing"] * grid["shape"][0] / cells
        runs.append(folder / f"{cells}-cells")
        coarser = [f"grid.octant={cells}", f"grid.spacing={spacing!r}"]
        evolve("schwarzschild", runs[-1], [*changes, *coarser])
    previous = math.inf
    for run in reversed(runs):
        rows, spacing = table(run, "BH_diagnostics.ah1.gp"), settings(run)["grid"]["spacing"]
        error = np.abs(rows[:, MASS] - 1).max()
        yield at_most(f"mass error at a spacing of M/{1 / spacing:.3g}", error, previous)
        yield Result("  and the last lapse at areal radius 2M", rows[-1, LAPSE])
        previous = error


def noisy(scheme: lbnr.OverRelaxed, cells: int = 64, until: float = 100.0) -> Iterator[Result]:
    stretch = lbnr.Fisheye(ratio=10, radius=3.5, width=1)
    grid = lbnr.Grid([cells] * 3, 32 / 3 / cells, boundary="radiative", stretch=stretch)
    sim = lbnr.Simulation(grid, NoisyHole(positions=[(0.31, -0.23, 0.17)]), scheme=scheme)
    finder = sim.attach(HorizonFinder(every=2))
    try:
        sim.run(until)
    except lbnr.InstabilityError as error:
        print(error)
    rows = np.array(finder.tables["BH_diagnostics.ah1.gp"])
    last = rows[-1, TIME]
    yield Result("the horizon is found up to t / M", last, f"{until:g}", last > until - 1)
    yield Result("horizon mass / M, at its worst", max(rows[:, MASS], key=_from_one))
    yield Result("the last lapse at areal radius 2M", rows[-1, LAPSE])
    yield Result("distance that the hole drifted / M", math.dist(rows[0, 2:5], rows[-1, 2:5]))


def results_of(options: argparse.Namespace) -> list[Result]:
    case = options.case
    run = options.out / f"{case}{scheme_options.suffix(options)}"
    changes = [f"scheme.{name}={value}" for name, value in scheme_options.given(options).items()]
    changes += options.set
    if case == "noisy":
        return list(noisy(scheme_options.scheme(options)))
    if case == "resolution":
        return list(resolution(run, changes))
    if case == "long":
        minutes = evolve("schwarzschild", run, [*LONG_RUN, *changes])
        results = [Result("minutes taken", minutes), *analyse(run), *drift(run)]
    elif case in EXAMPLES:
        results = [Result("minutes taken", evolve(case, run, changes)), *analyse(run, options.fit)]
    else:
        run = Path(case)
        results = analyse(run, options.fit)
    if case == "head-on-quick":  # It is there to show the merger, and too coarse for the rest.
        results[2:] = [Result(result.what, result.value) for result in results[2:]]
    lbnr.plots.draw_all(run, animate=False)
    return results


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", help="what to run, or the directory of a run")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="where new runs go")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--fit", nargs=2, type=float, metavar=("START", "END"), help="of ringdown")
    scheme_options.add(parser)
    try:
        results = results_of(parser.parse_args())
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(*results, sep="\n")
    for result in results:
        if not result.met:
            print(f"Failed: {result.what} should be {result.expected}", file=sys.stderr)
    return int(not all(result.met for result in results))


if __name__ == "__main__":
    sys.exit(main())
