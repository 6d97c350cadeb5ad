"""Writes the stored data that stand for a release, in a folder named for its version.

Run it once for each release, with that release installed, and then run measure_errors.py. It
refuses to replace data, because they stand for the files that users have.
"""

import lzma
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import tomli_w
from released_cases import CHECKPOINTS, Ripples
from released_runs import (
    FIELDS,
    LATER_STEPS,
    MEASUREMENTS,
    OWN_FUNCTIONS,
    RELEASES,
    measurements,
    present_volumes,
)

import lbnr

RELEASE = next(each for each in RELEASES if each.version == lbnr.__version__)
# After a rebuild, between two passes of the filter, and when boxes have moved.
SAVED_STEP, SAVED_RUN_STEP = 37, 23
POINTS_ON_A_LEVEL = 48

OWN_CODE = """
def centre(sim):
    origin = [[0.0, 0.0, 0.0]]
    return {"lapse": sim.sample("lapse", origin), "trK": sim.sample("trace_curvature", origin)}
"""

RUN_FILE = f"""
until = 1.8

[grid]
shape = [14, 28, 11]
spacing = 0.5
origin = [0.25, -6.75, 0.25]
boundary = [["rotating", "radiative"], ["radiative", "radiative"], ["reflecting", "radiative"]]
refinement = {{ radii = [2.0, 1.0] }}

[spacetime]
type = "BowenYork"
masses = [0.6, 0.6]
positions = [[1.2, 0.0, 0.0], [-1.2, 0.0, 0.0]]
momenta = [[0.0, 0.4, 0.0], [0.0, -0.4, 0.0]]
spins = [[0.0, 0.0, 0.05], [0.0, 0.0, 0.05]]

[scheme]
courant = 0.3
order = 4
precision = "single"

[[diagnostics]]
type = "HorizonFinder"
every = 1.5
max_degree = 4

[[diagnostics]]
type = "PunctureTracker"
every = 0.75

[[diagnostics]]
type = "WaveExtraction"
radii = [2.5]
every = 0.75
max_degree = 2

[[diagnostics]]
type = "Expansion"
every = 1.5

[[diagnostics]]
type = "ADMIntegrals"
radius = 2.75
every = 1.5

[[diagnostics]]
type = "ConstraintNorms"
every = 1.5
radius = 3.0

[[diagnostics]]
function = "{MEASUREMENTS}:centre"
every = 0.75

[output]
lines_every = 1.5
planes_every = 1.5
volumes_every = 0
reductions_every = 0.75
constraints_every = 1.5

[output.variables]
lines = ["lapse", "gxx"]
planes = ["lapse"]
volumes = ["lapse", "shift", "metric", "curvature"]
reductions = ["lapse"]
constraints = ["H"]

[checkpoints]
keep = 1
"""


def samples(sim, name, centre):
    """The fields at points on each level, in cubes about `centre` as wide as that level's boxes."""
    grid, random = sim.grid, np.random.default_rng(0)
    cells = np.reshape(grid.coordinates(), (3, -1)).T
    points = [random.choice(cells, POINTS_ON_A_LEVEL)]
    for radius in grid.refinement.radii if grid.refinement else ():
        offsets = random.uniform(-radius, radius, (POINTS_ON_A_LEVEL, 3))
        points.append(centre + offsets * (np.array(grid.shape) > 1))
    found = {f"{name} later {field}": sim.sample(field, np.vstack(points)) for field in FIELDS}
    return found | {f"{name} points": np.array(points)}


def write_checkpoints(folder):
    expected = {}
    for name, (grid, initial, choices) in CHECKPOINTS[RELEASE.version].items():
        sim, path = lbnr.Simulation(grid, initial, **choices), folder / f"{name}.h5"
        centres = initial.positions or getattr(grid.refinement, "centres", None) or [(0, 0, 0)]
        sim.step(SAVED_STEP)
        sim.save(path)
        expected |= {f"{name} saved {field}": getattr(sim, field) for field in FIELDS}
        expected[f"{name} time"] = sim.time
        if grid.refinement:
            expected |= {f"{name} box {key}": box for key, box in present_volumes(sim).items()}
        sim = lbnr.Simulation(grid, initial, **choices)
        sim.step(SAVED_STEP + LATER_STEPS)
        drift = initial.mean_shift * sim.time * (np.array(grid.shape) > 1) * bool(initial.positions)
        expected |= samples(sim, name, centres[0] - drift)
    return expected


def command(folder, *arguments):
    subprocess.run([sys.executable, "-m", "lbnr", *arguments, "--no-plot"], cwd=folder, check=True)


def resume(folder, until):
    own = f"centre={MEASUREMENTS}:centre"
    command(folder, "resume", RELEASE.run, "--until", str(until), "--function", own)


def write_run(folder):
    """It has two starts. Volumes are large, so only the second writes one, at its last step."""
    run = folder / RELEASE.run
    run.with_suffix(".toml").write_text(RUN_FILE)
    (folder / f"{MEASUREMENTS}.py").write_text(OWN_CODE)
    command(folder, "run", f"{run.name}.toml", "--out", run.name)
    dt, settings = lbnr.Simulation.load(run).dt, tomllib.loads((run / "settings.toml").read_text())
    settings["output"]["volumes_every"] = SAVED_RUN_STEP * dt
    (run / "settings.toml").write_text(tomli_w.dumps(settings))
    resume(folder, SAVED_RUN_STEP * dt)
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "copy"))
        resume(copy, (SAVED_RUN_STEP + RELEASE.run_steps) * dt)
        tables = measurements(copy / run.name)
        expected = samples(
            lbnr.Simulation.load(copy / run.name), "run", tables["punctures.asc"][-1, 2:5]
        )
        return expected | {f"table {name}": rows for name, rows in tables.items()}


def main():
    archive = RELEASE.folder / "stored.tar.xz"
    if archive.exists():
        sys.exit(f"{archive} exists, and released data are never replaced")
    for code in (Ripples, *OWN_FUNCTIONS["bona-masso-own-terms"].values()):
        code.__module__ = "__main__"  # Or the checkpoint would hold the path of its file.
    with tempfile.TemporaryDirectory() as scratch:
        expected = write_checkpoints(Path(scratch)) | write_run(Path(scratch))
        RELEASE.folder.mkdir(exist_ok=True)
        np.savez_compressed(RELEASE.folder / "expected.npz", **expected)
        eight_byte_numbers = [{"id": lzma.FILTER_LZMA2, "preset": 6, "lc": 1, "lp": 3, "pb": 3}]
        with (
            lzma.open(archive, "wb", filters=eight_byte_numbers) as packed,
            tarfile.open(fileobj=packed, mode="w") as tar,
        ):
            tar.add(scratch, ".")


if __name__ == "__main__":
    main()
