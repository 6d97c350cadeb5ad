"""Batch jobs and containers, as their variables and control groups describe them."""

import math
import os
import subprocess
import sys

import pytest
import threadpoolctl

import lbnr
from lbnr._engine.parallel import launcher, machine, native
from lbnr._numerics import blas

MB = 10**6
BATCH = "SLURM_JOB_ID=7 SLURM_NTASKS=4 SLURM_PROCID=0"
STEP = f"{BATCH} SLURM_STEP_ID=0"
SHELL = f"{STEP} SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1"
PMI2 = "PMI_JOBID=7.0 PMI_RANK=0 PMI_SIZE=4"


def variables(text):
    return dict(word.split("=") for word in text.split())


@pytest.fixture(autouse=True)
def outside_any_job(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI", "OMPI_", "MPI_", "OMP_P", "LBNR_MPI")):
            monkeypatch.delenv(name)


@pytest.fixture
def mock_files(tmp_path, monkeypatch, measure_free_memory):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(machine, "free_memory", measure_free_memory)
    return write


@pytest.mark.parametrize(
    ("text", "rank", "size"),
    [
        ("", 0, 1),
        (BATCH, 0, 1),
        (f"{BATCH} SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=4", 0, 1),
        (STEP, 0, 4),
        (f"{STEP} SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1", 1, 2),
        (f"{STEP} SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", 0, 1),
        (f"{STEP} SLURM_STEP_NUM_TASKS=4 PMIX_RANK=3", 3, 4),
        (f"{STEP} OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1", 0, 1),
        (f"{STEP} SLURM_STEP_NUM_TASKS=1 PMI_RANK=5 PMI_SIZE=8", 5, 8),
        ("PMIX_RANK=0", 0, None),
        ("PMI_SIZE=many PMI_RANK=", 0, 1),
    ],
)
def test_what_the_launcher_started(monkeypatch, text, rank, size):
    for name, value in variables(text).items():
        monkeypatch.setenv(name, value)
    assert (launcher.rank(), launcher.size()) == (rank, size)


@pytest.mark.parametrize(
    ("text", "terminal", "rank", "size"),
    [
        ("", True, 0, 1),
        (PMI2, True, 0, 1),
        ("PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0", True, 0, 1),
        # What is launched from that shell, and a command that srun --pty runs as its task.
        ("", False, 0, 4),
        (PMI2, False, 0, 4),
        (f"{PMI2} PMI_SIZE=2", True, 0, 2),
        (f"{PMI2} PMI_RANK=3", True, 3, 4),
        (f"{PMI2} MPI_LOCALNRANKS=4", True, 0, 4),
        (f"{PMI2} OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=4", True, 0, 4),
        (f"{PMI2} OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2", True, 1, 2),
        (PMI2 + " SLURM_TASK_PID={pid}", True, 0, 4),
    ],
)
def test_an_interactive_shell_is_one_process_but_its_launchers_are_not(
    monkeypatch, tmp_path, text, terminal, rank, size
):
    for name, value in variables(f"{SHELL} {text.format(pid=os.getpid())}").items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(os, "isatty", lambda descriptor: terminal)
    monkeypatch.setattr(os, "ctermid", lambda: tmp_path / "absent")
    assert (launcher.rank(), launcher.size()) == (rank, size)


def test_a_command_of_an_interactive_shell_may_redirect_every_stream(monkeypatch):
    for name, value in variables(f"{SHELL} {PMI2}").items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(os, "isatty", lambda descriptor: False)
    monkeypatch.setattr(os, "ctermid", lambda: os.devnull)
    assert launcher.size() == 1


@pytest.mark.parametrize(
    ("text", "has_mpi4py", "message"),
    [
        (STEP, True, "--mpi=pmix"),
        (f"{STEP} {PMI2}", True, "--mpi=pmix"),
        (STEP, False, "'mpi' extra"),
        ("PMIX_RANK=1", False, "'mpi' extra"),
        ("PMIX_RANK=0", False, None),
    ],
)
def test_tasks_run_only_if_alone_or_connected(tmp_path, environment, text, has_mpi4py, message):
    alone = "MPI = S(Is_initialized=lambda: 1, COMM_WORLD=S(size=1), get_vendor=lambda: ['mock'])"
    stand_in = f"from types import SimpleNamespace as S\n{alone}" if has_mpi4py else ""
    (tmp_path / "mpi4py.py").write_text(stand_in)
    line = "-m lbnr run gauge-wave --set until=0.01 --set output.variables=alp --no-plot"
    ended = subprocess.run(
        [sys.executable, *line.split()],
        cwd=tmp_path,
        env=environment | variables(text),
        capture_output=True,
        text=True,
    )
    assert ended.returncode == (2 if message else 0), ended.stderr
    assert (message or "") in ended.stderr
    assert (tmp_path / "runs").exists() == (message is None)


def test_the_limits_of_nested_cgroups_of_version_2(mock_files):
    job = "sys/fs/cgroup/slurm/job_7"
    mock_files(
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
            "proc/self/mountinfo": "42 32 0:39 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw",
            f"{job}/memory.max": 100 * MB,
            f"{job}/memory.current": 90 * MB,
            f"{job}/memory.stat": f"anon {60 * MB}\nactive_file {MB}\ninactive_file {29 * MB}",
            f"{job}/cpu.max": "250000 100000",
            f"{job}/step_0/memory.max": 80 * MB,
            f"{job}/step_0/memory.current": 10 * MB,
            f"{job}/step_0/task_0/memory.max": "max",
            f"{job}/step_0/task_0/cpu.max": "max 100000",
            "sys/fs/cgroup/slurm/job_8/memory.max": MB,
        }
    )
    assert (machine.free_memory(), machine.cpu_quota()) == (40 * MB, 2.5)
    with pytest.raises(ValueError, match="GB of memory"):
        lbnr.Simulation(lbnr.Grid((64, 64, 64), 1 / 64), lbnr.spacetimes.GaugeWave())


