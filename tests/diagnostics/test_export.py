"""The LIGO–Virgo format. scripts/validation/binaries.py has LALSimulation itself read it."""

import subprocess
import sys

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


@pytest.mark.parametrize(("step", "start"), [(0.5, 50), (1.25, 255)])
def test_the_splines_give_back_the_strain_between_the_samples(run, tmp_path, step, start):
    chirp = chirps.at_infinity(step)
    # One mode is real, and one passes close to zero twice in each cycle.
    real = chirp.psi4[2, 2].real
    awkward = {(2, 0): real + 0j, (3, 2): real + 0.01j * chirp.psi4[2, 2].imag}
    waveform = Waveform(
        1, chirp.times, chirp.psi4 | awkward | {(3, -2): awkward[3, 2]}, at_infinity=True
    )
    waveform.export(tmp_path / "toy.h5", run, start=start)
    with h5py.File(tmp_path / "toy.h5") as file:
        stored = file["NRtimes"][()]
        times = np.random.default_rng(0).uniform(stored[0], stored[-1], 3000)
        assert abs(stored[abs(mode(file, 2, 2, stored)).argmax()]) < 3
        for each in waveform.psi4:
            exact = CubicSpline(waveform.times, waveform.strain(*each, cutoff="auto"))
            assert abs(mode(file, *each, times) - exact(times - stored[0] + start)).max() < 2e-6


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


def described(waveform, holes, folder, **options):
    """The attributes of its file, and the retarded time at which that starts."""
    waveform.export(folder / "toy.h5", holes, **options)
    with h5py.File(folder / "toy.h5") as file:
        return dict(file.attrs), waveform.times[-len(file["NRtimes"])]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("odd_modes", [True, False])
@pytest.mark.parametrize(("cut", "start"), [(-60, 15), (-60, 220), (90, None), (170, None)])
def test_the_orbit_is_right_wherever_the_waveform_starts(run, tmp_path, cut, start, odd_modes):
    chirp = chirps.at_infinity(start=cut)
    modes = {(n, m): y for (n, m), y in chirp.psi4.items() if odd_modes or m % 2 == 0}
    waveform = Waveform(1, chirp.times, modes, at_infinity=True)
    for holes in (run, BINARY):
        found, first = described(waveform, holes, tmp_path, start=start)
        phase, later = chirps.orbital_phase(np.array([first, first + 1]))
        assert first == (start or cut)
        assert found["Omega"] == pytest.approx(later - phase, rel=0.04)
        assert found["f_lower_at_1MSUN"] == pytest.approx(64624.9 * found["Omega"], rel=1e-5)
        assert abs(found["nhatx"] + 1j * found["nhaty"] - np.exp(1j * phase)) < 0.15
        assert found["LNhatz"] == pytest.approx(1)


@pytest.mark.parametrize("sense", [1, -1])
def test_body_one_is_the_heavier_whichever_is_listed_first(tmp_path, sense):
    chirp = chirps.at_infinity()
    modes = {mode: y if sense > 0 else y.conj() for mode, y in chirp.psi4.items()}
    places, momenta = [(-16 / 3, 0, 0), (8 / 3, 0, 0)], [(0, -0.1 * sense, 0), (0, 0.1 * sense, 0)]
    spins = [(0, 0, 0.02), (0, 0, 0)]
    data = BowenYork([1 / 3, 2 / 3], places, momenta, spins, mass_kind="puncture")
    found, first = described(Waveform(1, chirp.times, modes, at_infinity=True), data, tmp_path)
    values = [found[key] for key in ("mass1", "spin1z", "spin2z", "LNhatz")]
    assert values == pytest.approx([2 / 3, 0, 0.18, sense], abs=1e-3)
    line = np.exp(1j * sense * chirps.orbital_phase(first))
    assert abs(found["nhatx"] + 1j * found["nhaty"] - line) < 0.05


def test_a_late_start_may_leave_open_which_hole_is_which(tmp_path):
    chirp = chirps.of_strain(*chirps.eccentric(0))
    odd = Waveform(1, chirp.times, chirp.psi4 | {(2, 1): 0.1 * chirp.psi4[2, 2]}, at_infinity=True)
    with pytest.warns(RuntimeWarning, match="which hole is which"):
        chirps.part(odd, chirp.times > 600).export(tmp_path / "toy.h5", BINARY)


def test_a_clock_may_count_from_the_peak(tmp_path):
    chirp = chirps.at_infinity()
    moved = Waveform(1, chirp.times - chirps.PEAK, chirp.psi4, at_infinity=True)
    ours, theirs = (described(each, BINARY, tmp_path)[0] for each in (moved, chirp))
    assert ours["Omega"] == pytest.approx(theirs["Omega"], rel=0.02)


@pytest.mark.parametrize(("eccentricity", "end"), [(0, 300), (0, 600), (0.5, 400), (0.5, 550)])
def test_an_inspiral_that_has_not_merged_has_no_peak(tmp_path, eccentricity, end):
    times, h = chirps.eccentric(eccentricity)
    inspiral = chirps.part(chirps.of_strain(times, h), times < end)
    with pytest.warns(RuntimeWarning, match="ends before the peak of a merger"):
        inspiral.export(tmp_path / "toy.h5", BINARY, cutoff=0.03)
    with h5py.File(tmp_path / "toy.h5") as file:
        assert file["NRtimes"][-1] == 0


def test_a_start_before_the_waves_is_pointed_out(tmp_path):
    with pytest.warns(RuntimeWarning, match="has no orbit before that"):
        chirps.at_infinity().export(tmp_path / "toy.h5", BINARY, start=-30)


FULL_DISK = """
import os, resource, signal
from reference import chirps
from lbnr.spacetimes import Binary

chirp, binary = chirps.of_strain(*chirps.eccentric(0, 8)), Binary(2, 8)
chirp.export("toy.h5", binary)
whole = open("toy.h5", "rb").read()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (len(whole) - 1, len(whole) // 2, 3000, 0):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    try:
        chirp.export("toy.h5", binary)
    except OSError as error:
        print(os.path.basename(error.filename), open("toy.h5", "rb").read() == whole, os.listdir())
"""


def test_a_full_disk_is_an_error_that_keeps_the_earlier_file(tmp_path, environment):
    command = [sys.executable, "-B", "-c", FULL_DISK]
    out = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert out == "toy.h5 True ['toy.h5']\n" * 4


def test_bad_input_is_explained_and_writes_nothing(run, tmp_path):
    chirp, path = chirps.at_infinity(), tmp_path / "toy.h5"
    lone = Waveform(1, chirp.times, {(2, 2): chirp.psi4[2, 2]}, at_infinity=True)
    flat = Waveform(1, chirp.times, {(2, 2): chirp.psi4[2, 2].real}, at_infinity=True)
    calls = {
        "holes must be a run's directory": lambda: chirp.export(path, None),
        "not the directory of a run": lambda: chirp.export(path, tmp_path),
        "orbit in the xy plane": lambda: chirp.export(path, Binary(2, 8, SPINS)),
        r"needs the mode \(2, -2\)": lambda: lone.export(path, run),
        "does not rotate": lambda: flat.export(path, BINARY),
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
