"""Samples fall on the step nearest each multiple of their interval."""

import json

import h5py
import numpy as np
import pytest

import lbnr
from lbnr._formats import checkpoint_file, run_layout
from lbnr._runs.reader import RunReader
from lbnr._schedule import Schedule
from lbnr.diagnostics import PunctureTracker

DT = 1 / 32


def steps_of(schedule, count):
    steps = [0]
    for _ in range(count):
        steps.append(schedule.after(steps[-1]))
    return np.array(steps)


def test_intervals_that_share_a_multiple_share_its_step():
    random = np.random.default_rng(0)
    for dt, every in [(0.04, 0.1), (0.03, 0.5), *random.uniform([0.01, 0.1], [0.1, 1], (30, 2))]:
        steps = steps_of(Schedule(every, dt), 300)
        assert np.abs(steps * dt - every * np.arange(301)).max() <= dt * (0.5 + 1e-9)
        assert np.array_equal(steps_of(Schedule(round(3 * every, 15), dt), 100), steps[::3])
        assert [i for i in range(steps[9] + 1) if Schedule(every, dt).is_due(i)] == [*steps[:10]]


def test_extreme_intervals():
    assert steps_of(Schedule(1e-300, 0.1), 3).tolist() == [0, 1, 2, 3]
    assert Schedule(1e300, 1e-300).after(10**9) == 2**62


def equip(sim, directory, steps):
    intervals = dict.fromkeys(["lines_every", "reductions_every"], steps * DT)
    sim.attach(PunctureTracker(steps * DT, [(0.1, 0, 0)]))
    sim.attach(lbnr.Output(directory, variables="alp", **intervals))
    sim.attach(lbnr.Checkpoints(directory))
    return sim


def wave():
    return lbnr.Simulation(lbnr.Grid((8, 1, 1), 1 / 8), lbnr.spacetimes.GaugeWave(0.01))


def series(directory):
    run = RunReader(directory)
    tables = [run.table(name)[:, 0].tolist() for name in ("punctures.asc", "alp.maximum.asc")]
    return [run.iterations("alp", "x"), *tables]


@pytest.mark.parametrize("stop", [9, 10, 11])
def test_a_restart_keeps_the_schedule(tmp_path, stop):
    equip(wave(), tmp_path, 3.4).run(stop * DT)
    equip(lbnr.Simulation.load(tmp_path), tmp_path, 3.4).run(24 * DT)
    assert series(tmp_path) == [[0, 3, 7, 10, 14, 17, 20, 24]] * 3


def as_released(path, every):
    """Release 0.1.0 sampled every round(every / dt) steps, and did not note when."""
    with h5py.File(path, "r+") as file:
        summary = json.loads(file.pop("summary")[()].tobytes())
        (saved,) = summary["diagnostics"]
        saved["identity"][1]["every"] = every
        summary["diagnostics"] = [{key: saved[key] for key in ("identity", "tables", "state")}]
        file["summary"] = np.frombuffer(json.dumps(summary).encode(), np.uint8)
    with open(path, "r+b", buffering=0) as file:
        checkpoint_file.seal(file)


@pytest.mark.parametrize("ahead", [0, 7])
@pytest.mark.parametrize(("steps", "stop"), [(6.4, 18), (6.4, 23), (6.6, 34), (6.6, 41), (6.6, 28)])
def test_a_released_run_goes_on_with_no_gap_or_repeat(tmp_path, steps, stop, ahead):
    sim = equip(wave(), tmp_path, round(steps))
    sim.run(stop * DT)
    sim.step(ahead)
    as_released(run_layout.checkpoints(tmp_path)[stop], steps * DT)
    equip(lbnr.Simulation.load(tmp_path), tmp_path, steps).run(66 * DT)
    for found in series(tmp_path):
        assert steps / 2 <= np.diff(found).min() <= np.diff(found).max() <= 1.5 * steps
        assert found[-2:] == [round(9 * steps), round(10 * steps)]
