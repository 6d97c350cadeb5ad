"""Times the solves of the constraints for a scalar field.

python scripts/benchmarks/initial_data.py [CELLS]
"""

import sys
import time

import numpy as np

import lbnr
from lbnr.spacetimes import ScalarPulse, ScalarUniverse

RANDOM = np.random.default_rng(0)
WAVES, PHASES = 2 * np.pi * RANDOM.integers(-4, 5, (8, 3)), RANDOM.uniform(0, 6, 8)


def scalar(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    waves = zip(WAVES, PHASES, strict=True)
    return 2 + 0.02 * sum(np.sin(a * x + b * y + c * z + phase) for (a, b, c), phase in waves)


def momentum(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 0.3 * np.sin(2 * np.pi * y)


if __name__ == "__main__":
    cells = int(sys.argv[1]) if sys.argv[1:] else 96
    box = lbnr.Grid([cells] * 3, 1 / cells)
    cases: dict[str, tuple[lbnr.spacetimes.Spacetime, lbnr.Grid]] = {
        method: (ScalarUniverse(scalar, momentum, mass=1, method=method, remove_momentum=True), box)
        for method in ("flat", "uniform")
    }
    cases["pulse"] = ScalarPulse(0.5), lbnr.Grid([cells] * 3, 9.6 / cells, boundary="radiative")
    for name, (spacetime, grid) in cases.items():
        began = time.process_time()
        spacetime.data(grid, 0)
        print(f"{name:<8}{time.process_time() - began:6.1f} s")
