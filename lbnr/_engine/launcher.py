"""What mpiexec or srun says of this process, in its environment."""

import os

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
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
    # Ranks of mpiexec inherit Slurm's variables, which then describe the allocation instead.
    stated = number(*_SIZES) or _slurm_tasks()
    if stated is not None and stated > rank():
        return stated
    return None if rank() or number(*_RANKS) is not None else 1


def is_srun() -> bool:
    return number(*_SIZES) is None and _slurm_tasks() is not None


def _slurm_tasks() -> int | None:
    """The tasks of srun. A batch script has SLURM_NTASKS too, but is one process."""
    step = number("SLURM_STEP_ID", "SLURM_STEPID")
    # Of the tasks of `srun --pty bash`, only the first has the terminal and runs what is typed.
    typed = "SLURM_PTY_PORT" in os.environ and any(map(os.isatty, range(3)))
    if typed or (step or 0) > _LAST_NORMAL_STEP:
        return None
    return number("SLURM_STEP_NUM_TASKS", *["SLURM_NTASKS"] * (step is not None))
