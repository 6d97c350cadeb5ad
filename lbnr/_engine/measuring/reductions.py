"""One number for a whole field. Averages weight each cell by its coordinate volume."""

import math
from collections.abc import Sequence

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.parallel.ranks import World
from lbnr._engine.parallel.spans import Span, symmetries
from lbnr.grid import Grid, face_position

REDUCTIONS = ("minimum", "maximum", "average", "norm2", "norm_inf")


def volumes(cells: Grid, finer: Sequence[Span]) -> Array:
    """Each cell's part of the whole grid's volume, or 0 under a box of the next finer level."""
    whole, first = _geometry.whole(cells), _geometry.start(cells)
    own = Span(first, tuple(i + n for i, n in zip(first, cells.shape, strict=True)))
    parts = []
    for axis, count in enumerate(cells.shape):
        if whole.stretch is None:
            parts.append(np.full(count, 1 / whole.shape[axis]))
            continue
        faces = face_position(whole, axis, 0) + whole.spacing * np.arange(whole.shape[axis] + 1)
        widths = np.diff(whole.stretch.physical(faces))
        parts.append((widths / widths.sum())[own.slices[axis]])
    result = math.prod(np.ix_(*parts), start=np.ones(cells.shape))
    for box in finer:
        beneath = Span.of((begin // 2, (end + 1) // 2) for begin, end in box.limits)
        for symmetry in symmetries(whole):
            if not (covered := own.common(symmetry(beneath))).is_empty:
                result[covered.within(own).slices] = 0
    return result


def reduce(ranks: World, pieces: Sequence[tuple[Array, Array]]) -> dict[str, float]:
    """Collective. Each piece is values on some of this rank's cells, and their `volumes`."""
    with np.errstate(all="ignore"):
        extremes = [
            [np.max(sign * values, where=weights > 0, initial=-np.inf) for sign in (-1, 1)]
            for values, weights in pieces
        ]
        negated, maximum = ranks.max(np.max(extremes, axis=0))
        largest = max(negated, maximum)
        # Scaled, so that neither huge nor tiny fields leave the range of a float when squared.
        # Not by BLAS, whose sums change with the number of threads.
        sums = [
            [
                np.sum(each * weights, where=weights > 0)
                for each in (values, np.square(values / (largest or 1.0)))
            ]
            for values, weights in pieces
        ]
        mean, power = ranks.sum(np.sum(sums, axis=0))
        results = (-negated, maximum, mean, abs(largest) * np.sqrt(power), abs(largest))
    return dict(zip(REDUCTIONS, map(float, results), strict=True))
