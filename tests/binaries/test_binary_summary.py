"""What `BinaryRun` makes of a directory: a toy binary's, and those that releases wrote."""

import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from conftest import script
from reference import chirps

import lbnr
from lbnr import BinaryRun
from lbnr._runs import run_directory
from lbnr.diagnostics import Waveform, _eccentricity
from lbnr.spacetimes import Binary, BrillLindquist, bowen_york

BINARY = Binary(2, 8)


@pytest.fixture(scope="module", autouse=True)
def no_eccentricity():
    """The toy's tracks are no orbit's, so the fit would be slow and mean nothing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_eccentricity, "measure", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def totals():
    """The toy's energy and angular momentum, from its strain in closed form."""
    times = np.arange(-60, chirps.END, 0.02)
    h = chirps.strain(times)
    news = {mode: np.gradient(values, times) for mode, values in h.items()}
    energy = sum(abs(values) ** 2 for values in news.values())
    spin = sum(m * (news[n, m].conj() * h[n, m]).imag for n, m in h)
    return np.array([energy.sum(), spin.sum()]) * 0.02 / (16 * np.pi)


def write(directory, kept, radii=(300.0,)):
    """Its remnant has the initial energy and angular momentum, less those `kept` by the waves."""
    mass, spin = [0.99, BINARY.angular_momentum[2]] - kept
    return chirps.write_run(directory, BINARY, (mass, spin / mass**2), radii)


def cut(directory, pattern, rows):
    for path in directory.glob(f"*/*/{pattern}"):
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:rows]))


@pytest.fixture(scope="module")
def run(tmp_path_factory, totals):
    """Its waves have not yet crossed the largest sphere."""
    directory = write(tmp_path_factory.mktemp("merger"), totals, (300.0, 400.0, 500.0))
    cut(directory, "*_r500.00.asc", 1600)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(bowen_york, "_solved")  # The ADM mass is on record.
        return BinaryRun.read(directory)


def test_the_figures_are_the_toys(run, totals):
    mass = 0.99 - totals[0]
    assert (run.holes, run.merger_time, run.mass) == (BINARY, 296, pytest.approx(mass))
    assert run.orbits == pytest.approx(chirps.orbital_phase(296) / (2 * np.pi), rel=1e-3)
    assert run.spin == pytest.approx([0, 0, (BINARY.angular_momentum[2] - totals[1]) / mass**2])
    kick = 299792.458 * chirps.at_infinity().recoil(mass)[-1]
    assert np.linalg.norm(run.kick - kick) < 0.05 * np.linalg.norm(kick)
    assert run.radiated_energy == pytest.approx(totals[0], rel=0.01)
    assert run.waveform.at_infinity and run.scattering_angle is None
    assert run.tracks.positions[:, 0] == pytest.approx(np.array(BINARY.positions))
    assert [hole.masses[0] for hole in run.horizons] == pytest.approx([*BINARY.masses, mass])
    assert run.horizons[2].times[0] == 296


def test_a_run_that_conserves_everything_balances(run, totals):
    text = str(run)
    assert f"t = 296, after {run.orbits:.2f} orbits" in text
    assert f"mass {0.99 - totals[0]:.5g}, spin (0.0000, 0.0000, 0.5" in text
    assert f"kick {np.linalg.norm(run.kick):.1f} km/s" in text
    assert "from r = 400" in text and "The balances are good" in text
    assert abs(float(re.search(r"0.99 by (\S+)%", text)[1])) < 0.02
    assert float(re.search(r"\) by (\S+)%", text)[1]) < 0.5


def test_balances_that_miss_are_called_so(tmp_path, totals):
    assert "are fair" in str(BinaryRun.read(write(tmp_path / "energy", totals * [1.06, 1])))
    with pytest.warns(RuntimeWarning, match="balances are poor: do not trust"):
        assert "are poor" in str(BinaryRun.read(write(tmp_path / "spin", totals * [1, 0.8])))


def test_the_summary_is_saved_as_json(run):
    saved = json.loads((run.directory / "summary.json").read_text())
    assert (saved["format"], saved["balances"], saved["scattering_angle"]) == (1, "good", None)
    for name in ("merger_time", "mass", "spin", "kick", "radiated_energy", "resolution"):
        assert saved[name] == pytest.approx(getattr(run, name))


def test_only_lbnrs_own_summary_is_replaced_or_cleared(tmp_path):
    path = chirps.write_run(tmp_path, BINARY, radii=()) / "summary.json"
    path.write_text('{"format": 1, "lbnr_version": "0"}')
    BinaryRun.read(tmp_path)
    assert json.loads(path.read_text())["mass"] == 0.96
    assert path in run_directory.run_files(tmp_path)
    path.write_text('{"mine": 1}')
    assert BinaryRun.read(tmp_path).mass == 0.96
    run_directory.clear(tmp_path)
    assert path.read_text() == '{"mine": 1}'


