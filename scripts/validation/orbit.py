"""Follows an orbit on its own grid, and prints its separation, phase and mass.

Each option changes one thing that should not matter, so the change in the result is one term of
the error. No waves are measured, so their zone is narrow and coarse. `--lone` follows one hole in a
straight line instead. That feels the same numerical forces, and its position shows them.
"""

import argparse
import dataclasses
import math

import numpy as np
from scipy.interpolate import CubicSpline

import lbnr
from lbnr._runfile import load
from lbnr.spacetimes.bowen_york import SolvedPunctures

# As one hole of a pair at a separation of 10 M, in units of its own mass.
LONE_MOMENTUM, LONE_START, LONE_SHIFT_DAMPING, LONE_SLOW_START = 0.2, -8.0, 0.2, 12.0


def grid_of(holes: SolvedPunctures, options: argparse.Namespace) -> lbnr.Grid:
    zone = {"wave_zone": options.wave_zone, "wave_spacing": options.wave_spacing}
    own = holes.grid(options.resolution, **zone)
    assert own.refinement is not None
    spacings = own.spacing / 2 ** np.arange(1, len(own.refinement.radii) + 1)
    widths = np.round(own.refinement.radii / spacings)
    widths[::-1][: len(options.boxes)] = options.boxes
    radii = (widths + options.wider) * spacings
    growth = math.ceil((radii[0] - own.refinement.radii[0]) / own.spacing - 1e-9)
    cells = int(own.shape[2] * options.farther) + max(growth, 0)
    whole = np.equal([low for low, _ in own.boundary], "radiative")
    return holes.grid(
        options.resolution,
        **zone,
        refinement=dataclasses.replace(own.refinement, radii=radii.tolist()),
        shape=(cells * (1 + whole)).tolist(),
        origin=(own.spacing * (0.5 - cells * whole)).tolist(),
    )


def simulation(options: argparse.Namespace) -> lbnr.Simulation:
    holes: SolvedPunctures = lbnr.spacetimes.Binary(separation=options.separation)
    if options.example:
        holes = load(options.example).spacetime
    scheme, gauge = holes.scheme, {}
    if options.lone:
        holes = lbnr.spacetimes.BowenYork(
            [1.0], [(LONE_START, 0, 0)], [(LONE_MOMENTUM, 0, 0)], mass_kind="puncture"
        )
        gauge = {
            "slicing": lbnr.gauge.OnePlusLog(slow_start=LONE_SLOW_START),
            "shift": lbnr.gauge.GammaDriver(LONE_SHIFT_DAMPING),
        }
    scheme = dataclasses.replace(
        scheme, courant=scheme.courant * options.step, precision=options.precision
    )
    return lbnr.Simulation(grid_of(holes, options), holes, scheme=scheme, **gauge)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lone", action="store_true")
    parser.add_argument("--example", help="whose holes are followed, such as gw150914")
    parser.add_argument("--separation", type=float, default=10)
    parser.add_argument("--resolution", type=float, default=10)
    parser.add_argument("--wave-zone", type=float, default=28)
    parser.add_argument("--wave-spacing", type=float, default=3.2)
    parser.add_argument("--until", type=int, default=240)
    parser.add_argument("--step", type=float, default=1, help="times the usual time step")
    parser.add_argument(
        "--boxes", type=int, nargs="+", default=[], help="half-widths in cells, finest first"
    )
    parser.add_argument("--wider", type=int, default=0, help="cells added to each half-width")
    parser.add_argument("--farther", type=float, default=1, help="times the boundary's distance")
    parser.add_argument("--precision", choices=("double", "single"), default="single")
    options = parser.parse_args()
    sim = simulation(options)
    tracker = sim.attach(lbnr.diagnostics.PunctureTracker(sim.dt))
    finder = sim.attach(lbnr.diagnostics.HorizonFinder(40.0, max_degree=6))
    print(f"     t{'position' if options.lone else 'separation':>12}     phase      mass")
    for time in range(40, options.until + 1, 40):
        sim.run(time + 3 * sim.dt)  # so that the tracks reach past it
        x, y, _ = (tracker.paths[0] - (0 if options.lone else tracker.paths[1])).T
        place = [x, 0 * x] if options.lone else [np.hypot(x, y), np.unwrap(np.arctan2(y, x))]
        distance, phase = CubicSpline(tracker.times, place, axis=1)(time)
        print(f"{time:6}{distance:12.5f}{phase:10.4f}{finder.horizons[0].mass:10.6f}", flush=True)


if __name__ == "__main__":
    main()
