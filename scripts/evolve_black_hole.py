"""A driver to copy: evolves one black hole, and measures its horizon and its waves.

    python scripts/evolve_black_hole.py runs/hole --until 10
    python scripts/evolve_black_hole.py runs/hole --until 20    # carries on from t = 10

The same command starts a run or continues it, so a batch job can simply be submitted again.
"""

import argparse
from pathlib import Path

import lbnr
from lbnr.diagnostics import HorizonFinder, WaveExtraction


def start() -> lbnr.Simulation:
    """The mass is 1. Cells are a sixth of that wide at the hole, and much wider far from it."""
    grid = lbnr.Grid.octant(32, 1 / 6, stretch=lbnr.Fisheye(ratio=10, radius=3.5, width=1))
    return lbnr.Simulation(grid, lbnr.spacetimes.BrillLindquist())


def evolve(directory: Path, until: float) -> None:
    sim = lbnr.Simulation.load(directory) if any(directory.glob("checkpoints/*.h5")) else start()
    finder = sim.attach(HorizonFinder(every=1.0))
    sim.attach(WaveExtraction(radii=[10.0], every=0.5))
    sim.attach(lbnr.Output(directory, lines_every=1.0, constraints_every=1.0))
    sim.attach(lbnr.Checkpoints(directory))
    sim.run(until)
    if horizon := finder.horizons[0]:
        print(f"At t = {horizon.time:g} the horizon has a mass of {horizon.mass:.5f}.")
    print(f"`lbnr plot {directory}` draws the results.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("directory", type=Path)
    parser.add_argument("--until", type=float, default=10.0)
    evolve(**vars(parser.parse_args()))
