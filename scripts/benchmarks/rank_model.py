"""Projects the time of a step on many ranks, from what was measured on two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lbnr._engine import partition
from lbnr._engine.kernel import prolongation_reach


@dataclass(frozen=True)
class Outline:
    """A box with its driven cells. The kernel takes `lanes` cells of a row at a time."""

    level: int
    shape: Sequence[int]
    faces: Sequence[Sequence[str]]
    order: int
    row_axis: int
    lanes: int
    fields: int


@dataclass
class Load:
    """What the busiest rank does in one step of level 0."""

    cells: float = 0
    # Cells of the cut faces that lie across the rows, and of those that cut the rows short.
    across: float = 0
    along: float = 0
    cuts: float = 0
    level_bytes: float = 0


def load(boxes: Sequence[Outline], ranks: int) -> Load:
    """Splits the boxes as lbnr does, and so raises ValueError if one is too small."""
    total = Load()
    for box in boxes:
        in_memory = sorted(range(3), key=lambda axis: axis == box.row_axis)
        parts = partition.split(box.shape, ranks, box.order, box.faces, in_memory)
        steps = 2**box.level
        share = [math.ceil(cells / count) for cells, count in zip(box.shape, parts, strict=True)]
        sides = [
            0 if count == 1 else 1 if count == 2 and low != "periodic" else 2
            for count, (low, _) in zip(parts, box.faces, strict=True)
        ]
        # Terms are also evaluated a little way past each cut, and rows fill whole vectors.
        reach, row = box.order // 2 - 1, box.row_axis
        worked = [n + cut * reach for n, cut in zip(share, sides, strict=True)]
        vectors = math.ceil((share[row] + reach * (sides[row] > 1)) / box.lanes) + (sides[row] > 0)
        worked[row] = vectors * box.lanes
        total.cells += steps * math.prod(worked)
        # A face is sent with the ghost cells of the axes that come after it in memory.
        extents = list(share)
        for axis in reversed(in_memory):
            area = steps * sides[axis] * math.prod(extents) / extents[axis]
            total.along += area * (axis == box.row_axis)
            total.across += area * (axis != box.row_axis)
            total.cuts += steps * (sides[axis] > 0)
            extents[axis] += 2 * (box.order - 1 if sides[axis] else box.order // 2 + 1)
        if box.level and ranks > 1:
            # In two steps it fetches the coarse cells round it twice, and returns those under it.
            fetched = math.prod(n / 2 + 2 * prolongation_reach(box.order) for n in share)
            total.level_bytes += steps * 8 * box.fields * (fetched + math.prod(share) / 16)
    return total


def most_ranks(boxes: Sequence[Outline]) -> int:
    """The most that every box can be split over."""
    smallest = min(math.prod(box.shape) for box in boxes)
    return next(n for n in range(smallest // 4**3 + 1, 0, -1) if can_split(boxes, n))


def can_split(boxes: Sequence[Outline], ranks: int) -> bool:
    try:
        load(boxes, ranks)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Network:
    """`bandwidth` is a rank's share, in bytes a second."""

    bandwidth: float
    latency: float


class Model:
    """Computing and sending do not overlap, and a rank's threads share its work perfectly."""

    def __init__(self, run: Mapping[str, Any], exchanges: Mapping[str, Any]) -> None:
        """`run` is a step on two ranks, and `exchanges` are the times of single exchanges."""
        self.boxes = [Outline(**box) for box in run["boxes"]]
        two = load(self.boxes, 2)
        self.cell_seconds = run["kernel"] / two.cells
        self.face_bytes = run["bytes"] / (two.across + two.along)
        self.halos_per_cut = run["calls"]["halo"] / two.cuts
        self._python, self._calls, self._exchanges = run["python"], run["calls"], exchanges

    def step(
        self, boxes: Sequence[Outline], ranks: int, threads: int, network: Network
    ) -> dict[str, float]:
        """The seconds of a step, by what they are spent on."""
        own = load(boxes, ranks)
        seconds = {"cells": own.cells * self.cell_seconds / threads, "python": self._python}
        if ranks == 1:
            return seconds | {"halos": 0.0, "others": 0.0}

        def sending(kind: str, size: float, messages: float, hops: float) -> float:
            cost = self._exchanges[kind]
            each = cost["message"] + hops * network.latency
            return size * (cost["byte"] + 1 / network.bandwidth) + messages * each

        halos = sending("across", own.across * self.face_bytes, own.cuts * self.halos_per_cut, 1)
        halos += sending("along", own.along * self.face_bytes, 0, 1)
        # A transfer between levels sends the sizes to all ranks first, and then the cells.
        hops = math.log2(ranks)
        others = sending("levels", own.level_bytes, self._calls.get("levels", 0), 2 * hops)
        others += sending("agreement", 0, self._calls["agreement"], hops)
        return seconds | {"halos": halos, "others": others}
