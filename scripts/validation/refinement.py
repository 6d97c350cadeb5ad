"""Checks that refined levels are accurate and stable.

    python scripts/validation/refinement.py CHECK [CHECK ...] [--order N]

waves      oblique waves cross an off-centre box for 100 crossing times
noise      noise on three levels, at rest, with a shift, and with boxes that move
teukolsky  a gravitational wave leaves through three levels
hole       one black hole on eleven levels, to t = 1000 M
spin       one hole with a slanted spin of 0.7 M², on its own grid, to t = 100 M
"""

import argparse
import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scheme_options

import lbnr
from lbnr.diagnostics import HorizonFinder, WaveExtraction
from lbnr.spacetimes import (
    BowenYork,
    GaugeWave,
    LinearWave,
    RobustStability,
    ShiftedGaugeWave,
    Spacetime,
    Teukolsky,
)

CENTRE = (0.13, -0.06, 0.05)


def periodic(cells: int, dimensions: int, refinement: lbnr.Refinement | None) -> lbnr.Grid:
    shape = [cells] * dimensions + [1] * (3 - dimensions)
    return lbnr.Grid(shape, 1 / cells, refinement=refinement)


def check_waves(options: argparse.Namespace) -> None:
    def error(wave: Spacetime, cells: int, box: lbnr.Refinement | None) -> float:
        sim = lbnr.Simulation(periodic(cells, 2, box), wave, scheme=scheme_options.scheme(options))
        try:
            sim.run(options.crossings or 100)
        except lbnr.InstabilityError:
            return math.inf
        return np.abs(sim.metric - wave.data(sim.grid, sim.time).metric).max() / wave.amplitude

    print("Largest error in γ_ij over the amplitude, on 28 and 40 cells, and its order")
    for kind in (GaugeWave, ShiftedGaugeWave, LinearWave):
        for box in (lbnr.Refinement([0.25], centres=[CENTRE]), None):
            coarse, fine = (error(kind(direction=(1, 1, 0)), cells, box) for cells in (28, 40))
            name = f"{kind.__name__}, {'refined' if box else 'alone'}"
            print(
                f"{name:<28}{coarse:10.2e}{fine:10.2e}{math.log(coarse / fine, 40 / 28):6.1f}",
                flush=True,
            )


@dataclasses.dataclass(frozen=True)
class ShiftedNoise(RobustStability):
    """Boxes follow any `positions`, which the shift carries along."""

    speed: float = 0.0
    positions: Sequence[Sequence[float]] = ()

    def data(self, grid: lbnr.Grid, time: float) -> lbnr.ADMData:
        noise, shift = super().data(grid, time), np.reshape([self.speed, 0, 0], (3, 1, 1, 1))
        return lbnr.ADMData(noise.lapse, noise.metric, noise.curvature, shift)


def check_noise(options: argparse.Namespace) -> None:
    crossings = options.crossings or 1000
    print(f"Spread of K_ij over its first value, at each quarter of {crossings} crossings")
    cases = {
        "no shift": ShiftedNoise(),
        "shift 0.35": ShiftedNoise(speed=0.35),
        "moving": ShiftedNoise(speed=0.35, positions=[CENTRE]),
    }
    for name in options.only or cases:
        noise = cases[name]
        boxes = lbnr.Refinement([0.36, 0.17], centres=None if noise.positions else [CENTRE])
        scheme = scheme_options.scheme(options, courant=0.22 if noise.speed else 0.25)
        sim = lbnr.Simulation(periodic(16, options.dimensions, boxes), noise, scheme=scheme)
        points = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 3))
        spreads = []
        for time in (0.25, *np.linspace(0, crossings, 5)[1:]):
            sim.run(time)
            spreads.append(np.linalg.norm(sim.sample("curvature", points).std(axis=-1)))
        print(f"{name:<12}", *(f"{each / spreads[0]:9.2g}" for each in spreads[1:]), flush=True)


