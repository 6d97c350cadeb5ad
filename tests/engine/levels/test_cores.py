"""The cores that keep a puncture's lattice modes under the finer boxes."""

import numpy as np
import pytest
from reference.kernel import box_of
from reference.refined import assert_restart_changes_nothing, boxes_of

import lbnr
from lbnr.spacetimes import BrillLindquist, GaugeWave

pytestmark = pytest.mark.filterwarnings("ignore:the black hole of mass")


def one_hole(half_width=18):
    grid = lbnr.Grid.octant(22, 1.0, refinement=lbnr.Refinement([half_width / 2, half_width / 4]))
    return lbnr.Simulation(grid, BrillLindquist(), scheme=lbnr.OverRelaxed(0.3, order=6))


def ripple(sim):
    """The rms Hamiltonian constraint on the middle level, between the finest box and its sponge."""
    violation = boxes_of(sim)[1].constraints().hamiltonian[:14, :14, :14]
    return np.sqrt(np.mean(violation[np.indices(violation.shape).max(axis=0) >= 9] ** 2))


def test_a_puncture_sends_no_ripple_out_from_under_a_box():
    cored, bare = one_hole(), one_hole()
    assert bare._evolution._guide.singular == [0]
    bare._evolution._guide.singular = []
    for sim in (cored, bare):
        sim.step(12)
    assert ripple(cored) < min(1e-4, ripple(bare) / 8)


def test_a_restart_keeps_the_cores(tmp_path):
    sim = one_hole(12)
    sim.step(1)
    assert_restart_changes_nothing(sim, tmp_path / "hole.h5", steps=1)


@pytest.mark.parametrize("order", [4, 6])
def test_a_core_damps_what_the_formula_says(order):
    courant, radius = 0.25, 0.3
    motions = [((0.1, -0.05, 0.0), (0.3, -0.2, 0.1)), ((-0.1, 0.1, 0.1), (-0.1, 0.4, 0.0))]
    grid = lbnr.Grid((10, 10, 10), 0.1)
    scheme = lbnr.OverRelaxed(courant, dissipation=0, order=order)
    sims = [lbnr.Simulation(grid, GaugeWave(direction=(1, 1, 1)), scheme=scheme) for _ in range(2)]
    plain, cored = map(box_of, sims)

    def populations(box):
        return np.array([box.kernel.read(f"populations/kxy/{v}")[0] for v in range(6)])

    def slope(u, axis):
        return (np.roll(u, -1, axis) - np.roll(u, 1, axis)) / 2

    def bend(u, axis):
        return np.roll(u, -1, axis) + np.roll(u, 1, axis) - 2 * u

    u, fluxes = plain.kernel.read("values/kxy")[0], plain.fluxes_and_sources()["kxy"][0]
    centres, speeds = np.transpose(motions, (1, 0, 2))[..., None, None, None]
    depths = ((np.array(grid.coordinates()) - centres) ** 2).sum(axis=1) / radius**2 + 1e-4
    tides = depths[:, None] ** -1.5
    drift = (tides * speeds).sum(axis=0) / tides.sum(axis=0)
    velocities, h = [(axis, sign) for axis in range(3) for sign in (1, -1)], populations(plain)
    for v, (axis, sign) in enumerate(velocities):
        flux = fluxes[axis]
        others = [other for other in range(3) if other != axis]
        moving = u / 6 + sign * courant * flux / 2
        if order == 4:
            corrected = flux - sum(bend(flux, other) for other in others) / 12
        else:
            corrected = flux + bend(flux / 12 - bend(flux, axis) / 120, axis)
            moving += sum(bend(u, other) for other in others) / 72 - bend(moving, axis) / 6
        change = -courant * sum(drift[other] * slope(flux, other) for other in range(3))
        h[v] -= sign * courant * (corrected - change / 2) / 2
        h[v] += sign * slope(moving, axis) / 2
    h = (h - h.mean(axis=0)) * np.maximum(1 - depths.min(axis=0) ** (2 if order == 4 else 8), 0)

    cored.kernel.set_cores(motions, radius)
    for sim in sims:
        sim.step()
    expected = [np.roll(each, sign, axis) for each, (axis, sign) in zip(h, velocities, strict=True)]
    assert np.abs(expected).max() > 1e-5
    np.testing.assert_allclose(populations(cored) - populations(plain), expected, atol=1e-15)
