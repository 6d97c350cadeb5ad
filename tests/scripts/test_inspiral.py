"""What scripts/validation/inspiral.py makes of a toy binary and a reference with known faults."""

import re

import numpy as np
import pytest
from conftest import script
from reference import chirps

from lbnr.diagnostics import Waveform
from lbnr.spacetimes import Binary

BINARY = Binary(2, 8)
DRIFT = 0.002


@pytest.fixture
def arguments(tmp_path):
    run = chirps.write_run(tmp_path / "run", BINARY)
    ours = Waveform.read(run, 60)
    phase = np.unwrap(np.angle(ours.psi4[2, 2]))
    slower = ours.psi4[2, 2] * np.exp(-1j * np.sign(phase[-1] - phase[0]) * DRIFT * ours.times)
    paths = [tmp_path / name for name in ("psi4_r60.00.txt", "first.txt", "second.txt")]
    np.savetxt(paths[0], np.c_[ours.times, slower.real, -slower.imag])  # The other convention.
    times = np.arange(0, 400, 5.0)
    for path, mass, rate in zip(paths[1:], BINARY.masses, (1e-5, -2e-5), strict=True):
        np.savetxt(path, np.c_[times, 0 * times, mass / (1 + rate * times)])
    return [str(each) for each in (run, paths[0], "--horizons", *paths[1:])]


def test_errors_of_mass_and_phase_are_recovered(arguments, capsys, tmp_path):
    script("inspiral.py").main(arguments)
    out = capsys.readouterr().out
    assert "mass 1: +0.020% at t = 20, and within 0.294% up to t = 294" in out
    assert "mass 2: -0.040% at t = 20, and within 0.588% up to t = 294" in out
    start, end, lead = map(float, re.search(r"t = (\S+) to (\S+) .* gains (\S+)", out).groups())
    assert lead == pytest.approx(DRIFT * (end - start), rel=0.01)
    assert (tmp_path / "run/plots/inspiral.png").stat().st_size > 10_000


def test_a_run_still_in_its_burst_is_told_how_far_to_go(arguments, capsys, tmp_path):
    for path in tmp_path.glob("run/*/*/mp_Psi4*"):
        np.savetxt(path, (rows := np.loadtxt(path))[rows[:, 0] < 150])
    with pytest.raises(SystemExit):
        script("inspiral.py").main(arguments)
    assert "must go on past t = 190" in capsys.readouterr().err


def test_a_saved_mode_serves_as_a_reference(arguments, capsys, tmp_path):
    saved = tmp_path / "own_r60.txt"
    script("inspiral.py").main([*arguments, "--save", str(saved)])
    assert saved.read_text().startswith("# lbnr waveform table, format 1")
    ours, read = Waveform.read(arguments[0], 60), script("binaries.py").read_reference(saved, None)
    assert read.radius == 60
    np.testing.assert_allclose(read.times, ours.times, rtol=1e-9)
    np.testing.assert_allclose(read.psi4[2, 2], ours.psi4[2, 2], rtol=1e-6)
