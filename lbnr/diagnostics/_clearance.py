"""Notices a horizon that has outgrown the finest box, and finds a refinement that would hold it."""

import dataclasses
import math
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._engine.stepping import survey
from lbnr._numerics import spherical
from lbnr.diagnostics._horizon import Horizon

# In a box's own cells: its sponge and how far it may be off centre, and its margin round the next.
_CLEARANCE, _NESTING = 7, 5
# Horizons go on growing in coordinates for a while.
_GROWTH = 1.25
_QUADRATURE_DEGREE = 12
# To a mass. With this many, a horizon has no need of the finest box.
_AMPLE_CELLS = 9


def complaint(view: RunView, horizon: Horizon, number: int, *, common: bool) -> str | None:
    """A common horizon needs only the levels that stay after the merger."""
    if (refinement := view.grid.refinement) is None:
        return None
    theta, phi, _ = spherical.quadrature(_QUADRATURE_DEGREE)
    offsets = horizon.radius(theta, phi) * spherical.frame(theta, phi)[0]
    points = np.array(horizon.centre)[:, None] + offsets
    holding = round(math.log2(view.grid.spacing / view.cell_widths(points).max()))
    finest = min(view.blocks()[-1].level, len(refinement.radii) - refinement.drop * common)
    cells = horizon.christodoulou_mass * 2**holding / view.grid.spacing
    if holding >= finest or cells >= _AMPLE_CELLS:
        return None
    remedies = []
    if _is_possible(view, wider := _widened(view, points, finest)):
        remedies.append(f"{_typed(wider)} would hold it")
    if holding and common and view.punctures is not None:
        remedies.append(f"drop={len(refinement.radii) - holding} gives up the levels that cannot")
    elif holding and not remedies:
        remedies.append(f"{_typed(refinement.radii[:holding])} keeps the levels that hold it")
    advice = ", or ".join(remedies) or f"{_typed(wider)} would hold it, on a larger grid"
    return (
        f"at t = {view.time:.6g}, horizon {number} has outgrown the box of radius "
        f"{refinement.radii[finest - 1]:g}, so it is only as accurate as cells "
        f"{view.grid.spacing / 2**holding:g} wide make it. In the refinement, {advice}."
    )


def _typed(radii: Sequence[float]) -> str:
    return f"radii={[float(f'{radius:.6g}') for radius in radii]}"


def _centres(view: RunView) -> Array:
    assert view.grid.refinement is not None
    if view.punctures is not None:
        return view.punctures[:, 1:4]
    return np.array(view.grid.refinement.centres or [(0.0, 0.0, 0.0)])


def _widened(view: RunView, points: Array, finest: int) -> list[float]:
    """The radii, with that of the level `finest` large enough, and the others round it."""
    assert view.grid.refinement is not None
    radii = list(view.grid.refinement.radii)
    reach = _GROWTH * np.abs(points.T[:, None] - _centres(view)).max(axis=2).min(axis=1).max()
    for level in range(finest, 0, -1):
        spacing = view.grid.spacing / 2**level
        cells = math.ceil(reach / spacing - 1e-9) + (_CLEARANCE if level == finest else _NESTING)
        reach = radii[level - 1] = max(radii[level - 1], _rounded_up(cells * spacing))
    return radii


def _rounded_up(length: float) -> float:
    digits = 2 - math.floor(math.log10(length))
    return round(math.ceil(length * 10.0**digits - 1e-9) / 10.0**digits, digits)


def _is_possible(view: RunView, radii: Sequence[float]) -> bool:
    """Both at the start of the run and now."""
    assert view.grid.refinement is not None
    now = SimpleNamespace(positions=_centres(view).tolist())
    try:
        refinement = dataclasses.replace(view.grid.refinement, radii=radii)
        for initial in (view.spacetime, now):
            survey.boxes(
                dataclasses.replace(view.grid, refinement=refinement), initial, view.choices
            )
    except ValueError:
        return False
    return True
