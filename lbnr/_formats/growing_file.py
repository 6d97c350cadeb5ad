"""An HDF5 file that gains datasets in steps, each of which happens whole or not at all.

The HDF5 library cannot do this. It changes a group's index in place, over several writes, so an
append that is cut short can lose the file, and it writes all the group's names again each time.
Here a step puts its datasets and a copy of the few changed nodes of the index after the end of the
file, and then points the superblock at them, in one write. Nothing else that a reader can reach is
ever written again, so a reader keeps the file that it opened.
"""

import bisect
import contextlib
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from lbnr._formats import atomic
from lbnr._formats import hdf5_records as records

_BUFFER_BYTES, _MOST_SPARE_BYTES = 2**16, 2**20


@dataclass
class Dataset:
    """An array under one or more `names`. Its `slabs` follow each other along its first axis."""

    names: Sequence[str]
    shape: tuple[int, ...]
    slabs: Iterable[np.ndarray]
    attributes: Mapping[str, ArrayLike] = field(default_factory=dict)


@dataclass
class Group:
    name: str
    arrays: Mapping[str, ArrayLike]
    attributes: Mapping[str, ArrayLike] = field(default_factory=dict)


class GrowingFile:
    """A new file. It appears with its first step."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._root = _Index()
        self._entries: list[tuple[str, int]] = []
        self._size = 0

    def add(self, objects: Iterable[Dataset | Group]) -> None:
        """Adds any number of objects, of any shapes, to the root."""
        if not self._entries:
            with atomic.replacing(self.path) as draft, open(draft, "wb", buffering=0) as file:
                self._root, self._size = _Index(), records.SUPERBLOCK_BYTES
                added = self._extend(file, objects)
            self._entries = added
            return
        with atomic.blamed_on(self.path), open(self.path, "r+b", buffering=0) as file:
            try:
                self._entries += self._extend(file, objects)
            except BaseException:
                # The index in memory may be half changed, so the next step writes a new one.
                self._root = _Index(self._entries)
                file.truncate(self._size)
                raise

    def _extend(self, file: BinaryIO, objects: Iterable[Dataset | Group]) -> list[tuple[str, int]]:
        tail = _Tail(file, self._size)
        added: list[tuple[str, int]] = []
        for each in objects:
            if isinstance(each, Group):
                added.append((each.name, _write_group(tail, each)))
            else:
                address = _write_dataset(tail, each)
                added += [(name, address) for name in each.names]
        for name, address in added:
            self._root.insert(name, address)
        root = self._root.write(tail, {})
        tail.flush()
        self._size = tail.end
        # HDF5 measures a file and then reads the superblock. Spare length keeps it from calling
        # the file truncated if a step comes between the two.
        with contextlib.suppress(OSError):
            file.truncate(tail.end + min(tail.end // 16, _MOST_SPARE_BYTES))
        _write_at(file, 0, records.superblock(root, tail.end))
        return added


def _write_at(file: BinaryIO, address: int, data: bytes | memoryview) -> None:
    file.seek(address)
    atomic.write_all(file, data)


class _Tail:
    """What follows the visible end of a file. Small pieces are gathered into one write."""

    def __init__(self, file: BinaryIO, end: int) -> None:
        self.file, self.end = file, end
        self._waiting = io.BytesIO()

    def append(self, data: bytes | memoryview) -> int:
        """Returns the address of `data`."""
        address = self.end
        if len(data) > _BUFFER_BYTES:
            self.flush()
            _write_at(self.file, address, data)
        else:
            self._waiting.write(data)
        self.end += len(data)
        if self._waiting.tell() > _BUFFER_BYTES:
            self.flush()
        return address

    def flush(self) -> None:
        if data := self._waiting.getvalue():
            _write_at(self.file, self.end - len(data), data)
            self._waiting = io.BytesIO()


def _write_dataset(tail: _Tail, dataset: Dataset) -> int:
    start, dtype = tail.end, np.dtype(np.float64)
    for slab in dataset.slabs:
        dtype = slab.dtype
        tail.append(np.ascontiguousarray(slab).reshape(-1).view(np.uint8).data)
    span = range(start, tail.end)
    tail.append(bytes(-tail.end % 8))
    links = len(dataset.names)
    return tail.append(records.dataset(dataset.shape, dtype, span, links, dataset.attributes))


def _write_group(tail: _Tail, group: Group) -> int:
    index = _Index()
    for name, values in group.arrays.items():
        array = np.asarray(values)
        index.insert(name, _write_dataset(tail, Dataset([name], array.shape, [array])))
    return index.write(tail, group.attributes)


@dataclass(eq=False)
class _Node:
    """A leaf, of level −1, has addresses as `children`. Others have nodes, and their last names."""

    level: int
    names: list[bytes]
    children: list[Any]
    address: int = 0

    def split(self) -> "_Node":
        half = len(self.names) // 2
        new = _Node(self.level, self.names[half:], self.children[half:])
        del self.names[half:], self.children[half:]
        return new


class _Index:
    """The entries of a group: a B-tree in order of name, and a heap that holds the names."""

    def __init__(self, entries: Iterable[tuple[str, int]] = ()) -> None:
        self._top = _Node(0, [b""], [_Node(-1, [], [])])
        self._changed: dict[_Node, None] = {}
        self._names, self._offsets = bytearray(8), {b"": 0}
        self._heap_header = self._heap_start = self._heap_size = self._names_written = 0
        for entry in entries:
            self.insert(*entry)

    def insert(self, name: str, address: int) -> None:
        key = name.encode()
        if key in self._offsets:
            raise ValueError(f"the file already has an entry {name!r}")
        self._offsets[key] = len(self._names)
        self._names += records.padded(key + b"\0")
        if (new := self._insert(self._top, key, address)) is not None:
            halves = [self._top, new]
            self._top = _Node(new.level + 1, [half.names[-1] for half in halves], halves)
            self._changed[self._top] = None

    def _insert(self, node: _Node, name: bytes, address: int) -> _Node | None:
        """Returns the node's upper half, if it had to be split."""
        self._changed[node] = None
        place = bisect.bisect(node.names, name)
        if node.level < 0:
            node.names.insert(place, name)
            node.children.insert(place, address)
        else:
            place = min(place, len(node.names) - 1)
            if (new := self._insert(node.children[place], name, address)) is not None:
                node.children.insert(place + 1, new)
            node.names = [child.names[-1] for child in node.children]
        if len(node.names) <= records.FAN_OUT:
            return None
        new = node.split()
        self._changed[new] = None
        return new

    def write(self, tail: _Tail, attributes: Mapping[str, ArrayLike]) -> int:
        """Writes what has changed, where no reader looks yet. Returns the group's address."""
        self._write_names(tail)
        moved, self._changed, address = list(self._changed), {}, tail.end
        for node in moved:
            node.address = address
            address += records.LEAF_BYTES if node.level < 0 else records.BRANCH_BYTES
        tail.append(b"".join(map(self._encode, moved)))
        return tail.append(records.group(self._top.address, self._heap_header, attributes))

    def _write_names(self, tail: _Tail) -> None:
        if len(self._names) > self._heap_size:
            self._heap_size = 2 * len(self._names)
            self._heap_start = tail.append(bytes(self._names).ljust(self._heap_size, b"\0"))
            self._heap_header = tail.append(records.heap(self._heap_start, self._heap_size))
        else:
            written = self._names_written
            _write_at(tail.file, self._heap_start + written, bytes(self._names[written:]))
        self._names_written = len(self._names)

    def _encode(self, node: _Node) -> bytes:
        offsets = [self._offsets[name] for name in node.names]
        if node.level < 0:
            return records.leaf(offsets, node.children)
        return records.branch(node.level, offsets, [child.address for child in node.children])
