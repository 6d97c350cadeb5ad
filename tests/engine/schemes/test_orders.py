"""OverRelaxed is fourth order in space and second in time, whatever the gauge and the matter.

Halving the spacing while quartering the time step must then cut the error 16 times.
"""

import numpy as np
import pytest
from reference import spectral
from reference.geometry import determinant
from reference.kernel import orders
from reference.samples import Lumps, RandomMetric, cube, smooth

import lbnr
from lbnr import gauge
from lbnr.matter import PerfectFluid, ScalarField, StressEnergy

FORMULATIONS = [lbnr.BonaMasso(), lbnr.BonaMasso("einstein", damping=1), lbnr.BSSN()]
NAMES = ["ricci", "einstein", "BSSN"]
END = 0.25


@pytest.mark.parametrize("formulation", FORMULATIONS[::2], ids=NAMES[::2])
def test_against_an_exact_solution_in_three_dimensions(formulation):
    def setup(cells):
        scheme = lbnr.OverRelaxed(courant=2 / cells)
        return lbnr.Simulation(cube(cells), RandomMetric(), scheme=scheme, formulation=formulation)

    result = lbnr.converge(setup, (10, 20), until=0.1, exact=True)
    assert result.errors[-1] < 8e-5
    assert result.orders[0] == pytest.approx(4, abs=0.35)


@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("formulation", FORMULATIONS, ids=NAMES)
class TestThreeDimensions:
    def test_fourth_order_in_space(self, formulation, shifted):
        def setup(cells):
            scheme = lbnr.OverRelaxed(courant=cells / 256)
            data = Lumps(shifted=shifted)
            return lbnr.Simulation(cube(cells), data, scheme=scheme, formulation=formulation)

        result = lbnr.converge(setup, (12, 16, 24), until=1 / 8, norm="rms")
        assert result.errors[-1] < 5e-5
        assert result.orders[0] == pytest.approx(4, abs=0.35)

    def test_second_order_in_time(self, formulation, shifted):
        def setup(steps):
            scheme = lbnr.OverRelaxed(courant=1 / steps)
            data = Lumps(shifted=shifted)
            return lbnr.Simulation(cube(16), data, scheme=scheme, formulation=formulation)

        result = lbnr.converge(setup, (4, 8, 16), until=END, norm="rms")
        assert result.errors[-1] < 5e-5
        assert result.orders[0] > 1.8


COARSE = cube(32, 1)


def assert_full_order(data, expected, strides=(2, 4), courant=0.5, **choices):
    """Against the spectral solution, on a line, where finer grids are cheap."""
    errors = []
    for stride in strides:
        scheme = lbnr.OverRelaxed(courant=courant / stride, damping=0)
        sim = lbnr.Simulation(cube(32 * stride, 1), data, scheme=scheme, **choices)
        sim.run(END)
        errors.append(
            max(np.abs(getattr(sim, k)[..., ::stride, :, :] - u).max() for k, u in expected.items())
        )
    assert errors[-1] < 1e-5
    assert orders(errors, strides[1] / strides[0])[0] > 3.7


def harmonic(time, lapse, trace):
    return trace


def shock_avoiding(time, lapse, trace):
    return (1 + lapse**-2) * trace


def driven(time, lapse, trace):
    return lapse * trace + np.sin(5 * time) * lapse


def radiation(time, metric):
    density = 0.03 * determinant(metric) ** (-2 / 3)
    return density, 0 * metric[0], density / 3 * metric


def flowing(time, metric):
    return 0.01 * np.cos(5 * time) * metric[0, 0], 0.02 * time * metric[0], 0.01 * metric**2


def quartic(phi):
    return 20 * phi**4, 80 * phi**3


@pytest.mark.parametrize("shifted", [False, True])
class TestEveryTerm:
    @pytest.mark.parametrize(
        ("slicing", "q"),
        [
            ("geodesic", lambda time, lapse, trace: 0 * trace),
            ("harmonic", harmonic),
            ("1+log", lambda time, lapse, trace: 2 * trace / lapse),
            (gauge.BonaMassoSlicing(1, 0, 1), shock_avoiding),
            (lambda state: driven(state.time, state.lapse, state.trace_curvature), driven),
        ],
    )
    def test_slicing(self, slicing, q, shifted):
        data = Lumps(shifted=shifted)
        expected = spectral.evolve(data.data(COARSE), END, q=q, system="ricci")
        # The phase correction leaves so little error in time that coarser grids hide its order.
        assert_full_order(data, expected, strides=(4, 8), courant=1, slicing=slicing)

    @pytest.mark.parametrize("formulation", [lbnr.BonaMasso(s) for s in ("ricci", "einstein")])
    @pytest.mark.parametrize(
        ("matter", "source"),
        [
            (PerfectFluid(1 / 3, 0.03), radiation),
            (lambda state: StressEnergy(*flowing(state.time, state.metric)), flowing),
        ],
    )
    def test_matter(self, matter, source, formulation, shifted):
        data, options = Lumps(shifted=shifted), vars(formulation)
        expected = spectral.evolve(data.data(COARSE), END, q=harmonic, matter=source, **options)
        assert_full_order(data, expected, matter=matter, formulation=formulation)

    @pytest.mark.parametrize(
        ("field", "potential"),
        [
            (ScalarField(), lambda phi: (0, 0)),
            (ScalarField(3), lambda phi: (4.5 * phi**2, 9 * phi)),
            (ScalarField(potential=quartic), quartic),
        ],
    )
    def test_scalar_field(self, field, potential, shifted):
        data = Lumps(shifted=shifted, scalar=True)
        expected = spectral.evolve(
            data.data(COARSE), END, q=harmonic, potential=potential, system="ricci"
        )
        assert_full_order(data, expected, matter=field)

    def test_cython_example(self, compiled, shifted):
        data, example = Lumps(shifted=shifted), compiled.own_terms
        expected = spectral.evolve(
            data.data(COARSE), END, q=shock_avoiding, matter=radiation, system="ricci"
        )
        assert_full_order(data, expected, slicing=example.shock_avoiding, matter=example.radiation)


def test_prescribed_shift():
    def shift(grid, time):
        return 0.1 * np.cos(4 * time + 1) * smooth(grid, (3,), 3)

    expected = spectral.evolve(
        Lumps().data(COARSE), END, q=harmonic, shift=lambda t: shift(COARSE, t), system="ricci"
    )
    assert_full_order(Lumps(), expected, strides=(2, 8), shift=shift)


def test_prescribed_lapse():
    def lapse(grid, time):
        return Lumps().data(grid).lapse * np.exp(time)

    expected = spectral.evolve(
        Lumps().data(COARSE), END, q=lambda time, lapse, trace: -1 / lapse, system="ricci"
    )
    assert_full_order(Lumps(), expected, slicing=gauge.PrescribedLapse(lapse))


@pytest.mark.parametrize(
    ("slicing", "q"),
    [
        ("1+log", lambda time, lapse, trace: 2 * trace / lapse),
        (lambda state: driven(state.time, state.lapse, state.trace_curvature), driven),
    ],
)
def test_bssn_with_the_gamma_driver(slicing, q):
    data, shift = Lumps(shifted=True), gauge.GammaDriver(0.8)
    expected = spectral.evolve_bssn(data.data(COARSE), END, q=q, shift_damping=0.8)
    assert_full_order(data, expected, formulation=lbnr.BSSN(), slicing=slicing, shift=shift)
