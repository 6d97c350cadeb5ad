"""Each spacetime against Einstein's equations, without the solver."""

from types import SimpleNamespace

import numpy as np
import pytest
from reference import equations, geometry
from reference.geometry import ein

import lbnr
from lbnr import _geometry, spacetimes
from lbnr.matter import PerfectFluid

pytestmark = pytest.mark.filterwarnings("ignore:.*does not fit the periodic grid")

SOLUTIONS = [
    spacetimes.GaugeWave(0.5),
    spacetimes.GaugeWave(0.2, (1, -2, 1), box_size=3),
    spacetimes.ShiftedGaugeWave(0.5, "y"),
    spacetimes.ShiftedGaugeWave(0.2, (1, 1, 1), box_size=2),
    spacetimes.ExpandingGowdy(),
    spacetimes.ExpandingGowdy((1, 0, -1), box_size=2),
    spacetimes.CollapsingGowdy(),
    spacetimes.CollapsingGowdy((1, 2, 1), box_size=3),
    spacetimes.Kasner(),
    spacetimes.Kasner(-0.3),
    *(spacetimes.FLRW(w) for w in (1, 1 / 3, 0, -1 / 3, -1, -1.2)),
    spacetimes.FLRW(0.5, hubble=-0.4),
]
STEP = 4e-3


def jet(spacetime):
    """The data at one event, and the 4-metric there with two derivatives."""
    grid = lbnr.Grid((17, 17, 17), STEP, origin=(0.11, -0.23, 0.34))
    slices = [spacetime.data(grid, spacetime.start_time + 0.3 + STEP * n) for n in range(-8, 9)]
    table = np.stack([geometry.join(s.lapse, s.metric, s.shift) for s in slices], axis=2)

    def metric(events):
        return table[(..., *(8 + np.rint(events / STEP).astype(int)))]

    first = geometry.derivative(metric, STEP)
    functions = metric, first, geometry.derivative(first, STEP)
    centre = _geometry.part(grid, (8, 8, 8), (1, 1, 1))
    return centre, slices[8].time, [function(np.zeros((4, 1, 1, 1))) for function in functions]


@pytest.mark.parametrize("spacetime", SOLUTIONS, ids=str)
def test_solves_einsteins_equations_in_its_own_gauge(spacetime):
    cell, time, (metric, slope, bend) = jet(spacetime)
    data = spacetime.data(cell, time)
    assert data.time == time

    density, momentum, stress = geometry.project(metric, geometry.einstein(metric, slope, bend))
    fluid = spacetime.matter or PerfectFluid(0, 0)
    expected = 8 * np.pi * fluid.density * geometry.determinant(data.metric) ** (-(1 + fluid.w) / 2)
    tolerance = 1e-8 * np.abs(metric).max()
    assert np.abs(density - expected).max() < tolerance
    assert np.abs(momentum).max() < tolerance
    assert np.abs(stress - fluid.w * expected * data.metric).max() < tolerance
    assert np.abs(geometry.split(metric, slope)[2] - data.curvature).max() < tolerance / 100

    row = geometry.inverse(metric)[0]
    q = -((-row[0]) ** -1.5) / 2 * ein("c,a,b,cab", row, row, row, slope)
    if callable(spacetime.slicing):
        gauge = spacetime.slicing(SimpleNamespace(metric=data.metric, curvature=data.curvature))
    else:
        trace = ein("ij,ij", geometry.inverse(data.metric), data.curvature)
        gauge = {"geodesic": 0, "harmonic": trace}[spacetime.slicing]
    assert np.abs(q - gauge).max() < 1e-9
    shift = spacetime.shift(cell, time) if callable(spacetime.shift) else 0
    assert np.all(shift == data.shift)


@pytest.mark.parametrize("direction", ["x", "z", (1, 1, 0), (1, -1, 1)])
def test_linear_wave_is_exact_to_first_order(direction):
    residuals = []
    for amplitude in (1e-3, 1e-4):
        wave = spacetimes.LinearWave(amplitude, direction)
        cell, time, derivatives = jet(wave)
        residuals.append(np.abs(geometry.einstein(*derivatives)).max())
        curvature = geometry.split(*derivatives[:2])[2]
        assert np.abs(curvature - wave.data(cell, time).curvature).max() < 1e-12
    assert residuals[0] < 2e-4
    assert residuals[0] / residuals[1] == pytest.approx(100, rel=0.01)


def test_waves_along_x_are_the_standard_ones():
    grid = lbnr.Grid((10, 1, 1), 0.1)
    height = 0.2 * np.sin(2 * np.pi * (grid.coordinates()[0] - 0.3))
    linear = spacetimes.LinearWave(0.2).data(grid, 0.3).metric
    np.testing.assert_allclose([linear[1, 1], linear[2, 2]], [1 + height, 1 - height])
    np.testing.assert_allclose(spacetimes.GaugeWave(0.2).data(grid, 0.3).metric[0, 0], 1 - height)
    shifted = spacetimes.ShiftedGaugeWave(0.2).data(grid, 0.3)
    np.testing.assert_allclose(shifted.shift[0], -height / (1 + height), atol=1e-15)


def test_collapsing_gowdy_starts_with_unit_lapse():
    lapse = spacetimes.CollapsingGowdy().data(lbnr.Grid((1, 1, 10), 0.1), 0).lapse
    np.testing.assert_allclose(lapse, 1, rtol=1e-9)


def test_flrw_is_a_power_law_and_continuous_at_de_sitter():
    grid = lbnr.Grid((1, 1, 1), 1)

    def scale(w, **options):
        return spacetimes.FLRW(w, **options).data(grid, 3).metric[0, 0].item() ** 0.5

    assert scale(1) == pytest.approx(3 ** (1 / 3))
    assert scale(-1) == pytest.approx(np.exp(2))
    assert scale(-1 + 1e-13, hubble=1) == pytest.approx(np.exp(2), rel=1e-11)


def quartic(phi):
    return phi**4, 4 * phi**3


@pytest.mark.parametrize(
    "options", [{}, {"hubble": 3, "amplitude": 0.04, "mass": 1, "field": 0.5, "potential": quartic}]
)
def test_scalar_cosmology_satisfies_the_constraints(options):
    universe, gradient = spacetimes.ScalarCosmology(**options), geometry.spectral_gradient
    data = universe.data(lbnr.Grid((16, 16, 16), 1 / 16), 0)
    potential = (universe.mass * data.scalar) ** 2 / 2 + bool(options) * quartic(data.scalar)[0]
    matter = equations.scalar_matter(
        data.metric, data.scalar, data.scalar_momentum, gradient, potential
    )
    hamiltonian, momentum = equations.constraints(data.metric, data.curvature, gradient, matter)
    assert np.ptp(matter[0]) > 0.4 * matter[0].mean()
    assert np.abs(hamiltonian).max() < 1e-10
    assert np.abs(momentum).max() < 1e-10
