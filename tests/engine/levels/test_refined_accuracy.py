"""Waves and noise that cross refined boxes."""

import numpy as np
import pytest
from reference.kernel import orders, view_of
from reference.refined import Drifting, boxes_of, periodic, spans_of

import lbnr
from lbnr.spacetimes import GaugeWave, LinearWave, ScalarCosmology, ShiftedGaugeWave, Spacetime

CENTRE = [(0.13, -0.06, 0.05)]
OBLIQUE = (1, 1, 0)


def error(wave, cells, dimensions, radii, until, **choices):
    sim = lbnr.Simulation(periodic(cells, dimensions, radii, CENTRE), wave, **choices)
    sim.run(until)
    exact = wave.data(periodic(cells, dimensions), sim.time)
    return np.abs(sim.metric - exact.metric).max() / wave.amplitude


@pytest.mark.parametrize(
    ("kind", "ceiling", "order"),
    [(GaugeWave, 6e-4, 3.5), (LinearWave, 1e-3, 3.5), (ShiftedGaugeWave, 3e-3, 1.8)],
)
def test_an_oblique_wave_crosses_a_box_as_if_it_were_not_there(kind, ceiling, order):
    wave = kind(direction=OBLIQUE)
    refined, plain = ([error(wave, n, 2, radii, 2) for n in (16, 32)] for radii in ([0.25], None))
    assert np.all(np.divide(refined, plain) < 1.5)
    assert refined[1] < ceiling
    assert orders(refined)[0] > order


@pytest.mark.parametrize("order", [6, 8])
@pytest.mark.parametrize(
    ("formulation", "ceiling"), [(lbnr.BonaMasso(), 4e-4), (lbnr.BSSN(), 1.5e-2)]
)
def test_higher_orders_keep_their_accuracy(order, formulation, ceiling):
    choices = {"scheme": lbnr.OverRelaxed(order=order), "formulation": formulation}
    refined, plain = (error(GaugeWave(), 24, 1, radii, 3, **choices) for radii in ([0.2], None))
    assert refined < min(1.5 * plain, ceiling)


@pytest.mark.parametrize("order", [6, 8])
def test_fields_are_sharpened_rightly_beside_a_coarse_face(order):
    """The step is so short that only an error which the face makes at every step can show."""

    def change(cells):
        scheme = lbnr.OverRelaxed(1e-5, order=order)
        sim = lbnr.Simulation(periodic(cells, 1, [0.25], CENTRE), GaugeWave(), scheme=scheme)
        sim.step()
        state = boxes_of(sim)[1].state()
        return np.abs(state.curvature - GaugeWave().data(state.grid, sim.time).curvature).max()

    changes = [change(cells) for cells in (24, 48)]
    assert changes[0] < 1e-6
    assert orders(changes)[0] > 3.5


class Crumpled(Spacetime):
    """Flat space in uneven coordinates, which only the filter and the interpolation change."""

    def data(self, grid, time):
        metric = np.multiply.outer(np.eye(3), np.ones(grid.shape))
        metric[0, 0] += 0.1 * np.sin(2 * np.pi * grid.coordinates()[0])
        return lbnr.ADMData(1.0, metric, 0.0)


@pytest.mark.parametrize(("order", "ceiling"), [(4, 5e-7), (6, 1e-8)])
def test_the_filter_keeps_its_order_beside_a_coarse_face(order, ceiling):
    def change(cells):
        scheme = lbnr.OverRelaxed(0.3, order=order, dissipation=1)
        sim = lbnr.Simulation(periodic(cells, 1, [0.25], CENTRE), Crumpled(), scheme=scheme)
        before = boxes_of(sim)[1].state().metric
        sim.step(2)  # Only the finer box filters so soon.
        return np.abs(boxes_of(sim)[1].state().metric - before).max()

    changes = [change(cells) for cells in (24, 48)]
    assert changes[0] < ceiling
    assert orders(changes)[0] > 5.5


