"""Runs the black-hole examples, and compares them with what is known.

    python scripts/black_holes.py schwarzschild | head-on | head-on-quick [--set KEY=VALUE ...]
    python scripts/black_holes.py resolution   # one hole at three spacings
    python scripts/black_holes.py noisy        # off-centre, with noise and no symmetry
    python scripts/black_holes.py DIRECTORY    # only analyse a run

The exit status is 1 if a figure misses its target.
"""

import argparse
import dataclasses
import math
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lbnr
from lbnr import cli
from lbnr.diagnostics import HorizonFinder, Waveform
from lbnr.diagnostics._horizon import COLUMNS
from lbnr.io import runfile
from lbnr.io.reader import Run
from lbnr.plots import isolated
from lbnr.spacetimes import BrillLindquist

TRUMPET_LAPSE = 0.376
RINGDOWN = 0.3737, 0.0890
MINUTES = {"schwarzschild": 20, "head-on": 30, "head-on-quick": 3}
TIME, MASS, LAPSE = map(COLUMNS.index, ("cctk_time", "m_irreducible", "mean lapse"))


class Result(NamedTuple):
    what: str
    value: float
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        verdict = ("ok" if self.met else "MISSED") if self.target else ""
        return f"{self.what:<52}{self.value:>11.5g}  {self.target:<20}{verdict}".rstrip()


def near(what: str, value: float, known: float, tolerance: float) -> Result:
    return Result(what, value, f"{known:g} ± {tolerance:.0%}", abs(value / known - 1) <= tolerance)


def at_most(what: str, value: float, limit: float) -> Result:
    return Result(what, value, f"at most {limit:g}", value <= limit)


@dataclasses.dataclass(frozen=True)
class NoisyHole(BrillLindquist):
    """Independent noise in every variable and cell, relative to the local metric and lapse."""

    noise: float = 1e-4

    def data(self, grid: lbnr.Grid, time: float = 0.0) -> lbnr.ADMData:
        clean, random = super().data(grid, time), np.random.default_rng(grid._start)

        def draw(*tensor: int) -> np.ndarray:
            values = random.uniform(-self.noise, self.noise, tensor + grid.shape)
            return (values + values.swapaxes(0, 1)) / 2 if len(tensor) == 2 else values

        scale = clean.metric[0, 0]
        metric, curvature = clean.metric + scale * draw(3, 3), scale * draw(3, 3)
        return lbnr.ADMData(clean.lapse * (1 + draw()), metric, curvature, draw(3), time)


def one_hole(run: Run, mass: float) -> Iterator[Result]:
    rows, searches = run.table("BH_diagnostics.ah1.gp"), run.table("horizons_found.asc")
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


def _from_one(value: float) -> float:
    return abs(value - 1)


def merger(run: Run, masses: Sequence[float], window: Sequence[float] | None) -> Iterator[Result]:
    rows = run.table(f"BH_diagnostics.ah{len(masses) + 1}.gp")
    yield Result("searches that found a common horizon", len(rows), "at least 1", len(rows) > 0)
    if not len(rows):
        return
    initial, final = sum(masses), rows[-1, MASS]
    yield Result("the common horizon forms at t / M", rows[0, TIME] / initial)
    yield Result("final mass / M", final / initial)
    if not any(name.startswith("mp_Psi4") for name in run.tables):
        return
    waveform = Waveform.read(run.directory)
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


def analyse(directory: Path, window: Sequence[float] | None = None) -> list[Result]:
    run = Run(directory)
    if not isinstance(run.spacetime, BrillLindquist) or "horizons_found.asc" not in run.tables:
        raise ValueError(f"{directory} is not a run of BrillLindquist data with a HorizonFinder")
    masses = run.spacetime.masses
    isolated.draw_all(directory)
    return list(one_hole(run, masses[0]) if len(masses) == 1 else merger(run, masses, window))


def evolve(example: str, directory: Path, changes: Sequence[str]) -> float:
    """Runs an example, and returns the minutes that it took."""
    start = time.perf_counter()
    options = [word for change in changes for word in ("--set", change)]
    if status := cli.main(["run", example, "--out", str(directory), "--no-plot", *options]):
        sys.exit(status)
    return (time.perf_counter() - start) / 60


def resolution(folder: Path, changes: Sequence[str]) -> Iterator[Result]:
    """The same box as the `schwarzschild` example, to t = 50, with fewer cells and as many."""
    grid = runfile.load("schwarzschild", changes).grid
    previous = math.inf
    for share in (1 / 2, 2 / 3, 1):
        cells = round(share * grid.shape[0])
        spacing = grid.spacing * grid.shape[0] / cells
        coarser = ["until=50", *changes, f"grid.octant={cells}", f"grid.spacing={spacing!r}"]
        evolve("schwarzschild", folder / f"resolution-{cells}", coarser)
        rows = Run(folder / f"resolution-{cells}").table("BH_diagnostics.ah1.gp")
        error = np.abs(rows[:, MASS] - 1).max()
        yield Result(
            f"mass error at a spacing of M/{1 / spacing:.3g}", error, "falls", error < previous
        )
        yield Result("  and the last lapse at areal radius 2M", rows[-1, LAPSE])
        previous = error


def noisy(cells: int = 64, until: float = 100.0) -> Iterator[Result]:
    stretch = lbnr.Fisheye(ratio=10, radius=3.5, width=1)
    grid = lbnr.Grid([cells] * 3, 32 / 3 / cells, boundary="radiative", stretch=stretch)
    sim = lbnr.Simulation(grid, NoisyHole(positions=[(0.31, -0.23, 0.17)]))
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
    case, folder = options.case, options.out
    if case == "noisy":
        return list(noisy())
    if case == "resolution":
        return list(resolution(folder, options.set))
    if case not in MINUTES:
        return analyse(Path(case), options.fit)
    minutes = evolve(case, folder / case, options.set)
    results = analyse(folder / case, options.fit)
    if case == "head-on-quick":  # It is there to show the merger, and too coarse for the rest.
        results[1:] = [Result(result.what, result.value) for result in results[1:]]
    return [at_most("minutes taken", minutes, MINUTES[case]), *results]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", help="what to run, or the directory of a run")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="where new runs go")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--fit", nargs=2, type=float, metavar=("START", "END"), help="of ringdown")
    try:
        results = results_of(parser.parse_args())
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(*results, sep="\n")
    return int(not all(result.met for result in results))


if __name__ == "__main__":
    sys.exit(main())
