"""Reading files that the user has open in the same process, as in a notebook."""

import h5py
import numpy as np
import pytest
from reference.files import assert_same_state, noisy

import lbnr
from lbnr._formats import safe_hdf5
from lbnr._runs.reader import RunReader


@pytest.mark.parametrize("options", [{}, {"locking": False}, {"locking": True}, {"driver": "core"}])
def test_files_that_the_user_has_open_are_read_as_they_are_now(tmp_path, options):
    sim = noisy()
    sim.attach(lbnr.Output(tmp_path, volumes_every=sim.dt))
    sim.attach(lbnr.Checkpoints(tmp_path))
    sim.run(sim.dt)
    held = [h5py.File(path, "r", **options) for path in tmp_path.rglob("*.h5")]
    assert_same_state(lbnr.Simulation.load(tmp_path), sim)
    sim.step(2)
    assert RunReader(tmp_path).iterations("gxx", "xyz") == [0, 1, 2, 3]
    assert np.array_equal(RunReader(tmp_path).field("alp", "xyz", 3).values, sim.lapse)
    data = lbnr.FromFile(tmp_path, iteration=3).data(sim.grid, sim.time)
    assert np.array_equal(data.metric, sim.metric)
    for file in held:
        assert "summary" in file or "it_1" in file
        file.close()


@pytest.mark.parametrize("version", ["earliest", "latest"])
def test_a_file_that_the_user_is_writing_is_read_and_left_open(tmp_path, version):
    with h5py.File(tmp_path / "mine.h5", "w", libver=version) as mine:
        first = mine.create_dataset("first", data=[1.0])
        with safe_hdf5.reading(tmp_path / "mine.h5") as file:
            assert file["first"][0] == 1
        mine["second"] = first[()]
        assert list(mine) == ["first", "second"]


def test_output_that_is_open_can_be_walked_after_the_run_has_gone_on(tmp_path):
    sim = noisy(lbnr.Grid((8, 1, 1), 0.1))
    sim.attach(lbnr.Output(tmp_path, variables="alp", lines_every=sim.dt))
    sim.step(150)
    with h5py.File(*tmp_path.rglob("alp.x.h5")) as file:
        sim.step(150)
        names = []
        file.visit(names.append)
    assert sum("::" in name for name in names) == 151
