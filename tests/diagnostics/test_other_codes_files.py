"""Tables of Ψ4 laid out as MAYA, BAM, GRChombo and AthenaK write them."""

import h5py
import numpy as np
import pytest

from lbnr.diagnostics import Waveform

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES, RADII = 0.25 * np.arange(40), (50.5, 100.0)
MODES = [(2, -2), (2, 0), (2, 2), (3, -1), (3, 1), (10, -10), (10, 0)]
ALL = slice(None)


def psi4(radius, degree, order):
    random = np.random.default_rng([round(radius), degree, degree + order])
    return random.normal(size=(len(TIMES), 2)) @ [1, 1j] / radius


def table(path, header, rows, *columns):
    """Appends, with a header only at t = 0."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write("" if TIMES[rows][0] else header)
        np.savetxt(file, np.column_stack([TIMES, *columns])[rows], "%20.16e", "\t", "\t\n")


def maya(folder, rows=ALL, name="Ylm_WEYLSCAL4::Psi4r"):
    for r in RADII:
        for n, m in MODES:
            y, path = psi4(r, n, m), folder / "q1" / f"{name}_l{n}_m{m}_r{r:.2f}.asc"
            table(path, "# Ylm_Decomp\n# 1:t 2:re(y) 3:im(y)\n", rows, y.real, y.imag)


def bam(folder, rows=ALL, level=1, modes=psi4):
    for sphere, r in enumerate(RADII, 1):
        header = f'" Rpsi4:   r = {r:14.6f} "\n"    time     Re r*Psi4    Im r*Psi4  "\n'
        for n, m in MODES:
            y, name = -r * modes(r, n, m), f"Rpsi4mode{n}{'m' * (m < 0)}{abs(m)}_r{sphere}.l{level}"
            table(folder / "Invariants" / name, header, rows, y.real, y.imag)


def grchombo(folder, rows=ALL, name="Weyl4_mode_"):
    header = "#   time" + "   integral Re   integral Im" * 2 + "\n#   r = "
    header += "".join(f"{r:20f}" * 2 for r in RADII) + "\n"
    for n, m in MODES:
        parts = [part(r * psi4(r, n, m)) for r in RADII for part in (np.real, np.imag)]
        table(folder / "data" / f"{name}{n}{m}.dat", header, rows, *parts)


def athenak(folder, rows=ALL, areal=False):
    labels = ["time", *["areal_radius"] * areal, *(f"{n}{m}" for n, m in MODES)]
    header = "# " + "".join(f"{i}:{label}\t" for i, label in enumerate(labels, 1)) + "\n"
    for r in RADII:
        scale = r + areal * (1 + 0.01 * TIMES)
        for part in (np.real, np.imag):
            columns = [scale] * areal + [part(-scale * psi4(r, *mode)) for mode in MODES]
            path = folder / "waveforms" / f"rpsi4_{part.__name__}_{r:04g}.txt"
            table(path, header, rows, *columns)


def assert_read(waveform, radius=RADII[-1], modes=MODES, count=None):
    assert waveform.radius == radius and list(waveform.psi4) == modes
    assert np.array_equal(waveform.times, TIMES[:count])
    for mode in modes:
        assert waveform.psi4[mode] == pytest.approx(psi4(radius, *mode)[:count], rel=1e-12)


each_code = pytest.mark.parametrize("write", [maya, bam, grchombo, athenak])


@each_code
def test_every_sphere_is_read_in_lbnrs_conventions(tmp_path, write):
    write(tmp_path)
    assert_read(Waveform.read(tmp_path))
    assert_read(Waveform.read(next(tmp_path.iterdir()), 50.5, end=5), 50.5, count=21)
    with pytest.raises(ValueError, match=r"the radii are \[50.5, 100.0\]"):
        Waveform.read(tmp_path, 70)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (maya, {"name": "mp_WeylScal4::Psi4i"}),
        (maya, {"name": "mp_Psi4i"}),
        (grchombo, {"name": "Weyl_integral_"}),
        (athenak, {"areal": True}),
    ],
)
def test_other_versions_are_read(tmp_path, write, options):
    write(tmp_path, **options)
    assert_read(Waveform.read(tmp_path))


@each_code
@pytest.mark.parametrize("folders", [("", ""), ("output-0000", "output-0001")])
def test_restarts_are_joined(tmp_path, write, folders):
    later = slice(20, None)
    write(tmp_path / folders[0], slice(25))
    write(tmp_path / folders[1], later)
    if write is athenak and folders[1]:  # It gives every new file a header.
        for path in (tmp_path / folders[1]).glob("*/*"):
            header = (tmp_path / folders[0] / "waveforms" / path.name).read_text().split("\n")[0]
            path.write_text(f"{header}\n{path.read_text()}")
    assert_read(Waveform.read(tmp_path))


@pytest.mark.parametrize(
    ("write", "name", "modes"),
    [
        (maya, "q1/Ylm_WEYLSCAL4::Psi4r_l2_m2_r100.00.asc", [(2, 2)]),
        (bam, "Invariants/Rpsi4mode3m1_r2.l1", [(3, -1)]),
        (grchombo, "data/Weyl4_mode_2-2.dat", [(2, -2)]),
        (athenak, "waveforms/rpsi4_imag_0100.txt", MODES),
    ],
)
def test_one_file_can_be_named(tmp_path, write, name, modes):
    write(tmp_path)
    assert_read(Waveform.read(tmp_path / name), modes=modes)


def test_bams_finest_level_is_taken(tmp_path):
    bam(tmp_path, level=2, modes=lambda *key: 2 * psi4(*key))
    bam(tmp_path, level=10)
    assert_read(Waveform.read(tmp_path))


def test_bams_mirror_images_get_the_sign_of_their_degree(tmp_path):
    bam(tmp_path, modes=lambda r, n, m: psi4(r, n, m) if m >= 0 else psi4(r, n, -m).conj())
    modes = Waveform.read(tmp_path).psi4
    assert modes[2, -2] == pytest.approx(psi4(100, 2, 2).conj())
    assert modes[3, -1] == pytest.approx(-psi4(100, 3, 1).conj())


def test_the_file_of_mayawaves_is_read(tmp_path):
    path = tmp_path / "MAYA0001.h5"
    with h5py.File(path, "w") as file:
        for r in RADII:
            sphere = file.create_group(f"radiative/psi4/radius={r:.2f}")
            sphere["time"] = TIMES
            for n, m in MODES:
                sphere[f"modes/l={n}/m={m}/real"] = psi4(r, n, m).real
                sphere[f"modes/l={n}/m={m}/imaginary"] = psi4(r, n, m).imag
        del file["radiative/psi4/radius=50.50/modes/l=2/m=0/real"]
    assert_read(Waveform.read(path))
    with pytest.raises(ValueError, match=r"no readable radius=50\.50/modes/l=2/m=0"):
        Waveform.read(path, 50.5)


@each_code
def test_a_row_that_was_cut_short_is_left_out(tmp_path, write):
    write(tmp_path)
    for path in tmp_path.glob("*/*"):
        path.write_text(path.read_text()[:-9])
    with pytest.warns(RuntimeWarning, match="may have been cut short"):
        assert_read(Waveform.read(tmp_path), count=-1)


def test_athenaks_two_parts_may_end_apart(tmp_path):
    athenak(tmp_path)
    path = tmp_path / "waveforms/rpsi4_imag_0100.txt"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-1]))
    assert_read(Waveform.read(tmp_path), count=-1)
    path.write_text("".join(lines[:-5]))
    with pytest.warns(RuntimeWarning, match="Only the 35 times that they share"):
        assert_read(Waveform.read(tmp_path), count=-5)


REAL, IMAGINARY, COLUMNS = "rpsi4_real_0050.txt", "rpsi4_imag_0050.txt", "# 1:time 2:22\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"Rpsi4mode22_r1.l0": "0 1 2\n"}, "does not give its sphere's radius"),
        ({"Rpsi4mode22_r1.l0": '" r = -5 "\n0 1 2\n'}, "no positive radius"),
        ({"Rpsi4mode22_r1.l0": '" r = 5 "\n0 1\n'}, "a real and an imaginary part"),
        ({"Rpsi4mode22_r1.l0": '" r = 5 "\n0 x 2\n'}, "not a table of numbers"),
        ({"Rpsi4mode22_r1.l0": '" r = 5 "\n'}, "no samples"),
        ({"Rpsi4mode22_r1.l0": '" r = 5\n', "Rpsi4mode21_r1.l0": '" r = 6\n'}, "have the radii"),
        ({"Weyl4_mode_22.dat": "0 1 2\n"}, "does not give the radii"),
        ({"Weyl4_mode_22.dat": "# r = 5 6\n0 1 2\n"}, "does not give the radii"),
        ({"Weyl4_mode_22.dat": "# r = 5 5 6 6\n0 1 2\n"}, "for each of the radii"),
        ({REAL: COLUMNS}, "imag_0050.txt is missing"),
        ({REAL: "0 1\n", IMAGINARY: "0 1\n"}, "does not name its columns"),
        ({REAL: COLUMNS, IMAGINARY: "# 1:time 2:21\n"}, "not have the same columns"),
        ({REAL: COLUMNS + "0 1 2\n", IMAGINARY: COLUMNS}, "rows of 2 numbers"),
        ({REAL: COLUMNS, IMAGINARY: COLUMNS}, "no samples"),
        ({REAL: "", "Weyl4_mode_22.dat": ""}, "files of GRChombo and AthenaK"),
        ({"psi4.txt": "0 1 2\n"}, "holds no Ψ4 files.*GRChombo"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        Waveform.read(tmp_path)


def test_an_unknown_file_is_told_what_is_known(tmp_path):
    (tmp_path / "psi4.txt").write_text("0 1 2\n")
    h5py.File(tmp_path / "empty.h5", "w").close()
    for name in ("psi4.txt", "empty.h5"):
        with pytest.raises(ValueError, match=f"{name} is not a known file of waves.*BAM"):
            Waveform.read(tmp_path / name)
