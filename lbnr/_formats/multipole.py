"""Modes of Ψ4 in the files of the Einstein Toolkit's Multipole thorn, which lbnr also writes.

They are text files named like mp_Psi4_l2_m2_r70.00.asc, or datasets named like l2_m2_r70.00 in
mp_Psi4.h5. Each row is a time, a real part and an imaginary part. Unless it is given a name,
Multipole calls Ψ4 after the variable that holds one of its parts, Psi4r or Psi4i.

MAYA shares the Toolkit's Ψ4 and this layout. Its names may also hold the thorn that computes Ψ4,
as in Ylm_WEYLSCAL4::Psi4r_l2_m2_r75.00.asc and mp_WeylScal4::Psi4i_l2_m2_r75.00.asc.
"""

import bisect
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lbnr._checks import Array
from lbnr._formats import mode_tables, safe_hdf5
from lbnr._formats.mode_tables import Entry, Mode, Series

Sphere = dict[Mode, list[Series]]

_MODE = r"l(\d{1,4})_m(-?\d{1,4})_r(\d+(?:\.\d*)?)"
_TEXT = re.compile(rf"(?:mp_|(?:mp|ylm)_weylscal4::)psi4[ri]?_{_MODE}\.(?:asc|tsv)", re.IGNORECASE)
_HDF5 = re.compile(r"mp_psi4[ri]?\.h5", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A text file, or a dataset in an HDF5 file."""

    path: Path
    dataset: str | None = None

    def rows(self) -> Array:
        if self.dataset is None:
            rows = mode_tables.text(self.path)
        else:
            try:
                with safe_hdf5.reading(self.path) as file:
                    rows = np.asarray(file[self.dataset], np.float64)
            except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
                raise ValueError(f"{self.path} has no readable {self.dataset}: {error}") from None
        return mode_tables.sound(rows, self, 3, "a time, a real and an imaginary part")

    def __str__(self) -> str:
        return f"{self.dataset} in {self.path}" if self.dataset else str(self.path)


def find(place: Path) -> dict[float, Sphere]:
    """By radius and mode, the earliest restart first. `place` is a run, a folder or one file."""
    if not place.exists():
        raise ValueError(f"there is no run directory {place}")
    paths = mode_tables.files(place, _matching) if place.is_dir() else [place]
    return by_sphere(
        (float(match[3]), (int(match[1]), int(match[2])), source)
        for path in paths
        for match, source in _sources(path)
    )


def by_sphere(entries: Iterable[Entry]) -> dict[float, Sphere]:
    spheres: dict[float, Sphere] = {}
    for radius, (degree, order), series in entries:
        # Multipole also writes the degrees 0 and 1, which spin weight −2 does not have.
        if degree >= max(2, abs(order)):
            spheres.setdefault(radius, {}).setdefault((degree, order), []).append(series)
    return dict(sorted(spheres.items()))


def _matching(folder: Path, pattern: str) -> list[Path]:
    paths = {path.with_name(path.name.lower()): path for path in folder.glob(pattern)}
    found = []
    for lower, path in paths.items():
        if not (_TEXT.fullmatch(path.name) or _HDF5.fullmatch(path.name)):
            continue
        named, real, imaginary = (
            lower.with_name(re.sub("psi4[ri]?", each, lower.name))
            for each in ("psi4", "psi4r", "psi4i")
        )
        if lower != named and named in paths:
            continue
        if lower != named and real in paths and imaginary in paths:
            raise ValueError(
                f"{paths[real]} holds only the real part of Ψ4, since Psi4i has files of its own. "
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


def read(sphere: Sphere) -> tuple[dict[Mode, Array], Sequence[Mode]]:
    """The rows of each mode that has any, and the modes that the latest restart writes."""
    found = {mode: joined(each.rows() for each in sources) for mode, sources in sphere.items()}
    latest = max(sources[-1].path.parent for sources in sphere.values())
    current = [mode for mode, sources in sphere.items() if sources[-1].path.parent == latest]
    return {mode: rows for mode, rows in sorted(found.items()) if len(rows)}, current
