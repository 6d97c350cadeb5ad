"""Programs, commands and run files written for each release keep working."""

import functools
import importlib
import inspect
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from released_runs import RELEASES, lbnr_command

import lbnr

INTERFACES = {release: release.table("interface") for release in RELEASES}
RUN_FILES = {release: release.table("run-files") for release in RELEASES}
SIGNATURES = {
    (release, f"{module}:{name}"): arguments
    for release, interface in INTERFACES.items()
    for module, entries in interface["signatures"].items()
    for name, arguments in entries.items()
}
NAMES = [
    (release, f"{module}:{name}")
    for release, interface in INTERFACES.items()
    for module, names in interface["names"].items()
    for name in names
]

each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def each_entry(tables, section):
    pairs = [(release, name) for release in RELEASES for name in tables[release].get(section, ())]
    return pytest.mark.parametrize(("release", "name"), pairs, ids=str)


def find(reference):
    module, _, name = reference.partition(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def gauge_wave(cells=16, **choices):
    return lbnr.Simulation(
        lbnr.Grid((cells, 1, 1), 1 / cells), lbnr.spacetimes.GaugeWave(), **choices
    )


@pytest.fixture
def release():
    """For the tests that name none: the first, whose programs later ones also ran."""
    return RELEASES[0]


@pytest.fixture
def workspace(release, tmp_path, monkeypatch):
    shutil.copy(release.folder / "own.py", tmp_path)
    np.savez(tmp_path / "flat.npz", lapse=np.ones((8, 1, 1)), metric=np.eye(3), curvature=0.0)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(("release", "reference"), NAMES, ids=str)
def test_a_name_imports(release, reference):
    assert inspect.isclass(find(reference)) or inspect.ismodule(find(reference))


@pytest.mark.parametrize(("release", "reference"), SIGNATURES, ids=str)
def test_a_signature_has_gained_only_optional_arguments(release, reference):
    then = inspect.signature(eval(f"lambda {SIGNATURES[release, reference]}: None")).parameters
    now = inspect.signature(find(reference)).parameters
    for position, (name, old) in enumerate(then.items()):
        new = now[name]
        assert old.default is old.empty or new.default == old.default, name
        if old.kind is old.KEYWORD_ONLY:
            assert new.kind in (new.KEYWORD_ONLY, new.POSITIONAL_OR_KEYWORD), name
        else:
            assert new.kind is old.kind, name
            assert old.kind is old.VAR_KEYWORD or list(now).index(name) == position, name
    for name in now.keys() - then.keys():
        new = now[name]
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """One of each public kind that has attributes, by the name of its class."""
    sim, diagnostics, spacetimes = gauge_wave(), lbnr.diagnostics, lbnr.spacetimes
    folder = tmp_path_factory.mktemp("objects") / "run"
    own = sim.attach(lambda sim: {"one": 1}, 1.0, name="own")
    sim.attach(lbnr.Output(folder))
    hole = lbnr.Simulation(lbnr.Grid.octant(12, 0.15), spacetimes.BrillLindquist())
    finder = hole.attach(diagnostics.HorizonFinder(max_degree=2))
    waves = hole.attach(diagnostics.WaveExtraction([0.7], 1.0, 2))
    times = np.linspace(0, 30, 60)
    ringing = diagnostics.Waveform(10.0, times, {(2, 0): np.exp((-0.1 + 0.4j) * times)})
    found = [
        *(sim, sim.grid, sim.scheme, sim.local, sim.constraints(), sim.spacetime),
        lbnr.converge(gauge_wave, (16, 32), until=0.125),
        *(finder, finder.horizons[0], waves.waveform(), ringing.ringdown(start=0, end=30)),
        *(own, diagnostics.Table.read(folder, "own")),
        hole.attach(diagnostics.PunctureTracker(1.0)),
        hole.attach(diagnostics.Expansion(1.0)),
        hole.attach(diagnostics.ADMIntegrals(0.7, 1.0)),
        hole.attach(diagnostics.ConstraintNorms(1.0)),
        spacetimes.ScalarCloud(lambda x, y, z: 0 * x, radius=1.0, tolerance=1e-3),
        *(spacetimes.ScalarPulse(0.01, tolerance=1e-3), spacetimes.BrillWave(0.1)),
        *(spacetimes.BowenYork([1.0], [(0, 0, 0)]), spacetimes.Binary()),
    ]
    return {type(each).__name__: each for each in found}


@each_entry(INTERFACES, "attributes")
def test_an_object_keeps_its_attributes(release, name, objects):
    public = find(next(each for _, each in [*NAMES, *SIGNATURES] if each.endswith(f":{name}")))
    instance = next(each for each in objects.values() if isinstance(each, public))
    wanted = INTERFACES[release]["attributes"][name]
    assert [each for each in wanted if not hasattr(instance, each)] == []


@each_entry(INTERFACES, "columns")
def test_a_table_keeps_its_columns(release, name, objects):
    wanted = INTERFACES[release]["columns"][name]
    assert list(objects[name].columns[: len(wanted)]) == wanted


@each_entry(INTERFACES, "fields")
def test_a_field_keeps_its_name(release, name):
    sim = gauge_wave()
    first_cell = [[axis[0] for axis in sim.grid.axes()]]
    np.testing.assert_allclose(
        sim.sample(name, first_cell)[..., 0], sim.field(name)[..., 0, 0, 0], atol=1e-12
    )


@each_release
def test_a_users_diagnostic_measures_and_is_written(workspace):
    sim = gauge_wave()
    own = sim.attach(runpy.run_path("own.py")["LargestLapse"]())
    sim.attach(lbnr.io.Output("run"))
    sim.run(until=0.125)
    assert [row[0] for row in own.tables["largest.asc"]] == [0, 4, 8]
    written = np.loadtxt("run/output-0000/run/largest.asc")
    np.testing.assert_allclose(written, own.tables["largest.asc"])
    assert written[0, 2] == pytest.approx(gauge_wave().lapse.max())
    sim.save("saved.h5")
    loaded = lbnr.Simulation.load("saved.h5")
    again = loaded.attach(type(own)())
    assert getattr(again, "largest", None) == getattr(own, "largest", None)
    np.testing.assert_array_equal(again.tables["largest.asc"], own.tables["largest.asc"])


@each_entry(INTERFACES, "options")
def test_a_command_keeps_its_options(release, name, capsys):
    assert lbnr_command(name, "--help") == 0
    listed = re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)
    assert set(INTERFACES[release]["options"][name]) <= set(listed)


