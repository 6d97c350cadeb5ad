"""The checkpoints and output of each release open whole, and go on within their truncation error.

truncation-errors.toml has those errors, and measure_errors.py says how they were measured.
"""

import dataclasses
import json
import runpy
import shutil
import tomllib

import h5py
import numpy as np
import pytest
from released_runs import (
    ERRORS,
    FIELDS,
    LATER_STEPS,
    MEASUREMENTS,
    OWN_FUNCTIONS,
    RELEASES,
    lbnr_command,
    measurements,
    present_volumes,
    volumes,
)

import lbnr

TRUNCATION = tomllib.loads(ERRORS.read_text("utf-8"))
# The least error that is allowed, for what is exact or vanishes by symmetry.
ROUND_OFF = {"double": 1e-11, "single": 1e-6}
# What is measured depends also on when the horizon finder stops iterating.
MEASURED = 1e-6

each_checkpoint = pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in release.checkpoints],
    ids=str,
)
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)
# These also have volumes at the step of their checkpoint.
each_refined_run = pytest.mark.parametrize("release", RELEASES[1:], ids=str)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return {release: release.unpack(tmp_path_factory.mktemp("released")) for release in RELEASES}


@pytest.fixture
def run(release, stored, tmp_path):
    return shutil.copytree(stored[release] / release.run, tmp_path / release.run)


@pytest.fixture
def load(release, name, stored):
    def load(path=stored[release] / f"{name}.h5"):
        try:
            return lbnr.Simulation.load(path, **OWN_FUNCTIONS.get(name, {}))
        except ValueError as error:
            if "portable kernel has no single precision" in str(error):
                pytest.skip(str(error))
            raise

    return load


def precision(sim):
    return getattr(sim.scheme, "precision", "double")


def assert_same(found, expected, sim):
    """Only the conversion from the kernel's own variables may round in another way."""
    assert found.keys() == expected.keys()
    last_bits = 8 * np.finfo(precision(sim)).eps
    for key, values in expected.items():
        bound = last_bits * np.abs(values).max()
        np.testing.assert_allclose(found[key], values, rtol=0, atol=bound, err_msg=key)


def beyond_truncation(release, name, sim):
    """The fields that are too far from where the release took them, as multiples of their error."""
    errors, least = TRUNCATION[release.version][name], ROUND_OFF[precision(sim)]
    departures = release.departures(name, sim)
    ratios = {field: departures[field] / np.maximum(errors[field], least) for field in FIELDS}
    return {field: levels for field, levels in ratios.items() if not (levels <= 1).all()}


@each_checkpoint
def test_a_checkpoint_gives_back_its_fields_on_every_level(release, name, load, instruction_set):
    sim = load()
    assert sim.time == release.expected[f"{name} time"]
    fields = {field: getattr(sim, field) for field in FIELDS}
    assert_same(fields, release.entries(f"{name} saved"), sim)
    if sim.grid.refinement:
        assert_same(present_volumes(sim), release.entries(f"{name} box"), sim)


@each_checkpoint
def test_a_checkpoint_goes_on_within_its_truncation_error(release, name, load, instruction_set):
    sim = load()
    assert beyond_truncation(release, name, sim), "the errors are too large to test anything"
    sim.step(LATER_STEPS)
    assert not beyond_truncation(release, name, sim)


@each_checkpoint
def test_a_checkpoint_keeps_its_settings(release, name, load, stored):
    with h5py.File(stored[release] / f"{name}.h5") as file:
        settings = json.loads(file["summary"][()].tobytes())["settings"]
    sim = load()
    for slot in ("scheme", "formulation", "slicing", "shift", "matter"):
        if isinstance(settings.get(slot), dict):
            chosen = getattr(sim, "shift_condition" if slot == "shift" else slot)
            found = {"type": type(chosen).__name__, **dataclasses.asdict(chosen)}
            assert settings[slot].items() <= found.items()
    if "order" not in settings["scheme"] and isinstance(sim.scheme, lbnr.OverRelaxed):
        assert (sim.scheme.order, sim.scheme.rebuild_every) == (4, 0)


@each_checkpoint
def test_saving_a_checkpoint_again_changes_nothing(release, name, load, tmp_path):
    sim = load()
    for steps in (0, 3):
        sim.step(steps)
        sim.save(tmp_path / f"{steps}.h5")
    sim.step(17)
    for steps in (0, 3):
        again = load(tmp_path / f"{steps}.h5")
        again.step(20 - steps)
        assert again.scheme == sim.scheme
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(again, field), getattr(sim, field), field)


