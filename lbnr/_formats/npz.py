"""Reads part of an array in a NumPy .npz file, without ever holding the whole."""

import itertools
import math
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

_CHUNK_VALUES = 2**18


def header(name: str, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first = npy.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
        stream
    )
    if dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, not dtype {dtype}")
    return shape, fortran, dtype


def read_part(name: str, stream: IO[bytes], part: tuple[slice, ...]) -> np.ndarray:
    """The part of an array that `part` gives along its last axes, where they are not 1."""
    shape, fortran, dtype = header(name, stream)
    spans = [range(n) for n in shape]
    for axis in range(-min(len(shape), len(part)), 0):
        spans[axis] = spans[axis][part[axis]] if shape[axis] > 1 else spans[axis]
    if fortran:
        return _stream(stream, shape[::-1], dtype, spans[::-1]).T
    return _stream(stream, shape, dtype, spans)


def _stream(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, spans: list[range]) -> Any:
    """Reads to the end, which has the archive verify its checksum."""
    outer = next(n for n in range(len(shape) + 1) if math.prod(shape[n:]) <= _CHUNK_VALUES)
    result = np.empty([len(span) for span in spans])
    inner = tuple(slice(span.start, span.stop) for span in spans[outer:])
    for index in itertools.product(*map(range, shape[:outer])):
        chunk = stream.read(math.prod(shape[outer:]) * dtype.itemsize)
        if all(i in span for i, span in zip(index, spans, strict=False)):
            place = tuple(i - span.start for i, span in zip(index, spans, strict=False))
            result[place] = np.frombuffer(chunk, dtype).reshape(shape[outer:])[inner]
    return result
