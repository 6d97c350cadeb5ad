import itertools

import h5py
import numpy as np
import pytest
from reference.files import assert_same_state, components, noisy

import lbnr
from lbnr import _geometry
from lbnr._formats import npz

pytestmark = pytest.mark.filterwarnings("ignore:the initial data violate")

GRID = lbnr.Grid((9, 8, 7), 0.1, origin=(1.0, -2.0, 0.3))
NAMES = ("lapse", "metric", "curvature", "shift")
GROUPS = {"a": "lapse", "b": "shift", "g": "metric", "k": "curvature"}


@pytest.fixture(scope="module")
def source():
    data = lbnr.spacetimes.RobustStability(1e-3).data(GRID, 0.0)
    shift = np.random.default_rng(0).normal(0, 1e-3, (3, *GRID.shape))
    return lbnr.ADMData(data.lapse, data.metric, data.curvature, shift, time=2.5)


def assert_reads(initial, source, grid=GRID):
    """The whole grid, and a block of it such as one rank would read."""
    for start, shape in (((0, 0, 0), grid.shape), ((4, 0, 3), (5, 4, 2))):
        data = initial.data(_geometry.part(grid, start, shape), source.time)
        part = (..., *(slice(i, i + n) for i, n in zip(start, shape, strict=True)))
        for name in NAMES:
            assert np.array_equal(getattr(data, name), getattr(source, name)[part]), name


@pytest.mark.parametrize("chunk", [10, 2**18])
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("convert", [np.array, np.asfortranarray, lambda a: a.astype(">f8")])
def test_npz(tmp_path, monkeypatch, source, chunk, save, convert):
    monkeypatch.setattr(npz, "_CHUNK_VALUES", chunk)
    arrays = {name: convert(getattr(source, name)) for name in NAMES}
    save(tmp_path / "data.npz", **arrays, time=2.5, spacing=0.1, origin=GRID.origin, note="mine")
    initial = lbnr.FromFile(tmp_path / "data.npz")
    assert initial.grid() == GRID
    assert_reads(initial, source)


def test_npz_arrays_broadcast(tmp_path):
    lapse = np.linspace(1, 2, 9, dtype=np.float32).reshape(9, 1, 1)
    np.savez(tmp_path / "data.npz", Lapse=lapse, metric=np.eye(3, dtype=int), curvature=0)
    sim = lbnr.Simulation(GRID, lbnr.FromFile(tmp_path / "data.npz"))
    assert np.allclose(sim.lapse, lapse, rtol=1e-15)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"curvature": None, "curvatur": 0}, "no array called 'curvature'.*'curvatur'"),
        ({"shfit": np.zeros(3)}, "'shfit' meant to be 'shift'"),
        ({"lapse": np.ones((4, 4, 4))}, r"shape \(4, 4, 4\), but the grid has \(9, 8, 7\)"),
        ({"lapse": np.array([{}])}, "lapse must hold real numbers"),
        ({"lapse": np.nan}, "lapse is not finite"),
        ({"metric": np.ones((9, 8, 7, 3, 3)), "lapse": np.ones((9, 8, 7))}, "Tensor indices"),
        ({"spacing": 0.2}, "spacing is 0.2, but the grid's is 0.1"),
    ],
)
def test_bad_npz(tmp_path, arrays, message):
    arrays = {"lapse": 1, "metric": np.eye(3), "curvature": 0} | arrays
    np.savez(tmp_path / "data.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(ValueError, match=rf"data\.npz.*{message}"):
        lbnr.Simulation(GRID, lbnr.FromFile(tmp_path / "data.npz"))


@pytest.mark.parametrize("name", ["data.npz", "data.h5"])
def test_missing_and_broken_files(tmp_path, name):
    with pytest.raises(ValueError, match="no initial data at"):
        lbnr.FromFile(tmp_path / name).grid()
    (tmp_path / name).write_text("something else")
    with pytest.raises(ValueError, match=f"{name} is not a whole"):
        lbnr.FromFile(tmp_path / name).grid()


def write_carpet(folder, source, *, grouped=False, cuts=(1, 1, 1), ghosts=0, claim=None, **extra):
    """As Carpet lays files out. Ghost zones hold rubbish, as do other times and time levels."""
    edges = [np.linspace(0, n, c + 1).astype(int) for n, c in zip(GRID.shape, cuts, strict=True)]
    boxes = list(itertools.product(*(itertools.pairwise(each) for each in edges)))
    for (name, array), (number, box) in itertools.product(
        components(source).items(), enumerate(boxes)
    ):
        stem = f"admbase-{GROUPS[name[0]]}" if grouped else name
        process = f".file_{number}" if grouped and len(boxes) > 1 else ".xyz"
        values = np.pad(array[tuple(slice(*span) for span in box)], ghosts, constant_values=-9)
        with h5py.File(folder / f"{stem}{process}.h5", "a") as file:
            if "parameters" in extra and "Parameters and Global Attributes" not in file:
                text = np.frombuffer(extra["parameters"], np.int8)
                file["Parameters and Global Attributes/All Parameters"] = text
            for iteration, level, scale in ((0, 0, 2), (64, 1, 3), (64, 0, 1)):
                key = f"ADMBASE::{name} it={iteration} tl={level}{extra.get('suffix', ' rl=0')}"
                dataset = file.create_dataset(
                    key + f" c={number}" * (len(boxes) > 1), data=scale * values.T
                )
                dataset.attrs["origin"] = np.add(GRID.origin, 0.1 * (np.array(box)[:, 0] - ghosts))
                dataset.attrs["delta"] = extra.get("delta", [0.1] * 3)
                dataset.attrs["time"] = source.time * iteration / 64
                dataset.attrs["cctk_nghostzones"] = [ghosts if claim is None else claim] * 3


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"ghosts": 3, "suffix": ""},
        {"grouped": True, "ghosts": 2, "cuts": (2, 1, 2)},
        {"ghosts": 1, "cuts": (1, 3, 1), "suffix": " m=0 rl=0"},
        {"grouped": True, "cuts": (1, 2, 1), "claim": 1},
        {"claim": 3, "parameters": b'CarpetIOHDF5::output_ghost_points = "no"\n\0'},
    ],
    ids=str,
)
def test_carpet(tmp_path, source, layout):
    write_carpet(tmp_path, source, **layout)
    (tmp_path / "alp.xy.h5").write_text("2D output is not opened")
    initial = lbnr.FromFile(tmp_path)
    assert initial.grid().shape == GRID.shape
    assert initial.grid().origin == pytest.approx(GRID.origin)
    assert_reads(initial, source)


