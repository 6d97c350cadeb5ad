"""The solved constraints, as the kernel measures them with differences of its own."""

from pathlib import Path

import numpy as np
import pytest
import scipy

import lbnr
from lbnr import _geometry
from lbnr.data import arrays_of
from lbnr.spacetimes import ScalarCloud, ScalarPulse, ScalarUniverse, _scalar_solution

TURN = 2 * np.pi
BOX = lbnr.Grid((12, 12, 12), 1 / 12)
LINE = lbnr.Grid((32, 1, 1), 1 / 32)
OCTANT = lbnr.Grid.octant(16, 0.25)
PULSE = ScalarPulse(0.3, tolerance=1e-4)


def ripples(x, y, z):
    return 1 + 0.05 * (np.sin(TURN * x) + np.cos(TURN * (y + z)))


def drifting(x, y, z):
    return 0.6 + 0.1 * np.cos(TURN * x) + 0.1 * np.sin(TURN * z)


def bump(x, y, z):
    return np.exp(-(x * x + y * y + z * z))


def violations(grid, spacetime, order=4, inside=...):
    sim = lbnr.Simulation(grid, spacetime, scheme=lbnr.OverRelaxed(0.1, order=order))
    found = sim.constraints()
    return np.array(
        [abs(found.hamiltonian[inside]).max(), abs(found.momentum).max(0)[inside].max()]
    )


@pytest.mark.parametrize("order", [4, 8])
@pytest.mark.parametrize(("method", "mass"), [("flat", 2), ("uniform", 1)])
@pytest.mark.parametrize("expanding", [True, False])
def test_a_closed_universe_converges_at_the_order_of_the_scheme(order, method, mass, expanding):
    def phi(x, y, z):
        return ripples(x, y, 0)

    universe = ScalarUniverse(
        phi, drifting, mass=mass, expanding=expanding, method=method, remove_momentum=True
    )
    grids = [lbnr.Grid((n, n, 1), 1 / n) for n in (18, 36)]
    coarse, fine = (violations(grid, universe, order) for grid in grids)
    assert fine.max() < {4: 1e-3, 8: 2e-7}[order]
    assert np.log2(coarse / fine).min() > order - 0.5
    data = universe.data(grids[0])
    assert (np.trace(data.curvature) < 0).all() == expanding


@pytest.mark.parametrize("seed", range(3))
def test_random_fields_have_solutions_once_their_momentum_is_removed(seed):
    random = np.random.default_rng(seed)

    def profile(mean, size):
        waves, phases = random.integers(-1, 2, (4, 3)), random.uniform(0, TURN, 4)
        return lambda *x: mean + size * np.sin(TURN * np.stack(x, -1) @ waves.T + phases).sum(-1)

    universe = ScalarUniverse(profile(2, 0.01), profile(0, 0.05), mass=1, remove_momentum=True)
    coarse, fine = (violations(lbnr.Grid([n] * 3, 1 / n), universe) for n in (12, 24))
    assert fine.max() < 5e-3
    assert np.log2(coarse / fine).min() > 3.5


def test_the_default_is_flat_unless_space_is_nearly_empty_somewhere():
    flat = ScalarUniverse(ripples, 0.1, mass=1).data(BOX)
    assert (flat.metric[0, 0] == 1).all() and (flat.scalar_momentum == 0.1).all()
    np.testing.assert_array_equal(flat.scalar, ripples(*BOX.coordinates()))
    uniform = ScalarUniverse(ripples).data(BOX)
    assert np.ptp(uniform.curvature[0, 0] / uniform.metric[0, 0]) < 1e-12
    assert np.mean(uniform.metric[0, 0] ** 1.5) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("method", ["flat", "uniform"])
def test_a_smooth_field_gives_friedmanns_equation(method):
    universe = ScalarUniverse(2.0, 0.5, mass=0.5, potential=lambda phi: (0.1, 0), method=method)
    hubble = np.sqrt(8 * np.pi / 3 * (0.125 + 0.5 + 0.1))
    np.testing.assert_allclose(universe.data(BOX).curvature[1, 1], -hubble, rtol=1e-12)


