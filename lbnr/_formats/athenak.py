"""AthenaK's tables of r Ψ4, in its folder waveforms.

rpsi4_real_0100.txt and rpsi4_imag_0100.txt hold the two parts of every mode at r = 100. The header
numbers and names the columns: "1:time", then "2:2-2" for the mode (2, −2), and so on. A version
that adds a column "areal_radius" multiplies Ψ4 by that instead of r. AthenaK's Ψ4 is +∂²h/∂t²,
which is minus lbnr's.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lbnr._checks import Array
from lbnr._formats import mode_tables, multipole
from lbnr._formats.mode_tables import Converted, Entry
from lbnr.errors import warn_caller

NAME = re.compile(r"rpsi4_(?:real|imag)_(?P<radius>0*[1-9]\d*(?:\.\d+)?|0*\.\d*[1-9])\.txt")
_MODE = re.compile(r"(1\d|[2-9])(-?\d{1,2})")
_AREAL = "areal_radius"


def entries(paths: Sequence[Path]) -> Iterator[Entry]:
    names = ((path, NAME.fullmatch(path.name)) for path in paths)
    for folder, radius in dict.fromkeys((p.parent, name["radius"]) for p, name in names if name):
        parts = _Parts(*(folder / f"rpsi4_{part}_{radius}.txt" for part in ("real", "imag")))
        for column, label in enumerate(parts.labels):
            if mode := _MODE.fullmatch(label):
                rows = functools.partial(parts.rows, column, float(radius))
                yield float(radius), (int(mode[1]), int(mode[2])), Converted(parts.real, rows)


class _Parts:
    """The two files of a sphere, which are read once for all their modes."""

    def __init__(self, real: Path, imaginary: Path) -> None:
        self.real, self.imaginary = real, imaginary
        for path in (real, imaginary):
            if not path.is_file():
                raise ValueError(f"{path} is missing, and AthenaK's Ψ4 needs both of its parts")
        self.labels = _labels(real)
        if _labels(imaginary) != self.labels:
            raise ValueError(f"{real} and {imaginary.name} do not have the same columns")

    def rows(self, column: int, radius: float) -> Array:
        real, imaginary = self._tables
        scale = real[:, self.labels.index(_AREAL)] if _AREAL in self.labels else radius
        return np.c_[real[:, 0], -real[:, column] / scale, -imaginary[:, column] / scale]

    @functools.cached_property
    def _tables(self) -> tuple[Array, Array]:
        """At the times that both have."""
        count = len(self.labels)
        layout = f"{count} numbers, as its header says"
        real, imaginary = (
            multipole.joined([mode_tables.sound(mode_tables.text(path), path, count, layout)])
            for path in (self.real, self.imaginary)
        )
        times, ours, theirs = np.intersect1d(real[:, 0], imaginary[:, 0], return_indices=True)
        # A run that is still writing may have one more row in one file.
        if max(len(real), len(imaginary)) > len(times) + 1:
            warn_caller(
                f"{self.real} has {len(real)} rows and {self.imaginary.name} has "
                f"{len(imaginary)}. Only the {len(times)} times that they share are kept."
            )
        return real[ours], imaginary[theirs]


def _labels(path: Path) -> list[str]:
    words = "".join(mode_tables.header(path)[:1]).lstrip("#").split()
    labels = [word.partition(":")[2] for word in words]
    modes = [label for label in labels[1:] if label != _AREAL]
    if labels[:1] != ["time"] or not modes or not all(map(_MODE.fullmatch, modes)):
        raise ValueError(
            f'{path} does not name its columns as AthenaK does, like "# 1:time 2:2-2 3:2-1"'
        )
    return labels
