"""How much memory a run needs, so that one that cannot fit is refused before it starts."""

import math

from lbnr import _geometry
from lbnr._engine import machine, mpi_link
from lbnr._engine.choices import Choices
from lbnr._engine.kernel import array_names, ghost_cells
from lbnr._engine.partition import Partition, memory_order
from lbnr.grid import Grid

_LINE_BYTES = 64
_NUMBER_BYTES = {"double": 8, "single": 4}
# There is always room for this many ghost cells at each end of a row.
_GHOST_RUN = 4
_WITH_GHOSTS = ("values/", "external/")


def bytes_needed(grid: Grid, choices: Choices, with_shift: bool) -> int:
    """The size of the kernel's arrays."""
    names = array_names(choices, with_shift)
    padded = sum(name.startswith(_WITH_GHOSTS) for name in names)
    *across, along = (grid.shape[axis] for axis in memory_order(grid))
    size = _NUMBER_BYTES[choices.precision]
    row = _whole_lines(along * size)
    padded_rows = math.prod(n + 2 * ghost_cells(choices) * (n > 1) for n in across)
    plain = len(names) - padded
    if choices.order > 4:  # Each streamed field has a blurred copy, which is not saved.
        padded += sum(name.startswith("populations/") and name.endswith("/0") for name in names)
    padded_row = _whole_lines((along + 2 * max(ghost_cells(choices), _GHOST_RUN)) * size)
    if _geometry.base(grid) is not _geometry.whole(grid):
        # A refined box keeps five copies of the coarser fields round it, and one of its own.
        fields = sum(name.startswith("values/") for name in names)
        share = math.prod(1 / 2 + 7 / n for n in grid.shape if n > 1)
        plain += math.ceil(6 * fields * share * 8 / size)
    return plain * math.prod(across) * row + padded * padded_rows * padded_row


def _whole_lines(size: int) -> int:
    return -(-size // _LINE_BYTES) * _LINE_BYTES


def checkpoint_bytes(grid: Grid, choices: Choices, with_shift: bool) -> int:
    """The same arrays without their padding."""
    names = array_names(choices, with_shift)
    total = len(names) * math.prod(grid.shape)
    if _geometry.base(grid) is not _geometry.whole(grid):  # Two copies of the coarser fields.
        fields = sum(name.startswith("values/") for name in names)
        total += 2 * fields * math.prod(n // 2 + 6 for n in grid.shape if n > 1)
    return 8 * total


def bytes_free() -> int:
    """This rank's share of what its node and its job have left."""
    link = mpi_link.link()
    return machine.free_memory() // (link.ranks_on_node if link else 1)


def require(partition: Partition, choices: Choices, with_shift: bool) -> None:
    needed, free = bytes_needed(partition.grid, choices, with_shift), bytes_free()
    with partition.together():
        if needed > free:
            raise ValueError(
                f"a grid of shape {partition.whole.shape} needs {needed / 1e9:,.1f} GB of memory, "
                f"but only {free / 1e9:,.1f} GB is free. "
                "Use fewer cells, or more machines with MPI."
            )