def test_the_limits_of_version_1_in_a_container(mock_files):
    mock_files(
        {
            "proc/self/cgroup": "4:memory:/pod/a/b\n2:cpu,cpuacct:/pod/a\n0::/",
            "proc/self/mountinfo": "1 0 0:1 /pod /groups/memory rw - cgroup cgroup rw,memory\n"
            "2 0 0:2 /pod/a /groups/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct",
            "groups/memory/a/b/memory.limit_in_bytes": 2**63 - 4096,
            "groups/memory/a/memory.limit_in_bytes": 50 * MB,
            "groups/memory/a/memory.usage_in_bytes": 30 * MB,
            "groups/memory/a/memory.stat": f"inactive_file 7\ntotal_inactive_file {5 * MB}",
            "groups/cpu,cpuacct/cpu.cfs_quota_us": 50000,
            "groups/cpu,cpuacct/cpu.cfs_period_us": 100000,
        }
    )
    assert (machine.free_memory(), machine.cpu_quota()) == (25 * MB, 0.5)
    assert native.default_threads(64) == 1


def test_threads_heed_the_affinity_the_quota_and_slurm(mock_files, monkeypatch):
    monkeypatch.setattr(machine, "processors", lambda: frozenset(range(16)))
    assert machine.cpu_quota() == math.inf and native.default_threads(64) == 16
    mock_files({"sys/fs/cgroup/cpu.max": "650000 100000"})
    assert native.default_threads(64) == 6
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert native.default_threads(64) == 4


@pytest.mark.parametrize(("setting", "threads"), [({}, 1), ({"OMP_NUM_THREADS": "3"}, 3)])
def test_only_omp_num_threads_overrides_the_job(environment, setting, threads):
    environment.pop("OMP_NUM_THREADS", None)
    environment |= {"SLURM_CPUS_PER_TASK": "1", **setting}
    shown = subprocess.check_output([sys.executable, "-m", "lbnr", "info"], env=environment)
    assert shown.partition(b"threads")[2].split()[0] == b"%d" % threads


SCAN = """
import multiprocessing, lbnr

def lapse(amplitude):
    sim = lbnr.Simulation(lbnr.Grid((16, 16, 16), 1 / 16), lbnr.spacetimes.GaugeWave(amplitude))
    sim.step(2)
    return float(sim.lapse.max())

before = lapse(0.1)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(lapse, [0.1, 0.1]).get(timeout=120) == [before, before]
assert lapse(0.1) == before
"""


def test_a_scan_forks_after_threads_have_run(environment):
    environment |= {"OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    subprocess.run([sys.executable, "-c", SCAN], env=environment, check=True)


def test_linear_algebra_is_seen_and_held_to_one_thread():
    with threadpoolctl.threadpool_limits(2, "blas"), blas.one_thread():
        found = [each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"]
    # NumPy for macOS may use Apple's library, which has no such control.
    assert {each["num_threads"] for each in found} == {1} or sys.platform == "darwin"
