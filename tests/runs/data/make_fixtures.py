"""Writes checkpoints in the current format, and their metrics then and five steps later.

Run it once for each new format. The files of a released format must never be replaced: they stand
for the checkpoints that users have.
"""

from pathlib import Path

import numpy as np

import lbnr
from lbnr._formats.checkpoint_file import FORMAT

FOLDER = Path(__file__).parent
GRID = lbnr.Grid((8, 2, 1), 0.125)
WAVE = lbnr.spacetimes.ShiftedGaugeWave()
CHOICES = {
    "over-relaxed": {},
    "bgk": {"scheme": lbnr.BGK(courant=0.25, lattice="D2Q9")},
    "bssn": {"formulation": lbnr.BSSN()},
}

metrics = {}
for name, choices in CHOICES.items():
    sim = lbnr.Simulation(GRID, WAVE, **choices)
    sim.step(5)
    sim.save(FOLDER / f"format-{FORMAT}-{name}.h5")
    metrics[f"{name} 5"] = sim.metric
    sim.step(5)
    metrics[f"{name} 10"] = sim.metric
np.savez_compressed(FOLDER / f"format-{FORMAT}-fields.npz", **metrics)
