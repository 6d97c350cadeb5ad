"""The Teukolsky wave and its Ψ4."""

import aurel
import numpy as np
import pytest
from reference.kernel import view_of
from reference.refined import orbit
from reference.samples import Lumps

import lbnr
from lbnr.diagnostics import WaveExtraction, Waveform
from lbnr.diagnostics._extraction import psi4
from lbnr.spacetimes import Spacetime, Teukolsky


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("centre", [(0, 0, 0), (0.6, 0.48, 0.64), (1, -2, 0.5)])
def test_teukolsky_wave_is_a_transverse_traceless_wave(order, centre):
    """At the origin, where its two formulas meet, and outside."""
    wave, step, time = Teukolsky(1e-3, 1.0, order), 2e-3, 0.7
    grid = lbnr.Grid((3, 3, 3), step, origin=np.array(centre) - step)
    before, now, after = (wave.data(grid, time + step * n) for n in (-1, 0, 1))
    middle = (..., 1, 1, 1)
    h = now.metric[middle]
    low, high = (
        [now.metric[(..., *cell)] for cell in 1 + s * np.eye(3, dtype=int)] for s in (-1, 1)
    )
    laplacian = sum(low) + sum(high) - 6 * h
    acceleration = before.metric[middle] + after.metric[middle] - 2 * h
    rate = (after.metric - before.metric)[middle] / (2 * step)
    size = abs(h - np.eye(3)).max()
    assert size > 1e-6
    assert abs(np.trace(h) - 3) < 1e-14
    assert abs(sum(high[k][k] - low[k][k] for k in range(3))).max() / step < 1e-3 * size
    assert abs(laplacian - acceleration).max() / step**2 < 1e-3 * size
    assert abs(rate + 2 * now.curvature[middle]).max() < 1e-3 * size


def test_teukolsky_amplitude_is_the_perturbation_at_the_origin():
    metric = Teukolsky(0.01, 2.0).data(lbnr.Grid((1, 1, 1), 1), 0).metric[..., 0, 0, 0]
    assert np.allclose(metric, np.diag([0.995, 0.995, 1.01]), rtol=0, atol=1e-14)


def test_energy_flux_equals_the_energy_in_the_wave():
    wave, grid = Teukolsky(1e-3), lbnr.Grid.octant(30, 0.25)
    # Away from the centre, half of the energy is in K_ij.
    energy = 2 * 8 * (wave.data(grid, 4.0).curvature ** 2).sum() * 0.25**3 / (16 * np.pi)
    times = np.linspace(994, 1006, 400)
    flux = Waveform(1000.0, times, {(2, 0): wave.psi4(times, 1000.0)}).energy()[-1]
    assert flux == pytest.approx(energy, rel=1e-3)


