"""`sim.constraints()` against aurel, the reference equations and exact solutions."""

import aurel
import numpy as np
import pytest
from reference import equations
from reference.geometry import ein, inverse, spectral_gradient
from reference.kernel import orders
from reference.samples import Lumps, RandomMetric, cube, smooth

import lbnr
from lbnr.matter import ScalarField, StressEnergy

CHOICES = [{}, {"scheme": lbnr.BGK(courant=0.25)}, {"formulation": lbnr.BSSN()}]
NAMES = ["OverRelaxed", "BGK", "BSSN"]


def relative_errors(sim, hamiltonian, momentum):
    own = sim.constraints()
    pairs = (own.hamiltonian, hamiltonian), (own.momentum, momentum)
    return [np.abs(ours - theirs).max() / np.abs(theirs).max() for ours, theirs in pairs]


def mismatch_with_aurel(cells):
    grid = cube(cells)
    density, momentum = 0.03 * smooth(grid, (), 8), 0.03 * smooth(grid, (3,), 9)
    sim = lbnr.Simulation(grid, Lumps(), matter=lambda state: StressEnergy(density, momentum))
    box = {"N{}": cells, "{}min": 0.0, "d{}": grid.spacing}
    box = {key.format(axis): value for key, value in box.items() for axis in "xyz"}
    differences = aurel.FiniteDifference(box, boundary="periodic", fd_order=8, verbose=False)
    peer = aurel.AurelCore(differences, verbose=False)
    peer.data.update(
        gammadown3=sim.metric,
        Kdown3=sim.curvature,
        rho_n=density,
        fluxup3_n=ein("ij,j->i", inverse(sim.metric), momentum),
    )
    peer.freeze_data()
    return relative_errors(sim, peer["Hamiltonian"], peer["Momentumdown3"])


def test_agree_with_aurel_to_truncation_error():
    coarse, fine = np.array([mismatch_with_aurel(cells) for cells in (12, 24)])
    assert fine.max() < 4e-4
    np.testing.assert_allclose(np.log2(coarse / fine), 4, atol=0.3)


@pytest.mark.parametrize("choices", CHOICES, ids=NAMES)
def test_are_fourth_order_with_a_scalar_field(choices):
    errors = []
    for cells in (12, 24):
        data = Lumps(shifted=True, scalar=True)
        sim = lbnr.Simulation(cube(cells), data, matter=ScalarField(2), **choices)
        field = sim.scalar, sim.scalar_momentum, spectral_gradient, 2 * sim.scalar**2
        matter = equations.scalar_matter(sim.metric, *field)
        expected = equations.constraints(sim.metric, sim.curvature, spectral_gradient, matter)
        errors.append(max(relative_errors(sim, *expected)))
        assert np.abs(sim.constraints().drift).max() < 1e-14
    assert errors[-1] < 4e-4
    assert orders(errors) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("field", ["hamiltonian", "momentum"])
def test_vanish_on_any_metric_with_its_own_matter(field):
    def setup(cells):
        return lbnr.Simulation(cube(cells), RandomMetric())

    result = lbnr.converge(setup, (10, 20), until=0, field=field)
    assert result.errors[-1] < 2.5e-3
    assert result.orders == pytest.approx([4], abs=0.3)


def test_drift_grows_at_the_rate_of_the_momentum_constraint():
    sim = lbnr.Simulation(cube(48, 2), Lumps(), scheme=lbnr.OverRelaxed(0.01))
    rate = sim.lapse * sim.constraints().momentum
    sim.step()
    assert np.abs(sim.constraints().drift / sim.dt - rate).max() < 2e-3 * np.abs(rate).max()


@pytest.mark.parametrize("formulation", [lbnr.BSSN(), lbnr.Z4c()], ids=["BSSN", "Z4c"])
def test_are_sixth_order_and_small_beside_a_puncture(formulation):
    hole = lbnr.spacetimes.BowenYork([1.0], [(0, 0, 0)], [(0.1, 0.2, 0)], [(0.1, 0, 0.3)])

    def violation(spacing):
        origin = np.array([0.4, 0.3, 0.35]) - 7 * spacing
        grid = lbnr.Grid((15, 15, 15), spacing, origin=origin, boundary="radiative")
        found = lbnr.Simulation(grid, hole, formulation=formulation).constraints()
        return np.abs(found.momentum[:, 7, 7, 7]).max(), abs(found.hamiltonian[7, 7, 7])

    coarse, fine = violation(0.04), violation(0.02)
    assert max(fine) < 2e-8
    assert np.log2(np.divide(coarse, fine)).min() > 5.5
