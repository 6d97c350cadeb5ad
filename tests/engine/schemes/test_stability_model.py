"""The matrices of scripts/validation/stability.py are those of the kernel's own steps.

A faint scalar field on flat space obeys the model's wave equation, with u = δt π and v = φ.
"""

import numpy as np
import pytest
from conftest import script
from reference.kernel import box_of, mesh_of

import lbnr

stability = script("stability.py")

SHAPE = (9, 10, 11)
WAVE = 2 * np.pi * np.array([2, -3, 4]) / SHAPE
# Its gravity, of second order, is far below round-off.
MODE = 1e-20 * np.exp(1j * np.tensordot(WAVE, np.indices(SHAPE), 1))
COURANT = 0.19
ROUND_OFF = 1e-13

each_order = pytest.mark.parametrize("order", [4, 6, 8])
each_shift = pytest.mark.parametrize(
    "shift", [(0, 0, 0), (0.2, -0.1, 0.15)], ids=["still", "shift"]
)
each_kind = pytest.mark.parametrize(
    ("formulation", "corrected"),
    [(lbnr.BonaMasso(), True), (lbnr.BonaMasso(), False), (lbnr.BSSN(), False)],
    ids=["corrected", "uncorrected", "projected"],
)


class Pair:
    """The kernel and the model, which begin with one random state of one Fourier mode."""

    def __init__(self, formulation, shift, **scheme):
        self.sim = lbnr.Simulation(
            lbnr.Grid(SHAPE, 1.0),
            lbnr.ADMData(1, np.eye(3), 0, shift, scalar=0, scalar_momentum=0),
            scheme=lbnr.OverRelaxed(COURANT, damping=0, **scheme),
            formulation=formulation,
            matter=lbnr.matter.ScalarField(),
        )
        model = self.model = stability.Model(self.sim.scheme, WAVE[None], shift)
        self.start = np.array([1, 1j]) @ np.random.default_rng(7).normal(size=(2, 10))
        dt = self.sim.dt
        # Each array's weights on the model's state.
        self.arrays = {
            **{f"populations/pi/{2 * k}": model.forward[k] / dt for k in range(3)},
            **{f"populations/pi/{2 * k + 1}": model.backward[k] / dt for k in range(3)},
            "resting/phi": model.resting,
            "previous/phi": model.lagged / dt,
            # π has no source, so this holds only what sharpening adds.
            "previous/pi": 2 * (model.sharpening - 1) * model.total / dt**2,
            "values/pi": model.u / dt,
            "values/phi": model.v,
        }
        if model.corrected:
            self.arrays["last_change/pi"] = model.last / dt
            self.arrays["change_before/pi"] = model.before / dt

    def miss(self, product, first, steps=1):
        """How far the kernel's steps from the iteration `first` end from the model's product."""
        kernel = box_of(self.sim).kernel
        assert set(self.arrays) == {a for a in kernel.arrays() if a.split("/")[1] in ("phi", "pi")}
        first_arrays = self.cells(self.start)
        for name, array in zip(self.arrays, first_arrays, strict=True):
            kernel.write(name, array)
        mesh_of(self.sim).resume([first], [])
        self.sim.step(steps)
        found = np.array([kernel.read(name)[0] for name in self.arrays])
        return np.abs(found - self.cells(product[0] @ self.start)).max() / first_arrays.max()

    def cells(self, state):
        return np.array([(weights[0] @ state * MODE).real for weights in self.arrays.values()])


@each_order
@each_shift
@each_kind
def test_a_step_a_filter_and_a_rebuild(order, shift, formulation, corrected):
    pair = Pair(formulation, shift, order=order, phase_correction=corrected, rebuild_every=16)
    step, rebuild = pair.model.step(), pair.model.rebuild()
    interval, filtered = pair.model.filter()
    assert pair.miss(step, first=0) < ROUND_OFF
    assert pair.miss(filtered @ step, first=interval - 1) < ROUND_OFF
    assert pair.miss(step @ rebuild, first=16) < ROUND_OFF
    # Neither the filter nor the rebuild is too slight to be seen.
    assert min(pair.miss(step, first=interval - 1), pair.miss(step, first=16)) > 1e-3


@each_order
@each_kind
@pytest.mark.parametrize("rebuild_every", [0, 4])
def test_a_whole_cycle(order, formulation, corrected, rebuild_every):
    scheme = {"order": order, "phase_correction": corrected, "rebuild_every": rebuild_every}
    pair = Pair(formulation, (0.2, -0.1, 0.15), dissipation=0.9, **scheme)
    steps, cycle = pair.model.cycle()
    # The kernel leaves the rebuild that ends a cycle until its next step.
    assert pair.miss(pair.model.step() @ cycle, first=0, steps=steps + 1) < ROUND_OFF


@pytest.mark.parametrize(("steps", "interval"), [(6 - 1e-9, 5), (6 + 1e-9, 6), (20, 8)])
def test_the_filter_runs_as_often(steps, interval):
    dissipation = stability.STRONGEST_FILTER / steps / COURANT
    pair = Pair(lbnr.BonaMasso(), (0, 0, 0), dissipation=dissipation)
    found, filtered = pair.model.filter()
    assert found == interval
    product = filtered @ np.linalg.matrix_power(pair.model.step(), interval)
    assert pair.miss(product, first=0, steps=interval) < ROUND_OFF
