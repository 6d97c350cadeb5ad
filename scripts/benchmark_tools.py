"""What the benchmarks share: fresh worker processes, and timing.

A measurement runs in a process of its own, so that it has its own thread count and peak memory.
This file needs only the standard library, because the peers' environment imports it too.
"""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

RESULT_MARK = "RESULT "
# OverRelaxed filters on every eighth step, so only whole multiples show its true cost.
BURST = 8


def in_worker(
    function: str,
    threads: int,
    *,
    python: str | Path = sys.executable,
    launcher: Sequence[str] = (),
    **arguments: Any,
) -> Any:
    """Calls "module.function" of this directory in a new process, and returns its result."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("OMP_", "GOMP_"))
    }
    environment |= dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), str(threads))
    environment["OPENBLAS_NUM_THREADS"] = "1"
    environment["PATH"] = f"{Path(python).parent}{os.pathsep}{environment.get('PATH', '')}"
    command = [*launcher, str(python), __file__, function, json.dumps(arguments)]
    finished = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if finished.returncode:
        sys.exit(f"{function}({arguments}) failed with status {finished.returncode}")
    return json.loads(finished.stdout.rpartition(RESULT_MARK)[2].splitlines()[0])


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def seconds_per_step(
    step: Callable[[int], object], seconds: float, *, burst: int = BURST, repeats: int = 2
) -> float:
    """The best of at least `repeats` bursts of steps, repeated for about `seconds`."""
    times = [timed(lambda: step(burst))]
    # Bursts last long enough to hide the cost of a call.
    steps = burst * max(1, round(0.05 / times[0]))
    spent = times[0]
    times[0] *= steps / burst
    while len(times) < repeats or spent < seconds:
        times.append(timed(lambda: step(steps)))
        spent += times[-1]
    return min(times) / steps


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
