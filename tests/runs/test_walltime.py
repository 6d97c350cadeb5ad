import datetime
import signal
import time
from pathlib import Path

import pytest

import lbnr
from lbnr._formats import run_layout
from lbnr._runs import checkpoint, walltime

BRIEF = "--set output.variables=gxx --no-plot"


@pytest.fixture
def clock(monkeypatch):
    """Stands still unless a test moves it."""
    now = [1000.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def simulation(each_step):
    def slicing(state):
        each_step(state)
        return state.trace_curvature

    grid = lbnr.Grid((50, 1, 1), 0.02)
    return lbnr.Simulation(grid, lbnr.spacetimes.GaugeWave(), slicing=slicing)


@pytest.mark.parametrize(
    ("value", "minutes"),
    [
        *[(90, 90), ("90", 90), ("1:30", 1.5), ("01:30:00", 90), ("36:00:30", 2160.5)],
        *[("1-2", 1560), ("1-2:03", 1563), ("1-0:0:30", 1440.5), ("45s", 0.75), ("1.5 H", 90)],
        (datetime.time(12, 30), 750),
    ],
)
def test_durations(value, minutes):
    assert walltime.minutes("walltime", value) == pytest.approx(minutes)


@pytest.mark.parametrize("value", ["", "soon", "1:2:3:4", "-5", -5, "1,5h", True, "9" * 5000])
def test_bad_durations(value):
    with pytest.raises((ValueError, TypeError), match="walltime must"):
        lbnr.Checkpoints("unused", walltime=value)


@pytest.mark.parametrize("save_seconds", [1, 600])
def test_the_last_save_ends_within_the_walltime(tmp_path, monkeypatch, clock, save_seconds):
    def slow_save(*arguments, save=checkpoint.save):
        clock[0] += save_seconds
        save(*arguments)

    def slow_step(state):
        clock[0] += 2

    monkeypatch.setattr(checkpoint, "save", slow_save)
    began, checkpoints = clock[0], lbnr.Checkpoints(tmp_path, minutes=0, walltime="1:00:00")
    sim = simulation(slow_step)
    sim.attach(checkpoints)
    with pytest.raises(SystemExit) as stop:
        sim.run(1e6)
    assert stop.value.code == 0
    assert 3200 - save_seconds < clock[0] - began < 3600
    assert max(run_layout.checkpoints(tmp_path)) == sim.iteration > 0


def test_a_run_that_ends_at_the_walltime_is_not_stopped(tmp_path, clock):
    sim = simulation(lambda state: state.time and clock.insert(0, 1e6))
    sim.attach(lbnr.Checkpoints(tmp_path, walltime=1))
    sim.run(2 * sim.dt)
    assert sim.iteration == 2


def test_the_option_and_the_key(command):
    stopped = command(f"run gauge-wave --set until=0.1 --set checkpoints.walltime=1e-9 {BRIEF}")
    assert "To continue: lbnr resume runs/gauge-wave" in stopped.out and "walltime" in stopped.err
    assert "Stopped" in command("resume runs/gauge-wave --no-plot").out
    assert "Reached t = 0.1" in command("resume runs/gauge-wave --no-plot --walltime 12:00:00").out
    assert run_layout.read_record(Path("runs/gauge-wave"))["checkpoints"]["walltime"] == 720
    assert "Stopped" in command(f"run gauge-wave --out other --walltime 0.000001s {BRIEF}").out
    assert "--walltime must" in command("run gauge-wave --walltime noon", 2).err
    assert "checkpoints.walltime" in command("run gauge-wave --set walltime=5", 2).err


def test_sigusr1_saves_and_carries_on_and_a_program_still_hears_it(tmp_path):
    heard = []
    before = signal.signal(signal.SIGUSR1, lambda *_: heard.append(1))
    try:
        sim = simulation(
            lambda state: state.time and not heard and signal.raise_signal(signal.SIGUSR1)
        )
        sim.attach(lbnr.Checkpoints(tmp_path, keep=9))
        sim.run(200 * sim.dt)
    finally:
        signal.signal(signal.SIGUSR1, before)
    first, asked, last = run_layout.checkpoints(tmp_path)
    assert (first, last, heard) == (0, 200, [1]) and 0 < asked <= 64
