"""The LIGO–Virgo format. scripts/validation/binaries.py has LALSimulation itself read it."""

import h5py
import numpy as np
import pytest
from reference import chirps
from scipy.interpolate import CubicSpline

from lbnr.diagnostics import Waveform
from lbnr.spacetimes import Binary, BowenYork

BINARY = Binary(2, 8)
SPINS = (0.3, 0, 0.2), (0, -0.1, 0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return chirps.write_run(tmp_path_factory.mktemp("export"), BINARY, spins=SPINS)


def spline(file, name):
    return CubicSpline(file[name]["X"], file[name]["Y"], bc_type="natural")


def mode(file, degree, order, times):
    name = f"l{degree}_m{order}"
    return spline(file, f"amp_{name}")(times) * np.exp(1j * spline(file, f"phase_{name}")(times))


def test_the_splines_give_back_the_strain_between_the_samples(run, tmp_path):
    chirp = chirps.at_infinity()
    # One mode is real, and one passes close to zero twice in each cycle.
    real = chirp.psi4[2, 2].real
    awkward = {(2, 0): real + 0j, (3, 2): real + 0.01j * chirp.psi4[2, 2].imag}
    waveform = Waveform(
        1, chirp.times, chirp.psi4 | awkward | {(3, -2): awkward[3, 2]}, at_infinity=True
    )
    waveform.export(tmp_path / "toy.h5", run, start=50)
    with h5py.File(tmp_path / "toy.h5") as file:
        stored = file["NRtimes"][()]
        times = np.random.default_rng(0).uniform(stored[0], stored[-1], 3000)
        assert abs(stored[abs(mode(file, 2, 2, stored)).argmax()]) < 3
        for each in waveform.psi4:
            exact = CubicSpline(waveform.times, waveform.strain(*each, cutoff="auto"))
            assert abs(mode(file, *each, times) - exact(times - stored[0] + 50)).max() < 2e-6


def test_the_file_describes_the_binary_as_lalsimulation_asks(run, tmp_path):
    Waveform.read(run).export(tmp_path / "toy.h5", run)
    with h5py.File(tmp_path / "toy.h5") as file:
        attributes = dict(file.attrs)
        assert (attributes["Format"], attributes["Lmax"]) == (2, 4)
        assert attributes["simulation-type"] == "precessing"
        assert [attributes[key] for key in ("mass1", "eta")] == pytest.approx([2 / 3, 2 / 9])
        phase = chirps.orbital_phase(75)
        expected = {"spin1": SPINS[0], "spin2": SPINS[1], "LNhat": (0, 0, 1)}
        for name, vector in (expected | {"nhat": (np.cos(phase), np.sin(phase), 0)}).items():
            assert [attributes[name + axis] for axis in "xyz"] == pytest.approx(vector, abs=0.03)
        times, frequencies = (file["Omega-vs-time"][key][()] for key in "XY")
        assert (np.diff(frequencies) > 0).all() and (np.diff(times) > 0).all()
        assert frequencies[0] == pytest.approx(chirps.orbital_phase(76) - phase, rel=0.05)
        assert attributes["f_lower_at_1MSUN"] == pytest.approx(frequencies[0] * 64624.9, rel=1e-5)
        for name in (*expected, "position1", "position2"):
            for axis in "xyz":
                knots = file[f"{name}{axis}-vs-time/X"]
                assert knots[0] <= times[0] and times[-1] <= knots[-1]


@pytest.mark.parametrize("unit", [1, 2])
def test_initial_data_stand_in_for_horizons_and_minus_m_is_added(run, tmp_path, unit):
    chirp = chirps.at_infinity()
    half = {(n, m): values / unit for (n, m), values in chirp.psi4.items() if m > 0}
    holes = [
        np.array([getattr(hole, key) for hole in BINARY.holes]) * unit
        for key in ("mass", "position", "momentum")
    ]
    data = BowenYork(*holes, mass_kind="puncture")
    Waveform(1, unit * chirp.times, half, at_infinity=True).export(tmp_path / "data.h5", data)
    chirp.export(tmp_path / "run.h5", run)
    with h5py.File(tmp_path / "data.h5") as ours, h5py.File(tmp_path / "run.h5") as theirs:
        assert ours.attrs["simulation-type"] == "non-spinning"
        for key in ("eta", "nhatx", "nhaty", "LNhatz"):
            assert ours.attrs[key] == pytest.approx(theirs.attrs[key], abs=0.03)
        times = np.linspace(-150, 50, 99)
        for each in chirp.psi4:
            assert mode(ours, *each, times) == pytest.approx(mode(theirs, *each, times), abs=1e-4)


def test_bad_input_is_explained_and_writes_nothing(run, tmp_path):
    chirp, path = chirps.at_infinity(), tmp_path / "toy.h5"
    lone = Waveform(1, chirp.times, {(2, 2): chirp.psi4[2, 2]}, at_infinity=True)
    calls = {
        "holes must be a run's directory": lambda: chirp.export(path, None),
        "not the directory of a run": lambda: chirp.export(path, tmp_path),
        "orbit in the xy plane": lambda: chirp.export(path, Binary(2, 8, SPINS)),
        r"needs the mode \(2, -2\)": lambda: lone.export(path, run),
        "too few samples from t = 400": lambda: chirp.export(path, run, start=400),
        "horizons were found only from": lambda: chirp.export(path, run, start=-20),
        r"with the mode \(2, 2\)": lambda: Waveform(9, chirp.times, {(2, 0): chirp.times}).export(
            path, run
        ),
    }
    for message, call in calls.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    with pytest.raises(OSError, match="missing"):
        chirp.export(tmp_path / "missing" / "toy.h5", run)
    assert not list(tmp_path.iterdir())
