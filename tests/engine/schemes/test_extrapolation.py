"""Extrapolated sources are on time, and are as stable as lagged ones."""

import numpy as np
import pytest
from reference.kernel import box_of, orders
from reference.refined import Drifting, everything, periodic
from reference.samples import Lumps, cube, noise_spreads

import lbnr
from lbnr.spacetimes import BowenYork, BrillLindquist, ShiftedGaugeWave, Spacetime

WAVE = ShiftedGaugeWave(0.3)


def run(spacetime, cells, extrapolate=True, courant=0.125, **scheme):
    scheme = lbnr.OverRelaxed(courant, extrapolate_sources=extrapolate, **scheme)
    sim = lbnr.Simulation(cube(cells, 1), spacetime, scheme=scheme, formulation=lbnr.BSSN())
    sim.run(0.5)
    return sim


def test_a_shifted_wave_converges():
    def error(cells):
        sim = run(WAVE, cells, order=6)
        return np.abs(sim.metric - WAVE.data(sim.grid, sim.time).metric).max()

    errors = [error(cells) for cells in (100, 200)]
    assert errors[1] < 1e-5
    assert orders(errors)[0] > 1.9


class Bent(Spacetime):
    """Flat space in bent coordinates. As near a hole, large sources balance the flux."""

    exact = False

    def data(self, grid, time):
        x, y, _ = grid.coordinates()
        jacobian = np.eye(3).reshape(3, 3, 1, 1, 1) + 0 * (x + y)
        jacobian[0, 1] += 0.3 * np.sin(2 * np.pi * y)
        jacobian[1, 0] += 0.3 * np.sin(2 * np.pi * x)
        metric = np.einsum("ki...,kj...->ij...", jacobian, jacobian)
        return lbnr.ADMData(1.0, metric, 0 * metric)


def test_the_error_in_time_is_of_second_order_where_the_source_balances_the_flux():
    def drift(courant):
        sim = lbnr.Simulation(
            cube(32, 2),
            Bent(),
            scheme=lbnr.OverRelaxed(
                courant, order=8, dissipation=0, rebuild_every=0, extrapolate_sources=True
            ),
            formulation=lbnr.BSSN(),
            shift=lambda grid, time: np.reshape([0.05 * time**3, 0, 0], (3, 1, 1, 1)),
        )
        sim.run(1.0)
        return sim.constraints().drift

    # With each halving of the step, which leaves out the error in space.
    drifts = [drift(courant) for courant in (0.25, 0.125, 0.0625)]
    changes = np.abs(np.diff(drifts, axis=0)).reshape(2, -1).max(axis=1)
    assert changes[0] < 4e-6
    # The lag of the running mean is of third order, and takes a little off the first change.
    assert orders(changes)[0] > 1.8


def test_the_prediction_is_the_source_of_half_a_step_later():
    def miss(cells):
        # A plane gauge wave would not do, since its streamed fields have no source.
        sim = run(Lumps(shifted=True), cells, rebuild_every=10**9)
        sources, predictions = [], []
        for _ in range(2):
            before = box_of(sim).kernel.read("trend/atxx")
            sim.step()
            sources.append(before + 4 * (box_of(sim).kernel.read("trend/atxx") - before))
            predictions.append(box_of(sim).kernel.read("previous/atxx"))
            expected = sources[-1] + (sources[-1] - before) / 8
            np.testing.assert_allclose(predictions[-1], expected, rtol=0, atol=1e-11)
        return np.abs(np.mean(sources, axis=0) - predictions[0]).max() / np.abs(sources).max()

    misses = [miss(cells) for cells in (100, 200)]
    assert misses[1] < 2e-4
    assert orders(misses)[0] > 1.9


def test_the_prediction_of_a_lagged_source_has_no_lag():
    def miss(cells, extrapolate):
        sim = run(Lumps(shifted=True), cells, extrapolate, rebuild_every=10**9)
        box = box_of(sim)
        predicted = box.kernel.read("previous/w")[0]
        w, shift = box.kernel.read("values/w")[0], sim.shift[0]
        near, far = (np.roll([w, shift], -d, 1) - np.roll([w, shift], d, 1) for d in (1, 2))
        w_slope, shift_slope = (8 * near - far) * cells / 12
        lagged = shift * w_slope - w * shift_slope / 3
        return np.abs(predicted - lagged).max() / np.abs(lagged).max()

    lagged, extrapolated = ([miss(cells, each) for cells in (200, 400)] for each in (False, True))
    assert orders(lagged)[0] == pytest.approx(1, abs=0.1)
    assert orders(extrapolated)[0] > 1.9
    assert extrapolated[1] < min(2e-4, lagged[1] / 10)


def test_holes_that_move_always_have_it():
    grid, hole = lbnr.Grid.octant(12, 0.125), BowenYork([1.0], [(0, 0, 0)])
    for scheme in (None, lbnr.OverRelaxed(0.2)):
        assert lbnr.Simulation(grid, hole, scheme=scheme).scheme.extrapolate_sources
    assert not lbnr.Simulation(grid, BrillLindquist()).scheme.extrapolate_sources


@pytest.mark.parametrize("factor", [0.3, 0.6, 0.8, 0.9])
def test_noise_does_not_grow_near_a_hole(factor):
    spreads = noise_spreads(
        factor - 0.05,
        factor**-2,
        [400] * 4,
        scheme=lbnr.OverRelaxed(0.3, order=6, extrapolate_sources=True),
        formulation=lbnr.BSSN(damping=6),
        shift=lbnr.gauge.GammaDriver(0.01),
    )
    assert max(spreads) < 1e-9


def test_a_restart_with_moving_boxes_is_exact(tmp_path):
    spacetime = Drifting((0.3, 0.1, 0), ((0.1, -0.2, 0),), ripple=0.01)
    scheme = lbnr.OverRelaxed(0.2, order=6, rebuild_every=10, extrapolate_sources=True)
    sim = lbnr.Simulation(periodic(16, 2, [0.26, 0.1]), spacetime, scheme=scheme)
    sim.step(7)
    sim.save(tmp_path / "saved.h5")
    loaded = lbnr.Simulation.load(tmp_path / "saved.h5", spacetime=spacetime)
    for each in (sim, loaded):
        each.step(20)
    assert loaded.scheme.extrapolate_sources
    np.testing.assert_equal(everything(loaded), everything(sim))


@pytest.mark.parametrize("value", [1, None, "true"])
def test_only_true_or_false_is_taken(value):
    with pytest.raises(TypeError, match="extrapolate_sources must be True or False"):
        lbnr.OverRelaxed(extrapolate_sources=value)
