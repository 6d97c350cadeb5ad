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


@pytest.mark.parametrize("form", ["text", "hdf5"])
def test_multipoles_default_name_is_read(tmp_path, form):
    write(tmp_path, form, variable="Psi4r")
    assert_whole(Waveform.read(tmp_path))
    write(tmp_path, form, variable="Psi4i")
    with pytest.raises(ValueError, match="only the real part"):
        Waveform.read(tmp_path)
    write(tmp_path / "both", form, variable="psi4r", spoilt=300)
    write(tmp_path / "both", form, variable="psi4")
    assert_whole(Waveform.read(tmp_path / "both"))


@pytest.mark.parametrize(
    ("span", "times", "modes", "message"),
    [
        (slice(90), 300, 2, r"left out. The mode \(2, 0\) runs from t = 0 to 29.6667"),
        (slice(90, None), 300, 2, "left out"),
        (slice(290), 290, 3, "only the 290 times"),
        (np.r_[:99, 100:300], 299, 3, "only the 299 times"),
    ],
)
def test_one_short_file_does_not_cut_the_others_in_silence(tmp_path, span, times, modes, message):
    write(tmp_path, "text", orders=[-2, 2])
    write(tmp_path, "text", span, orders=[0])
    with pytest.warns(RuntimeWarning, match=message):
        waveform = Waveform.read(tmp_path)
    assert (len(waveform.times), len(waveform.psi4)) == (times, modes)


@pytest.mark.parametrize(
    ("rows", "gap"),
    [
        (np.r_[0, 30:300], "0 and 10"),
        (np.r_[:271, 299], "90 and 99.6667"),
        (np.r_[:31, 60, 90:300], "10 and 20, the first of 2 gaps"),
    ],
)
def test_a_gap_is_named_wherever_it_is(tmp_path, rows, gap):
    write(tmp_path, "text", rows)
    with pytest.warns(RuntimeWarning, match=f"no samples between t = {gap}"):
        Waveform.read(tmp_path)


@pytest.mark.filterwarnings("error")
def test_a_change_of_interval_is_no_gap(tmp_path):
    write(tmp_path, "text", np.r_[:100, 100:200:5, 200:300])
    assert len(Waveform.read(tmp_path).times) == 220


@pytest.mark.parametrize("place", [0, 150, 300])
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("1e9 9 9", "a stray time"),
        ("-500 9 9", "a stray time"),
        ("20.1 9 9", "a stray time"),
        ("50.1 nan 9", "NaN or infinity"),
        ("nan 9 -inf", "NaN or infinity"),
    ],
)
def test_a_wrong_row_is_named_and_left_out(tmp_path, place, row, fault):
    write(tmp_path, "text")
    path = tmp_path / "mp_Psi4_l2_m0_r70.12.asc"
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:place], row, *lines[place:], ""]))
    with pytest.warns(RuntimeWarning, match=f"{path.name} has {fault} in 1 of its 301 rows"):
        assert_whole(Waveform.read(tmp_path))


def test_a_byte_order_mark_is_skipped_and_an_unended_row_is_named(tmp_path):
    write(tmp_path, "text")
    path = tmp_path / "mp_Psi4_l2_m0_r70.12.asc"
    text = "# t re im\n" + path.read_text()
    path.write_text(text, "utf-8-sig", newline="\r\n")
    assert_whole(Waveform.read(tmp_path))
    path.write_text(text.rstrip())
    with pytest.warns(RuntimeWarning, match=f"last row of .*{path.name} is left out"):
        assert len(Waveform.read(tmp_path).times) == 299
