"""Ghost cells for arrays that the kernel does not hold."""

import math

import numpy as np

from lbnr._checks import Array
from lbnr._engine.parallel.partition import Partition


def padded(partition: Partition, field: Array, width: int) -> Array:
    """A scalar or a vector on this rank's cells, with `width` more at each face. Collective."""
    for axis in range(3) if partition.is_member else ():
        field = padded_along(partition, field, axis, width)
    return field


def padded_along(partition: Partition, field: Array, axis: int, width: int, fit: int = 4) -> Array:
    """The same along one axis. Beyond an open face they continue the last `fit` cells."""
    layers = np.moveaxis(field, axis - 3, 0)
    ends = [layers.take(np.arange(width) + first, axis=0, mode="wrap") for first in (0, -width)]
    received = [each.flatten() for each in ends]
    partition.exchange(axis, *received)
    beyond = []
    for side, kind in enumerate(partition.whole.boundary[axis]):
        if partition.remote[axis][side]:
            beyond.append(received[side].reshape(ends[side].shape))
        elif kind == "periodic":
            beyond.append(ends[1 - side])
        elif kind in ("reflecting", "rotating"):
            beyond.append(_image(ends[side], axis, turned=kind == "rotating"))
        else:
            beyond.append(
                _continued(layers[-fit:], width)
                if side
                else _continued(layers[:fit][::-1], width)[::-1]
            )
    return np.moveaxis(np.concatenate([beyond[0], layers, beyond[1]]), 0, axis - 3)


def _image(layers: Array, axis: int, *, turned: bool) -> Array:
    image = np.flip(layers, (0, -2) if turned else 0).copy()
    if image.ndim == 4:  # A vector, whose index now comes second.
        image[:, [0, 1] if turned else [axis]] *= -1
    return image


def _continued(layers: Array, width: int) -> Array:
    """Further values of the polynomial through the layers."""
    known, count = list(layers), len(layers)
    for _ in range(width):
        known.append(-sum((-1) ** k * math.comb(count, k) * known[-k] for k in range(1, count + 1)))
    return np.array(known[count:])
