"""Symmetric data pass on any grid, and data about another plane never pass in silence."""

import warnings

import numpy as np
import pytest

import lbnr
from lbnr._engine.choices import resolve
from lbnr._engine.parallel.partition import Partition
from lbnr._engine.stepping import initial_data
from lbnr.spacetimes import BrillWave, Spacetime, Teukolsky


class Profile(Spacetime):
    def __init__(self, lapse):
        self.lapse = lapse

    def data(self, grid, time):
        return lbnr.ADMData(self.lapse(*grid.coordinates()), np.eye(3), 0.0)


def puncture(height=0.0):
    return Profile(lambda x, y, z: (1 + 0.5 / np.sqrt(x**2 + y**2 + (z - height) ** 2)) ** -2)


def verdict(grid, spacetime, bare):
    initial = spacetime.data(grid, 0.0) if bare else spacetime
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".* varies over a length of")
        try:
            initial_data.local_data(initial, Partition(grid), resolve(grid, None))
        except ValueError as error:
            return f"refused: {error}"
    return f"warned: {heard[0].message}" if heard else "passed"


def upper_half(spacing, first, cells=12, side="-"):
    faces = {"x": "radiative", "y": "radiative", "z": "radiative", f"z{side}": "reflecting"}
    z = first if side == "-" else -first - (cells - 1) * spacing
    origin = (-5.5 * spacing, -5.5 * spacing, z)
    return lbnr.Grid((12, 12, cells), spacing, origin=origin, boundary=faces)


@pytest.mark.parametrize("spacetime", [Teukolsky(), BrillWave(), puncture()], ids=type)
def test_symmetric_data_are_never_refused(spacetime):
    for spacing in (8 / 30, *np.geomspace(0.02, 3, 12)):
        grid = lbnr.Grid.octant(8, spacing)
        assert verdict(grid, spacetime, bare=False) == "passed", spacing
        expected = "passed" if spacing < 0.3 else ("passed", "warned")
        assert verdict(grid, spacetime, bare=True).startswith(expected), spacing


def test_random_even_profiles_are_never_refused():
    random = np.random.default_rng(0)
    for _ in range(150):
        waves, heights = random.uniform(0, 4, 3), random.uniform(-0.3, 0.3, 3)
        width, cells = 10 ** random.uniform(-1, 1.5), int(random.integers(4, 12))

        def lapse(x, y, z, waves=waves, heights=heights, width=width):
            return 1 + np.cos(x[..., None] * waves / width) @ heights * np.exp(-((x / width) ** 2))

        faces = {"x-": "reflecting", "x+": "radiative"}
        grid = lbnr.Grid((cells + 3, 1, 1), 1.0, origin=(0.5, 0, 0), boundary=faces)
        assert verdict(grid, Profile(lapse), bare=False) == "passed"
        assert not verdict(grid, Profile(lapse), bare=True).startswith("refused")


@pytest.mark.parametrize("side", "-+")
@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("spacetime", [Teukolsky(), BrillWave(), puncture()], ids=type)
def test_points_on_the_plane_of_symmetry_are_noticed(spacetime, bare, side):
    for spacing in (0.03, 0.125, 0.25, 0.5, 1.0):
        told = verdict(upper_half(spacing, 0.0, side=side), spacetime, bare)
        assert "half a cell" in told, spacing
        assert told.startswith("refused") or (bare and spacing > 0.2), spacing


def test_points_on_a_plane_away_from_zero_are_refused():
    told = verdict(upper_half(0.125, 3.0), puncture(3.0), bare=True)
    assert told.startswith("refused") and "at z = 3," in told


@pytest.mark.parametrize("bare", [False, True])
def test_a_tilt_is_refused_even_beside_a_puncture(bare):
    tilted = Profile(lambda x, y, z: puncture().lapse(x, y, z) + 0.05 * z)
    assert "lapse is not even" in verdict(upper_half(0.5, 0.25), tilted, bare)
