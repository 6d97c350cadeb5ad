"""Horizons of slices whose horizons are known."""

import warnings

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics import HorizonFinder, PunctureTracker
from lbnr.diagnostics._horizon import COLUMNS
from lbnr.spacetimes import BrillLindquist, BrillWave

OCTANT = lbnr.Grid.octant(24, 1 / 8)
BOX = lbnr.Grid((32, 32, 32), 1 / 8, boundary="radiative")
UNCHECKED = pytest.mark.filterwarnings("ignore:the initial data violate")


def find(grid, initial, **options):
    return lbnr.Simulation(grid, initial).attach(HorizonFinder(**options)).horizons


def pair(separation):
    return BrillLindquist([1, 1], [(0, 0, separation / 2), (0, 0, -separation / 2)])


@pytest.mark.parametrize("stretch", [None, lbnr.Fisheye(ratio=4, radius=1, width=0.6)])
def test_schwarzschild_area(stretch):
    errors = []
    for cells in (6, 12):
        (horizon,) = find(lbnr.Grid.octant(2 * cells, 1 / cells, stretch=stretch), BrillLindquist())
        errors.append(abs(horizon.radius([0.3, 1.0, 2.0], [0.2, 4.0, 1.0]) - 0.5).max())
        assert horizon.area == pytest.approx(16 * np.pi, rel=1e-3)
        assert horizon.lapse == pytest.approx(0.25, rel=5e-3)
    assert errors[1] < min(2e-4, errors[0] / 8)


@pytest.mark.parametrize("seed", range(3))
def test_any_hole_from_a_poor_guess(seed):
    random = np.random.default_rng(seed)
    mass, position = random.uniform(0.9, 1.4), random.uniform(-0.25, 0.25, 3)
    (horizon,) = find(BOX, BrillLindquist([mass], [position]), centres=[(0, 0, 0)])
    assert horizon.mass == pytest.approx(mass, rel=2e-4)
    assert horizon.centroid == pytest.approx(position, abs=1e-3)


@UNCHECKED
def test_spinning_hole_in_kerr_schild_coordinates():
    """The metric is not conformally flat, K_ij matters, and the horizon is a spheroid."""
    spin, grid = 0.6, lbnr.Grid((36, 36, 36), 1 / 6, boundary="radiative")

    def fields(x, y, z):
        excess = x**2 + y**2 + z**2 - spin**2
        r = np.sqrt(excess / 2 + np.sqrt(excess**2 / 4 + spin**2 * z**2))
        h = 2 * r**3 / (r**4 + spin**2 * z**2)
        null = np.array([r * x + spin * y, r * y - spin * x, z * (r + spin**2 / r)])
        null /= r**2 + spin**2
        return h, null, np.eye(3)[..., None, None, None] + h * null[:, None] * null

    position = np.array(grid.coordinates())
    h, null, metric = fields(*position)
    nudged = [fields(*(position + 1e-20j * unit[:, None, None, None])) for unit in np.eye(3)]
    d_shift = np.array([(f * n / (1 + f)).imag * 1e20 for f, n, _ in nudged])
    d_metric = np.array([g.imag * 1e20 for _, _, g in nudged])
    drag = np.einsum("ik...,kj...->ij...", d_shift, metric)
    lie = np.einsum("k...,kij...->ij...", h * null / (1 + h), d_metric) + drag + drag.swapaxes(0, 1)
    lapse = (1 + h) ** -0.5
    (horizon,) = find(grid, lbnr.ADMData(lapse, metric, lie / (2 * lapse)))

    outer = 1 + np.sqrt(1 - spin**2)
    assert horizon.area == pytest.approx(8 * np.pi * outer, rel=2e-4)
    assert horizon.radius([0, np.pi / 2], 1) == pytest.approx([outer, np.sqrt(2 * outer)], rel=2e-4)
    columns = dict(zip(COLUMNS, horizon.row, strict=True))
    assert columns["xy-plane circumference"] == pytest.approx(4 * np.pi, rel=2e-4)
    assert columns["max z"] == pytest.approx(outer, rel=2e-4)


