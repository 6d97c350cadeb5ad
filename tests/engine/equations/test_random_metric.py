"""Any 4-metric, with its own Einstein tensor as the matter, must satisfy the kernel's equations."""

from functools import partial

import numpy as np
import pytest
from reference import geometry
from reference.geometry import determinant, ein, inverse
from reference.kernel import flux_and_source
from reference.samples import RandomMetric

import lbnr
from lbnr.matter import StressEnergy

EVENT = np.array([0.0, 0.13, 0.52, 0.81]).reshape(4, 1, 1, 1)


def variables(spacetime, events, name):
    lapse, metric, curvature, _ = spacetime.adm(events)
    up, d = inverse(metric), spacetime.jet(events, 1)[1][1:, 1:, 1:] / 2
    w, trace = determinant(metric) ** (-1 / 6), ein("ij,ij", up, curvature)
    d_trace, e_trace = ein("rs,krs->k", up, d), ein("rs,rsk->k", up, d)
    return {
        "alp": lapse,
        "alp2": lapse**2,
        "g": metric,
        "v": d_trace - e_trace,
        "k": curvature,
        "densitised k": w**3 * curvature,
        "w": w,
        "theta": 0 * w,
        "gt": w**2 * metric,
        "trk": trace,
        "at": w**2 * (curvature - metric * trace / 3),
        "gamma": ein("ik,k->i", up, 2 * e_trace - 2 / 3 * d_trace) / w**2,
    }[name]


def residual(spacetime, names, spacing, *, matter_factor=1, **choices):
    """The largest |∂_t u + ∂_k F^k − S| at EVENT, with F and S from the kernel."""
    grid = lbnr.Grid((13, 13, 13), spacing, origin=EVENT[1:].ravel() - 6 * spacing)
    matter = StressEnergy(*(matter_factor * part for part in spacetime.stress_energy(EVENT)))
    terms = lbnr.Simulation(
        grid,
        spacetime,
        slicing=lambda state: spacetime.q(EVENT),
        shift="frozen",
        matter=lambda state: matter,
        **choices,
    )._evolution.box.fluxes_and_sources()
    worst = 0.0
    for name in names:
        rate = geometry.derivative(partial(variables, spacetime, name=name))(EVENT)[0]
        flux, source = flux_and_source(terms, name.split()[-1])
        balance = rate + np.trace(geometry.stencil_gradient(flux, spacing)) - source
        worst = max(worst, np.abs(balance[..., 6, 6, 6]).max())
    return worst


@pytest.fixture(params=[(0, True), (1, True), (2, False)], ids=["shift", "shift 2", "no shift"])
def spacetime(request):
    return RandomMetric(0.1, seed=request.param[0], shifted=request.param[1])


@pytest.mark.parametrize("system", ["einstein", "ricci"])
def test_the_papers_equations(spacetime, system):
    choices = {"scheme": lbnr.BGK(), "formulation": lbnr.BonaMasso(system)}
    coarse, fine = (residual(spacetime, ["alp", "g", "v", "k"], h, **choices) for h in (2e-4, 1e-4))
    assert fine < 1e-6
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    ("formulation", "names"),
    [
        (lbnr.BonaMasso("einstein"), ["alp2", "g", "v", "densitised k"]),
        (lbnr.BonaMasso("ricci", damping=1), ["alp2", "g", "v", "densitised k"]),
        (lbnr.BSSN(), ["alp", "w", "gt", "trk", "at", "gamma"]),
        (lbnr.Z4c(1), ["alp", "w", "gt", "trk", "at", "gamma", "theta"]),
    ],
    ids=["einstein", "ricci", "BSSN", "Z4c"],
)
def test_the_default_schemes_equations(spacetime, formulation, names):
    coarse, fine = (residual(spacetime, names, h, formulation=formulation) for h in (4e-3, 2e-3))
    assert fine < (2e-7 if "theta" in names else 1e-7)  # Θ's flux is smoothed, to the same order.
    assert coarse / fine == pytest.approx(16, rel=0.1)


def test_the_check_notices_slightly_wrong_matter(spacetime):
    for name in ("v", "densitised k"):
        assert residual(spacetime, [name], 1e-3, matter_factor=1.001) > 1e-5
