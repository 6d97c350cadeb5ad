"""Mistakes get an immediate error that names the cause, and blow-ups say when, where and why."""

import re

import numpy as np
import pytest
from reference.kernel import snapshot
from reference.samples import Lumps, cube

import lbnr
from lbnr import ADMData, Grid, Simulation, spacetimes
from lbnr.data import arrays_of

GRID = Grid((4, 5, 6), 0.1)
LINE = Grid((50, 1, 1), 0.02)
FLAT = ADMData(1, np.eye(3), 0)


def flat_metric(index=None, value=None):
    metric = np.eye(3).reshape(3, 3, 1, 1, 1) * np.ones(GRID.shape)
    if index:
        metric[index] = value
    return metric


def flat(**choices):
    return Simulation(GRID, FLAT, **choices)


VALUE_ERRORS = {
    "shape must have three entries": lambda: Grid((4, 4), 0.1),
    "extent of shape must be at least 1": lambda: Grid((4, 0, 4), 0.1),
    "spacing must be greater than 0": lambda: Grid((4, 4, 4), -1),
    "spacing must be finite": lambda: Grid((4, 4, 4), np.nan),
    "Did you mean 'periodic'": lambda: Grid((4, 4, 4), 1, boundary="periodc"),
    "Tensor indices come first": lambda: ADMData(np.ones(GRID.shape), flat_metric().T, 0),
    r"metric has shape \(2, 2\)": lambda: ADMData(1, np.eye(2), 0),
    r"shift has shape \(2, 4, 5, 6\)": lambda: ADMData(1, np.eye(3), 0, np.zeros((2, 4, 5, 6))),
    r"lapse has shape \(4, 5, 6\)": lambda: Simulation(LINE, ADMData(1, flat_metric(), 0)),
    r"metric is not finite.*\(1, 1, 2, 3, 4\)": lambda: ADMData(
        1, flat_metric((1, 1, 2, 3, 4), np.nan), 0
    ),
    "curvature is not finite": lambda: ADMData(1, np.eye(3), np.inf),
    r"metric is not symmetric.*\(2, 3, 4\)": lambda: ADMData(
        1, flat_metric((0, 1, 2, 3, 4), 0.1), 0
    ),
    "curvature is not symmetric": lambda: ADMData(1, np.eye(3), np.triu(np.ones((3, 3)))),
    r"not positive definite in cell \(2, 3, 4\)": lambda: ADMData(
        1, flat_metric((2, 2, 2, 3, 4), -1), 0
    ),
    "metric is not positive definite": lambda: ADMData(1, np.diag([1, -1, -1]), 0),
    "lapse is not positive": lambda: ADMData(0, np.eye(3), 0),
    "tau must be greater than 0.5": lambda: lbnr.BGK(tau=0.5),
    "courant must be greater than 0": lambda: lbnr.OverRelaxed(0),
    "unknown lattice 'D3Q27'": lambda: lbnr.BGK(lattice="D3Q27"),
    "unknown system": lambda: lbnr.BonaMasso("adm"),
    "Did you mean 'harmonic'": lambda: flat(slicing="harmonik"),
    "unknown shift": lambda: flat(shift="moving"),
    "unknown matter": lambda: flat(matter="dust"),
    "D2Q9.*varies in z.*D3Q19": lambda: Simulation(GRID, Lumps(), scheme=lbnr.BGK(lattice="D2Q9")),
    "GB of memory": lambda: Simulation(Grid((10**4,) * 3, 1e-4), spacetimes.GaugeWave()),
    "needs formulation=BSSN": lambda: flat(shift="gamma-driver"),
    "slow start of the lapse needs": lambda: flat(slicing=lbnr.gauge.OnePlusLog(slow_start=1)),
    "slow_start must be": lambda: lbnr.gauge.OnePlusLog(slow_start=-1),
    "BGK does not support BSSN": lambda: flat(scheme=lbnr.BGK(), formulation=lbnr.BSSN()),
    "needs matter=ScalarField": lambda: Simulation(GRID, ADMData(1, np.eye(3), 0, scalar=1)),
    "n must be at least 0": lambda: flat().step(-1),
    "until must be finite": lambda: flat().run(np.nan),
    "cannot run back": lambda: flat().run(-1),
}
TYPE_ERRORS = {
    "whole number": lambda: Grid((4.5, 4, 4), 0.1),
    "lapse must hold real numbers": lambda: ADMData(1j, np.eye(3), 0),
    "metric must hold real numbers": lambda: ADMData(1, None, 0),
    "grid must be an lbnr.Grid": lambda: Simulation((4, 4, 4), FLAT),
    r"such as GaugeWave\(\)": lambda: Simulation(GRID, spacetimes.GaugeWave),
    "scheme must be one of": lambda: flat(scheme="BGK"),
    "formulation must be one of": lambda: flat(formulation=lbnr.BSSN),
    "slicing must be a name": lambda: flat(slicing=2.0),
    "n must be a whole number": lambda: flat().step(1.5),
}


