"""Modes of Ψ4 in the files of the Einstein Toolkit's Multipole thorn, which lbnr also writes.

They are text files named like mp_Psi4_l2_m2_r70.00.asc, or datasets named like l2_m2_r70.00 in
mp_Psi4.h5. Each row is a time, a real part and an imaginary part.
"""

import bisect
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lbnr._checks import Array
from lbnr._formats import run_layout, safe_hdf5, tables

Mode = tuple[int, int]

_MODE = r"l(\d{1,4})_m(-?\d{1,4})_r(\d+(?:\.\d*)?)"
_TEXT = re.compile(rf"mp_psi4_{_MODE}\.(?:asc|tsv)", re.IGNORECASE)
_HDF5 = re.compile(r"mp_psi4\.h5", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A text file, or a dataset in an HDF5 file."""

    path: Path
    dataset: str | None = None

    def rows(self) -> Array:
        if self.dataset is None:
            rows = tables.read_table(self.path)
        else:
            try:
                with safe_hdf5.reading(self.path) as file:
                    rows = np.asarray(file[self.dataset], np.float64)
            except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
                raise ValueError(f"{self.path} has no readable {self.dataset}: {error}") from None
        if not rows.size:
            return np.empty((0, 3))
        if rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows[:, 0]).all():
            raise ValueError(f"{self.path} must have rows of a time, a real and an imaginary part")
        return rows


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
    paths = folder.glob(pattern)
    return sorted(p for p in paths if _TEXT.fullmatch(p.name) or _HDF5.fullmatch(p.name))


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