@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BSSN()])
def test_own_terms_and_a_scalar_field_run_on_every_level(formulation):
    def run(cells, radii, slicing):
        universe = ScalarCosmology(0.01, potential=lambda phi: (phi**4, 4 * phi**3), field=0.2)
        grid = periodic(cells, 3, radii, CENTRE)
        sim = lbnr.Simulation(grid, universe, formulation=formulation, slicing=slicing)
        sim.run(0.125)
        return np.array([sim.sample(name, CENTRE)[0] for name in ("scalar", "lapse")])

    best, coarse = run(24, None, "harmonic"), run(12, None, "harmonic")
    refined = run(12, [0.34], lambda state: state.trace_curvature)
    assert np.all(np.abs(refined - best) < 0.6 * np.abs(coarse - best))


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize(("shift", "moves"), [(0.0, False), (0.35, False), (0.35, True)])
def test_noise_on_three_levels_does_not_grow(order, shift, moves):
    noise = Drifting((shift, 0, 0), tuple(CENTRE) if moves else ())
    grid = periodic(16, 1, [0.36, 0.17], None if moves else CENTRE)
    sim = lbnr.Simulation(grid, noise, scheme=lbnr.OverRelaxed(0.2, order=order))

    def size():
        return max(box.state().curvature.std(axis=2).max() for box in boxes_of(sim))

    sim.run(0.25)
    first, places = size(), set()
    for time in range(1, 9):
        sim.run(time / 3 if moves else time)
        places.add(tuple(spans_of(sim)))
        assert size() < first
    assert (len(places) > 4) == moves


class CarriedWave(LinearWave):
    """The same wave in coordinates that move, so that boxes round `positions` do too."""

    positions = CENTRE

    def data(self, grid, time):
        still = super().data(grid, 0.7 * time)
        return lbnr.ADMData(
            1.0, still.metric, still.curvature, np.reshape([0.3, 0, 0], (3, 1, 1, 1))
        )


def test_a_box_that_moves_is_nearly_as_accurate_as_one_at_rest():
    errors = []
    for centres in (None, CENTRE):
        sim = lbnr.Simulation(periodic(32, 1, [0.2], centres), CarriedWave())
        sim.run(1.0)
        errors.append(
            np.abs(sim.metric - sim.spacetime.data(sim.grid, sim.time).metric).max() / 1e-8
        )
    assert errors[0] < min(1.3 * errors[1], 5e-4)


def test_samples_and_reductions_come_from_the_finest_cells():
    wave = GaugeWave(direction=(1, 1, 1))
    sim = lbnr.Simulation(periodic(12, 3, [0.34, 0.15], [(0.45, 0, 0)]), wave)
    view, points = (
        view_of(sim),
        np.array([[0.46, 0.01, 0.02], [-0.53, 0, 0], [0.3, 0, 0], [0, 0.4, 0]]),
    )
    np.testing.assert_allclose(view.cell_widths(points.T)[0], np.array([1, 1, 2, 4]) / 48)
    exact = np.sqrt(1 - 0.1 * np.sin(2 * np.pi * points.sum(axis=1)))
    assert np.all(np.abs(sim.sample("lapse", points) - exact) < [2e-7, 2e-7, 5e-6, 2e-4])
    blocks = view.blocks()
    assert sum(block.volumes.sum() for block in blocks) == pytest.approx(1, abs=1e-13)
    found = view.reduce(blocks, "metric", (0, 1))
    assert abs(found["average"]) < 1e-4
    assert found["maximum"] == pytest.approx(0.1 / 3, rel=3e-3)


def test_bare_data_fill_the_finer_levels_by_interpolation():
    wave, errors = GaugeWave(), []
    for cells in (16, 32):
        grid = periodic(cells, 1, [0.25], CENTRE)
        fine = boxes_of(lbnr.Simulation(grid, wave.data(grid, 0.0)))[1]
        errors.append(np.abs(fine.state().metric - wave.data(fine.partition.grid, 0).metric).max())
    assert errors[1] < 3e-8
    assert orders(errors)[0] > 5.5
