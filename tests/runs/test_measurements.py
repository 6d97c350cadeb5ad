"""Functions that are attached to a simulation, and their tables."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lbnr
from lbnr.diagnostics import ADMIntegrals, Expansion, Table
from lbnr.spacetimes import FLRW, BrillLindquist

NAN = np.nan


def universe():
    return lbnr.Simulation(lbnr.Grid((2, 1, 1), 0.125), FLRW())


def hubble(sim):
    """Its columns come and go."""
    row = {"H": -sim.average("trace_curvature") / 3, "time": -sim.time}
    return row | {f"late {sim.iteration // 4}": sim.iteration} if sim.iteration > 2 else row


def assert_same(table, expected):
    assert table.columns == expected.columns
    assert_array_equal(table.times, expected.times)
    for name in expected:
        assert_array_equal(table[name], expected[name])


def test_every_kind_of_row(tmp_path):
    rows = [None, {"a": 1}, {}, {"b": True, "a": None}, {"a": np.array([NAN])}, {"b": -(10**400)}]
    sim = universe()
    table = sim.attach(lambda given: rows[given.iteration] if given is sim else 0, every=sim.dt)
    assert table.times.size == 0 and table.columns == ()
    sim.attach(lbnr.Output(tmp_path))
    sim.step(5)
    assert_array_equal(table.times, 1 + sim.dt * np.array([1, 3, 4, 5]))
    assert_array_equal([table["a"], table["b"]], [[1, NAN, NAN, NAN], [NAN, 1, NAN, -np.inf]])
    assert_same(Table.read(tmp_path, "measurement"), table)
    with pytest.raises(KeyError, match="no column 'c'"):
        table["c"]
    with pytest.raises(ValueError, match=r"no table 'other'. It has \['measurement'\]"):
        Table.read(tmp_path, "other")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text(tmp_path):
    names = ["../up", "a\n1 2", "\r\x00\u2028\ud800", '"], # \\', "$\\oops{$ ρ", ""]
    sim = universe()
    table = sim.attach(lambda sim: dict.fromkeys(names, sim.time), every=sim.dt, name="odd")
    sim.attach(lbnr.Output(tmp_path / "run"))
    sim.step(2)
    assert_same(Table.read(tmp_path / "run", "odd"), table)
    assert table.columns == tuple(names)
    (file,) = tmp_path.rglob("*.asc")
    assert file.name == "odd.table.asc" and np.loadtxt(file, encoding="utf-8").shape == (3, 8)
    assert [path.name for path in lbnr.plots.draw_all(tmp_path / "run")] == ["table-odd.png"]
    for name in ("../up", "", "a.b", 3):
        with pytest.raises(ValueError, match="letters, digits"):
            sim.attach(hubble, every=1.0, name=name)
    with pytest.raises(ValueError, match="attached already"):
        sim.attach(hubble, every=1.0, name="ODD")
    assert [sim.attach(hubble, every=1.0).name for _ in "ab"] == ["hubble", "hubble_2"]


def test_restarts_from_any_step_change_nothing(tmp_path):
    def attach(sim):
        return [sim.attach(hubble, every=1.5 * sim.dt), sim.attach(Expansion(2 * sim.dt))]

    whole = universe()
    expected = attach(whole)
    whole.step(16)
    sim, random = universe(), np.random.default_rng(0)
    while True:
        tables = attach(sim)
        sim.attach(lbnr.Output(tmp_path / "run"))
        sim.step(min(random.integers(1, 9), 16 - sim.iteration))
        if sim.iteration == 16:
            break
        sim.save(tmp_path / "saved.h5")
        sim.run(min(sim.time + random.integers(4) * sim.dt, whole.time))  # Work that is lost.
        sim = lbnr.Simulation.load(tmp_path / "saved.h5")
    for table, reference in zip(tables, expected, strict=True):
        assert_same(table, reference)
        assert_same(Table.read(tmp_path / "run", table.name), reference)
    lines = [np.loadtxt(each, ndmin=2) for each in tmp_path.rglob("hubble.table.asc")]
    assert sum(map(len, lines)) == len(expected[0].times)


def test_the_expansion_of_a_uniform_universe():
    errors = []
    for spacing in (0.1, 0.05):
        sim = lbnr.Simulation(lbnr.Grid((1, 1, 1), spacing), FLRW(w=0.0))
        table = sim.attach(Expansion(0.25))
        sim.run(3.0)
        t = table.times
        exact = {
            "efolds": 2 / 3 * np.log(t),
            "hubble": 2 / (3 * t),
            "density": 1 / (6 * np.pi * t**2),
        }
        errors.append(max(abs(table[name] - exact[name]).max() for name in exact))
        assert abs(table["density_contrast"]).max() < 1e-14
    assert errors[1] < 1e-4 and errors[0] / errors[1] > 2**1.9


def test_the_adm_integrals_are_recorded():
    sim = lbnr.Simulation(lbnr.Grid.octant(16, 0.25), BrillLindquist([2.0]))
    assert sim.attach(ADMIntegrals(2.9, 1.0))["mass"] == pytest.approx([2], abs=1e-3)


def test_columns_have_a_limit_and_rows_do_not_hold_the_simulation():
    sim = universe()
    sim.attach(lambda sim: {f"{sim.time} {n}": n for n in range(400)}, every=sim.dt)
    with pytest.raises(ValueError, match="more than 1000 columns"):
        sim.step(3)
    sim = universe()
    table, alive = sim.attach(hubble, every=1.0), weakref.ref(sim)
    gc.disable()
    del sim
    freed = alive() is None
    gc.enable()
    assert freed and len(table.times) == 1


def test_a_run_file_names_a_function(command):
    Path("mine.py").write_text(
        "def worst(sim):\n    return sim.constraint_norms() | {'t': sim.time}"
    )
    Path("wave.toml").write_text(
        'until = 0.25\ngrid = {shape = [8, 1, 1], spacing = 0.125}\nspacetime = "GaugeWave"\n'
        'diagnostics = [{function = "mine.py:worst", every = 0.125}, '
        '{type = "mine.py:worst", every = 0.25, name = "rare"}, '
        '{type = "ConstraintNorms", every = 0.125}]'
    )
    command("run wave.toml --check")
    assert "worst at t = 0.25: hamiltonian_rms" in command("run wave.toml --no-plot").out
    assert "--function worst=" in command("resume runs/wave --until 0.5", status=2).err
    command("resume runs/wave --until 0.5 --function worst=mine.py:worst --no-plot")
    own, bundled = (Table.read("runs/wave", name) for name in ("worst", "constraint_norms"))
    assert Table.read("runs/wave", "rare")["t"].tolist() == [0, 0.25, 0.5]
    assert own["t"].tolist() == bundled.times.tolist() == [0, 0.125, 0.25, 0.375, 0.5]
    assert_array_equal(own["momentum_max"], bundled["momentum_max"])
