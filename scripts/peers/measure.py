"""Measurements made in the same way on every code. `driver` names a module with a class `Run`."""

import functools
import importlib
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

from benchmark_tools import BURST, peak_bytes, seconds_per_step, timed

END_TIME = 2.0
COURANT_NUMBERS = (
    *(1.2, 1.1, 1.0, 0.9, 0.8, 0.7, 0.6, 0.55, 0.5, 0.45),
    *(0.4, 0.35, 0.3, 0.25, 0.2, 0.16, 0.125, 0.1, 0.08),
)
# NRPy needs even extents.
CELLS = range(6, 97, 2)
LANES = 8

Choice = tuple[int, int]  # cells along an edge, steps


def _start(driver: str, cells: int, dt: float, options: dict[str, Any]) -> Any:
    return importlib.import_module(f"peers.{driver}").Run(cells, dt, **options)


def rate(driver: str, cells: int, seconds: float, options: dict[str, Any]) -> dict[str, float]:
    """Cell updates a second, and the process's peak memory."""
    run = _start(driver, cells, 0.25 / cells, options)
    burst = BURST if driver == "lbnr_run" else 2
    run.step(burst)
    step_time = seconds_per_step(run.step, seconds, burst=burst)
    return {"rate": cells**3 / step_time, "peak_bytes": peak_bytes()}


def evolve(
    driver: str, cells: int, steps: int, seconds: float, options: dict[str, Any]
) -> dict[str, float]:
    """The error at the end time, and the best time of the runs that fit in `seconds`."""
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    while not times or time.perf_counter() < deadline:
        run = _start(driver, cells, END_TIME / steps, options)
        times.append(timed(functools.partial(run.step, steps)))
    return {"seconds": min(times), "error": run.error()}


def search(driver: str, tolerances: list[float], options: dict[str, Any]) -> list[dict[str, Any]]:
    """For each tolerance, the cheapest cells and steps that meet it."""

    @functools.cache
    def error(cells: int, steps: int) -> float:
        try:
            found = evolve(driver, cells, steps, 0, options)["error"]
        except (ValueError, RuntimeError):  # The code refused the Courant number, or blew up.
            return math.inf
        return found if math.isfinite(found) else math.inf

    def error_without_cancelling(cells: int, steps: int, tolerance: float) -> float:
        """Errors in time and in space can cancel. If so, a shorter step makes the sum worse."""
        found = error(cells, steps)
        return found if found > tolerance else max(found, error(cells, 3 * steps))

    choices = []
    for tolerance in tolerances:
        best = plain = _cheapest(error, tolerance)
        strict = functools.partial(error_without_cancelling, tolerance=tolerance)
        if strict(*best) > tolerance:
            plain = _cheapest(strict, tolerance)
        choices.append({"tolerance": tolerance, "cheapest": best, "without_cancelling": plain})
    return choices


def _cost(choice: Choice) -> int:
    """Cell updates, with each row rounded up to whole vectors."""
    cells, steps = choice
    return cells**2 * LANES * math.ceil(cells / LANES) * steps


def _cheapest(error: Callable[[int, int], float], tolerance: float) -> Choice:
    """Finds a first choice that will do, then lets every Courant number try to undercut it."""
    ladders = [
        [(cells, math.ceil(END_TIME * cells / courant - 1e-9)) for cells in CELLS]
        for courant in COURANT_NUMBERS
    ]
    # Starting from the middle avoids both instability and needlessly short steps.
    middle = COURANT_NUMBERS.index(0.45)
    ladders = ladders[middle:] + ladders[:middle][::-1]
    climbs = (_climb(ladder, error, tolerance) for ladder in ladders)
    best = next(choice for choice in climbs if choice)
    for ladder in ladders:
        cheaper = [choice for choice in reversed(ladder) if _cost(choice) < _cost(best)]
        if cheaper and cheaper[0][0] > 16 and math.isinf(error(*ladder[CELLS.index(16)])):
            continue  # It blows up even on a small grid.
        for choice in itertools.takewhile(lambda c: error(*c) <= tolerance, cheaper):
            best = choice
    return best


def _climb(
    ladder: list[Choice], error: Callable[[int, int], float], tolerance: float
) -> Choice | None:
    """Refines at one Courant number, by the order seen so far, until the tolerance is met."""
    previous, choice = ladder[CELLS.index(12)], ladder[CELLS.index(16)]
    while (found := error(*choice)) > tolerance:
        if math.isinf(found):
            return None
        order = math.log(error(*previous) / found) / math.log(choice[0] / previous[0])
        wanted = choice[0] * (found / tolerance) ** (1 / min(max(order, 2), 8))
        if wanted > CELLS[-1]:
            return None
        previous, choice = choice, next(c for c in ladder if c[0] >= min(wanted, 2 * choice[0]))
    return choice
