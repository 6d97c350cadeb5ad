"""How much memory a run needs, so that one that cannot fit is refused before it starts."""

import math
from pathlib import Path
from typing import Any

import psutil

from lbnr._geometry import memory_order
from lbnr.formulations import BSSN, Formulation
from lbnr.grid import GHOST_CELLS, Grid
from lbnr.matter import ScalarField, Vacuum
from lbnr.schemes import BGK, Scheme

_LINE = 8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def bytes_needed(
    grid: Grid,
    scheme: Scheme,
    formulation: Formulation,
    *,
    matter: Any = None,
    with_shift: bool = False,
) -> int:
    """The size of the kernel's arrays."""
    plain, padded = _array_counts(scheme, formulation, matter, with_shift)
    *across, along = (grid.shape[axis] for axis in memory_order(grid._whole.shape))
    row = -(-along // _LINE) * _LINE
    padded_rows = math.prod(n + 2 * GHOST_CELLS * (n > 1) for n in across)
    return 8 * (plain * math.prod(across) * row + padded * padded_rows * (row + _LINE))


def checkpoint_bytes(
    grid: Grid, scheme: Scheme, formulation: Formulation, *, matter: Any, with_shift: bool
) -> int:
    """The same arrays without their padding."""
    return 8 * sum(_array_counts(scheme, formulation, matter, with_shift)) * math.prod(grid.shape)


def _array_counts(
    scheme: Scheme, formulation: Formulation, matter: Any, with_shift: bool
) -> tuple[int, int]:
    """How many arrays have no ghost cells, and how many have."""
    if isinstance(formulation, BSSN):
        fields, streamed, lagged = 21, 10, 11
    else:
        fields, streamed, lagged = (19, 9, 7) if with_shift else (16, 6, 3)
    if isinstance(matter, ScalarField):
        fields, streamed, lagged = fields + 2, streamed + 1, lagged + 1
    if isinstance(scheme, BGK):
        plain = fields * (10 if scheme.lattice == "D2Q9" else 20)
    else:
        plain = (6 if scheme.phase_correction is False else 8) * streamed + lagged + fields
    padded = fields + (0 if isinstance(matter, Vacuum | ScalarField | None) else 10)
    return plain, padded


def bytes_free() -> int:
    free = psutil.virtual_memory().available
    for path in map(Path, _CONTAINER_LIMITS):
        try:
            free = min(free, int(path.read_text()))
        except (OSError, ValueError):
            continue
    return int(free)


def require(grid: Grid, needed: int) -> None:
    free = bytes_free()
    if needed > free:
        raise ValueError(
            f"a grid of shape {grid._whole.shape} needs {needed / 1e9:,.1f} GB of memory, but only "
            f"{free / 1e9:,.1f} GB is free. Use fewer cells, or more machines with MPI."
        )
