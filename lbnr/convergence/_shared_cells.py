"""The cells on which runs with different grids can be compared, and interpolation to them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._numerics.tensors import AXES
from lbnr.grid import RADIATIVE_CELLS, Grid, face_position

# Well above the order of any scheme, so that interpolation does not set the order measured.
_SPLINE_DEGREE = 11
_WRAPPED_CELLS = 16


class Outline(NamedTuple):
    grid: Grid
    varying: frozenset[int]  # the axes along which its fields vary


def outline(grid: Grid, fields: Iterable[Array]) -> Outline:
    varying = (axis for field in fields for axis in range(3) if not _is_uniform(field, axis))
    return Outline(grid, frozenset(varying))


def _is_uniform(values: Array, axis: int) -> bool:
    return bool(np.ptp(values, axis=axis - 3).max() <= 1e-13 * np.abs(values).max())


def among(outlines: Sequence[Outline]) -> Grid:
    """The part of the first grid that lies inside them all."""
    grids, first, shape = [each.grid for each in outlines], [], []
    for axis, centres in enumerate(grids[0].axes()):
        varies = any(axis in each.varying for each in outlines)
        periodic = [grid for grid in grids if "periodic" in grid.boundary[axis]]
        for grid in periodic if varies else ():
            if not math.isclose(_side(grid, axis), _side(grids[0], axis), rel_tol=1e-6):
                raise ValueError(f"the runs' boxes differ in length along {AXES[axis]}")
        low, high = _overlap([grid for grid in grids if grid not in periodic], axis)
        inside = np.flatnonzero((low <= centres) & (centres <= high))
        if not inside.size:
            raise ValueError(
                f"the runs' grids have no cells in common along {AXES[axis]}. Give them the same "
                "region, with more cells at a higher resolution."
            )
        first.append(int(inside[0]))
        shape.append(inside.size)
    return _geometry.part(grids[0], first, shape)


def _side(grid: Grid, axis: int) -> float:
    return grid.shape[axis] * grid.spacing


def _overlap(grids: Sequence[Grid], axis: int) -> tuple[float, float]:
    """Where the faces differ, it leaves out the radiative cells, which follow another equation."""
    if not grids:
        return -math.inf, math.inf

    def limits(side: int, cells: int) -> Array:
        found = []
        for grid in grids:
            inset = cells * grid.spacing * (grid.boundary[axis][side] == "radiative")
            lattice = face_position(grid, axis, side) + (-inset if side else inset)
            found.append(grid.stretch.physical(lattice) if grid.stretch else lattice)
        return np.array(found)

    moves = [np.ptp(limits(side, 0)) > 1e-6 * grids[0].spacing for side in (0, 1)]
    low, high = (limits(side, RADIATIVE_CELLS * bool(moves[side])) for side in (0, 1))
    return float(low.max()), float(high.min())


def interpolate(grid: Grid, values: Array, cells: Grid) -> Array:
    """A field of an unrefined grid, at the centres of `cells`."""
    from scipy.interpolate import make_interp_spline

    for axis, (known, wanted) in enumerate(zip(grid.axes(), cells.axes(), strict=True)):
        index = axis - 3
        if np.isin(wanted, known).all():
            values = values.take(np.searchsorted(known, wanted), axis=index)
        elif _is_uniform(values, axis):
            values = values.take([0] * len(wanted), axis=index)
        else:
            if "periodic" in grid.boundary[axis]:
                wrapped = np.arange(-_WRAPPED_CELLS, len(known) + _WRAPPED_CELLS)
                wanted = known[0] + (wanted - known[0]) % _side(grid, axis)
                known = known[0] + grid.spacing * wrapped
                values = values.take(wrapped, index, mode="wrap")
            degree = min(_SPLINE_DEGREE, len(known) - 1)
            values = make_interp_spline(known, values, degree, axis=index)(wanted)
    return values
