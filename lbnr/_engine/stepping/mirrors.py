"""Checks that initial data have the symmetry of each reflecting or rotating face.

Any values at all can be mirrored, so the cells inside a face show only whether the result would be
smooth. Data are refused if it clearly would not be. A spacetime that raises any doubt is instead
evaluated on both sides of the face, which settles the matter however coarse the grid is.

Half a turn mirrors in x both the part of a field that is even in y and the part that is odd, with
opposite signs, so a rotating face is examined as two mirrors.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lbnr._checks import Array
from lbnr._engine.parallel.partition import Partition
from lbnr._numerics.tensors import AXES
from lbnr.errors import warn_caller
from lbnr.grid import face_position

# How many layers of cells are examined, and how many it takes to refuse data by their smoothness.
LAYERS, _FEWEST_LAYERS = 8, 7
# A kink must be this many times the data's own roughness.
_CLEAR_KINK = 4
# The weight of fifth differences in that roughness, against third ones.
_UNRESOLVED = 12
# One place for the mirror must fit this many times better than the other.
_CLEAR_FIT = 10
_ROUND_OFF = 1e-12
# Of the data's variation: a difference between the two sides that is more than a solver's error.
_ASYMMETRY = 1e-3


class Component(NamedTuple):
    """One component of a tensor, with the axis normal to the face first."""

    label: str
    parity: int
    values: Array


# Gives the components on so many layers along the face's axis, from the layer with this index.
Layers = Callable[[int, int], Sequence[Component]]


class Evidence(NamedTuple):
    """Sums and counts over the columns of cells that stand on a face, for one component."""

    kink: float
    nearest_roughness: float
    roughness: float
    round_off: float
    varying: float
    kinked: float
    fit_beyond: float
    fit_on_layer: float

    @property
    def is_doubtful(self) -> bool:
        return self.kink > _CLEAR_KINK * self.nearest_roughness + self.round_off

    @property
    def is_kinked(self) -> bool:
        """The count sees past a puncture, whose roughness would swamp the sum."""
        in_sum = self.kink > _CLEAR_KINK * self.roughness + self.round_off
        return in_sum or self.kinked > self.varying / 2


def require_symmetry(
    partition: Partition,
    axis: int,
    side: int,
    components: Sequence[Component],
    anywhere: Layers | None,
) -> None:
    """On the ranks at the face, `components` has the layers next to it, up to LAYERS of them."""
    cells = partition.whole.shape[axis]
    weight = not partition.remote[axis][side]
    kind = partition.whole.boundary[axis][side]
    mirrored = _split_in_y(partition, components, weight) if kind == "rotating" else components
    found = [
        (label, Evidence(*partition.sum(weight * _evidence(values[:: -1 if side else 1], parity))))
        for label, parity, values in mirrored
    ]
    total = Evidence(*np.sum([each for _, each in found], axis=0))
    kinked = [label for label, each in found if each.is_kinked]
    unsure = [
        label
        for label, each in found
        if (each.is_doubtful or each.is_kinked) and each.fit_beyond <= each.varying / 2
    ]
    on_layer = total.fit_on_layer > 4 * total.fit_beyond + total.varying / 4
    layer = face_position(partition.whole, axis, side) / partition.whole.spacing + 0.5 - side
    # A last layer at exactly 0 is how other codes' grids come.
    at_zero = abs(layer) < 1e-6 and total.fit_beyond < total.varying / 2
    if not (kinked or unsure or on_layer or at_zero):
        return
    unequal = _unequal_sides(partition, anywhere, side * cells, turned=kind == "rotating")
    if unequal == []:
        return
    face = f"the face {AXES[axis]}{'-+'[side]} is {kind}, but the data"
    label = (unequal or kinked or unsure or ["metric"])[0]
    odd = any(each.label == label and each.parity < 0 for each in components)
    reason = f"{label} is not {'odd' if odd else 'even'} across it"
    if kind == "rotating":
        reason = f"{label} is not {'odd' if odd else 'even'} under half a turn about the z axis"
    if on_layer or at_zero:
        reason = _half_cell(partition, axis, side)
    if unequal or (cells >= _FEWEST_LAYERS and (kinked or on_layer)):
        raise ValueError(f"{face} lack that symmetry: {reason}")
    if partition.rank == 0:
        warn_caller(f"{face} may lack that symmetry, or be too coarse to show it: {reason}")


def _split_in_y(
    partition: Partition, components: Sequence[Component], at_face: bool
) -> Iterator[Component]:
    """Less any part that is no more than a solver's error. Every rank has the whole of y."""
    for label, parity, values in components:
        for sign in (1, -1):
            part = (values + sign * values[:, ::-1]) / 2
            sizes = np.array([np.abs(part).max(), np.ptp(values, axis=(0, 1)).max()])
            size, variation = partition.max(at_face * sizes)
            yield Component(label, sign * parity, part * (size > _ASYMMETRY * variation))


