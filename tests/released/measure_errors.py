"""Measures the truncation errors of the stored runs, and writes truncation-errors.toml.

Each run is repeated from its initial data with half the spacing and half the time step. A run that
converges at first order or better has an error of at most twice the difference between the two.
That bound is the error recorded. Run this with the newest release installed.
"""

import dataclasses
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import tomli_w
from released_cases import CHECKPOINTS, Ripples
from released_runs import ERRORS, LATER_STEPS, OWN_FUNCTIONS, RELEASES, lbnr_command, measurements

import lbnr

# With fewer, the error in space is as large as the wave, and would let anything pass. Such a run is
# held to its error in time, for which only the step is halved.
FEWEST_CELLS_TO_A_WAVE = 6


def halved(grid):
    refined = np.array(grid.shape) > 1
    return dataclasses.replace(
        grid,
        shape=(grid.shape * (1 + refined)).tolist(),
        spacing=grid.spacing / 2,
        origin=(grid.origin - refined * grid.spacing / 4).tolist(),
    )


def checkpoint_errors(release, name, folder):
    saved = lbnr.Simulation.load(folder / f"{name}.h5", **OWN_FUNCTIONS.get(name, {}))
    grid, initial, choices = CHECKPOINTS[release.version][name]
    assert grid == saved.grid
    finer_grid, scheme = halved(grid), saved.scheme
    if isinstance(initial, Ripples) and max(grid.shape) < FEWEST_CELLS_TO_A_WAVE:
        finer_grid, scheme = grid, dataclasses.replace(scheme, courant=scheme.courant / 2)
    finer = lbnr.Simulation(finer_grid, initial, **choices | {"scheme": scheme})
    finer.step(2 * (saved.iteration + LATER_STEPS))
    return {field: 2 * each for field, each in release.departures(name, finer, grid).items()}


def run_errors(release, folder):
    """Those of the fields, and the largest in each column of each table."""
    saved, out = lbnr.Simulation.load(folder / release.run), folder / "finer"
    table, grid = (
        tomllib.loads((folder / release.run / "settings.toml").read_text()),
        halved(saved.grid),
    )
    table["until"] = saved.time + release.run_steps * saved.dt
    table["grid"] |= {"shape": grid.shape, "spacing": grid.spacing, "origin": grid.origin}
    table["scheme"] = {"type": "OverRelaxed", **dataclasses.asdict(saved.scheme)}
    table["output"]["volumes_every"] = 0
    out.with_suffix(".toml").write_text(tomli_w.dumps(table))
    assert lbnr_command("run", out.with_suffix(".toml"), "--out", out, "--no-plot") == 0
    departures = release.departures("run", lbnr.Simulation.load(out), saved.grid)
    finer, columns = measurements(out), {}
    for name, rows in release.entries("table").items():
        other = finer[name][:, : rows.shape[1]]
        counts_steps = (other == 2 * rows).all(axis=0)
        columns[name] = 2 * np.nan_to_num(abs(other - rows)).max(axis=0) * ~counts_steps
    return {"run": {field: 2 * each for field, each in departures.items()}, "tables": columns}


def main():
    warnings.simplefilter("ignore", RuntimeWarning)  # The grids are coarse on purpose.
    lines = [
        f"# Written by measure_errors.py, with release {lbnr.__version__}.",
        "# A field has an error for each level, and a table has one for each column.",
    ]
    for release in RELEASES:
        with tempfile.TemporaryDirectory() as scratch:
            folder = release.unpack(Path(scratch))
            errors = {
                name: checkpoint_errors(release, name, folder) for name in release.checkpoints
            }
            errors |= run_errors(release, folder)
        for name, entries in errors.items():
            lines += ["", f'["{release}".{name}]']
            for key, values in entries.items():
                listed = ", ".join(f"{value:.2g}" for value in values)
                lines.append(f'"{key}" = [{listed}]')
    ERRORS.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
