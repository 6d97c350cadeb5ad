"""The kernel's interpolation between levels, against SciPy's."""

import numpy as np
import pytest
from reference.kernel import mesh_of
from reference.refined import boxes_of, periodic
from scipy.interpolate import BarycentricInterpolator

import lbnr

CELLS = 20


@pytest.fixture(params=[4, 6, 8], ids="order {}".format)
def sim(request):
    grid = periodic(CELLS, 3, [0.18], centres=[(0.02, -0.07, 0.11)])
    scheme = lbnr.OverRelaxed(order=request.param)
    return lbnr.Simulation(grid, lbnr.spacetimes.LinearWave(), scheme=scheme)


def resampled(array, targets, reach):
    """At fractional indices along each of the last three axes, from the nearest 2 × reach cells."""
    for axis, places in enumerate(targets, 1):
        matrix = np.zeros((len(places), array.shape[axis]))
        for row, place in zip(matrix, places, strict=True):
            nodes = np.arange(1 - reach, reach + 1) + int(place)
            row[nodes] = BarycentricInterpolator(nodes, np.eye(2 * reach))(place)
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def fields_of(box):
    return np.array([box.kernel.read(f"values/{name}")[0] for name in box.kernel.fields()])


def scramble(box, seed):
    fields = np.random.default_rng(seed).normal(size=fields_of(box).shape)
    for name, field in zip(box.kernel.fields(), fields, strict=True):
        box.kernel.write(f"values/{name}", field)
    return fields


def stored_cells(box):
    return [np.arange(*limits) for limits in zip(*box.partition.team.cells, strict=True)]


def test_prolongation_interpolates_to_the_fine_centres(sim):
    coarse, fine = boxes_of(sim)
    reach = {4: 3, 6: 4, 8: 4}[sim.scheme.order]
    fields = np.pad(scramble(coarse, 1), [(0, 0), *[(8, 8)] * 3], "wrap")
    mesh_of(sim).prolong(1)
    places = [8 + cells / 2 - 0.25 for cells in stored_cells(fine)]
    np.testing.assert_allclose(fields_of(fine), resampled(fields, places, reach), atol=1e-13)


def test_restriction_interpolates_to_the_coarse_centres(sim):
    coarse, fine = boxes_of(sim)
    reach = {4: 3, 6: 3, 8: 4}[sim.scheme.order]
    expected, fields = fields_of(coarse), scramble(fine, 2)
    mesh_of(sim).correct(0)
    firsts = [cells[2 * reach - 4 : 4 - 2 * reach : 2] for cells in stored_cells(fine)]
    places = [own - cells[0] + 0.5 for own, cells in zip(firsts, stored_cells(fine), strict=True)]
    expected[(..., *np.ix_(*(own // 2 for own in firsts)))] = resampled(fields, places, reach)
    np.testing.assert_allclose(fields_of(coarse), expected, rtol=0, atol=1e-13)


def test_driven_cells_follow_a_cubic_in_time():
    seen = {}

    def slicing(state):
        seen[state.grid.spacing, round(state.time * 128)] = state.metric[0, 0, :2, 0, 0]
        return state.trace_curvature

    sim = lbnr.Simulation(periodic(16, 1, [0.2]), lbnr.spacetimes.GaugeWave(0.1), slicing=slicing)
    sim.step(4)
    kernel = boxes_of(sim)[1].kernel
    assert kernel.patch_iterations() == [1, 2, 3, 4]
    patches = [kernel.read_patch(each, kernel.fields().index("gxx")) for each in range(1, 5)]
    halfway = BarycentricInterpolator(range(1, 5), patches)(3.5)
    expected = resampled(halfway[None], [[2.75, 3.25]], 3).ravel()
    np.testing.assert_allclose(seen[1 / 32, 7], expected, rtol=0, atol=1e-14)


def test_a_mirror_gives_each_field_its_parity():
    grid = lbnr.Grid.octant(16, 1.0, refinement=lbnr.Refinement([4.0]))
    sim = lbnr.Simulation(grid, lbnr.ADMData(1.0, np.eye(3), 0.0))
    coarse, fine = boxes_of(sim)
    for name in coarse.kernel.fields():
        coarse.kernel.write(f"values/{name}", np.ones(grid.shape))
    mesh_of(sim).prolong(1)
    beside_x = zip(fine.kernel.fields(), fields_of(fine)[:, 0, -1, -1], strict=True)
    assert {name for name, value in beside_x if value < 0.9} == {"gxy", "gxz", "kxy", "kxz", "vx"}


def test_boxes_and_arrays_that_do_not_fit_are_refused(sim):
    fine = boxes_of(sim)[1]
    with pytest.raises(ValueError, match="window"):
        fine.kernel.read_field("lapse", (99, 0, 0), (101, 2, 2))
    with pytest.raises(ValueError, match="does not fit"):
        fine.kernel.write_patch(0, 0, np.zeros((2, 2, 2)))
    with pytest.raises(ValueError, match="no such patch"):
        fine.kernel.read_patch(7, 0)
    with pytest.raises(ValueError, match="cannot have another level"):
        mesh_of(sim).add_level([(0, 0, 0)], [fine.span])
