"""Interpolation between cells: its order, mirrors, stretching and blocks."""

from types import SimpleNamespace

import numpy as np
import pytest

import lbnr
from lbnr import _geometry
from lbnr._engine.measuring.sampling import PSEUDOTENSOR, SCALAR, VECTOR, Interpolator

PARITIES = SCALAR + VECTOR[:1] + PSEUDOTENSOR[1:2]


def fields(x, y, z):
    bump = np.exp(-(x**2 + 2 * y**2 + 0.5 * z**2) / 4)
    return np.array([bump, x * bump, z * bump])


def interpolator(grid):
    padded = fields(
        *np.meshgrid(*(_geometry.physical_axis(grid, k, 3) for k in range(3)), indexing="ij")
    )
    partition = SimpleNamespace(grid=grid, whole=_geometry.whole(grid), sum=lambda value: value)

    def fetch(begin, end):
        return padded[(..., *map(slice, np.add(begin, 3), np.add(end, 3)))]

    made = Interpolator(partition, fetch, PARITIES)
    return lambda points: made.at(*_geometry.fold(partition.whole, points))


@pytest.mark.parametrize("stretch", [None, lbnr.Fisheye(2, 2, 1.5)])
def test_order_in_every_mirror_image(stretch):
    points = np.random.default_rng(0).uniform(-2.5, 2.5, (3, 400))
    slopes = [fields(*(points + 1e-20j * unit[:, None])).imag * 1e20 for unit in np.eye(3)]
    errors = []
    for cells in (16, 32):
        values, gradients = interpolator(lbnr.Grid.octant(cells, 4 / cells, stretch=stretch))(
            points
        )
        errors.append([abs(values - fields(*points)).max(), abs(gradients - slopes).max()])
    assert np.all(np.array(errors[1]) < [3e-6, 1e-4])
    assert np.all(np.log2(np.divide(*errors)) > [4.5, 3.6])


@pytest.mark.parametrize("seed", range(5))
def test_blocks_sum_to_the_whole_bit_for_bit(seed):
    random = np.random.default_rng(seed)
    grid = lbnr.Grid.octant(13, 0.25)
    # Some of the points lie exactly on cell centres and cell faces, and so on the cut.
    points = np.hstack([random.uniform(-2, 2, (3, 100)), random.integers(-16, 17, (3, 100)) / 8])
    cut, along = random.integers(4, 10), np.eye(3, dtype=int)[seed % 3]
    blocks = [
        _geometry.part(grid, (0, 0, 0), 13 - along * (13 - cut)),
        _geometry.part(grid, along * cut, 13 - along * cut),
    ]
    low, high = (interpolator(block)(points) for block in blocks)
    for first, second, whole in zip(low, high, interpolator(grid)(points), strict=True):
        assert np.array_equal(first + second, whole)


def teukolsky(cells):
    return lbnr.Simulation(lbnr.Grid.octant(cells, 4 / cells), lbnr.spacetimes.Teukolsky(1e-5))


def test_a_sampled_tensor_converges_in_every_octant():
    points = np.random.default_rng(1).uniform(-2, 2, (12, 3))
    wave = lbnr.spacetimes.Teukolsky(1e-5)
    exact = [wave.data(lbnr.Grid((1, 1, 1), 1, origin=point), 0).metric for point in points]
    exact = np.stack(exact, axis=-1).reshape(3, 3, -1)
    errors = [abs(teukolsky(cells).sample("metric", points) - exact).max() for cells in (16, 32)]
    assert errors[1] < 1e-4 * abs(exact[0, 0] - 1).max()
    assert np.log2(errors[0] / errors[1]) > 4.5


@pytest.mark.parametrize("name", ["lapse", "shift", "metric", "curvature", "trace_curvature"])
def test_samples_at_cell_centres_and_their_periodic_images_are_the_cells(name):
    grid = lbnr.Grid((16, 2, 1), 1 / 16)
    sim = lbnr.Simulation(grid, lbnr.spacetimes.ShiftedGaugeWave())
    sim.step(3)
    field = getattr(sim.local, name)
    points = np.reshape(grid.coordinates(), (3, -1)).T
    for image in (points, points + np.array([-2, 1, 3])):
        expected = field.reshape(*field.shape[:-3], -1)
        np.testing.assert_allclose(sim.sample(name, image), expected, rtol=0, atol=1e-12)
    assert sim.sample(name, np.empty((0, 3))).shape == (*field.shape[:-3], 0)


@pytest.mark.parametrize(
    ("name", "points", "message"),
    [
        ("lapes", [[0, 0, 0]], "Did you mean 'lapse'"),
        ("lapse", [0, 0, 0], r"shape \(n, 3\)"),
        ("lapse", [[0, np.nan, 0]], "not finite"),
        ("lapse", [[4, 4, 4], [0, -4.01, 0]], r"\(0.0, -4.01, 0.0\) is outside.*-4 < y < 4"),
        ("lapse", [[1e308, 0, 0]], "is outside"),
    ],
)
def test_bad_samples_are_refused(name, points, message):
    with pytest.raises(ValueError, match=message):
        teukolsky(16).sample(name, points)