def test_carpet_choices_and_mistakes(tmp_path, source):
    write_carpet(tmp_path, source, grouped=True, cuts=(3, 1, 1), ghosts=1)
    first = lbnr.FromFile(tmp_path / "admbase-*.h5", iteration=0).data(GRID, 0.0)
    assert np.array_equal(first.lapse, 2 * source.lapse)
    with pytest.raises(ValueError, match=r"no iteration 5\. It has 0, 64"):
        lbnr.FromFile(tmp_path, 5).grid()
    with pytest.raises(ValueError, match="lacks gxx"):
        lbnr.FromFile(tmp_path / "admbase-lapse.file_0.h5").grid()
    for changes, message in [
        ({"spacing": 0.2}, "spacing, 0.2, is not"),
        ({"origin": (1.03, -2, 0.3)}, "lie between"),
        ({"shape": (20, 8, 7)}, "does not cover"),
    ]:
        with pytest.raises(ValueError, match=message):
            lbnr.Simulation(lbnr.FromFile(tmp_path).grid(**changes), lbnr.FromFile(tmp_path))
    (tmp_path / "admbase-metric.file_1.h5").unlink()
    with pytest.raises(ValueError, match=r"gxx does not cover.*file is missing"):
        lbnr.Simulation(GRID, lbnr.FromFile(tmp_path))


@pytest.mark.parametrize(
    ("layout", "message"),
    [({"suffix": " rl=1"}, "refinement levels"), ({"delta": [0.1, 0.2, 0.1]}, "cubic cells")],
)
def test_carpet_that_is_not_one_uniform_level(tmp_path, source, layout, message):
    write_carpet(tmp_path, source, **layout)
    with pytest.raises(ValueError, match=message):
        lbnr.FromFile(tmp_path).grid()


def test_own_output_with_its_grid_and_scalar_field(tmp_path):
    grid = lbnr.Grid((10, 11, 12), 0.1, boundary="radiative", stretch=lbnr.Fisheye(2, 0.2, 0.1))
    noise, field = noisy(grid), lbnr.matter.ScalarField()
    data = lbnr.ADMData(noise.lapse, noise.metric, 0, scalar=noise.curvature[0, 0])
    sim = lbnr.Simulation(grid, data, matter=field)
    sim.attach(lbnr.Output(tmp_path / "run", lines_every=1, volumes_every=2 * sim.dt))
    sim.step(2)
    initial = lbnr.FromFile(tmp_path / "run")
    assert initial.grid() == grid
    read = initial.data(grid, sim.time)
    for name in (*NAMES, "scalar", "scalar_momentum"):
        assert np.array_equal(getattr(read, name), getattr(sim, name)), name
    with pytest.raises(ValueError, match="stretch is not"):
        initial.data(initial.grid(stretch=None), sim.time)
    again = lbnr.Simulation(grid, initial, matter=field)
    with pytest.raises(ValueError, match="would delete the initial data"):
        again.attach(lbnr.Output(tmp_path / "run", overwrite=True))
    again.save(tmp_path / "saved.h5")
    (tmp_path / "run").rename(tmp_path / "moved")
    assert_same_state(lbnr.Simulation.load(tmp_path / "saved.h5"), again)
