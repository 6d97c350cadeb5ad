"""The levels of a refined run. Each takes two steps for one of the next coarser."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._engine import initial_data, memory, stored_levels, tracks
from lbnr._engine.box import ArrayReader, Box
from lbnr._engine.choices import Choices
from lbnr._engine.levels import cores
from lbnr._engine.levels.fine_box import FineBox, partition_of
from lbnr._engine.levels.layout import Layout, moved, snapped
from lbnr._engine.partition import Partition
from lbnr._engine.sampling import Probe
from lbnr._engine.slabs import Slab
from lbnr._engine.spans import Span
from lbnr.data import ADMData
from lbnr.errors import OffGridError
from lbnr.grid import Grid
from lbnr.spacetimes.base import Spacetime
from lbnr.spacetimes.from_file import FromFile

# Punctures count as merged within this many of the finest cells.
_MERGED_CELLS = 2
Task = Callable[[], "list[Task] | None"]


class Plan:
    """Where the boxes of a refined grid begin. Making one checks the settings."""

    def __init__(self, grid: Grid, initial: object, choices: Choices) -> None:
        assert grid.refinement is not None
        self.layout, self._order = Layout(grid, choices.order), choices.order
        listed = () if grid.refinement.centres else getattr(initial, "positions", ())
        self.punctures = (
            _checks.positions("the spacetime's positions", listed) if len(listed) else ()
        )
        if self.punctures and getattr(choices.shift, "relative", False):
            raise ValueError(
                "boxes that follow punctures cannot keep the initial Γ̃^i that "
                "GammaDriver(relative=True) needs. Use relative=False, or give Refinement centres."
            )
        centres = np.array(grid.refinement.centres or self.punctures or [(0, 0, 0)], float)
        for centre in centres:
            _geometry.require_inside(
                grid,
                f"the centre {tuple(centre.tolist())} of refinement",
                centre[:, None],
                periodic=True,
            )
        self.anchors = {
            level: (snapped if self.punctures else np.array)(self.layout.position(level, centres))
            for level in range(1, len(self.layout.grids))
        }
        self.spans = self.layout.boxes(self.anchors)
        self.layout.require_inside(self.spans[1])

    def partitions(self) -> list[tuple[int, Partition]]:
        """The level of each box, and how the ranks share its cells, the driven ones included."""
        return [
            (level, partition_of(self.layout, level, span, self._order))
            for level, spans in sorted(self.spans.items())
            for span in spans
        ]


class Hierarchy:
    """All its methods are collective."""

    def __init__(self, base: Box, layout: Layout, anchors: dict[int, Array]) -> None:
        self._base, self._layout, self._anchors = base, layout, anchors
        self._fine: dict[int, list[FineBox]] = {}
        self.tracks = np.empty((0, 7))
        self._cored: list[int] = []  # The tracks that have cores.
        # What is left of the step, last first. A task can be run again, so one that raises stays.
        self._tasks: list[Task] = []

    @classmethod
    def start(cls, base: Box, plan: Plan, initial: Spacetime | ADMData) -> "Hierarchy":
        self = cls(base, plan.layout, plan.anchors)
        for level, spans in sorted(plan.spans.items()):
            self._place(level, [self._first_box(level, span, initial) for span in spans])
        if plan.punctures:
            self.tracks = tracks.begin(base.time, plan.punctures)
            self._follow_punctures(len(self._fine) - 1)
            self._cored = cores.singular(self.boxes, self.tracks[:, 1:4])
        return self

    def _first_box(self, level: int, span: Span, initial: Spacetime | ADMData) -> FineBox:
        box = FineBox(self._layout, level, span, self._base)
        if isinstance(initial, ADMData | FromFile):
            box.prolong(self._boxes(level - 1))
            if isinstance(initial, FromFile) and (stored := initial.finer(level)):
                with box.partition.together():
                    data = stored_levels.overlaid(box.state(), stored.where_known)
                box.fill(data)
        else:
            with warnings.catch_warnings(), box.partition.together():
                warnings.simplefilter("ignore")  # The coarsest level has given them.
                data = initial_data.evaluate(initial, box.partition.grid)
            box.fill(data)
        box.start()
        return box

    @classmethod
    def restore(cls, base: Box, progress: Mapping[str, Any], read: ArrayReader) -> "Hierarchy":
        saved = dict(enumerate(progress["levels"], 1))
        anchors = {level: np.array(each["anchors"], float) for level, each in saved.items()}
        self = cls(base, Layout(base.partition.whole, base.choices.order), anchors)
        self.tracks = np.array(progress["tracks"], float).reshape(-1, 7)
        self._cored = [i for i in range(len(self.tracks)) if i in progress.get("cored", ())]
        for level, each in saved.items():
            spans = [Span(*map(tuple, box["span"])) for box in each["boxes"]]
            self._place(level, [FineBox(self._layout, level, span, base) for span in spans])
            for box, own in zip(self._fine[level], each["boxes"], strict=True):
                box.restore(own, _prefixed(read, box))
        return self

    def progress(self) -> dict[str, Any]:
        levels = [
            {"anchors": self._anchors[level].tolist(), "boxes": [box.progress() for box in boxes]}
            for level, boxes in self._fine.items()
        ]
        return {"levels": levels, "tracks": self.tracks.tolist(), "cored": self._cored}

    def slabs(self) -> Iterator[Slab]:
        for box in self.boxes[1:]:
            yield from (slab._replace(name=_prefix(box) + slab.name) for slab in box.slabs())

    @property
    def boxes(self) -> list[Box]:
        """Coarsest first."""
        return [self._base, *(box for boxes in self._fine.values() for box in boxes)]

    def step(self) -> None:
        """One step of the coarsest level, and all that the others take meanwhile."""
        self.finish_step()
        self._tasks = [partial(self._begin_step, 0, self._base.iteration + 1)]
        self.finish_step()

    def finish_step(self) -> None:
        while self._tasks:
            self._tasks[-1:] = (self._tasks[-1]() or [])[::-1]

    def _boxes(self, level: int) -> Sequence[Box]:
        return self._fine[level] if level else [self._base]

    def _place(self, level: int, boxes: list[FineBox]) -> None:
        for component, box in enumerate(boxes):
            box.component = component
        self._fine[level] = boxes

    def _begin_step(self, level: int, stop: int) -> list[Task]:
        """The finer levels are at this one's time, so it is their chance to move."""
        if len(self.tracks) and level < len(self._fine):
            try:
                self._move_finer_than(level)
            except Exception:
                if level == 0:  # Nothing of the step is done, so the run can be saved.
                    self._tasks.clear()
                raise
        step = partial(self._step, level, stop)
        if level == len(self._fine):
            return [step]
        listen = partial(self._listen, level + 1)
        halves = [partial(self._begin_step, level + 1, 2 * stop - early) for early in (1, 0)]
        after = [partial(task, level) for task in (self._correct, self._follow_punctures)]
        return [listen, step, listen, *halves, *after]

    def _step(self, level: int, stop: int) -> None:
        if self._cored:
            if level < len(self._fine):
                cores.place(self._boxes(level), self._layout, self.tracks[self._cored, 1:4])
            else:  # A level that becomes the finest after a merger still has some.
                cores.clear(self._boxes(level))
        for box in self._boxes(level):
            box.step_to(stop)
            box.finish_step()

    def _listen(self, level: int) -> None:
        for box in self._fine[level]:
            box.listen(self._boxes(level - 1))

    def _correct(self, level: int) -> None:
        for box in self._fine[level + 1]:
            box.correct(self._boxes(level))
        for parent in self._boxes(level):
            parent.kernel.refill_ghosts()

    def _follow_punctures(self, level: int) -> None:
        """Whenever the two finest levels are at one time."""
        if len(self.tracks) and level == len(self._fine) - 1:
            time, grid = self._boxes(level)[0].time, self._base.partition.whole
            self.tracks = tracks.advance(
                self.tracks, time, grid, lambda: Probe(self.boxes, ["shift"], 1), rounds=1
            )

    def _move_finer_than(self, level: int) -> None:
        punctures = self.tracks[:, 1:4]
        if level == 0:
            self._drop_if_merged(punctures)
        anchors = {
            finer: moved(self._anchors[finer], self._layout.position(finer, punctures))
            for finer in range(level + 1, len(self._fine) + 1)
        }
        if all(np.array_equal(each, self._anchors[finer]) for finer, each in anchors.items()):
            return
        spans = self._layout.boxes(anchors)
        if obstacle := self._obstacle(level, spans):
            if level:
                return  # They wait until this level can move too.
            raise OffGridError(f"at t = {self._base.time:.6g} {obstacle}")
        replaced = dict(self._fine)
        for finer, wanted in sorted(spans.items()):
            coarser = replaced[finer - 1] if finer > 1 else [self._base]
            replaced[finer] = self._regridded(finer, wanted, coarser)
        for finer, boxes in replaced.items():
            self._place(finer, boxes)
        self._anchors |= anchors

    def _regridded(
        self, level: int, spans: Sequence[Span], parents: Sequence[Box]
    ) -> list[FineBox]:
        old = {box.span: box for box in self._fine[level]}
        new = {
            span: FineBox(self._layout, level, span, self._base)
            for span in spans
            if span not in old
        }
        for box in new.values():
            box.prolong(parents)
        for box in old.values() if new else ():
            if box.span not in spans:
                box.hand_over(list(new.values()))
        for box in new.values():
            box.start(2 * parents[0].iteration)
        return [(old | new)[span] for span in spans]

    def _drop_if_merged(self, punctures: Array) -> None:
        refinement = self._base.partition.whole.refinement
        assert refinement is not None
        near = _MERGED_CELLS * self._layout.grids[-1].spacing
        if len(punctures) > 1 and np.ptp(punctures, axis=0).max() <= near:
            for level in range(len(self._fine), len(refinement.radii) - refinement.drop, -1):
                del self._fine[level], self._anchors[level]

    def _obstacle(self, level: int, spans: Mapping[int, Sequence[Span]]) -> str | None:
        """Why the levels finer than this one cannot have these boxes, if they cannot."""
        parents = [box.span for box in self._fine[level]] if level else [self._layout.interior]
        if not all(self._layout.fits(level + 1, span, parents) for span in spans[level + 1]):
            grid, punctures = self._base.partition.whole, self.tracks[:, 1:4]
            rooms = [_geometry.room(grid, point[:, None], periodic=True) for point in punctures]
            place = ", ".join(f"{x:z.4g}" for x in punctures[np.argmin(rooms)])
            return (
                f"the puncture at ({place}) is so near the edge of the grid that its boxes cannot "
                "follow it. To go on, start again with a larger grid or a smaller first radius."
            )
        try:  # A box shrinks when it is cut at a plane of symmetry.
            for finer, wanted in spans.items():
                for span in wanted:
                    partition_of(self._layout, finer, span, self._base.choices.order)
        except ValueError as error:
            return f"the boxes cannot follow the punctures: {error}"
        return None


def require_memory(base: Partition, plan: Plan, choices: Choices, with_shift: bool) -> None:
    """Refuses levels that cannot all fit, and says how many would."""
    needed = dict.fromkeys(range(len(plan.layout.grids)), 0)
    for level, partition in [(0, base), *plan.partitions()]:
        needed[level] += memory.bytes_needed(partition.grid, choices, with_shift)
    totals, free = np.cumsum(list(needed.values()), dtype=float), memory.bytes_free()
    with base.together():
        if totals[-1] > free:
            fit = int((totals[1:] <= free).sum())
            advice = f"Keep only the first {fit} of the radii, or make" if fit else "Make"
            raise ValueError(
                f"the {len(totals)} levels need {totals[-1] / 1e9:,.1f} GB of memory, but only "
                f"{free / 1e9:,.1f} GB is free. {advice} the radii smaller or the spacing larger."
            )


def _prefixed(read: ArrayReader, box: Box) -> ArrayReader:
    return lambda name, shape, window: read(_prefix(box) + name, shape, window)


def _prefix(box: Box) -> str:
    return f"level{box.level}/box{box.component}/"
