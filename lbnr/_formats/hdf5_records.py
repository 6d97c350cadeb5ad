"""The bytes of the few HDF5 structures that output needs, for `growing_file`.

They are the oldest forms in the HDF5 File Format Specification, which every reader knows:
superblock 0, object header 1, contiguous datasets, and groups held in a B-tree and a local heap.
"""

import functools
import struct
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

SUPERBLOCK_BYTES = 96
# The most names in a leaf of a group's tree, and the most children of any other node.
FAN_OUT = 8

_DATASPACE, _DATATYPE, _FILL_VALUE, _LAYOUT, _ATTRIBUTE, _SYMBOL_TABLE = 1, 3, 5, 8, 12, 17
_SYMBOL = struct.Struct("<QQ24x")
_NO_FREE_SPACE, _UNDEFINED = 1, 2**64 - 1
LEAF_BYTES = 8 + FAN_OUT * _SYMBOL.size
BRANCH_BYTES = 32 + FAN_OUT * 16


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)


def superblock(root: int, end: int) -> bytes:
    sizes = struct.pack("<5xBBxHH4x", 8, 8, FAN_OUT // 2, FAN_OUT // 2)
    addresses = struct.pack("<4Q", 0, _UNDEFINED, end, _UNDEFINED)
    return b"\x89HDF\r\n\x1a\n" + sizes + addresses + _SYMBOL.pack(0, root)


def dataset(
    shape: tuple[int, ...],
    dtype: np.dtype,
    span: range,
    links: int,
    attributes: Mapping[str, ArrayLike],
) -> bytes:
    """The header of a dataset whose values take the bytes `span` of the file."""
    messages = [
        _message(_DATASPACE, _dataspace(shape)),
        _message(_DATATYPE, _datatype(dtype)),
        _message(_FILL_VALUE, struct.pack("<4BI", 2, 2, 2, 1, 0)),
        _message(_LAYOUT, struct.pack("<BBQQ", 3, 1, span.start, len(span))),
    ]
    return _object_header(messages, links, attributes)


def group(tree: int, heap: int, attributes: Mapping[str, ArrayLike]) -> bytes:
    return _object_header([_message(_SYMBOL_TABLE, struct.pack("<QQ", tree, heap))], 1, attributes)


def heap(start: int, size: int) -> bytes:
    """Says where the names of a group's entries are."""
    return struct.pack("<4s4xQQQ", b"HEAP", size, _NO_FREE_SPACE, start)


def leaf(offsets: Sequence[int], objects: Sequence[int]) -> bytes:
    """Names, by their offsets in the heap, and the addresses of what they name."""
    symbols = b"".join(map(_SYMBOL.pack, offsets, objects))
    return (struct.pack("<4sBxH", b"SNOD", 1, len(offsets)) + symbols).ljust(LEAF_BYTES, b"\0")


def branch(level: int, keys: Sequence[int], nodes: Sequence[int]) -> bytes:
    """Each key is the offset of the last name under its node.

    A branch does not point at its neighbours, or it would have to change whenever they move. HDF5
    finds names from above. It uses those pointers to mend a neighbour's lower bound when a name is
    deleted, so that bound is here the empty name, which always holds.
    """
    start = struct.pack("<4sxBHQQ8x", b"TREE", level, len(nodes), _UNDEFINED, _UNDEFINED)
    pairs = (struct.pack("<QQ", *pair) for pair in zip(nodes, keys, strict=True))
    return (start + b"".join(pairs)).ljust(BRANCH_BYTES, b"\0")


def _object_header(messages: list[bytes], links: int, attributes: Mapping[str, ArrayLike]) -> bytes:
    for name, value in attributes.items():
        array = np.asarray(value)
        messages.append(_attribute(name, array.dtype, array.shape, array.tobytes()))
    body = b"".join(messages)
    return struct.pack("<BxHII4x", 1, len(messages), links, len(body)) + body


def _message(kind: int, body: bytes) -> bytes:
    body = padded(body)
    return struct.pack("<HH4x", kind, len(body)) + body


@functools.lru_cache(256)
def _attribute(name: str, dtype: np.dtype, shape: tuple[int, ...], data: bytes) -> bytes:
    parts = name.encode() + b"\0", _datatype(dtype), _dataspace(shape)
    sizes = struct.pack("<Bx3H", 1, *map(len, parts))
    return _message(_ATTRIBUTE, sizes + b"".join(map(padded, parts)) + data)


def _dataspace(shape: tuple[int, ...]) -> bytes:
    return struct.pack(f"<BB6x{len(shape)}Q", 1, len(shape), *shape)


@functools.lru_cache(16)
def _datatype(dtype: np.dtype) -> bytes:
    size = dtype.itemsize
    if dtype == "<f8":  # With the places and widths of the sign, exponent and mantissa.
        return struct.pack("<3BxIHH4BI", 0x11, 0x20, 63, size, 0, 64, 52, 11, 0, 52, 1023)
    if dtype in ("i1", "<i4", "<i8"):
        return struct.pack("<2B2xIHH", 0x10, 0x08, size, 0, 8 * size)
    if dtype.kind == "S":
        return struct.pack("<2B2xI", 0x13, 0x01, size)
    raise TypeError(f"output cannot hold values of type {dtype}")
