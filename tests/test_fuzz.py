"""Damaged input gets a result or a clear error. LBNR_FUZZ=100 tries a hundred times as much."""

import contextlib
import json
import os
import random
import shutil
import tomllib
import traceback
from pathlib import Path

import h5py
import numpy as np
import pytest

import lbnr
from lbnr import _runfile
from lbnr._formats import carpet, carpet_faces, checkpoint_file, toml_text
from lbnr._runs.reader import RunReader

pytestmark = pytest.mark.filterwarnings("ignore")

SCALE = float(os.environ.get("LBNR_FUZZ", 1))
SCRAPS = [
    *"[]{}()=,.:#\"'\\-+_ \t\n\0é²٣\u2212\ud800",
    *('"""', "'''", "::", "0", "-1", "1e999", "nan", "inf", "9" * 30, "1" * 5000, "true", "no"),
]
VALUES = [
    *(0, -1, 1, 3, 2**70, 0.5, 1e308, 1e-320, float("nan"), True, "", "x", "a:b", "BGK"),
    *([], {}, [1], [0, 0, 0], [[1, 2, 3]], [{}], ["x"], [[]], {"type": 1}, {"x": []}),
]


def trials(count):
    return (random.Random(seed) for seed in range(int(count * SCALE)))


def mangled(draw, text):
    for _ in range(draw.randint(1, 3)):
        start = draw.randint(0, len(text))
        end = start + draw.choice([0, 0, 1, 2, 10])
        text = text[:start] + draw.choice([*SCRAPS, "", text[start:end] * 2]) + text[end:]
    return text


