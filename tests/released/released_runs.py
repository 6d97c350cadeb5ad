"""What the tests of the releases share with the scripts that store and measure their data."""

import functools
import runpy
import sys
import tarfile
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

import lbnr

FIELDS = ("lapse", "shift", "metric", "curvature", "scalar", "scalar_momentum")
LATER_STEPS = 75
ERRORS = Path(__file__).with_name("truncation-errors.toml")


@dataclass(frozen=True)
class Release:
    """Its run has the name `run`, and went on for `run_steps` after it was stored."""

    version: str
    run: str
    run_steps: int
    # The run's own measurements, which the module MEASUREMENTS beside it defines.
    measurements: tuple = ()

    def __str__(self):
        return self.version

    @property
    def folder(self):
        return Path(__file__).with_name(self.version)

    @functools.cached_property
    def expected(self):
        return dict(np.load(self.folder / "expected.npz"))

    def table(self, name):
        return tomllib.loads((self.folder / f"{name}.toml").read_text("utf-8"))

    @property
    def checkpoints(self):
        return [key.split()[0] for key in self.expected if key.endswith(" time")]

    def entries(self, prefix):
        """What is expected under the keys that begin with these words, by the rest of the key."""
        start = f"{prefix} "
        items = self.expected.items()
        return {key.removeprefix(start): value for key, value in items if key.startswith(start)}

    def unpack(self, folder):
        with tarfile.open(self.folder / "stored.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(folder)
        return folder

    def function_options(self, folder):
        """For `lbnr resume`, if the release was unpacked in `folder`."""
        module = folder / f"{MEASUREMENTS}.py"
        return [f"--function={name}={module}:{name}" for name in self.measurements]

    def departures(self, name, sim, grid=None):
        """How far each field is from where the release took it, on each level.

        That is the root mean square of the difference, over fixed points and the components.
        `grid` is the release's, if the simulation has another.
        """
        points = self.expected.get(f"{name} points")
        if points is None:  # Every cell was stored.
            points = np.reshape((grid or sim.grid).coordinates(), (3, -1)).T[None]
        found = {}
        for field, later in self.entries(f"{name} later").items():
            difference = sim.sample(field, points.reshape(-1, 3)).ravel() - later.ravel()
            squares = difference.reshape(-1, *points.shape[:2]) ** 2
            found[field] = np.sqrt(squares.mean(axis=(0, 2)))
        return found


MEASUREMENTS = "released_measurements"
RELEASES = [Release("0.1.0", "hole", 75), Release("0.2.0", "binary", 30, ("centre",))]


def shock_avoiding(state):
    return (1 + 1 / state.lapse**2) * state.trace_curvature


def faint_dust(state):
    return lbnr.matter.StressEnergy(1e-4 * state.lapse)


def swaying(grid, time):
    return [0.05 * np.sin(time), 0.02, 0.0]


OWN_FUNCTIONS = {
    "bona-masso-own-terms": {"slicing": shock_avoiding, "matter": faint_dust, "shift": swaying}
}


def measurements(directory):
    """The rows of each table in a run's directory, over all its starts."""
    tables = {}
    for path in sorted(directory.glob("output-*/*/*")):
        if path.suffix == ".asc" or path.name.startswith("BH_diagnostics"):
            tables.setdefault(path.name, []).append(np.loadtxt(path, ndmin=2))
    return {name: np.vstack(parts) for name, parts in tables.items()}


def volumes(directory, iteration):
    """The 3D output of every box at one step, by variable, level and first cell's position."""
    found = {}
    for path in directory.glob("output-*/*/*.xyz.h5"):
        with h5py.File(path) as file:
            for name in (name for name in file if f" it={iteration} " in name):
                attributes = file[name].attrs
                padding = attributes["cctk_nghostzones"]
                first = attributes["origin"] + padding * attributes["delta"]
                place = ",".join(f"{x:z.6f}" for x in first)
                cells = tuple(slice(width, -width or None) for width in padding[::-1].tolist())
                found[f"{path.name.split('.')[0]} {attributes['level']} {place}"] = file[name][
                    cells
                ]
    return found


def present_volumes(sim):
    """The same for a simulation as it is now. It must not be stepped afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        directory, variables = Path(scratch, "now"), ["lapse", "shift", "metric", "curvature"]
        variables += ["scalar"] * bool(sim.scalar.any())
        sim.attach(lbnr.Output(directory, volumes_every=sim.dt, variables=variables))
        return volumes(directory, sim.iteration)


def lbnr_command(*arguments):
    """The exit status of `lbnr ARGUMENTS`, run in this process."""
    with mock.patch.object(sys, "argv", ["lbnr", *map(str, arguments)]):
        try:
            runpy.run_module("lbnr", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0
