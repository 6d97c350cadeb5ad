"""Times ways to add planes of 64 x 64 cells, one at a time, to an HDF5 file.

python scripts/benchmarks/growing_files.py [SAMPLES ...]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from lbnr._formats import atomic
from lbnr._formats.growing_file import Dataset, GrowingFile

PLANE = np.ones((64, 64))
ATTRIBUTES = {"time": 0.5, "origin": [0.0, 0.0], "delta": [0.1, 0.1]}


def append(path: Path, name: str) -> None:
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=PLANE).attrs.update(ATTRIBUTES)


def growing(path: Path, names: list[str]) -> None:
    file = GrowingFile(path)
    for name in names:
        file.add([Dataset([name], PLANE.shape, [PLANE], ATTRIBUTES)])


def copied_and_renamed(path: Path, names: list[str]) -> None:
    for name in names:
        with atomic.replacing(path) as draft:
            if path.exists():
                shutil.copyfile(path, draft)
            append(draft, name)


def in_place(path: Path, names: list[str]) -> None:
    for name in names:
        append(path, name)


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (100, 1000)):
        names = [f"ADMBASE::alp it={step} tl=0 rl=0" for step in range(count)]
        for way in (growing, copied_and_renamed, in_place):
            with tempfile.TemporaryDirectory(dir=".") as folder:
                began = time.process_time()
                way(Path(folder, "alp.xy.h5"), names)
                each = 1e3 * (time.process_time() - began) / count
            print(f"{count:>6} samples, {way.__name__:<20}{each:6.2f} ms of processor time each")
