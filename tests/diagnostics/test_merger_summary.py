"""What ends a binary's run, and what scripts/validation/binaries.py makes of its directory."""

import re

import numpy as np
import pytest
from conftest import script
from reference import chirps

import lbnr
from lbnr._formats.tables import RunTables
from lbnr.diagnostics import Waveform, _merger
from lbnr.diagnostics._waveform import waveforms_in
from lbnr.spacetimes import Binary, bowen_york

BINARY = Binary(2, 8)


@pytest.fixture(scope="module")
def validation():
    return script("binaries.py")


@pytest.fixture(scope="module")
def totals():
    """The toy's energy and angular momentum, from its strain in closed form."""
    times = np.arange(-60, chirps.END, 0.02)
    h = chirps.strain(times)
    news = {mode: np.gradient(values, times) for mode, values in h.items()}
    energy = sum(abs(values) ** 2 for values in news.values())
    spin = sum(m * (news[n, m].conj() * h[n, m]).imag for n, m in h)
    return np.array([energy.sum(), spin.sum()]) * 0.02 / (16 * np.pi)


@pytest.fixture(scope="module")
def run(tmp_path_factory, totals):
    """Its remnant has just what the waves leave. Those have not yet crossed the largest sphere."""
    mass, spin = [0.99, BINARY.angular_momentum[2]] - totals
    directory = tmp_path_factory.mktemp("merger")
    chirps.write_run(directory, BINARY, (mass, spin / mass**2), radii=(300.0, 400.0, 500.0))
    for path in directory.glob("*/*/*_r500.00.asc"):
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:1600]))
    return directory


def test_a_run_that_conserves_everything_balances(run, totals, monkeypatch):
    monkeypatch.delattr(bowen_york, "_solved")  # The ADM mass is on record.
    text = _merger.describe(BINARY, RunTables(run).table, waveforms_in(run))
    merger, remnant, radiated, energy, spin = text.splitlines()
    turns = chirps.orbital_phase(296) / (2 * np.pi)
    assert merger.endswith(f"t = 296, after {turns:.2f} orbits")
    assert f"mass {0.99 - totals[0]:.5g}, spin (0.0000, 0.0000, 0.5" in remnant
    kick = 299792.458 * np.linalg.norm(chirps.at_infinity().recoil(0.99 - totals[0])[-1])
    assert float(re.search(r"kick (\S+) km/s", remnant)[1]) == pytest.approx(kick, rel=0.02)
    assert "r = 400" in radiated
    assert abs(float(re.search(r"0.99 by (\S+)%", energy)[1])) < 0.02
    assert float(re.search(r"by (\S+)%", spin)[1]) < 0.5


def test_the_summary_says_what_it_lacks(run):
    tables, sphere = RunTables(run).table, Waveform.read(run, 300)
    assert "need a WaveExtraction" in _merger.describe(BINARY, tables, [])
    for count in (3, 100, 1200):
        early = Waveform.read(run, 300, end=sphere.times[count])
        assert "run to t = 648, when the waves have crossed r = 300" in _merger.describe(
            BINARY, tables, [early]
        )


def test_the_command_line_ends_a_binarys_run_with_its_summary(command, tmp_path, monkeypatch):
    (tmp_path / "pair.toml").write_text(
        """until = 0.1
        grid = { shape = [32, 32, 16], spacing = 0.125, origin = [-1.9375, -1.9375, 0.0625], boundary = { x = "radiative", y = "radiative", z- = "reflecting", "z+" = "radiative" } }
        diagnostics = [{ type = "HorizonFinder", every = 0.1, max_degree = 4 }]
        [spacetime]
        type = "BowenYork"
        masses = [0.5, 0.5]
        positions = [[0.25, 0, 0], [-0.25, 0, 0]]
        momenta = [[0, 0.2, 0], [0, -0.2, 0]]
        """  # noqa: E501
    )
    out = command("run pair.toml --out pair --no-plot").out
    assert "Merger: a common horizon was first found at t = 0" in out
    assert float(re.search(r"Remnant .* spin \(0.0000, 0.0000, (\S+)\)", out)[1]) > 0.05
    monkeypatch.delattr(bowen_york, "_solved")
    assert "Remnant at t = 0." in command("resume pair --until 0.22 --no-plot").out


def test_other_runs_have_no_such_summary():
    assert _merger.summary(lbnr.spacetimes.GaugeWave(), []) == _merger.summary(BINARY, []) == ""


@pytest.mark.parametrize("eccentricity", [0, 0.003, 0.02])
def test_the_eccentricity_of_an_inspiral_is_recovered(validation, eccentricity):
    times = np.arange(0, 600, 2.0)
    left = (1 - times / 1000) / 0.95
    mean = -0.03 * 1520 * left ** (5 / 8)
    phase = mean + 2 * eccentricity / 0.75 * left ** (19 / 48) * np.sin(0.75 * mean + 1)
    line = (
        10 * left[:, None] ** 0.25 * np.c_[np.cos(phase), 0.6 * np.sin(phase), 0.8 * np.sin(phase)]
    )
    found = validation.eccentricity(times, np.array([line, -line]) / 2, 1)
    assert found == pytest.approx(eccentricity, rel=0.05, abs=1e-5)


def test_waveforms_are_compared_about_their_peaks(validation):
    ours = chirps.on_sphere(60.0)
    drift = np.exp(0.005j * ours.times + 1j)
    theirs = Waveform(60.0, ours.times + 7, {(2, 2): (ours.psi4[2, 2] * drift).conj() / 1.01})
    _, height, delay, phase, _ = validation.against_reference([ours], theirs, 1)
    assert [height.value, delay.value, phase.value] == pytest.approx([0.01, -7, 0.2], rel=1e-3)
