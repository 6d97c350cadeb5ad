"""The kernel's interpolation between levels, against SciPy's."""

import numpy as np
import pytest
from reference.refined import boxes_of, periodic
from scipy.interpolate import BarycentricInterpolator

import lbnr
from lbnr._engine.levels.transfer import empty_fields


@pytest.fixture(params=[4, 6, 8], ids="order {}".format)
def case(request):
    order = request.param
    grid = periodic(20, 3, [0.18], centres=[(0.02, -0.07, 0.11)])
    scheme = lbnr.OverRelaxed(order=order)
    return boxes_of(lbnr.Simulation(grid, lbnr.spacetimes.LinearWave(), scheme=scheme))[1], order


def resampled(array, targets, reach):
    """At fractional indices along each of the last three axes, from the nearest 2 × reach cells."""
    for axis, places in enumerate(targets, 1):
        matrix = np.zeros((len(places), array.shape[axis]))
        for row, place in zip(matrix, places, strict=True):
            nodes = np.arange(1 - reach, reach + 1) + int(place)
            row[nodes] = BarycentricInterpolator(nodes, np.eye(2 * reach))(place)
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def fields_of(box, flips=0):
    shape = box.partition.whole.shape
    fields = empty_fields(box, shape)
    box.kernel.read_fields((0, 0, 0), shape, flips, fields)
    return fields


def test_prolongation_interpolates_in_time_and_space(case):
    box, order = case
    reach = {4: 3, 6: 4, 8: 4}[order]
    shape = box.partition.whole.shape
    patches = np.random.default_rng(1).normal(
        size=(2, box.field_count, *(n // 2 + 2 * reach for n in shape))
    )
    box.kernel.set_coarse(list(patches), [0.3, 0.7])
    box.kernel.prolong()
    places = [reach - 0.25 + np.arange(n) / 2 for n in shape]
    expected = resampled(0.3 * patches[0] + 0.7 * patches[1], places, reach)
    np.testing.assert_allclose(fields_of(box), expected, rtol=0, atol=1e-13)


def test_restriction_interpolates_to_the_coarse_centres(case):
    box, order = case
    reach = {4: 3, 6: 3, 8: 4}[order]
    shape = box.partition.whole.shape
    fields = np.random.default_rng(2).normal(size=(box.field_count, *shape))
    box.kernel.write_fields((0, 0, 0), shape, 0, fields, False)
    places = [np.arange(4, n - 4, 2) + 0.5 for n in shape]
    found = empty_fields(box, [len(each) for each in places])
    box.kernel.restrict((4, 4, 4), [n - 5 for n in shape], found)
    np.testing.assert_allclose(found, resampled(fields, places, reach), rtol=0, atol=1e-13)


def test_flips_give_each_field_its_parity(case):
    box = case[0]
    shape = box.partition.whole.shape
    box.kernel.write_fields((0, 0, 0), shape, 0, np.ones((box.field_count, *shape)), False)
    odd = {
        name
        for name, field in zip(box.kernel.fields(), fields_of(box, 3), strict=True)
        if field.max() < 0
    }
    assert odd == {"gxz", "gyz", "kxz", "kyz", "vx", "vy"}


def test_windows_and_arrays_that_do_not_fit_are_refused(case):
    box = case[0]
    small = np.zeros((box.field_count, 2, 2, 2))
    for begin, end in [((-1, 0, 0), (1, 2, 2)), ((0, 0, 0), (3, 2, 2)), ((99, 0, 0), (101, 2, 2))]:
        with pytest.raises(ValueError, match="window"):
            box.kernel.read_fields(begin, end, 0, small)
    with pytest.raises(ValueError, match="do not fit"):
        box.kernel.set_coarse([small], [1.0])