@pytest.mark.parametrize("message", VALUE_ERRORS | TYPE_ERRORS)
def test_is_refused(message):
    with pytest.raises(ValueError if message in VALUE_ERRORS else TypeError, match=message):
        (VALUE_ERRORS | TYPE_ERRORS)[message]()


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("LBNR_ISA", "sse9")
    with pytest.raises(ValueError, match=r"LBNR_ISA.*portable"):
        flat()


def test_data_spoilt_after_they_were_checked_are_refused():
    data = ADMData(1, flat_metric(), 0)
    data.metric[0, 0, 1, 1, 1] = np.nan
    with pytest.raises(ValueError, match="metric is not finite"):
        Simulation(GRID, data)


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda array: array.astype(np.float32),
        lambda array: array.astype(np.longdouble),
        lambda array: array.astype(">f8"),
        lambda array: array[..., ::-1, :, :].copy()[..., ::-1, :, :],
        lambda array: np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape),
        lambda array: array[..., :1, :1],
    ],
)
def test_any_real_dtype_and_layout_gives_the_same_run(convert):
    grid = Grid((20, 2, 3), 0.05)
    data = arrays_of(spacetimes.ShiftedGaugeWave().data(grid, 0))
    clean = {name: array.astype(np.float32).astype(float) for name, array in data.items()}
    states = []
    for arrays in (clean, {name: convert(array) for name, array in clean.items()}):
        sim = Simulation(grid, ADMData(**arrays))
        sim.step(3)
        states.append(snapshot(sim))
    assert np.array_equal(*states)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_blow_up_names_time_cell_and_cause(threads, set_threads):
    set_threads(threads)
    grid = Grid((200, 4, 4), 1 / 200)
    sim = Simulation(grid, spacetimes.GaugeWave(1e-3), scheme=lbnr.BGK(tau=0.8))
    pattern = r"(?s)at t = [\d.]+ \(step \d+\), cell \(\d+, \d, \d\).*unstable at courant = 1"
    with pytest.raises(lbnr.InstabilityError, match=pattern) as first:
        sim.step(10_000)
    assert f"(step {sim.iteration})" in str(first.value)
    with pytest.raises(lbnr.InstabilityError) as again:
        sim.step()
    assert str(again.value) == str(first.value)


@pytest.mark.filterwarnings("ignore:.*Courant limit")
@pytest.mark.parametrize("formulation", [lbnr.BonaMasso(), lbnr.BSSN()], ids=str)
def test_a_big_crunch_ends_the_run_near_its_time(formulation):
    sim = Simulation(Grid((2, 2, 2), 0.01), spacetimes.FLRW(1, -1 / 3), formulation=formulation)
    with pytest.raises(lbnr.InstabilityError):
        sim.run(3)
    assert sim.time == pytest.approx(2, abs=0.05)


