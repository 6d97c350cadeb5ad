"""The strain in seconds. The comparison with LALSimulation is skipped unless that is installed."""

import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
from reference import chirps, tilted

from lbnr.diagnostics import Waveform
from lbnr.diagnostics._waveform import waveforms_in

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SUN, MEGAPARSEC = 4.925491e-6, 1.029271e14  # In seconds.


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return tilted.binary(tmp_path_factory.mktemp("flat"))


@pytest.fixture(scope="module")
def quadrupole(flat):
    chirp = chirps.at_infinity()
    return replace(flat, psi4={(2, 2): chirp.psi4[2, 2]})


def views(seed, count):
    random = np.random.default_rng(seed)
    return np.c_[np.arccos(random.uniform(-1, 1, count)), random.uniform(0, 2 * np.pi, count)]


def assert_same(ours, theirs, tolerance):
    assert ours.times == pytest.approx(theirs.times, abs=1e-7)
    error = np.hypot(ours.plus - theirs.plus, ours.cross - theirs.cross)
    assert error.max() < tolerance * np.hypot(theirs.plus, theirs.cross).max()


@pytest.mark.parametrize(("inclination", "phase"), [(np.pi, 1), *views(0, 2)])
def test_a_circular_orbit_gives_the_quadrupole_formula(quadrupole, inclination, phase):
    times, plus, cross = quadrupole.polarisations(60, 400, inclination, phase, start=100)
    clock = 100 + (times - times[0]) / (60 * SUN)
    size = abs(chirps.strain(clock)[2, 2]) * np.sqrt(5 / (4 * np.pi))
    angle = 2 * (chirps.orbital_phase(clock) - chirps.orbital_phase(100) + phase)
    scale, cosine = 60 * SUN / (400 * MEGAPARSEC), np.cos(inclination)
    assert plus / scale == pytest.approx(size * (1 + cosine**2) / 2 * np.cos(angle), abs=3e-3)
    assert cross / scale == pytest.approx(size * cosine * np.sin(angle), abs=3e-3)
    assert np.diff(times) == pytest.approx(1 / 4096)
    assert np.interp(0, times, size) > 0.99 * size.max()


@pytest.mark.parametrize(("tilt", "unit"), [(0.8, 2.7), (2.9, 0.01)])
def test_neither_the_axes_nor_the_units_of_the_run_matter(flat, tmp_path, tilt, unit):
    other, (view,) = tilted.binary(tmp_path, tilt, unit=unit), views(round(10 * tilt), 1)
    ours = other.polarisations(60, 400, *view, start=99.9 * unit, cutoff=0.05 / unit)
    theirs = flat.polarisations(60, 400, *view, start=99.9, cutoff=0.05)
    # The toy's peak is so flat that leaving out the mode (2, 0) moves it.
    assert_same(ours._replace(times=ours.times - ours.times[0] + theirs.times[0]), theirs, 1e-3)


@pytest.mark.parametrize(("tilt", "precession", "unit"), [(0, 0, 1), (0.5, 0.01, 2.7)])
def test_lalsimulation_reads_the_same_from_the_export(tmp_path, tilt, precession, unit):
    lal, lalsim = pytest.importorskip("lal"), pytest.importorskip("lalsimulation")
    waveform, path = tilted.binary(tmp_path, tilt, precession, unit), str(tmp_path / "toy.h5")
    waveform.export(path, tmp_path)
    with h5py.File(path) as file:
        masses = [60 * lal.MSUN_SI * file.attrs[key] for key in ("mass1", "mass2")]
        lowest = file.attrs["f_lower_at_1MSUN"] / 60
    options = lal.CreateDict()
    lalsim.SimInspiralWaveformParamsInsertNumRelData(options, path)
    spins = lalsim.SimInspiralNRWaveformGetSpinsFromHDF5File(0, 60, path)
    for view in [(0, 0), *views(1, 3)]:
        plus, cross = lalsim.SimInspiralChooseTDWaveform(
            *masses, *spins, 400e6 * lal.PC_SI, *view, 0, 0, 0, 1 / 4096, lowest, lowest, options,
            lalsim.NR_hdf5,
        )  # fmt: skip
        ours = waveform.polarisations(60, 400, *view)
        times = float(plus.epoch) + plus.deltaT * np.arange(plus.data.length)
        assert_same(ours, type(ours)(times, plus.data.data, cross.data.data), 1e-5)
    assert waveform.mismatch((plus, cross), mass=60, inclination=view[0]) < 1e-6


def test_a_runs_waveform_knows_its_holes(tmp_path):
    run = chirps.write_run(tmp_path, tilted.BINARY)
    for sphere in (Waveform.read(run), *waveforms_in(run)):
        assert sphere.extrapolated(mass=0.99).holes == run
    with pytest.warns(RuntimeWarning, match="measured at r = 60"):
        near = sphere.polarisations(60, 400, 1, 2)
    far = replace(chirps.at_infinity(), holes=run).polarisations(60, 400, 1, 2)
    assert near.times[0] == pytest.approx(far.times[0], abs=60 * SUN)
    assert abs(near.plus).max() / abs(far.plus).max() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("turn", [0, np.pi])
