"""Norms of the constraints outside the holes."""

import numpy as np
import pytest
from reference.refined import orbit
from reference.slices import grid_of

import lbnr
from lbnr.diagnostics import ConstraintNorms, HorizonFinder
from lbnr.spacetimes import BrillLindquist

pytestmark = pytest.mark.filterwarnings("ignore:(the black hole|.*horizon)")


def by_hand(sim, inner, outer=np.inf):
    r = np.linalg.norm(sim.grid.coordinates(), axis=0)
    kept = (r > inner) & (r <= outer)
    kept[-3:] = kept[:, -3:] = kept[..., -3:] = False
    constraints = sim.constraints()
    inverse, vector = sim.local.inverse_metric, constraints.momentum
    length = np.sqrt(np.einsum("ij...,i...,j...->...", inverse, vector, vector))
    fields = abs(constraints.hamiltonian[kept]), length[kept]
    return pytest.approx([x for f in fields for x in (np.sqrt(np.mean(f**2)), f.max())], rel=1e-12)


def test_the_cells_left_out_are_those_of_the_horizon_or_else_of_a_ball():
    sim = lbnr.Simulation(lbnr.Grid.octant(20, 0.125), BrillLindquist())
    sim.step(2)
    assert list(sim.constraint_norms().values()) == by_hand(sim, 1.0)
    sim.attach(HorizonFinder())
    assert list(sim.constraint_norms().values()) == by_hand(sim, 0.5)
    table = sim.attach(ConstraintNorms(1.0, margin=0.25, radius=1.5))
    assert [table[name][0] for name in table] == by_hand(sim, 0.75, 1.5)
    assert np.isnan(list(sim.constraint_norms(radius=0.4).values())).all()


def test_a_hole_is_left_out_though_only_its_mirror_image_was_sought():
    pair = BrillLindquist([1.0, 1.0], [(0, 0, 1.5), (0, 0, -1.5)])
    found = []
    for height in (1.5, -1.5):
        sim = lbnr.Simulation(lbnr.Grid.octant(24, 0.125), pair)
        assert sim.attach(HorizonFinder(centres=[(0, 0, height)], radii=[0.4])).horizons[0]
        found.append(sim.constraint_norms())
    assert found[0] == pytest.approx(found[1], rel=1e-9)
    assert found[0]["hamiltonian_max"] < 0.1 * abs(sim.constraints().hamiltonian).max()


@pytest.mark.parametrize("kind", ["stretched", "refined"])
def test_the_norm_converges_away(kind):
    sims = (lbnr.Simulation(grid_of(kind, cells), BrillLindquist()) for cells in (24, 36))
    coarse, fine = (sim.constraint_norms(radius=4.0)["hamiltonian_rms"] for sim in sims)
    assert fine < 1e-4 and coarse / fine > 1.5**3.6


def test_a_rotating_refined_grid_gives_the_norms_of_the_whole():
    half, whole = (orbit(rotating).constraint_norms(margin=0.2) for rotating in (True, False))
    assert half == pytest.approx(whole, rel=1e-3)
