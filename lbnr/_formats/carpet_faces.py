"""Which points of a Carpet dataset are the grid's own, and which lie beyond its faces.

Carpet keeps or drops a face's extra points by its kind: ghost points between components, symmetry
points at a periodic face or a mirror, and boundary points at any other outer face. A box is an
array shaped (2, 3): its first index along x, y and z, and one past its last.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lbnr._numerics.tensors import AXES

_ASSIGNMENT = re.compile(r'(?m)^[ \t]*+(\w++::\w++)[ \t]*+=[ \t]*+("[^"]*+|[^\s#]*+)')
_CORNER = r"\[(-?\d{1,10}),(-?\d{1,10}),(-?\d{1,10})\]"
_ACTIVE_BOX = re.compile(rf"\({_CORNER}:{_CORNER}:{_CORNER}")
# A parameter goes by the name of its thorn or of the interface that the thorn implements.
_ALIASES = {"carpetiohdf5": "iohdf5", "periodiccarpet": "periodic", "carpet": "driver"}
_ALIASES |= {"cartgrid3d": "grid", "pugh": "driver"}
_ROTATIONS = {"rotatingsymmetry180": "x", "rotatingsymmetry90": "xy"}


class Parameters:
    """What the text of a file's "All Parameters" says of its faces."""

    def __init__(self, text: str) -> None:
        text = text.lower()
        self._values = {}
        for name, value in _ASSIGNMENT.findall(text):
            thorn, _, key = name.partition("::")
            self._values[f"{_ALIASES.get(thorn, thorn)}::{key}"] = value.strip('" \0')
        thorns = " ".join(re.findall(r'activethorns[ \t]*+=[ \t]*+"([^"]*+)', text)).split()
        thorns += [name.partition("::")[0] for name in self._values]
        self._rotated = "".join(_ROTATIONS.get(thorn, "") for thorn in set(thorns))

    def _flag(self, name: str, default: bool = False) -> bool:
        if name not in self._values:
            return default
        return self._values[name] not in ("no", "n", "false", "f", "0")

    def _count(self, *names: str) -> int:
        values = (self._values.get(name, "") for name in names)
        return next((int(value) for value in values if re.fullmatch("[0-9]{1,9}", value)), 0)

    def ghost_width(self, axis: int) -> int:
        return self._count("driver::ghost_size", f"driver::ghost_size_{AXES[axis]}")

    def boundary_width(self, axis: int, side: int) -> int:
        return self._count(f"coordbase::boundary_size_{AXES[axis]}_{('lower', 'upper')[side]}")

    def is_symmetric(self, axis: int, side: int) -> bool:
        name = AXES[axis]
        switches = ["periodic::periodic", f"periodic::periodic_{name}"]
        switches.append(f"reflectionsymmetry::reflection_{'upper_' * side}{name}")
        return any(map(self._flag, switches)) or (not side and name in self._halved_axes())

    def _halved_axes(self) -> str:
        plane = self._values.get("grid::bitant_plane", "xy")
        direction = self._values.get("grid::quadrant_direction", "z")
        whole = {"bitant": plane, "quadrant": direction, "octant": ""}
        kept = whole.get(self._values.get("grid::domain", ""), AXES)
        return self._rotated + "".join(name for name in AXES if name not in kept)

    def keeps(self, kind: str) -> bool:
        """Whether 3D slices hold their "ghost", "symmetry" or "boundary" points."""
        older = {"ghost": ["out3d_ghosts"], "boundary": ["out3d_outer_ghosts"]}.get(kind, [])
        return all(self._flag(f"iohdf5::{key}", True) for key in (f"output_{kind}_points", *older))


def inner_box(
    shape: np.ndarray,
    attributes: Mapping[str, Any],
    parameters: Parameters,
    *,
    is_slice: bool,
    has_ghosts: bool,
) -> np.ndarray:
    """The dataset without its ghost, symmetry and boundary points.

    Only slices (`out3D_vars`) heed the parameters: Carpet's other writer keeps every point.
    """
    ghosts = _integers(attributes, "cctk_nghostzones", 3)
    outer = _integers(attributes, "cctk_bbox", 6)
    margins = np.zeros((2, 3), int)
    for side, axis in np.ndindex(2, 3):
        # The attribute is 0 if ghost points are dropped, even where boundary points are kept.
        ghost = (0 if ghosts is None else max(0, ghosts[axis])) or parameters.ghost_width(axis)
        if outer is not None and not outer[2 * axis + side]:
            kinds, width = ["ghost"], ghost
        else:
            width = max(ghost, parameters.boundary_width(axis, side))
            either = ["boundary"] if outer is not None else ["boundary", "ghost"]
            kinds = ["symmetry"] if parameters.is_symmetric(axis, side) else either
        dropped = (is_slice or outer is None) and not all(map(parameters.keeps, kinds))
        margins[side, axis] = width - ghost * (dropped or ("ghost" in kinds and not has_ghosts))
    margins *= margins.sum(axis=0) < shape
    return np.array([margins[0], shape - margins[1]])


def active_box(shape: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray | None:
    """The bounds of the points that Carpet evolves, if the dataset says. They may be empty."""
    text, first = attributes.get("active"), _integers(attributes, "iorigin", 3)
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    if not isinstance(text, str) or first is None:
        return None
    found = np.array(_ACTIVE_BOX.findall(text.replace(" ", "")), np.int64).reshape(-1, 3, 3)
    if not len(found):
        return np.zeros((2, 3), int) if "{}" in text else None
    lower, upper, stride = found.swapaxes(0, 1)
    if (stride < 1).any():
        return None
    box = np.array([(lower // stride).min(axis=0), (upper // stride).max(axis=0) + 1]) - first
    # Along an axis of one point, iorigin is not divided by the stride.
    box = np.where(shape == 1, [[0], [1]], np.clip(box, 0, shape))
    return box if (box[0] < box[1]).all() else None


def _integers(attributes: Mapping[str, Any], name: str, count: int) -> np.ndarray | None:
    if name not in attributes:
        return None
    values = np.ravel(attributes[name])
    if values.dtype.kind not in "biuf" or values.size not in (1, count):
        raise ValueError(f"its attribute {name} is not {count} whole numbers")
    if not (np.abs(values.astype(float)) <= 2**31).all():
        raise ValueError(f"its attribute {name} is out of range")
    return np.broadcast_to(values, count).astype(np.int64)
