"""`lbnr.converge`, on data whose error is known because it is put in by hand."""

import math
import weakref

import numpy as np
import pytest
from reference.samples import Unconstrained

import lbnr
from lbnr.spacetimes import GaugeWave


def line(cells, **options):
    return lbnr.Grid((cells, 2, 1), 1 / cells, **options)


def wave(cells, **choices):
    return lbnr.Simulation(line(cells), GaugeWave(), **choices)


def with_error_of_order(order, boundary="periodic"):
    def setup(cells):
        grid = line(cells, boundary={"x": boundary})
        lapse = 1 + 0.1 * np.sin(2 * np.pi * grid.coordinates()[0]) + 0.1 * (20 / cells) ** order
        return lbnr.Simulation(grid, Unconstrained(lbnr.ADMData(lapse, np.eye(3), 0)))

    return setup


@pytest.mark.parametrize("boundary", ["periodic", "radiative"])
@pytest.mark.parametrize("order", [-1, 1, 2.5, 4])
def test_self_convergence_finds_the_order_at_uneven_resolutions(order, boundary):
    resolutions = np.array([20, 27, 50, 64])
    result = lbnr.converge(
        with_error_of_order(order, boundary), resolutions, until=0, field="lapse"
    )
    assert not result.exact
    assert result.errors == pytest.approx(abs(np.diff(0.1 * (20 / resolutions) ** order)), rel=1e-3)
    assert result.orders == pytest.approx([order] * 2, abs=1e-2)


def test_errors_are_those_of_a_run_by_hand():
    sim = wave(40)
    sim.run(0.5)
    error = sim.curvature - GaugeWave().data(sim.grid, 0.5).curvature
    for norm, expected in (("max", np.abs(error).max()), ("rms", np.sqrt(np.mean(error**2)))):
        result = lbnr.converge(wave, [20, 40], until=0.5, field="curvature", norm=norm)
        assert result.exact
        assert result.errors[1] == expected
        assert result.orders == pytest.approx([math.log2(result.errors[0] / expected)])


def test_another_gauge_is_not_held_to_the_exact_solution():
    result = lbnr.converge(lambda cells: wave(cells, slicing="1+log"), [50, 100, 200], until=0.5)
    assert not result.exact
    assert result.errors[-1] < 1e-4
    assert result.orders[0] > 1.8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("field", ["metric", "shift"])
