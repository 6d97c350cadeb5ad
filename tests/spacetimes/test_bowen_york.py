"""Punctures with momentum and spin, and quasi-circular pairs of them."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import lbnr
from lbnr import _geometry, _runfile, cli
from lbnr._numerics import post_newtonian, puncture_equation
from lbnr.spacetimes import Binary, BowenYork, bowen_york

X, P = 1.168642873, 0.3331917498
QC0 = BowenYork([0.453, 0.453], [(X, 0, 0), (-X, 0, 0)], [(0, P, 0), (0, -P, 0)])
GENERIC = BowenYork(
    [0.6, 0.4],
    [(0.5, 0.3, -0.2), (-0.6, -0.2, 0.3)],
    [(0.05, 0.2, -0.1), (0.1, -0.1, 0.0)],
    [(0.1, -0.05, 0.08), (0.0, 0.05, -0.03)],
)
ORIGIN, PAIR = [(0, 0, 0)], [(1, 0, 0), (-1, 0, 0)]
UPPER_HALF = lbnr.Grid(
    (40, 20, 10),
    0.1,
    origin=(-1.95, -0.95, 0.05),
    boundary={"x": "radiative", "y": "radiative", "z-": "reflecting", "z+": "radiative"},
)


@pytest.fixture
def no_solving(monkeypatch):
    """Call it to make any later use of a solution fail."""
    return lambda: monkeypatch.setattr(bowen_york, "_solved", lambda *_: pytest.fail("solved"))


def test_qc0_has_the_masses_of_two_punctures():
    assert QC0.adm_mass == pytest.approx(1.007877, abs=2e-6)
    assert QC0.puncture_masses == pytest.approx([0.51682] * 2, abs=5e-6)
    assert QC0.bare_masses == (0.453, 0.453)
    assert QC0.angular_momentum == pytest.approx((0, 0, 2 * X * P))


def test_holes_at_rest_are_brill_and_lindquists():
    arguments = [0.6, 0.4], PAIR
    solved, exact = BowenYork(*arguments), lbnr.spacetimes.BrillLindquist(*arguments)
    assert solved.adm_mass == 1
    assert solved.puncture_masses == pytest.approx([0.66, 0.46], rel=1e-12)
    assert np.allclose(solved.data(UPPER_HALF).metric, exact.data(UPPER_HALF).metric, rtol=1e-13)


def test_slow_and_slowly_spinning_holes_agree_with_perturbation_theory():
    boosted = BowenYork([1], ORIGIN, momenta=[(0.006, 0, 0.008)])
    assert boosted.adm_mass - 1 == pytest.approx(5 / 8 * 0.01**2, rel=1e-3)
    assert boosted.puncture_masses[0] - 1 == pytest.approx(0.01**2 / 8, rel=1e-3)
    spinning = BowenYork([1], ORIGIN, spins=[(0, 0.01, 0)])
    assert spinning.adm_mass - 1 == pytest.approx(2 / 5 * 0.01**2, rel=1e-3)


def test_puncture_masses_are_met_at_high_spin():
    given = {"positions": PAIR, "spins": [(0.9, 0, 0), (0, 0.1, 0.2)]}
    holes = BowenYork([1, 0.5], **given, mass_kind="puncture")
    assert holes.puncture_masses == pytest.approx([1, 0.5], rel=1e-8)
    bare = BowenYork(holes.bare_masses, **given)
    assert bare.puncture_masses == pytest.approx([1, 0.5], rel=1e-6)
    assert bare.rough_masses == pytest.approx([1, 0.5], rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_masses_do_not_depend_on_place_orientation_order_or_units(seed):
    random = np.random.default_rng(seed)
    turn, offset, unit = Rotation.random(rng=random), random.normal(size=3), 10.0 ** (6 * seed - 3)
    moved = BowenYork(
        unit * np.array(GENERIC.masses[::-1]),
        unit * (turn.apply(GENERIC.positions[::-1]) + offset),
        unit * turn.apply(GENERIC.momenta[::-1]),
        unit**2 * turn.apply(GENERIC.spins[::-1]),
    )
    assert moved.adm_mass / unit == pytest.approx(GENERIC.adm_mass, rel=1e-8)
    assert np.divide(moved.puncture_masses[::-1], unit) == pytest.approx(GENERIC.puncture_masses)


@pytest.mark.parametrize("centre", [(0, 0, 0), (1.1, 0.6, -0.5), (0.3, -0.9, 0.4)])
def test_constraints_fall_at_fourth_order(centre):
    """The first two stencils are by the line through the punctures, the axis of the solve."""
    errors = []
    for spacing in (0.04, 0.02):
        origin = np.subtract(centre, 7 * spacing)
        grid = lbnr.Grid([15] * 3, spacing, origin=origin, boundary="radiative")
        constraints = lbnr.Simulation(grid, GENERIC, scheme=lbnr.OverRelaxed(order=4)).constraints()
        stride = round(0.04 / spacing)
        same_points = (..., *[slice(7 - stride, 8 + stride, stride)] * 3)
        errors.append([constraints.hamiltonian[same_points], constraints.momentum[same_points]])
    for coarse, fine in zip(*errors, strict=True):
        assert np.abs(fine).max() < min(1e-5, np.abs(coarse).max() / 2**3.7)


def test_a_part_of_a_grid_gets_the_same_bits():
    whole = QC0.data(UPPER_HALF)
    part = QC0.data(_geometry.part(UPPER_HALF, (3, 5, 1), (7, 3, 5)))
    for name in ("lapse", "metric", "curvature"):
        assert np.array_equal(getattr(part, name), getattr(whole, name)[..., 3:10, 5:8, 1:6])


def test_a_coarse_box_away_from_the_holes_needs_no_warning(recwarn):
    grid = lbnr.Grid((10, 10, 10), 50.0, origin=(1e4, 0, 0), boundary="radiative")
    radius = np.linalg.norm(grid.coordinates(), axis=0)
    mass = 2 * radius * (QC0.data(grid).metric[0, 0] ** 0.25 - 1)
    assert np.allclose(mass, QC0.adm_mass, rtol=1e-4)
    assert not recwarn.list


@pytest.mark.parametrize(
    ("holes", "expected"),
    [
        (QC0, {"z", "half-turn"}),
        (GENERIC, set()),
        (BowenYork([1], ORIGIN), {"x", "y", "z", "half-turn"}),
        (BowenYork([1], ORIGIN, spins=[(0.5, 0, 0)]), {"x"}),
        (BowenYork([1], ORIGIN, momenta=[(0, 0, 0.5)]), {"x", "y", "half-turn"}),
        (BowenYork([1, 1], PAIR, [(-0.1, 0, 0), (0.1, 0, 0)]), {"x", "y", "z", "half-turn"}),
        (Binary(2), {"z"}),
        (Binary(spins=[(0, 0, 0.5), (0, 0, -0.5)]), {"z"}),
        (Binary(spins=[(0.3, 0.4, 0.1), (-0.3, -0.4, 0.1)]), {"half-turn"}),
    ],
)
def test_symmetries(holes, expected, no_solving):
    no_solving()
    assert holes.symmetries == expected


# From NRPyPN, whose radial momentum differs by terms of higher order.
@pytest.mark.parametrize(
    ("binary", "frequency", "tangential", "radial"),
    [
        (Binary(), 0.0276835827386, 0.0962578089027, -0.00100787),
        (Binary(2, 8), 0.0373654901145, 0.1004950322734, -0.00181227),
        (
            Binary(3, 9, [(0.5, -0.4, 0.6), (-0.3, 0.7, -0.4)]),
            *(0.0314838853588, 0.0752166186783, -0.00068417),
        ),
    ],
)
def test_post_newtonian_momenta(binary, frequency, tangential, radial):
    assert binary.orbital_frequency == pytest.approx(frequency, rel=1e-10)
    assert binary.momenta[0][1] == pytest.approx(tangential, rel=1e-10)
    assert binary.momenta[0][0] == pytest.approx(radial, rel=0.006)
    assert not np.sum(binary.momenta, axis=0).any()
    assert np.dot(binary.masses, binary.positions) == pytest.approx(0, abs=1e-14)


def test_binary_has_the_bare_masses_of_dendro_grs_mass_ratio_two():
    binary = Binary(2, 8)
    assert binary.puncture_masses == pytest.approx([2 / 3, 1 / 3], rel=1e-9)
    assert binary.bare_masses == pytest.approx([0.65150112275, 0.31715127105], rel=2e-3)


def test_every_separation_from_the_closest_has_an_orbit():
    random = np.random.default_rng(0)
    for ratio, _ in itertools.product((1, 3, 1000), range(2)):
        masses = ratio / (1 + ratio), 1 / (1 + ratio)
        spins = 0.92 * Rotation.random(2, rng=random).apply([0, 0, 1])
        closest = post_newtonian.closest_orbit(masses, spins)
        assert 2 <= closest < 8
        for separation in np.geomspace(closest, 1000, 20):
            assert post_newtonian.orbit(masses, spins, separation).tangential_momentum > 0


def test_checking_and_resuming_do_not_solve(tmp_path, no_solving, monkeypatch, capsys):
    path = tmp_path / "pair.toml"
    path.write_text(
        """until = 0.1
        spacetime = {type = "Binary", separation = 4, spins = [[0, 0, 0.2], [0, 0, 0]]}
        [grid]
        shape = [48, 12, 8]
        spacing = 0.125
        origin = [-2.9375, -0.6875, 0.0625]
        boundary = {x = "radiative", y = "radiative", "z-" = "reflecting", "z+" = "radiative"}
        """
    )
    no_solving()
    assert cli.main(["run", str(path), "--check"]) == 0
    with pytest.raises(SystemExit):
        cli.main(["run", str(path), "--check", "--set", "spacetime.spins=[[0.1,0,0],[0,0,0]]"])
    assert "lack the symmetry" in capsys.readouterr().err
    monkeypatch.undo()
    sim = _runfile.load(str(path)).simulation()
    sim.save(tmp_path / "saved.h5")
    no_solving()
    loaded = lbnr.Simulation.load(tmp_path / "saved.h5")
    loaded.step()
    assert loaded.spacetime == Binary(1, 4, [(0, 0, 0.2), (0, 0, 0)])


def test_checkpoint_keeps_the_data_and_their_gauge(tmp_path, no_solving):
    sim = lbnr.Simulation(UPPER_HALF, QC0)
    assert isinstance(sim.formulation, lbnr.BSSN)
    assert sim.slicing == lbnr.gauge.OnePlusLog(slow_start=4 * QC0.positions[0][0])
    assert sim.shift_condition.damping == pytest.approx(0.4 / QC0.adm_mass, rel=0.03)
    sim.save(tmp_path / "saved.h5")
    no_solving()
    assert lbnr.Simulation.load(tmp_path / "saved.h5").spacetime == QC0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BowenYork([0], ORIGIN), "masses must be greater than 0"),
        (lambda: BowenYork([1, 1], ORIGIN * 2), "both at"),
        (lambda: BowenYork([1] * 3, PAIR + ORIGIN), "one or two punctures"),
        (lambda: BowenYork([1, 1], PAIR, [(0, 1, 0)]), "momenta must have one vector"),
        (lambda: BowenYork([1], ORIGIN, spins=[(0, 0, np.inf)]), "spins is not finite"),
        (lambda: BowenYork([1], ORIGIN, mass_kind="adm"), "unknown mass_kind"),
        (lambda: BowenYork([2], ORIGIN, spins=[(0, 3, 3)], mass_kind="puncture"), "cannot reach"),
        (lambda: BowenYork([1], ORIGIN, [(1e200, 0, 0)]).adm_mass, "did not converge"),
        (lambda: BowenYork([1], [(0.05, 0.05, 0.05)]).data(UPPER_HALF), "on a grid point"),
        (lambda: BowenYork([1], ORIGIN, spins=[(0.1, 0, 0)]).data(UPPER_HALF), "lack the symm"),
        (lambda: QC0.data(lbnr.Grid.octant(20, 0.1)), "lack the symmetry .* x = 0.*momentum"),
        (lambda: Binary(mass_ratio=-1), "mass_ratio must be greater than 0"),
        (lambda: Binary(mass_ratio=0.5), "give 2"),
        (lambda: Binary(separation=0), "separation must be greater than 0"),
        (lambda: Binary(separation=2), "too close .* at least 3.9"),
        (lambda: Binary(separation=5, spins=[(0, 0, -0.9)] * 2), "too close"),
        (lambda: Binary(spins=[0.5, 0.5]), "spins must have one vector"),
        (lambda: Binary(spins=[(0, 0, 0), (0, 0, 0.95)]), "hole 2 .* cannot reach"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_solve_that_runs_out_of_points_says_so(monkeypatch):
    monkeypatch.setattr(puncture_equation, "COUNTS", (24, 32))
    with pytest.raises(ValueError, match="did not converge: the masses still change"):
        Binary(10, 20).data(lbnr.Grid((8, 8, 8), 0.1))


def test_coarse_cells_warn():
    with pytest.warns(UserWarning, match="too small"):
        QC0.data(lbnr.Grid((12, 12, 12), 0.5, boundary="radiative"))
