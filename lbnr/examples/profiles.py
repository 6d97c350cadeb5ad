"""The functions that the bundled run files name."""

import numpy as np

from lbnr._checks import Array


def lumpy_inflaton(x: Array, y: Array, z: Array) -> Array:
    """With mass 0.5, its gradients hold 30% of the energy of a periodic box of side 1."""
    return 1.2 + 0.05 * (np.cos(2 * np.pi * x) + np.cos(2 * np.pi * y) + np.cos(2 * np.pi * z))


def blob(x: Array, y: Array, z: Array) -> Array:
    return 0.1 * np.exp(-(x**2 + y**2 + z**2))


def blob_moving_along_x(x: Array, y: Array, z: Array) -> Array:
    """Its momentum Π = −∂φ/∂x."""
    return 2 * x * blob(x, y, z)