def test_table_and_plot(field, exact, tmp_path):
    result = lbnr.converge(wave, [16, 32, 64], until=0.25, field=field, exact=exact)
    assert math.isnan(result.orders[0]) == (field == "shift")
    assert all(f"{error:.3e}" in str(result) for error in result.errors)
    figure = result.plot(tmp_path / "plot.png")
    assert tuple(figure.axes[0].lines[0].get_ydata()) == result.errors
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def growing_box(cells):
    return lbnr.Simulation(lbnr.Grid((cells, 1, 1), 0.1), GaugeWave(box_size=cells / 10))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"setup": None}, TypeError, "setup must be a function"),
        ({"setup": line}, TypeError, "must return a Simulation"),
        ({"resolutions": 16}, TypeError, "resolutions must be numbers"),
        ({"resolutions": [16]}, ValueError, "two or more rising"),
        ({"resolutions": [32, 16]}, ValueError, "two or more rising"),
        ({"resolutions": [16, 32], "exact": False}, ValueError, "three resolutions"),
        ({"field": "metrik"}, ValueError, "Did you mean 'metric'"),
        ({"norm": "l7"}, ValueError, "unknown norm"),
        ({"until": 0.01, "exact": False}, ValueError, "must end together"),
        ({"setup": growing_box, "exact": False}, ValueError, "boxes differ"),
        ({"setup": with_error_of_order(2), "exact": True}, ValueError, "no exact solution"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        lbnr.converge(**{"setup": wave, "resolutions": [16, 32, 64], "until": 0.25} | arguments)


@pytest.mark.parametrize("options", [{}, {"norm": "rms"}, {"exact": False}])
def test_refined_runs_converge_on_their_finest_cells(options):
    def setup(cells):
        levels = lbnr.Refinement([0.25], centres=[(0.125, 0, 0)])
        grid = lbnr.Grid((cells, 1, 1), 1 / cells, refinement=levels)
        return lbnr.Simulation(grid, lbnr.spacetimes.GaugeWave())

    found = lbnr.converge(setup, (16, 32, 64), until=0.25, **options)
    assert 0 < found.errors[-1] < 2e-5 and min(found.orders) > 1.8, found


def test_refined_runs_compare_their_constraints_on_the_finest_cells():
    """Level 0 cannot resolve this bump, whose violation tends to a limit."""

    class Bump(lbnr.spacetimes.Spacetime):
        exact = satisfies_constraints = False

        def data(self, grid, time):
            factor = 1 + 1e-3 * np.exp(-((grid.coordinates()[0] / 0.06) ** 2))
            return lbnr.ADMData(1.0, np.multiply.outer(np.eye(3), factor), 0.0)

    def difference(refinement):
        def setup(cells):
            grid = lbnr.Grid((cells, 1, 1), 1 / cells, refinement=refinement)
            return lbnr.Simulation(grid, Bump())

        options = {"until": 0.0, "field": "hamiltonian", "exact": False}
        return lbnr.converge(setup, (32, 64, 128), **options).errors[-1]

    assert difference(lbnr.Refinement([0.3])) < difference(None) / 8


@pytest.mark.parametrize("radii", [None, [0.15]])
def test_boundaries_that_move_with_the_resolution(radii):
    """As those of `Binary.grid` do. Any of the grids may be the smallest."""
    sides = {40: 52, 60: 66, 80: 100}

    class Known(lbnr.spacetimes.Spacetime):
        exact = satisfies_constraints = False

        def __init__(self, cells):
            self.error = 0.1 * (20 / cells) ** 2

        def data(self, grid, time):
            return lbnr.ADMData(1 + 0.1 * np.sin(grid.coordinates()[0]) + self.error, np.eye(3), 0)

    def setup(cells):
        levels = radii and lbnr.Refinement(radii)
        grid = lbnr.Grid(
            (sides[cells], 1, 1), 1 / cells, boundary={"x": "radiative"}, refinement=levels
        )
        return lbnr.Simulation(grid, Known(cells))

    assert lbnr.converge(setup, sides, until=0, field="lapse").orders == pytest.approx(
        [2], abs=1e-4
    )


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (lambda: wave(64, scheme=lbnr.OverRelaxed(0.3)), "must end together"),
        (lambda: growing_box(64), "boxes differ"),
        (
            lambda: lbnr.Simulation(
                line(64, boundary={"x": "radiative"}, origin=(9, 0, 0)), GaugeWave()
            ),
            "no cells in common",
        ),
        (lambda: wave(64, slicing="none"), "unknown slicing"),
    ],
)
def test_the_last_run_is_refused_before_the_first_steps(last, message):
    made = []

    def setup(cells):
        made.append(last() if cells == 64 else wave(cells))
        return made[-1]

    with pytest.raises(ValueError, match=message):
        lbnr.converge(setup, [16, 32, 64], until=0.25, exact=False)
    assert made and not any(sim.iteration for sim in made)


@pytest.mark.parametrize("shared", [True, False])
def test_runs_may_write_in_one_directory_or_in_their_own(shared, tmp_path):
    def setup(cells):
        sim = wave(cells)
        sim.attach(lbnr.Output(tmp_path / ("run" if shared else str(cells)), overwrite=shared))
        return sim

    assert lbnr.converge(setup, [16, 32], until=0.25) == lbnr.converge(wave, [16, 32], until=0.25)


def test_runs_that_do_not_fit_side_by_side_are_set_up_again():
    alive = weakref.WeakSet()

    def setup(cells):
        if alive:
            raise MemoryError
        alive.add(sim := wave(cells))
        return sim

    options = {"resolutions": [16, 32, 64], "until": 0.25, "exact": False}
    assert lbnr.converge(setup, **options) == lbnr.converge(wave, **options)
