"""The cost of output grows no faster than the output."""

import subprocess
import sys

import pytest

import lbnr
from lbnr._formats import atomic
from lbnr.diagnostics import PunctureTracker


@pytest.mark.parametrize("kind", ["lines", "volumes", "reductions", "tables"])
def test_ten_times_the_outputs_write_about_ten_times_the_bytes(tmp_path, monkeypatch, kind):
    sizes, write = [], atomic.write_all
    sim = lbnr.Simulation(lbnr.Grid((50, 1, 1), 0.02), lbnr.spacetimes.GaugeWave())
    intervals = {} if kind == "tables" else {f"{kind}_every": sim.dt}
    if kind == "tables":
        sim.attach(PunctureTracker(sim.dt, [(0.1, 0, 0)]))
    sim.attach(lbnr.Output(tmp_path, variables=["gxx"], **intervals))
    sim.step()
    monkeypatch.setattr(atomic, "write_all", lambda f, d: (sizes.append(len(d)), write(f, d)))
    sim.step(20)
    few = sum(sizes)
    sim.step(180)
    assert 9 < sum(sizes) / few < 13


def test_starting_loads_neither_scipys_parts_nor_matplotlib(environment):
    slow = ["matplotlib", *(f"scipy.{part}" for part in ("special", "linalg", "sparse", "fft"))]
    program = f"import sys, lbnr.cli; print(*sys.modules.keys() & {slow})"
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert (result.returncode, result.stdout.strip()) == (0, b"")
