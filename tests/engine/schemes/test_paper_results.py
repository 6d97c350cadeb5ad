"""BGK against the paper, and against an independent one-dimensional implementation of it."""

import numpy as np
import pytest
from reference import spectral
from reference.kernel import orders, snapshot
from reference.samples import Lumps, cube

import lbnr
from lbnr.spacetimes import FLRW, GaugeWave, LinearWave, ShiftedGaugeWave

LINE = lbnr.Grid((800, 1, 1), 1 / 800)
# τ: the error over the amplitude at steps 400 and 2000, and the step of the blow-up.
INDEPENDENT = {
    2.5: (0.0109, 0.062, 2800),
    3.5: (0.0144, 0.073, 5700),
    4.5: (0.0183, 0.094, 8700),
    5.25: (0.0214, 0.110, 11000),
}


def error(sim):
    return np.abs(sim.metric - sim.spacetime.data(sim.grid, sim.time).metric).max()


def test_flat_universe_stays_within_a_hundredth_of_a_percent():
    sim = lbnr.Simulation(lbnr.Grid((4, 4, 4), 1e-3), FLRW(), scheme=lbnr.BGK(tau=3))
    for _ in range(100):
        sim.step(100)
        assert np.abs(sim.metric[0, 0] / sim.time ** (2 / 3) - 1).max() < 1e-4


@pytest.mark.parametrize(
    ("wave", "lattice", "tau"),
    [*((GaugeWave(1e-3), "D2Q9", tau) for tau in INDEPENDENT), (LinearWave(1e-5), "D3Q19", 4.5)],
)
def test_wave_errors(wave, lattice, tau):
    sim = lbnr.Simulation(LINE, wave, scheme=lbnr.BGK(tau, lattice=lattice))
    for step, expected in zip((400, 2000), INDEPENDENT[tau], strict=False):
        sim.step(step - sim.iteration)
        assert error(sim) / wave.amplitude == pytest.approx(expected, rel=0.1)


def test_lifetime_rises_with_tau():
    """scripts/validation/reproduce_paper.py has all four."""
    lifetimes, taus = [], (2.5, 4.5)
    for tau in taus:
        sim = lbnr.Simulation(LINE, GaugeWave(1e-3), scheme=lbnr.BGK(tau, lattice="D2Q9"))
        while error(sim) < 0.1 and sim.iteration < 20_000:
            sim.step(50)
        lifetimes.append(sim.iteration)
    assert np.all(np.diff(lifetimes) > 0)
    assert lifetimes == pytest.approx([INDEPENDENT[tau][2] for tau in taus], rel=0.2)


def test_is_stable_at_half_the_papers_time_step():
    scheme = lbnr.BGK(2.5, courant=0.5, lattice="D2Q9")
    sim = lbnr.Simulation(lbnr.Grid((200, 1, 1), 1 / 200), GaugeWave(1e-3), scheme=scheme)
    sim.step(20_000)
    assert error(sim) < 1.1e-3


@pytest.mark.parametrize(
    ("wave", "dimensions", "resolutions", "ceiling"),
    [
        (GaugeWave(0.1), 1, (100, 200, 400), 1e-3),
        (ShiftedGaugeWave(0.1), 1, (100, 200, 400), 1e-3),
        (LinearWave(1e-6, (1, -1, 0)), 2, (32, 64), 5e-8),
        (ShiftedGaugeWave(0.1, (1, 1, 1)), 3, (16, 32), 5e-3),
    ],
    ids=str,
)
def test_is_first_order_at_fixed_tau(wave, dimensions, resolutions, ceiling):
    def setup(cells):
        return lbnr.Simulation(cube(cells, dimensions), wave, scheme=lbnr.BGK(1, 0.5))

    result = lbnr.converge(setup, resolutions, until=0.125)
    assert result.errors[-1] < ceiling
    assert result.orders[-1] == pytest.approx(1, abs=0.2)


def test_converges_to_the_reference_with_every_component_and_a_scalar_field():
    data, field = Lumps(shifted=True, scalar=True), lbnr.matter.ScalarField(2)
    expected = spectral.evolve(
        data.data(cube(32, 1)),
        0.125,
        q=lambda time, lapse, trace: 2 * trace / lapse,
        potential=lambda phi: (2 * phi**2, 4 * phi),
        system="einstein",
    )
    errors = []
    for stride in (8, 16):
        choices = {"scheme": lbnr.BGK(1, 0.25), "slicing": "1+log", "matter": field}
        sim = lbnr.Simulation(cube(32 * stride, 1), data, **choices)
        sim.run(0.125)
        errors.append(
            [np.abs(getattr(sim, k)[..., ::stride, :, :] - u).max() for k, u in expected.items()]
        )
    assert np.max(errors[-1]) < 3e-3
    np.testing.assert_allclose(orders(np.transpose(errors)), 1, atol=0.1)


def test_the_lattices_agree_on_data_that_do_not_vary_in_z():
    states = []
    for lattice in ("D2Q9", "D3Q19"):
        scheme = lbnr.BGK(1.3, 0.4, lattice)
        sim = lbnr.Simulation(cube(12, 2), Lumps(shifted=True), scheme=scheme)
        sim.step(20)
        states.append(snapshot(sim))
    np.testing.assert_allclose(*states, rtol=0, atol=1e-13)
