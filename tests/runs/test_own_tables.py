"""The tables of a user's diagnostics reach the disk whole, whatever their columns hold."""

import numpy as np
import pytest
from reference.files import noisy

import lbnr
from lbnr._runs.reader import RunReader
from lbnr.observers import Diagnostic

FIRST_COLUMNS = {
    "falling": lambda view: -view.time,
    "constant": lambda view: 0,
    "swinging": lambda view: np.sin(2 * view.iteration),
    "undefined": lambda view: np.nan,
    "time": lambda view: view.time,
    "now and then the step": lambda view: view.iteration * (view.iteration % 2),
}


class Counter(Diagnostic):
    every = 0.025

    def __init__(self, name, count=0):
        self.name, self.count = name, count

    def measure(self, view):
        self.count += 1
        return {f"{self.name}.asc": (FIRST_COLUMNS[self.name](view), view.iteration, self.count)}

    def state(self):
        return {"count": np.array([self.count])}

    def restore(self, state):
        self.count = int(state["count"][0])


def test_every_row_is_written_once_across_restarts_and_reordering(tmp_path):
    sim, counts = noisy(), {name: 100 * n for n, name in enumerate(FIRST_COLUMNS)}
    for leg, steps in enumerate((5, 1, 4, 5)):  # Each runs on past its last checkpoint.
        sim = lbnr.Simulation.load(tmp_path) if leg else sim
        for name in np.random.default_rng(leg).permutation(list(counts)).tolist():
            sim.attach(Counter(name, counts[name]))
        sim.attach(lbnr.Output(tmp_path))
        sim.attach(lbnr.Checkpoints(tmp_path, every=3 * sim.dt))
        sim.step(steps)
    for name, first in counts.items():
        rows = RunReader(tmp_path).table(f"{name}.asc")
        assert rows[:, 1:].tolist() == [[step, first + step + 1] for step in range(12)], name


def test_a_new_diagnostic_does_not_take_the_past_of_another_of_its_class(tmp_path):
    sim = noisy()
    sim.attach(Counter("time"))
    sim.step(3)
    sim.save(tmp_path / "saved.h5")
    sim = lbnr.Simulation.load(tmp_path / "saved.h5")
    new, old = sim.attach(Counter("falling")), sim.attach(Counter("time", count=50))
    assert (new.count, list(new.tables), old.count) == (1, ["falling.asc"], 4)


class Fixed(Diagnostic):
    every = 0.025

    def __init__(self, *results):
        self.results = iter(results)

    def measure(self, view):
        return next(self.results)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "a row for each file name"),
        ({"a.asc": 1.0}, "a row of real numbers for a.asc"),
        ({"a.asc": (1, 2j)}, "a row of real numbers"),
        ({"a.asc": (1, 2, 3)}, "3 columns for a.asc, which has 2"),
    ],
)
def test_a_bad_row_is_refused_by_name(result, message):
    sim = noisy()
    sim.attach(Fixed({"a.asc": (0, 1)}, result))
    with pytest.raises((TypeError, ValueError), match=message):
        sim.step()


def test_a_restart_cannot_change_the_columns_of_a_file(tmp_path):
    sim = noisy()
    sim.attach(Fixed({"a.asc": (0, 1)}))
    sim.attach(lbnr.Output(tmp_path))
    sim.attach(lbnr.Checkpoints(tmp_path))
    sim = lbnr.Simulation.load(tmp_path)
    sim.attach(type("Wider", (Fixed,), {})({"a.asc": (0, 1, 2)}))
    with pytest.raises(ValueError, match="have 2 columns, and the new ones have 3"):
        sim.attach(lbnr.Output(tmp_path))
