"""Reading LIGO–Virgo files: lbnr's own, and ones laid out as the catalogues' are."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from reference import chirps, tilted

from lbnr.diagnostics import Waveform

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SPAN = -200.0, 80.0


def polar(times):
    """The amplitude and the phase of the toy's mode (2, 2), against the time from its peak."""
    clock = times + chirps.PEAK
    return abs(chirps.strain(clock)[2, 2]), np.pi - 2 * chirps.orbital_phase(clock)


def mode(times):
    size, phase = polar(times)
    return size * np.exp(1j * phase)


@pytest.fixture
def path(tmp_path):
    """Level 1, with splines of degree 5 on their own uneven knots, and a lasting offset."""
    with h5py.File(tmp_path / "catalogue.h5", "w") as file:
        file.attrs.update({"Format": 1, "LNhatx": 0, "LNhaty": 0, "LNhatz": 1})
        file.attrs.update({"nhatx": 1, "nhaty": 0, "nhatz": 0})
        for index, name in enumerate(("amp", "phase")):
            knots = np.interp(np.linspace(0, 1, 200 + 31 * index), [0, 0.4, 1], [-200, -30, 80])
            group = file.create_group(f"{name}_l2_m2")
            group.update({"X": knots, "Y": polar(knots)[index], "deg": 5})
            group = file.create_group(f"{name}_l2_m0")
            group.update({"X": SPAN, "Y": (0, 0) if index else (0.02, 0.09), "deg": 5})
    return tmp_path / "catalogue.h5"


def test_the_strain_is_the_files_and_psi4_is_its_derivative(path):
    waveform = Waveform.read(path)
    times, small = waveform.times, 0.05
    assert waveform.at_infinity and (waveform.radius, waveform.total_mass) == (1, 1)
    assert (times[0], times[-1]) == SPAN
    for cutoff in (None, "auto"):
        assert abs(waveform.strain(2, 2, cutoff=cutoff) - mode(times)).max() < 1e-6
        assert waveform.strain(2, 0, cutoff=cutoff)[-1] == pytest.approx(0.09)
    before, after = mode(times - small), mode(times + small)
    assert abs(waveform.psi4[2, 2] + (before - 2 * mode(times) + after) / small**2).max() < 2e-5
    power = abs((after - before) / (2 * small)) ** 2 + (0.07 / 280) ** 2
    with pytest.warns(RuntimeWarning, match=r"but not \(2, -2\)"):
        assert waveform.energy()[-1] == pytest.approx(0.25 * power.sum() / (16 * np.pi), rel=1e-3)


def test_a_part_can_be_read_and_a_changed_mode_is_integrated(path):
    part = Waveform.read(path, start=-150, end=50)
    assert (part.times[0], part.times[-1]) == (-150, 50)
    assert abs(part.strain(2, 2) - mode(part.times)).max() < 1e-6
    doubled = replace(part, psi4={(2, 2): 2 * part.psi4[2, 2]})
    assert abs(doubled.strain(2, 2, cutoff="auto") - 2 * mode(part.times)).max() < 0.02


def test_an_export_comes_back_with_its_mass_clock_and_axes(tmp_path):
    waveform = tilted.binary(tmp_path, 0.5, 0.01, unit=2.7)
    waveform.export(tmp_path / "toy", tmp_path)
    back = Waveform.read(tmp_path / "toy")
    for key, values in back.psi4.items():
        assert abs(values - 2.7 * waveform.psi4[key][-len(values) :]).max() < 2e-3
    ours, theirs = (np.array(each.polarisations(60, 400, 1, 2)) for each in (back, waveform))
    assert ours[0] == pytest.approx(theirs[0], abs=1e-12)
    assert abs(ours - theirs)[1:].max() < 1e-5 * abs(theirs[1]).max()


def test_a_file_without_axes_is_taken_to_orbit_in_the_xy_plane(path):
    with h5py.File(path, "a") as file:
        file.attrs.clear()
    times, plus, cross = Waveform.read(path).polarisations(60, 400)
    assert abs(times[np.hypot(plus, cross).argmax()]) < 2 / 4096
    assert plus[0] > 30 * abs(cross[0])


def test_a_mode_that_ends_early_is_pointed_out(path):
    with h5py.File(path, "a") as file:
        file["amp_l2_m0/X"][1] = 30
    with pytest.warns(RuntimeWarning, match="read only from -200 to 30"):
        assert Waveform.read(path).times[-1] == 30


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("phase_l2_m2", None, "no readable spline phase_l2_m2"),
        ("amp_l2_m2", [1.0], "no readable spline amp_l2_m2"),
        ("amp_l2_m0/Y", None, "no readable spline amp_l2_m0"),
        ("amp_l2_m0/Y", [1.0], "the same length"),
        ("amp_l2_m0/Y", [0, np.nan], "NaN or infinity"),
        ("amp_l2_m0/X", [1.0, 0], "X must rise"),
        ("amp_l2_m0/X", [100.0, 200], "share no times"),
        ("amp_l2_m0/deg", "five", "no readable spline amp_l2_m0"),
    ],
)
def test_a_damaged_group_is_named(path, name, value, message):
    with h5py.File(path, "a") as file:
        del file[name]
        if value is not None:
            file[name] = value
    with pytest.raises(ValueError, match=message):
        Waveform.read(path)


def test_other_mistakes_are_explained(path):
    with pytest.raises(ValueError, match="no radius to choose"):
        Waveform.read(path, 100)
    with pytest.raises(ValueError, match="it runs from t = -200 to 80"):
        Waveform.read(path, start=90)
    with pytest.raises(ValueError, match="give the file itself"):
        Waveform.read(path.parent)
    with h5py.File(path, "a") as file:
        file.attrs["LNhatz"] = 0
    with pytest.raises(ValueError, match="not two directions"):
        Waveform.read(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="not a whole HDF5 file"):
        Waveform.read(path)
