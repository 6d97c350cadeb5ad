"""Z4c converges, is stable, and clears a violation that BSSN keeps."""

import numpy as np
import pytest
from reference.kernel import orders
from reference.refined import periodic
from reference.samples import Unconstrained, noise_spreads

import lbnr
from lbnr.spacetimes import GaugeWave


@pytest.mark.parametrize("radii", [None, [0.2]], ids=["uniform", "refined"])
def test_an_oblique_gauge_wave_converges(radii):
    wave = GaugeWave(0.05, direction=(1, 1, 0))

    def error(cells):
        sim = lbnr.Simulation(periodic(cells, 2, radii), wave, formulation=lbnr.Z4c(0.5))
        sim.run(0.5)
        return np.abs(sim.metric - wave.data(sim.grid, sim.time).metric).max()

    errors = [error(cells) for cells in (20, 40)]
    assert errors[1] < 1e-4
    assert orders(errors)[0] > 1.9


def test_a_violation_leaves():
    grid = lbnr.Grid((80, 1, 1), 0.25, boundary={"x": "radiative"})
    bump = 1e-4 * np.exp(-(grid.coordinates()[0] ** 2))
    data = Unconstrained(lbnr.ADMData(1.0, np.multiply.outer(np.eye(3), 1 + bump), 0.0))

    def remaining(formulation):
        sim = lbnr.Simulation(grid, data, formulation=formulation, slicing="1+log")
        first = np.abs(sim.constraints().hamiltonian).max()
        sim.run(30.0)
        return np.abs(sim.constraints().hamiltonian[20:-20]).max() / first

    kept, cleared = remaining(lbnr.BSSN()), remaining(lbnr.Z4c(0.1))
    assert kept > 0.5
    assert cleared < 0.01


@pytest.mark.parametrize("order", [4, 6, 8])
def test_noise_with_a_shift_does_not_grow(order):
    spreads = noise_spreads(
        1.0,
        1,
        [400] * 2,
        scheme=lbnr.OverRelaxed(0.2, order=order),
        formulation=lbnr.Z4c(),
        shift=lbnr.gauge.GammaDriver(0.0),
    )
    assert max(spreads) < 1e-9 and spreads[1] < 1.5 * spreads[0]
