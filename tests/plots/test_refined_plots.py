"""Pictures take the finest cells, and outline the boxes."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from PIL import Image
from reference.refined import orbit, periodic

import lbnr
from lbnr import plots
from lbnr._runs.reader import RunReader
from lbnr.plots import _levels


def test_a_line_has_each_place_once_from_its_finest_cells(tmp_path):
    grid = periodic(32, 1, [0.25, 0.1], centres=[(0.45, 0, 0)])  # Both boxes wrap round.
    sim = lbnr.Simulation(grid, lbnr.spacetimes.GaugeWave())
    sim.attach(lbnr.Output(tmp_path, lines_every=2 * sim.dt, variables="alp"))
    sim.step(4)
    field = RunReader(tmp_path).field("alp", "x", 4)
    assert [box.level for box in field.boxes] == [0, 1, 1, 2, 2]
    widths = _levels.finest(field, lambda box: np.full(box.values.shape, 2.0**-box.level / 32))
    np.testing.assert_allclose(_levels.places(field), np.cumsum(widths) - widths / 2 - 0.5)
    errors = plots.profiles(tmp_path).axes[1].lines[-1].get_ydata()
    assert len(errors) == len(widths) and 0 < np.abs(errors).max() < 1e-5
    assert 0 < plots.history(tmp_path).axes[1].lines[0].get_ydata()[-1] == np.abs(errors).max()
    with Image.open(plots.animation(tmp_path)) as film:
        assert film.n_frames == 3


def test_errors_are_taken_where_each_level_has_its_line(tmp_path):
    sim = lbnr.Simulation(periodic(16, 2, [0.25]), lbnr.spacetimes.GaugeWave(direction=(1, 1, 0)))
    sim.attach(lbnr.Output(tmp_path, lines_every=1, variables="alp", through=(0, 0.11, 0)))
    errors = plots.profiles(tmp_path, line="x").axes[1].lines[0].get_ydata()
    assert len(errors) == 8 + 16 and np.abs(errors).max() < 1e-14


@pytest.mark.filterwarnings("ignore:the black hole")
@pytest.mark.parametrize("kind", ["planes", "volumes"])
def test_a_plane_is_drawn_whole_from_a_quadrant(tmp_path, kind):
    sim = orbit(rotating=True)
    sim.attach(lbnr.Output(tmp_path, variables="alp", **{f"{kind}_every": sim.dt}))
    run, view = RunReader(tmp_path), np.linspace(-2, 2, 41)
    field = run.field("alp", "xy", 0)
    drawn = _levels.resampled(run.grid, "xy", field, [view, view])
    exact = sim.spacetime.fields([view, view, np.array([1 / 16])]).lapse[..., 0]
    for x, y in ((1, 1), (-1, -1)):
        near = np.outer(abs(view - 1.2 * x) < 0.5, abs(view - 0.3 * y) < 0.5)
        assert np.abs(drawn - exact)[near].max() < 0.03 < exact[near].max() - exact[near].min()
    # The outer box is cut at the rotating face, which is no side of it.
    assert len(_levels.outlines(run.grid, "xy", field, images=True)) == 2 * (3 + 4)
    sim.step()
    shown = plots.slices(tmp_path, plane="xy").axes[0].collections
    assert len(shown) == 4 and isinstance(shown[-1], LineCollection)
    if kind == "planes":
        with Image.open(plots.animation(tmp_path, cut="xy")) as film:
            assert film.n_frames == 2
