"""Decides which cells each level has. Level 0 is the grid, and each further one halves its cells.

A box that reaches a mirror, or meets its own image under a half-turn, is cut there. Any other box
is kept whole, even where it sticks out through a periodic or a rotating face.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from lbnr import _geometry
from lbnr._checks import Array
from lbnr._engine.kernel import DRIVEN_CELLS, SPONGE_CELLS, prolongation_reach, restriction_reach
from lbnr._engine.spans import Span, half_turn, symmetries
from lbnr._numerics.tensors import AXES
from lbnr.grid import RADIATIVE_CELLS, Faces, Grid

# A box moves once its puncture is this many cells off centre, to as far off on the other side.
STRAY_CELLS = 2
# The least half-width of a box: its sponge, and something inside.
_FEWEST_CELLS = SPONGE_CELLS + 2
_ROUND_OFF = 1e-9
# Messages give radii to six digits, and those must be accepted.
_TYPED_ERROR = 1e-5


class Layout:
    """Positions here are in a level's cells, from the low face of its first one."""

    def __init__(self, grid: Grid, order: int) -> None:
        assert grid.refinement is not None
        self.radii, self._reach = grid.refinement.radii, prolongation_reach(order)
        self._restriction_reach = restriction_reach(order)
        self.grids = [_geometry.level_grid(grid, level) for level in range(len(self.radii) + 1)]
        self._refined = [cells > 1 for cells in grid.shape]
        self._require_nesting()

    def position(self, level: int, points: Array) -> Array:
        """Of physical points, shaped (count, 3)."""
        grid = self.grids[level]
        return ((points - grid.origin) / grid.spacing + 0.5) * self._refined

    def boxes(self, anchors: dict[int, Array]) -> dict[int, list[Span]]:
        """For consecutive levels, from where each one's cubes are centred.

        The finest come first, so that every level can be made to hold the next.
        """
        found: dict[int, list[Span]] = {}
        for level in sorted(anchors, reverse=True):
            wanted = [self._cube(level, anchor) for anchor in anchors[level]]
            wanted += [
                _evened(self.patch(level + 1, each), self._refined)
                for each in found.get(level + 1, ())
            ]
            found[level] = self._joined(self.grids[level], wanted)
        return found

    def faces(self, level: int, box: Span) -> Faces:
        """The grid's own faces where a box ends on them, and otherwise "coarse"."""
        grid, faces = self.grids[level], []
        symmetric = box.begin[1] + box.end[1] == grid.shape[1]
        for (begin, end), cells, (low, high) in zip(
            box.limits, grid.shape, grid.boundary, strict=True
        ):
            whole = end - begin == cells and low == "periodic"
            at_low = begin == 0 and (low == "reflecting" or (low == "rotating" and symmetric))
            at_high = end == cells and high == "reflecting"
            faces.append(
                (low if whole or at_low else "coarse", high if whole or at_high else "coarse")
            )
        return tuple(faces)

    def stored(self, level: int, box: Span) -> Span:
        """A box with its driven cells."""
        return Span.of(
            (begin - DRIVEN_CELLS * (low == "coarse"), end + DRIVEN_CELLS * (high == "coarse"))
            for (begin, end), (low, high) in zip(box.limits, self.faces(level, box), strict=True)
        )

    def beneath(self, cells: Span) -> Span:
        """The coarser cells that interpolation to these ones reads."""
        return Span.of(
            (begin // 2 - self._reach, (end + 1) // 2 + self._reach) if refined else (0, 1)
            for (begin, end), refined in zip(cells.limits, self._refined, strict=True)
        )

    def patch(self, level: int, box: Span) -> Span:
        return self.beneath(self.stored(level, box))

    def covered(self, cells: Span) -> Span:
        """The coarser cells whose first halves are among these."""
        return Span.of(
            ((begin + 1) // 2, (end + 1) // 2) if refined else (0, 1)
            for (begin, end), refined in zip(cells.limits, self._refined, strict=True)
        )

    def restricted(self, level: int, box: Span) -> Span:
        """The cells of a box that the coarser level takes. Their stencils stay on its cells."""
        inset = 2 * math.ceil((self._restriction_reach - 1 - DRIVEN_CELLS) / 2)
        return Span.of(
            (begin + inset * (low == "coarse"), end - inset * (high == "coarse"))
            for (begin, end), (low, high) in zip(box.limits, self.faces(level, box), strict=True)
        )

    def fits(self, level: int, box: Span, parents: Sequence[Span]) -> bool:
        """Whether the coarser level's boxes hold all that this one needs."""
        patch = self.patch(level, box)
        images = (each(parent) for parent in parents for each in symmetries(self.grids[level - 1]))
        pieces = (patch.common(image) for image in images)
        held = sum(math.prod(piece.shape) for piece in pieces if not piece.is_empty)
        return held == math.prod(patch.shape)

    @property
    def interior(self) -> Span:
        """The cells of level 0 that obey the field equations."""
        grid = self.grids[0]
        return Span.of(
            (
                RADIATIVE_CELLS * (low == "radiative"),
                cells - RADIATIVE_CELLS * (high == "radiative"),
            )
            for cells, (low, high) in zip(grid.shape, grid.boundary, strict=True)
        )

    def require_inside(self, boxes: Sequence[Span]) -> None:
        """Refuses boxes of level 1 that the grid cannot hold."""
        grid = self.grids[0]
        for box in boxes:
            if self.fits(1, box, [self.interior]):
                continue
            patch = self.patch(1, box)
            beyond = np.subtract(
                [self.interior.begin, patch.end], [patch.begin, self.interior.end]
            ).T
            beyond *= np.equal(grid.boundary, "radiative")
            axis, side = np.unravel_index(beyond.argmax(), beyond.shape)
            cells = max(1, int(beyond.max()))
            smaller = self.radii[0] - cells * grid.spacing
            possible = smaller >= self._least_radius(1)
            raise ValueError(
                f"the widest refined box, of radius {self.radii[0]:g}, is too near the face "
                f"{AXES[axis]}{'-+'[side]}. Add {cells} cell{'s' * (cells > 1)} to the grid there"
                f"{f', or make that radius {smaller:g}' * possible}."
            )

    def _least_radius(self, level: int) -> float:
        spacing, least = self.grids[level].spacing, 0.0
        if level < len(self.radii):
            least = self.radii[level] + (self._reach + DRIVEN_CELLS // 2) * spacing
        return max(least, _FEWEST_CELLS * spacing)

    def _require_nesting(self) -> None:
        for level in range(len(self.radii), 0, -1):
            radius, least = self.radii[level - 1], self._least_radius(level)
            spacing = self.grids[level].spacing
            if radius >= least * (1 - _TYPED_ERROR):
                continue
            small = least == _FEWEST_CELLS * spacing
            cause = "for its stencils" if small else f"to hold the next, {self.radii[level]:g}"
            raise ValueError(
                f"the radius {radius:g} of level {level}, whose cells are {spacing:g} wide, is too "
                f"small {cause}. Make it at least {least:.6g}, or make the grid's spacing smaller."
            )

    def _cube(self, level: int, anchor: Array) -> Span:
        """Its faces are the nearest ones of coarser cells. A tie goes outwards, for symmetry."""
        half = min(self.radii[level - 1] / self.grids[level].spacing, 2.0**40) + 1 + _ROUND_OFF
        return Span.of(
            (2 * math.ceil((x - half) / 2), 2 * math.floor((x + half) / 2)) if refined else (0, 1)
            for x, refined in zip(anchor, self._refined, strict=True)
        )

    def _joined(self, grid: Grid, wanted: Sequence[Span]) -> list[Span]:
        """Boxes that touch, themselves or through an image, become the least box round both."""
        moves = symmetries(grid, mirrors=False)
        boxes: list[Span] = []
        waiting = [_settled(grid, box) for box in wanted]
        while waiting:
            box = waiting.pop()
            for other, move in itertools.product(boxes, moves):
                if box.touches(move(other)):
                    boxes.remove(other)
                    waiting.append(_settled(grid, box.hull(move(other))))
                    break
            else:
                boxes.append(box)
        return sorted(boxes)


def moved(anchors: Array, positions: Array) -> Array:
    """Where a level's cubes should be centred, now that their punctures are at `positions`."""
    stray = positions - anchors
    due = np.abs(stray).max(axis=1, keepdims=True) > STRAY_CELLS
    return np.where(due, snapped(positions + np.clip(stray, -STRAY_CELLS, STRAY_CELLS)), anchors)


def snapped(positions: Array) -> Array:
    """The nearest corners of coarser cells. Cubes centred on those keep their shape."""
    # Round-off must not break a tie, or a puncture and its image would get different boxes.
    return 2 * np.round(np.round(positions / 2, 7))


def _evened(span: Span, refined: Sequence[bool]) -> Span:
    return Span.of(
        (begin - begin % 2, end + end % 2) if halved else (begin, end)
        for (begin, end), halved in zip(span.limits, refined, strict=True)
    )


def _settled(grid: Grid, box: Span) -> Span:
    """The image of a box that lies most in the grid, cut where it meets another image."""
    box = Span.of(map(_settled_along, box.limits, grid.shape, grid.boundary))
    if (turn := half_turn(grid)) is None:
        return box
    if box.touches(turn(box)):
        both = box.hull(turn(box))
        return Span((0, *both.begin[1:]), both.end)
    return max(box, turn(box), key=lambda each: [sum(limits) for limits in each.limits])


def _settled_along(limits: tuple[int, int], cells: int, faces: tuple[str, str]) -> tuple[int, int]:
    begin, end = limits
    if faces[0] == "periodic":
        laps = (begin + end) // 2 // cells * cells
        return (0, cells) if end - begin >= cells else (begin - laps, end - laps)
    if faces[0] == "reflecting" and begin <= 0:
        begin, end = max(0, -end), max(end, -begin)
    if faces[1] == "reflecting" and end >= cells:
        begin, end = min(begin, 2 * cells - end), min(cells, 2 * cells - begin)
    return max(begin, 0) if faces[0] == "reflecting" else begin, end
