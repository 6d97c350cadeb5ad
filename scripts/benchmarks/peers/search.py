"""Finds the cells and steps with which a code reaches an error most cheaply.

Errors in time and in space can cancel, which would flatter a code. So each must be within the
tolerance by itself, as well as their sum. A run with at least three times the steps tells them
apart: its error is the one in space, and the difference from it is the one in time.
"""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from peers.measure import start
from peers.problems import PROBLEMS

# NRPy needs even extents.
FEWEST_CELLS, CELL_STRIDE = 6, 2
LANES = 8
LARGEST_COURANT, FIRST_COURANT, SURELY_STABLE_COURANT = 1.2, 0.4, 0.1
MOST_UPDATES = 6e7
# An order that needs this many times the updates of a higher one cannot be the faster.
CONTENDER = 2.5
# No error falls faster than this power of the spacing, so a jump by it skips no good grid.
STEEPEST_ORDER = 10

# Gives the error in each cell from the cells along an edge and the steps. NaN is a failed run.
Evolve = Callable[[int, int], np.ndarray]


def updates(cells: int, steps: int) -> int:
    """Cell updates, with each row rounded up to whole vectors."""
    return cells**2 * LANES * math.ceil(cells / LANES) * steps


def search(driver: str, orders: dict[str, dict[str, Any]], tolerances: list[float]) -> list[dict]:
    """The cheapest settings of each order that could be the fastest. `orders` gives its options."""
    choices, budgets = [], dict.fromkeys(tolerances, MOST_UPDATES)
    for order in sorted(orders, key=int, reverse=True):
        end_time = PROBLEMS[orders[order]["problem"]].end_time
        evolve = functools.cache(functools.partial(_errors, driver, orders[order]))
        for tolerance in sorted(tolerances, reverse=True):
            found = Search(evolve, end_time, tolerance, budgets[tolerance]).cheapest()
            if found is None:
                break  # At a smaller error this order is further behind still.
            budgets[tolerance] = min(budgets[tolerance], CONTENDER * updates(*found))
            choice = {"tolerance": tolerance, "order": int(order)}
            choices.append(choice | {"cells": found[0], "steps": found[1]})
            print(choices[-1], file=sys.stderr, flush=True)
    return choices


def _errors(driver: str, options: dict[str, Any], cells: int, steps: int) -> np.ndarray:
    problem = PROBLEMS[options["problem"]]
    try:
        run = start(driver, cells, problem.end_time / steps, options)
        run.step(steps)
    except (ValueError, RuntimeError):  # The code refused the grid or the step, or blew up.
        return np.array(math.nan)
    with np.errstate(all="ignore"):
        return problem.error(run.gxx())


def _size(errors: np.ndarray) -> float:
    return float(np.abs(errors).max()) if np.isfinite(errors).all() else math.inf


class Search:
    """Goes from coarse grids to fine ones, until none can undercut the `budget` of updates."""

    def __init__(self, evolve: Evolve, end_time: float, tolerance: float, budget: float) -> None:
        self._evolve, self._end_time = evolve, end_time
        self._tolerance, self._budget = tolerance, budget

    def cheapest(self) -> tuple[int, int] | None:
        best, cells, previous = None, FEWEST_CELLS, math.inf
        while self._affordable(cells) >= self._steps(cells, LARGEST_COURANT):
            steps, error = self._enough_steps(cells)
            if steps == self._affordable(cells) and error > max(previous, self._tolerance):
                break  # A finer grid leaves fewer steps, which now loses more than it gains.
            previous = error
            if error <= self._tolerance:
                finer = self._evolve(cells, 3 * steps)
                error = _size(finer)
                if error <= self._tolerance and (fewest := self._fewest_steps(cells, steps, finer)):
                    best, self._budget = (cells, fewest), updates(cells, fewest) - 1
            excess = error / self._tolerance if math.isfinite(error) else 1
            jump = cells * (min(excess, 1e3) ** (1 / STEEPEST_ORDER) - 1)
            cells += CELL_STRIDE * max(1, int(jump / CELL_STRIDE))
        return best

    def _steps(self, cells: int, courant: float) -> int:
        return math.ceil(self._end_time * cells / courant - 1e-9)

    def _affordable(self, cells: int) -> int:
        return int(self._budget // updates(cells, 1))

    def _enough_steps(self, cells: int) -> tuple[int, float]:
        """Doubles the steps until the error is met or stops falling. Returns both."""
        most, previous = self._affordable(cells), math.inf
        steps = min(self._steps(cells, FIRST_COURANT), most)
        while True:
            error = _size(self._evolve(cells, steps))
            hopeless = math.isinf(error) and steps >= self._steps(cells, SURELY_STABLE_COURANT)
            if error <= self._tolerance or error > 0.8 * previous or hopeless or steps == most:
                return steps, error
            steps, previous = min(2 * steps, most), error

    def _fewest_steps(self, cells: int, steps: int, finer: np.ndarray) -> int | None:
        """By bisection, to 4%."""

        def will_do(count: int) -> bool:
            errors = self._evolve(cells, count)
            return max(_size(errors), _size(errors - finer)) <= self._tolerance

        too_few = self._steps(cells, LARGEST_COURANT) - 1
        if not will_do(steps):  # Only cancelling met the tolerance.
            too_few, steps = steps, min(math.ceil(1.5 * steps), self._affordable(cells))
            if not will_do(steps):
                return None
        while steps > max(too_few + 1, 1.04 * too_few):
            middle = (too_few + steps) // 2
            too_few, steps = (too_few, middle) if will_do(middle) else (middle, steps)
        return steps
