"""What all codes' tables of Ψ4 have in common: where they lie, and how they are damaged."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lbnr._checks import Array
from lbnr._formats import run_layout, tables
from lbnr.errors import warn_caller

Mode = tuple[int, int]

# BAM starts its comments with a quotation mark.
_COMMENTS = "#", '"'
_RADIUS = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")


class Series(Protocol):
    """One mode on one sphere, in one file."""

    @property
    def path(self) -> Path: ...

    def rows(self) -> Array:
        """Each is a time, and the real and imaginary parts of Ψ4 as lbnr defines it."""


@dataclass(frozen=True)
class Converted:
    """A series that a function reads, and puts in lbnr's conventions."""

    path: Path
    rows: Callable[[], Array]


# A sphere's radius, a mode, and where to read it.
Entry = tuple[float, Mode, Series]


def files(place: Path, matching: Callable[[Path, str], list[Path]]) -> list[Path]:
    """Those of a run or a folder, the earliest restart first.

    `matching(folder, pattern)` gives one code's files among those that fit a glob pattern.
    """
    if segments := run_layout.segments(place).values():
        return [path for each in segments for path in matching(each, "*") + matching(each, "*/*")]
    if paths := matching(place, "*"):
        return paths
    paths = matching(place, "*/*")
    if len(folders := sorted({path.parent.name for path in paths})) > 1:
        raise ValueError(f"{place} has Ψ4 files in both {folders[0]} and {folders[1]}: choose one")
    return paths


def header(path: Path) -> list[str]:
    """The comments with which a table starts."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        lines = filter(None, map(str.strip, file))
        return list(itertools.takewhile(lambda line: line.startswith(_COMMENTS), lines))


def radii_in_header(path: Path) -> list[float]:
    """The numbers that follow "r =". A restart's file may have none."""
    for line in header(path):
        if match := re.search(r"\br\s*=(.*)", line):
            radii = [float(number) for number in _RADIUS.findall(match[1])]
            if not radii or not all(0 < radius < np.inf for radius in radii):
                raise ValueError(f"{path} has no positive radius in its header {line[:200]!r}")
            return radii
    return []


def text(path: Path) -> Array:
    """The whole rows of a table."""
    lines, rest = tables.split_lines(path)
    if not rest.lstrip().startswith(_COMMENTS) and len(rest.partition("#")[0].split()) >= 3:
        warn_caller(
            f"the last row of {path} is left out, because it has no line end and so may have "
            "been cut short. If it is whole, end the line."
        )
    return tables.parsed(path, [line for line in lines if not line.lstrip().startswith(_COMMENTS)])


def sound(rows: Array, name: object, columns: int, layout: str) -> Array:
    """The rows that can be trusted, of a table whose first column is the time."""
    if not rows.size:
        return np.empty((0, columns))
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise ValueError(f"{name} must have rows of {layout}")
    rows = _without(rows, ~np.isfinite(rows).all(axis=1), name, "NaN or infinity")
    return _without(rows, _strays(rows[:, 0]), name, "a stray time")


def _without(rows: Array, wrong: Any, name: object, fault: str) -> Array:
    if wrong.any():
        warn_caller(
            f"{name} has {fault} in {wrong.sum()} of its {len(rows)} rows, first at t = "
            f"{rows[wrong.argmax(), 0]:g}. Those are left out."
        )
    return rows[~wrong]


def _strays(times: Array) -> np.ndarray:
    """The lone times that are far from their place. After a restart the next rows follow on."""
    steps = np.diff(times)
    if len(times) < 4 or not (steps > 0).any():
        return np.zeros(len(times), bool)
    margin = 2 * np.median(steps[steps > 0])
    # An end may be as far from its neighbour as all the other rows span.
    span = np.ptp(times[1:-1]) + margin
    before, after = np.r_[times[1] - span, times[:-1]], np.r_[times[1:], times[-2] + span]
    return (before < after) & ((times < before - margin) | (times > after + margin))