def test_a_travelling_wave_is_refused_or_made_to_stand():
    wave = lambda x, y, z: 0.01 * np.sin(TURN * x), lambda x, y, z: -0.01 * TURN * np.cos(TURN * x)
    with pytest.raises(ValueError, match=r"momentum density of 0.00197 along x.*remove_momentum"):
        ScalarUniverse(*wave, potential=lambda phi: (1.0, 0.0)).data(LINE)
    assert abs(ScalarUniverse(*wave, remove_momentum=True).data(LINE).scalar_momentum).max() < 1e-12


def test_a_short_wave_is_not_mistaken_for_a_long_one():
    universe = ScalarUniverse(lambda x, y, z: 1 + 1e-3 * np.sin(15 * TURN * x), mass=1)
    assert violations(lbnr.Grid((600, 1, 1), 1 / 600), universe, 8).max() < 1e-6


def test_mirrors_and_finer_levels_get_the_same_universe():
    universe = ScalarUniverse(lambda x, y, z: 1 + 0.05 * np.cos(TURN * x), 0.3, mass=1)
    half = lbnr.Grid((16, 1, 1), 1 / 32, origin=(1 / 64, 0, 0), boundary={"x": "reflecting"})
    whole = universe.data(LINE).curvature
    np.testing.assert_allclose(
        lbnr.Simulation(half, universe).curvature, whole[:, :, 16:], atol=1e-9
    )
    refined = lbnr.Grid((32, 1, 1), 1 / 32, refinement=lbnr.Refinement([0.25]))
    point = [(1 / 128, 0, 0)]
    finer = lbnr.Simulation(lbnr.Grid((64, 1, 1), 1 / 64), universe).sample("curvature", point)
    found = lbnr.Simulation(refined, universe).sample("curvature", point)
    np.testing.assert_allclose(found, finer, atol=1e-9)


def test_a_pulse_has_the_mass_and_the_field_of_the_radial_equation():
    def slopes(r, u):
        return u[1], -np.pi * (0.6 * r * np.exp(-r * r)) ** 2 * u[0]

    u, slope = scipy.integrate.solve_ivp(slopes, (0, 8), (0, 1), rtol=1e-11, atol=1e-12).y[:, -1]
    mass = 2 * (u / slope - 8)
    assert PULSE.adm_mass == pytest.approx(mass, rel=1e-6)
    far = lbnr.Grid.octant(8, 1.0, stretch=lbnr.Fisheye(1000, 3, 0.5))
    r = np.linalg.norm(far.coordinates(), axis=0)
    psi = PULSE.data(far).metric[0, 0] ** 0.25
    np.testing.assert_allclose(psi[r > 4], 1 + mass / (2 * r[r > 4]), atol=1e-7)


def test_a_pulse_converges_on_a_stretched_octant():
    grids = [lbnr.Grid.octant(n, 3 / n, stretch=lbnr.Fisheye(3, 2, 1)) for n in (16, 32)]
    coarse, fine = (violations(grid, PULSE, inside=np.s_[:-5, :-5, :-5])[0] for grid in grids)
    assert fine < 2e-3 and np.log2(coarse / fine) > 3.6


def test_a_moving_cloud_converges():
    cloud = ScalarCloud(
        lambda x, y, z: 0.1 * bump(x - 1.2, y, z),
        lambda x, y, z: 0.2 * (x - 1 + y) * bump(x - 1, y, z),
        radius=3.5,
        centre=(1, 0, 0),
        potential=lambda phi: (phi**4, 4 * phi**3),
        tolerance=1e-4,
    )
    grids = [lbnr.Grid([n] * 3, 6 / n, boundary="radiative") for n in (24, 48)]
    coarse, fine = (violations(grid, cloud, inside=np.s_[5:-5, 5:-5, 5:-5]) for grid in grids)
    assert fine.max() < 1e-3 and np.log2(coarse / fine).min() > 3.4


