"""The one way in which the benchmarks take a time.

A measurement runs in a fresh process, so that it has its own thread count and peak memory. Those
that are compared take turns, so that a slow spell of the machine does not fall on one of them, and
each keeps its best time. This file needs only the standard library, because other Python
environments import it too.
"""

import importlib
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

RESULT_MARK = "RESULT "
# They touch all the memory that a step uses.
WARM_UP_STEPS = 2

Key = TypeVar("Key")
Measurement = dict[str, float]


@dataclass(frozen=True)
class Job:
    """A call of "module.function" of this directory, in a process of its own."""

    function: str
    threads: int
    arguments: Mapping[str, Any] = field(default_factory=dict)
    python: str | Path = sys.executable
    launcher: Sequence[str] = ()

    def run(self) -> Any:
        call = [self.function, json.dumps(self.arguments)]
        command = [*self.launcher, str(self.python), __file__, *call]
        finished = subprocess.run(command, env=self._environment(), stdout=subprocess.PIPE)
        if finished.returncode:
            sys.exit(f"{' '.join(call)} failed with status {finished.returncode}")
        return json.loads(finished.stdout.decode().rpartition(RESULT_MARK)[2].splitlines()[0])

    def _environment(self) -> dict[str, str]:
        variables = {k: v for k, v in os.environ.items() if not k.startswith(("OMP_", "GOMP_"))}
        if str(self.python) != sys.executable:  # It must import its own lbnr.
            variables.pop("PYTHONPATH", None)
        variables |= dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), str(self.threads))
        path = f"{Path(self.python).parent}{os.pathsep}{variables.get('PATH', '')}"
        return variables | {"OPENBLAS_NUM_THREADS": "1", "PATH": path}


def find_mpiexec() -> str | None:
    """That of this environment, which suits its mpi4py, or else the system's."""
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def take_turns(jobs: Mapping[Key, Job], rounds: int) -> dict[Key, Measurement]:
    """Runs the jobs in turn, and keeps for each the result with the fewest "seconds"."""
    best: dict[Key, Measurement] = {}
    for turn in range(1, rounds + 1):
        for key, job in jobs.items():
            found = job.run()
            print(f"round {turn}, {key}: {found['seconds']:.4g} s", file=sys.stderr, flush=True)
            best[key] = min(found, best.get(key, found), key=lambda each: each["seconds"])
    return best


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_time(measure: Callable[[], float], seconds: float) -> float:
    """The least of the times that `measure` gives in about `seconds`. It runs at least once."""
    deadline, times = time.perf_counter() + seconds, [measure()]
    while time.perf_counter() < deadline:
        times.append(measure())
    return min(times)


def seconds_per_step(step: Callable[[int], object], burst: int, seconds: float) -> float:
    """From the best run of a whole number of bursts, long enough to hide the cost of a call."""
    estimate = timed(lambda: step(WARM_UP_STEPS)) / WARM_UP_STEPS
    steps = burst * max(1, round(0.05 / (burst * estimate)))
    return best_time(lambda: timed(lambda: step(steps)), seconds) / steps


def peak_bytes() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage also counts what the parent held at the fork.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


if __name__ == "__main__":
    module, _, name = sys.argv[1].rpartition(".")
    result = getattr(importlib.import_module(module), name)(**json.loads(sys.argv[2]))
    if result is not None:  # Under MPI, one rank answers.
        print(f"\n{RESULT_MARK}{json.dumps(result)}", flush=True)
