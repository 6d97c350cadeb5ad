"""The one way in which diagnostics and output see a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.measuring import derived, integrals
from lbnr._engine.measuring.readings import Readings
from lbnr._engine.measuring.reductions import reduce, volumes
from lbnr._engine.measuring.sampling import Probe, locate, weyl_at
from lbnr._engine.parallel.slabs import Selection, Slab, Window
from lbnr._engine.stepping.box import Box
from lbnr._engine.stepping.evolution import Evolution


@dataclass
class Provenance:
    """Where a run came from, for those who record it. The engine only carries this."""

    resumed: bool = False
    loaded_at: int | None = None
    # What a checkpoint held for diagnostics, less what `recall` has given back to them.
    saved_diagnostics: list[Any] = field(default_factory=list)
    recall: Callable[[Any, Any], bool] = lambda view, diagnostic: False
    # The description of a user's spacetime that was not given again, kept for the next time.
    unsupplied: dict[str, Any] = field(default_factory=dict)
    # Settings that the simulation cannot tell, such as a run file's end time.
    record: dict[str, Any] = field(default_factory=dict)


class BoxView:
    """The cells `grid` of one box, at one step. This rank holds those of `local_grid`, if any.

    Fields are named as in `DerivedState`, and `index` picks a tensor's component.
    Every rank must ask for the same ones.
    """

    def __init__(self, box: Box, finer: Sequence[Box] = ()) -> None:
        self.level, self.component = box.level, box.component
        stored = box.partition.whole
        self._offset = np.subtract(box.span.begin, _geometry.start(stored))
        self._own = box.real_cells
        self.grid, self.local_grid = stored, box.partition.grid
        if box.level:
            self.grid = _geometry.part(stored, self._offset.tolist(), box.span.shape)
            first, shape = zip(
                *((part.start, part.stop - part.start) for part in self._own), strict=True
            )
            self.local_grid = _geometry.part(self.local_grid, first, shape)
        self._box, self._finer = box, finer
        self._latest: tuple[tuple[str, Window], Array] | None = None
        self._selected: tuple[object, Selection] | None = None

    def read(self, name: str, index: tuple[int, ...] = ()) -> Array:
        """A field on `local_grid`."""
        return self._read(name, index, self._own)

    @cached_property
    def volumes(self) -> Array:
        """Each local cell's part of the grid's coordinate volume: 0 where finer cells cover it."""
        return volumes(self.local_grid, [box.span for box in self._finer])

    def slabs(
        self, name: str, index: tuple[int, ...], cells: Sequence[np.ndarray], axis: int
    ) -> Iterator[tuple[slice, Array]]:
        """One component at the `cells` along x, y and z, cut along `axis`, for `ranks.deliver`."""
        if self._selected is None or self._selected[0] is not cells:
            self._selected = (
                cells,
                Selection(
                    self._box.partition, [a + b for a, b in zip(cells, self._offset, strict=True)]
                ),
            )
        selection = self._selected[1]
        return selection.slabs(self._read(name, index, selection.window), axis)

    @cached_property
    def _derived(self) -> derived.DerivedState:
        return derived.DerivedState(self._box)

    def _read(self, name: str, index: tuple[int, ...], window: Window) -> Array:
        if name in derived.NAMES:
            self._box.partition.before_exchanges()
            return getattr(self._derived, name)[index][(..., *window)]
        if self._latest is None or self._latest[0] != (name, window):
            self._latest = None  # Frees one tensor before the next is fetched.
            begin, end = [part.start for part in window], [part.stop for part in window]
            self._latest = (name, window), self._box.window(begin, end)[name]
        return self._latest[1][index]


class RunView(Readings):
    """A run's time and settings, its blocks of cells, and values at points.

    It looks the same however many levels and ranks there are. Every rank makes the same calls.
    """

    def __init__(
        self, evolution: Evolution, provenance: Provenance, observers: Sequence[object]
    ) -> None:
        super().__init__(evolution)
        self.provenance, self.observers = provenance, observers
        self.choices, self.ranks = evolution.choices, evolution.ranks
        self.start_time, self.with_shift = evolution.start_time, evolution.with_shift

    def blocks(self) -> list[BoxView]:
        """Coarsest first. They hold until the next step."""
        boxes = self._evolution.boxes
        return [
            BoxView(box, [each for each in boxes if each.level == box.level + 1]) for box in boxes
        ]

    def reduce(
        self, blocks: Sequence[BoxView], name: str, index: tuple[int, ...] = ()
    ) -> dict[str, float]:
        """The extremes, average and norms of one component over the finest cells of `blocks()`."""
        return reduce(self.ranks, [(block.read(name, index), block.volumes) for block in blocks])

    def integrals(self, integrands: Callable[[Any], Sequence[Array]]) -> Array:
        """Several integrals over proper volume at once, of what `integrands(state)` gives."""
        return integrals.over_volume(self._evolution.boxes, integrands)

    def probe(self, *names: str, slack: int = 0) -> Probe:
        """Interpolates fields of `sampling.PARITIES`. It is fastest for points that then move by
        less than `slack` cells."""
        return Probe(self._evolution.boxes, names, slack)

    def weyl_at(self, points: Array) -> list[Array]:
        """γ_ij and the electric and magnetic Weyl tensors at points, far sooner than by `probe`."""
        return weyl_at(self._evolution.boxes, points)

    def cell_widths(self, points: Array) -> Array:
        """The physical width along each axis of the finest cells at points shaped (3, count)."""
        boxes = self._evolution.boxes
        levels = np.array([box.level for box in boxes])[locate(boxes, points)[0]]
        return _geometry.cell_widths(self.grid, points) / 2.0**levels

    @property
    def punctures(self) -> Array | None:
        """Their tracks, as `tracks` has them, if refined boxes follow them at every fine step."""
        return self._evolution.tracks

    def export(self) -> tuple[dict[str, Any], Iterator[Slab]]:
        """What a checkpoint must keep, for `Evolution.restore`."""
        return self._evolution.export()
