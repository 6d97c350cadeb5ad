"""Rebuilding the populations removes the lattice's own modes, and nothing else."""

import numpy as np
import pytest
from conftest import script
from reference.kernel import snapshot
from reference.samples import Lumps, Unconstrained, cube

import lbnr
from lbnr import OverRelaxed, spacetimes

FORMULATIONS = {"BonaMasso": lbnr.BonaMasso(), "BSSN": lbnr.BSSN()}
each_order = pytest.mark.parametrize("order", [4, 6, 8])
each_formulation = pytest.mark.parametrize("formulation", FORMULATIONS.values(), ids=FORMULATIONS)


@each_order
@each_formulation
def test_frequent_rebuilds_leave_a_smooth_run_alone(order, formulation):
    results = []
    for cells in (128, 256):
        schemes = [OverRelaxed(order=order, rebuild_every=steps) for steps in (5, 10**9)]
        runs = [
            lbnr.Simulation(cube(cells, 1), Lumps(shifted=True), scheme=s, formulation=formulation)
            for s in schemes
        ]
        for sim in runs:
            sim.run(0.5)
        results.append(np.abs(snapshot(runs[0]) - snapshot(runs[1])).max())
    assert 0 < results[1] < min(3e-7, results[0] / 3.5)


def noise_after(steps, shift, **choices):
    """The RMS of K_ij on noisy flat space, over its value after a few steps."""
    grid = cube(6)
    data = spacetimes.RobustStability().data(grid, 0)
    shifted = lbnr.ADMData(data.lapse, data.metric, data.curvature, shift)
    sim, sizes = lbnr.Simulation(grid, Unconstrained(shifted), **choices), []
    for count in (16, *steps):
        sim.step(count - sim.iteration)
        sizes.append(np.linalg.norm(sim.curvature.std(axis=(2, 3, 4))))
    return np.array(sizes[1:]) / sizes[0]


SHIFTS = None, (0.25, 0, 0), (0.15, -0.1, 0.2)
NOISY = [(order, "BonaMasso", shift) for order in (4, 6, 8) for shift in SHIFTS]
NOISY += [(4, "BSSN", shift) for shift in SHIFTS]
# These take long. The open box below has both orders without a shift.
NOISY += [(6, "BSSN", SHIFTS[2]), (8, "BSSN", SHIFTS[1])]


@pytest.mark.parametrize(("order", "name", "shift"), NOISY, ids=str)
def test_noise_decays(order, name, shift):
    scheme, formulation = OverRelaxed(0.23, order=order), FORMULATIONS[name]
    # Above order 4 the filter hardly touches the longest waves, and BSSN's beat as they fade.
    slow = order > 4 and isinstance(formulation, lbnr.BSSN)
    steps = (2000, 12000) if slow else (500, 2000)
    early, late = noise_after(steps, shift, scheme=scheme, formulation=formulation)
    assert late < min(early, 0.6)


@pytest.mark.parametrize(("order", "limit", "weight"), [(4, 0.5, 2.3), (6, 0.5, 3), (8, 0.45, 3.5)])
@each_formulation
@pytest.mark.parametrize("size", [0, 2])
def test_the_warning_comes_before_the_instability(order, limit, weight, formulation, size):
    def start(share):
        scheme = OverRelaxed(share * limit / (1 + weight * size), order=order)
        return {"shift": (size, 0, 0), "scheme": scheme, "formulation": formulation}

    with np.testing.assert_no_warnings():
        assert noise_after([1000], **start(1))[0] < 1.5
    with pytest.warns(RuntimeWarning, match="past the Courant limit"):
        noise_after([], **start(1.02))


@each_order
def test_bssn_noise_leaves_an_open_box(checks, order):
    grid = lbnr.Grid((12, 12, 12), 1 / 12, boundary="radiative")
    choices = {"scheme": OverRelaxed(order=order), "formulation": lbnr.BSSN()}
    found = checks.remains(grid, spacetimes.RobustStability(), (20, 25.1, 30.3), **choices)
    assert max(found) < (1e-3 if order == 4 else 1e-2)


@each_order
def test_a_lumpy_inflating_universe_lasts_20_e_folds(order):
    inflation = script("inflation.py")
    assert inflation.survives(inflation.universe(8, OverRelaxed(order=order)), 20)


def test_without_rebuilds_it_does_not():
    inflation = script("inflation.py")
    assert not inflation.survives(inflation.universe(8, OverRelaxed(rebuild_every=0)), 20)


@each_order
def test_damping_absorbs_the_lattice_modes_of_a_run_that_never_rebuilds(order):
    def flicker(damping):
        """The part of K_ij beside a black hole that changes sign every step."""
        scheme = OverRelaxed(order=order, rebuild_every=0, damping=damping)
        sim = lbnr.Simulation(
            lbnr.Grid.octant(12, 0.25), spacetimes.BrillLindquist(), scheme=scheme
        )
        sim.step(200)
        history = []
        for _ in range(5):
            sim.step()
            history.append(sim.curvature / sim.metric[0, 0])
        return np.abs(np.diff(history, 4, axis=0)).max()

    assert flicker(0.2) < min(0.2, flicker(0))