def suggested_courant(message):
    return float(re.search(r"OverRelaxed\(courant=([\d.e-]+)\)", str(message))[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lapse", "shift", "choices"),
    [
        (3, 0, {}),
        (1, [0, 0, 1.5], {}),
        (1, 0, {"slicing": lbnr.gauge.BonaMassoSlicing(9)}),
        (1, 0, {"slicing": lambda state: 9 * state.trace_curvature}),
        (1, 0, {"slicing": lbnr.gauge.OnePlusLog(9), "formulation": lbnr.BSSN()}),
    ],
    ids=["light", "shift", "gauge", "own gauge", "BSSN"],
)
def test_too_fast_at_the_start_names_a_courant_number_that_works(lapse, shift, choices):
    noise = spacetimes.RobustStability(1e-12).data(GRID, 0)
    data = ADMData(lapse * noise.lapse, noise.metric, noise.curvature, shift)
    with pytest.raises(ValueError, match="Courant limit") as error:
        Simulation(GRID, data, **choices)
    sim = Simulation(GRID, data, scheme=lbnr.OverRelaxed(suggested_courant(error.value)), **choices)
    sim.step(1000)
    assert np.abs(sim.curvature).max() < 1e-9


def test_a_large_shift_gets_a_warning_below_the_limit_for_waves():
    noise = spacetimes.RobustStability(1e-12).data(GRID, 0)
    data = ADMData(noise.lapse, noise.metric, noise.curvature, 0.55)
    with pytest.warns(RuntimeWarning, match="so large a shift") as caught:
        Simulation(GRID, data, formulation=lbnr.BSSN(), scheme=lbnr.OverRelaxed(0.25))
    scheme = lbnr.OverRelaxed(suggested_courant(caught[0].message))
    sim = Simulation(GRID, data, formulation=lbnr.BSSN(), scheme=scheme)
    sim.step(1000)
    assert np.abs(sim.curvature).max() < 1e-9


def test_a_stretched_grid_has_a_lower_limit_at_the_higher_orders():
    grid = Grid.octant(12, 0.25, stretch=lbnr.Fisheye(4, 2, 0.5))
    Simulation(grid, spacetimes.Teukolsky(), scheme=lbnr.OverRelaxed(0.45))
    with pytest.warns(RuntimeWarning, match="on a stretched grid is past") as caught:
        Simulation(grid, spacetimes.Teukolsky(), scheme=lbnr.OverRelaxed(0.45, order=6))
    assert 0.3 < suggested_courant(caught[0].message) < 0.39


def test_too_fast_later_warns_once_and_names_a_courant_number():
    # In harmonic slicing the coordinate speed of light grows as a².
    sim = Simulation(Grid((4, 4, 4), 0.01), spacetimes.FLRW(), slicing="harmonic")
    with pytest.warns(RuntimeWarning, match=r"At t = 2\.\d+ .*Courant limit") as caught:
        sim.run(2.3)
    assert len(caught) == 1
    assert 0.15 < suggested_courant(caught[0].message) < 0.25


@pytest.mark.parametrize("amplitude", [1e-4, 0.05])
@pytest.mark.parametrize(("spoilt", "name"), [("metric", "Hamiltonian"), ("curvature", "momentum")])
def test_data_that_violate_a_constraint_get_a_warning(spoilt, name, amplitude):
    arrays = arrays_of(FLAT) | {spoilt: getattr(Lumps(amplitude).data(cube(16)), spoilt)}
    with pytest.warns(RuntimeWarning, match=f"violate the .*{name}"):
        Simulation(cube(16), ADMData(**arrays))


def test_a_universe_without_its_matter_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="Hamiltonian constraint"):
        Simulation(GRID, spacetimes.FLRW(), matter="vacuum")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cells", [10, 24])
@pytest.mark.parametrize(
    "spacetime",
    [
        spacetimes.GaugeWave(0.5, (1, 1, 1)),
        spacetimes.ShiftedGaugeWave(0.1, (1, -1, 0)),
        spacetimes.LinearWave(1e-3),
        spacetimes.ExpandingGowdy(),
        spacetimes.CollapsingGowdy(),
        spacetimes.FLRW(-1),
        spacetimes.Kasner(),
        spacetimes.ScalarCosmology(),
        spacetimes.RobustStability(),
    ],
    ids=str,
)
def test_good_data_get_no_warning_even_on_a_coarse_grid(spacetime, cells):
    assert Simulation(cube(cells), spacetime).time == spacetime.start_time