@pytest.mark.parametrize(
    ("spacetime", "grid"), [(PULSE, OCTANT), (ScalarUniverse(ripples, 0.1, mass=1), BOX)]
)
def test_a_rank_gets_exactly_its_part_of_the_whole(spacetime, grid):
    whole = spacetime.data(grid)
    for start, shape in zip(*np.random.default_rng(0).integers(1, 7, (2, 5, 3)), strict=True):
        window = (..., *map(slice, start, start + shape))
        for name, array in arrays_of(spacetime.data(_geometry.part(grid, start, shape))).items():
            np.testing.assert_array_equal(array, getattr(whole, name)[window])


def test_a_run_resumes_with_neither_profiles_nor_a_solve(command, monkeypatch):
    Path("mine.py").write_text("import numpy as np\nphi = lambda x, y, z: 1 + np.sin(x) / 9")
    Path("lumps.toml").write_text(
        f"until = 0.2\ngrid = {{shape = [16, 1, 1], spacing = {TURN / 16}}}\n"
        'spacetime = {type = "ScalarUniverse", scalar = "mine.py:phi", mass = 0.1}'
    )
    command("run lumps.toml --out whole --no-plot --set until=0.6")
    command("run lumps.toml --no-plot")
    monkeypatch.delattr(_scalar_solution, "solve")
    command("resume runs/lumps --until 0.4 --no-plot")
    command("resume runs/lumps --until 0.6 --no-plot")
    sim = lbnr.Simulation.load("runs/lumps")
    np.testing.assert_array_equal(sim.metric, lbnr.Simulation.load("whole").metric)
    with pytest.raises(ValueError, match=r"need your own scalar \(it was .*mine.py:phi"):
        sim.spacetime.data(sim.grid)


def test_a_kink_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="varies too sharply along x"):
        ScalarUniverse(lambda x, y, z: 1 + abs(x) / 10, mass=1).data(LINE)


def negative(phi):
    return -1.0, 0.0


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ScalarUniverse(np.ones((4, 4, 4))), TypeError, "a number or a function"),
        (lambda: ScalarUniverse(lambda x: x), TypeError, r"\(x, y, z\), but it takes \(x\)"),
        (lambda: ScalarUniverse(1, method="CMC"), ValueError, "unknown method"),
        (lambda: ScalarUniverse(1, expanding="no"), TypeError, "True or False"),
        (lambda: ScalarUniverse(lambda *x: None).data(LINE), TypeError, "what scalar returns"),
        (lambda: ScalarUniverse(1, lambda *x: x).data(LINE), ValueError, "the shape of x"),
        (lambda: ScalarUniverse(lambda x, y, z: 1 / x).data(LINE), ValueError, r"finite at \(0,"),
        (lambda: ScalarUniverse(lambda x, y, z: x).data(LINE), ValueError, "repeat every 1 along"),
        (lambda: ScalarUniverse(1, potential=np.cos).data(LINE), TypeError, "the pair"),
        (lambda: ScalarUniverse(1, potential=negative).data(LINE), ValueError, "is negative"),
        (lambda: ScalarUniverse(1e200, mass=1).data(LINE), ValueError, "overflows"),
        (lambda: ScalarUniverse(1).data(OCTANT), ValueError, "closed box.*ScalarCloud"),
        (lambda: ScalarUniverse(1).data(LINE, 1.0), ValueError, "only at t = 0"),
        (lambda: ScalarPulse().data(BOX), ValueError, "open space.*ScalarUniverse"),
        (lambda: ScalarPulse(1.5, tolerance=1e-3).adm_mass, ValueError, "no solution.*Lower"),
        (lambda: ScalarCloud(1, radius=1, mass=1).adm_mass, ValueError, "does not die away"),
        (lambda: ScalarCloud(bump, radius=0), ValueError, "radius must be"),
    ],
)
def test_bad_input_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()
