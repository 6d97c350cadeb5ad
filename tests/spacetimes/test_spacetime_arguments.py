"""How the spacetimes treat grids, blocks and bad arguments."""

import numpy as np
import pytest

import lbnr
from lbnr import _geometry, spacetimes
from lbnr.data import arrays_of

GRID = lbnr.Grid((10, 10, 10), 0.1)


@pytest.mark.parametrize(
    "spacetime",
    [
        spacetimes.GaugeWave(0.1, (1, 2, -1)),
        spacetimes.LinearWave(0.1, (0, 1, 1)),
        spacetimes.ShiftedGaugeWave(0.1, (1, 1, 1)),
        spacetimes.ExpandingGowdy(),
        spacetimes.CollapsingGowdy("x"),
        spacetimes.FLRW(),
        spacetimes.Kasner(),
        spacetimes.RobustStability(1e-3, seed=5),
        spacetimes.ScalarCosmology(),
    ],
    ids=str,
)
def test_a_block_gets_exactly_its_part_of_the_whole(spacetime):
    whole = spacetime.data(GRID, spacetime.start_time)
    assert whole.metric.shape == (3, 3, *GRID.shape)
    random = np.random.default_rng(0)
    for start, shape in zip(*random.integers(1, 6, (2, 5, 3)), strict=True):
        part = spacetime.data(_geometry.part(GRID, start, shape), spacetime.start_time)
        window = (..., *map(slice, start, start + shape))
        for name, array in arrays_of(part).items():
            np.testing.assert_array_equal(array, getattr(whole, name)[window], strict=True)


def test_noise_is_bounded_independent_and_seeded():
    data = spacetimes.RobustStability(1e-4).data(GRID, 0)
    upper = np.triu_indices(3)
    flat = np.eye(3).reshape(3, 3, 1, 1, 1)
    noise = np.array([data.lapse - 1, *(data.metric - flat)[upper], *data.curvature[upper]])
    assert 0.99e-4 < np.abs(noise).max() <= 1e-4
    assert np.abs(np.corrcoef(noise.reshape(13, -1)) - np.eye(13)).max() < 0.15
    assert np.abs(np.corrcoef(noise.swapaxes(0, 1).reshape(10, -1)) - np.eye(10)).max() < 0.15
    assert np.all(spacetimes.RobustStability(1e-4, seed=1).data(GRID, 0).lapse != data.lapse)


@pytest.mark.parametrize(
    ("shape", "spacing"), [((10, 1, 1), 0.13), ((1, 1, 10), 0.1), ((5, 5, 5), 0.1)]
)
def test_a_wave_that_does_not_fit_the_box_gets_a_warning(shape, spacing):
    with pytest.warns(UserWarning, match="repeats every 1 along x.*box_size"):
        spacetimes.GaugeWave().data(lbnr.Grid(shape, spacing), 0)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: spacetimes.GaugeWave(1.0), ValueError, "amplitude must lie between"),
        (lambda: spacetimes.GaugeWave(np.nan), ValueError, "amplitude must be finite"),
        (lambda: spacetimes.GaugeWave("0.1"), TypeError, "amplitude must be a number"),
        (lambda: spacetimes.LinearWave(direction=(0, 0, 0)), ValueError, "direction"),
        (lambda: spacetimes.LinearWave(direction=(1, 0.5, 0)), TypeError, "whole number"),
        (lambda: spacetimes.LinearWave(direction=(1, 0)), ValueError, "three entries"),
        (lambda: spacetimes.LinearWave(direction="w"), ValueError, "unknown direction"),
        (lambda: spacetimes.CollapsingGowdy(box_size=0), ValueError, "box_size"),
        (lambda: spacetimes.ExpandingGowdy().data(GRID, 0), ValueError, "singular"),
        (lambda: spacetimes.FLRW().data(GRID, -1), ValueError, "singularity at t = 0"),
        (lambda: spacetimes.FLRW(-2).data(GRID, 5), ValueError, "singularity at t = 1.66"),
        (lambda: spacetimes.Kasner().data(GRID, 0), ValueError, "time must be greater"),
        (lambda: spacetimes.RobustStability(seed=-1), ValueError, "seed"),
        (lambda: spacetimes.ScalarCosmology(0.1), ValueError, "Raise it to 3.0"),
        (lambda: spacetimes.ScalarCosmology(mass=-1), ValueError, "mass"),
        (lambda: spacetimes.ScalarCosmology().data(GRID, 1), ValueError, "only at t = 0"),
    ],
)
def test_bad_arguments_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()