def test_common_horizon_ends_at_the_known_separation():
    """Two unit masses share a horizon up to a separation of 1.532."""
    upper, lower, common = find(OCTANT, pair(1.52))
    assert upper.mass == pytest.approx(1 + 1 / (2 * 1.52), rel=2e-3)
    assert lower.area == pytest.approx(upper.area, rel=1e-9)
    assert lower.centroid[2] == pytest.approx(-upper.centroid[2])
    assert 1.97 < common.mass < 2
    assert [horizon is None for horizon in find(OCTANT, pair(1.545))] == [False, False, True]


@pytest.mark.filterwarnings("ignore:.*Courant limit")
def test_strong_brill_wave_has_a_horizon_and_a_weaker_one_has_none():
    grid = lbnr.Grid.octant(36, 1 / 10)
    strong, weak = (
        lbnr.Simulation(grid, BrillWave(amplitude), slicing="geodesic").attach(HorizonFinder())
        for amplitude in (12, 11)
    )
    assert 0.95 < strong.horizons[0].mass / BrillWave(12).mass < 1
    assert weak.horizons == (None,)


@pytest.mark.parametrize(
    ("grid", "place"),
    [
        (lbnr.Grid([36] * 3, 0.125, boundary="radiative"), (0.9, -0.7, 0.5)),
        (lbnr.Grid.octant(28, 0.125), (0.0, 0.0, 2.0)),
    ],
    ids=["anywhere", "on a mirror's axis"],
)
def test_a_hole_that_no_puncture_announces_is_found(grid, place):
    places = [place, (0, 0, -place[2])] if "reflecting" in grid.boundary[2] else [place]
    holes = BrillLindquist([1] * len(places), places)
    expected = lbnr.Simulation(grid, holes).attach(HorizonFinder(max_degree=4)).horizons[0]
    with warnings.catch_warnings(action="ignore"):  # Differences fail at a puncture.
        sim = lbnr.Simulation(grid, holes.data(grid, 0), formulation=lbnr.BSSN())
    (found,) = sim.attach(HorizonFinder(max_degree=4)).horizons
    assert found.mass == pytest.approx(expected.mass, rel=1e-4)
    assert found.centroid == pytest.approx(expected.centroid, abs=1e-3)


def test_not_found_is_reported_and_the_run_goes_on():
    sim = lbnr.Simulation(OCTANT, lbnr.ADMData(1, np.eye(3), 0))
    finder = sim.attach(HorizonFinder(every=2 * sim.dt))
    sim.step(4)
    assert finder.horizons == (None,)
    assert finder.summary() == "horizon 1: not found"
    assert list(finder.tables) == ["horizons_found.asc"]
    assert [row[2] for row in finder.tables["horizons_found.asc"]] == [0, 0, 0]


def test_tracker_follows_a_shift_at_second_order():
    def error(every):
        data = lbnr.ADMData(1, np.eye(3), 0)
        grid = lbnr.Grid((12, 12, 12), 0.25, boundary="radiative")

        def rotation(grid, time):
            x, y, z = grid.coordinates()
            return 0.2 * np.array([y, -x, 0 * z])

        sim = lbnr.Simulation(grid, data, shift=rotation)
        tracker = sim.attach(PunctureTracker(every, positions=[(0.5, 0, 0.1)]))
        sim.run(until=2)
        angle = 0.2 * tracker.times
        circle = np.transpose([0.5 * np.cos(angle), 0.5 * np.sin(angle), 0.1 + 0 * angle])
        return abs(tracker.paths[0] - circle).max()

    coarse, fine = error(0.5), error(0.25)
    assert fine < min(1e-4, coarse / 3.8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HorizonFinder(every=0), "every must be greater than 0"),
        (lambda: HorizonFinder(max_degree=1), "max_degree must be at least 2"),
        (lambda: HorizonFinder(centres=[(0, 0)]), r"list of points \(x, y, z\)"),
        (lambda: HorizonFinder(centres=[(9, 0, 0)]), "outside the grid"),
        (lambda: HorizonFinder(radii=[1, 2]), "2 entries for 1 centres"),
        (lambda: PunctureTracker(1), "name no punctures"),
    ],
)
def test_bad_settings(make, message):
    sim = lbnr.Simulation(OCTANT, lbnr.ADMData(1, np.eye(3), 0))
    with pytest.raises(ValueError, match=message):
        sim.attach(make())
