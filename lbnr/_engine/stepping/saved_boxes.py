"""Turns a box into the arrays and the numbers of a checkpoint, and back."""

import itertools
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._engine.choices import Choices
from lbnr._engine.parallel.slabs import Selection, Slab, Window
from lbnr._engine.parallel.spans import Span
from lbnr._engine.stepping.box import Box

# Gives a window of the saved array that has this name and shape.
ArrayReader = Callable[[str, tuple[int, ...], Window], Array]
# How many steps of the coarser level, before the present one, the faces of a box look back.
_EARLIER_STEPS = 2


def number_type(choices: Choices) -> np.dtype:
    """Of the kernel's arrays in a checkpoint. It holds them exactly."""
    return np.dtype("<f4" if choices.precision == "single" else "<f8")


def progress(box: Box, mid_step: bool) -> dict[str, Any]:
    """`earlier` are the coarser level's iterations whose fields the box will still use."""
    found: dict[str, Any] = {"iteration": box.iteration, "local_trends": True, "bends": True}
    found |= box.terms.progress()
    if box.level:
        known = box.partition.first(box.kernel.patch_iterations() or None) or []
        now = box.iteration // 2
        wanted = range(now - _EARLIER_STEPS, now + 2 * mid_step)
        found |= {"span": box.span, "earlier": [each for each in known if each in wanted]}
    return found


def slabs(box: Box, saved: Mapping[str, Any], layout: Any) -> Iterator[Slab]:
    """The arrays that go with that `progress`, whole. All ranks iterate, and rank 0 gets them."""
    partition, prefix = box.partition, _prefix(box)
    shape, real = partition.whole.shape, number_type(box.choices)
    selection = Selection(partition, [range(cells) for cells in shape])
    for name, array in box.arrays():
        kind = array.dtype if name in box.terms.kept else real
        for span, values in selection.slabs(array, 0):
            yield Slab(prefix + name, shape, span, values.astype(kind, copy=False))
    for name, iteration, field in _patches(box, saved):
        pieces = partition.collect(box.kernel.read_patch(iteration, field), root=0)
        if pieces:
            array = np.empty(Span(*layout.patch(box.level, box.span)).shape, real)
            for rank in partition.team.ranks:
                array[_patch_window(box, layout, rank)] = pieces[rank]
            yield Slab(prefix + name, array.shape, slice(0, len(array)), array)


def restore(box: Box, saved: Mapping[str, Any], layout: Any, read: ArrayReader) -> None:
    partition, prefix = box.partition, _prefix(box)

    def own(name: str, shape: tuple[int, ...], window: Window) -> Array:
        return np.require(read(prefix + name, shape, window), np.float64, "A")

    box.terms.restore(saved)
    with partition.together():
        if not partition.is_member:
            return
        names = box.kernel.arrays()
        for name in names:
            source = _saved_name(name, names, saved)
            box.kernel.write(name, own(source, partition.whole.shape, partition.slices))
        for name in box.terms.kept:
            box.terms.kept[name] = own(name, partition.whole.shape, partition.slices)
        for name, iteration, field in _patches(box, saved):
            shape = Span(*layout.patch(box.level, box.span)).shape
            window = _patch_window(box, layout, partition.rank)
            box.kernel.write_patch(iteration, field, own(name, shape, window))


def _saved_name(name: str, names: Container[str], saved: Mapping[str, Any]) -> str:
    """Format 2 lacks two kinds of memory, which so start from what they remember."""
    kind, _, field = name.partition("/")
    if kind == "trend" and f"resting/{field}" in names and not saved.get("local_trends"):
        return f"previous/{field}"
    return f"populations/{field}" if kind == "bend" and not saved.get("bends") else name


def _patches(box: Box, saved: Mapping[str, Any]) -> Iterator[tuple[str, int, int]]:
    """The name, the coarse iteration and the field of each."""
    times, fields = enumerate(saved.get("earlier", ())), enumerate(box.kernel.fields())
    for (number, iteration), (field, name) in itertools.product(times, fields):
        yield f"coarse{number}/{name}", iteration, field


def _patch_window(box: Box, layout: Any, rank: int) -> Window:
    own = Span(*layout.beneath(box.partition.share_of(rank)))
    return own.within(Span(*layout.patch(box.level, box.span))).slices


def _prefix(box: Box) -> str:
    return f"level{box.level}/box{box.component}/" if box.level else ""
