"""Draws a line or a plane from the finest cells that there are."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._numerics.tensors import AXES
from lbnr._runs.reader import Field
from lbnr.grid import Grid, face_position


def finest(field: Field, of: Callable[[Field], Array] = lambda box: box.values) -> Array:
    """What `of` gives for each box of a line, at the cells that no finer box covers, in order."""
    places, values = field.axes[0], of(field)
    for box in field.finer:
        low, high = extent([box])[0]
        kept = (places < low) | (places > high)
        places, values = np.r_[places[kept], box.axes[0]], np.r_[values[kept], of(box)]
    return values[np.argsort(places)]


def places(field: Field) -> Array:
    return finest(field, lambda box: box.axes[0])


def limits(fields: Sequence[Field]) -> tuple[float, float]:
    boxes = [box.values for field in fields for box in field.boxes]
    return min(each.min() for each in boxes), max(each.max() for each in boxes)


def _edges(box: Field) -> list[Array]:
    """Of the cells of a refined box, which has at least two along each axis."""
    return [np.r_[axis, 2 * axis[-1] - axis[-2]] - (axis[1] - axis[0]) / 2 for axis in box.axes]


def extent(boxes: Sequence[Field]) -> Array:
    """The corners of the least rectangle round refined boxes, shaped (axis, corner)."""
    corners = np.array([[edges[[0, -1]] for edges in _edges(box)] for box in boxes])
    return np.transpose([corners.min(axis=(0, 2)), corners.max(axis=(0, 2))])


def draw(
    axes: Axes, grid: Grid, plane: str, field: Field, norm: Normalize, *, coarsest: bool = True
) -> list[Any]:
    """Each box's cells over those of the coarser ones, and then the outlines."""
    meshes = [
        axes.pcolormesh(*box.axes, box.values.T, shading="nearest", norm=norm)
        for box in (field.boxes if coarsest else field.finer)
    ]
    return [*meshes, outline(axes, outlines(grid, plane, field))] if field.finer else meshes


def outline(axes: Axes, segments: Sequence[Array]) -> LineCollection:
    lines = LineCollection(segments, colors="w", linewidths=0.6, alpha=0.55)
    axes.add_collection(lines, autolim=False)
    return lines


def outlines(grid: Grid, plane: str, field: Field, *, images: bool = False) -> list[Array]:
    """The sides of the refined boxes, less those where a face of the grid cuts one."""
    faces = [[face_position(grid, AXES.index(name), side) for side in (0, 1)] for name in plane]
    segments = []
    for box in field.finer:
        corners = extent([box])
        for axis, side in np.ndindex(2, 2):
            if abs(corners[axis, side] - faces[axis][side]) > 1e-9 * grid.spacing:
                segments.append(corners.T.copy())
                segments[-1][:, axis] = corners[axis, side]
    moves = list(_symmetries(grid, plane)) if images else [(np.ones(2), np.zeros(2))]
    return [signs * each + offsets for each in segments for signs, offsets in moves]


def _symmetries(grid: Grid, plane: str) -> Iterator[tuple[Array, Array]]:
    """The signs and offsets of the maps of a plane to its images."""
    mirrors = dict(_geometry.mirrors(grid))
    options = [
        [(1, 0.0)] + ([(-1, 2 * mirrors[axis])] if axis in mirrors else [])
        for axis in map(AXES.index, plane)
    ]
    for choice in itertools.product(*options):
        signs, offsets = np.transpose(choice)
        yield signs, offsets
        if _turns(grid, plane):
            yield signs * [-1, -1 if plane == "xy" else 1], offsets


def _turns(grid: Grid, plane: str) -> bool:
    """Half a turn also reverses y. The plane xz is within half a cell of its own image."""
    return grid.boundary[0][0] == "rotating" and plane[0] == "x"


def resampled(grid: Grid, plane: str, field: Field, views: Sequence[Array]) -> Array:
    """A scalar and its images, on the mesh with the axes `views`. It is NaN outside the grid."""
    result = _coarsest(grid, plane, field, views)
    for box, moves in itertools.product(field.finer, _symmetries(grid, plane)):
        wanted = [sign * (view - offset) for view, sign, offset in zip(views, *moves, strict=True)]
        inside = [(x >= a) & (x <= b) for x, (a, b) in zip(wanted, extent([box]), strict=True)]
        if all(each.any() for each in inside):
            values = box.values
            for axis, (cells, x, kept) in enumerate(zip(box.axes, wanted, inside, strict=True)):
                values = scipy.interpolate.PchipInterpolator(cells, values, axis)(x[kept])
            result[np.ix_(*inside)] = values
    return result


def _coarsest(grid: Grid, plane: str, field: Field, views: Sequence[Array]) -> Array:
    values, mirrors = field.values, dict(_geometry.mirrors(grid))
    covered, axes = [], list(field.axes)
    if _turns(grid, plane):
        turned = values[::-1, ::-1] if plane == "xy" else values[::-1]
        axes[0], values = np.r_[-axes[0][::-1], axes[0]], np.concatenate([turned, values])
    for axis, (name, cells, view) in enumerate(zip(plane, axes, views, strict=True)):
        if (face := mirrors.get(AXES.index(name))) is not None:
            cells, values = np.r_[cells, 2 * face - cells], np.concatenate([values] * 2, axis)
        order = np.argsort(cells)
        curve = scipy.interpolate.PchipInterpolator(cells[order], values.take(order, axis), axis)
        values = curve(view)
        covered.append((view >= cells.min()) & (view <= cells.max()))
    return np.where(np.outer(*covered), values, np.nan)
