"""What the command shows on a terminal, and in its summary."""

import contextlib
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import pytest

import lbnr

TALKER = """
import sys, warnings

def q(state):
    if 0.02 < state.time < 0.04:
        warnings.warn("a warning")
        print("a line", "in", end=" ", flush=True)
        print("parts")
        print("a complaint", file=sys.stderr)
    return state.trace_curvature
"""
HOLE = "run schwarzschild --set until=0 --set grid.octant=20 --set output.variables=alp --no-plot"


def screen(text):
    """The lines that a terminal is left with, where a carriage return starts overwriting."""
    for line in text.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        yield shown.rstrip()


def test_nothing_that_is_printed_lands_on_the_bar(tmp_path, environment):
    (tmp_path / "mine.py").write_text(TALKER)
    ours, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    line = "-m lbnr run gauge-wave --set until=0.05 --set slicing=mine.py:q --no-plot"
    options = {"cwd": tmp_path, "env": environment, "stdout": terminal, "stderr": terminal}
    with subprocess.Popen([sys.executable, *line.split()], **options), open(ours, "rb", 0) as seen:
        os.close(terminal)
        text = b""
        with contextlib.suppress(OSError):
            while chunk := seen.read(4096):
                text += chunk
    lines = list(screen(text.decode()))
    assert {"lbnr: warning: a warning", "a line in parts", "a complaint"} <= set(lines)
    (bar,) = (line for line in lines if "%|" in line)
    assert re.fullmatch(r"t = 0\.05 *: 100%.*\]", bar)


@pytest.mark.parametrize(
    ("change", "where"),
    [
        ("", "outside the horizons"),
        ("--set diagnostics=[]", "further from each puncture than its mass"),
    ],
)
def test_the_summary_leaves_black_holes_out_of_the_constraints(command, change, where):
    text = command(f"{HOLE} {change}").out
    line = re.search(rf"Constraints {where}, as rms: Hamiltonian (\S+) \(largest (\S+)\)", text)
    sim = lbnr.Simulation.load("runs/schwarzschild")
    if not change:
        sim.attach(lbnr.diagnostics.HorizonFinder())
    norms = sim.constraint_norms()
    assert float(line[1]) == pytest.approx(norms["hamiltonian_rms"], rel=1e-3)
    assert float(line[2]) == pytest.approx(norms["hamiltonian_max"], rel=0.05)
    assert float(line[2]) < 0.2 * abs(sim.constraints().hamiltonian).max()


def test_the_summary_says_when_it_cannot_leave_the_punctures_out(command):
    Path("mine.py").write_text(
        "import lbnr\nclass Massless(lbnr.spacetimes.GaugeWave):\n    positions = [(0.5, 0, 0)]"
    )
    line = "run gauge-wave --set until=0 --set spacetime.type=mine.py:Massless --no-plot"
    assert "Constraints counting the punctures" in command(line).out
