"""Projects the time of a step on many ranks, from what was measured on two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbnr import Grid, _geometry
from lbnr._engine.parallel import native, partition
from lbnr._engine.parallel.spans import Span, symmetries

# In a step, a level sends its fields to the next finer one twice, and gets that one's back once.
SENDINGS, RETURNS = 2, 1


@dataclass(frozen=True)
class Outline:
    """The boxes of each finer level, and the bytes of a cell's fields.

    The kernel takes `lanes` cells of a row at a time.
    """

    levels: Sequence[Sequence[Sequence[Sequence[int]]]]
    order: int
    lanes: int
    field_bytes: int


class Load:
    """What each rank does for one level, in one step of level 0."""

    def __init__(self, ranks: int, refills: bool) -> None:
        # A level that takes a finer one's fields then fills its ghost cells again.
        self.refills = refills
        # `across` and `along` are cells of the cut faces that leave the rows whole or divide them.
        self.cells, self.across, self.along, self.cuts = np.zeros((4, ranks))
        # The bytes that pass between this level and the next coarser, and the trades they take.
        self.sent, self.received, self.trades = np.zeros((3, ranks))


class Hierarchy:
    """A grid and its boxes, which the kernel shares among the ranks."""

    def __init__(self, grid: Grid, outline: Outline) -> None:
        self.grid, self.outline, module = grid, outline, native.module()
        self.layout = module.Layout(partition.grid_settings(module, grid), outline.order)
        finer = [[Span(*box) for box in level] for level in outline.levels]
        self.spans = [[Span.around(grid)], *finer]

    def loads(self, ranks: int) -> list[Load]:
        """One for each level."""
        teams = [self.layout.teams(level, boxes, ranks) for level, boxes in enumerate(self.spans)]
        loads = [Load(ranks, refills=own is not teams[-1]) for own in teams]
        for level, load in enumerate(loads):
            for team in teams[level]:
                for member in range(len(team.ranks)):
                    self._add_share(load, team, member, 2**level)
            if level:
                self._add_transfers(load, level, teams[level - 1], teams[level])
        return loads

    def _add_share(self, load: Load, team: Any, member: int, steps: int) -> None:
        order, lanes = self.outline.order, self.outline.lanes
        in_memory = partition.memory_order(self.grid)
        rank, share = team.ranks[member], Span(*team.share(member)).shape
        cut = np.greater_equal(team.neighbours(member), 0)
        # Terms are also evaluated a little way past each cut, and rows fill whole vectors.
        reach, row, sides = order // 2 - 1, in_memory[-1], cut.sum(axis=1)
        worked = share + reach * sides
        worked[row] = lanes * (math.ceil((share[row] + reach * cut[row, 1]) / lanes) + cut[row, 0])
        load.cells[rank] += steps * worked.prod()
        # A face is sent with the ghost cells of the axes that come after it in memory.
        extents = list(share)
        for axis in reversed(in_memory):
            faces = load.along if axis == row else load.across
            faces[rank] += steps * sides[axis] * math.prod(extents) / extents[axis]
            load.cuts[rank] += steps * (sides[axis] > 0)
            extents[axis] += 2 * (order - 1 if sides[axis] else order // 2 + 1)

    def _add_transfers(self, load: Load, level: int, coarse: list[Any], fine: list[Any]) -> None:
        senders, held = _shares(coarse)
        receivers, shares = _shares(fine)
        own = _clipped(held, coarse, self.spans[level - 1])
        patches = [self.layout.beneath(share) for share in shares]
        halved = [np.add(span, 1) // 2 for span in _clipped(shares, fine, self.spans[level])]
        images = [
            [symmetry(span) for span in own]
            for symmetry in symmetries(_geometry.level_grid(self.grid, level - 1))
        ]
        size = 2 ** (level - 1) * self.outline.field_bytes * np.not_equal.outer(senders, receivers)
        down = SENDINGS * size * sum(_overlaps(image, patches) for image in images)
        up = RETURNS * size * sum(_overlaps(image, halved) for image in images)
        for ranks, out, back in ((senders, down, up), (receivers, up.T, down.T)):
            np.add.at(load.sent, ranks, out.sum(axis=1))
            np.add.at(load.received, ranks, back.sum(axis=1))
        load.trades += 2 ** (level - 1) * (SENDINGS + RETURNS) * (load.sent + load.received > 0)


def _shares(teams: Sequence[Any]) -> tuple[list[int], list[Span]]:
    """The members of a level's teams, and the cells of each."""
    shares = [Span(*team.share(member)) for team in teams for member in range(len(team.ranks))]
    return [rank for team in teams for rank in team.ranks], shares


