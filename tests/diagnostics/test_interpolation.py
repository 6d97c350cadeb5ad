"""Interpolation between cells: its order, mirrors, stretching and blocks."""

from types import SimpleNamespace

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics._interpolation import PSEUDOTENSOR, SCALAR, VECTOR, Interpolator

PARITIES = SCALAR + VECTOR[:1] + PSEUDOTENSOR[1:2]


def fields(x, y, z):
    bump = np.exp(-(x**2 + 2 * y**2 + 0.5 * z**2) / 4)
    return np.array([bump, x * bump, z * bump])


def interpolator(grid):
    padded = fields(*np.meshgrid(*(grid._physical_axis(k, 3) for k in range(3)), indexing="ij"))
    block = SimpleNamespace(grid=grid, sum=lambda value: value)
    return Interpolator(block, lambda window: padded[(..., *window)], PARITIES)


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
        grid._block((0, 0, 0), 13 - along * (13 - cut)),
        grid._block(along * cut, 13 - along * cut),
    ]
    low, high = (interpolator(block)(points) for block in blocks)
    for first, second, whole in zip(low, high, interpolator(grid)(points), strict=True):
        assert np.array_equal(first + second, whole)
