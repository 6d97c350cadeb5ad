"""Programs, commands and run files written for release 0.1.0 keep working."""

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
from released_runs import lbnr_command

import lbnr

FOLDER = Path(__file__).with_name("0.1.0")
INTERFACE = tomllib.loads((FOLDER / "interface.toml").read_text("utf-8"))
RUN_FILES = tomllib.loads((FOLDER / "run-files.toml").read_text("utf-8"))
SIGNATURES = {
    f"{module}:{name}": arguments
    for module, entries in INTERFACE["signatures"].items()
    for name, arguments in entries.items()
}
NAMES = [f"{module}:{name}" for module, names in INTERFACE["names"].items() for name in names]


def find(reference):
    module, _, name = reference.partition(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def gauge_wave(cells=16, **choices):
    return lbnr.Simulation(
        lbnr.Grid((cells, 1, 1), 1 / cells), lbnr.spacetimes.GaugeWave(), **choices
    )


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copy(FOLDER / "own.py", tmp_path)
    np.savez(tmp_path / "flat.npz", lapse=np.ones((8, 1, 1)), metric=np.eye(3), curvature=0.0)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("reference", NAMES)
def test_a_name_imports(reference):
    assert inspect.isclass(find(reference)) or inspect.ismodule(find(reference))


@pytest.mark.parametrize("reference", SIGNATURES)
def test_a_signature_has_gained_only_optional_arguments(reference):
    then = inspect.signature(eval(f"lambda {SIGNATURES[reference]}: None")).parameters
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


def test_objects_keep_their_attributes():
    sim = gauge_wave()
    hole = lbnr.Simulation(lbnr.Grid.octant(12, 0.15), lbnr.spacetimes.BrillLindquist())
    finder = hole.attach(lbnr.diagnostics.HorizonFinder(max_degree=2))
    waves = hole.attach(lbnr.diagnostics.WaveExtraction([0.7], 1.0, 2))
    times = np.linspace(0, 30, 60)
    ringing = lbnr.diagnostics.Waveform(10.0, times, {(2, 0): np.exp((-0.1 + 0.4j) * times)})
    objects = [
        *(sim, sim.local, sim.constraints(), sim.spacetime),
        lbnr.converge(gauge_wave, (16, 32), until=0.125),
        *(finder, finder.horizons[0], waves.waveform(), ringing.ringdown(start=0, end=30)),
        hole.attach(lbnr.diagnostics.PunctureTracker(1.0)),
    ]
    for kind, names in INTERFACE["attributes"].items():
        public = next(each for each in [*NAMES, *SIGNATURES] if each.endswith(f":{kind}"))
        instance = next(each for each in objects if isinstance(each, find(public)))
        assert [name for name in names if not hasattr(instance, name)] == [], kind


def test_a_users_diagnostic_measures_and_is_written(workspace):
    sim = gauge_wave()
    own = sim.attach(runpy.run_path("own.py")["LargestLapse"]())
    sim.attach(lbnr.io.Output("run"))
    sim.run(until=0.125)
    assert [row[0] for row in own.tables["largest.asc"]] == [0, 4, 8]
    assert np.loadtxt("run/output-0000/run/largest.asc")[-1, 2] == pytest.approx(sim.lapse.max())


@pytest.mark.parametrize("command", INTERFACE["options"])
def test_a_command_keeps_its_options(command, capsys):
    assert lbnr_command(command, "--help") == 0
    listed = re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)
    assert set(INTERFACE["options"][command]) <= set(listed)


def test_the_commands_work_together(workspace):
    own, out = "slicing=own.py:slicing", ("--out", "wave", "--no-plot")
    run = ("run", "gauge-wave", "--set", own, "--set", "until=0.05", *out)
    assert lbnr_command(*run) == 0
    assert lbnr_command(*run) == 2
    assert lbnr_command(*run, "--overwrite") == 0
    assert lbnr_command("resume", "wave", "--until", 0.1, "--function", own, "--no-plot") == 0
    assert lbnr.Simulation.load("wave", slicing=lambda state: 0).time == pytest.approx(0.1)


def test_the_examples_and_the_version_are_printed(capsys):
    for name in INTERFACE["examples"]:
        assert lbnr_command("examples", name) == 0
        assert "until" in tomllib.loads(capsys.readouterr().out)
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


@pytest.mark.parametrize("name", RUN_FILES["files"])
def test_a_run_file_is_valid(name, workspace):
    Path("run.toml").write_text(tomli_w.dumps(RUN_FILES["common"] | RUN_FILES["files"][name]))
    assert lbnr_command("run", "run.toml", "--check") == 0


def test_a_run_file_chooses_an_iteration_of_earlier_output(workspace):
    sim = gauge_wave()
    sim.attach(lbnr.Output("first", volumes_every=0.0625))
    sim.run(until=0.125)
    spacetime = {"type": "FromFile", "path": "first", "iteration": 4}
    Path("run.toml").write_text(tomli_w.dumps({"until": 0.125, "spacetime": spacetime}))
    assert lbnr_command("run", "run.toml", "--out", "second", "--no-plot") == 0
    assert lbnr.Simulation.load("second").iteration == 4


def test_cython_terms_compile_and_see_what_numpy_sees(tmp_path, environment, monkeypatch):
    shutil.copy(FOLDER / "released_terms.pyx", tmp_path)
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
