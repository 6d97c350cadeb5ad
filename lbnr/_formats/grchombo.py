"""GRChombo's tables of r Ψ4, whose sign is lbnr's.

Weyl4_mode_2-1.dat, which earlier versions call Weyl_integral_2-1.dat, holds the mode (2, −1). Each
row is a time, and then a real and an imaginary part for each sphere. The second line of the header
gives the radius of each of those columns.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lbnr._checks import Array
from lbnr._formats import mode_tables
from lbnr._formats.mode_tables import Converted, Entry

NAME = re.compile(r"(?:Weyl4_mode|Weyl_integral)_(?P<l>1\d|[2-9])(?P<m>-?\d{1,2})\.dat")


def entries(paths: Sequence[Path]) -> Iterator[Entry]:
    earlier: dict[str, list[float]] = {}
    for path in paths:
        if name := NAME.fullmatch(path.name):
            # Only the first step writes a header, so a restart in a new folder has none.
            columns = mode_tables.radii_in_header(path) or earlier.get(path.name)
            if not columns or columns[::2] != columns[1::2]:
                raise ValueError(
                    f"{path} does not give the radii of its spheres. GRChombo's second line is "
                    'like "# r = 50 50 100 100", and the file of a restart may lack it.'
                )
            earlier[path.name] = columns
            radii = columns[::2]
            for index, radius in enumerate(radii):
                rows = functools.partial(_rows, path, radii, index)
                yield radius, (int(name["l"]), int(name["m"])), Converted(path, rows)


def _rows(path: Path, radii: Sequence[float], index: int) -> Array:
    layout = f"a time, and a real and an imaginary part for each of the radii {radii}"
    table = mode_tables.sound(mode_tables.text(path), path, 1 + 2 * len(radii), layout)
    return table[:, [0, 1 + 2 * index, 2 + 2 * index]] / [1, radii[index], radii[index]]
