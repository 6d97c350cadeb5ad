"""Radiative and reflecting faces."""

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics import WaveExtraction
from lbnr.spacetimes import BrillLindquist, BrillWave, GaugeWave, RobustStability, Teukolsky

FIELDS = ("lapse", "shift", "metric", "curvature")
FISHEYE = lbnr.Fisheye(ratio=2, radius=2, width=1)
FORMULATIONS = pytest.mark.parametrize(
    "formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=["BonaMasso", "BSSN"]
)
pytestmark = pytest.mark.filterwarnings("ignore:the initial data violate")


def test_little_comes_back_even_from_a_near_boundary(checks):
    left, echo = checks.reflection(6.0, 4)
    assert left < 0.025
    assert echo < 0.01
    finer, _ = checks.reflection(6.0, 5)
    assert np.log(left / finer) / np.log(5 / 4) > 1.5


@FORMULATIONS
def test_box_stays_quiet_after_the_wave_has_left(checks, formulation):
    grid = lbnr.Grid.octant(12, 1 / 3)
    early, late = checks.remains(grid, Teukolsky(), (6, 14), formulation=formulation)
    assert late < min(1e-3, 1.05 * early)


@FORMULATIONS
def test_noise_decays_in_every_cell(checks, formulation):
    grid = lbnr.Grid((12, 12, 12), 1 / 12, boundary="radiative")
    early, late = checks.remains(grid, RobustStability(), (5, 25), formulation=formulation)
    assert late < min(0.2, early)


