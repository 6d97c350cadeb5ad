"""Starts a run without its memory, to raise whatever the real start would.

A large grid is tried in pieces, each of which is set up as a small run of its own.
"""

import contextlib
import dataclasses
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._engine.choices import Choices
from lbnr._engine.parallel import mpi_link
from lbnr._engine.parallel.partition import Partition
from lbnr._engine.stepping import initial_data
from lbnr._engine.stepping.evolution import Evolution
from lbnr._engine.stepping.survey import PlannedBox
from lbnr._engine.time_loop import TimeLoop, hook
from lbnr._runfile.plans import Plan
from lbnr._runs import settings
from lbnr.data import ADMData
from lbnr.diagnostics import Measurement, WaveExtraction
from lbnr.diagnostics._extraction import warn_if_unresolved
from lbnr.gauge import Geodesic, Maximal
from lbnr.grid import Grid
from lbnr.observers import warn_if_lengthened
from lbnr.schemes import BGK
from lbnr.simulation import handle_on
from lbnr.spacetimes import BrillLindquist
from lbnr.spacetimes.base import data_of
from lbnr.spacetimes.bowen_york import SolvedPunctures
from lbnr.spacetimes.from_file import FromFile

# The cells of a piece, and of the largest grid whose every cell is tried.
PIECE_CELLS, SWEPT_CELLS = 2**18, 2**21
# Files are always read whole, and an .npz file once for each piece, so their pieces may be larger.
_FILE_PIECES, _FILE_PIECE_CELLS = 16, 2**20
_WINDOW = 16
_MOST_WINDOWS = 8
# Enough, at any order, for a rank and for an axis between radiative faces.
_RANK_CELLS, _FEWEST_OPEN_CELLS = 8, 12
_SYMMETRIES = frozenset({"reflecting", "rotating"})
# The indices of some of the whole grid's cells, along x, y and z.
Cells = Sequence[range]


class _Sample(_geometry.GridPart):
    """A part whose cells need not be neighbours."""

    cells: Cells

    def _centres(self, axis: int) -> Array:
        lattice = self.whole.origin[axis] + self.whole.spacing * np.array(self.cells[axis])
        return lattice if self.stretch is None else self.stretch.physical(lattice)


@dataclasses.dataclass
class _Piece:
    """A spacetime on some cells of the `whole` grid, as if they were a grid of their own."""

    spacetime: Any
    whole: Grid
    cells: Cells
    satisfies_constraints: bool = False

    @property
    def start_time(self) -> float:
        return getattr(self.spacetime, "start_time", 0.0)

    def data(self, grid: Grid, time: float) -> ADMData:
        cells = [
            range(own.start + first * own.step, own.start + (first + count) * own.step, own.step)
            for own, first, count in zip(self.cells, _geometry.start(grid), grid.shape, strict=True)
        ]
        part = _geometry.part(self.whole, [each.start for each in cells], grid.shape)
        if any(each.step > 1 for each in cells):
            plain, part = part, object.__new__(_Sample)
            spacing = plain.spacing * min(each.step for each in cells)
            _checks.settle(part, **vars(plain) | {"cells": cells, "spacing": spacing})
        return data_of(self.spacetime, part, time)

    def corner(self) -> list[float]:
        starts = [each.start for each in self.cells]
        return (self.whole.origin + self.whole.spacing * np.array(starts)).tolist()


def rehearse(plan: Plan, boxes: Sequence[PlannedBox]) -> bool:
    """Returns whether the run has a shift."""
    partition, spacetime = boxes[0].partition, plan.spacetime
    with _each_warning_once():
        with partition.together():
            for diagnostic in plan.diagnostics:
                hook(diagnostic, "check_start", plan.grid, spacetime)
                warn_if_lengthened(diagnostic, plan.grid, plan.dt)
                if isinstance(diagnostic, WaveExtraction):
                    warn_if_unresolved(diagnostic, plan.grid, spacetime, plan.dt)
            if isinstance(spacetime, SolvedPunctures):
                # The solve is too slow for a check. Holes at rest have much the same speeds.
                spacetime.check_grid(plan.grid)
                places = [hole.position for hole in spacetime.holes]
                spacetime = BrillLindquist(spacetime.rough_masses, places)
        if sum(math.prod(box.partition.whole.shape) for box in boxes) <= PIECE_CELLS:
            loop = TimeLoop(Evolution.start(plan.grid, spacetime, **vars(plan.choices)))
            sim = handle_on(loop)
            for diagnostic in plan.diagnostics:
                sim.attach(diagnostic)
            return loop.view.with_shift
        with_shift = partition.on_first_rank(lambda: _try_pieces(plan, spacetime))
        if not isinstance(spacetime, FromFile):
            partition.on_first_rank(lambda: _try_refined(boxes[1:], spacetime, plan.choices))
        # One piece is tried as it will run: on every rank, and with any elliptic solve.
        widths = [max(_WINDOW, _RANK_CELLS * parts) for parts in partition.parts]
        _start(_Piece(spacetime, plan.grid, _window(plan.grid, (0, 0, 0), widths)), plan.choices)
    return with_shift


