"""Symmetric 3 by 3 tensors on a grid, indices first."""

import numpy as np

from lbnr._checks import Array

AXES = "xyz"
# The order in which the kernel stores the components.
PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
_COMPONENT = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def unpack(components: Array) -> Array:
    """The full tensor from its six independent components."""
    return components[_COMPONENT]


def pack(tensor: Array) -> list[Array]:
    """The six independent components."""
    return [tensor[pair] for pair in PAIRS]


def _cofactor(tensor: Array, i: int, j: int) -> Array:
    a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
    return tensor[a, c] * tensor[b, d] - tensor[a, d] * tensor[b, c]


def determinant(tensor: Array) -> Array:
    first, second, third = (tensor[0, j] * _cofactor(tensor, 0, j) for j in range(3))
    return first + second + third


def inverse(tensor: Array) -> Array:
    return unpack(np.array([_cofactor(tensor, i, j) for i, j in PAIRS]) / determinant(tensor))


def contract(first: Array, second: Array) -> Array:
    """The sum over both indices, in an order that does not depend on the grid's shape."""
    products = (first[i, j] * second[i, j] * (1 if i == j else 2) for i, j in PAIRS)
    return sum(products, np.zeros(()))


def length_squared(inverse: Array, covector: Array) -> Array:
    return contract(inverse, covector[:, None] * covector)


def positive_definite(tensor: Array) -> np.ndarray:
    return (tensor[0, 0] > 0) & (_cofactor(tensor, 2, 2) > 0) & (determinant(tensor) > 0)


def trace(metric: Array, tensor: Array) -> Array:
    return contract(inverse(metric), tensor)
