"""Describes one rank's block of a grid to the kernel."""

from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._parallel import Block
from lbnr.grid import GHOST_CELLS, RADIATIVE_CELLS, Grid

# Rows at least this long fill the vector lanes well enough.
_LONG_ROW = 32


def memory_order(shape: tuple[int, int, int]) -> list[int]:
    """The axes from slowest to fastest. Rows run along z unless another axis is much better."""
    along = max((2, 1, 0), key=lambda axis: min(shape[axis], _LONG_ROW))
    return [axis for axis in range(3) if axis != along] + [along]


def grid_settings(block: Block, native: Any) -> dict[str, Any]:
    whole = block.grid._whole
    open_axes = sum("radiative" in faces for faces in whole.boundary)
    return {
        # From the whole grid's shape, so that every way to split it does the same arithmetic.
        "order": memory_order(whole.shape),
        "spacing": whole.spacing,
        "falloff": max(open_axes - 1, 0) / 2,
        "axes": [_axis(block, axis, native) for axis in range(3)],
    }


def _axis(block: Block, axis: int, native: Any) -> dict[str, Any]:
    grid, whole = block.grid, block.grid._whole
    low, high = faces = whole.boundary[axis]
    lattice = grid._lattice_axis(axis, GHOST_CELLS)
    position = grid._physical_axis(axis, GHOST_CELLS)
    jacobian, slope = np.ones_like(lattice), np.zeros_like(lattice)
    if whole.stretch is not None and low != "periodic":
        jacobian = 1 / whole.stretch._slope(lattice)
        slope = -whole.stretch._bend(lattice) * jacobian**2
    index = grid._indices(axis, GHOST_CELLS)
    into_low = (low == "radiative") * (RADIATIVE_CELLS - index)
    into_high = (high == "radiative") * (RADIATIVE_CELLS - (whole.shape[axis] - 1 - index))
    return {
        "cells": grid.shape[axis],
        "faces": [
            getattr(native.Face, "remote" if remote else kind)
            for kind, remote in zip(faces, block.remote[axis], strict=True)
        ],
        "position": position,
        "jacobian": jacobian,
        "jacobian_slope": slope,
        "outward": _outward(whole, axis, position),
        "radiative": np.maximum(np.maximum(into_low, into_high), 0).astype(float),
    }


def _outward(whole: Grid, axis: int, position: Array) -> Array:
    """The offset from where waves come from: a mirror, else the origin, else the box's middle."""
    faces = whole.boundary[axis]
    if "radiative" not in faces:
        return np.zeros_like(position)
    low, high = whole._face(axis, 0), whole._face(axis, 1)
    layer = (RADIATIVE_CELLS + 1) * whole.spacing
    if "reflecting" in faces:
        source = whole._face(axis, faces.index("reflecting"))
    else:
        source = 0.0 if low + layer < 0 < high - layer else (low + high) / 2
    return position - (source if whole.stretch is None else whole.stretch.physical(source))