@each_release
def test_a_run_resumes_with_its_diagnostics_and_keeps_its_files(release, run, stored):
    before = {path: path.read_bytes() for path in run.glob("output-*/**/*") if path.is_file()}
    saved = lbnr.Simulation.load(run)
    assert beyond_truncation(release, "run", saved), "the errors are too large to test anything"
    until = saved.time + release.run_steps * saved.dt
    own = release.function_options(stored[release])
    assert lbnr_command("resume", run, "--until", until, "--no-plot", *own) == 0
    assert not beyond_truncation(release, "run", lbnr.Simulation.load(run))
    assert [path.name for path, content in before.items() if path.read_bytes() != content] == []
    tables = measurements(run)
    for name, expected in release.entries("table").items():
        # A later release may add columns at the end.
        found = tables[name][:, : expected.shape[1]]
        assert found.shape == expected.shape, name
        errors = np.maximum(TRUNCATION[release.version]["tables"][name], MEASURED)
        np.testing.assert_allclose(found / errors, expected / errors, 0, 1, err_msg=name)


def attach_diagnostics(sim, run):
    """Those of the run's settings, by type."""
    attached = {}
    for entry in tomllib.loads((run / "settings.toml").read_text("utf-8"))["diagnostics"]:
        kind = entry.pop("type", "Measurement")
        if "function" in entry:
            name = entry["function"].partition(":")[2]
            entry["function"] = runpy.run_path(run.with_name(f"{MEASUREMENTS}.py"))[name]
        attached[kind] = sim.attach(getattr(lbnr.diagnostics, kind)(**entry))
    return attached


@each_release
def test_diagnostics_take_back_their_past_and_their_files_are_read(release, stored):
    run = stored[release] / release.run
    tables, attached = measurements(run), attach_diagnostics(lbnr.Simulation.load(run), run)
    for waveform in (
        attached.pop("WaveExtraction").waveform(),
        lbnr.diagnostics.Waveform.read(run),
    ):
        for order in range(-2, 3):
            times, real, imaginary = tables[f"mp_Psi4_l2_m{order}_r{waveform.radius:.2f}.asc"].T
            np.testing.assert_allclose(waveform.times, times)
            np.testing.assert_allclose(waveform.psi4[2, order], real + 1j * imaginary)
    paths = attached.pop("PunctureTracker").paths
    np.testing.assert_allclose(np.hstack(paths), tables["punctures.asc"][:, 2:])
    horizons = attached.pop("HorizonFinder").horizons
    for number, found in enumerate(tables["horizons_found.asc"][-1, 2:], 1):
        if found:
            mass = tables[f"BH_diagnostics.ah{number}.gp"][-1, 26]
            assert horizons[number - 1].mass == pytest.approx(mass)
        else:
            assert horizons[number - 1] is None
    assert len(attached) == sum(name.endswith(".table.asc") for name in tables)
    for recorder in attached.values():
        for table in (recorder, lbnr.diagnostics.Table.read(run, recorder.name)):
            rows = np.transpose([table.times, *(table[column] for column in table.columns)])
            np.testing.assert_allclose(rows, tables[f"{recorder.name}.table.asc"][:, 1:])


@each_refined_run
def test_the_checkpoint_of_a_run_has_the_fields_of_its_volumes(run, instruction_set):
    if instruction_set == "portable":
        pytest.skip("the run is in single precision")
    sim = lbnr.Simulation.load(run)
    assert_same(present_volumes(sim), volumes(run, sim.iteration), sim)


@each_release
def test_the_volumes_of_a_run_serve_as_initial_data(run):
    data, saved = lbnr.FromFile(run), lbnr.Simulation.load(run)
    assert data.grid() == saved.grid
    iteration = round(data.start_time / saved.dt)
    stored_levels = set()
    for key, values in volumes(run, iteration).items():
        variable, level, _ = key.split()
        if variable == "gxy":
            stored_levels.add(level)
            one = lbnr.FromFile(run, level=int(level))
            np.testing.assert_array_equal(
                one.data(one.grid(), one.start_time).metric[0, 1], values.T
            )
    assert len(stored_levels) == 1 + len(getattr(saved.grid.refinement, "radii", ()))


@each_refined_run
def test_a_new_run_takes_the_finest_cells_of_the_volumes(run):
    data, saved = lbnr.FromFile(run), lbnr.Simulation.load(run)
    sim = lbnr.Simulation(data.grid(), data, scheme=saved.scheme, formulation=saved.formulation)
    puncture = measurements(run)["punctures.asc"][-1, 2:5]
    points = puncture + np.random.default_rng(0).uniform(-0.3, 0.3, (20, 3))
    np.testing.assert_allclose(sim.sample("lapse", points), saved.sample("lapse", points), 1e-6)


@each_release
def test_the_settings_of_a_run_are_a_run_file(release, run, stored, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(stored[release])
    assert lbnr_command("run", run / "settings.toml", "--out", tmp_path / "new", "--check") == 0


@each_release
def test_a_run_is_drawn(run):
    assert lbnr_command("plot", run, "--variable", "alp", "--no-animation") == 0
    drawn = {path.stem for path in run.glob("plots/*.png")}
    assert drawn >= {"profiles", "constraints"}
