"""What mpiexec or srun says of this process, in its environment."""

import os
import sys

# Slurm sets PMI's variables too, and they are inherited. So an MPI's own come first.
_RANKS = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
# Only an mpiexec sets these: Open MPI's, MVAPICH's, and that of MPICH and Intel MPI.
_MPIEXEC_MARKS = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
# Slurm numbers the step of a batch script, and that of salloc's shell, above this.
_LAST_NORMAL_STEP = 0xFFFFFFF0


def number(*names: str) -> int | None:
    """The value of the first of these variables that holds a whole number."""
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal() and len(value) < 20), None)


def rank() -> int:
    return number(*_RANKS, "SLURM_PROCID") or 0


def size() -> int | None:
    """How many processes were started together. PMIx does not say."""
    if _is_typed():
        return 1
    # Ranks of mpiexec inherit Slurm's variables, which then describe the allocation instead.
    stated = number(*_SIZES) or _slurm_tasks()
    if stated is not None and stated > rank():
        return stated
    return None if rank() or number(*_RANKS) is not None else 1


def is_srun() -> bool:
    return _slurm_tasks() is not None and not _is_mpiexec()


def _is_mpiexec() -> bool:
    tasks = _slurm_tasks()
    return number(*_MPIEXEC_MARKS) is not None or number("PMI_SIZE") not in (None, tasks)


def _slurm_tasks() -> int | None:
    """The tasks of srun. A batch script has SLURM_NTASKS too, but is one process."""
    step = number("SLURM_STEP_ID", "SLURM_STEPID")
    if (step or 0) > _LAST_NORMAL_STEP:
        return None
    return number("SLURM_STEP_NUM_TASKS", *["SLURM_NTASKS"] * (step is not None))


def _is_typed() -> bool:
    """Of the tasks of `srun --pty bash`, only the first has the terminal and runs what is typed.

    What it runs inherits the task's variables, with those of PMI-2 or PMIx.
    """
    if "SLURM_PTY_PORT" not in os.environ or rank() or _is_mpiexec():
        return False
    is_the_task = number("SLURM_TASK_PID") == os.getpid() and not hasattr(sys, "ps1")
    return not is_the_task and _has_terminal()


def _has_terminal() -> bool:
    """A command keeps its shell's terminal even if all its streams are redirected."""
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        return any(map(os.isatty, range(3)))
    return True
