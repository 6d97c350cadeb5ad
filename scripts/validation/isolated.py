"""Checks open boundaries, wave extraction and maximal slicing at full length.

    python scripts/validation/isolated.py [waves] [reflection] [quiet] [noise] [maximal] [--order N]

With no names it runs them all, which takes about half an hour.
"""

import argparse
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scheme_options

import lbnr
from lbnr.diagnostics import WaveExtraction
from lbnr.spacetimes import BrillWave, RobustStability, Teukolsky

WAVELENGTH = 2 * math.pi / math.sqrt(14)  # where a Teukolsky wave of unit width has most Ψ4
FORMULATIONS: dict[str, Any] = {"Bona–Massó": lbnr.BonaMasso(), "BSSN": lbnr.BSSN()}
OPEN_BOX = lbnr.Grid((20, 20, 20), 1 / 20, boundary="radiative")
QUIET, QUIET_CROSSINGS = 1e-3, 100


def wave_error(cells_per_width: int, stretched: bool, order: int = 0, **choices: Any) -> float:
    """The largest error in the l = 2 mode of Ψ4 at radius 3, over the mode's peak."""
    stretch = lbnr.Fisheye(ratio=2, radius=3, width=1) if stretched else None
    cells = (5 if stretched else 6) * cells_per_width
    grid = lbnr.Grid.octant(cells, 1 / cells_per_width, stretch=stretch)
    wave = Teukolsky(order=order)
    sim = lbnr.Simulation(grid, wave, **choices)
    extraction = sim.attach(WaveExtraction(radii=[3.0], every=0.25))
    sim.run(until=6.0)
    waveform = extraction.waveform()
    exact = wave.psi4(waveform.times, 3.0)
    return float(np.abs(waveform.psi4[2, order] - exact).max() / np.abs(exact).max())


def reflection(distance: float, cells_per_width: int, **choices: Any) -> tuple[float, float]:
    """Two measures of the amplitude that comes back from a boundary `distance` out.

    The first is the rms of K_ij in the box once the wave has passed the corners, over that before
    it reached the faces. The second is the echo in Ψ4, after the reflection has crossed the centre.
    """
    grid = lbnr.Grid.octant(math.ceil(distance * cells_per_width), 1 / cells_per_width)
    sim = lbnr.Simulation(grid, Teukolsky(), **choices)
    extraction = sim.attach(WaveExtraction(radii=[3.0], every=0.25, max_degree=2))
    sim.run(until=distance - 3.5)
    before = np.linalg.norm(sim.curvature)
    sim.run(until=math.sqrt(3) * distance + 3.5)
    after = np.linalg.norm(sim.curvature)
    sim.run(until=2 * distance + 5)
    waveform = extraction.waveform()
    mode = np.abs(waveform.psi4[2, 0])
    return float(after / before), float(mode[waveform.times > 2 * distance - 3].max() / mode.max())


def fading(
    grid: lbnr.Grid, spacetime: Any, crossings: Iterable[float], **choices: Any
) -> Iterator[float]:
    """The largest K_ij in any cell after some crossing times, over the largest at the outset."""
    sim = lbnr.Simulation(grid, spacetime, **choices)
    crossing = grid.shape[0] * grid.spacing * (1 + ("reflecting" in grid.boundary[0]))
    peak = 0.0
    for _ in range(16):
        peak = max(peak, np.abs(sim.curvature).max())
        sim.step()
    for count in crossings:
        sim.run(until=count * crossing)
        yield float(np.abs(sim.curvature).max() / peak)


def remains(
    grid: lbnr.Grid, spacetime: Any, crossings: Sequence[float], **choices: Any
) -> list[float]:
    return list(fading(grid, spacetime, crossings, **choices))


def largest_trace(cells_per_width: int, **choices: Any) -> float:
    """The largest trK of a maximally sliced Brill wave up to t = 1, over the largest K_ij."""
    grid = lbnr.Grid.octant(4 * cells_per_width, 1 / cells_per_width)
    sim = lbnr.Simulation(grid, BrillWave(amplitude=1), **choices)
    trace = curvature = 0.0
    while sim.time < 1 - sim.dt / 2:
        sim.step()
        trace = max(trace, np.abs(sim.local.trace_curvature).max())
        curvature = max(curvature, np.abs(sim.curvature).max())
    return trace / curvature


