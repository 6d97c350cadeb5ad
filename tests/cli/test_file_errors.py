"""Whatever is wrong with a file, the message names it."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lbnr import cli
from lbnr._formats import atomic
from lbnr._runs.reader import RunReader

RUN_FILE = """
until = 0.05
grid = { shape = [8, 1, 1], spacing = 0.125 }
spacetime = { type = "GaugeWave" }
diagnostics = [{ type = "PunctureTracker", every = 0.05, positions = [[0, 0, 0]] }]
output = { variables = ["alp"], volumes_every = 0, constraints_every = 0 }
"""
RESUME = "resume run --until 0.1 --no-plot"
SPOILERS = {
    "directory": lambda path: (path.unlink(), path.mkdir()),
    "broken link": lambda path: (path.unlink(), path.symlink_to("absent")),
    "UTF-16": lambda path: path.write_bytes(path.read_text("latin-1").encode("utf-16")),
    "truncated": lambda path: os.truncate(path, path.stat().st_size * 9 // 10 - 1),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "run.toml").write_text(RUN_FILE)
    cli.main(["run", str(folder / "run.toml"), "--out", str(folder / "run"), "--no-plot"])
    return folder / "run"


@pytest.fixture
def run(original, command):
    return shutil.copytree(original, Path("run"))


@pytest.mark.parametrize("fault", SPOILERS)
@pytest.mark.parametrize("name", ["alp.x.h5", "alp.maximum.asc", "punctures.asc"])
def test_a_resume_names_spoilt_output(run, command, name, fault):
    (path,) = run.rglob(name)
    SPOILERS[fault](path)
    goes_on = name.endswith(".h5") or fault == "truncated"
    assert str(path) in command(RESUME, 0 if goes_on else 2 if fault == "UTF-16" else 1).err


@pytest.mark.parametrize("row", ["inf 0 1", "nan 0 1", "0.5 0 1", "3 four 5"])
def test_a_resume_names_a_reduction_that_ends_in_a_bad_row(run, command, row):
    (path,) = run.rglob("alp.average.asc")
    path.write_text(f"{path.read_text()}{row}\n")
    assert f"{path} is damaged" in command(RESUME, 2).err


@pytest.mark.parametrize("name", ["H.norm2.asc", "BH_diagnostics.ah1.gp", "horizon_shape.ah1.asc"])
def test_a_table_that_has_lost_columns_is_named(run, name):
    (run / "output-0000/run" / name).write_text("0 0\n1 0.5\n")
    with pytest.raises(ValueError, match=f"{name} is damaged: its rows have 2 of"):
        RunReader(run).table(name)


@pytest.mark.parametrize(
    ("key", "line"),
    [("lines_every", RESUME), ("until", "resume run"), ("spacing", "plot run")],
)
def test_a_bad_edit_of_the_record_names_it(run, command, key, line):
    record = run / "settings.toml"
    record.write_text(record.read_text().replace(f"\n{key} =", f'\n{key} = "x" #'))
    assert f"{record}: " in command(line, 2).err


def test_a_damaged_record_is_named_when_it_stops_an_overwrite(run, command):
    (run / "settings.toml").write_text("until = [")
    assert "settings.toml is damaged" in command("run gauge-wave --out run --overwrite", 2).err


def test_damage_that_shows_only_on_reading_a_dataset_is_named(run):
    reader, (path,) = RunReader(run), run.rglob("alp.x.h5")
    path.write_bytes(path.read_bytes().replace(b"cctk_nghostzones", bytes(16)))
    with pytest.raises(ValueError, match=r"alp\.x\.h5 is damaged"):
        reader.field("alp", "x", 0)


def test_check_refuses_a_directory_that_cannot_be_made(command):
    Path("file").touch()
    Path("link").symlink_to("absent")
    assert "file is a file" in command("run gauge-wave --check --out file/run", 2).err
    assert "link is a link to absent" in command("run gauge-wave --check --out link", 2).err


@pytest.mark.parametrize("error", [OSError("encoder error"), OSError(errno.EIO, "I/O error")])
def test_any_failed_write_names_its_file(tmp_path, error):
    with pytest.raises(OSError, match=r" error.*a\.png"), atomic.replacing(tmp_path / "a.png"):
        raise error


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no full device")
def test_a_full_disk_under_the_log_is_named(environment):
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "lbnr", "examples"]
        ended = subprocess.run(line, env=environment, stdout=full, stderr=subprocess.PIPE)
    assert ended.stderr == b"lbnr: error: standard output: No space left on device\n"
    assert ended.returncode == 1
