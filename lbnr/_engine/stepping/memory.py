"""How much memory a run needs, so that one that cannot fit is refused before it starts."""

import itertools
import math
from collections.abc import Sequence

from lbnr import _geometry
from lbnr._engine.choices import Choices
from lbnr._engine.parallel import machine, mpi_link, native, partition
from lbnr._engine.parallel.ranks import World
from lbnr._engine.stepping import kernel_settings, saved_boxes
from lbnr._engine.stepping.survey import PlannedBox
from lbnr.gauge import Maximal
from lbnr.grid import Grid

# Measured: Python with its libraries, and the arrays that come and go, for a cell of one box.
_PYTHON_BYTES = 120e6
_CONSTRAINT_BYTES, _WEYL_BYTES, _MAXIMAL_BYTES = 300, 600, 250
# What a fluid's driven cells aim at, and what has crossed into them.
_REFINED_FLUID_ARRAYS = 10


def _needs(box: PlannedBox, choices: Choices, with_shift: bool) -> tuple[float, list[str]]:
    """The size of this rank's kernel, and the names of the arrays that a checkpoint holds."""
    module = native.module(choices.precision)
    return module.needs(
        partition.grid_settings(module, _geometry.base(box.grid)),
        kernel_settings.scheme(choices),
        kernel_settings.equations(choices, with_shift),
        box.level,
        box.partition.team,
        box.partition.rank,
    )


def bytes_needed(box: PlannedBox, choices: Choices, with_shift: bool) -> float:
    """By this rank's kernel for the box."""
    return _needs(box, choices, with_shift)[0]


def peak_bytes(
    boxes: Sequence[PlannedBox], choices: Choices, with_shift: bool, weyl: bool
) -> float:
    """Of this rank's process, which measures the constraints and perhaps the `weyl` tensors."""
    kernels = sum(bytes_needed(box, choices, with_shift) for box in boxes)
    largest = max(math.prod(box.partition.grid.shape) for box in boxes)
    per_cell = _WEYL_BYTES if weyl else _CONSTRAINT_BYTES
    if isinstance(choices.slicing, Maximal):
        per_cell += _MAXIMAL_BYTES
    return _PYTHON_BYTES + kernels + per_cell * largest


def checkpoint_bytes(grid: Grid, choices: Choices, with_shift: bool) -> int:
    """Of a box with these cells."""
    # A fluid has populations only along the long axes.
    cell = Grid([min(cells, 8) if choices.has_fluid else 1 for cells in grid.shape], 1.0)
    with mpi_link.alone():
        names = _needs(PlannedBox(0, cell, partition.Partition(cell)), choices, with_shift)[1]
    refined = choices.has_fluid and _geometry.base(grid).refinement is not None
    total = (len(names) + _REFINED_FLUID_ARRAYS * refined) * math.prod(grid.shape)
    if _geometry.base(grid) is not _geometry.whole(grid):  # Two copies of the coarser fields.
        fields = sum(name.startswith("values/") for name in names)
        total += 2 * fields * math.prod(n // 2 + 6 for n in grid.shape if n > 1)
    return saved_boxes.number_type(choices).itemsize * total


def bytes_free() -> int:
    """This rank's share of what its node and its job have left."""
    link = mpi_link.link()
    return machine.free_memory() // (link.ranks_on_node if link else 1)


def require(boxes: Sequence[PlannedBox], choices: Choices, with_shift: bool) -> float:
    """Returns the bytes to spare. Refuses a grid that cannot fit, saying how many levels would."""
    levels = itertools.groupby(boxes, lambda box: box.level)
    sizes = [sum(bytes_needed(box, choices, with_shift) for box in own) for _, own in levels]
    totals, free = list(itertools.accumulate(sizes)), bytes_free()
    with boxes[0].partition.together():
        if totals[0] > free:
            what = f"a grid of shape {boxes[0].grid.shape} needs"
            _refuse(what, totals[0], free, "Use fewer cells, or more machines with MPI.")
        if totals[-1] > free:
            fit = sum(total <= free for total in totals[1:])
            advice = f"Keep only the first {fit} of the radii, or make" if fit else "Make"
            advice += " the radii smaller or the spacing larger."
            _refuse(f"the {len(totals)} levels need", totals[-1], free, advice)
    return free - totals[-1]


def require_more(spare: float, needed: float) -> None:
    """For boxes that are about to grow. Asking the system is slow, so a small part of what was
    `spare` at the start is taken on trust."""
    with World().together():
        if needed > spare / 16 and needed > (free := bytes_free()):
            what = "the boxes cannot follow the punctures: they need a further"
            _refuse(what, needed, free, "Save the run, and go on where there is more.")


def _refuse(what: str, needed: float, free: float, advice: str) -> None:
    raise ValueError(
        f"{what} {needed / 1e9:,.1f} GB of memory, but only {free / 1e9:,.1f} GB is free. {advice}"
    )