def test_the_total_mass_alone_will_do_for_a_flat_orbit(turn):
    chirp = chirps.at_infinity()
    modes = {(n, m): values * np.exp(1j * m * turn) / 4 for (n, m), values in chirp.psi4.items()}
    heavy = Waveform(1, 4 * chirp.times, modes, at_infinity=True, total_mass=4)
    known = replace(chirp, holes=tilted.BINARY).polarisations(60, 400, 1, 2)
    assert_same(heavy.polarisations(60, 400, 1, 2), known, 1e-6)
    with pytest.warns(RuntimeWarning, match="total mass is taken to be 1"):
        assert_same(chirp.polarisations(60, 400, 1, 2), known, 1e-6)


def test_a_head_on_collision_is_seen_from_the_grids_axes():
    times = np.arange(-40, 160, 0.25)
    h = 0.05 * np.cos(0.4 * (times - 60)) / np.cosh(0.09 * (times - 60))
    psi4 = 1e-6 - np.gradient(np.gradient(h, times), times) + 0j
    burst = Waveform(1, times, {(2, 0): psi4}, at_infinity=True, total_mass=1)
    seconds, plus, cross = burst.polarisations(60, 400, 1.0)
    expected = np.sqrt(15 / (32 * np.pi)) * np.sin(1) ** 2 * np.interp(
        60 + seconds / (60 * SUN), times, h
    )  # fmt: skip
    assert plus * 400 * MEGAPARSEC / (60 * SUN) == pytest.approx(expected, abs=2e-4)
    assert abs(cross).max() < 1e-9 * abs(plus).max()
    assert seconds[0] == pytest.approx(-60 * 60 * SUN, rel=1e-3)


def test_a_fly_by_is_kept_whole_and_timed_from_its_peak():
    times = np.arange(-40, 400, 0.5)
    h = 0.2 * np.exp(-0.1j * times) / np.cosh((times - 110) / 25)
    passing = replace(chirps.of_strain(times, h), total_mass=1)
    seconds, plus, cross = passing.polarisations(60, 400, cutoff=0.02)
    assert seconds[0] / (60 * SUN) == pytest.approx(-110, abs=3)
    assert abs(seconds[np.hypot(plus, cross).argmax()]) < 2 / 4096


def test_an_unfinished_inspiral_is_pointed_out(quadrupole):
    unfinished = replace(chirps.part(quadrupole, quadrupole.times < 250), holes=quadrupole.holes)
    with pytest.warns(RuntimeWarning, match="ends before the peak"):
        assert -1 / 4096 <= unfinished.polarisations(60, 400).times[-1] <= 0


def test_the_ringdown_needs_two_samples_to_a_cycle(flat, quadrupole):
    least = 2 * chirps.RINGING / (2 * np.pi * 60 * SUN)
    assert len(quadrupole.polarisations(60, 400, sample_rate=1.05 * least).times) > 60
    with pytest.raises(ValueError, match=r"too low for the ringdown.*sample_rate of 1024 or"):
        quadrupole.polarisations(60, 400, sample_rate=0.95 * least)
    with pytest.warns(RuntimeWarning, match=r"mode \(4, 4\) rings.*sample_rate of 2048 or"):
        flat.polarisations(60, 400, sample_rate=1024)


def test_the_result_survives_pickling(quadrupole):
    result = quadrupole.polarisations(60, 400, 0.4)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy, result) and (copy.mass, copy.inclination) == (60, 0.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": 0}, "mass must be greater than 0"),
        ({"mass": 1.2e32}, "mass is in solar masses"),
        ({"mass": 3}, "4096 Hz is too low for the ringdown"),
        ({"distance": -400}, "distance must be greater than 0"),
        ({"distance": "400"}, "distance must be a number"),
        ({"inclination": np.nan}, "inclination must be finite"),
        ({"sample_rate": 0}, "sample_rate must be greater than 0"),
        ({"start": 400}, "too few samples from t = 400"),
    ],
)
def test_bad_arguments_are_explained(quadrupole, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        quadrupole.polarisations(**{"mass": 60, "distance": 400} | options)


def test_a_waveform_that_cannot_be_observed_is_explained(quadrupole):
    values = quadrupole.psi4[2, 2]
    changes = {
        "zero throughout": {"psi4": {(2, 2): 0 * values}},
        r"need its mode \(2, 2\)": {"psi4": {(2, -2): values.conj()}},
        "total_mass must be greater than 0": {"total_mass": 0},
        "holes must be a run's directory": {"holes": 2.7},
    }
    for message, change in changes.items():
        with pytest.raises((TypeError, ValueError), match=message):
            replace(quadrupole, **change).polarisations(60, 400)
