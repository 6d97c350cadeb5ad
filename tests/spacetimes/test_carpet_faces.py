"""Files laid out by Carpet's rules, with every choice of which points to keep."""

import itertools

import h5py
import numpy as np
import pytest

import lbnr

NAMES = ["alp", *(a + b for a in "gk" for b in ("xx", "xy", "xz", "yy", "yz", "zz"))]
WIDTH, SPACING = 3, 0.125
SWITCHES = {
    "ghost": ["CarpetIOHDF5::output_ghost_points", "IOHDF5::out3D_ghosts"],
    "symmetry": ["carpetiohdf5::output_symmetry_points"],
    "boundary": ["IOHDF5::output_boundary_points", "CarpetIOHDF5::out3D_outer_ghosts"],
}
# The text of each symmetry, and the faces that it takes as (side, axis).
SYMMETRIES = {
    "": [],
    'Periodic::periodic = "yes"': list(np.ndindex(2, 3)),
    "PeriodicCarpet::periodic_y = yes": [(0, 1), (1, 1)],
    "ReflectionSymmetry::reflection_z = yes\nReflectionSymmetry::reflection_x = no": [(0, 2)],
    "ReflectionSymmetry::reflection_upper_x = true": [(1, 0)],
    'ActiveThorns = "Carpet\n RotatingSymmetry180"': [(0, 0)],
    'grid::domain = "quadrant"': [(0, 0), (0, 1)],
}


def lapse(x, y, z):
    return 2 + x + y / 3 + z / 7


def write(path, box, margins, attributes, text="", suffix="rl=0", delta=(SPACING,) * 3):
    """One component, whose own cells are `box`. The points beyond it are stale."""
    axes = (np.arange(*span) * width for span, width in zip(box.T, delta, strict=True))
    own = lapse(*np.meshgrid(*axes, indexing="ij"))
    with h5py.File(path, "a") as file:
        if not len(file):
            text = np.frombuffer(f"{text}\n\0".encode(), np.int8)
            file["Parameters and Global Attributes/All Parameters"] = text
        for name in NAMES:
            values = own if name == "alp" else 0 * own + (name in ("gxx", "gyy", "gzz"))
            values = np.pad(values, margins.T, constant_values=-9)
            dataset = file.create_dataset(f"ADMBASE::{name} it=0 tl=0 {suffix}", data=values.T)
            dataset.attrs.update(attributes, origin=(box[0] - margins[0]) * delta)
            dataset.attrs["delta"] = np.where(np.array(values.shape) > 1, delta, 0)


def active(box, stride=1):
    low, high = (",".join(map(str, stride * (corner + WIDTH))) for corner in (box[0], box[1] - 1))
    return np.bytes_(f"bboxset<CCTK_INT4,3>(set<bbox>:{{([{low}]:[{high}]:{[stride] * 3}/...)}})")


def assert_reads(initial, shape, first=(0, 0, 0), spacing=SPACING):
    grid = initial.grid()
    assert (grid.shape, grid.spacing) == (tuple(shape), spacing)
    assert grid.origin == pytest.approx(np.multiply(first, spacing))
    assert np.allclose(initial.data(grid).lapse, lapse(*grid.coordinates()), rtol=1e-14)


@pytest.mark.parametrize("with_active", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_every_face_is_decided_by_its_own_kind(tmp_path, seed, with_active):
    random = np.random.default_rng(seed)
    dropped = [kind for bit, kind in enumerate(SWITCHES) if seed >> bit & 1]
    symmetry, faces = list(SYMMETRIES.items())[seed % len(SYMMETRIES)]
    switches = [random.choice(SWITCHES[kind]) for kind in dropped]
    text = "\n".join([symmetry, "driver::ghost_size = 3", *(f"{s} = no" for s in switches)])
    shape = np.array([12, *random.choice([1, 2, 4, 7], 2)])
    spans = list(itertools.pairwise([0, 5, 12] if seed % 3 else [0, 12]))
    for number, span in enumerate(spans):
        box = np.transpose([span, (0, shape[1]), (0, shape[2])])
        outer = box == [0 * shape, shape]
        margins = np.zeros((2, 3), int)
        for face in np.ndindex(2, 3):
            kind = ("symmetry" if face in faces else "boundary") if outer[face] else "ghost"
            margins[face] = WIDTH * (kind not in dropped)
        attributes = {
            "cctk_bbox": outer.T.ravel().astype(int),
            "cctk_nghostzones": [WIDTH * (SWITCHES["ghost"][0] not in switches)] * 3,
            "iorigin": box[0] - margins[0] + WIDTH,
        }
        if with_active:
            attributes["active"] = active(np.clip(box + margins * [[-1], [1]], 0, shape))
        write(tmp_path / "admbase.xyz.h5", box, margins, attributes, text, f"rl=0 c={number}")
    assert_reads(lbnr.FromFile(tmp_path), shape)


def test_the_other_writer_keeps_every_point_and_thin_axes_have_any_spacing(tmp_path):
    attributes = {"cctk_bbox": [1] * 6, "cctk_nghostzones": [WIDTH] * 3}
    box, margins = np.array([[0, 0, 0], [9, 1, 1]]), np.full((2, 3), WIDTH)
    text = "IOHDF5::output_boundary_points = no"
    write(tmp_path / "admbase.h5", box, margins, attributes, text, delta=(SPACING, 1.0, 0.3))
    assert_reads(lbnr.FromFile(tmp_path), (9, 1, 1))


def test_a_refinement_level_is_chosen_and_read_without_its_buffers(tmp_path):
    boxes = np.array([[[0, 0, 0], [8, 8, 8]], [[4, 5, 6], [10, 10, 10]]])
    for level, (box, margin) in enumerate(zip(boxes, (WIDTH, 3 * WIDTH), strict=True)):
        attributes = {
            "cctk_bbox": [1 - level] * 6,
            "cctk_nghostzones": [WIDTH] * 3,
            "iorigin": box[0] - margin + WIDTH,
            "active": active(box, 2 - level),
        }
        margins, delta = np.full((2, 3), margin), [SPACING / 2**level] * 3
        write(tmp_path / "admbase.xyz.h5", box, margins, attributes, "", f"rl={level}", delta)
    assert_reads(lbnr.FromFile(tmp_path, level=0), (8, 8, 8))
    assert_reads(lbnr.FromFile(tmp_path, level=1), (6, 5, 4), (4, 5, 6), SPACING / 2)
    with pytest.raises(ValueError, match=r"refinement levels 0, 1\. Choose one, as in level=0"):
        lbnr.FromFile(tmp_path).grid()
    with pytest.raises(ValueError, match=r"no level 2\. It has 0, 1"):
        lbnr.FromFile(tmp_path, level=2).grid()
