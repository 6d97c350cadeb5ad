"""The command line with levels and with the rotating face."""

import itertools
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from reference.files import everything_in
from reference.refined import Drifting, assert_identical, everything

import lbnr
from lbnr._engine.stepping import evolution
from lbnr._reporting import progress
from lbnr.cli import rehearsal

OWN_CODE = """\
import numpy as np
import lbnr

class Drift:
    positions, exact = [(0.9, 0, 0)], False
    def data(self, grid, time):
        return lbnr.ADMData(1.0, np.eye(3), 0.0, np.reshape([-0.3, 0, 0], (3, 1, 1, 1)))

class Twist:
    tilt, depth, satisfies_constraints = 0.0, 0.0, False
    def data(self, grid, time):
        x, y, z = grid.coordinates()
        r2 = x**2 + y**2 + z**2
        pit = self.depth * (r2 < 1e-2 * 8 / 2000)
        return lbnr.ADMData(1 + (x + self.tilt) * y * np.exp(-r2) / 9 - pit, np.eye(3), 0.0)

class Tilted(Twist): tilt = 0.1
class Pit(Twist): depth = 2.0
"""
WAVE = """\
until = 0.25
spacetime = "GaugeWave"
grid = { shape = [32, 1, 1], spacing = 0.03125, refinement = { radii = [0.25] } }
[output]
lines_every = 0.0625
volumes_every = 0.125
constraints_every = 0
variables = "gxx"
"""


def test_a_refined_run_is_counted_set_and_resumed(command):
    Path("wave.toml").write_text(WAVE)
    deeper = "wave.toml --set grid.refinement.radii=0.25,0.125"
    told = command(f"run {deeper} --check").out
    assert "and 2 finer levels" in told
    assert "level 2 32 cells of width 0.0078125 in 1 box, 128 steps" in told
    assert f"{32 * 32 * (1 + 2 + 4):.3g} cell updates" in told
    error = re.search(r"solution: (\S+)", command(f"run {deeper} --out whole --no-plot").out)
    assert 0 < float(error[1]) < 1e-4
    written = sum(path.stat().st_size for path in Path("whole").glob("output-*/*/*"))
    assert 0.5 < 1e3 * float(re.search(r"(\S+) kB of output", told)[1]) / written < 2
    command(f"run {deeper} --out cut --no-plot --set until=0.125 --set output.reductions_every=0")
    command("resume cut --until 0.25 --no-plot")
    assert everything_in("cut")["gxx.x.h5"] == everything_in("whole")["gxx.x.h5"]
    assert_identical(*(everything(lbnr.Simulation.load(name)) for name in ("cut", "whole")))


@pytest.mark.usefixtures("hearing_ctrl_c")
@pytest.mark.parametrize("pause", [3, 49, 52, 222])
def test_ctrl_c_saves_in_the_middle_of_a_step_and_nothing_is_lost(command, monkeypatch, pause):
    Path("wave.toml").write_text(WAVE + '[[diagnostics]]\ntype = "ConstraintNorms"\nevery = 0.0625')
    run = "run wave.toml --set grid.refinement.radii=0.25,0.125 --no-plot --out"
    command(f"{run} whole")
    pauses = itertools.count(1)

    def press(self, view, answer=lbnr.Checkpoints.stop_if_asked):
        if next(pauses) == pause:
            signal.raise_signal(signal.SIGINT)
        answer(self, view)

    monkeypatch.setattr(evolution, "_BURST_UPDATES", 1)
    monkeypatch.setattr(lbnr.Checkpoints, "stop_if_asked", press)
    told = command(f"{run} cut", 130).err
    assert "lbnr resume" in told and "warning" not in told and next(pauses) == pause + 1
    command("resume cut --no-plot")
    assert everything_in("cut") == everything_in("whole")
    assert_identical(*(everything(lbnr.Simulation.load(name)) for name in ("cut", "whole")))