def test_the_commands_work_together(workspace):
    own, out = "slicing=own.py:slicing", ("--out", "wave", "--no-plot")
    run = ("run", "gauge-wave", "--set", own, "--set", "until=0.05", *out)
    assert lbnr_command(*run) == 0
    assert lbnr_command(*run) == 2
    assert lbnr_command(*run, "--overwrite") == 0
    assert lbnr_command("resume", "wave", "--until", 0.1, "--function", own, "--no-plot") == 0
    assert lbnr.Simulation.load("wave", slicing=lambda state: 0).time == pytest.approx(0.1)


@each_release
def test_the_examples_and_the_version_are_printed(release, capsys):
    for name in INTERFACES[release]["examples"]:
        assert lbnr_command("examples", name) == 0
        assert "spacetime" in tomllib.loads(capsys.readouterr().out)
    assert lbnr_command("--version") == 0
    assert lbnr.__version__ in capsys.readouterr().out


def test_the_environment_variables_are_heard(environment):
    variables = {"LBNR_ISA": "portable", "OMP_NUM_THREADS": "3", "LBNR_MPI": "0"}
    info = [sys.executable, "-m", "lbnr", "info"]
    printed = subprocess.check_output(info, env=environment | variables, text=True)
    assert re.search(r"instruction set +portable", printed)
    assert re.search(r"threads +3", printed)


def test_a_traceback_can_be_asked_for(monkeypatch):
    assert lbnr_command("examples", "no-such-example") == 2
    monkeypatch.setenv("LBNR_TRACEBACK", "1")
    with pytest.raises(ValueError, match="no-such-example"):
        lbnr_command("examples", "no-such-example")


@each_entry(RUN_FILES, "files")
def test_a_run_file_is_valid(release, name, workspace):
    files = RUN_FILES[release]
    Path("run.toml").write_text(tomli_w.dumps(files["common"] | files["files"][name]))
    assert lbnr_command("run", "run.toml", "--check") == 0


def test_a_run_file_chooses_an_iteration_and_a_level_of_earlier_output(workspace):
    sim = gauge_wave()
    sim.attach(lbnr.Output("first", volumes_every=0.0625))
    sim.run(until=0.125)
    spacetime = {"type": "FromFile", "path": "first", "iteration": 4, "level": 0}
    Path("run.toml").write_text(tomli_w.dumps({"until": 0.125, "spacetime": spacetime}))
    assert lbnr_command("run", "run.toml", "--out", "second", "--no-plot") == 0
    assert lbnr.Simulation.load("second").iteration == 4


def test_cython_terms_compile_and_see_what_numpy_sees(release, tmp_path, environment, monkeypatch):
    shutil.copy(release.folder / "released_terms.pyx", tmp_path)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "released_terms.pyx"]
    subprocess.run(command, cwd=tmp_path, env=environment | {"CFLAGS": "-O0"}, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    terms = importlib.import_module("released_terms")

    def slicing(state):
        volume = np.sqrt(np.linalg.det(state.metric.T).T)
        rest = state.time + state.grid.coordinates()[0] + state.lapse + state.shift[0] + volume
        rest += (2 * state.metric + 3 * state.inverse_metric + 4 * state.curvature)[0, 0]
        return state.trace_curvature + 0.01 * rest

    def matter(state):
        return lbnr.matter.StressEnergy(0.001, [0.002, 0, 0], np.diag([0, 0.003, 0]))

    def evolved(**choices):
        grid = lbnr.Grid((16, 1, 1), 1 / 16)
        sim = lbnr.Simulation(grid, lbnr.spacetimes.ShiftedGaugeWave(), **choices)
        sim.step(10)
        return sim.curvature

    compiled = evolved(slicing=terms.own_slicing, matter=terms.own_matter)
    np.testing.assert_allclose(compiled, evolved(slicing=slicing, matter=matter), atol=1e-12)