def print_convergence(name: str, resolutions: Sequence[int], errors: Sequence[float]) -> None:
    orders = -np.diff(np.log(errors)) / np.diff(np.log(resolutions))
    values = ", ".join(f"{e:.2e} ({n})" for n, e in zip(resolutions, errors, strict=True))
    print(f"  {name}: {values}; orders {np.round(orders, 1)}", flush=True)


def check_waves(scheme: lbnr.OverRelaxed) -> None:
    print("Teukolsky wave, error in Ψ4 over its peak (cells per width)")
    resolutions = (6, 8, 12)
    for name, stretched in (("uniform", False), ("stretched", True)):
        errors = [wave_error(n, stretched, scheme=scheme) for n in resolutions]
        print_convergence(name, resolutions, errors)


def check_reflection(scheme: lbnr.OverRelaxed) -> None:
    print("Amplitude that comes back from ten wavelengths out")
    left, echo = reflection(10 * WAVELENGTH, 7, scheme=scheme)
    print(f"  left in the box {left:.2e}, echo in Ψ4 {echo:.2e}", flush=True)


def check_quiet(scheme: lbnr.OverRelaxed) -> None:
    crossings = (1, 3, 10, 30, 100)
    print(f"Largest K_ij over its first peak, after {crossings} crossing times")
    cases = {
        "Teukolsky wave": (lbnr.Grid.octant(20, 0.25), Teukolsky()),
        "noise": (OPEN_BOX, RobustStability()),
    }
    for case, (grid, spacetime) in cases.items():
        for name, formulation in FORMULATIONS.items():
            sizes = remains(grid, spacetime, crossings, scheme=scheme, formulation=formulation)
            print(f"  {case}, {name}: " + ", ".join(f"{size:.1e}" for size in sizes), flush=True)


def check_maximal(scheme: lbnr.OverRelaxed) -> None:
    print("Maximal slicing of a Brill wave, trK over K_ij (cells per width)")
    resolutions = (6, 8, 12)
    for name, formulation in FORMULATIONS.items():
        choices = {"scheme": scheme, "formulation": formulation, "shift": "frozen"}
        errors = [largest_trace(n, **choices) for n in resolutions]
        print_convergence(name, resolutions, errors)


def check_noise(scheme: lbnr.OverRelaxed) -> None:
    print(f"BSSN noise in an open box: does K_ij stay below {QUIET:g} of its peak?")
    # The samples fall on all phases of the filter, of the rebuild, and of modes that change sign.
    crossings = np.arange(1, 2 * QUIET_CROSSINGS + 1, 0.37)
    sizes = fading(OPEN_BOX, RobustStability(), crossings, scheme=scheme, formulation=lbnr.BSSN())
    loud_until = 0.0
    for count, size in zip(crossings, sizes, strict=True):
        loud_until = count if size > QUIET else loud_until
        if loud_until > QUIET_CROSSINGS or count >= loud_until + QUIET_CROSSINGS:
            break
    if loud_until > QUIET_CROSSINGS:
        print(f"  No: it is {size:.1e} after {count:.0f} crossings.")
    else:
        print(f"  Yes, from crossing {loud_until:.0f} to {count:.0f}, when it is {size:.1e}.")


CHECKS: dict[str, Callable[[lbnr.OverRelaxed], None]] = {
    "waves": check_waves,
    "reflection": check_reflection,
    "quiet": check_quiet,
    "noise": check_noise,
    "maximal": check_maximal,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    scheme_options.add(parser)
    options = parser.parse_args()
    names = options.checks or list(CHECKS)
    if unknown := set(names) - set(CHECKS):
        parser.error(f"unknown check {min(unknown)!r}: choose from {', '.join(CHECKS)}")
    for name in names:
        CHECKS[name](scheme_options.scheme(options))


if __name__ == "__main__":
    main()
