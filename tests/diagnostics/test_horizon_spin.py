"""The spin and the Christodoulou mass of a horizon."""

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics import HorizonFinder
from lbnr.spacetimes import BowenYork, BrillLindquist

SLANTED = np.array([0.2, -0.3, 0.6])


def box(cells, width, mirrored=""):
    """A cube about the origin, of which only the positive side is kept along `mirrored`."""
    spacing = width / cells
    return lbnr.Grid(
        [cells // 2 if axis in mirrored else cells for axis in "xyz"],
        spacing,
        origin=[spacing / 2 - width / 2 * (axis not in mirrored) for axis in "xyz"],
        boundary=[("reflecting" if a in mirrored else "radiative", "radiative") for a in "xyz"],
    )


def horizon(grid, initial, **options):
    sim = lbnr.Simulation(grid, initial, formulation=lbnr.BSSN())
    return sim.attach(HorizonFinder(**options)).horizons[0]


class DistortedKerr(lbnr.spacetimes.Spacetime):
    """A Kerr–Schild slice of unit mass, in coordinates that hide its axial symmetry."""

    satisfies_constraints = False
    spin = 0.7

    def data(self, grid, time):
        point = np.array(grid.coordinates())
        jacobian = self.gradient(self.undistorted, point)
        point = self.undistorted(point)
        metric, shift, lapse = self.metric(point), self.shift_form(point), self.lapse(point)
        inverse = np.moveaxis(np.linalg.inv(np.moveaxis(metric, (0, 1), (3, 4))), (3, 4), (0, 1))
        d = self.gradient(self.metric, point)
        christoffel = (d.swapaxes(0, 1) + np.moveaxis(d, 0, 2) - d) / 2
        slope = self.gradient(self.shift_form, point)
        slope -= np.einsum("ab...,a...,bij...->ij...", inverse, shift, christoffel)
        curvature = (slope + slope.swapaxes(0, 1)) / (2 * lapse)
        pulled = (
            np.einsum("ia...,jb...,ab...->ij...", jacobian, jacobian, tensor)
            for tensor in (metric, curvature)
        )
        return lbnr.ADMData(lapse, *pulled)

    @staticmethod
    def undistorted(point):
        x, y, z = point
        return np.array([1.15 * x + 0.2 * y + 0.03 * z * z, 0.9 * y + 0.04 * x * y, z])

    @staticmethod
    def gradient(function, point, step=1e-5):
        steps = step * np.eye(3)[..., None, None, None]
        return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in steps])

    def potential_and_ray(self, point):
        (x, y, z), a = point, self.spin
        excess = (x * x + y * y + z * z - a * a) / 2
        # Well inside the horizon, the ring singularity is cut off.
        r = np.maximum(np.sqrt(excess + np.hypot(excess, a * z)), 0.3)
        ray = [(r * x + a * y) / (r * r + a * a), (r * y - a * x) / (r * r + a * a), z / r]
        return 2 * r**3 / (r**4 + (a * z) ** 2), np.array(ray)

    def metric(self, point):
        potential, ray = self.potential_and_ray(point)
        return np.eye(3)[..., None, None, None] + potential * ray[:, None] * ray

    def shift_form(self, point):
        return np.multiply(*self.potential_and_ray(point))

    def lapse(self, point):
        return (1 + self.potential_and_ray(point)[0]) ** -0.5


def test_slanted_spin_converges():
    hole = BowenYork([1], [(0.01, 0.02, 0)], spins=[SLANTED], mass_kind="puncture")
    found = [horizon(box(cells, 1.7), hole, max_degree=6) for cells in (18, 36)]
    coarse, fine = (np.abs(each.angular_momentum - SLANTED).max() for each in found)
    assert fine < min(2e-4, coarse / 10)
    # A little of the puncture mass is radiation outside the horizon.
    assert 0.99 < found[1].christodoulou_mass < 1
    assert found[1].spin == pytest.approx(SLANTED / found[1].christodoulou_mass ** 2, abs=2e-4)


