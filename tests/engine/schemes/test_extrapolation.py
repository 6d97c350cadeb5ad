"""Extrapolated sources are an order more accurate than lagged ones, and as stable."""

import numpy as np
import pytest
from reference.kernel import box_of, orders
from reference.refined import Drifting, everything, periodic
from reference.samples import Lumps, cube, noise_spreads

import lbnr
from lbnr.spacetimes import ShiftedGaugeWave

WAVE = ShiftedGaugeWave(0.3)


def run(spacetime, cells, extrapolate=True, **scheme):
    scheme = lbnr.OverRelaxed(0.125, extrapolate_sources=extrapolate, **scheme)
    sim = lbnr.Simulation(cube(cells, 1), spacetime, scheme=scheme, formulation=lbnr.BSSN())
    sim.run(0.5)
    return sim


def test_a_shifted_wave_converges_with_a_smaller_error():
    def error(cells, extrapolate):
        sim = run(WAVE, cells, extrapolate, order=6)
        return np.abs(sim.metric - WAVE.data(sim.grid, sim.time).metric).max()

    errors = [error(cells, True) for cells in (100, 200)]
    assert errors[1] < min(5e-6, 0.7 * error(200, False))
    assert orders(errors)[0] > 1.9


def miss(cells, field, streamed):
    """Checks a step's prediction against the formula, and gives the error of the one before."""
    # A plane gauge wave would not do, since its streamed fields have no source.
    sim = run(Lumps(shifted=True), cells, rebuild_every=10**9)

    def read():
        return [box_of(sim).kernel.read(f"{kind}/{field}") for kind in ("previous", "trend")]

    predicted, trend = read()
    sim.step()
    next_predicted, next_trend = read()
    if streamed:
        source = trend + 4 * (next_trend - trend)
        expected = source + (source - trend) / 4
    else:
        source = predicted + 5 * (next_trend - trend)
        expected = source + 0.75 * (source - predicted) + next_trend
    np.testing.assert_allclose(next_predicted, expected, rtol=0, atol=1e-11)
    return np.abs(source - predicted).max() / np.abs(source).max()


@pytest.mark.parametrize(("field", "streamed"), [("gtxx", False), ("atxx", True)])
def test_the_prediction_is_of_second_order(field, streamed):
    misses = [miss(cells, field, streamed) for cells in (100, 200)]
    assert misses[1] < 2e-4
    assert orders(misses)[0] > 1.9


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