def _clipped(shares: Sequence[Span], teams: Sequence[Any], boxes: Sequence[Span]) -> list[Span]:
    """Without their driven cells."""
    owners = [box for team, box in zip(teams, boxes, strict=True) for _ in team.ranks]
    return list(map(Span.common, shares, owners))


def _overlaps(spans: Sequence[Any], others: Sequence[Any]) -> np.ndarray:
    """The cells that each of the first has in common with each of the others."""
    first, second = np.array(spans)[:, None], np.array(others)
    begin, end = np.maximum(first, second)[..., 0, :], np.minimum(first, second)[..., 1, :]
    return (end - begin).clip(0).prod(axis=-1)


@dataclass(frozen=True)
class Network:
    """`bandwidth` is a rank's share, in bytes a second."""

    bandwidth: float
    latency: float


class Model:
    """Computing and sending do not overlap, and a rank's threads share its work perfectly.

    The boxes of a level step side by side, and the next level waits for the busiest rank.
    """

    def __init__(self, grid: Grid, run: Mapping[str, Any], exchanges: Mapping[str, Any]) -> None:
        """`run` is a step of `grid` on two ranks, and `exchanges` are the times of single ones."""
        self.measured = Hierarchy(grid, Outline(**run["outline"]))
        two = self.measured.loads(2)
        self._cell_seconds = run["kernel"] / sum(load.cells.sum() for load in two)
        # The bytes of a cut face's cell and the messages of a cut, in a refill and in a step.
        self._refill = self.measured.outline.field_bytes * (self.measured.outline.order - 1)
        areas = np.array([load.across.sum() + load.along.sum() for load in two])
        cuts, refills = np.array([(load.cuts.sum(), load.refills) for load in two]).T
        self._face_bytes = (run["bytes"]["halo"] - self._refill * areas @ refills) / areas.sum()
        self._halos_per_cut = (run["calls"]["halo"] - cuts @ refills) / cuts.sum()
        self._agreements = run["calls"]["agreement"] / 2
        self._python, self._exchanges = run["python"], exchanges

    def halos(self, load: Load) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each rank's messages, and its bytes for the cuts across and along."""
        size = self._face_bytes + self._refill * load.refills
        return (
            load.cuts * (self._halos_per_cut + load.refills),
            load.across * size,
            load.along * size,
        )

    def step(
        self, boxes: Hierarchy, ranks: int, threads: int, network: Network
    ) -> dict[str, float]:
        """The seconds of a step, by what they are spent on."""

        def sending(kind: str, size: Any, messages: Any, hops: float = 1) -> Any:
            cost = self._exchanges[kind]
            each = cost["message"] + hops * network.latency
            return size * (cost["byte"] + 1 / network.bandwidth) + messages * each

        seconds = {"cells": 0.0, "halos": 0.0, "others": 0.0, "python": self._python}
        for load in boxes.loads(ranks):
            cells = load.cells * self._cell_seconds / threads
            messages, across, along = self.halos(load)
            halos = sending("across", across, messages) + sending("along", along, 0)
            busiest = np.argmax(cells + halos)
            seconds["cells"] += cells[busiest]
            seconds["halos"] += halos[busiest]
            traded = np.maximum(load.sent, load.received)
            seconds["others"] += sending("levels", traded, load.trades).max()
        if ranks > 1:
            seconds["others"] += sending("agreement", 0, self._agreements, math.log2(ranks))
        return seconds
