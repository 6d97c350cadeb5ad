"""Waveform.read on files in the layouts of the Einstein Toolkit's Multipole thorn."""

import h5py
import numpy as np
import pytest

from lbnr.diagnostics import Waveform

TIMES = np.arange(300) / 3


def signal(order):
    return (1 + order / 10) * np.exp((-0.53j - 0.08) * TIMES)


def write(folder, form, span=slice(None), spoilt=0, orders=(-2, 0, 2), variable="Psi4"):
    """The last `spoilt` rows are wrong, as if a restart had done them again differently."""
    folder.mkdir(parents=True, exist_ok=True)
    for degree, order in [(0, 0), *((2, order) for order in orders)]:
        rows = np.c_[TIMES, signal(order).real, signal(order).imag][span]
        rows[len(rows) - spoilt :, 1:] = 9
        name = f"l{degree}_m{order}_r70.12"
        if form == "text":
            with open(folder / f"mp_{variable}_{name}.asc", "a") as file:
                np.savetxt(file, rows, "%.6f %.19g %.19g")
        else:
            with h5py.File(folder / f"mp_{variable}.h5", "a") as file:
                file.create_dataset(name, data=rows, chunks=(8, 3), maxshape=(None, 3))


def assert_whole(waveform):
    assert waveform.radius == 70.12 and list(waveform.psi4) == [(2, -2), (2, 0), (2, 2)]
    assert np.allclose(waveform.times, TIMES, rtol=0, atol=1e-6)
    assert all(np.array_equal(values, signal(m)) for (_, m), values in waveform.psi4.items())


@pytest.mark.parametrize("form", ["text", "hdf5"])
@pytest.mark.parametrize("folder", [".", "binary", "output-0000", "output-0003/binary"])
def test_any_folder_is_read(tmp_path, form, folder):
    write(tmp_path / folder, form, variable="psi4")
    write(tmp_path / folder, form, spoilt=300, variable="phi")
    assert_whole(Waveform.read(tmp_path, 70.1234))


@pytest.mark.parametrize("forms", [["text"] * 3, ["hdf5"] * 3, ["text", "hdf5", "text"]])
def test_the_later_of_overlapping_restarts_holds(tmp_path, forms):
    spans = [slice(120), slice(100, 231), slice(230, None)]
    for number, (form, span, spoilt) in enumerate(zip(forms, spans, (20, 1, 0), strict=True)):
        write(tmp_path / f"output-000{number}/binary", form, span, spoilt)
    write(tmp_path / "output-0003/binary", "text", slice(250, 260))  # It died early.
    (tmp_path / "output-0000-active").symlink_to("output-0000")
    assert_whole(Waveform.read(tmp_path))
    fit = Waveform.read(tmp_path).ringdown(2, 2)
    assert (fit.frequency, fit.damping) == pytest.approx((0.53, 0.08), abs=1e-6)


def test_a_restart_may_append_to_the_same_file(tmp_path):
    write(tmp_path, "text", slice(120), spoilt=20)
    write(tmp_path, "text", slice(100, None))
    assert_whole(Waveform.read(tmp_path))


def test_a_run_that_is_still_writing_is_read_as_far_as_all_modes_go(tmp_path):
    write(tmp_path, "text", slice(50))
    write(tmp_path, "text", slice(50, 51), orders=[-2])
    with open(tmp_path / "mp_Psi4_l2_m0_r70.12.asc", "a") as file:
        file.write("16.666667 1.2")
    assert [len(values) for values in Waveform.read(tmp_path).psi4.values()] == [50] * 3


def test_a_gap_and_a_missing_partner_are_pointed_out(tmp_path):
    write(tmp_path, "text", np.r_[:30, 60:90], orders=[2])
    with pytest.warns(RuntimeWarning, match="no samples between t = 9.66667 and 20"):
        waveform = Waveform.read(tmp_path / "mp_Psi4_l2_m2_r70.12.asc")
    with pytest.warns(RuntimeWarning, match=r"but not \(2, -2\)"):
        waveform.energy()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mp_Psi4_l2_m2_r9.00.asc", "0 1\n", "a real and an imaginary part"),
        ("mp_Psi4_l2_m2_r9.00.asc", "0 1 2\n1 x 2\n", r"r9\.00\.asc is not a table"),
        ("mp_Psi4_l2_m2_r9.00.asc", "# nothing\n", "no samples"),
        ("mp_Psi4.h5", "text", "not a whole HDF5 file"),
        ("other.asc", "", "no Ψ4 files"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        Waveform.read(tmp_path)


def test_two_simulations_are_not_joined(tmp_path):
    for name in ("coarse", "fine"):
        write(tmp_path / name, "text")
    with pytest.raises(ValueError, match="both coarse and fine"):
        Waveform.read(tmp_path)
