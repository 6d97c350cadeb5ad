"""Brill–Lindquist data, and a short life of one black hole."""

import re
import warnings

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics import HorizonFinder
from lbnr.spacetimes import BrillLindquist

BOX = lbnr.Grid((16, 16, 16), 0.125, boundary="radiative")
OCTANT = lbnr.Grid.octant(16, 0.125)


def test_punctures_choose_their_formulation_and_gauge():
    holes = BrillLindquist([1, 2, 1], [(0.25, 0, 0), (0, 0.25, 0), (0, 0, -0.5)])
    sim = lbnr.Simulation(BOX, holes)
    assert isinstance(sim.formulation, lbnr.BSSN)
    assert sim.slicing == lbnr.gauge.OnePlusLog()
    assert sim.shift_condition == lbnr.gauge.GammaDriver(damping=1 / 4)
    assert np.allclose(sim.lapse, sim.metric[0, 0] ** -0.5)


def test_data_satisfy_the_constraint_away_from_the_punctures():
    holes = BrillLindquist([2, 1], [(0.25, 0, 0), (0, -0.5, 0)])
    errors = []
    for cells in (6, 12):
        grid = lbnr.Grid([4 * cells + 4] * 3, 1 / cells, boundary="radiative")
        hamiltonian = lbnr.Simulation(grid, holes).constraints().hamiltonian
        x, y, z = grid.coordinates()
        errors.append(abs(hamiltonian[abs(np.sqrt(x**2 + y**2 + z**2) - 1.3) < 0.2]).max())
    assert errors[1] < min(1e-3, errors[0] / 8)


def test_mass_holds_while_the_lapse_settles():
    drifts = []
    for cells in (4, 6):
        grid = lbnr.Grid.octant(5 * cells, 1 / cells, stretch=lbnr.Fisheye(6, 3.5, 1))
        sim = lbnr.Simulation(grid, BrillLindquist())
        finder = sim.attach(HorizonFinder(every=2))
        masses = []
        for time in range(2, 21, 2):
            sim.run(until=time)
            masses.append(finder.horizons[0].mass)
        drifts.append(abs(np.array(masses) - 1).max())
    assert drifts[1] < min(0.01, drifts[0] / 2)
    assert finder.horizons[0].lapse == pytest.approx(0.376, rel=0.05)


@pytest.mark.parametrize(
    ("grid", "masses", "positions", "message"),
    [
        (BOX, [1], [(0.0625, 0.0625, -0.1875)], "on a grid point"),
        (OCTANT, [1], [(-0.0625, 0.0625, 0.0625)], "on a grid point"),
        (BOX, [1], [(0, 3, 0)], "outside the grid"),
        (OCTANT, [1, 1], [(0, 0, -3), (0, 0, 3)], "outside the grid"),
        (OCTANT, [1], [(0, 0, 0.5)], "needs a mirror image"),
        (OCTANT, [1, 2], [(0, 0, 0.5), (0, 0, -0.5)], "needs a mirror image"),
        (BOX, [-1], [(0, 0, 0)], "masses must be greater than 0, not -1"),
        (BOX, [1, 1], [(0, 0, 0)], "one position .* for each mass"),
        (BOX, [1, 1], [(0, 0, 0), (0, 0, 0)], "both at"),
        (BOX, [1], [(0, 0, np.nan)], "not finite"),
    ],
)
def test_bad_punctures(grid, masses, positions, message):
    with pytest.raises(ValueError, match=message):
        lbnr.Simulation(grid, BrillLindquist(masses, positions))


def test_small_hole_warns_of_a_spacing_that_does_do():
    hole = BrillLindquist([0.2])
    with pytest.warns(UserWarning, match="too small") as caught:
        hole.data(OCTANT)
    spacing = float(re.search(r"spacing of (\S+) would do", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sim = lbnr.Simulation(lbnr.Grid.octant(16, spacing), hole)
    assert sim.attach(HorizonFinder()).horizons[0].mass == pytest.approx(0.2, rel=1e-3)