def test_the_summary_says_what_it_lacks(tmp_path, totals):
    write(tmp_path, totals)
    for rows in (1200, 100, 3):
        cut(tmp_path, "mp_Psi4*", rows)
        run = BinaryRun.read(tmp_path)
        assert "run to t = 648, when the waves have crossed r = 300" in str(run)
        assert run.kick is None and run.radiated_energy is None and run.mass
    for path in tmp_path.glob("*/*/mp_Psi4*"):
        path.unlink()
    run = BinaryRun.read(tmp_path)
    assert "need a WaveExtraction" in str(run) and run.waveform is None
    shutil.rmtree(tmp_path / "output-0000")
    run = BinaryRun.read(tmp_path)
    assert [run.merger_time, run.mass, run.spin, run.tracks, *run.horizons] == [None] * 7


def test_a_released_binary_is_read(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "released/0.2.0/stored.tar.xz") as stored:
        members = [each for each in stored if each.name.startswith("./binary/")]
        stored.extractall(tmp_path, members, filter="data")
    run = BinaryRun.read(tmp_path / "binary")
    assert run.merger_time is None and run.eccentricity is None
    assert run.horizons[0].spins[0, 2] == pytest.approx(0.05 / run.horizons[0].masses[0] ** 2, 0.1)
    assert "have made 0.05 orbits" in str(run)


def test_a_record_from_before_eccentricities_is_the_same_run(tmp_path):
    record = chirps.write_run(tmp_path, BINARY, radii=()) / "settings.toml"
    record.write_text(record.read_text().replace("eccentricity = 0.0\n", ""))
    assert "eccentricity" not in record.read_text()
    own = {"spacetime": lbnr._runs.settings.describe("spacetime", BINARY)}
    run_directory._require_same_run(tmp_path, own)
    assert BinaryRun.read(tmp_path).holes == BINARY


def test_holes_at_rest_are_a_binary_and_one_hole_is_not(tmp_path):
    for name, holes in (("one", [(0, 0, 0)]), ("two", [(0, 0, 1), (0, 0, -1)])):
        data = BrillLindquist([1.0] * len(holes), holes)
        lbnr.Simulation(lbnr.Grid.octant(12, 0.25), data).attach(lbnr.Output(tmp_path / name))
    assert BinaryRun.read(tmp_path / "two").holes.adm_mass == pytest.approx(2)
    with pytest.raises(ValueError, match=r"not the run of two black holes.* BrillLindquist"):
        BinaryRun.read(tmp_path / "one")
    with pytest.raises(TypeError, match=r"BinaryRun\.read"):
        BinaryRun(tmp_path / "two")


def test_the_command_line_ends_a_binarys_run_with_its_summary(command, tmp_path, monkeypatch):
    (tmp_path / "pair.toml").write_text(
        """until = 0.1
        grid = { shape = [32, 32, 16], spacing = 0.125, origin = [-1.9375, -1.9375, 0.0625], boundary = { x = "radiative", y = "radiative", z- = "reflecting", "z+" = "radiative" } }
        diagnostics = [{ type = "HorizonFinder", every = 0.1, max_degree = 4 }]
        [spacetime]
        type = "BowenYork"
        masses = [0.5, 0.5]
        positions = [[0.25, 0, 0], [-0.25, 0, 0]]
        momenta = [[0, 0.2, 0], [0, -0.2, 0]]
        """  # noqa: E501
    )
    out = command("run pair.toml --out pair --no-plot").out
    assert "Merger: a common horizon was first found at t = 0" in out
    assert float(re.search(r"Remnant .* spin \(0.0000, 0.0000, (\S+)\)", out)[1]) > 0.05
    monkeypatch.delattr(bowen_york, "_solved")
    assert "Remnant at t = 0." in command("resume pair --until 0.22 --no-plot").out
    assert json.loads(Path("pair/summary.json").read_text())["merger_time"] == 0


def test_the_script_compares_waveforms_about_their_peaks():
    ours = chirps.on_sphere(60.0)
    drift = np.exp(0.005j * ours.times + 1j)
    theirs = Waveform(60.0, ours.times + 7, {(2, 2): (ours.psi4[2, 2] * drift).conj() / 1.01})
    _, height, delay, phase, _ = script("binaries.py").against_reference([ours], theirs, 1)
    assert [height.value, delay.value, phase.value] == pytest.approx([0.01, -7, 0.2], rel=1e-3)
