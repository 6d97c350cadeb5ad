"""Follows one black hole with momentum. The exit status is 1 if its irreducible mass changes.

A hole at rest settles into fields that do not change, which is easy on a scheme. One that moves
has to be carried from cell to cell, so the drift of its mass shows the error in space.
"""

import argparse
import sys

import numpy as np
import scheme_options

import lbnr

MOMENTUM, START, END = 0.4, -1.2, 14.0
LARGEST_DRIFT = 1e-3
# The cells keep their width along the hole's whole path.
STRETCH = lbnr.Fisheye(ratio=12, radius=4.4, width=0.8)
EXTENT = 5.0
# Columns of a horizon's table.
TIME, CENTRE_Z, MASS = 1, 4, 26


def quadrant(cells_per_mass: float) -> lbnr.Grid:
    """Mirrors at x = 0 and y = 0, for a hole on the z axis."""
    spacing, cells = 1 / cells_per_mass, round(EXTENT * cells_per_mass)
    mirrored = {"x-": "reflecting", "x+": "radiative", "y-": "reflecting", "y+": "radiative"}
    return lbnr.Grid(
        (cells, cells, 2 * cells),
        spacing,
        origin=(spacing / 2, spacing / 2, (0.5 - cells) * spacing),
        boundary=mirrored | {"z": "radiative"},
        stretch=STRETCH,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=float, default=6, help="to the hole's bare mass")
    parser.add_argument("--courant", type=float, default=0.25)
    parser.add_argument("--dissipation", type=float)
    scheme_options.add(parser)
    options = parser.parse_args()
    sim = lbnr.Simulation(
        quadrant(options.cells),
        lbnr.spacetimes.BowenYork([1.0], [(0, 0, START)], momenta=[(0, 0, MOMENTUM)]),
        scheme=scheme_options.scheme(
            options, courant=options.courant, dissipation=options.dissipation
        ),
    )
    finder = sim.attach(lbnr.diagnostics.HorizonFinder(every=1.0))
    sim.run(END)
    rows = np.array(finder.tables["BH_diagnostics.ah1.gp"])
    drift = rows[:, MASS] / rows[0, MASS] - 1
    print(f"{sim.scheme}\n       t         z   irreducible mass     change")
    for row, change in zip(rows, drift, strict=True):
        print(f"{row[TIME]:8.2f}{row[CENTRE_Z]:10.3f}{row[MASS]:19.5f}{change:11.3%}")
    print(f"The largest change is {np.abs(drift).max():.3%}.")
    return int(rows[-1, TIME] < END - 0.5 or np.abs(drift).max() > LARGEST_DRIFT)


if __name__ == "__main__":
    sys.exit(main())