class EighthOrderWave(spacetimes.GaugeWave):
    scheme_order = 8


class DrivenWave(spacetimes.GaugeWave):
    shift = "gamma-driver"


@pytest.mark.parametrize(
    ("spacetime", "given", "formulation", "expected"),
    [
        (spacetimes.GaugeWave(), {}, None, (4, 64, 0)),
        (EighthOrderWave(), {}, None, (8, 32, 0)),
        (EighthOrderWave(), {"order": 6}, lbnr.BSSN(), (6, 32, 0)),
        (spacetimes.GaugeWave(), {"rebuild_every": 0}, lbnr.BSSN(), (4, 0, 0)),
        (DrivenWave(), {"rebuild_every": 0}, lbnr.BSSN(), (4, 0, 0.2)),
        (DrivenWave(), {"rebuild_every": 10**6}, lbnr.BSSN(), (4, 10**6, 0.2)),
        (DrivenWave(), {}, lbnr.BSSN(), (4, 64, 0)),
        (spacetimes.GaugeWave(), {"damping": 0.1}, lbnr.BSSN(), (4, 64, 0.1)),
    ],
)
def test_defaults(spacetime, given, formulation, expected):
    choices = {"scheme": OverRelaxed(**given), "formulation": formulation}
    chosen = lbnr.Simulation(cube(16, 1), spacetime, **choices).scheme
    assert (chosen.order, chosen.rebuild_every, chosen.damping) == expected


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        *(({"order": order}, ValueError, "order must be 4, 6 or 8") for order in (0, 2, 5, 10)),
        ({"order": "6"}, TypeError, "order must be"),
        ({"rebuild_every": -1}, ValueError, "rebuild_every must be"),
        ({"rebuild_every": 1.5}, TypeError, "rebuild_every must be"),
        ({"rebuild_every": 10**10}, ValueError, "Use 0 for never"),
    ],
    ids=str,
)
def test_bad_settings_are_refused(given, error, message):
    with pytest.raises(error, match=message):
        OverRelaxed(**given)


@pytest.mark.parametrize("order", [5, 0, "6", 6.5])
def test_a_bad_order_from_a_spacetime_is_refused(order):
    wave = type("Wave", (spacetimes.GaugeWave,), {"scheme_order": order})()
    with pytest.raises((TypeError, ValueError), match="order must be"):
        lbnr.Simulation(cube(16, 1), wave)


@pytest.mark.parametrize(
    ("order", "faces", "fewest"),
    [(6, "reflecting", 4), (8, "reflecting", 5), (6, "radiative", 10), (8, "radiative", 11)],
)
def test_a_grid_too_small_for_the_stencil_names_a_size_that_does(order, faces, fewest):
    def start(cells):
        grid = lbnr.Grid((2, cells, 3), 0.1, boundary={"y": faces})
        return lbnr.Simulation(grid, lbnr.ADMData(1, np.eye(3), 0), scheme=OverRelaxed(order=order))

    with pytest.raises(ValueError, match=f"y has {faces} .* at least {fewest} cells"):
        start(fewest - 1)
    sim = start(fewest)
    sim.step(70)
    assert np.abs(sim.curvature).max() < 1e-14


@pytest.mark.parametrize(
    ("shift", "spacing", "steps"),
    [("gamma-driver", 1.9, 16), ("gamma-driver", 2.1, 8), ("frozen", 2.1, 64)],
)
def test_a_coarse_level_with_a_gamma_driver_rebuilds_early(shift, spacing, steps):
    grid = lbnr.Grid((1024, 1, 1), spacing, refinement=lbnr.Refinement([4 * spacing]))
    lapse = 1 + 0.01 * np.cos(2 * np.pi * np.arange(1024) / 16)[:, None, None]
    choices = {"formulation": lbnr.BSSN(), "slicing": "1+log"}
    choices["shift"] = lbnr.gauge.GammaDriver(2.0) if shift == "gamma-driver" else shift
    flat = lbnr.ADMData(lapse, np.eye(3), 0.0)
    usual, never = (
        lbnr.Simulation(grid, flat, scheme=OverRelaxed(0.25, damping=0, rebuild_every=n), **choices)
        for n in (None, 0)
    )
    # These cells are too far from the box to hear of it.
    while (
        np.array_equal(usual.curvature[:, :, :16], never.curvature[:, :, :16])
        and usual.iteration < 99
    ):
        usual.step()
        never.step()
    assert usual.iteration == steps + 1


@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=repr)
def test_no_rebuilds_is_the_same_as_an_interval_longer_than_the_run(formulation):
    def evolved(steps):
        choices = {"scheme": OverRelaxed(rebuild_every=steps), "formulation": formulation}
        sim = lbnr.Simulation(cube(8), Lumps(0.01, shifted=True), **choices)
        sim.step(20)
        return snapshot(sim)

    np.testing.assert_array_equal(evolved(0), evolved(10**6))
