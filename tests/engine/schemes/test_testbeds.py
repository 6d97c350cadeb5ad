"""The standard testbeds with default settings. scripts/validation has them at full length."""

import numpy as np
import pytest
from reference.samples import cube

import lbnr
from lbnr import spacetimes


def line(cells):
    return lbnr.Grid((cells, 1, 1), 1 / cells)


def error_at(sim, time):
    """Over the amplitude for a wave, and otherwise relative, in γ_xx."""
    sim.run(time)
    exact = sim.spacetime.data(sim.grid, sim.time).metric
    if hasattr(sim.spacetime, "amplitude"):
        return np.abs(sim.metric - exact).max() / sim.spacetime.amplitude
    return np.abs(sim.metric[0, 0] / exact[0, 0] - 1).max()


def test_gauge_wave_lasts_100_crossing_times():
    sim = lbnr.Simulation(line(50), spacetimes.GaugeWave(0.1))
    assert error_at(sim, 10) < 3e-3
    assert error_at(sim, 100) < 0.01


def test_strong_gauge_wave_survives_1000_crossing_times():
    assert error_at(lbnr.Simulation(line(50), spacetimes.GaugeWave(0.5)), 1000) < 0.6


def test_linear_wave_keeps_its_amplitude_for_100_crossing_times():
    sim = lbnr.Simulation(line(50), spacetimes.LinearWave(1e-8))
    assert error_at(sim, 100) < 0.01
    amplitude = abs(np.fft.rfft(sim.metric[1, 1].ravel() - 1)[1]) / 25
    assert amplitude == pytest.approx(1e-8, rel=1e-3)


def test_collapsing_gowdy_is_within_a_tenth_of_a_percent_after_100_crossing_times():
    assert error_at(lbnr.Simulation(line(50), spacetimes.CollapsingGowdy("x")), 100) < 1e-3


def test_diagonal_gauge_wave():
    wave = spacetimes.GaugeWave(0.1, (1, 1, 1))
    assert error_at(lbnr.Simulation(lbnr.Grid((32, 32, 32), 1 / 32), wave), 1) < 2e-3


@pytest.mark.parametrize(
    ("spacetime", "courant", "until", "ceiling"),
    [
        (spacetimes.GaugeWave(0.5), 0.25, 10, 1e-4),
        (spacetimes.LinearWave(), 0.25, 10, 3e-5),
        (spacetimes.ShiftedGaugeWave(0.1), 0.25, 2, 4e-4),
        (spacetimes.ShiftedGaugeWave(0.5), 0.1, 1, 4e-4),
        (spacetimes.ExpandingGowdy("x"), 0.25, 10, 2e-2),
        (spacetimes.CollapsingGowdy("x"), 0.25, 10, 1e-6),
    ],
    ids=str,
)
def test_converges_at_second_order_or_better(spacetime, courant, until, ceiling):
    scheme = lbnr.OverRelaxed(courant)
    errors = [
        error_at(lbnr.Simulation(line(n), spacetime, scheme=scheme), until) for n in (50, 100)
    ]
    assert errors[1] < ceiling
    assert np.log2(errors[0] / errors[1]) > 1.85


@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BonaMasso("einstein"), lbnr.BSSN()])
@pytest.mark.parametrize(
    "spacetime", [spacetimes.Kasner(), *(spacetimes.FLRW(w) for w in (1, 1 / 3, 0, -1))], ids=str
)
def test_homogeneous_universes(spacetime, formulation):
    def setup(steps):
        return lbnr.Simulation(lbnr.Grid((1, 1, 1), 4 / steps), spacetime, formulation=formulation)

    result = lbnr.converge(setup, (100, 200), until=2)
    assert result.errors[-1] < 1e-3
    assert result.orders[0] > 1.9


def test_noise_does_not_grow():
    sim = lbnr.Simulation(lbnr.Grid((12, 8, 8), 1 / 12), spacetimes.RobustStability())
    norms = []
    for time in (0, 10, 30, 100):
        sim.run(time)
        norms.append(np.sqrt(np.mean(sim.constraints().hamiltonian ** 2)))
    assert np.all(np.diff(norms) < 0)


@pytest.mark.parametrize("field", ["hamiltonian", "momentum"])
def test_scalar_cosmology_keeps_its_constraints(field):
    def setup(cells):
        return lbnr.Simulation(cube(cells), spacetimes.ScalarCosmology(mass=1, field=0.2))

    result = lbnr.converge(setup, (12, 24), until=0.5, field=field)
    assert result.errors[-1] < 5e-3
    assert result.orders[0] > 1.8
