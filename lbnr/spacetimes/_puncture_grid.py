"""Chooses a refined grid for one or two black holes."""

import math
from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._numerics.tensors import AXES
from lbnr.refinement import Refinement
from lbnr.spacetimes._puncture_base import Punctures
from lbnr.spacetimes._region import round_origin

ORDER = 6
# Of one hole, and of a pair.
_RESOLUTIONS = {1: 14.0, 2: 12.0}
# In total masses: far enough for extraction at 100 from a pair, or at 30 from a single hole.
_WAVE_ZONES = {1: 32.0, 2: 102.0}
# The boundary is this much further out, so that its errors reach the spheres weak and late.
_BOUNDARY = 1.4
# The wave zone has as many cells to this many total masses as the lighter hole has to its own.
# Its spacing is only within a factor √2 of that, and a narrow zone can afford finer cells.
_WAVELENGTH, _NARROW_WAVELENGTH, _NARROW_ZONE = 16.0, 12.0, 64.0
# The farthest spheres of a wide zone, and of a narrow one.
_WIDE_SPHERE, _NARROW_SPHERE = 100.0, 58.0
# Cells that are this much wider than intended lose several percent of a ringdown across the zone.
_TOO_WIDE = 1.12
# The half-widths of the finest boxes, in units of the lighter hole's mass. From there they double.
# Every face pushes a moving hole, and a distant one too if its box has few cells.
_BOXES = 2.0, 4.3
# Beyond a horizon or the wave zone, a box needs room for its sponge and for the holes to stray.
# That room keeps its size from this resolution up.
_SPARE_CELLS, _SPARE_RESOLUTION = 5, 10
# A remnant needs this many cells to its mass, and more if the holes bring spin of their own.
_REMNANT_CELLS = 10
# In total masses. Holes farther apart send out waves that the grid's own cells can carry.
_QUIET = 5.0
# Between a box and the next, or a radiative face, in the coarser one's cells. It suits every order.
_NESTING_CELLS, _EDGE_CELLS = 5, 12


def holes_apart(holes: Punctures) -> float:
    return math.dist(holes.holes[0].position, holes.holes[-1].position)


def farthest_sphere(holes: Punctures) -> float:
    """That a wave zone can well hold. Levels halve, so the mass ratio decides its cells' width."""
    levels = _levels_above_finest(holes, _WAVELENGTH)
    width, total = 2 ** (round(levels) - levels), sum(holes.rough_masses)
    if width >= _TOO_WIDE:
        return _NARROW_SPHERE * total
    # Finer cells than intended would otherwise take up to three times the memory.
    return _WIDE_SPHERE * total * min(1, width * _TOO_WIDE)


def _levels_above_finest(holes: Punctures, wavelength: float) -> float:
    return math.log2(wavelength * sum(holes.rough_masses) / min(holes.rough_masses))


def arguments(
    holes: Punctures, resolution: float | None, wave_zone: float | None, wave_spacing: float | None
) -> dict[str, Any]:
    """Those of `Grid`. The finest spacing goes as 1/resolution, and each level doubles it."""
    masses = holes.rough_masses
    total, light = sum(masses), min(masses)
    if resolution is None:
        resolution = _RESOLUTIONS[len(masses)]
    resolution = _checks.real("resolution", resolution, at_least=4, at_most=1000)
    farthest = max(max(map(abs, hole.position)) for hole in holes.holes)
    if wave_zone is None:
        wave_zone = _WAVE_ZONES[len(masses)] * total
    wave_zone = _checks.real("wave_zone", wave_zone, above=0, at_most=1e6 * total)

    finest = light / resolution
    if wave_spacing is not None:
        wave_spacing = _checks.real(
            "wave_spacing", wave_spacing, at_least=2 * finest, at_most=4 * total
        )

    radii = _radii(holes, finest, wave_zone, wave_spacing)
    spacing = finest * 2 ** len(radii)
    edge = _EDGE_CELLS * max(1, resolution / _SPARE_RESOLUTION) * spacing
    reach = max(_BOUNDARY * wave_zone, radii[-1] + farthest + edge)
    drop = min(_levels_to_drop(holes, resolution), len(radii) - 1)
    quiet = _QUIET * total if len(masses) > 1 and len(radii) > 1 else None
    refinement = Refinement(radii[::-1], drop=drop, quiet_beyond=quiet)
    return {"refinement": refinement, **_region(holes, spacing, reach)}


def _levels_to_drop(holes: Punctures, resolution: float) -> int:
    """The remnant keeps as many cells to its mass as the lighter hole had, and a box to match.

    The face of a finer box would lie close to its horizon, and spin it up.
    """
    total, light = sum(holes.rough_masses), min(holes.rough_masses)
    spin = math.hypot(*np.sum([hole.spin for hole in holes.holes], axis=0)) / total**2
    cells = max(resolution, _REMNANT_CELLS * (1 + 2 * spin))
    return max(0, math.floor(math.log2(resolution * total / light / cells) + 1e-6))


def _radii(
    holes: Punctures, spacing: float, wave_zone: float, wave_spacing: float | None
) -> list[float]:
    """From the finest level, whose cells have this spacing, outwards."""
    total, light = sum(holes.rough_masses), min(holes.rough_masses)
    wavelength = _NARROW_WAVELENGTH if wave_zone <= _NARROW_ZONE * total else _WAVELENGTH
    usual = round(_levels_above_finest(holes, wavelength))
    last = usual if wave_spacing is None else round(math.log2(wave_spacing / spacing))
    spare = _SPARE_CELLS * max(1, light / spacing / _SPARE_RESOLUTION)
    # A horizon's coordinate radius settles under its mass. A heavier hole has as many cells on a
    # coarser level, and the finest ones where its errors are made, round the puncture.
    radii = [_whole_cells(max(_BOXES[0] * light, light + (spare + 1) * spacing), spacing)]
    for level in range(1, last + 1):
        spacing *= 2
        listed = min(level, len(_BOXES) - 1)
        box = _BOXES[listed] * light * 2 ** (level - listed)
        least = [box, radii[-1] + _NESTING_CELLS * spacing]
        if level >= usual:  # Cells coarser than the usual ones take over the waves half-way out.
            least.append(wave_zone / 2 ** (last - level))
        radii.append(_whole_cells(max(least), spacing))
        if box >= wave_zone + spare * spacing:
            break
    return [*radii[:-1], _whole_cells(max(radii[-1], wave_zone + spare * spacing), spacing)]


def _whole_cells(radius: float, spacing: float) -> float:
    """Rounded to the cells of the next coarser level, as a box's faces are."""
    return 2 * spacing * math.ceil(radius / (2 * spacing) - 0.25)


def _region(holes: Punctures, spacing: float, reach: float) -> dict[str, Any]:
    """The least part of a cube that the symmetries leave to be evolved."""
    cells, symmetries = math.ceil(reach / spacing), holes.symmetries
    low = ["reflecting" if axis in symmetries else "radiative" for axis in AXES]
    if "half-turn" in symmetries and low[0] == low[1] == "radiative":
        low[0] = "rotating"
    return round_origin(cells, spacing, low)
