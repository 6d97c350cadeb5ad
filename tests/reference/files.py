"""Set-ups and comparisons that the tests of files share."""

import h5py
import numpy as np

import lbnr
from lbnr._runs.reader import RunReader

FIELDS = ("lapse", "shift", "metric", "curvature", "scalar", "scalar_momentum")


def noisy(grid=None, **choices):
    """Every component differs from cell to cell, so a swapped axis or variable shows."""
    grid = grid or lbnr.Grid((6, 5, 4), 0.1, origin=(1.0, -2.0, 0.3))
    return lbnr.Simulation(grid, lbnr.spacetimes.RobustStability(1e-5), **choices)


def components(sim):
    """The fields under their names in files."""
    shift, metric, curvature = sim.shift, sim.metric, sim.curvature
    named = {"alp": sim.lapse} | {f"beta{axis}": shift[i] for i, axis in enumerate("xyz")}
    for i, j in zip(*np.triu_indices(3), strict=True):
        pair = "xyz"[i] + "xyz"[j]
        named |= {f"g{pair}": metric[i, j], f"k{pair}": curvature[i, j]}
    return named


def assert_same_state(first, second):
    assert (first.iteration, first.time) == (second.iteration, second.time)
    for name in FIELDS:
        assert getattr(first, name).tobytes() == getattr(second, name).tobytes(), name


def everything_in(directory):
    """All of a run's samples, in the order of its restarts, so that a duplicate shows."""
    found = {}
    for name, paths in RunReader(directory).files.items():
        samples = found[name] = []
        for path in paths:
            if path.suffix != ".h5":
                text = path.read_text()
                assert text.endswith("\n"), path
                samples += [line.strip() for line in text.splitlines() if line[:1] != "#"]
                continue
            with h5py.File(path, "r") as file:
                keys = [key for key in file if "::" in key]
                rows = [(file[k].attrs["time"], k, file[k][()].tobytes()) for k in keys]
                samples += sorted(rows)
    return found
