from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import lbnr
from lbnr import plots


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    directory = tmp_path_factory.mktemp("runs") / "costs $5 ^ $"
    grid = lbnr.Grid((3, 20, 2), 0.05)
    sim = lbnr.Simulation(grid, lbnr.spacetimes.GaugeWave(direction="y"))
    intervals = {f"{kind}_every": 0.05 for kind in ("lines", "planes", "constraints")}
    sim.attach(lbnr.Output(directory, variables=["gxx", "gyy"], **intervals))
    sim.run(0.1)
    return directory, sim


def test_profiles_follow_the_wave_and_show_its_error(wave):
    directory, sim = wave
    top, bottom = plots.profiles(directory).axes
    exact = sim.spacetime.data(sim.grid, sim.time).metric[1, 1, 1, :, 1]
    assert np.array_equal(top.lines[-2].get_xdata(), sim.grid.axes()[1])
    assert np.array_equal(top.lines[-2].get_ydata(), sim.metric[1, 1, 1, :, 1])
    assert np.array_equal(top.lines[-1].get_ydata(), exact)
    assert np.array_equal(bottom.lines[-1].get_ydata(), sim.metric[1, 1, 1, :, 1] - exact)
    assert plots.history(directory).axes[1].lines[0].get_ydata()[-1] == pytest.approx(
        np.abs(bottom.lines[-1].get_ydata()).max()
    )


def test_constraint_histories(wave):
    directory, sim = wave
    largest = plots.constraints(directory).axes[1].lines[0]
    assert list(largest.get_xdata()) == pytest.approx([0, 0.05, 0.1])
    assert largest.get_ydata()[-1] == np.abs(sim.constraints().hamiltonian).max()


def test_a_stretched_grid_is_drawn_in_physical_coordinates(tmp_path):
    grid = lbnr.Grid.octant(12, 0.25, stretch=lbnr.Fisheye(3, 1.5, 0.5))
    sim = lbnr.Simulation(grid, lbnr.spacetimes.BrillLindquist([2.0]))
    sim.attach(lbnr.Output(tmp_path, lines_every=1, planes_every=1, variables="alp"))
    (curve,) = plots.profiles(tmp_path).axes[0].lines
    assert np.array_equal(curve.get_xdata(), grid.axes()[0])
    (mesh,) = plots.slices(tmp_path, "alp", plane="xz").axes[0].collections
    assert np.array_equal(mesh.get_array(), sim.lapse[:, 0].T)
    assert mesh.get_coordinates()[..., 0].max() == pytest.approx(grid.stretch.physical(3), rel=0.01)


def test_a_run_with_only_volumes_is_cut(tmp_path):
    grid = lbnr.Grid((5, 6, 7), 0.1, origin=(-0.1, -0.2, -0.3))
    sim = lbnr.Simulation(grid, lbnr.spacetimes.RobustStability())
    sim.attach(lbnr.Output(tmp_path, volumes_every=1, variables="alp"))
    (curve,) = plots.profiles(tmp_path, line="y").axes[0].lines
    assert np.array_equal(curve.get_ydata(), sim.lapse[1, :, 3])
    (mesh,) = plots.slices(tmp_path, plane="xz").axes[0].collections
    assert np.array_equal(mesh.get_array(), sim.lapse[:, 2].T)


def test_plot_draws_everything(wave, command):
    directory, _ = wave
    paths = [Path(line) for line in command(["plot", str(directory)]).out.splitlines()]
    assert [p.stem for p in paths] == ["profiles", "history", "slices", "constraints", "animation"]
    for path in paths:
        with Image.open(path) as picture:
            assert np.asarray(picture.convert("L")).std() > 5
            assert getattr(picture, "n_frames", 1) == (3 if path.suffix == ".gif" else 1)


def test_an_animation_of_a_line(wave, tmp_path):
    with Image.open(plots.animation(wave[0], "gyy", cut="y", path=tmp_path / "y.gif")) as picture:
        assert picture.n_frames == 3


def test_what_was_not_written_is_named(wave):
    with pytest.raises(ValueError, match="no lines of alp"):
        plots.profiles(wave[0], "alp")
    with pytest.raises(ValueError, match="Did you mean 'gyy'"):
        plots.slices(wave[0], "gyyy")
