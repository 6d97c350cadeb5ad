import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.files import assert_same_state, everything_in, noisy

import lbnr
from lbnr._engine.parallel import slabs
from lbnr._engine.parallel.partition import Partition
from lbnr._formats import run_layout
from lbnr._runs.reader import RunReader


def test_each_kind_has_its_own_interval_and_variables(tmp_path):
    sim = noisy()
    steps = {"lines": 2, "planes": 3, "volumes": 4, "reductions": 1, "constraints": 5}
    intervals = {f"{kind}_every": count * sim.dt for kind, count in steps.items()}
    variables = {
        "lines": ["ALP", "trK"],
        "planes": "gxy",
        "volumes": ["shift"],
        "reductions": ["H"],
    }
    sim.attach(lbnr.Output(tmp_path, variables=variables, **intervals))
    sim.step(10)
    run = RunReader(tmp_path)
    assert run.variables("z") == ["alp", "trK"]
    assert run.iterations("alp", "z") == [0, 2, 4, 6, 8, 10]
    assert run.iterations("gxy", "yz") == [0, 3, 6, 9]
    assert run.iterations("betay", "xyz") == [0, 4, 8]
    assert list(run.table("H.norm2.asc")[:, 0]) == list(range(11))
    assert list(run.table("M1.norm2.asc")[:, 0]) == [0, 5, 10]


def test_output_does_not_change_the_run(tmp_path):
    watched, alone = noisy(), noisy()
    watched.attach(lbnr.Output(tmp_path, lines_every=0.1, constraints_every=0.025))
    watched.attach(lbnr.Checkpoints(tmp_path, every=0.075))
    for sim in (watched, alone):
        sim.run(0.25)
    assert_same_state(watched, alone)


def test_a_run_records_its_resolved_settings_and_the_version(tmp_path):
    sim = noisy(scheme=lbnr.BGK())
    sim.attach(lbnr.Output(tmp_path, lines_every=1))
    record = tomllib.loads((tmp_path / "settings.toml").read_text())
    assert (record["format"], record["lbnr_version"]) == (3, lbnr.__version__)
    assert record["formulation"]["system"] == "einstein"
    assert record["slicing"] == {"type": "Harmonic"}
    assert "kzz" in record["output"]["variables"]["lines"]
    assert RunReader(tmp_path).grid == sim.grid
    assert RunReader(tmp_path).spacetime == sim.spacetime


@pytest.mark.parametrize("writer", [lbnr.Output, lbnr.Checkpoints])
def test_a_directory_is_overwritten_only_on_request(tmp_path, writer):
    first = noisy()
    first.attach(lbnr.Checkpoints(tmp_path))
    first.attach(lbnr.Output(tmp_path, lines_every=0.025, variables="alp"))
    first.run(0.05)
    (tmp_path / "notes.txt").write_text("mine")
    before = everything_in(tmp_path)
    with pytest.raises(ValueError, match="overwrite=True"):
        noisy().attach(writer(tmp_path))
    assert everything_in(tmp_path) == before
    noisy().attach(writer(tmp_path, overwrite=True))
    assert not everything_in(tmp_path)
    assert 2 not in run_layout.checkpoints(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_overwriting_spares_a_directory_that_is_no_run(tmp_path):
    (tmp_path / "plots").mkdir()
    with pytest.raises(ValueError, match="not part of an lbnr run"):
        noisy().attach(lbnr.Output(tmp_path, overwrite=True))
    assert (tmp_path / "plots").is_dir()


def test_a_loaded_simulation_does_not_join_another_run(tmp_path):
    noisy().attach(lbnr.Output(tmp_path / "run"))
    noisy(scheme=lbnr.BGK()).save(tmp_path / "other.h5")
    with pytest.raises(ValueError, match="holds another run: its scheme"):
        lbnr.Simulation.load(tmp_path / "other.h5").attach(lbnr.Output(tmp_path / "run"))


def test_a_damaged_file_does_not_stop_a_resume(tmp_path):
    sim, settings = noisy(), {"volumes_every": 0.025, "variables": "alp", "name": "run"}
    sim.attach(lbnr.Output(tmp_path, **settings))
    sim.attach(lbnr.Checkpoints(tmp_path))
    (tmp_path / "output-0000/run/alp.xyz.h5").write_bytes(bytes(5000))
    resumed = lbnr.Simulation.load(tmp_path)
    with pytest.warns(UserWarning, match=r"alp\.xyz\.h5 is damaged"):
        resumed.attach(lbnr.Output(tmp_path, **settings))
        resumed.step()
        assert RunReader(tmp_path).iterations("alp", "xyz") == [0, 1]


@pytest.mark.parametrize("name", ["../up", "/root", "a/b", "a\\b", "..", "", "<x>", "a&b", "a\n"])
def test_a_name_cannot_escape_or_break_the_xml(tmp_path, name):
    with pytest.raises(ValueError, match="name must"):
        lbnr.Output(tmp_path, name=name)


@settings(derandomize=True, deadline=None, database=None)
@given(st.text())
def test_any_text_makes_a_valid_name(text):
    assert run_layout.checked_name(run_layout.safe_name(text))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lines_every": -1}, "lines_every must be at least 0, not -1"),
        ({"variables": ["laps"]}, "Did you mean 'lapse'"),
        ({"variables": {"line": ["alp"]}}, "Did you mean 'lines'"),
        ({"variables": 3}, "list of names, not 3"),
        ({"through": (50, 0, 0)}, "x = 50, which is outside the grid"),
    ],
)
def test_bad_arguments_leave_no_files(tmp_path, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        noisy().attach(lbnr.Output(tmp_path / "run", **arguments))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("axis", range(3))
def test_slabs_add_up_to_the_selection(monkeypatch, axis):
    monkeypatch.setattr(slabs, "SLAB_CELLS", 40)
    values = np.random.default_rng(axis).random((6, 5, 4))
    indices = [[5, 0, 1, 2, 3, 4, 5, 0], [1, 2, 3], [0, 0, 1, 2]]
    selection = slabs.Selection(Partition(lbnr.Grid(values.shape, 1)), indices)
    pieces = [slab for _, slab in selection.slabs(values[selection.window], axis)]
    assert max(slab.size for slab in pieces) <= 40
    assert np.array_equal(np.concatenate(pieces, axis), values[np.ix_(*indices)])
