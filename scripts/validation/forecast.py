"""Checks `Binary.time_to_merger` and `Binary(orbits=...)` against the model IMRPhenomT.

    python scripts/validation/forecast.py

It needs `pip install lalsuite`, and takes about a minute. The model's time and orbits are counted
from the same orbital frequency to the peak of the strain.
"""

import itertools

import lal
import lalsimulation
import numpy as np

from lbnr.spacetimes import Binary

MASS_RATIOS, ORBITS = (1, 2, 3, 6), (3, 6, 12)
SPINS = (0, 0), (0.5, 0.5), (0.8, 0), (0.85, 0.85), (-0.5, -0.5), (-0.8, 0), (0.6, -0.6)


def inspiral(mass_ratio: float, spins: tuple[float, float]) -> np.ndarray:
    """The orbit's frequency, and the time and the orbits that are left, in steps of the mass."""
    suns, lowest = 60.0, 0.015
    step, heavier = suns * lal.MTSUN_SI, mass_ratio / (1 + mass_ratio)
    masses = suns * lal.MSUN_SI * np.array([heavier, 1 - heavier])
    hertz = lowest / (np.pi * step)
    plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
        *masses, 0, 0, spins[0], 0, 0, spins[1], lal.PC_SI, 0, 0, 0, 0, 0, step, hertz, hertz, None,
        lalsimulation.IMRPhenomT,
    )  # fmt: skip
    strain = plus.data.data - 1j * cross.data.data
    phase = np.abs(np.unwrap(np.angle(strain[: np.abs(strain).argmax() + 1]))) / 2
    left = np.arange(len(phase))[::-1], (phase[-1] - phase) / (2 * np.pi)
    return np.array([np.gradient(phase), *left])


def main() -> None:
    print("mass ratio, spins, and the errors of the time and the orbits from", ORBITS, "orbits")
    errors = []
    for ratio, spins in itertools.product(MASS_RATIOS, SPINS):
        frequencies, *left = inspiral(ratio, spins)
        for orbits in ORBITS:
            binary = Binary(ratio, spins=[(0, 0, each) for each in spins], orbits=orbits)
            start = np.abs(frequencies - binary.orbital_frequency).argmin()
            errors.append([binary.time_to_merger / left[0][start] - 1, orbits / left[1][start] - 1])
        row = (f"{time:+7.1%}{turns:+7.1%}" for time, turns in errors[-len(ORBITS) :])
        print(f"{ratio:2} {spins!s:14}", *row, sep="   ")
    time, turns = np.abs(errors).max(axis=0)
    print(f"The largest errors are {time:.1%} in the time and {turns:.1%} in the orbits.")


if __name__ == "__main__":
    main()