def test_a_puncture_that_nears_the_edge_leaves_a_checkpoint(command):
    Path("own.py").write_text(OWN_CODE)
    Path("run.toml").write_text(
        'until = 5\nspacetime = "own.py:Drift"\nscheme.courant = 0.2\n[grid]\nshape = [64, 1, 1]\n'
        'spacing = 0.0625\nboundary.x = "radiative"\nrefinement.radii = [0.4]\n'
        '[output]\nvariables = "alp"'
    )
    told = command("run run.toml --out run", 1).err
    time, path = re.search(
        r"t = (\S+) the puncture.*larger grid.*saved in (\S+h5)", told, re.S
    ).groups()
    assert Path(path).exists() and not path.endswith("it_0.h5")
    assert f"t = {time} " in command("resume run --function spacetime=own.py:Drift", 1).err


@pytest.mark.parametrize("output_first", [True, False])
def test_checkpoints_save_before_that_error_in_a_script(tmp_path, output_first):
    levels = lbnr.Refinement([0.4])
    grid = lbnr.Grid((64, 1, 1), 1 / 16, boundary={"x": "radiative"}, refinement=levels)
    drifting = Drifting((-0.3, 0, 0), ((1.0, 0, 0),))
    sim = lbnr.Simulation(grid, drifting, scheme=lbnr.OverRelaxed(0.2))
    writers = [lbnr.Output(tmp_path, lines_every=0.1, variables="alp"), lbnr.Checkpoints(tmp_path)]
    for writer in writers[:: 1 if output_first else -1]:
        sim.attach(writer)
    with pytest.raises(lbnr.OffGridError) as caught, writers[1]:
        sim.run(5)
    assert sim.iteration > 0 and len(caught.value.__notes__) == 1
    assert_identical(
        everything(lbnr.Simulation.load(tmp_path, spacetime=drifting)), everything(sim)
    )


@pytest.fixture
def check(command, monkeypatch):
    """Of a quadrant 8 wide, in small pieces."""
    monkeypatch.setattr(rehearsal, "PIECE_CELLS", 16**3)
    monkeypatch.setattr(rehearsal, "SWEPT_CELLS", 16**3)
    Path("own.py").write_text(OWN_CODE)

    def check(spacetime, radii, status, cells=2000):
        width = 8 / cells
        Path("run.toml").write_text(
            f"until = 1\nspacetime = {spacetime}\n[grid]\n"
            f"shape = {[cells // 2, cells, cells // 2]}\n"
            f"spacing = {width}\norigin = {[width / 2, width / 2 - 4, width / 2]}\n"
            'boundary = [["rotating", "radiative"], "radiative", ["reflecting", "radiative"]]\n'
            f"refinement.radii = {radii}"
        )
        return command("run run.toml --check", status)

    return check


PAIR = '{type = "BrillLindquist", masses = [0.2, 0.2], positions = [[1, 0.3, 0], [-1, %s, 0]]}'
MISTAKES = {
    "half a turn about the z axis": ('"own.py:Tilted"', [1.0]),
    "symmetry of the rotating face": (PAIR % 0.3, [0.5]),
    "too near the face": ('"own.py:Twist"', [3.99]),
    "to hold the next": ('"own.py:Twist"', [1.0, 0.999]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_found_on_a_grid_too_large_to_start(check, message):
    for cells in (48, 2000):
        assert message in check(*MISTAKES[message], 2, cells).err


def test_a_fault_that_only_fine_cells_see_is_found(check):
    assert "lapse is not positive" in check('"own.py:Pit"', [1.0], 2, cells=800).err


@pytest.mark.parametrize("spacetime", ['"own.py:Twist"', PAIR % -0.3])
def test_a_sound_run_passes_in_silence_and_its_levels_take_memory(check, spacetime):
    told = check(spacetime, [2.0, 1.0], 0)
    assert told.err == ""
    cells = sum(int(n.replace(",", "")) for n in re.findall(r"([\d,]+) cells of width", told.out))
    assert cells > 3e9
    assert 500 < 1e12 * float(re.search(r"memory +(\S+) TB", told.out)[1]) / cells < 3000


def test_a_long_run_soon_says_how_long_it_will_take(command, monkeypatch):
    clock = iter(np.arange(0.0, 1e4, 10.0))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    Path("wave.toml").write_text(WAVE)
    told = command("run wave.toml --no-plot").out
    (forecast,) = re.findall("At .*", told)
    assert (
        forecast == "At 9.6e-06 million cell updates a second, the run will take about 5.3 minutes."
    )
    assert "step 7 of 32, 04:10 to go" in told
