"""Picks the compiled kernel and its threads. LBNR_ISA and OMP_NUM_THREADS override the choices."""

import importlib
import importlib.util
import itertools
import math
import os
import sys
import threading
from typing import Any

from lbnr import _checks
from lbnr._constants import processor
from lbnr._engine.parallel import launcher, machine, mpi_link
from lbnr.grid import Faces

INSTRUCTION_SETS = ("avx512", "avx2", "portable")
_SUFFIXES = {"double": "", "single": "_single"}
# OpenMP keeps a thread count for each thread that calls it.
_this_thread = threading.local()


def available() -> tuple[str, ...]:
    """The kernels that this processor can run, fastest first."""
    supported = processor.instruction_sets()
    usable = tuple(name for name in supported if importlib.util.find_spec(f"lbnr._kernel_{name}"))
    if not usable:
        raise ImportError(
            f"this copy of lbnr has no kernel for this processor, which can run "
            f"{', '.join(supported)}. Install it again without setting LBNR_KERNELS."
        )
    return usable


def instruction_set() -> str:
    """The kernel that a new simulation will use."""
    usable = available()
    wanted = _checks.choice("LBNR_ISA", os.environ.get("LBNR_ISA") or usable[0], INSTRUCTION_SETS)
    if wanted not in usable:
        raise ValueError(f"LBNR_ISA is {wanted}, but this machine has only {', '.join(usable)}")
    return wanted


def _module_name(precision: str) -> str:
    return f"lbnr._kernel_{instruction_set()}{_SUFFIXES[precision]}"


def has_precision(precision: str) -> bool:
    name = _module_name(precision)
    return name in sys.modules or importlib.util.find_spec(name) is not None


def module(precision: str = "double") -> Any:
    if not has_precision(precision):
        raise ValueError(
            f"the {instruction_set()} kernel has no {precision} precision on this machine. "
            'Use precision="double".'
        )
    kernel = importlib.import_module(_module_name(precision))
    if not hasattr(_this_thread, "has_count"):
        if not os.environ.get("OMP_NUM_THREADS"):
            kernel.set_threads(default_threads(kernel.threads()))
        _this_thread.has_count = True
    return kernel


def faces(kernel: Any, boundary: Faces) -> list[list[Any]]:
    """As that module wants them."""
    return [[getattr(kernel.Face, kind) for kind in pair] for pair in boundary]


def default_threads(most: int) -> int:
    """Lowers OpenMP's own count, which knows nothing of a job's quota or of other ranks."""
    limits = [most, machine.cpu_quota(), launcher.number("SLURM_CPUS_PER_TASK") or most]
    if link := mpi_link.link():
        limits.append(link.processors)
    # Once OpenMP has pinned this thread, its affinity no longer shows the other processors.
    elif not {"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"} & os.environ.keys():
        limits.append(len(machine.processors()))
    return max(1, math.floor(min(limits)))


def threads() -> int:
    """The most threads that a new simulation will use. Small grids use fewer."""
    return int(module().threads())


def thread_advice() -> str:
    """How to get a different number of threads."""
    if module().HAS_OPENMP:
        return "OMP_NUM_THREADS sets it"
    remedy = "run `brew install libomp`" if sys.platform == "darwin" else "get g++ or libomp"
    return f"built without OpenMP; for more, {remedy} and install lbnr again"


def _release_threads() -> None:
    """A forked child has none of OpenMP's threads, and GCC's would wait for them for ever."""
    for name, suffix in itertools.product(INSTRUCTION_SETS, _SUFFIXES.values()):
        if kernel := sys.modules.get(f"lbnr._kernel_{name}{suffix}"):
            kernel.release_threads()


os.register_at_fork(before=_release_threads)
