"""Orders 6 and 8 hold in the steps, across rebuilds, and in all that is measured from a run.

The step is second order in time. So each study keeps one short δt, and refines only the grid.
"""

import numpy as np
import pytest
from reference import equations, spectral
from reference.geometry import spectral_gradient
from reference.kernel import orders
from reference.samples import Lumps, RandomMetric, cube, smooth

import lbnr
from lbnr import gauge
from lbnr.diagnostics import WaveExtraction
from lbnr.matter import ScalarField
from lbnr.spacetimes import Teukolsky

LEAST = {6: 5.5, 8: 7.0}
each_order = pytest.mark.parametrize("order", LEAST)
each_formulation = pytest.mark.parametrize(
    "formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=["BonaMasso", "BSSN"]
)


def scheme(order, step, grid):
    return lbnr.OverRelaxed(step / grid.spacing, order=order, rebuild_every=12)


def assert_keeps_up(order, errors, measured, ceilings):
    assert errors[-1] < ceilings[order == 8]
    assert measured[-1] > LEAST[order]


@each_order
@each_formulation
@pytest.mark.parametrize("full", [False, True], ids=["vacuum", "shift and matter"])
def test_order_on_data_along_no_axis(order, formulation, full):
    def setup(cells):
        grid, data = cube(cells), Lumps(0.02, shifted=full, scalar=full)
        return lbnr.Simulation(
            grid,
            data,
            scheme=scheme(order, 1 / 512, grid),
            formulation=formulation,
            matter=ScalarField(2) if full else None,
        )

    result = lbnr.converge(setup, (12, 16, 20), until=1 / 16, field="curvature", norm="rms")
    assert_keeps_up(order, result.errors, result.orders, (5e-6, 1e-6))


@each_order
@each_formulation
def test_order_on_a_stretched_grid(order, formulation):
    """The cells of a coarser grid are not those of a finer, so this tests interpolation too."""
    points, samples = np.random.default_rng(0).uniform(-1, 1, (40, 3)), []
    wave, counts = Teukolsky(1e-6, order=2), (20, 28)
    exact = [wave.data(lbnr.Grid((1, 1, 1), 1, origin=at), 1 / 16).curvature for at in points]
    for cells in counts:
        grid = lbnr.Grid.octant(cells, 3.5 / cells, stretch=lbnr.Fisheye(2, 1.5, 1.5))
        choices = {"scheme": scheme(order, 1 / 512, grid), "formulation": formulation}
        sim = lbnr.Simulation(grid, wave, **choices)
        sim.run(1 / 16)
        samples.append(sim.sample("curvature", points))
    exact = np.stack(exact, axis=-1).reshape(3, 3, -1)
    errors = [np.linalg.norm(found - exact) / np.linalg.norm(exact) for found in samples]
    assert_keeps_up(order, errors, orders(errors, counts[1] / counts[0]), (5e-4, 2e-4))


LINE = cube(48, 1)


def driven(time, lapse, trace):
    return lapse * trace + np.sin(5 * time) * lapse


def swaying(grid, time):
    return 0.1 * np.cos(4 * time + 1) * smooth(grid, (3,), 3)


GAUGES = {
    "own Q": (
        {"slicing": lambda state: driven(state.time, state.lapse, state.trace_curvature)},
        {"q": driven},
    ),
    "prescribed lapse": (
        {"slicing": gauge.PrescribedLapse(lambda grid, t: Lumps().data(grid).lapse * np.exp(t))},
        {"q": lambda time, lapse, trace: -1 / lapse},
    ),
    "prescribed shift": (
        {"shift": swaying},
        {"q": lambda time, lapse, trace: trace, "shift": lambda time: swaying(LINE, time)},
    ),
}


def assert_follows(order, expected, data, **choices):
    errors = []
    for stride in (4, 2):
        grid = cube(48 // stride, 1)
        sim = lbnr.Simulation(grid, data, scheme=scheme(order, 1 / 4096, grid), **choices)
        sim.run(1 / 16)
        errors.append(np.abs(sim.curvature - expected["curvature"][..., ::stride, :, :]).max())
    assert_keeps_up(order, errors, orders(errors), (3e-6, 2e-7))


@each_order
@pytest.mark.parametrize("name", GAUGES)
def test_own_gauges(order, name):
    choices, reference = GAUGES[name]
    expected = spectral.evolve(Lumps().data(LINE), 1 / 16, system="ricci", **reference)
    assert_follows(order, expected, Lumps(), **choices)


@each_order
def test_bssn_with_own_q_and_the_gamma_driver(order):
    data, choices = Lumps(shifted=True), {"formulation": lbnr.BSSN(), **GAUGES["own Q"][0]}
    expected = spectral.evolve_bssn(data.data(LINE), 1 / 16, q=driven, shift_damping=0.8)
    assert_follows(order, expected, data, shift=gauge.GammaDriver(0.8), **choices)


@each_order
@each_formulation
@pytest.mark.filterwarnings("ignore:the initial data violate")
def test_maximal_slicing_stays_maximal(checks, order, formulation):
    """Its elliptic operator is fourth order whatever the scheme's."""
    choices = {"formulation": formulation, "shift": "frozen"}
    higher, fourth = (
        checks.largest_trace(4, scheme=lbnr.OverRelaxed(order=each, rebuild_every=6), **choices)
        for each in (order, 4)
    )
    assert higher < min(fourth, 0.05)


@each_order
@each_formulation
def test_constraints(order, formulation):
    errors = []
    for cells in (12, 20):
        data, choices = Lumps(0.02, shifted=True, scalar=True), {"formulation": formulation}
        choices |= {"scheme": lbnr.OverRelaxed(order=order), "matter": ScalarField(2)}
        sim = lbnr.Simulation(cube(cells), data, **choices)
        field = sim.scalar, sim.scalar_momentum, spectral_gradient, 2 * sim.scalar**2
        matter = equations.scalar_matter(sim.metric, *field)
        expected = equations.constraints(sim.metric, sim.curvature, spectral_gradient, matter)
        own = sim.constraints()
        pairs = zip((own.hamiltonian, own.momentum), expected, strict=True)
        errors.append([np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs])
    for each in np.transpose(errors):
        assert_keeps_up(order, each, orders(each, 20 / 12), (1e-5, 3e-7))


@each_order
def test_psi4(order):
    wave, errors, counts = Teukolsky(1e-9, order=2), [], (24, 32)
    for cells in counts:
        grid = lbnr.Grid.octant(cells, 3.5 / cells)
        sim = lbnr.Simulation(grid, wave.data(grid, 0.5), scheme=lbnr.OverRelaxed(order=order))
        waveform = sim.attach(WaveExtraction([1.5], every=1, max_degree=2)).waveform()
        errors.append(abs(waveform.psi4[2, 2][0] / wave.psi4(waveform.times, 1.5)[0] - 1))
    assert_keeps_up(order, errors, orders(errors, counts[1] / counts[0]), (4e-5, 2e-6))


@each_order
def test_interpolation(order):
    points, spacetime, errors = np.random.default_rng(0).uniform(0, 1, (50, 3)), RandomMetric(), []
    exact = spacetime.adm(np.vstack([np.zeros(50), points.T]))[1]
    for cells in (12, 24):
        sim = lbnr.Simulation(cube(cells), spacetime, scheme=lbnr.OverRelaxed(order=order))
        errors.append(np.abs(sim.sample("metric", points) - exact).max())
    assert_keeps_up(order, errors, orders(errors) - 1, (3e-8, 1e-9))
