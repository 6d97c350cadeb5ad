"""An XDMF index of a run's 3D output, across restarts, for ParaView and VisIt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from lbnr._checks import Array
from lbnr._formats import atomic, carpet
from lbnr._numerics.tensors import AXES

_HEAD = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="2.0">\n<Domain>\n'
    b'<Grid Name="run" GridType="Collection" CollectionType="Temporal">\n'
)
_FOOT = b"</Grid>\n</Domain>\n</Xdmf>\n"
# An instruction that readers skip. Without its end it hides all that follows, up to the next one's.
_OPEN, _CLOSE = b"<?lbnr ", b"?>\n"


@dataclass(frozen=True, eq=False)
class Volume:
    """One block of cells at one time, which each variable's file holds as the dataset `name`.

    `axes` are physical coordinates. They are None for the whole grid, whose axes the files hold.
    """

    name: str
    shape: Sequence[int]
    axes: Sequence[Array] | None = None

    @classmethod
    def of(cls, cut: carpet.Cut, iteration: int) -> "Volume":
        name = carpet.plain_name(iteration, cut.level, cut.component)
        return cls(name, cut.grid.shape, cut.grid.axes() if cut.level else None)


class Source(NamedTuple):
    """A variable's file, as a path from the index, and the padding round each volume in it."""

    file: str
    ghosts: Sequence[int]


class Index:
    """The index file. It is valid XML at every moment, and a later time costs only its own text."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._snapshots: dict[int, bytes] = {}
        self._last = -1
        # Where the closing tags begin, unless the file lacks some of the snapshots.
        self._foot: int | None = None

    def note(
        self, iteration: int, time: float, volumes: Sequence[Volume], sources: Mapping[str, Source]
    ) -> None:
        """Adds or replaces one time."""
        text = self._snapshots[iteration] = _snapshot(iteration, time, volumes, sources)
        foot, self._foot = self._foot, None
        if foot is not None and iteration > self._last:
            self._foot = self._append(foot, text)
        self._last = max(self._last, iteration)

    def is_behind(self, iteration: int) -> bool:
        return iteration < self._last

    def flush(self) -> None:
        """Writes the whole file, if there is anything that `note` could not append."""
        if self._foot is None and self._snapshots:
            text = _HEAD + b"".join(text for _, text in sorted(self._snapshots.items()))
            text += _padding(len(text))
            atomic.write_text(self._path, (text + _FOOT + _OPEN + _CLOSE).decode())
            self._foot = len(text)

    def _append(self, foot: int, text: bytes) -> int:
        """Writes behind the closing tags, hidden, and then blanks them. Returns the new `foot`."""
        hidden = foot + len(_FOOT + _OPEN)
        end = hidden + len(_CLOSE)
        text += _padding(end + len(text))
        with atomic.blamed_on(self._path), open(self._path, "r+b", buffering=0) as file:
            try:
                file.seek(end)
                atomic.write_all(file, b" " * len(text + _FOOT) + _OPEN + _CLOSE)
            except BaseException:
                file.truncate(end)
                raise
            blanks = b" " * (len(_CLOSE) - 1), b" " * (hidden - foot)
            for place, data in ((hidden, blanks[0]), (end, text + _FOOT), (foot, blanks[1])):
                file.seek(place)
                atomic.write_all(file, data)
        return end + len(text)


def _padding(position: int) -> bytes:
    """Keeps the end of the file within one page, so that a kill cannot cut a write to it."""
    room = -position % atomic.PAGE
    return b" " * room * (room < len(_FOOT + _OPEN + _CLOSE))


def _snapshot(
    iteration: int, time: float, volumes: Sequence[Volume], sources: Mapping[str, Source]
) -> bytes:
    grids = [_grid(volume, place, sources) for place, volume in enumerate(volumes)]
    whole = grids[0]
    if len(grids) > 1:
        name = carpet.plain_name(iteration)
        whole = Element("Grid", Name=name, GridType="Collection", CollectionType="Spatial")
        whole.extend(grids)
    whole.insert(0, Element("Time", Value=repr(time)))
    ElementTree.indent(whole)
    return ElementTree.tostring(whole, encoding="us-ascii") + b"\n"


def _grid(volume: Volume, place: int, sources: Mapping[str, Source]) -> Element:
    mesh, shape = Element("Grid", Name=volume.name, GridType="Uniform"), volume.shape[::-1]
    SubElement(mesh, "Topology", TopologyType="3DRectMesh", Dimensions=_words(shape))
    # Readers disagree on the order of an origin and spacings, but not on that of whole axes.
    geometry = SubElement(mesh, "Geometry", GeometryType="VXVYVZ")
    for axis, (name, cells) in enumerate(zip(AXES, volume.shape, strict=True)):
        if volume.axes is None:
            _item(geometry, [cells], "HDF", f"{next(iter(sources.values())).file}:/axes/{name}")
        else:
            _item(geometry, [cells], "XML", _words(volume.axes[axis].tolist()))
    for name, source in sources.items():
        file, ghosts = source.file, source.ghosts[place]
        field = SubElement(mesh, "Attribute", Name=name, AttributeType="Scalar", Center="Node")
        interior = _item(field, shape, "XML", None)
        interior.set("ItemType", "HyperSlab")
        bounds = SubElement(interior, "DataItem", Dimensions="3 3", NumberType="Int", Format="XML")
        bounds.text = _words([ghosts] * 3 + [1] * 3 + list(shape))
        _item(interior, [cells + 2 * ghosts for cells in shape], "HDF", f"{file}:/{volume.name}")
    return mesh


def _words(values: Iterable[float]) -> str:
    return " ".join(map(repr, values))


def _item(parent: Element, shape: Iterable[int], form: str, text: str | None) -> Element:
    item = SubElement(
        parent, "DataItem", Dimensions=_words(shape), NumberType="Float", Precision="8", Format=form
    )
    item.text = text
    return item
