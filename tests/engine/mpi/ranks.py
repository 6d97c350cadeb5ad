"""Starts real MPI ranks on this machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import lbnr

HERE = Path(__file__).parent
# Generous, because reaching it means a hang.
TIMEOUT = 240


def start(ranks, *arguments, cwd=None, **variables):
    """`python arguments` under mpiexec, or on its own for one rank."""
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        pytest.skip("there is no mpiexec")
    paths = [Path(lbnr.__file__).parent.parent, HERE.parents[1], variables.pop("PYTHONPATH", HERE)]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_WAIT_POLICY": "passive",
    }
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=environment | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(job):
    try:
        stdout, stderr = job.communicate(timeout=TIMEOUT)
    except subprocess.TimeoutExpired:
        for process in psutil.Process(job.pid).children(recursive=True):
            process.kill()
        job.kill()
        pytest.fail(f"the ranks hung:\n{job.communicate()[1]}")
    return subprocess.CompletedProcess(job.args, job.returncode, stdout, stderr)


def run(ranks, *arguments, **options):
    return finish(start(ranks, *arguments, **options))


def succeed(ranks, *arguments, **options):
    finished = run(ranks, *arguments, **options)
    assert finished.returncode == 0, finished.stderr
    return finished