def test_kerr_in_distorted_coordinates():
    found = [horizon(box(n, 6), DistortedKerr(), radii=[1.9]) for n in (24, 48)]
    coarse, fine = (abs(each.spin[2] - 0.7) for each in found)
    assert fine < min(1e-4, coarse / 8)
    assert found[1].christodoulou_mass == pytest.approx(1, abs=1e-4)
    assert found[1].mass == pytest.approx(np.sqrt((1 + np.sqrt(1 - 0.7**2)) / 2), abs=1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_a_mirror_changes_nothing(axis):
    hole = BowenYork([1], [(0, 0, 0)], spins=[-0.4 * np.eye(3)[axis]])
    whole, half = (horizon(box(20, 2, m), hole, max_degree=4) for m in ("", "xyz"[axis]))
    assert half.spin == pytest.approx(whole.spin, abs=1e-7)
    assert np.flatnonzero(half.spin).tolist() == [axis]


def test_a_hole_and_its_image_spin_oppositely():
    pair = BowenYork([1, 1], [(0, 0, 1.2), (0, 0, -1.2)], spins=[(0.3, 0, 0), (-0.3, 0, 0)])
    grid = lbnr.Grid(
        (20, 20, 22), 0.1, origin=(-0.95, -0.95, 0.05), boundary=box(20, 2, "z").boundary
    )
    upper, lower, _ = lbnr.Simulation(grid, pair).attach(HorizonFinder(max_degree=6)).horizons
    assert upper.angular_momentum == pytest.approx((0.3, 0, 0), abs=3e-3)
    assert lower.spin == pytest.approx(-np.array(upper.spin), abs=1e-7)


@pytest.mark.parametrize("mirrored", ["", "xyz"])
def test_a_hole_at_rest_has_no_spin(mirrored):
    found = horizon(box(20, 2, mirrored), BrillLindquist(), max_degree=4)
    assert found.spin == (0, 0, 0)
    assert found.christodoulou_mass == found.mass


def test_kuibit_reads_the_spin_and_a_checkpoint_keeps_it(tmp_path):
    simdir = pytest.importorskip("kuibit.simdir")
    sim = lbnr.Simulation(box(20, 2), BowenYork([1], [(0, 0, 0)], spins=[SLANTED / 2]))
    finder = sim.attach(HorizonFinder(every=sim.dt, max_degree=4))
    sim.attach(lbnr.Output(tmp_path / "run"))
    sim.run(until=2 * sim.dt)
    last = finder.horizons[0]

    read = simdir.SimDir(str(tmp_path / "run")).horizons[0, 1]
    assert len(read.mass) == 3
    assert read.mass_final == last.christodoulou_mass
    assert read.dimensionless_spin_final == pytest.approx(np.linalg.norm(last.spin))
    assert tuple(read[f"coordspin{axis}"].y[-1] for axis in "xyz") == last.angular_momentum
    assert "spin (0.0" in finder.summary()

    sim.save(tmp_path / "saved.h5")
    loaded = lbnr.Simulation.load(tmp_path / "saved.h5")
    assert loaded.attach(HorizonFinder(every=sim.dt, max_degree=4)).horizons[0].spin == last.spin


def test_horizons_saved_without_spins_are_restored():
    sim = lbnr.Simulation(box(20, 2, "z"), BowenYork([1], [(0, 0, 0)], spins=[(0, 0, 0.4)]))
    finder = sim.attach(HorizonFinder(every=sim.dt, max_degree=4))
    before, state = finder.horizons[0], finder.state()
    del state["angular_momenta"]
    finder.restore(state)
    assert finder.horizons[0].mass == before.mass
    assert np.isnan(finder.horizons[0].spin).all()
    assert "nan" not in finder.summary()
    sim.step()
    assert finder.horizons[0].spin == pytest.approx(before.spin, abs=0.01)


def test_the_small_horizon_of_a_fast_spinner_is_found():
    hole = BowenYork([1], [(0, 0, 0)], spins=[(0, 0, 0.9)], mass_kind="puncture")
    found = horizon(box(48, 1.4, "z"), hole, max_degree=6)
    assert found.angular_momentum == pytest.approx((0, 0, 0.9), abs=1e-3)
