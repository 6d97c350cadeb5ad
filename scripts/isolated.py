"""Checks open boundaries, wave extraction and maximal slicing at full length.

    python scripts/isolated.py [waves] [reflection] [quiet] [maximal] [cost]

With no names it runs them all, which takes about half an hour. Run `cost` on an idle machine.
"""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import lbnr
from lbnr.diagnostics import WaveExtraction
from lbnr.spacetimes import BrillWave, RobustStability, Teukolsky

WAVELENGTH = 2 * math.pi / math.sqrt(14)  # where a Teukolsky wave of unit width has most Ψ4
FORMULATIONS: dict[str, Any] = {"Bona–Massó": lbnr.BonaMasso(), "BSSN": lbnr.BSSN()}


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


def remains(
    grid: lbnr.Grid, spacetime: Any, crossings: Sequence[float], **choices: Any
) -> list[float]:
    """The largest K_ij in any cell after some crossing times, over the largest at the outset."""
    sim = lbnr.Simulation(grid, spacetime, **choices)
    crossing = grid.shape[0] * grid.spacing * (1 + ("reflecting" in grid.boundary[0]))
    peak, sizes = 0.0, []
    for _ in range(16):
        peak = max(peak, np.abs(sim.curvature).max())
        sim.step()
    for count in crossings:
        sim.run(until=count * crossing)
        sizes.append(float(np.abs(sim.curvature).max() / peak))
    return sizes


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


def seconds_per_cell(sims: Sequence[lbnr.Simulation], steps: int, rounds: int) -> list[float]:
    """The best time of each. They take turns, so that a change in the machine's load hits all."""
    best = [math.inf] * len(sims)
    for _ in range(rounds):
        for i, sim in enumerate(sims):
            start = time.perf_counter()
            sim.step(steps)
            elapsed = time.perf_counter() - start
            best[i] = min(best[i], elapsed / steps / math.prod(sim.grid.shape))
    return best


def print_convergence(name: str, resolutions: Sequence[int], errors: Sequence[float]) -> None:
    orders = -np.diff(np.log(errors)) / np.diff(np.log(resolutions))
    values = ", ".join(f"{e:.2e} ({n})" for n, e in zip(resolutions, errors, strict=True))
    print(f"  {name}: {values}; orders {np.round(orders, 1)}", flush=True)


def check_waves() -> None:
    print("Teukolsky wave, error in Ψ4 over its peak (cells per width). Target: 1e-2, order 2")
    resolutions = (6, 8, 12)
    for name, stretched in (("uniform", False), ("stretched", True)):
        print_convergence(name, resolutions, [wave_error(n, stretched) for n in resolutions])


def check_reflection() -> None:
    print("Amplitude that comes back from ten wavelengths out. Target: 1e-2")
    left, echo = reflection(10 * WAVELENGTH, 7)
    print(f"  left in the box {left:.2e}, echo in Ψ4 {echo:.2e}", flush=True)


def check_quiet() -> None:
    crossings = (1, 3, 10, 30, 100)
    print(f"Largest K_ij over its first peak, after {crossings} crossing times")
    cases = {
        "Teukolsky wave": (lbnr.Grid.octant(20, 0.25), Teukolsky()),
        "noise": (lbnr.Grid((20, 20, 20), 1 / 20, boundary="radiative"), RobustStability()),
    }
    for case, (grid, spacetime) in cases.items():
        for name, formulation in FORMULATIONS.items():
            sizes = remains(grid, spacetime, crossings, formulation=formulation)
            print(f"  {case}, {name}: " + ", ".join(f"{size:.1e}" for size in sizes), flush=True)


def check_maximal() -> None:
    print("Maximal slicing of a Brill wave, trK over K_ij (cells per width)")
    resolutions = (6, 8, 12)
    for name, formulation in FORMULATIONS.items():
        errors = [largest_trace(n, formulation=formulation, shift="frozen") for n in resolutions]
        print_convergence(name, resolutions, errors)


def check_cost() -> None:
    print("Cost of a step at 96³ with radiative faces, over that with periodic ones. Target: 1.15")
    for name, formulation in FORMULATIONS.items():
        grids = [lbnr.Grid((96,) * 3, 0.1, boundary=kind) for kind in ("periodic", "radiative")]
        sims = [lbnr.Simulation(grid, Teukolsky(), formulation=formulation) for grid in grids]
        periodic, radiative = seconds_per_cell(sims, steps=8, rounds=5)
        print(f"  {name}: {radiative / periodic:.2f}", flush=True)
    print("Cost of a step with maximal slicing, in microseconds a cell")
    for cells in (24, 48, 96):
        sim = lbnr.Simulation(lbnr.Grid.octant(cells, 5 / cells), BrillWave())
        sim.step(2)
        print(f"  {cells}³: {1e6 * seconds_per_cell([sim], steps=2, rounds=2)[0]:.2f}", flush=True)


CHECKS: dict[str, Callable[[], None]] = {
    "waves": check_waves,
    "reflection": check_reflection,
    "quiet": check_quiet,
    "maximal": check_maximal,
    "cost": check_cost,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    names = parser.parse_args().checks or list(CHECKS)
    if unknown := set(names) - set(CHECKS):
        parser.error(f"unknown check {min(unknown)!r}: choose from {', '.join(CHECKS)}")
    for name in names:
        CHECKS[name]()


if __name__ == "__main__":
    main()
