"""One number for a whole field. Averages weight each cell by its coordinate volume."""

import numpy as np

from lbnr._checks import Array
from lbnr._engine.partition import Partition
from lbnr.grid import face_position

REDUCTIONS = ("minimum", "maximum", "average", "norm2", "norm_inf")


class Reducer:
    def __init__(self, partition: Partition) -> None:
        self._partition = partition
        whole = partition.whole
        self._weights = []
        for axis, part in enumerate(partition.slices):
            faces = face_position(whole, axis, 0) + whole.spacing * np.arange(whole.shape[axis] + 1)
            widths = np.diff(whole.stretch.physical(faces)) if whole.stretch else faces[1:] * 0 + 1
            self._weights.append((widths / widths.sum())[part])

    def __call__(self, values: Array) -> dict[str, float]:
        """Collective. `values` are on this rank's cells."""
        with np.errstate(all="ignore"):
            negated, maximum = self._partition.max(np.array([-values.min(), values.max()]))
            largest = max(negated, maximum)
            # Scaled, so that neither huge nor tiny fields leave the range of a float when squared.
            squares = np.square(values / (largest or 1.0))
            mean, power = self._partition.sum(np.array([self._mean(values), self._mean(squares)]))
            results = (-negated, maximum, mean, largest * np.sqrt(power), abs(largest))
        return dict(zip(REDUCTIONS, map(float, results), strict=True))

    def _mean(self, values: Array) -> float:
        # Not by BLAS, whose sums change with the number of threads.
        for weights in reversed(self._weights):
            values = (values * weights).sum(axis=-1)
        return float(values)
