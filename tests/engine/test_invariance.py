"""What must not change a run: threads, instruction set, axis order, position, and being watched."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.kernel import FIELDS, box_of, snapshot
from reference.samples import Lumps, Unconstrained

import lbnr
from lbnr.data import arrays_of
from lbnr.matter import PerfectFluid, ScalarField

SETUPS = {
    "default": ({}, {}),
    "shift and scalar": ({"shifted": True, "scalar": True}, {"matter": ScalarField(1)}),
    "own terms": ({}, {"slicing": lambda s: s.trace_curvature, "matter": PerfectFluid(0.2, 0.01)}),
    "BGK": ({}, {"scheme": lbnr.BGK(1.2, 0.25)}),
    "BGK with shift": ({"shifted": True}, {"scheme": lbnr.BGK(1.2, 0.25)}),
    "BSSN": (
        {"shifted": True},
        {"formulation": lbnr.BSSN(), "slicing": "1+log", "shift": "gamma-driver"},
    ),
}
SETUPS |= {
    f"{name}, order {order}, rebuilt": (
        SETUPS[name][0],
        SETUPS[name][1] | {"scheme": lbnr.OverRelaxed(0.2, order=order, rebuild_every=4)},
    )
    for name, order in [("default", 4), ("shift and scalar", 6), ("own terms", 8), ("BSSN", 8)]
}
EXTRAPOLATED = lbnr.OverRelaxed(0.2, order=6, rebuild_every=4, extrapolate_sources=True)
SETUPS["BSSN, extrapolated"] = (SETUPS["BSSN"][0], SETUPS["BSSN"][1] | {"scheme": EXTRAPOLATED})
STEPS = 10

every_setup = pytest.mark.parametrize("setup", SETUPS)
seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)
shapes = st.tuples(*[st.sampled_from([1, 2, 3, 4, 5, 7, 8, 9, 17])] * 3)


def arrays(setup, shape):
    return arrays_of(Lumps(0.02, **SETUPS[setup][0]).data(lbnr.Grid(shape, 0.11)))


def start(setup, fields):
    grid = lbnr.Grid(fields["lapse"].shape, 0.11)
    return lbnr.Simulation(grid, Unconstrained(lbnr.ADMData(**fields)), **SETUPS[setup][1])


def assert_commutes(setup, shape, transform, tolerance=1e-12):
    """Transforming the data and then evolving them gives the same as the other way round."""
    fields = arrays(setup, shape)
    plain = start(setup, fields)
    transformed = start(setup, {name: transform(array) for name, array in fields.items()})
    for sim in (plain, transformed):
        sim.step(STEPS)
    for name in FIELDS:
        expected = transform(getattr(plain, name))
        np.testing.assert_allclose(getattr(transformed, name), expected, rtol=0, atol=tolerance)


@every_setup
@seeded
@given(shape=shapes, order=st.permutations(range(3)))
def test_permuting_the_axes(setup, shape, order):
    def permute(array):
        rank = array.ndim - 3
        for index in range(rank):
            array = array.take(order, index)
        return array.transpose(*range(rank), *(rank + axis for axis in order))

    assert_commutes(setup, shape, permute)


@every_setup
@seeded
@given(shape=shapes, axis=st.integers(0, 2))
def test_mirroring(setup, shape, axis):
    def mirror(array):
        array = np.flip(array, axis - 3).copy()
        for index in range(array.ndim - 3):
            np.moveaxis(array, index, 0)[axis] *= -1
        return array

    assert_commutes(setup, shape, mirror)


@every_setup
@seeded
@given(shape=shapes, offset=st.tuples(*[st.integers(0, 16)] * 3))
def test_translating_is_bit_for_bit(setup, shape, offset):
    assert_commutes(setup, shape, lambda array: np.roll(array, offset, (-3, -2, -1)), tolerance=0)


@every_setup
@pytest.mark.parametrize("axis", range(3))
def test_any_extent_from_one_up_equals_its_periodic_repetition(setup, axis, instruction_set):
    for extent in (1, 2, 3, 4, 5, 9):
        shape, copies = np.roll([extent, 3, 2], axis), np.roll([7, 1, 1], axis)
        assert_commutes(setup, shape, lambda array, copies=copies: np.tile(array, copies))


def assert_threads_agree(setup, shape, counts, set_threads):
    fields, results = arrays(setup, shape), []
    for threads in counts:
        set_threads(threads)
        sim = start(setup, fields)
        sim.step(STEPS)
        results.append((snapshot(sim), *vars(sim.constraints()).values()))
    for first, other in itertools.pairwise(results):
        assert all(map(np.array_equal, first, other))


@every_setup
@pytest.mark.parametrize("shape", [(13, 11, 19), (1, 61, 47), (2700, 1, 1), (3, 2, 450)], ids=str)
def test_thread_count_is_bit_for_bit(setup, shape, set_threads):
    assert_threads_agree(setup, shape, (1, 2, 3, 5), set_threads)


@every_setup
def test_that_holds_for_every_instruction_set(setup, instruction_set, set_threads):
    assert_threads_agree(setup, (7, 6, 19), (1, 3), set_threads)


@every_setup
def test_instruction_sets_agree_to_round_off(setup, instruction_set, monkeypatch):
    fields = arrays(setup, (6, 5, 19))
    sim = start(setup, fields)
    assert type(box_of(sim).kernel).__module__.endswith(instruction_set)
    monkeypatch.setenv("LBNR_ISA", "portable")
    portable = start(setup, fields)
    sim.step(STEPS)
    portable.step(STEPS)
    np.testing.assert_allclose(snapshot(sim), snapshot(portable), rtol=0, atol=1e-12)


@every_setup
def test_reading_and_pausing_change_nothing(setup):
    fields = arrays(setup, (6, 5, 9))
    watched, alone = start(setup, fields), start(setup, fields)
    for steps in (0, 1, 2, 5, 1, 11):
        watched.step(steps)
        watched.constraints().hamiltonian[:] = np.nan
        for name in FIELDS:
            getattr(watched, name)[:] = np.nan
    alone.step(20)
    assert np.array_equal(snapshot(watched), snapshot(alone))


@every_setup
def test_starts_from_the_data_and_leaves_returned_arrays_alone(setup):
    fields = arrays(setup, (6, 5, 9))
    sim = start(setup, fields)
    initial = {name: getattr(sim, name) for name in fields}
    sim.step(3)
    for name, array in fields.items():
        np.testing.assert_allclose(initial[name], array, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "choices", [{}, {"scheme": lbnr.BGK(1, 0.5)}, {"formulation": lbnr.BSSN()}], ids=str
)
def test_flat_space_in_skew_moving_coordinates_stays_put(choices):
    metric = np.array([[1.2, 0.1, -0.2], [0.1, 0.9, 0.3], [-0.2, 0.3, 1.5]])
    data = lbnr.ADMData(0.8, metric, 0, [0.1, -0.2, 0.05])
    sim = lbnr.Simulation(lbnr.Grid((4, 3, 5), 0.1), data, **choices)
    before = snapshot(sim)
    sim.step(100)
    np.testing.assert_allclose(snapshot(sim), before, rtol=0, atol=1e-12)


@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=str)
@pytest.mark.parametrize("unit", [2.0**-30, 2.0**30])
def test_the_unit_of_length_does_not_matter(unit, formulation):
    results = []
    for size in (1.0, unit):
        wave = lbnr.spacetimes.GaugeWave(0.3, (1, 1, 0), box_size=size)
        sim = lbnr.Simulation(lbnr.Grid((16, 16, 1), size / 16), wave, formulation=formulation)
        sim.run(size / 2)
        results.append(sim.metric)
    np.testing.assert_allclose(*results, rtol=0, atol=1e-12)