@pytest.mark.parametrize(
    ("spacetime", "stretch"),
    [
        (Teukolsky(0.05, order=2), None),
        (Teukolsky(0.05, order=2), FISHEYE),
        (BrillLindquist([1.5, 1.5], [(0, 0, 0.75), (0, 0, -0.75)]), FISHEYE),
    ],
    ids=["wave", "stretched wave", "punctures"],
)
def test_octant_equals_the_full_grid(spacetime, stretch):
    full = lbnr.Grid((24, 24, 24), 0.25, boundary="radiative", stretch=stretch)
    grids = full, lbnr.Grid.octant(12, 0.25, stretch=stretch)
    whole, octant = sims = [lbnr.Simulation(grid, spacetime) for grid in grids]
    waves = [sim.attach(WaveExtraction([1.5], every=1)) for sim in sims]
    for sim in sims:
        sim.run(until=4)
    for name in FIELDS:
        expected = getattr(whole, name)[..., 12:, 12:, 12:]
        assert abs(getattr(octant, name) - expected).max() <= 1e-11 * abs(expected).max(), name
    expected, found = (np.array(list(wave.waveform().psi4.values())) for wave in waves)
    assert abs(found - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize("spacetime", [Teukolsky(0.05, order=2), BrillLindquist([1.5])], ids=str)
def test_octant_equals_the_full_grid_across_rebuilds(spacetime, order):
    full = lbnr.Grid((20, 20, 20), 0.25, boundary="radiative", stretch=FISHEYE)
    scheme = lbnr.OverRelaxed(order=order, rebuild_every=7)
    grids = full, lbnr.Grid.octant(10, 0.25, stretch=FISHEYE)
    whole, octant = sims = [lbnr.Simulation(grid, spacetime, scheme=scheme) for grid in grids]
    for sim in sims:
        sim.step(18)
    for name in FIELDS:
        expected = getattr(whole, name)[..., 10:, 10:, 10:]
        assert abs(getattr(octant, name) - expected).max() <= 1e-11 * abs(expected).max(), name


@pytest.mark.parametrize("order", [6, 8])
@pytest.mark.parametrize("cells", [11, 33], ids=["all terms kept", "terms in tiles"])
@pytest.mark.parametrize("spacetime", [Teukolsky(0.05), BrillLindquist([1.5])], ids=str)
def test_thread_count_is_bit_for_bit_across_a_rebuild(spacetime, cells, order, set_threads):
    grid, results = lbnr.Grid.octant(cells, 0.25, stretch=FISHEYE), []
    for threads in (1, 3):
        set_threads(threads)
        sim = lbnr.Simulation(
            grid, spacetime, scheme=lbnr.OverRelaxed(order=order, rebuild_every=5)
        )
        sim.step(9)
        results.append([getattr(sim, name) for name in FIELDS])
    assert all(map(np.array_equal, *results))


def test_mirror_on_a_high_face_equals_the_full_grid():
    faces = {"x": "radiative", "y": "radiative", "z": "radiative"}
    full = lbnr.Grid((16, 16, 16), 0.25, boundary=faces)
    half = lbnr.Grid((16, 8, 16), 0.25, origin=full.origin, boundary=faces | {"y+": "reflecting"})
    whole, part = sims = [lbnr.Simulation(grid, Teukolsky(0.05)) for grid in (full, half)]
    for sim in sims:
        sim.run(until=2)
    assert abs(part.metric - whole.metric[..., :8, :]).max() < 1e-13


@pytest.mark.parametrize(
    ("grid", "spacetime"),
    [
        (lbnr.Grid((13, 12, 11), 0.3, boundary="radiative"), RobustStability()),
        (lbnr.Grid((12, 8, 5), 0.3, boundary={"x": "radiative"}), RobustStability()),
        (lbnr.Grid((18, 18, 18), 0.25, origin=[0.125] * 3, boundary="reflecting"), Teukolsky()),
        (lbnr.Grid.octant(12, 0.25, stretch=FISHEYE), Teukolsky(0.01)),
        (lbnr.Grid.octant(12, 0.2, stretch=FISHEYE), BrillLindquist()),
        (lbnr.Grid.octant(12, 0.25), BrillWave(0.5)),
    ],
    ids=["radiative", "slab", "reflecting", "stretched octant", "puncture", "maximal"],
)
@pytest.mark.parametrize(("order", "rebuild_every"), [(None, None), (6, 8), (8, 11)])
def test_restart_is_bit_for_bit(tmp_path, grid, spacetime, order, rebuild_every):
    """It is saved after 11 steps, which is either between two rebuilds or just before one."""
    scheme = lbnr.OverRelaxed(order=order, rebuild_every=rebuild_every)
    sim = lbnr.Simulation(grid, spacetime, scheme=scheme)
    sim.step(11)
    sim.save(tmp_path / "checkpoint.h5")
    resumed = lbnr.Simulation.load(tmp_path / "checkpoint.h5")
    sim.step(14)
    resumed.step(14)
    for name in FIELDS:
        assert np.array_equal(getattr(resumed, name), getattr(sim, name)), name


def test_periodic_face_needs_a_periodic_one_opposite():
    with pytest.raises(ValueError, match="needs a periodic face opposite"):
        lbnr.Grid((12, 12, 12), 0.1, boundary={"x+": "radiative"})


def test_data_without_the_symmetry_are_refused():
    grid = lbnr.Grid((50, 1, 1), 0.02, boundary={"x": "reflecting"})
    with pytest.raises(ValueError, match="lack that symmetry"):
        lbnr.Simulation(grid, GaugeWave(0.1))


def test_unsupported_combinations_are_refused():
    with pytest.raises(ValueError, match="BGK does not support a boundary"):
        lbnr.Simulation(lbnr.Grid.octant(8, 0.5), Teukolsky(), scheme=lbnr.BGK())
    with pytest.raises(ValueError, match="BGK does not support maximal"):
        lbnr.Simulation(
            lbnr.Grid((8, 1, 1), 1 / 8), GaugeWave(), scheme=lbnr.BGK(), slicing="maximal"
        )
    with pytest.raises(ValueError, match="stretched grid cannot be periodic"):
        lbnr.Grid((8, 8, 8), 0.5, stretch=FISHEYE)
