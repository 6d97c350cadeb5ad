"""Warns of data that fall between a grid's cells."""

from lbnr import _geometry
from lbnr.errors import warn_caller
from lbnr.grid import Grid, finest_spacing


def warn_if_narrow(spacetime: object, width: float, grid: Grid) -> None:
    """`width` is that of a pulse, or half of a wavelength."""
    spacing = finest_spacing(_geometry.base(grid))
    if width < spacing and not any(_geometry.start(grid)):
        warn_caller(
            f"{type(spacetime).__name__} varies over a length of {width:.3g}, which cells "
            f"{spacing:.3g} wide cannot hold. Give both in the same units, with a spacing of "
            f"about {width / 8:.2g} or less."
        )
