"""The motion of two black holes, from the tables of a run's diagnostics."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lbnr._checks import Array
from lbnr.diagnostics import _finder, _tracker
from lbnr.diagnostics._horizon import SPIN_COLUMNS
from lbnr.observers import Diagnostic

# The rows of a table by its name, and none if there is no such table.
Tables = Callable[[str], Array]


@dataclass(frozen=True, eq=False)
class Hole:
    """A horizon's history. `masses` are Christodoulou's; vectors are shaped (time, 3)."""

    times: Array
    positions: Array
    masses: Array
    angular_momenta: Array

    @property
    def spins(self) -> Array:
        return self.angular_momenta / self.masses[:, None] ** 2


def tables_of(diagnostics: Iterable[Diagnostic]) -> Tables:
    tables = {name: rows for each in diagnostics for name, rows in each.tables.items()}
    return lambda name: np.array(tables[name], float) if tables.get(name) else np.empty((0, 0))


def hole(tables: Tables, number: int) -> Hole | None:
    """None if that horizon was never found, or its spin was never measured."""
    shapes, spins = tables(f"BH_diagnostics.ah{number}.gp"), tables(f"{_finder.SPINS}{number}..asc")
    if not len(shapes) or not len(spins):
        return None
    times, ours, theirs = np.intersect1d(shapes[:, 1], spins[:, 1], return_indices=True)
    mass, spin = (2 + SPIN_COLUMNS.index(name) for name in ("mass", "coordspinx"))
    return Hole(times, shapes[ours, 2:5], spins[theirs, mass], spins[theirs, spin : spin + 3])


def tracks(tables: Tables) -> tuple[Array, Array] | None:
    """Times, and positions shaped (2, time, 3): of the punctures, or else of their horizons."""
    rows = tables(_tracker.TABLE)
    if rows.shape[1] == 8:
        return rows[:, 1], rows[:, 2:].reshape(-1, 2, 3).swapaxes(0, 1)
    first, second = (tables(f"BH_diagnostics.ah{number}.gp") for number in (1, 2))
    if not is_pair(tables) or not len(first) or not len(second):
        return None
    times, ours, theirs = np.intersect1d(first[:, 1], second[:, 1], return_indices=True)
    return (times, np.array([first[ours, 2:5], second[theirs, 2:5]])) if len(times) else None


def is_pair(tables: Tables) -> bool:
    """Whether horizons were sought round two holes, so that the third is the common one."""
    return tables(_finder.SEARCHES).shape[1] == 5


def merger_time(tables: Tables) -> float | None:
    """When a common horizon was first found."""
    common = tables("BH_diagnostics.ah3.gp")
    return float(common[0, 1]) if len(common) and is_pair(tables) else None


def phase(positions: Array) -> Array:
    """The angle through which the line between the holes has turned, in whatever plane."""
    line = positions[0] - positions[1]
    sines = np.linalg.norm(np.cross(line[:-1], line[1:]), axis=1)
    return np.r_[0, np.arctan2(sines, (line[:-1] * line[1:]).sum(axis=1)).cumsum()]


def separation(positions: Array) -> Array:
    return np.linalg.norm(positions[0] - positions[1], axis=1)
