"""A refined run's volumes as initial data."""

import numpy as np
import pytest
from reference.kernel import view_of
from reference.refined import Drifting, boxes_of, periodic, sticking_out

import lbnr


def written(sim, directory, steps):
    sim.attach(lbnr.Output(directory, volumes_every=steps * sim.dt))
    sim.step(steps)
    return lbnr.FromFile(directory)


@pytest.mark.filterwarnings("ignore:the initial data violate")
def test_every_level_comes_back_through_a_rotating_face(tmp_path):
    sim = sticking_out("rotating")
    data = written(sim, tmp_path, 1)
    assert data.grid() == sim.grid
    again = lbnr.Simulation(data.grid(), data, scheme=sim.scheme)
    assert again.time == sim.time
    assert np.array_equal(view_of(again).punctures[:, :4], view_of(sim).punctures[:, :4])
    # The finest cells round the puncture, whose box is centred afresh.
    points = np.add(list(np.ndindex(4, 4, 4)), [1.5, 15.5, -1.5]) / 4
    for new, old in zip(*(view_of(each).blocks()[:2] for each in (again, sim)), strict=True):
        for name in ("lapse", "shift", "metric", "curvature"):
            np.testing.assert_allclose(new.read(name), old.read(name), rtol=0, atol=1e-14)
            found, wanted = (each.sample(name, points) for each in (again, sim))
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-14)
    for each in (sim, again):
        each.step()
    found, wanted = (each.sample("lapse", points) for each in (again, sim))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-5)


def test_other_boxes_take_what_the_files_have_and_interpolate_the_rest(tmp_path):
    sim = lbnr.Simulation(periodic(32, 1, [0.2], [(0.45, 0, 0)]), Drifting(ripple=0.01))
    data = written(sim, tmp_path, 2)
    wider = lbnr.Refinement([0.3, 0.1], centres=[(-0.45, 0, 0)])
    again = lbnr.Simulation(data.grid(refinement=wider), data)
    for box in boxes_of(again)[1:]:
        points = np.reshape(box.partition.grid.coordinates(), (3, -1)).T
        gap = np.abs(box.state().lapse.ravel() - sim.sample("lapse", points))
        assert gap.max() < 1e-6 and (box.level == 2 or (gap < 1e-15).sum() >= 20)


def test_one_level_can_be_chosen_and_dropped_ones_are_left_out(tmp_path):
    levels = lbnr.Refinement([0.25, 0.1], drop=1)
    merged = Drifting(positions=((-1e-3, 0, 0), (1e-3, 0, 0)), ripple=0.01)
    sim = lbnr.Simulation(lbnr.Grid((32, 1, 1), 1 / 32, refinement=levels), merged)
    assert written(sim, tmp_path, 1).grid().refinement == lbnr.Refinement([0.25])
    assert lbnr.FromFile(tmp_path, iteration=0).grid() == sim.grid
    assert lbnr.FromFile(tmp_path, level=0).grid() == periodic(32, 1)
    fine = lbnr.FromFile(tmp_path, level=1)
    lapse = view_of(sim).blocks()[1].read("lapse")
    assert np.array_equal(lbnr.Simulation(fine.grid(), fine).lapse, lapse)
    with pytest.raises(ValueError, match="does not cover"):
        lbnr.Simulation(fine.grid(shape=(len(lapse) + 1, 1, 1)), fine)