def check_teukolsky(options: argparse.Namespace) -> None:
    """The inner sphere is on the finest level, and sees what the two interfaces send back."""
    wave, spacing = Teukolsky(), 1 / options.cells
    levels = lbnr.Refinement([3.6, 2.4])
    grid = lbnr.Grid.octant(math.ceil(8.6 / spacing), spacing, refinement=levels)
    sim = lbnr.Simulation(grid, wave, scheme=scheme_options.scheme(options))
    radii = [2.0, 3.0, 4.5]
    extraction = sim.attach(WaveExtraction(radii=radii, every=0.25, max_degree=2))
    sim.run(11.0)
    for radius in radii:
        waveform = extraction.waveform(radius)
        exact, before_echo = wave.psi4(waveform.times, radius), waveform.times < 13 - radius
        error = np.abs(waveform.psi4[2, 0] - exact) / np.abs(exact).max()
        passing = error[waveform.times <= radius + 3.5].max()
        later = error[before_echo & (waveform.times > radius + 3.5)].max(initial=0)
        print(f"r = {radius}: error in Ψ4 over its peak {passing:.3%}, and after it {later:.3%}")


def check_hole(options: argparse.Namespace) -> None:
    """The boundary is so far away that its errors do not come back in time."""
    spacing, levels = 1 / 12, 10
    radii = [options.half_width * spacing * 2**level for level in reversed(range(levels))]
    grid = lbnr.Grid.octant(20, spacing * 2**levels, refinement=lbnr.Refinement(radii))
    scheme = lbnr.OverRelaxed(0.3, **{"order": 6} | scheme_options.given(options))
    sim = lbnr.Simulation(grid, BowenYork([1.0], [(0, 0, 0)]), scheme=scheme)
    finder = sim.attach(HorizonFinder(every=sim.dt, max_degree=6))
    for end in range(100, 1001, 100):
        errors = []
        while sim.time < end:
            sim.step()
            errors.append(finder.horizons[0].mass - 1)
        print(
            f"to t = {end}: the mass is off by {min(errors):+.3%} to {max(errors):+.3%}", flush=True
        )


def check_spin(options: argparse.Namespace) -> None:
    spin = 0.7 * np.array([2, 3, 6]) / 7
    hole = BowenYork([1.0], [(0, 0, 0)], spins=[spin], mass_kind="puncture")
    scheme = lbnr.OverRelaxed(0.3, **scheme_options.given(options))
    sim = lbnr.Simulation(hole.grid(), hole, scheme=scheme)
    finder = sim.attach(HorizonFinder(every=10))
    print("t, the change in the Christodoulou mass, and that in each component of the spin")
    mass = finder.horizons[0].christodoulou_mass
    for end in range(10, 101, 10):
        sim.run(end)
        horizon = finder.horizons[0]
        changes = horizon.christodoulou_mass / mass - 1, *(horizon.angular_momentum / spin - 1)
        print(f"{end:4}", *(f"{each:+8.2%}" for each in changes), flush=True)


CHECKS = {
    "waves": check_waves,
    "noise": check_noise,
    "teukolsky": check_teukolsky,
    "hole": check_hole,
    "spin": check_spin,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS, metavar="CHECK")
    parser.add_argument("--crossings", type=float, help="for waves and noise")
    parser.add_argument("--dimensions", type=int, default=1, choices=(1, 2, 3), help="of the noise")
    parser.add_argument("--only", nargs="+", choices=("no shift", "shift 0.35", "moving"))
    parser.add_argument(
        "--cells", type=float, default=5, help="to the Teukolsky wave's width, on level 0"
    )
    parser.add_argument("--half-width", type=int, default=20, help="of the hole's boxes, in cells")
    scheme_options.add(parser)
    arguments = parser.parse_args()
    for check in arguments.checks:
        CHECKS[check](arguments)
