"""Where points lie on a grid, given its stretch and its mirrors. Points are shaped (3, count)."""

from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr.grid import AXES, RADIATIVE_CELLS, Grid


def lengths(name: str, value: Any) -> tuple[float, ...]:
    """Check one positive number, or a list of them."""
    entries = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not entries:
        raise ValueError(f"{name} is empty: give at least one")
    return tuple(_checks.real(f"each of {name}", entry, above=0) for entry in entries)


def positions(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """Check one position, or a list of them."""
    array = np.atleast_2d(_checks.real_array(name, value))
    if array.ndim != 2 or array.shape[1] != 3 or not array.size:
        raise ValueError(f"{name} must be a list of points (x, y, z), not {value!r}")
    return tuple(tuple(point) for point in array.tolist())


def mirrors(grid: Grid) -> list[tuple[int, float]]:
    """The axis and the coordinate of each reflecting face that is alone on its axis."""
    return [
        (axis, grid._face(axis, faces.index("reflecting")))
        for axis, faces in enumerate(grid.boundary)
        if faces.count("reflecting") == 1
    ]


def extent(grid: Grid, margin: float = RADIATIVE_CELLS) -> Array:
    """The (low, high) of each axis with its mirror image, less some cells at radiative faces."""
    limits = np.empty((3, 2))
    for axis, faces in enumerate(grid.boundary):
        inset = [margin * grid.spacing * (kind == "radiative") for kind in faces]
        low, high = grid._face(axis, 0) + inset[0], grid._face(axis, 1) - inset[1]
        limits[axis, 0] = 2 * low - high if faces[0] == "reflecting" else low
        limits[axis, 1] = 2 * high - low if faces[1] == "reflecting" else high
    return limits if grid.stretch is None else grid.stretch.physical(limits)


def room(grid: Grid, points: Array, margin: float = RADIATIVE_CELLS) -> float:
    """How far the points all are from leaving the grid; negative if one has."""
    limits = extent(grid, margin)
    return float(np.minimum(points - limits[:, :1], limits[:, 1:] - points).min())


def require_inside(grid: Grid, what: str, points: Array) -> None:
    if room(grid, points) < 0:
        spans = zip(AXES, extent(grid), strict=True)
        box = ", ".join(f"{low:.4g} < {name} < {high:.4g}" for name, (low, high) in spans)
        raise ValueError(
            f"{what} is outside the grid, whose interior is {box}. Move it, or enlarge the grid."
        )


def cell_widths(grid: Grid, points: Array) -> Array:
    """The physical width of the cells along each axis."""
    if grid.stretch is None:
        return np.full(points.shape, grid.spacing)
    return grid.spacing * grid.stretch._slope(grid.stretch.lattice(points))


def fold(grid: Grid, points: Array) -> tuple[Array, Array]:
    """The fractional cell index of each point's image in the grid, and d(index)/dx.

    The second is negative along the axes where the image is a reflection.
    """
    lattice = points if grid.stretch is None else grid.stretch.lattice(points)
    index = (lattice - np.array(grid.origin)[:, None]) / grid.spacing
    slope = np.full(points.shape, 1 / grid.spacing)
    if grid.stretch is not None:
        slope /= grid.stretch._slope(lattice)
    for axis, (faces, cells) in enumerate(zip(grid.boundary, grid.shape, strict=True)):
        if "periodic" in faces:
            index[axis] = (index[axis] + 0.5) % cells - 0.5
        for kind, face, outward in zip(faces, (-0.5, cells - 0.5), (-1, 1), strict=True):
            if kind == "reflecting":
                beyond = outward * (index[axis] - face) > 0
                index[axis, beyond] = 2 * face - index[axis, beyond]
                slope[axis, beyond] *= -1
    return index, slope
