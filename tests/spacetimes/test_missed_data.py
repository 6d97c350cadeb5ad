"""A solver or a grid that misses what it was given refuses, or says how large its error is."""

import re
import warnings

import numpy as np
import pytest

import lbnr
from lbnr.spacetimes import (
    BowenYork,
    BrillWave,
    GaugeWave,
    ScalarCloud,
    ScalarUniverse,
    Teukolsky,
    scalar_cloud,
    scalar_universe,
)

ORIGIN, SPIN = (0, 0, 0), (0, 0, 0.5)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def small_meshes(monkeypatch):
    """So that the solvers soon run out of points."""
    monkeypatch.setattr(scalar_cloud, "_MOST_NODES", 64**3)
    monkeypatch.setattr(scalar_universe, "_MOST_ALONG_AXIS", 256)


def with_claim(compute):
    """A result, and the error that its warnings own up to."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = compute()
    claims = (re.search(r"only to about (\S+)", str(each.message)) for each in heard)
    return result, max((float(each[1]) for each in claims if each), default=1e-3)


def ball(x, y, z):
    return 0.2 * np.exp(-(x * x + y * y + z * z))


def test_a_cloud_owns_up_to_its_error():
    true = ScalarCloud(ball, radius=3.5).adm_mass
    for radius in (7, 10):
        mass, claim = with_claim(lambda radius=radius: ScalarCloud(ball, radius=radius).adm_mass)
        assert abs(mass / true - 1) < claim


@pytest.mark.parametrize(
    "options", [{"radius": 120}, {"radius": 4000}, {"radius": 2, "centre": (90, 90, 0)}]
)
def test_a_cloud_that_its_mesh_misses_is_refused(options):
    with pytest.raises(ValueError, match="miss the matter near"):
        ScalarCloud(ball, **options).data(lbnr.Grid.octant(8, 0.25))


def test_a_cloud_beyond_all_reach_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="found no matter"):
        assert ScalarCloud(ball, radius=1, centre=(1000, 0, 0)).adm_mass == 0


def test_a_lump_that_only_the_grid_sees_gets_a_warning():
    def lumps(x, y, z):
        return ball(x, y, z) + ball((x - 1.23) * 300, (y - 0.77) * 300, (z - 0.41) * 300) / 100

    cloud = ScalarCloud(lumps, radius=3.5)
    grid = lbnr.Grid([12] * 3, 1e-3, origin=(1.225, 0.765, 0.405), boundary="radiative")
    with pytest.warns(RuntimeWarning, match=r"about 1 of .* near \(1.23, 0.77, 0.41\)"):
        cloud.data(grid)


def test_a_profile_need_not_be_known_at_its_centre():
    def profile(x, y, z):
        r = np.sqrt(x * x + y * y + z * z)
        return ball(x, y, z) * np.sin(r) / r

    assert ScalarCloud(profile, radius=3.5).adm_mass > 0


@pytest.mark.parametrize("seed", range(8))
def test_a_universe_owns_up_to_its_error(seed):
    random = np.random.default_rng(seed)
    width, place = 0.003 * 1.4**seed, random.uniform(-0.3, 0.3)
    universe = ScalarUniverse(
        lambda x, y, z: 1 + width / 2 * np.exp(-(((x - place) / width) ** 2)),
        mass=1,
        method=("flat", "uniform")[seed % 2],
    )
    grid, scheme = lbnr.Grid((4096, 1, 1), 1 / 4096), lbnr.OverRelaxed(order=8)
    sim, claim = with_claim(lambda: lbnr.Simulation(grid, universe, scheme=scheme))
    error = abs(sim.constraints().hamiltonian).max() / (16 * np.pi)
    error /= np.ptp(sim.field("energy_density"))
    assert error < 3 * claim < max(30 * error, 0.0031)


def test_a_bump_between_the_first_nodes_is_found():
    universe = ScalarUniverse(lambda x, y, z: 1 + 1e-3 * np.exp(-(((x - 0.2) / 3e-4) ** 2)), mass=1)
    with pytest.raises(ValueError, match=r"miss the matter near \(0.2,"):
        universe.data(lbnr.Grid((8192, 1, 1), 1 / 8192))


@pytest.mark.parametrize(("mass", "separation"), [(1, 1e9), (1e-8, 10), (1, 1e-9)])
def test_a_spin_that_every_mesh_misses_is_refused(mass, separation):
    spins = [np.multiply(SPIN, mass**2), ORIGIN]
    holes = BowenYork([mass, 1], [ORIGIN, (0, 0, separation)], spins=spins)
    with pytest.raises(ValueError, match="cannot span"):
        print(holes.adm_mass)


def test_holes_at_rest_need_no_mesh():
    assert BowenYork([1, 1], [ORIGIN, (0, 0, 1e9)]).adm_mass == 2


@pytest.mark.parametrize(
    ("spacetime", "grid"),
    [
        (BrillWave(), lbnr.Grid.octant(8, 400)),
        (Teukolsky(), lbnr.Grid.octant(8, 400)),
        (GaugeWave(), lbnr.Grid((8, 1, 1), 1.0)),
    ],
)
def test_a_wave_between_the_cells(spacetime, grid):
    with pytest.warns(RuntimeWarning, match="cannot hold"):
        spacetime.data(grid, 0.0)