def mode_error(cells_per_width, stretch, order):
    """The largest error in the l = 2 mode of Ψ4 as its peak passes radius 2, over that peak."""
    grid = lbnr.Grid.octant(4 * cells_per_width, 1 / cells_per_width, stretch=stretch)
    sim = lbnr.Simulation(grid, Teukolsky(order=order))
    extraction = sim.attach(WaveExtraction(radii=[2.0], every=0.25))
    sim.run(until=3.0)
    waveform = extraction.waveform()
    exact = sim.spacetime.psi4(waveform.times, 2.0)
    return np.abs(waveform.psi4[2, order] - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize(("stretch", "order"), [(None, 0), (lbnr.Fisheye(2, 2.5, 1), 2)])
def test_extracted_mode_converges_to_the_exact_one(stretch, order):
    coarse, fine = (mode_error(n, stretch, order) for n in (5, 8))
    assert fine < 0.01
    assert np.log(coarse / fine) / np.log(8 / 5) > 2


class Tumbled(Spacetime):
    """A Teukolsky wave in flight, moved and sheared so that it has no symmetry left."""

    SHEAR = np.array([[1.1, 0.2, -0.1], [0.1, 0.9, 0.15], [-0.2, 0.1, 1.0]])
    satisfies_constraints = False

    def data(self, grid, time):
        x = np.einsum("ij,j...->i...", self.SHEAR, grid.coordinates()) + 0.1
        h, rate = (Teukolsky(1e-4)._perturbation(x, 0.6, n) for n in (0, 1))
        tensors = (h + np.eye(3)[..., None, None, None], -rate / 2)
        pulled = (np.einsum("ai,bj,ab...->ij...", self.SHEAR, self.SHEAR, t) for t in tensors)
        return lbnr.ADMData(1, *pulled)


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("case", ["periodic", "flat axis", "octant", "rotating"])
def test_the_cells_round_the_points_give_what_all_the_cells_do(case, order):
    scheme = lbnr.OverRelaxed(order=order)
    if case == "rotating":
        sim = orbit(rotating=True, order=order)
    elif case == "octant":
        grid = lbnr.Grid.octant(20, 0.25, stretch=lbnr.Fisheye(ratio=2, radius=2.0, width=1.0))
        sim = lbnr.Simulation(grid, Teukolsky(1e-3, 1.0, 2), scheme=scheme)
    else:
        grid = lbnr.Grid((20, 20, 20 if case == "periodic" else 1), 0.05)
        sim = lbnr.Simulation(
            grid, Lumps(scalar=True), scheme=scheme, matter=lbnr.matter.ScalarField(1.0)
        )
    sim.step(1)
    view = view_of(sim)
    # Each point by itself, so that none has its cells worked out for another.
    points = np.random.default_rng(3).uniform(-2, 2, (3, 12)) ** 3 / 3
    expected = view.probe("metric", "electric_weyl", "magnetic_weyl")(points)
    found = np.concatenate([view.weyl_at(point[:, None]) for point in points.T], axis=-1)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs.value, atol=1e-12 * np.abs(theirs.value).max())


def test_psi4_agrees_with_aurel():
    differences = []
    for spacing in (0.2, 0.1):
        # The cell at the middle is the same point on both grids.
        origin = np.array([0.7, 0.4, 0.5]) - 7 * spacing + 1e-3
        grid = lbnr.Grid((15, 15, 15), spacing, origin=origin, boundary="radiative")
        sim = lbnr.Simulation(grid, Tumbled())
        box = {}
        for name, first in zip("xyz", origin, strict=True):
            box |= {f"N{name}": 15, f"d{name}": spacing * (1 - 1e-13), f"{name}min": first}
        theirs = aurel.AurelCore(aurel.FiniteDifference(box, verbose=False), verbose=False)
        theirs.data |= {"gammadown3": sim.metric, "Kdown3": sim.curvature}
        theirs.freeze_data()
        inner = (..., slice(5, 10), slice(5, 10), slice(5, 10))
        expected = theirs["Weyl_Psi"][4][inner].ravel()
        ours = psi4(view_of(sim), np.array(grid.coordinates())[inner].reshape(3, -1))
        differences.append(abs(ours - expected).max() / abs(expected).max())
    assert differences[1] < min(3e-3, differences[0] / 8)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (lbnr.Grid.octant(16, 0.25), "radius of at most 2.7"),
        (lbnr.Grid((16, 16, 16), 0.25), "radius of at most 1.99"),
        (lbnr.Grid((16, 16, 16), 0.25, origin=(1, 1, 1)), "must surround the origin"),
    ],
)
def test_sphere_outside_the_grid_is_refused(grid, message):
    sim = lbnr.Simulation(grid, lbnr.ADMData(1, np.eye(3), 0))
    with pytest.raises(ValueError, match=f"radius 3 is outside the grid.*{message}"):
        sim.attach(WaveExtraction([1, 3], every=1))
    sim.step()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: WaveExtraction([], 1), "radii is empty"),
        (lambda: WaveExtraction([-1], 1), "greater than 0"),
        (lambda: WaveExtraction([1, 1.0], 1), "twice"),
        (lambda: WaveExtraction([1], 1).waveform(), "nothing has been measured"),
        (lambda: Teukolsky(order=1), "order must be 0 or 2"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()
