"""Initial data for refined boxes from files, whose own boxes need not be in the same places."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.parallel.spans import Span, symmetries
from lbnr.data import TENSOR_SHAPES, ADMData
from lbnr.grid import Grid
from lbnr.state import State

# Gives fields by name on some cells of a level, inside the grid, and NaN where it has none.
Reader = Callable[[Grid], Mapping[str, Array]]


def overlaid(state: State, read: Reader) -> ADMData:
    """The fields of `state`, replaced wherever there are stored ones for a cell or its image."""
    own, level = Span.around(state.grid), _geometry.whole(state.grid)
    arrays = {name: np.array(getattr(state, name)) for name in TENSOR_SHAPES}
    for symmetry in symmetries(level):
        if (target := own.common(symmetry(Span.around(level)))).is_empty:
            continue
        source = symmetry.inverse(target)
        for name, stored in read(_geometry.part(level, source.begin, source.shape)).items():
            for index in np.ndindex(TENSOR_SHAPES[name]):
                sign = math.prod(symmetry.signs[axis] for axis in index)
                image = sign * stored[index][symmetry.order[1:]]
                window = arrays[name][index][target.within(own).slices]
                np.copyto(window, image, where=~np.isnan(image))
    if not (arrays["scalar"].any() or arrays["scalar_momentum"].any()):  # The run may have none.
        del arrays["scalar"], arrays["scalar_momentum"]
    return ADMData(time=state.time, **arrays)
