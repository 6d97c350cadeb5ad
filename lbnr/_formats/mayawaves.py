"""Ψ4 in the HDF5 file into which mayawaves gathers a run of MAYA or of the Einstein Toolkit.

The group radiative/psi4/radius=75.00 has the dataset time, and the datasets real and imaginary in
each group like modes/l=2/m=-1. They are Multipole's numbers, unchanged.
"""

import functools
import re
from pathlib import Path

import h5py
import numpy as np

from lbnr._checks import Array
from lbnr._formats import mode_tables, safe_hdf5
from lbnr._formats.mode_tables import Converted, Entry

GROUP = "radiative/psi4"
_MODE = re.compile(r"(radius=(\d+(?:\.\d*)?))/modes/l=(\d{1,4})/m=(-?\d{1,4})")


def entries(path: Path, file: h5py.File) -> list[Entry]:
    names: list[str] = []
    if isinstance(group := file.get(GROUP), h5py.Group):
        group.visit(names.append)
    found: list[Entry] = []
    for name in filter(None, map(_MODE.fullmatch, names)):
        rows = functools.partial(_rows, path, name[1], name[0])
        found.append((float(name[2]), (int(name[3]), int(name[4])), Converted(path, rows)))
    return found


def _rows(path: Path, sphere: str, mode: str) -> Array:
    try:
        with safe_hdf5.reading(path) as file:
            names = f"{sphere}/time", f"{mode}/real", f"{mode}/imaginary"
            rows = np.column_stack([np.asarray(file[GROUP][name], np.float64) for name in names])
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} has no readable {mode}: {error}") from None
    return mode_tables.sound(rows, f"{mode} in {path}", 3, "a time, a real and an imaginary part")
