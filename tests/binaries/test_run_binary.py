"""`run_binary`, `lbnr binary`, and the run file that has only a spacetime."""

import contextlib
import re
import signal
from pathlib import Path

import numpy as np
import pytest

import lbnr
from lbnr import _runfile
from lbnr._binaries import evolve
from lbnr._driver import outlook
from lbnr._engine.stepping import survey
from lbnr._runfile import binary_defaults
from lbnr.diagnostics import _ending, _extrapolation, _spheres
from lbnr.spacetimes import Binary, BowenYork

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# They start inside one horizon, and their symmetry leaves an octant to evolve.
CLOSE = BowenYork([0.5, 0.5], [(0, 0, 0.25), (0, 0, -0.25)])
CLOSE_FILE = """grid.resolution = 4
spacetime = { type = "BowenYork", masses = [0.5, 0.5], positions = [[0, 0, 0.25], [0, 0, -0.25]] }
"""
FADING = 1.0


@contextlib.contextmanager
def shortened():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binary_defaults, "_NEAREST_SPHERE", 4.0)
        patch.setattr(_ending, "_FADING", FADING)
        yield


@pytest.fixture
def short():
    with shortened():
        yield


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with shortened():
        return lbnr.run_binary(CLOSE, tmp_path_factory.mktemp("close") / "run", resolution=4)


def files(directory):
    return {path: path.stat().st_mtime_ns for path in Path(directory).rglob("*")}


def test_it_stops_when_the_waves_have_crossed_the_spheres(run):
    mass, sphere = sum(CLOSE.rough_masses), lbnr.diagnostics.Waveform.read(run.directory)
    end = FADING * mass + _extrapolation.delay(sphere.radius, mass)
    assert run.merger_time == 0 and sphere.times[-2] < end <= sphere.times[-1]
    assert run.mass == pytest.approx(1, abs=0.02) and run.resolution == 4
    assert (run.directory / "summary.json").exists()


@pytest.mark.usefixtures("short")
def test_called_again_it_only_reads(run, capsys):
    before = files(run.directory)
    assert lbnr.run_binary(CLOSE, run.directory, resolution=4).mass == run.mass
    assert files(run.directory) == before and capsys.readouterr().out == ""


@pytest.mark.usefixtures("short", "hearing_ctrl_c")
def test_an_interrupted_run_goes_on_to_the_same_end(run, tmp_path, monkeypatch, capsys):
    def press(self, goes_on=outlook.BinaryOutlook.goes_on):
        if self._view.iteration == 1 and not self._view.provenance.resumed:
            signal.raise_signal(signal.SIGINT)
        return goes_on(self)

    monkeypatch.setattr(outlook.BinaryOutlook, "goes_on", press)
    with pytest.raises(KeyboardInterrupt):
        lbnr.run_binary(CLOSE, tmp_path, resolution=4)
    assert re.match(r"Merger: expected near t = 0.*\nTime: roughly \d", capsys.readouterr().out)
    again = lbnr.run_binary(CLOSE, tmp_path, resolution=4)
    assert "Resuming at" in capsys.readouterr().out
    np.testing.assert_array_equal(again.horizons[2].masses, run.horizons[2].masses)
    np.testing.assert_array_equal(again.tracks.times, run.tracks.times)


@pytest.mark.usefixtures("short")
def test_a_run_file_without_an_end_is_the_same_run(run, command):
    Path("close.toml").write_text(CLOSE_FILE)
    assert "walltime" in command("run close.toml --walltime 0.001s").err
    assert "until" not in Path("runs/close/settings.toml").read_text()
    assert str(run) in command("resume runs/close --walltime 0 --no-plot").out
    assert "holds another binary" in command("binary --out runs/close", 2).err


