"""`--check` finds on a large grid what it finds on a small one."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lbnr._engine.stepping.evolution import Evolution
from lbnr.cli import rehearsal

OWN_CODE = """\
import numpy as np
import lbnr

def broken(state):
    return undefined

def singular(state):
    return np.where(state.grid.coordinates()[0] > 2, np.nan, 0.0)

class Bump:
    depth, tilt, scalar = 0.0, 0.0, None
    def data(self, grid, time):
        x, y, z = grid.coordinates()
        bump = np.exp(-(((x - 2) ** 2 + (y - 1) ** 2 + z**2) ** 2))
        lapse = 1 - bump * self.depth + self.tilt * z * np.exp(-((x - 2) ** 2))
        return lbnr.ADMData(lapse, np.eye(3), 0.0, scalar=self.scalar)

class Negative(Bump): depth = 2.0
class Fast(Bump): depth = -3.0
class Tilted(Bump): tilt = 0.1
class Scalar(Bump): scalar = 0.1
"""
OPEN = 'boundary = "radiative"'
MIRROR = 'boundary = {x = "radiative", y = "radiative", "z-" = "reflecting", "z+" = "radiative"}'
WAVE = 'spacetime = "Teukolsky"\n'
MISTAKES = {
    "Courant limit for": 'spacetime = "own.py:Fast"',
    "lapse is not positive": 'spacetime = "own.py:Negative"',
    "lack that symmetry": 'spacetime = "own.py:Tilted"',
    "needs matter=ScalarField": 'spacetime = "own.py:Scalar"',
    "NameError": WAVE + 'slicing = "own.py:broken"',
    "not finite": WAVE + 'slicing = "own.py:singular"',
    "name no punctures": WAVE + 'diagnostics = {type = "PunctureTracker", every = 1}',
    "outside the grid": WAVE + 'diagnostics = {type = "HorizonFinder", centres = [9, 0, 0]}',
    "one for each": WAVE + 'diagnostics = {type = "HorizonFinder", radii = [1, 2]}',
}


@pytest.fixture
def check(command, monkeypatch):
    """With small pieces, so that 24 cells a side are tried in tiles and more are sampled."""
    monkeypatch.setattr(rehearsal, "PIECE_CELLS", 16**3)
    monkeypatch.setattr(rehearsal, "SWEPT_CELLS", 24**3)

    def small_run(self, grid, *others, make=Evolution.__init__):
        assert math.prod(grid.shape) <= 16**3
        make(self, grid, *others)

    def check(text, cells, status, faces=OPEN):
        width = 8 / cells
        origin = [-4 + width / 2] * 2 + [width / 2 - 4 * (faces != MIRROR)]
        grid = f"shape = {[cells] * 3}\nspacing = {width}\norigin = {origin}\n{faces}"
        Path("run.toml").write_text(f"until = 1\n{text}\n[grid]\n{grid}")
        return command("run run.toml --check", status)

    monkeypatch.setattr(Evolution, "__init__", small_run)
    Path("own.py").write_text(OWN_CODE)
    return check


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_found_at_every_size(check, message):
    faces = MIRROR if "symmetry" in message else OPEN
    for cells in (16, 24, 2000):
        assert message in check(MISTAKES[message], cells, 2, faces).err, cells


@pytest.mark.parametrize(
    "text", [WAVE, 'spacetime = "BrillWave"', 'spacetime = {type = "BrillLindquist", masses = 4}']
)
def test_a_sound_run_passes_in_silence(check, text):
    assert check(text, 2000, 0, MIRROR).err == ""


def test_a_warning_is_given_once(check):
    warned = check('spacetime = "Teukolsky"\nscheme.courant = 0.53', 24, 0).err
    assert warned.count("Courant") == 1


def test_every_cell_of_a_file_is_read(check):
    lapse = np.ones((32, 32, 32))
    lapse[29, 7, 18] = 9
    np.savez("data.npz", lapse=lapse, metric=np.eye(3), curvature=0)
    assert "Courant" in check('spacetime = {type = "FromFile", path = "data.npz"}', 32, 2).err


PEAK = """
import sys
from lbnr import cli
cli.main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    "run", ["binary-quick --set until=1.1", "teukolsky --set until=0.01 --set scheme.order=6"]
)
def test_the_memory_is_the_true_peak_within_a_quarter(run, command, environment):
    said = float(re.search(r"memory +([\d.]+) MB", command(f"run {run} --check").out)[1])
    words = [sys.executable, "-c", PEAK, "run", *run.split(), "--no-plot"]
    peak = int(subprocess.check_output(words, env=environment).split()[-1]) * 1024 / 1e6
    assert 0.8 < peak / said < 1.25
