"""BAM's tables of r Ψ4, in its folder Invariants.

Rpsi4mode2m1_r3.l1 holds the mode (2, −1) on the third sphere, as refinement level 1 measured it.
The header gives the radius, and each row a time, a real and an imaginary part. BAM's Ψ4 is
+∂²h/∂t², which is minus lbnr's.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lbnr._checks import Array
from lbnr._formats import mode_tables
from lbnr._formats.mode_tables import Converted, Entry

NAME = re.compile(
    r"Rpsi4mode(?P<l>1\d|[2-9])(?P<m>m?\d{1,2})_r(?P<sphere>\d{1,4})\.l(?P<level>\d{1,4})"
)


def entries(paths: Sequence[Path]) -> Iterator[Entry]:
    names = {path: match for path in paths if (match := NAME.fullmatch(path.name))}
    for sphere in {name["sphere"] for name in names.values()}:
        own = {path: name for path, name in names.items() if name["sphere"] == sphere}
        radius, finest = _radius(list(own)), max(int(name["level"]) for name in own.values())
        for path, name in own.items():
            if int(name["level"]) == finest:
                degree, order = int(name["l"]), int(name["m"].replace("m", "-"))
                twin = path.with_name(path.name.replace(f"{degree}m", str(degree), 1))
                original = twin if degree % 2 and order < 0 and twin.is_file() else None
                rows = functools.partial(_rows, path, radius, original)
                yield radius, (degree, order), Converted(path, rows)


def _radius(paths: Sequence[Path]) -> float:
    """Only the files that were begun at t = 0 have a header."""
    radii = sorted({radius for path in paths for radius in mode_tables.radii_in_header(path)})
    if not radii:
        raise ValueError(
            f"{paths[0]} does not give its sphere's radius. BAM's first line is like "
            '" Rpsi4: r = 100 ", and the file of a restart lacks it.'
        )
    if len(radii) > 1:
        raise ValueError(f"{paths[0]} and the other files of its sphere have the radii {radii}")
    return radii[0]


def _rows(path: Path, radius: float, original: Path | None) -> Array:
    """With a mirror in z, BAM writes −m as the conjugate of m, without the factor (−1)^l."""
    rows, sign = _table(path), -1
    if original is not None:
        conjugate = _table(original) * [1, 1, -1]
        shared = min(len(rows), len(conjugate))
        if shared and np.array_equal(rows[:shared], conjugate[:shared]):
            sign = 1
    return rows * [1, sign / radius, sign / radius]


def _table(path: Path) -> Array:
    layout = "a time, a real and an imaginary part"
    return mode_tables.sound(mode_tables.text(path), path, 3, layout)