def test_a_directory_that_holds_anything_else_is_refused_and_kept(run, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/mine.txt").write_text("mine")
    wave = lbnr.Simulation(lbnr.Grid((8, 1, 1), 0.125), lbnr.spacetimes.GaugeWave())
    wave.attach(lbnr.Output(tmp_path / "wave"))
    punctures = BowenYork(CLOSE.masses, CLOSE.positions, mass_kind="puncture")
    before = files(run.directory), files(tmp_path)
    for holes, directory, resolution, message in [
        (Binary(), run.directory, 4, "holds another binary: the positions"),
        (punctures, run.directory, 4, "holds another binary: the masses are bare"),
        (CLOSE, run.directory, 5, "at a resolution of 4, and not 5"),
        (CLOSE, run.directory, None, "at a resolution of 4, and not"),
        (CLOSE, tmp_path / "notes", 4, "not the directory of a run"),
        (CLOSE, tmp_path / "wave", 4, "its spacetime is GaugeWave"),
        (CLOSE, tmp_path / "notes/mine.txt", 4, "is a file"),
        (CLOSE, tmp_path / "new", 1, "resolution must be at least"),
        (BowenYork([1], [(0, 0, 0)]), tmp_path / "new", 4, "must be a pair"),
    ]:
        with pytest.raises(ValueError, match=message):
            lbnr.run_binary(holes, directory, resolution=resolution)
    with pytest.raises(TypeError, match="a Binary or a BowenYork"):
        lbnr.run_binary(wave.spacetime, tmp_path / "new")
    assert (files(run.directory), files(tmp_path)) == before


@pytest.mark.parametrize("resolution", [4, 7, None])
@pytest.mark.parametrize("holes", [Binary(1, 4), Binary(3, 7), Binary(1, 30)], ids=str)
def test_the_wave_zone_carries_the_waves_to_the_spheres(holes, resolution):
    plan = evolve.plan(holes, Path("unused"), resolution)
    _, _, waves = plan.diagnostics
    assert _spheres.complaint(plan.grid, holes, waves.radii) is None
    assert plan.dt <= waves.every <= 11 / 4 and (waves.every / plan.dt).is_integer()
    assert plan.is_open and plan.until > holes.time_to_merger + max(waves.radii) + 60
    waves.check_grid(plan.grid)


@pytest.mark.parametrize("mass_ratio", [1, 1.25, 1.5, 1.8, 1.9, 2, 2.4, 3, 4, 5])
def test_a_ringdown_crosses_cells_of_about_one_width_at_any_mass_ratio(mass_ratio):
    holes = Binary(mass_ratio, 10)
    plan = evolve.plan(holes, Path("unused"), None)
    _, _, waves = plan.diagnostics
    assert max(waves.radii) > 50
    width = _spheres.cell_width(plan.grid, holes, max(waves.radii))
    assert 0.7 < width < 1.5
    assert max(waves.radii) / width < 87, "its cells would take too much memory"


def test_the_grid_has_room_for_a_fly_by():
    momenta = [(-0.3, 0.2, 0), (0.3, -0.2, 0)]
    holes = BowenYork([0.5, 0.5], [(10, 0, 0), (-10, 0, 0)], momenta, mass_kind="puncture")
    plan = evolve.plan(holes, Path("unused"), 8)
    reach = _ending.expected_separation(holes, plan.until) / 2
    gone = BowenYork([0.5, 0.5], [(0, reach, 0), (0, -reach, 0)])
    assert reach > 50 and survey.boxes(plan.grid, gone, plan.choices)


def test_a_run_file_keeps_what_it_gives(tmp_path):
    file = tmp_path / "own.toml"
    file.write_text(
        'spacetime = { type = "Binary", orbits = 2 }\noutput.planes-every = 7\n'
        'diagnostics = [{ type = "wave-extraction", radii = [33] },\n'
        '{ type = "Expansion", every = 9 }]'
    )
    plan = _runfile.load(str(file), ["diagnostics.HorizonFinder.every=5"])
    waves, expansion, finder, _ = plan.diagnostics
    assert (waves.radii, expansion.every, finder.every, plan.output.planes_every) == (
        (33,),
        9,
        5,
        7,
    )
    assert plan.grid == Binary(orbits=2).grid(wave_zone=1.02 * 33)
    with pytest.raises(ValueError, match="PunctureTracker follows the holes"):
        _runfile.load(str(file), ["diagnostics.PunctureTracker.positions=0,0,1"])


def test_an_end_time_from_the_command_line_changes_nothing_else():
    usual, early = _runfile.load("gw150914"), _runfile.load("gw150914", ["until=100"])
    assert (early.until, early.is_open, early.grid) == (100, False, usual.grid)
    assert str(early.diagnostics) == str(usual.diagnostics)
    assert usual.grid == evolve.plan(usual.spacetime, Path("unused"), None).grid


def test_the_command_checks_a_binary(command):
    line = "binary --mass-ratio 2 --spins 0 0 0.2 0 0 -0.3 --orbits 3 --resolution 6"
    out = command(f"{line} --check").out
    holes = Binary(2, spins=[(0, 0, 0.2), (0, 0, -0.3)], orbits=3)
    assert f"merger  expected near t = {holes.time_to_merger:.4g}, after 3.0 orbits" in out
    assert re.search(r"time +roughly [\d.]+ \w+ on this machine", out)
    assert "give only one" in command(f"{line} --separation 9", 2).err
    assert "meet at once" in command("binary --eccentricity 0.9", 2).err
    assert not list(Path().iterdir())


@pytest.mark.usefixtures("short")
def test_the_command_keeps_to_its_walltime_and_reads_a_finished_run(run, command, monkeypatch):
    monkeypatch.setattr("lbnr.cli.commands.Binary", lambda **_: CLOSE)
    assert "walltime" in command("binary --resolution 4 --walltime 0.001s").err
    out = command(["binary", "--resolution", "4", "--no-plot", "--out", str(run.directory)]).out
    assert out.startswith(str(run))
    assert "holds this run already" in command("binary --resolution 4 --check").out
    assert "at a resolution of 4" in command("binary --resolution 5 --check").out
