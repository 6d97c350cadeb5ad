"""An XDMF index of a run's 3D output, across restarts, for ParaView and VisIt."""

from collections.abc import Iterable, Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from lbnr._formats import carpet
from lbnr._numerics.tensors import AXES


def snapshot(grid: carpet.Mesh, iteration: int, time: float, files: Mapping[str, str]) -> str:
    """One time. `files` gives each variable's path from the run's directory."""
    mesh = Element("Grid", Name=carpet.plain_name(iteration), GridType="Uniform")
    SubElement(mesh, "Time", Value=repr(time))
    shape = grid.shape[::-1]
    if grid.stretch is None:
        SubElement(mesh, "Topology", TopologyType="3DCoRectMesh", Dimensions=_words(shape))
        geometry = SubElement(mesh, "Geometry", GeometryType="ORIGIN_DXDYDZ")
        for values in (grid.origin[::-1], [grid.spacing] * 3):
            _item(geometry, [3], "XML", _words(values))
    else:
        SubElement(mesh, "Topology", TopologyType="3DRectMesh", Dimensions=_words(shape))
        geometry = SubElement(mesh, "Geometry", GeometryType="VXVYVZ")
        for axis, cells in zip(AXES, grid.shape, strict=True):
            _item(geometry, [cells], "HDF", f"{next(iter(files.values()))}:/axes/{axis}")
    ghosts = carpet.VOLUME_GHOSTS
    for name, file in files.items():
        field = SubElement(mesh, "Attribute", Name=name, AttributeType="Scalar", Center="Node")
        interior = _item(field, shape, "XML", None)
        interior.set("ItemType", "HyperSlab")
        bounds = SubElement(interior, "DataItem", Dimensions="3 3", NumberType="Int", Format="XML")
        bounds.text = _words([ghosts] * 3 + [1] * 3 + list(shape))
        padded = [cells + 2 * ghosts for cells in shape]
        _item(interior, padded, "HDF", f"{file}:/{carpet.plain_name(iteration)}")
    ElementTree.indent(mesh)
    return ElementTree.tostring(mesh, encoding="unicode") + "\n"


def document(snapshots: Iterable[str]) -> str:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="2.0">\n<Domain>\n'
        '<Grid Name="run" GridType="Collection" CollectionType="Temporal">\n'
        f"{''.join(snapshots)}</Grid>\n</Domain>\n</Xdmf>\n"
    )


def _words(values: Iterable[float]) -> str:
    return " ".join(map(repr, values))


def _item(parent: Element, shape: Iterable[int], form: str, text: str | None) -> Element:
    item = SubElement(
        parent, "DataItem", Dimensions=_words(shape), NumberType="Float", Precision="8", Format=form
    )
    item.text = text
    return item
