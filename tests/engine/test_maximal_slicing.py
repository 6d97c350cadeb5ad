"""Maximal slicing, and the Brill waves that test it."""

import numpy as np
import pytest

import lbnr
from lbnr import gauge
from lbnr._engine.stepping.maximal_slicing import MaximalSolver
from lbnr._numerics import elliptic
from lbnr.spacetimes import FLRW, BrillWave, ExpandingGowdy, GaugeWave, RobustStability


def test_brill_wave_satisfies_the_constraint_and_has_its_mass():
    errors = []
    for spacing in (0.2, 0.1):
        sim = lbnr.Simulation(lbnr.Grid.octant(20, spacing), BrillWave(2), slicing="geodesic")
        errors.append(abs(sim.constraints().hamiltonian[:15, :15, :15]).max())
    assert errors[1] < min(0.02, errors[0] / 8)
    far = BrillWave(2, width=3).data(lbnr.Grid((1, 1, 1), 1, origin=(0, 0, 1e4))).metric[0, 0]
    assert (far.item() - 1) * 1e4 / 2 == pytest.approx(BrillWave(2, width=3).mass, rel=1e-4)


def manufactured(grid, deviation):
    """A curved metric, and the matter for which 1 + deviation is the lapse, by complex steps."""

    def metric(x):
        bump = np.exp(-(x**2).sum(axis=0))
        return np.eye(3)[..., None, None, None] * (1 + 0.5 * bump) + 0.6 * bump * x[:, None] * x

    def flux(x):
        gradient = np.array([deviation(x + 1e-20j * unit).imag * 1e20 for unit in units])
        matrices = np.moveaxis(metric(x), (0, 1), (-2, -1))
        root = np.sqrt(np.linalg.det(matrices))
        return np.einsum("...ij,j...->i...", np.linalg.inv(matrices), gradient) * root, root

    x, units = np.array(grid.coordinates()), np.eye(3)[..., None, None, None]
    divergence = sum(
        (flux(x + 1e-4 * unit)[0][k] - flux(x - 1e-4 * unit)[0][k]) / 2e-4
        for k, unit in enumerate(units)
    )
    lapse = 1 + deviation(x)
    return metric(x), divergence / flux(x)[1] / lapse / (4 * np.pi), lapse


@pytest.mark.parametrize("stretch", [None, lbnr.Fisheye(2, 2, 1)])
def test_solver_is_fourth_order_with_a_flat_iteration_count(stretch, monkeypatch):
    from scipy.special import erf

    def monopole(x):
        r = np.sqrt((x**2).sum(axis=0))
        return -0.1 * erf(r) / r

    calls, original = [], elliptic.Differences.of_decaying
    monkeypatch.setattr(
        elliptic.Differences, "of_decaying", lambda *args: calls.append(1) or original(*args)
    )
    errors, work = [], []
    for cells in (14, 28):
        grid = lbnr.Grid.octant(cells, 4 / cells, stretch=stretch)
        metric, matter, exact = manufactured(grid, monopole)
        solver = MaximalSolver(gauge.Maximal(), grid, 0.1)
        lapse = solver.lapse(metric, 0 * metric, 0 * metric[0], matter, 1 + 0 * exact, first=True)
        errors.append(abs(lapse - exact).max())
        work.append(len(calls) - sum(work))
    assert errors[1] < min(2e-5, errors[0] / 12)
    assert work[1] < 1.3 * work[0]


@pytest.mark.parametrize(
    ("formulation", "ceiling"), [(lbnr.BonaMasso(), 0.025), (lbnr.BSSN(), 4e-3)]
)
def test_trace_converges_to_zero_on_a_nonlinear_wave(checks, formulation, ceiling):
    coarse, fine = (
        checks.largest_trace(n, formulation=formulation, shift="frozen") for n in (5, 7)
    )
    assert fine < ceiling
    assert np.log(coarse / fine) / np.log(7 / 5) > 1.6


def test_periodic_box_reaches_a_uniform_trace():
    sim = lbnr.Simulation(lbnr.Grid((1, 1, 32), 1 / 32), ExpandingGowdy(), slicing="maximal")
    spread = np.ptp(sim.local.trace_curvature)
    sim.run(until=2.5)
    trace = sim.local.trace_curvature
    assert trace.mean() < -0.3
    assert np.ptp(trace) < 0.02 * spread
    assert np.ptp(sim.lapse) > 1e-4


def test_uniform_universe_keeps_proper_time():
    universe, grid = FLRW(), lbnr.Grid((4, 4, 4), 0.05)
    sim = lbnr.Simulation(grid, universe, slicing="maximal")
    sim.run(until=1.5)
    assert abs(sim.lapse - 1).max() < 1e-12
    assert abs(sim.metric - universe.data(grid, sim.time).metric).max() < 1e-3


def test_noise_in_the_trace_decays():
    sim = lbnr.Simulation(lbnr.Grid((6, 6, 6), 1 / 6), RobustStability(), slicing="maximal")
    # The noise violates the Hamiltonian constraint, which at first drives trK up.
    spreads = []
    for until in (0.5, 2, 8, 16):
        sim.run(until)
        spreads.append(np.ptp(sim.local.trace_curvature))
    assert (np.diff(spreads) < 0).all()
    assert spreads[-1] < min(5e-10, spreads[0] / 20)


def test_solve_that_does_not_converge_says_so():
    with pytest.raises(lbnr.InstabilityError, match=r"left a residual.*max_iterations = 1\b"):
        sim = lbnr.Simulation(
            lbnr.Grid.octant(16, 0.25), BrillWave(), slicing=gauge.Maximal(max_iterations=1)
        )
        sim.step(3)


def test_solve_that_needs_a_negative_lapse_says_so():
    with pytest.raises(lbnr.InstabilityError, match="the lapse that it needs is -"):
        lbnr.Simulation(
            lbnr.Grid((50, 1, 1), 0.02), GaugeWave(0.5), slicing=gauge.Maximal(damping=1e3)
        )
