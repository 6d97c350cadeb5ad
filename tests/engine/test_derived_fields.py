"""Densities, curvatures and integrals, against exact solutions on every kind of grid."""

import functools

import numpy as np
import pytest
from reference.refined import periodic, sticking_out
from reference.slices import Kerr, WavyUniverse, grid_of
from scipy.special import i0

import lbnr
from lbnr._runs.reader import RunReader
from lbnr.spacetimes import FLRW, BowenYork, BrillLindquist, Spacetime

pytestmark = pytest.mark.filterwarnings("ignore:the .*(face|black hole|initial)")
KINDS = ["mirrored", "stretched", "refined", "rotating refined"]


def shell(radius, count=300):
    """Points in all eight octants, so that most are read through a symmetry."""
    points = np.random.default_rng(3).normal(size=(count, 3))
    return radius * points / np.linalg.norm(points, axis=1)[:, None]


def assert_converges(errors, ceiling, order, ratio=1.5):
    assert errors[1] < ceiling
    assert errors[0] / errors[1] > ratio**order


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@functools.cache
def kerr_errors(kind, cells):
    hole = Kerr(0.6 * kind.startswith("rotating"))
    grid = grid_of(kind, cells)
    sim = lbnr.Simulation(grid, hole, slicing="geodesic", scheme=lbnr.OverRelaxed(0.1))
    points = np.vstack([shell(1.8), shell(3.8)] if grid.refinement else [shell(3.8)])
    square, r = hole.weyl_square(*points.T), hole.radius(*points.T)
    metric, electric, magnetic = (
        sim.sample(name, points).T for name in ("metric", "electric_weyl", "magnetic_weyl")
    )
    mixed = np.linalg.solve(metric, electric - 1j * magnetic)
    errors = {
        "weyl": np.einsum("pij,pji->p", mixed, mixed) / square - 1,
        "kretschmann": (sim.sample("kretschmann", points) - 8 * square.real) / (8 * abs(square)),
    }
    if not hole.spin:
        errors["ricci_scalar"] = sim.sample("ricci_scalar", points) * (r * (r + 2)) ** 2 / 8 - 1
    return {name: rms(error) for name, error in errors.items()}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in KINDS for name in ("weyl", "kretschmann")]
    + [(kind, "ricci_scalar") for kind in KINDS[:3]],
)
def test_the_curvature_of_a_black_hole(kind, name):
    errors = [kerr_errors(kind, cells)[name] for cells in (15, 30)]
    assert_converges(errors, 6e-3 if name == "ricci_scalar" else 1.2e-3, 3.5, ratio=2)


@pytest.mark.parametrize("radii", [None, [0.25]])
@pytest.mark.parametrize(("order", "ceiling"), [(4, 4e-6), (6, 3e-8)])
@pytest.mark.parametrize("name", ["energy_density", "kretschmann"])
def test_a_universe_on_a_wavy_slice(name, order, ceiling, radii):
    universe, errors = WavyUniverse(), []
    points = np.outer(np.linspace(-1, 1, 201), [1, 0, 0])
    for cells in (32, 48):
        scheme = lbnr.OverRelaxed(order=order)
        sim = lbnr.Simulation(periodic(cells, 1, radii), universe, scheme=scheme)
        errors.append(rms(sim.sample(name, points) / getattr(universe, name)(points[:, 0]) - 1))
    assert_converges(errors, ceiling, order - 0.4)


def test_a_fluid_keeps_its_density_and_curvature_as_it_expands():
    sim = lbnr.Simulation(lbnr.Grid((2, 1, 1), 0.02), FLRW(w=1 / 3))
    sim.run(1.5)
    hubble = 1 / (2 * sim.time)
    assert sim.field("energy_density") == pytest.approx(3 * hubble**2 / (8 * np.pi), rel=1e-4)
    assert sim.field("kretschmann") == pytest.approx(24 * hubble**4, rel=1e-4)
    assert abs(sim.field("ricci_scalar")).max() < 1e-12


@pytest.mark.parametrize("kind", ["mirrored", "rotating"])
def test_samples_through_a_symmetry_are_those_of_the_whole_grid(kind):
    hole = Kerr(0.6 * (kind == "rotating"))
    grids = grid_of(kind, 12), lbnr.Grid((24, 24, 24), 0.5, boundary="radiative")
    part, whole = (lbnr.Simulation(grid, hole, slicing="geodesic") for grid in grids)
    for name in ("hamiltonian", "momentum"):
        assert abs(part.sample(name, shell(2.0)) - whole.sample(name, shell(2.0))).max() < 1e-9


def test_derived_fields_are_written_and_drawn(tmp_path):
    sim = lbnr.Simulation(periodic(16, 2, [0.2]), lbnr.spacetimes.LinearWave(1e-3, (1, 1, 0)))
    names = ["gzz", "rho", "ricci_scalar", "Kretschmann", "electric_weyl", "Bxz"]
    every = dict.fromkeys(("lines_every", "planes_every", "reductions_every"), sim.dt)
    sim.attach(lbnr.Output(tmp_path, variables=names, **every))
    sim.run(2 * sim.dt)
    run = RunReader(tmp_path)
    assert np.array_equal(
        run.field("Bxz", "xy", 2).values, sim.field("magnetic_weyl")[0, 2, ..., 0]
    )
    assert run.table("Ezz.maximum.asc")[-1, 2] == pytest.approx(4e-3 * np.pi**2, rel=0.05)
    for draw in (lbnr.plots.profiles, lbnr.plots.history):
        assert len(draw(tmp_path, ["gzz", "Ezz"]).axes) == 3
        assert len(draw(tmp_path, "Kretschmann").axes) == 1


