"""Points that move against the shift, as punctures do.

A track is a time, a position and a velocity.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.measuring.sampling import Probe
from lbnr.grid import Grid


def begin(time: float, positions: Sequence[Sequence[float]]) -> Array:
    return np.array([[time, *position, 0, 0, 0] for position in positions], float)


def advance(
    tracks: Array, time: float, grid: Grid, shift_probe: Callable[[], Probe], rounds: int = 3
) -> Array:
    """Brings tracks to `time` by the trapezoidal rule, which is stable at any step.

    It takes `rounds` of Newton's method. One is enough for a short step.
    """
    advanced = []
    for track in tracks:
        shift = shift_probe()
        half = (time - track[0]) / 2
        midway = track[1:4] + half * track[4:]
        position = midway + half * track[4:]
        for _ in range(rounds):
            beta, gradient = (part[..., 0] for part in shift(position[:, None])[0])
            error = position - midway + half * beta
            change = np.linalg.solve(np.eye(3) + half * gradient.T, error)
            position, velocity = position - change, gradient.T @ change - beta
        for axis, plane in _geometry.mirrors(grid):
            if abs(track[1 + axis] - plane) < 1e-9 * grid.spacing:
                position[axis], velocity[axis] = track[1 + axis], 0
        advanced.append([time, *position, *velocity])
    return np.array(advanced)