def _try_pieces(plan: Plan, spacetime: Any) -> bool:
    grid, choices, with_shift = plan.grid, plan.choices, False
    if isinstance(choices.slicing, Maximal):  # Its solve is slow, and means nothing on a piece.
        choices = dataclasses.replace(choices, slicing=Geodesic())
    # A file has only its own points, in their own order.
    can_skip = not isinstance(spacetime, FromFile)
    # Differences across the made-up faces of a piece of a periodic grid would mislead.
    solves = getattr(spacetime, "satisfies_constraints", True) and not _stays_periodic(choices)
    with mpi_link.alone():
        for axis, side in np.ndindex(3, 2):
            if grid.boundary[axis][side] in _SYMMETRIES:
                _try_mirror(spacetime, grid, choices, axis, side, can_skip)
        for number, cells in enumerate(_pieces(grid, spacetime, can_skip)):
            piece = _Piece(spacetime, grid, cells, solves and cells[0].step == 1)
            loop = _start(piece, choices)
            with_shift |= loop.view.with_shift
            if number == 0:
                _try_own_diagnostics(plan, loop)
            del loop  # frees its memory before the next piece takes its own
    return with_shift


def _try_refined(boxes: Sequence[PlannedBox], spacetime: Any, choices: Choices) -> None:
    """The middle of the first few boxes of each level, which is where their punctures are."""
    with mpi_link.alone(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The coarsest level has given them.
        for _, own in itertools.groupby(boxes, lambda box: box.level):
            for _, grid, _ in itertools.islice(own, _MOST_WINDOWS):
                at_mirror = np.array([low in _SYMMETRIES for low, _ in grid.boundary])
                window = _window(grid, np.where(at_mirror, 0, grid.shape) / 2, [_WINDOW] * 3)
                pairs = zip(window, _geometry.start(grid), strict=True)
                cells = [range(each.start + first, each.stop + first) for each, first in pairs]
                _start(_Piece(spacetime, _geometry.whole(grid), cells), choices)


def _pieces(grid: Grid, spacetime: Any, can_skip: bool) -> Iterator[Cells]:
    everything, total = [range(n) for n in grid.shape], math.prod(grid.shape)
    if not can_skip:
        yield from _tiles(
            everything, min(max(PIECE_CELLS, total / _FILE_PIECES), _FILE_PIECE_CELLS)
        )
        return
    yield _overview(grid, range(3))
    if total <= SWEPT_CELLS:
        yield from _tiles(everything, PIECE_CELLS)
        return
    places = [(0.0, 0.0, 0.0), *getattr(spacetime, "positions", ())][:_MOST_WINDOWS]
    indices = _geometry.fold(grid, np.transpose(places))[0].T.tolist()
    for centre in (*indices, np.array(grid.shape) / 2, grid.shape):
        yield _window(grid, centre, [_WINDOW] * 3)


def _tiles(cells: Cells, most: float) -> Iterator[Cells]:
    if math.prod(map(len, cells)) <= most:
        yield cells
        return
    axis = int(np.argmax([len(each) for each in cells]))
    middle = len(cells[axis]) // 2
    for half in (cells[axis][:middle], cells[axis][middle:]):
        yield from _tiles([*cells[:axis], half, *cells[axis + 1 :]], most)


def _window(grid: Grid, centre: Any, widths: Sequence[int]) -> Cells:
    starts = np.clip(
        centre - np.array(widths) / 2, 0, np.maximum(np.subtract(grid.shape, widths), 0)
    )
    return [
        range(cells)[int(start) :][:width]
        for cells, start, width in zip(grid.shape, starts, widths, strict=True)
    ]


def _overview(grid: Grid, axes: Sequence[int], depth: int = 1) -> list[range]:
    """Every so many cells along `axes`: a coarse grid over the same region."""
    stride = 1
    while depth * math.prod(-(-grid.shape[axis] // stride) for axis in axes) > PIECE_CELLS:
        stride += 1 + stride // 16
    return [range((n - 1) % stride // 2, n, stride) for n in grid.shape]


def _stays_periodic(choices: Choices) -> bool:
    return isinstance(choices.scheme, BGK)


def _start(piece: _Piece, choices: Choices) -> TimeLoop:
    """Faces are made up where the piece is cut. Mirrors are tried on their own."""
    whole, shape, faces = piece.whole, [len(each) for each in piece.cells], []
    for axis, own in enumerate(whole.boundary):
        thin = shape[axis] < _FEWEST_OPEN_CELLS
        if shape[axis] == whole.shape[axis] and _SYMMETRIES.isdisjoint(own):
            faces.append(own)
        elif thin or _stays_periodic(choices):
            faces.append(("periodic", "periodic"))
            piece.satisfies_constraints = False
            shape[axis] = 1 if whole.stretch else shape[axis]
        else:
            faces.append(("radiative", "radiative"))
    spacing = whole.spacing * piece.cells[0].step
    grid = Grid(shape, spacing, origin=piece.corner(), boundary=faces, stretch=whole.stretch)
    with _located(piece):
        return TimeLoop(Evolution.start(grid, piece, **vars(choices)))  # type: ignore[arg-type]


def _try_mirror(
    spacetime: Any, whole: Grid, choices: Choices, axis: int, side: int, can_skip: bool
) -> None:
    """On the layers next to the face, across the whole of it."""
    across = [other for other in range(3) if other != axis]
    cells = _overview(whole, across, _WINDOW) if can_skip else [range(n) for n in whole.shape]
    cells[axis] = _window(whole, side * np.array(whole.shape), [_WINDOW] * 3)[axis]
    faces = [("periodic", "periodic")] * 3
    faces[axis] = ("radiative", "reflecting") if side else ("reflecting", "radiative")
    if len(cells[axis]) == whole.shape[axis]:
        faces[axis] = whole.boundary[axis]
    piece = _Piece(spacetime, whole, cells)
    origin = piece.corner()
    if whole.boundary[axis][side] == "rotating":
        cells[1] = _centred(whole.shape[1], cells[1].step)
        faces[:2] = ("rotating", "radiative"), ("radiative", "radiative")
        origin[1] = -(len(cells[1]) - 1) / 2 * whole.spacing
    grid = Grid([len(each) for each in cells], whole.spacing, origin=origin, boundary=faces)
    with _located(piece):
        initial_data.local_data(piece, Partition(grid), choices)  # type: ignore[arg-type]


def _centred(cells: int, stride: int) -> range:
    """About every `stride` cells of an axis, chosen so that reversing it gives the same ones."""
    stride = max(1, min(stride, cells // _WINDOW)) | 1
    spare = (cells - 1) % stride
    first = (spare + stride * (spare % 2)) // 2
    return range(first, cells - first, stride)


def _try_own_diagnostics(plan: Plan, loop: TimeLoop) -> None:
    """A ValueError may only mean that a point is outside this piece."""
    sim, bundled = handle_on(loop), set(settings.kinds("diagnostics").values()) - {Measurement}
    for diagnostic in plan.diagnostics:
        if type(diagnostic) not in bundled:
            with contextlib.suppress(ValueError):
                sim.attach(diagnostic)


@contextlib.contextmanager
def _located(piece: _Piece) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if re.search(r"(in cell|at index) \(", str(error)):
            first, steps = zip(*((each.start, each.step) for each in piece.cells), strict=True)
            error.add_note(f"That counts from the grid's cell {first}, in steps of {steps}.")
        raise


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """Each piece gives the same warning with its own numbers."""
    show, heard = warnings.showwarning, set()

    def show_first(message: Warning | str, *details: Any, **named: Any) -> None:
        if (words := re.sub(r"[-+\d.e]+", "", str(message))) not in heard:
            heard.add(words)
            show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show_first
        yield
