"""A box of a refined level, with the coarser fields that drive its faces."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.box import ArrayReader, Box
from lbnr._engine.levels import transfer
from lbnr._engine.levels.layout import Layout
from lbnr._engine.partition import Partition
from lbnr._engine.slabs import Slab
from lbnr._engine.spans import Span

# The weights of the last few coarse times at the middle of the last step. A new box knows only two.
# Errors here build up while a wave is in the sponge, so the scheme's accuracy takes four.
_HALFWAY = {2: (1 / 2, 1 / 2), 3: (-1 / 8, 3 / 4, 3 / 8), 4: (1 / 16, -5 / 16, 15 / 16, 5 / 16)}
_EARLIER_TIMES = 2


def partition_of(layout: Layout, level: int, span: Span, order: int) -> Partition:
    stored = layout.stored(level, span)
    faces = layout.faces(level, span)
    return Partition(_geometry.part(layout.grids[level], stored.begin, stored.shape, faces), order)


class FineBox(Box):
    """`span` is its own cells. Its kernel also has the driven cells round them."""

    def __init__(self, layout: Layout, level: int, span: Span, base: Box) -> None:
        partition = partition_of(layout, level, span, base.choices.order)
        self.level, self._layout = level, layout
        super().__init__(
            partition, base.choices, base.start_time, base.with_shift, base.densitised, base.speeds
        )
        self.span = span  # Box counts the driven cells too.
        self._patch_shares = tuple(map(layout.beneath, self.shares))
        inner = layout.restricted(level, span)
        self._covered_shares = tuple(layout.covered(inner.common(each)) for each in self.shares)
        self._restricted: Array | None = None
        # The coarser level's fields round this rank's cells, by that level's iteration.
        self._patches: dict[int, Array] = {}

    def _has_finer_level(self, partition: Partition) -> bool:
        return self.level + 1 < len(self._layout.grids)

    def listen(self, parents: Sequence[Box]) -> None:
        """Takes note of the coarser level as it is now."""
        now, own = parents[0].iteration, self._patch_shares[self.partition.rank]
        patch = self._patches.pop(now, None)
        for stale in [
            each for each in self._patches if each < self.iteration // 2 - _EARLIER_TIMES
        ]:
            patch = self._patches.pop(stale)
        patch = transfer.empty_fields(self, own.shape) if patch is None else patch
        transfer.gather(parents, self._patch_shares, patch)
        self._patches[now] = patch

    def step_to(self, stop: int) -> None:
        """One step, within the step that the coarser level has just taken."""
        if self.iteration < stop:
            last = (stop + 1) // 2
            times = [last] if stop % 2 == 0 else sorted(self._patches)
            patches = [self._patches[each] for each in times]
            self.kernel.set_coarse(patches, _HALFWAY.get(len(times), (1,)))
        super().step_to(stop)

    def correct(self, parents: Sequence[Box]) -> None:
        """Gives the coarser cells that it covers its own fields. Their ghost cells are left."""
        covered = self._covered_shares[self.partition.rank]
        if not covered.is_empty:
            if self._restricted is None:
                self._restricted = transfer.empty_fields(self, covered.shape)
            sizes = zip(covered.limits, self.partition.whole.shape, strict=True)
            firsts = Span.of((2 * a, 2 * b - 1) if cells > 1 else (0, 1) for (a, b), cells in sizes)
            self.kernel.restrict(*firsts.within(self.shares[self.partition.rank]), self._restricted)
        transfer.scatter(self._restricted, self._covered_shares, parents, adopt=True)

    def prolong(self, parents: Sequence[Box]) -> None:
        """Takes all its fields from the coarser level. It must then be started."""
        self.listen(parents)
        self.kernel.set_coarse([self._patches[parents[0].iteration]], [1.0])
        self.kernel.prolong()

    def hand_over(self, successors: Sequence[Box]) -> None:
        """Copies its fields to wherever they overlap new boxes of the same level."""
        rank, fields = self.partition.rank, None
        if not self.real_shares[rank].is_empty:
            fields = transfer.empty_fields(self, self.real_shares[rank].shape)
            self.kernel.read_fields(*self.real_shares[rank].within(self.shares[rank]), 0, fields)
        transfer.scatter(fields, self.real_shares, successors)

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"span": self.span, "earlier": self._earlier}

    def slabs(self) -> Iterator[Slab]:
        yield from super().slabs()
        whole = self._layout.patch(self.level, self.span)
        for name, own in self._saved_patches():
            array = np.empty(whole.shape)
            pieces = self.partition.collect(own, root=0)
            for share, piece in zip(self._patch_shares, pieces, strict=False):
                array[share.within(whole).slices] = piece
            if pieces:
                yield Slab(name, whole.shape, slice(0, len(array)), array)

    def restore(self, progress: Mapping[str, Any], read: ArrayReader) -> None:
        super().restore(progress, read)
        whole = self._layout.patch(self.level, self.span)
        own = self._patch_shares[self.partition.rank].within(whole)
        self._patches = {
            each: transfer.empty_fields(self, own.shape) for each in progress["earlier"]
        }
        with self.partition.together():
            for name, field in self._saved_patches():
                field[...] = read(name, whole.shape, own.slices)

    @property
    def _earlier(self) -> list[int]:
        """The coarser level's past iterations that the next step will use."""
        now = self.iteration // 2
        return [each for each in range(now - _EARLIER_TIMES, now) if each in self._patches]

    def _saved_patches(self) -> Iterator[tuple[str, Array]]:
        for number, iteration in enumerate(self._earlier):
            for name, field in zip(self.kernel.fields(), self._patches[iteration], strict=True):
                yield f"coarse{number}/{name}", field
