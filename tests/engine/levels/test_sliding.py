"""Boxes that slide keep all that their cells have, and only their new cells start."""

import cProfile
import dataclasses
import pstats

import numpy as np
import pytest
from reference.kernel import mesh_of, orders, view_of
from reference.refined import Drifting, boxes_of, periodic, spans_of

import lbnr
from lbnr import OverRelaxed
from lbnr._engine.parallel import partition
from lbnr._engine.parallel.spans import Span
from lbnr.spacetimes import Spacetime

SETTINGS = {
    "phase correction": {"scheme": OverRelaxed(0.2, order=6)},
    "trends": {"scheme": OverRelaxed(0.2, extrapolate_sources=True), "formulation": lbnr.Z4c()},
    "two sets": {"scheme": OverRelaxed(0.2), "matter": lbnr.matter.ScalarField(1.0)},
}


def arrays_on(box, cells):
    window = cells.within(Span.around(box.partition.grid)).slices
    return {name: array[window] for name, array in box.arrays()}


@pytest.mark.parametrize("name", SETTINGS)
def test_cells_that_stay_keep_their_populations_and_history(name):
    spacetime = Drifting((0.3, 0, 0), ((0.0, 0.0, 0.0),), ripple=0.01)
    sim = lbnr.Simulation(periodic(24, 2, [0.2]), spacetime, **SETTINGS[name])
    for _ in range(30):
        old = boxes_of(sim)[1]
        # The driven cells at the faces that do not move stay too.
        (x, y, _), (x_end, y_end, _) = old.span
        staying = Span((x, y - 2, 0), (x_end - 2, y_end + 2, 1))
        before = arrays_on(old, staying)
        mesh_of(sim).advance(sim.iteration + 1, 1, None, None)  # Only level 0 steps.
        new = sim._evolution._level(1)[0]
        if new is not old:
            break
        sim.step(0)
    assert new.span == Span((x - 2, y, 0), (x_end - 2, y_end, 1))
    after = arrays_on(new, staying)
    assert len(after) > 80
    for key, array in before.items():
        np.testing.assert_array_equal(after[key], array, err_msg=key)
    with pytest.raises(RuntimeError, match="moved on"):
        old.kernel.read("values/betax")


@dataclasses.dataclass(frozen=True)
class CarriedWave(Spacetime):
    """A weak gravitational wave, seen from coordinates that drift across it."""

    positions = ((0.0, 0.0, 0.0),)
    drift = (0.3, 0.2, 0.0)

    def data(self, grid, time):
        x, y, _ = grid.coordinates()
        frequency = 2 * np.pi * np.sqrt(2)
        phase = 2 * np.pi * (x + y + sum(self.drift) * time) - frequency * time
        plus = np.array([[-0.5, 0.5, 0], [0.5, -0.5, 0], [0, 0, 1]])[..., None, None, None]
        metric = np.eye(3)[..., None, None, None] + 1e-7 * plus * np.sin(phase)
        curvature = 1e-7 * plus * frequency / 2 * np.cos(phase)
        return lbnr.ADMData(1.0, metric, curvature, np.reshape(self.drift, (3, 1, 1, 1)))


@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=repr)
def test_a_wave_converges_in_a_box_that_slides(formulation):
    def error(cells, **fixed):
        wave, scheme = CarriedWave(), OverRelaxed(0.2, order=6)
        grid = periodic(cells, 2, [0.25], **fixed)
        sim = lbnr.Simulation(grid, wave, scheme=scheme, formulation=formulation)
        sim.run(1.0)
        return np.abs(sim.metric - wave.data(grid, sim.time).metric).max() / 1e-7

    errors = [error(cells) for cells in (24, 48)]
    assert errors[1] < min(5e-3, 1.2 * error(48, centres=[(0, 0, 0)]))
    assert orders(errors) > 1.8


