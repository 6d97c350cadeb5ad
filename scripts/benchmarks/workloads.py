"""The simulations that the benchmarks time. They use only the interface that every release has."""

import math
import warnings
from typing import Any

from peers.problems import PROBLEMS, Problem
from timing import Measurement, peak_bytes, seconds_per_step

import lbnr

FILTER_STEPS = 8
# The most cell updates in a burst that goes on to the next rebuild of the populations.
LONGEST_BURST = 2**24


class Exact(lbnr.spacetimes.Spacetime):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def data(self, grid: lbnr.Grid, time: float) -> lbnr.ADMData:
        return lbnr.ADMData(*self.problem.fields(sum(grid.coordinates()), time), time=time)


def choices(method: str, courant: float = 0.25, order: int = 4, **scheme: Any) -> dict[str, Any]:
    """The arguments of `Simulation` for "OverRelaxed", "BSSN", "Z4c" or "BGK"."""
    if method == "BGK":
        return {"scheme": lbnr.BGK(courant=courant)}
    if order != 4:  # Release 0.1.0 has no such argument.
        scheme["order"] = order
    formulation = getattr(lbnr, "BonaMasso" if method == "OverRelaxed" else method)()
    return {"scheme": lbnr.OverRelaxed(courant, **scheme), "formulation": formulation}


def cube(cells: int, problem: str = "gauge-wave", **settings: Any) -> lbnr.Simulation:
    # Benchmarks use coarse grids and long steps on purpose.
    warnings.simplefilter("ignore", RuntimeWarning)
    grid = lbnr.Grid([cells] * 3, 1 / cells)
    return lbnr.Simulation(grid, Exact(PROBLEMS[problem]), **choices(**settings))


def burst(sim: lbnr.Simulation) -> int:
    """Steps that hold their share of the work that is not done on every step."""
    cycle = math.lcm(FILTER_STEPS, getattr(sim.scheme, "rebuild_every", 0) or 1)
    return cycle if cycle * math.prod(sim.grid.shape) <= LONGEST_BURST else FILTER_STEPS


def update_cost(sim: lbnr.Simulation, seconds: float, steps: int | None = None) -> Measurement:
    """The "seconds" of one cell update."""
    step = seconds_per_step(sim.step, steps or burst(sim), seconds)
    return {"seconds": step / math.prod(sim.grid.shape)}


def cube_cost(cells: int, seconds: float, **settings: Any) -> Measurement:
    """Also the peak "bytes" a cell, from the initial data onwards."""
    before = peak_bytes()
    found = update_cost(cube(cells, **settings), seconds)
    return found | {"bytes": (peak_bytes() - before) / cells**3}


def cube_bytes(cells: int, **settings: Any) -> float:
    """Peak bytes a cell over a few steps, which take in the filter and any rebuild."""
    before = peak_bytes()
    if hasattr(lbnr.OverRelaxed(), "rebuild_every"):
        settings["rebuild_every"] = FILTER_STEPS
    cube(cells, **settings).step(FILTER_STEPS + 1)
    return (peak_bytes() - before) / cells**3


def line_cost(seconds: float) -> Measurement:
    grid = lbnr.Grid((50, 1, 1), 0.02)
    return update_cost(lbnr.Simulation(grid, lbnr.spacetimes.GaugeWave(0.1)), seconds)


def faces_cost(cells: int, faces: str, method: str) -> Measurement:
    """A pulse in a "periodic" or "radiative" cube, or in an "octant"."""
    warnings.simplefilter("ignore", RuntimeWarning)
    if faces == "octant":
        grid = lbnr.Grid.octant(cells, 4.8 / cells)
    else:
        grid = lbnr.Grid([cells] * 3, 9.6 / cells, boundary=faces)
    return update_cost(lbnr.Simulation(grid, lbnr.spacetimes.Teukolsky(), **choices(method)), 0)


def maximal_cost(cells: int) -> Measurement:
    """The elliptic solve costs far more than the filter, so two steps are enough."""
    sim = lbnr.Simulation(lbnr.Grid.octant(cells, 5 / cells), lbnr.spacetimes.BrillWave())
    return update_cost(sim, 0, steps=2)