def paths_in(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from paths_in(value[key], (*path, key))


@contextlib.contextmanager
def clear(case):
    """An error is clear if lbnr worded it, and it did not just escape from Python or a library."""
    try:
        yield
    except (ValueError, TypeError) as error:
        origin = error
        rewords = any(isinstance(part, str) and part == "rewords" for part in case)
        while rewords and origin.__context__ and str(origin.__context__) in str(origin):
            origin = origin.__context__
        last = traceback.extract_tb(origin.__traceback__)[-1]
        worded = Path(lbnr.__file__).parent in Path(last.filename).parents
        assert worded and last.line.startswith("raise"), f"{case!r:.500}: {origin!r:.300}"
    except Exception as error:
        raise AssertionError(f"{case!r:.500}: {error!r:.300}") from error


def test_assignments():
    examples = {
        name: list(paths_in(tomllib.loads(_runfile.example(name).read_text("utf-8"))))
        for name in ("gauge-wave", "flrw", "teukolsky", "head-on-quick")
    }
    others = ["output.variables", "output.through", "checkpoints.walltime", "grid.boundary.x-"]
    others += ["format", "name", "grid.stretch", "matter", "slicing.type", "formulation", "shift"]
    for draw in trials(300):
        name, assignments = draw.choice(list(examples)), []
        for _ in range(draw.randint(1, 2)):
            key = draw.choice(
                [".".join(map(str, draw.choice(examples[name]))), draw.choice(others)]
            )
            text = f"{key}={json.dumps(draw.choice(VALUES), separators=',=').replace('NaN', 'nan')}"
            assignments.append(mangled(draw, text) if draw.random() < 0.4 else text)
        with clear(("rewords", name, assignments)):
            _runfile.load(name, assignments)


def test_toml_text_is_read_as_tomllib_reads_it():
    sound = 'a = """x\\"""y"""" # "\nb = \'\'\'z\'\'\'\'\n[c."d.e"]\nf = [1.5, {g = "= TRUE"}]\n'
    for draw in trials(1000):
        text = mangled(draw, sound)
        try:
            expected = repr(tomllib.loads(text))
        except ValueError:
            expected = None
        with clear((text,)):
            try:
                assert expected in (repr(toml_text.parse(text)), None)
            except ValueError as error:
                assert expected is None or "limit" in str(error)
                raise


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    directory = tmp_path_factory.mktemp("fuzz") / "run"
    sim = lbnr.Simulation(lbnr.Grid((4, 1, 1), 0.25), lbnr.spacetimes.GaugeWave())
    sim.attach(lbnr.Output(directory, reductions_every=sim.dt, variables="alp"))
    sim.attach(lbnr.diagnostics.PunctureTracker(sim.dt, [0, 0, 0]))
    sim.step(3)
    sim.save(directory / "saved.h5")
    return directory


PARAMETERS = (
    'ActiveThorns = "RotatingSymmetry90"\ndriver::ghost_size = 1\ngrid::domain = "bitant"\n'
    "CoordBase::boundary_size_x_lower = 1\nIOHDF5::output_symmetry_points = yes\n"
)
ATTRIBUTES = {
    "origin": [0.0] * 3,
    "delta": [0.5] * 3,
    "time": 0.0,
    "iorigin": [0] * 3,
    "cctk_bbox": [1] * 6,
    "cctk_nghostzones": [1] * 3,
    "active": "bboxset<CCTK_INT4,3>(set<bbox>:{([1,1,1]:[2,2,2]:[1,1,1]/[1,1,1]:[2,2,2])})",
}


def test_carpet_text_gives_boxes_inside_the_dataset():
    for draw in trials(1000):
        shape = np.array(draw.choices(range(1, 9), k=3))
        attributes = ATTRIBUTES | {"active": mangled(draw, ATTRIBUTES["active"])}
        parameters = carpet_faces.Parameters(mangled(draw, PARAMETERS))
        inner = carpet_faces.inner_box(
            shape, attributes, parameters, is_slice=True, has_ghosts=True
        )
        for box in (inner, carpet_faces.active_box(shape, attributes)):
            assert box is None or ((box >= 0).all() and (np.diff([*box, shape], axis=0) >= 0).all())
        if match := carpet.DATASET.fullmatch(mangled(draw, "A::alp it=2 tl=0 m=0 rl=1 c=3")):
            assert all(int(match[key] or 0) >= 0 for key in ("iteration", "map", "level"))


def test_carpet_files(tmp_path):
    names = ["alp", *(a + b for a in "gk" for b in ("xx", "xy", "xz", "yy", "yz", "zz"))]
    with h5py.File(tmp_path / "sound", "w") as file:
        for name in names:
            values = np.full((4, 4, 4), float(name in ("alp", "gxx", "gyy", "gzz")))
            file.create_dataset(f"A::{name} it=0 tl=0 rl=0", data=values).attrs.update(ATTRIBUTES)
    odd = [*(each for each in VALUES if "{" not in str(each) and each != 2**70), [1e308] * 3]
    odd += [
        [-1] * 3,
        [1e-320] * 3,
        [1e90] * 3,
        [2**31] * 3,
        np.zeros((4, 0, 4)),
        np.ones((1, 1, 1)),
    ]
    for draw in trials(40):
        name, value = f"A::{draw.choice(names[:2])} it=0 tl=0 rl=0", draw.choice(odd)
        key = draw.choice([*ATTRIBUTES, "name", "values", "All Parameters", "lbnr settings"])
        with h5py.File(shutil.copy(tmp_path / "sound", tmp_path / "a.xyz.h5"), "a") as file:
            if draw.random() < 0.3:
                del file[name].attrs["active"]
            if key in ATTRIBUTES:
                file[name].attrs[key] = value
            elif key == "name":
                value = mangled(draw, name).encode("utf-8", "replace").replace(b"\0", b"") + b"0"
                file[value] = file[name]
            elif key == "values":
                del file[name]
                file.create_dataset(name, data=value).attrs.update(ATTRIBUTES)
            else:
                grid = {"shape": [2] * 3, "spacing": 0.5, draw.choice(["stretch", "x"]): 1}
                value = draw.choice([value, json.dumps({"grid": draw.choice([grid, *VALUES])})])
                file[f"{carpet.PARAMETERS}/{key}"] = value
        with clear((name, key, value)):
            initial = lbnr.FromFile(tmp_path / "a.xyz.h5")
            initial.data(initial.grid())


def test_tables(run):
    (path,) = run.glob("*/*/alp.maximum.asc")
    sound, reader = path.read_text(), RunReader(run)
    for draw in trials(300):
        path.write_bytes(text := mangled(draw, sound).encode("utf-8", "surrogatepass"))
        with clear((text,)):
            assert reader.table(path.name).ndim == 2


def test_a_checkpoint_with_any_other_header_is_refused(run, tmp_path):
    sound, size = (run / "saved.h5").read_bytes(), checkpoint_file.HEADER_BYTES
    for draw in trials(300):
        text = mangled(draw, sound[:size].rstrip(b"\0").decode())
        header = text.encode("utf-8", "replace").ljust(size, b"\0")
        data = (header + sound[size:])[: draw.choice([None, None, draw.randrange(2 * size)])]
        (tmp_path / "bad.h5").write_bytes(data)
        if data != sound:
            with pytest.raises(checkpoint_file.BadCheckpointError, match=r"bad\.h5"):
                lbnr.Simulation.load(tmp_path / "bad.h5")


def test_the_summary_in_a_checkpoint(run, tmp_path):
    for draw in trials(40):
        with h5py.File(path := shutil.copy(run / "saved.h5", tmp_path), "a") as file:
            summary = place = json.loads(file.pop("summary")[()].tobytes())
            *parents, key = draw.choice(list(paths_in(summary)))
            for parent in parents:
                place = place[parent]
            place[key] = value = draw.choice([*VALUES, None])
            if draw.random() < 0.2:
                del place[key]
            file["summary"] = np.frombuffer(json.dumps(summary).encode(), np.uint8)
        with open(path, "r+b") as raw:
            checkpoint_file.seal(raw)
        with clear((parents, key, value)):
            lbnr.Simulation.load(path)