def test_a_box_never_goes_back_while_its_puncture_goes_on():
    spacetime = Drifting((0.3, 0.26, 0), ((0.0, 0.0, 0.0),), ripple=1e-3)
    sim, corners = lbnr.Simulation(periodic(40, 2, [0.1]), spacetime, scheme=OverRelaxed(0.2)), []
    for _ in range(150):
        sim.step()
        corners.append(spans_of(sim)[1][1][:2])
    assert set(np.diff(corners, axis=0).ravel()) == {0, -2}


def test_a_wide_box_round_a_finer_one_waits_while_its_puncture_strays():
    spacetime = Drifting((0.3, 0, 0), ((0.0, 0.0, 0.0),), ripple=1e-3)
    sim = lbnr.Simulation(periodic(80, 1, [0.3, 0.05]), spacetime, scheme=OverRelaxed(0.2))
    wide, fine = [], []
    for _ in range(160):
        sim.step()
        for corners, box in zip((wide, fine), boxes_of(sim)[1:], strict=True):
            corners.append(box.span.begin[0])
    # Its half-width is 48 cells, so the puncture may stray by a quarter of 24.
    assert set(np.diff(wide)) == {0, -6}
    assert set(np.diff(fine)) == {0, -2}


@dataclasses.dataclass(frozen=True)
class Whirl(Spacetime):
    """Its shift carries two points round the origin, and half a turn leaves it alone."""

    positions = ((1.5, 8.0, 0.0), (-1.5, -8.0, 0.0))
    matter = lbnr.matter.ScalarField(0.1)
    satisfies_constraints = exact = False

    def data(self, grid, time):
        x, y, _ = grid.coordinates()
        fall = np.exp(-(((x**2 + y**2) / 200) ** 2))
        lump = 0.01 * fall * np.cos((x + 2 * y) / 4)
        shift = 0.04 * fall * np.array([y, -x, 0 * x])
        return lbnr.ADMData(1 + lump, np.eye(3), 0.0, shift, scalar=lump, scalar_momentum=0.0)


@pytest.mark.parametrize("order", [4, 6])
def test_a_box_that_passes_a_rotating_face_turns_its_populations(order, monkeypatch):
    monkeypatch.setattr(partition, "_LONG_ROW", 1)

    def start(low):
        cells = 22 if low == "rotating" else 44
        faces = {"x-": low, "x+": "radiative", "y": "radiative"}
        levels = lbnr.Refinement([3.0])
        origin = (22.5 - cells, -21.5, 0)
        grid = lbnr.Grid((cells, 44, 1), 1.0, origin=origin, boundary=faces, refinement=levels)
        scheme = OverRelaxed(0.2, order=order)
        return lbnr.Simulation(grid, Whirl(), scheme=scheme, formulation=lbnr.BSSN())

    half, whole = start("rotating"), start("radiative")
    above = spans_of(half)[1][1][1] > 44
    for sim in (half, whole):
        sim.run(14.0)
    assert above and spans_of(half)[1][1][1] < 44
    points = view_of(whole).punctures[0, 1:4] + np.random.default_rng(1).uniform(-2, 2, (30, 3))
    for name in ("curvature", "scalar_momentum"):
        np.testing.assert_allclose(
            half.sample(name, points), whole.sample(name, points), atol=1e-12
        )


def test_python_takes_no_part_in_a_coarse_step():
    levels = lbnr.Refinement([0.2 / 2**level for level in range(7)])
    grid = lbnr.Grid((48, 1, 1), 1 / 48, refinement=levels)
    spacetime = Drifting((0.3, 0, 0), ((-0.2, 0, 0), (0.2, 0, 0)), ripple=0.01)
    sim = lbnr.Simulation(grid, spacetime, scheme=OverRelaxed(0.2))
    for _ in range(3):
        profile = cProfile.Profile()
        profile.runcall(sim.step)
        assert pstats.Stats(profile).total_calls < 1000
