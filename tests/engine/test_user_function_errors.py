"""A user's function that does not fit is shown its form. Its own exceptions pass unchanged."""

import functools
import math
import operator
import traceback

import numpy as np
import pytest

import lbnr
from lbnr.gauge import PrescribedLapse
from lbnr.matter import ScalarField
from lbnr.observers import Diagnostic
from lbnr.spacetimes import GaugeWave, ScalarCosmology, ScalarUniverse, Spacetime

GRID, FLAT = lbnr.Grid((8, 1, 1), 0.125), lbnr.ADMData(1.0, np.eye(3), 0.0)


def start(initial=FLAT, **terms):
    return lbnr.Simulation(GRID, initial, **terms)


def diagnose(**members):
    members = {"every": 0.01, "measure": lambda self, sim: {"a.asc": (1,)}} | members
    sim = start()
    sim.attach(type("Mine", (Diagnostic,), members)())
    sim.attach(lbnr.Output("run"))
    sim.step()
    sim.save("saved.h5")


USES = {
    "slicing(state)": lambda f: start(slicing=f),
    "lapse(grid, time)": lambda f: start(slicing=PrescribedLapse(f)),
    "shift(grid, time)": lambda f: start(shift=f),
    "matter(state)": lambda f: start(matter=f),
    "potential(phi)": lambda f: start(matter=ScalarField(potential=f)),
    "potential(phi):": lambda f: start(ScalarCosmology(potential=f)),
    "potential(phi): ": lambda f: start(ScalarUniverse(1.0, potential=f)),
    "measure(sim)": lambda f: start().attach(f, every=1.0),
    "integrand(state)": lambda f: start().average(f),
    "setup(resolution)": lambda f: lbnr.converge(f, [4, 8], until=0.0),
    "data(self, grid, time)": lambda f: start(type("Mine", (Spacetime,), {"data": f})()),
    "measure(self, sim)": lambda f: diagnose(measure=f),
    "next_iteration(self, sim)": lambda f: diagnose(next_iteration=f),
    "files(self, name, row)": lambda f: diagnose(files=f),
    "state(self)": lambda f: diagnose(state=f),
}
MISFITS = {
    "too few": lambda: 1.0,
    "too many": lambda a, b, c, d: 1.0,
    "keyword": functools.partial(lambda *_, k: 1.0),
    "compiled": math.atan2,
    "text": lambda *_: "no",
    "shape": lambda *_: np.ones((5, 7)),
    "lookup": operator.itemgetter("a", "b"),
    "ragged": lambda *_: [[1, 2], [1], 3],
}


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", USES)
def test_a_misfit_is_shown_the_form(form, tmp_path, monkeypatch):
    for name, misfit in MISFITS.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        with pytest.raises((TypeError, ValueError)) as caught:
            USES[form](misfit)
        assert f"The form is: def {form}" in str(caught.value), name


@pytest.mark.parametrize("form", USES)
def test_its_own_exception_keeps_its_traceback(form):
    error = TypeError("mine")

    def faulty(*_):
        raise error

    with pytest.raises(TypeError) as caught:
        USES[form](faulty)
    assert caught.value is error and error.args == ("mine",)
    assert traceback.extract_tb(error.__traceback__)[-1].name == "faulty"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"a": np.ones(3)}, r"one number, not an array of shape \(3,\)"),
        ({"a": 1j}, "must be a real number"),
        ({"a": "1"}, "must be a real number"),
        ({1: 1.0}, "named by text"),
        (1.0, "returned 1.0"),
    ],
)
def test_a_row_holds_real_numbers_by_name(row, message):
    with pytest.raises(TypeError, match=message):
        start().attach(lambda sim: row, every=1.0)


def test_near_misses():
    with pytest.raises(AttributeError, match=r"'float' .* 'lapse'\n.*def shift\(grid, time\)"):
        start(shift=lambda state: state.lapse)
    for setting in ("slicing", "start_time"):
        with pytest.raises(TypeError, match="@property"):
            start(type("Mine", (GaugeWave,), {setting: lambda self: 1.0})())
    with pytest.raises(TypeError, match=r"sim.attach\(function, every=0.5\)"):
        start().attach(print)
    with pytest.raises(TypeError, match=r"HorizonFinder\(...\), not its class"):
        start().attach(lbnr.diagnostics.HorizonFinder, every=1.0)
    with pytest.raises(TypeError, match="needs its interval"):
        diagnose(every=None)
    with pytest.raises(ValueError, match=r"not finite \(NaN or infinity\)$"):
        start(slicing=lambda state: np.nan)


@pytest.mark.parametrize(
    "profile",
    [lambda x, y, z: math.sin(x), lambda x, y, z: 1 if x > 0 else 0, lambda x, y, z: x[99]],
)
def test_a_profile_that_does_not_take_arrays_is_shown_the_form(profile):
    with pytest.raises((TypeError, ValueError, IndexError), match=r"def scalar\(x, y, z\)"):
        start(ScalarUniverse(profile))
