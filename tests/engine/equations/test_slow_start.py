"""The slow start of 1+log slicing, which holds the lapse near W for a while."""

import numpy as np
import pytest
from reference.geometry import determinant, ein, inverse
from reference.kernel import box_of, flux_and_source
from scipy.integrate import quad

import lbnr
from lbnr.gauge import OnePlusLog


def rate(time, width):
    return 12 / width * np.exp(-0.5 * (time / width) ** 2)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("formulation", [lbnr.BSSN(), lbnr.BSSN(damping=1), lbnr.Z4c()], ids=repr)
def test_its_term_follows_the_clock_of_the_run_also_after_a_resume(formulation, tmp_path):
    gowdy = lbnr.spacetimes.ExpandingGowdy("x")  # It starts at t = 1.
    choices = {"formulation": formulation, "slicing": OnePlusLog(slow_start=0.5)}
    sim = lbnr.Simulation(lbnr.Grid((32, 1, 1), 1 / 32), gowdy, **choices)
    sim.step(3)
    sim.save(tmp_path / "saved.h5")
    sim = lbnr.Simulation.load(tmp_path / "saved.h5")
    sim.step(3)
    w, trace = determinant(sim.metric) ** (-1 / 6), ein("ij,ij", inverse(sim.metric), sim.curvature)
    if isinstance(formulation, lbnr.Z4c):
        trace = box_of(sim).kernel.read("values/trk")[0]
    pull = rate(sim.time - sim.dt / 2, 0.5) * w * (sim.lapse - w)
    source = flux_and_source(box_of(sim).fluxes_and_sources(), "alp")[1]
    assert np.abs(pull).max() > 0.1
    np.testing.assert_allclose(source, -2 * sim.lapse * trace - pull, atol=1e-10)


def uniform_lapse_less_one(spacing, width, until):
    """In flat space, where it starts at 0.25."""
    grid = lbnr.Grid((1, 1, 1), spacing)
    metric = np.eye(3).reshape(3, 3, 1, 1, 1)
    data = lbnr.ADMData(np.full(grid.shape, 1.25), metric, 0 * metric)
    choices = {"formulation": lbnr.BSSN(), "slicing": OnePlusLog(slow_start=width)}
    sim = lbnr.Simulation(grid, data, scheme=lbnr.OverRelaxed(0.25), **choices)
    sim.run(until)
    return sim.lapse.item() - 1


def test_a_uniform_lapse_decays_towards_w_at_second_order():
    exact = 0.25 * np.exp(-quad(rate, 0, 8, args=(20,))[0])
    coarse, fine = (abs(uniform_lapse_less_one(h, 20, 8) / exact - 1) for h in (0.5, 0.25))
    assert fine < 3e-3
    assert coarse / fine == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("spacing", [8, 64])
def test_it_is_stable_on_cells_too_coarse_to_follow_it(spacing):
    assert abs(uniform_lapse_less_one(spacing, 20, 200)) < 0.05
