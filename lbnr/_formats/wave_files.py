"""Tells whose waves a folder or a file holds."""

import functools
import re
from pathlib import Path

import h5py

from lbnr._formats import (
    athenak,
    bam,
    grchombo,
    ligo_virgo,
    mayawaves,
    mode_tables,
    multipole,
    run_layout,
    safe_hdf5,
)
from lbnr._formats.ligo_virgo import Strain
from lbnr._formats.multipole import Sphere

_CODES = {"BAM": bam, "GRChombo": grchombo, "AthenaK": athenak}
_KNOWN = (
    "lbnr reads tables named like mp_Psi4_l2_m2_r70.00.asc or mp_Psi4.h5 (its own and the Einstein "
    "Toolkit's), Ylm_WEYLSCAL4::Psi4r_l2_m2_r75.00.asc (MAYA), Rpsi4mode22_r1.l0 (BAM), "
    "Weyl4_mode_22.dat (GRChombo) and rpsi4_real_0100.txt (AthenaK). For a LIGO–Virgo file or one "
    "of mayawaves, give the file itself."
)


def find(place: Path) -> dict[float, Sphere] | Strain:
    """The tables of Ψ4 by radius, or the strain of a LIGO–Virgo file."""
    if found := multipole.find(place) or _other_tables(place) or _gathered(place):
        return found
    if run_layout.is_run(place):
        raise ValueError(f"{place} holds no Ψ4 files: the run needs a WaveExtraction")
    fault = "holds no Ψ4 files" if place.is_dir() else "is not a known file of waves"
    raise ValueError(f"{place} {fault}. {_KNOWN}")


def _other_tables(place: Path) -> dict[float, Sphere]:
    found = {name: paths for name, code in _CODES.items() if (paths := _files(place, code.NAME))}
    if len(found) > 1:
        raise ValueError(f"{place} has Ψ4 files of {' and '.join(found)}: keep them apart")
    return multipole.by_sphere(
        entry for name, paths in found.items() for entry in _CODES[name].entries(paths)
    )


def _files(place: Path, name: re.Pattern[str]) -> list[Path]:
    if place.is_dir():
        return mode_tables.files(place, functools.partial(_named, name))
    return [place] if name.fullmatch(place.name) else []


def _named(name: re.Pattern[str], folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if name.fullmatch(path.name))


def _gathered(path: Path) -> dict[float, Sphere] | Strain:
    """The files that hold a whole simulation may have any name."""
    if not path.is_file() or not (path.suffix in (".h5", ".hdf5") or h5py.is_hdf5(path)):
        return {}
    try:
        with safe_hdf5.reading(path) as file:
            if ligo_virgo.modes(file):
                return ligo_virgo.read(path, file)
            return multipole.by_sphere(mayawaves.entries(path, file))
    except (OSError, RuntimeError, KeyError) as error:
        raise ValueError(f"{path} is not a whole HDF5 file: {error}") from None
