"""Damps the lattice's own modes where they are made: in a small core round each puncture.

A coarse level cannot resolve a puncture. Restriction mends its fields there but not its
populations, whose errors would stream out from under the finer box at a cell a step. The finest
level has no cores: nothing mends the error that they make there, and it pushes a moving hole.
"""

import functools
from collections.abc import Sequence

import numpy as np

from lbnr._checks import Array
from lbnr._engine.box import Box
from lbnr._engine.kernel import SPONGE_CELLS
from lbnr._engine.levels.layout import Layout
from lbnr._engine.sampling import Probe
from lbnr._engine.spans import symmetries
from lbnr.grid import Grid

_WIDEST_RADIUS = 10  # cells
# The conformal factor W is 0 at a puncture, and 1 in flat space.
_SINGULAR_FACTOR = 0.5


def singular(boxes: Sequence[Box], positions: Array) -> list[int]:
    """Which of the points that the boxes follow are true punctures. Smooth fields need no core."""
    (factor,) = Probe(boxes, ["conformal_factor"], 0)(positions.T)
    return np.flatnonzero(factor.value < _SINGULAR_FACTOR).tolist()


def place(boxes: Sequence[Box], layout: Layout, punctures: Array) -> None:
    """Gives the boxes of one level their cores for the next step."""
    level = boxes[0].level
    spacing = layout.grids[level].spacing
    # A core ends where the finer box's sponge begins.
    cells = min(layout.radii[level] / spacing - SPONGE_CELLS / 2, _WIDEST_RADIUS)
    signs, offsets = _maps(layout.grids[0])
    centres = (signs * punctures + offsets).reshape(-1, 3).tolist()
    for box in boxes:
        box.kernel.set_cores(centres, cells * spacing)


def clear(boxes: Sequence[Box]) -> None:
    for box in boxes:
        box.kernel.set_cores([], 1.0)


@functools.lru_cache(maxsize=16)
def _maps(grid: Grid) -> tuple[Array, Array]:
    """The grid's symmetries as x → sign × x + offset, each shaped (symmetry, 1, 3)."""
    signs, cells = np.moveaxis(np.array(symmetries(grid), float), 1, 0)[:, :, None]
    return signs, (1 - signs) * grid.origin + cells * grid.spacing
