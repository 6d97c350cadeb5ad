"""Modes of Ψ4 in the files of the Einstein Toolkit's Multipole thorn, which lbnr also writes.

They are text files named like mp_Psi4_l2_m2_r70.00.asc, or datasets named like l2_m2_r70.00 in
mp_Psi4.h5. Each row is a time, a real part and an imaginary part. Unless it is given a name,
Multipole calls Ψ4 after the variable that holds its real part, Psi4r.
"""

import bisect
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._formats import run_layout, safe_hdf5, tables
from lbnr.errors import warn_caller

Mode = tuple[int, int]

_MODE = r"l(\d{1,4})_m(-?\d{1,4})_r(\d+(?:\.\d*)?)"
_TEXT = re.compile(rf"mp_psi4r?_{_MODE}\.(?:asc|tsv)", re.IGNORECASE)
_HDF5 = re.compile(r"mp_psi4r?\.h5", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A text file, or a dataset in an HDF5 file."""

    path: Path
    dataset: str | None = None

    def rows(self) -> Array:
        if self.dataset is None:
            rows = self._text()
        else:
            try:
                with safe_hdf5.reading(self.path) as file:
                    rows = np.asarray(file[self.dataset], np.float64)
            except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
                raise ValueError(f"{self.path} has no readable {self.dataset}: {error}") from None
        if not rows.size:
            return np.empty((0, 3))
        if rows.ndim != 2 or rows.shape[1] != 3:
            raise ValueError(f"{self} must have rows of a time, a real and an imaginary part")
        rows = self._without(rows, ~np.isfinite(rows).all(axis=1), "NaN or infinity")
        return self._without(rows, _strays(rows[:, 0]), "a stray time")

    def __str__(self) -> str:
        return f"{self.dataset} in {self.path}" if self.dataset else str(self.path)

    def _text(self) -> Array:
        lines, rest = tables.split_lines(self.path)
        if len(rest.partition("#")[0].split()) >= 3:
            warn_caller(
                f"the last row of {self} is left out, because it has no line end and so may have "
                "been cut short. If it is whole, end the line."
            )
        return tables.parsed(self.path, lines)

    def _without(self, rows: Array, wrong: Any, fault: str) -> Array:
        if wrong.any():
            warn_caller(
                f"{self} has {fault} in {wrong.sum()} of its {len(rows)} rows, first at t = "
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


def find(place: Path) -> dict[float, dict[Mode, list[Source]]]:
    """By radius and mode, the earliest restart first. `place` is a run, a folder or one file."""
    if not place.exists():
        raise ValueError(f"there is no run directory {place}")
    spheres: dict[float, dict[Mode, list[Source]]] = {}
    for path in _files(place):
        for match, source in _sources(path):
            degree, order = int(match[1]), int(match[2])
            # Multipole also writes the degrees 0 and 1, which spin weight −2 does not have.
            if degree >= max(2, abs(order)):
                modes = spheres.setdefault(float(match[3]), {})
                modes.setdefault((degree, order), []).append(source)
    return dict(sorted(spheres.items()))


def _files(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place]
    if segments := run_layout.segments(place).values():
        return [path for each in segments for path in _matching(each, "*") + _matching(each, "*/*")]
    if paths := _matching(place, "*"):
        return paths
    paths = _matching(place, "*/*")
    if len(folders := sorted({path.parent.name for path in paths})) > 1:
        raise ValueError(f"{place} has Ψ4 files in both {folders[0]} and {folders[1]}: choose one")
    return paths


def _matching(folder: Path, pattern: str) -> list[Path]:
    paths = {path.with_name(path.name.lower()): path for path in folder.glob(pattern)}
    found = []
    for lower, path in paths.items():
        if not (_TEXT.fullmatch(path.name) or _HDF5.fullmatch(path.name)):
            continue
        if "psi4r" in lower.name:
            named, imaginary = (lower.name.replace("psi4r", each) for each in ("psi4", "psi4i"))
            if lower.with_name(named) in paths:
                continue
            if lower.with_name(imaginary) in paths:
                raise ValueError(
                    f"{path} holds only the real part of Ψ4, since Psi4i has files of its own. "
                    "Multipole must be given both at once, with its option cmplx."
                )
        found.append(path)
    return sorted(found)


def _sources(path: Path) -> Iterator[tuple[re.Match[str], Source]]:
    if match := _TEXT.fullmatch(path.name):
        yield match, Source(path)
    elif _HDF5.fullmatch(path.name):
        try:
            with safe_hdf5.reading(path) as file:
                names = safe_hdf5.names(file)
        except (OSError, RuntimeError, KeyError) as error:
            raise ValueError(f"{path} is not a whole HDF5 file: {error}") from None
        yield from ((m, Source(path, name)) for name in names if (m := re.fullmatch(_MODE, name)))


def slack(times: Array) -> float:
    """How far apart two spellings of the same time may be."""
    steps = np.abs(np.diff(times))
    return 1e-3 * float(np.median(steps[steps > 0])) if steps.any() else 1e-9


def joined(parts: Iterable[Array]) -> Array:
    """One series in order of time. Where restarts overlap, also within a file, the later holds."""
    rows = np.vstack(list(parts))
    every, close = rows[:, 0].tolist(), slack(rows[:, 0])
    breaks = (np.flatnonzero(np.diff(rows[:, 0]) <= close) + 1).tolist()
    if not breaks:
        return rows
    kept: list[int] = []
    for start, stop in zip([0, *breaks], [*breaks, len(rows)], strict=True):
        first = bisect.bisect_left(kept, every[start] - close, key=every.__getitem__)
        last = bisect.bisect_right(kept, every[stop - 1] + close, key=every.__getitem__)
        kept[first:last] = range(start, stop)
    return rows[kept]


def read(sphere: dict[Mode, list[Source]]) -> tuple[dict[Mode, Array], Sequence[Mode]]:
    """The rows of each mode that has any, and the modes that the latest restart writes."""
    found = {mode: joined(each.rows() for each in sources) for mode, sources in sphere.items()}
    latest = max(sources[-1].path.parent for sources in sphere.values())
    current = [mode for mode, sources in sphere.items() if sources[-1].path.parent == latest]
    return {mode: rows for mode, rows in sorted(found.items()) if len(rows)}, current
