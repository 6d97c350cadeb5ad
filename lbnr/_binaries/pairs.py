"""Which binary a run is of, and at what resolution."""

import numpy as np

from lbnr._runs.reader import RunReader
from lbnr.grid import Grid
from lbnr.spacetimes import BowenYork, BrillLindquist
from lbnr.spacetimes._motion import is_binary
from lbnr.spacetimes.bowen_york import SolvedPunctures

# Of the total mass. It allows for round-off, and for data that were typed with ten digits.
_SAME = 1e-8


def pair_of(run: RunReader) -> SolvedPunctures:
    spacetime = run.spacetime
    if isinstance(spacetime, BrillLindquist) and len(spacetime.holes) == 2:
        return BowenYork(spacetime.masses, spacetime.positions)  # These are the same data.
    if not is_binary(spacetime):
        kind = "none of lbnr's own" if spacetime is None else type(spacetime).__name__
        raise ValueError(
            f"{run.directory} is not the run of two black holes: its spacetime is {kind}, "
            "and not a Binary or a BowenYork pair"
        )
    return spacetime


def difference(ours: SolvedPunctures, theirs: SolvedPunctures) -> str | None:
    """The first way in which two pairs differ, in words."""
    mass = sum(ours.rough_masses)
    scales = {"masses": mass, "positions": mass, "momenta": mass, "spins S": mass**2}
    for (name, scale), one, other in zip(scales.items(), _parts(ours), _parts(theirs), strict=True):
        if np.abs(one - other).max() > _SAME * scale:
            return f"the {name} are {_shown(one)} in one and {_shown(other)} in the other"
    if _are_bare(ours) != _are_bare(theirs):
        return "the masses are bare ones in only one"
    return None


def resolution(pair: SolvedPunctures, grid: Grid) -> float:
    """The number of the finest cells to the lighter hole's mass."""
    levels = len(grid.refinement.radii) if grid.refinement else 0
    return round(min(pair.rough_masses) * 2**levels / grid.spacing, 9)


def _parts(pair: SolvedPunctures) -> list[np.ndarray]:
    return [np.array(each, float) for each in zip(*pair.holes, strict=True)]


def _are_bare(pair: SolvedPunctures) -> bool:
    return isinstance(pair, BowenYork) and pair.mass_kind == "bare"


def _shown(values: np.ndarray) -> str:
    return str((values.round(9) + 0.0).tolist())