def _half_cell(partition: Partition, axis: int, side: int) -> str:
    name, face = AXES[axis], face_position(partition.whole, axis, side)
    layer = face + (0.5 - side) * partition.whole.spacing
    return (
        f"their outermost points, at {name} = {layer:z.6g}, seem to lie on the plane of symmetry, "
        f"while the mirror is half a cell further out, at {name} = {face:z.6g}. Give data at cell "
        "centres, which start half a cell from the plane, or use a grid without that symmetry."
    )


def _evidence(layers: Array, parity: int) -> Array:
    a, b, c = layers[:3]
    floor = _ROUND_OFF * (1 + np.abs(a))
    # At the face, odd components must vanish and even ones be flat, to truncation error.
    kink = np.abs((15 * a - 10 * b + 3 * c) / 8 if parity < 0 else 3 * b - 2 * a - c)
    # One difference may vanish by chance, but several in a row do not. The fifth ones are small
    # only if the grid resolves the data.
    third, fifth = (np.abs(np.diff(layers, order, axis=0)) for order in (3, 5))
    roughness = np.maximum(third.max(axis=0), _UNRESOLVED * fifth.max(axis=0, initial=0))
    beyond, on_layer = (_roughness_when_mirrored(layers, parity, shared) for shared in (0, 1))
    parts = Evidence(
        kink=kink,
        nearest_roughness=third[0],
        roughness=roughness,
        round_off=floor,
        varying=np.maximum(beyond, on_layer) > floor,
        kinked=kink > _CLEAR_KINK * roughness + floor,
        fit_beyond=on_layer > _CLEAR_FIT * beyond + floor,
        fit_on_layer=beyond > _CLEAR_FIT * on_layer + floor,
    )
    return np.array([np.sum(part) for part in parts], np.float64)


def _roughness_when_mirrored(layers: Array, parity: int, shared: int) -> Array:
    """High differences across a mirror that is beyond the first layer, or on it if `shared`."""
    mirrored = np.concatenate([parity * layers[shared:][::-1], layers])
    return np.abs(np.diff(mirrored, len(layers), axis=0)).max(axis=0)


def _unequal_sides(
    partition: Partition, anywhere: Layers | None, face: int, *, turned: bool
) -> list[str] | None:
    """The components that differ from their images, or None if no data lie beyond the face."""
    if anywhere is None:
        return None
    try:
        with np.errstate(all="ignore"):
            components = anywhere(face - 3, 6)
    except Exception:  # A spacetime need only be defined on the grid.
        components = ()
    if partition.max(int(not components)):
        return None
    return list(_asymmetric(partition, components, (0, 1) if turned else (0,)))


def _asymmetric(
    partition: Partition, components: Sequence[Component], axes: tuple[int, ...]
) -> Iterator[str]:
    for label, parity, values in components:
        sizes = values - parity * np.flip(values, axes), np.ptp(values, axis=axes), values
        gap, variation, size = partition.max(np.array([np.abs(each).max() for each in sizes]))
        if gap > _ASYMMETRY * variation + _ROUND_OFF * (1 + size):
            yield label
