"""What the tests of a release share with the script that stored its data."""

import runpy
import sys
from unittest import mock

import numpy as np

from lbnr.matter import StressEnergy

FIELDS = ("lapse", "shift", "metric", "curvature", "scalar", "scalar_momentum")
LATER_STEPS = 75
RUN_NAME = "hole"


def shock_avoiding(state):
    return (1 + 1 / state.lapse**2) * state.trace_curvature


def faint_dust(state):
    return StressEnergy(1e-4 * state.lapse)


def swaying(grid, time):
    return [0.05 * np.sin(time), 0.02, 0.0]


OWN_FUNCTIONS = {
    "bona-masso-own-terms": {"slicing": shock_avoiding, "matter": faint_dust, "shift": swaying}
}


def measurements(directory):
    """The rows of each table in a run's directory, over all its starts."""
    tables = {}
    for path in sorted(directory.glob(f"output-*/{RUN_NAME}/*")):
        if path.suffix == ".asc" or path.name.startswith("BH_diagnostics"):
            tables.setdefault(path.name, []).append(np.loadtxt(path, ndmin=2))
    return {name: np.vstack(parts) for name, parts in tables.items()}


def lbnr_command(*arguments):
    """The exit status of `lbnr ARGUMENTS`, run in this process."""
    with mock.patch.object(sys, "argv", ["lbnr", *map(str, arguments)]):
        try:
            runpy.run_module("lbnr", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0
