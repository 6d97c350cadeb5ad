"""The pictures of a binary."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from reference import chirps

import lbnr
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import HorizonFinder
from lbnr.plots import _binary, _holes, _levels, _spins
from lbnr.plots._common import NothingToDrawError
from lbnr.spacetimes import Binary, BowenYork

PAIR = BowenYork([0.5, 0.5], [(0.5, 0.25, 0), (-0.5, -0.25, 0)], [(0, 0.2, 0), (0, -0.2, 0)])


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return RunReader(chirps.write_run(tmp_path_factory.mktemp("toy"), Binary(2, 8)))


def test_the_orbits_are_the_tracks(toy):
    tracks, gap, rate = _binary.orbits(toy).axes
    assert tracks.lines[1].get_xydata()[0] == pytest.approx([-16 / 3, 0])
    assert gap.get_legend().get_texts()[0].get_text().endswith("296")
    assert rate.lines[0].get_ydata()[0] == pytest.approx(chirps.FIRST_FREQUENCY, rel=1e-2)


def test_the_chirp_is_the_strain_with_its_ringdown(toy):
    strain, size, rate = _binary.chirp(toy).axes
    far = lbnr.diagnostics.Waveform.read(toy.directory).extrapolated(mass=0.99)
    times, drawn = strain.lines[0].get_data()
    exact = np.interp(times, far.times, far.strain(2, 2, cutoff="auto").real)
    assert abs(drawn - exact).max() < 2e-3
    assert "0.52" in size.get_legend().get_texts()[0].get_text()
    assert rate.lines[-1].get_ydata()[0] == pytest.approx(chirps.RINGING, rel=5e-3)
    with pytest.raises(NothingToDrawError, match="no xy planes"):
        _binary.animation(toy)


def test_a_chirp_that_is_cut_short_shows_psi4(tmp_path):
    chirps.write_run(tmp_path, Binary(2, 8))
    for path in tmp_path.glob("*/*/mp_Psi4*"):
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:700]))
    assert "Psi_4" in _binary.chirp(RunReader(tmp_path)).axes[0].get_ylabel()


def test_masses_and_spins_are_the_horizons(toy):
    changes, mass, _, spin = _spins.masses_and_spins(toy).axes
    assert "hole 2, of mass 0.3333" in changes.get_legend().get_texts()[1].get_text()
    assert mass.lines[0].get_xydata()[0] == pytest.approx([296, 0.96])
    assert spin.lines[0].get_ydata() == pytest.approx(0.62)
    with pytest.raises(NothingToDrawError, match="do not precess"):
        _spins.precession(toy)


def test_precession_is_measured_from_the_total_angular_momentum(tmp_path):
    binary = Binary(2, 8, [(0.3, 0, 0.4), (0, 0, 0)])
    run = RunReader(chirps.write_run(tmp_path, binary, radii=(), spins=binary.spins))
    _, tilt, turn = _spins.precession(run).axes
    lean = np.degrees(np.arctan2(*binary.angular_momentum[::2]))
    spin, axis = (line.get_ydata() for line in tilt.lines)
    assert spin == pytest.approx(np.degrees(np.arctan2(3, 4)) - lean) and axis == pytest.approx(
        lean
    )
    assert [abs(line.get_ydata()[0]) for line in turn.lines] == pytest.approx([0, 180])


@pytest.mark.parametrize("lapse", [0.0, 0.5, 1.0])
def test_a_track_shows_on_any_background(lapse):
    figure = Figure(figsize=(1, 1))
    panel, view = figure.add_axes((0, 0, 1, 1)), np.array([0.0, 1.0])
    _holes.draw_lapse(panel, "xy", [view, view], np.full((2, 2), lapse))
    _holes.draw_track(panel, np.array([view, [0.5, 0.5]]))
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.array(canvas.buffer_rgba())[..., :3].mean(axis=2)
    assert abs(pixels[40:60, 50] - pixels[20, 50]).max() > 100


@pytest.mark.parametrize(
    ("position", "momentum", "plane"),
    [((1, 0, 0), (0, 1, 0), "xy"), ((0, 1, 0), (0, 0, 1), "yz"), ((0, 0, 1), (0, 0, -1), "xz")],
)
def test_the_plane_shown_is_the_orbits(position, momentum, plane):
    run = object.__new__(RunReader)
    run.spacetime = BowenYork([1, 1], np.outer([1, -1], position), np.outer([1, -1], momentum))
    assert _binary.orbital_plane(run) == plane


def test_the_whole_plane_is_drawn_and_filmed(tmp_path):
    faces = {"x-": "rotating", "z-": "reflecting"} | dict.fromkeys(["x+", "y", "z+"], "radiative")
    grid = lbnr.Grid((16, 32, 16), 0.125, origin=(1 / 16, -31 / 16, 1 / 16), boundary=faces)
    sim = lbnr.Simulation(grid, PAIR)
    sim.attach(HorizonFinder(every=2 * sim.dt, max_degree=4))
    sim.attach(lbnr.diagnostics.PunctureTracker(every=sim.dt))
    sim.attach(lbnr.Output(tmp_path / "run", planes_every=sim.dt, variables=["lapse"]))
    sim.step(2)
    run, view = RunReader(tmp_path / "run"), np.linspace(-1.5, 1.5, 40)
    drawn = _levels.resampled(run.grid, "xy", run.field("alp", "xy", 0), [view, view])
    assert abs(drawn - PAIR.fields([view, view, np.array([1 / 16])]).lapse[..., 0]).max() < 0.05
    with Image.open(_binary.animation(run)) as film:
        assert film.n_frames == 3
