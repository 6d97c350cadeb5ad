"""Writes the stored data that stand for a release, in a folder named for its version.

Run it once for each release, with that release installed. It refuses to replace data, because they
stand for the files that users have.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from released_runs import FIELDS, LATER_STEPS, OWN_FUNCTIONS, RUN_NAME, measurements

import lbnr
from lbnr import gauge, matter, spacetimes

FOLDER = Path(__file__).with_name(lbnr.__version__)
# Between two passes of the filter.
SAVED_STEP = 11

RUN_FILE = """
until = 0.55

[grid]
octant = 9
spacing = 0.2
stretch = { ratio = 6.0, radius = 1.3, width = 0.4 }

[spacetime]
type = "BrillLindquist"
masses = [0.5, 0.5]
positions = [[0.0, 0.0, 0.2], [0.0, 0.0, -0.2]]

[[diagnostics]]
type = "HorizonFinder"
every = 0.5
centres = [[0.0, 0.0, 0.0]]
radii = [0.5]
max_degree = 4

[[diagnostics]]
type = "PunctureTracker"
every = 0.25

[[diagnostics]]
type = "WaveExtraction"
radii = [0.8]
every = 0.25
max_degree = 2

[output]
lines_every = 0.5
planes_every = 0.5
volumes_every = 100.0
reductions_every = 0.25
constraints_every = 0.25

[output.variables]
lines = ["lapse", "gxx"]
planes = ["lapse"]
volumes = ["lapse", "shift", "metric", "curvature"]
reductions = ["lapse"]
constraints = ["H"]

[checkpoints]
keep = 1
"""


def ripples(shape, *, shift=False, scalar=False):
    """A periodic grid, and data in which every component varies along every axis."""
    grid, random = lbnr.Grid(shape, 0.1), np.random.default_rng(0)
    angles = [20 * np.pi * x / cells for x, cells in zip(grid.coordinates(), shape, strict=True)]

    def field(*indices):
        phases = random.uniform(0, 2 * np.pi, (3, *indices, 1, 1, 1))
        return 1e-3 * sum(np.sin(a + phase) for a, phase in zip(angles, phases, strict=True))

    def symmetric():
        tensor = field(3, 3)
        return tensor + tensor.swapaxes(0, 1)

    metric = np.eye(3).reshape(3, 3, 1, 1, 1) + symmetric()
    extra = {"shift": 0.05 + field(3)} if shift else {}
    extra |= {"scalar": 0.01 + field(), "scalar_momentum": field()} if scalar else {}
    return grid, lbnr.ADMData(1 + field(), metric, symmetric(), **extra)


def cases():
    """The arguments of each simulation, by the name of its checkpoint."""
    box, line = (5, 4, 3), lbnr.Grid((12, 1, 1), 1 / 12)
    octant = lbnr.Grid.octant(7, 0.25, stretch=lbnr.Fisheye(3.0, 1.2, 0.6))
    bssn, massive = {"formulation": lbnr.BSSN()}, {"matter": matter.ScalarField(mass=0.5)}
    return {
        "bgk": (*ripples((4, 3, 3)), {"scheme": lbnr.BGK(1.0, 0.1)}),
        "bgk-shift-scalar": (
            *ripples((4, 3, 1), shift=True, scalar=True),
            {"scheme": lbnr.BGK(1.0, 0.1, "D2Q9"), **massive},
        ),
        "bona-masso": (*ripples(box), {}),
        "bona-masso-shift": (line, spacetimes.ShiftedGaugeWave(), {}),
        "bona-masso-scalar": (*ripples(box, shift=True, scalar=True), massive),
        "bona-masso-stretched": (octant, spacetimes.Teukolsky(1e-3), {}),
        "bona-masso-fluid": (
            lbnr.Grid((2, 1, 1), 0.05),
            spacetimes.FLRW(w=1 / 3),
            {"formulation": lbnr.BonaMasso("einstein", damping=0.1)},
        ),
        "bona-masso-maximal": (*ripples(box), {"slicing": gauge.Maximal(tolerance=1e-12)}),
        "bona-masso-own-terms": (*ripples((4, 3, 3)), OWN_FUNCTIONS["bona-masso-own-terms"]),
        "bssn": (*ripples(box), bssn),
        "bssn-shift": (line, spacetimes.ShiftedGaugeWave(), bssn),
        "bssn-scalar": (
            *ripples(box, shift=True, scalar=True),
            {**bssn, **massive, "slicing": "1+log", "shift": "gamma-driver"},
        ),
        "bssn-stretched": (octant, spacetimes.BrillLindquist(), {}),
    }


def fields(sim, label):
    return {f"{label} {name}": getattr(sim, name) for name in FIELDS}


def write_checkpoints(folder):
    expected = {}
    for name, (grid, initial, choices) in cases().items():
        sim = lbnr.Simulation(grid, initial, **choices)
        sim.step(SAVED_STEP)
        sim.save(folder / f"{name}.h5")
        expected |= fields(sim, f"{name} saved") | {f"{name} time": sim.time}
        sim.step(LATER_STEPS)
        expected |= fields(sim, f"{name} later")
    return expected


def command(folder, *arguments):
    subprocess.run([sys.executable, "-m", "lbnr", *arguments, "--no-plot"], cwd=folder, check=True)


def write_run(folder):
    (folder / f"{RUN_NAME}.toml").write_text(RUN_FILE)
    command(folder, "run", f"{RUN_NAME}.toml", "--out", RUN_NAME)
    volumes = lbnr.FromFile(folder / RUN_NAME)
    expected = {"run first metric": volumes.data(volumes.grid(), volumes.start_time).metric}
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder / RUN_NAME, Path(scratch, RUN_NAME))
        saved = lbnr.Simulation.load(copy)
        command(scratch, "resume", RUN_NAME, "--until", str(saved.time + LATER_STEPS * saved.dt))
        expected |= fields(lbnr.Simulation.load(copy), "run later")
        return expected | {f"table {name}": rows for name, rows in measurements(copy).items()}


def main():
    archive = FOLDER / "stored.tar.xz"
    if archive.exists():
        sys.exit(f"{archive} exists, and released data are never replaced")
    warnings.simplefilter("ignore", RuntimeWarning)  # The ripples violate the constraints.
    for function in OWN_FUNCTIONS["bona-masso-own-terms"].values():
        function.__module__ = "__main__"  # Or the checkpoint would hold the path of its file.
    with tempfile.TemporaryDirectory() as scratch:
        expected = write_checkpoints(Path(scratch)) | write_run(Path(scratch))
        FOLDER.mkdir(exist_ok=True)
        np.savez_compressed(FOLDER / "expected.npz", **expected)
        shutil.make_archive(str(FOLDER / "stored"), "xztar", scratch)


if __name__ == "__main__":
    main()