class Lump(Spacetime):
    """√γ = 1 + exp(−r²/2)"""

    exact = satisfies_constraints = False

    def data(self, grid, time):
        element = 1 + gaussian(grid)
        return lbnr.ADMData(1.0, np.multiply.outer(np.eye(3), element ** (2 / 3)), 0.0)


def gaussian(grid):
    return np.exp(-sum(x**2 for x in grid.coordinates()) / 2)


@pytest.mark.parametrize("kind", ["stretched", "rotating refined"])
def test_an_integral_covers_all_of_space_once(kind):
    sims = [lbnr.Simulation(grid_of(kind, cells), Lump()) for cells in (18, 27)]
    exact = (2 * np.pi) ** 1.5 + np.pi**1.5
    errors = [abs(sim.integral(lambda state: gaussian(state.grid)) / exact - 1) for sim in sims]
    if "refined" in kind:
        assert_converges(errors, 1e-5, 3.7)
    assert errors[1] < 1e-5
    side = 2 * sims[1].grid.stretch.physical(4.5) if kind == "stretched" else 12
    assert sims[1].integral(1) == pytest.approx(side**3 + (2 * np.pi) ** 1.5, rel=1e-6)


@pytest.mark.parametrize("order", [4, 6, 8])
def test_integrals_on_refined_grids_have_the_schemes_order(order):
    def wave(state):
        return np.exp(np.cos(2 * np.pi * state.grid.coordinates()[0]))

    errors, flat = [], lbnr.ADMData(1.0, np.eye(3), 0.0)
    for cells in (32, 64):
        sim = lbnr.Simulation(
            periodic(cells, 1, [0.25]), flat, scheme=lbnr.OverRelaxed(order=order)
        )
        errors.append(abs(sim.average(wave) - i0(1)))
        assert sim.integral(1) == pytest.approx(cells**-2.0, rel=1e-13)
    assert_converges(errors, 10.0 ** -(order + 2), order - 0.3, ratio=2)


@pytest.mark.parametrize("face", ["periodic", "rotating"])
def test_a_box_that_sticks_out_counts_once(face):
    sim = sticking_out(face)
    images = 1 + (face == "rotating")
    images *= 2 ** sum(faces.count("reflecting") == 1 for faces in sim.grid.boundary)
    expected = images * np.prod(sim.grid.shape) * sim.grid.spacing**3
    assert sim.integral(1) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="only the coarsest level"):
        sim.average(sim.lapse)


def test_a_name_a_function_and_an_array_agree():
    sim = lbnr.Simulation(periodic(16, 1), WavyUniverse())
    density = sim.field("energy_density")
    ways = ["energy_density", density, lambda state: state.energy_density]
    weights = np.sqrt(np.linalg.det(sim.metric.T).T)
    assert [sim.average(way) for way in ways] == pytest.approx(
        [np.average(density, weights=weights)] * 3
    )
    assert sim.average(sim.grid.coordinates()[0] ** 2 < 1) == pytest.approx(1)
    with pytest.raises(ValueError, match="unknown scalar field 'metric'"):
        sim.average("metric")


@pytest.mark.parametrize("kind", ["stretched", "refined"])
def test_the_adm_mass_of_a_hole_at_rest(kind):
    sims = [lbnr.Simulation(grid_of(kind, cells), BrillLindquist()) for cells in (18, 27)]
    found = [sim.adm_integrals(3.1) for sim in sims]
    assert_converges([abs(each.pop("mass") - 1) for each in found], 1e-5, 3.7)
    assert list(found[1].values()) == pytest.approx([0] * 6, abs=1e-14)
    with pytest.raises(ValueError, match="sphere of radius 7 is outside"):
        sims[0].adm_integrals(7)


def test_the_adm_momenta_of_a_moving_spinning_hole():
    place, momentum, spin = np.array([(0.3, -0.2, 0.1), (0.1, 0.2, -0.1), (0.05, -0.1, 0.2)])
    hole = BowenYork([1.0], [place], [momentum], [spin])
    sim = lbnr.Simulation(lbnr.Grid((32, 32, 32), 0.5, boundary="radiative"), hole)
    mass, *vectors = sim.adm_integrals(6.0).values()
    assert vectors == pytest.approx([*momentum, *(spin + np.cross(place, momentum))], abs=2e-5)
    assert mass == pytest.approx(hole.adm_mass, rel=0.02)


def test_the_adm_mass_of_data_that_are_not_conformally_flat():
    """On Kerr–Schild slices it tends to its limit as 1/radius."""
    sim = lbnr.Simulation(lbnr.Grid.octant(24, 20.0), Kerr())
    near, far = (sim.adm_integrals(radius)["mass"] for radius in (200, 400))
    assert 2 * far - near == pytest.approx(1, abs=2e-4)
