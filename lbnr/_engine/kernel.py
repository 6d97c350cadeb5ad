"""Builds the compiled kernel for one rank's cells, from the grid and the choices of a run."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from lbnr import _geometry, gauge
from lbnr._checks import Array
from lbnr._engine import native
from lbnr._engine.choices import AlgebraicSlicing, Choices, HeldLapse
from lbnr._engine.partition import Partition, memory_order
from lbnr.grid import RADIATIVE_CELLS, Grid, stretch_bend, stretch_slope
from lbnr.matter import ScalarField, Vacuum
from lbnr.schemes import OverRelaxed, Scheme

# As in csrc/settings.hpp.
DRIVEN_CELLS, SPONGE_CELLS = 2, 4
_COARSE_REBUILD_STEPS, _STIFF_REBUILD_STEPS = 16, 8
# For each axis, whether another rank lies beyond its low and its high face.
Remote = Sequence[tuple[bool, bool]]


def ghost_cells(choices: Choices) -> int:
    """How many cells can be read beyond each face: `readable_ghosts` in csrc/settings.hpp."""
    return choices.order // 2 + 1


def prolongation_reach(order: int) -> int:
    """How many cells on each side interpolation to a finer level uses, as in csrc/settings.hpp."""
    return 4 if order > 4 else 3


def restriction_reach(order: int) -> int:
    """The same for interpolation to a coarser level."""
    return 4 if order > 6 else 3


def make_kernel(
    partition: Partition,
    choices: Choices,
    with_shift: bool,
    start_time: float,
    densitised: bool,
    has_finer_level: bool,
) -> Any:
    """If `densitised`, a scalar field's momentum is evolved with a factor √γ."""
    if has_finer_level:
        choices = _on_coarse_level(choices, partition.whole.spacing)
    equations = _equation_settings(choices, with_shift, start_time, densitised)
    neighbours = (partition.exchange, partition.max) if partition.size > 1 else (None, None)
    return _make(partition.whole, partition.grid, partition.remote, choices, equations, *neighbours)


def array_names(choices: Choices, with_shift: bool) -> list[str]:
    """The arrays that such a run holds, asked of a kernel with one cell."""
    alone = [(False, False)] * 3
    cell, equations = Grid((1, 1, 1), 1.0), _equation_settings(choices, with_shift, 0.0, True)
    return list(_make(cell, cell, alone, choices, equations, None, None).arrays())


def _make(
    box: Grid,
    grid: Grid,
    remote: Remote,
    choices: Choices,
    equations: dict[str, Any],
    *neighbours: Any,
) -> Any:
    module = native.module(choices.precision)
    return module.Kernel(
        _grid_settings(module, box, grid, remote),
        _scheme_settings(module, choices.scheme),
        equations,
        *neighbours,
    )


def _scheme_settings(module: Any, scheme: Scheme) -> dict[str, Any]:
    unused = {"tau": 0.5, "dissipation": 0.0, "damping": 0.0, "phase_correction": False}
    unused |= {"order": 4, "rebuild_every": 0, "extrapolate_sources": False}
    lattice = getattr(module.Lattice, getattr(scheme, "lattice", "D3Q6"))
    return unused | dataclasses.asdict(scheme) | {"lattice": lattice}


def _on_coarse_level(choices: Choices, spacing: float) -> Choices:
    """Round a black hole such a level must rebuild sooner. docs/refinement.md says why."""
    scheme, driver = choices.scheme, choices.shift
    if not (isinstance(scheme, OverRelaxed) and isinstance(driver, gauge.GammaDriver)):
        return choices
    stiff = driver.damping * scheme.courant * spacing > 1
    steps = min(scheme.rebuild_every or 0, _STIFF_REBUILD_STEPS if stiff else _COARSE_REBUILD_STEPS)
    return dataclasses.replace(choices, scheme=dataclasses.replace(scheme, rebuild_every=steps))


def _equation_settings(
    choices: Choices, with_shift: bool, start_time: float, densitised: bool
) -> dict[str, Any]:
    slicing, matter = choices.slicing, choices.matter
    algebraic = isinstance(slicing, AlgebraicSlicing)
    driver = isinstance(choices.shift, gauge.GammaDriver)
    start = choices.shift.start if driver else None
    scalar = isinstance(matter, ScalarField)
    unused = {"einstein_system": False, "damping": 0.0}
    return {
        **unused | choices.formulation.kernel_settings(),
        "slicing": slicing.coefficients() if algebraic else (0.0, 0.0, 0.0),
        "slow_start": choices.slow_start,
        "start_time": start_time,
        "external_slicing": not algebraic and not isinstance(slicing, HeldLapse),
        "held_lapse": isinstance(slicing, HeldLapse),
        "shift": with_shift,
        "gamma_driver": driver,
        "relative_driver": driver and choices.shift.relative,
        "shift_damping": choices.shift.damping if driver else 0.0,
        "driver_delay": None if start is None else start - start_time,
        "external_matter": not isinstance(matter, Vacuum | ScalarField),
        "scalar": scalar,
        "scalar_densitised": densitised,
        "scalar_mass": matter.mass if scalar else 0.0,
        "external_potential": scalar and matter.potential is not None,
    }


def _grid_settings(module: Any, box: Grid, grid: Grid, remote: Remote) -> dict[str, Any]:
    whole = _geometry.whole(grid)
    open_axes = sum("radiative" in faces for faces in whole.boundary)
    return {
        # From the whole grid's shape, so that every way to split it does the same arithmetic.
        "memory_order": memory_order(whole),
        "spacing": whole.spacing,
        "falloff": max(open_axes - 1, 0) / 2,
        "axes": [_axis(module, box, grid, axis, remote[axis]) for axis in range(3)],
    }


def _axis(
    module: Any, box: Grid, grid: Grid, axis: int, remote: tuple[bool, bool]
) -> dict[str, Any]:
    """`grid` is this rank's part of `box`."""
    whole, ghosts = _geometry.whole(grid), module.TABLE_GHOSTS
    low, high = faces = box.boundary[axis]
    lattice = _geometry.lattice_axis(grid, axis, ghosts)
    position = _geometry.physical_axis(grid, axis, ghosts)
    jacobian, slope = np.ones_like(lattice), np.zeros_like(lattice)
    if whole.stretch is not None and low != "periodic":
        jacobian = 1 / stretch_slope(whole.stretch, lattice)
        slope = -stretch_bend(whole.stretch, lattice) * jacobian**2
    index = _geometry.indices(grid, axis, ghosts) - _geometry.start(box)[axis]

    def depth(kind: str, cells: int) -> Array:
        """Into the layers at the faces of one kind."""
        into_low = (low == kind) * (cells - index)
        into_high = (high == kind) * (cells - (box.shape[axis] - 1 - index))
        return np.maximum(np.maximum(into_low, into_high), 0).astype(float)

    return {
        "cells": grid.shape[axis],
        "faces": [
            getattr(module.Face, "remote" if shared else kind)
            for kind, shared in zip(faces, remote, strict=True)
        ],
        "position": position,
        "jacobian": jacobian,
        "jacobian_slope": slope,
        "outward": _geometry.outward(whole, axis, position),
        "radiative": depth("radiative", RADIATIVE_CELLS),
        "sponge": depth("coarse", DRIVEN_CELLS + SPONGE_CELLS),
        "odd_start": bool(_geometry.start(grid)[axis] % 2),
    }
