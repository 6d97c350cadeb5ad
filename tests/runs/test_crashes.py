"""SIGKILL and a full disk, at any moment."""

import errno
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from reference.files import assert_same_state, everything_in, noisy

import lbnr
from lbnr._formats import atomic


@pytest.mark.parametrize(
    ("how", "grid"),
    [("kill", "uniform"), ("full", "uniform"), ("timed", "uniform"), ("kill", "refined")],
)
def test_a_run_that_is_cut_short_opens_and_resumes(tmp_path, environment, how, grid):
    result = subprocess.run(
        [sys.executable, Path(__file__).with_name("crashes.py"), how, tmp_path, "6", grid],
        env=environment | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert int(re.search(r"stopped (\d+)", result.stdout)[1]) >= (1 if how == "timed" else 4)
    assert "Traceback" not in result.stderr
    assert how != "full" or "No space left on device" in result.stderr


def test_no_line_of_a_table_straddles_two_pages(tmp_path):
    path, random = tmp_path / "table.asc", np.random.default_rng(0)
    lines = [f"{i} {'1' * random.integers(1, 200)}\n" for i in range(300)]
    atomic.append_lines(path, lines[:1], "# header\n")
    for start in range(1, 300, 13):
        atomic.append_lines(path, lines[start : start + 13])
    text = path.read_text()
    assert text.split() == ["#", "header", *"".join(lines).split()]
    assert all(text[:end].rstrip(" ").endswith("\n") for end in range(4096, len(text), 4096))


def test_a_script_goes_on_once_there_is_space_again(tmp_path, monkeypatch):
    def full(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    whole, cut = noisy(), noisy()
    for sim, name in ((whole, "whole"), (cut, "cut")):
        intervals = {"volumes_every": sim.dt, "reductions_every": sim.dt}
        sim.attach(lbnr.Output(tmp_path / name, variables=["alp", "gxy"], **intervals))
        sim.step(3)
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*alp\.xyz\.h5"):
        patch.setattr(atomic, "write_all", full)
        cut.step(3)
    for sim in (whole, cut):
        sim.run(7 * sim.dt)
    assert_same_state(cut, whole)
    assert everything_in(tmp_path / "cut") == everything_in(tmp_path / "whole")
