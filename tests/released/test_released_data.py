"""The checkpoints and output of release 0.1.0 open, and continue as that release continued them."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from released_runs import FIELDS, LATER_STEPS, OWN_FUNCTIONS, RUN_NAME, lbnr_command, measurements

import lbnr

FOLDER = Path(__file__).with_name("0.1.0")
EXPECTED = dict(np.load(FOLDER / "expected.npz"))
CHECKPOINTS = [key.split()[0] for key in EXPECTED if key.endswith(" time")]
# Kernels may order their arithmetic differently.
ROUND_OFF = {"rtol": 1e-10, "atol": 1e-11}
# What is measured depends also on when the horizon finder stops iterating.
MEASURED = {"rtol": 1e-6, "atol": 1e-7}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(FOLDER / "stored.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored / RUN_NAME, tmp_path / RUN_NAME)


def assert_fields(sim, label):
    for name in FIELDS:
        expected = EXPECTED[f"{label} {name}"]
        np.testing.assert_allclose(getattr(sim, name), expected, **ROUND_OFF, err_msg=name)


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_opens_and_continues(name, stored, instruction_set):
    sim = lbnr.Simulation.load(stored / f"{name}.h5", **OWN_FUNCTIONS.get(name, {}))
    assert sim.time == EXPECTED[f"{name} time"]
    assert_fields(sim, f"{name} saved")
    sim.step(LATER_STEPS)
    assert_fields(sim, f"{name} later")


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_keeps_its_scheme_when_saved_again(name, stored, tmp_path):
    functions = OWN_FUNCTIONS.get(name, {})
    sim = lbnr.Simulation.load(stored / f"{name}.h5", **functions)
    sim.step(3)
    sim.save(tmp_path / "again.h5")
    sim = lbnr.Simulation.load(tmp_path / "again.h5", **functions)
    sim.step(LATER_STEPS - 3)
    assert_fields(sim, f"{name} later")


def test_a_run_resumes_with_its_diagnostics_and_keeps_its_files(run):
    before = {path: path.read_bytes() for path in run.glob("output-0000/**/*") if path.is_file()}
    saved = lbnr.Simulation.load(run)
    until = saved.time + LATER_STEPS * saved.dt
    assert lbnr_command("resume", run, "--until", until, "--no-plot") == 0
    assert_fields(lbnr.Simulation.load(run), "run later")
    assert [path.name for path, content in before.items() if path.read_bytes() != content] == []
    tables = measurements(run)
    for name in (key.split()[1] for key in EXPECTED if key.startswith("table ")):
        expected = EXPECTED[f"table {name}"]
        # A later release may add columns at the end.
        found = tables[name][:, : expected.shape[1]]
        np.testing.assert_allclose(found, expected, **MEASURED, err_msg=name)


def test_diagnostics_attached_in_python_take_back_their_past(run):
    sim = lbnr.Simulation.load(run)
    waves = sim.attach(lbnr.diagnostics.WaveExtraction([0.8], 0.25, 2))
    tracker = sim.attach(lbnr.diagnostics.PunctureTracker(0.25))
    finder = lbnr.diagnostics.HorizonFinder(0.5, centres=[[0, 0, 0]], radii=[0.5], max_degree=4)
    sim.attach(finder)
    times, real, imaginary = EXPECTED["table mp_Psi4_l2_m0_r0.80.asc"][:3].T
    np.testing.assert_allclose(waves.waveform().times, times)
    np.testing.assert_allclose(waves.waveform().psi4[2, 0], real + 1j * imaginary, **ROUND_OFF)
    np.testing.assert_allclose(tracker.paths[0], EXPECTED["table punctures.asc"][:3, 2:5])
    assert finder.horizons[0].mass == pytest.approx(EXPECTED["table BH_diagnostics.ah1.gp"][1, 26])


def test_the_volumes_of_a_run_serve_as_initial_data(run):
    volumes = lbnr.FromFile(run)
    grid = volumes.grid()
    assert grid == lbnr.Simulation.load(run).grid
    assert np.array_equal(volumes.data(grid, 0.0).metric, EXPECTED["run first metric"])


def test_the_settings_of_a_run_are_a_run_file(run, tmp_path):
    assert lbnr_command("run", run / "settings.toml", "--out", tmp_path / "new", "--check") == 0


def test_a_run_is_drawn(run):
    assert lbnr_command("plot", run, "--variable", "alp", "--no-animation") == 0
    drawn = {path.stem for path in run.glob("plots/*.png")}
    assert drawn >= {"profiles", "constraints"}
