"""Measurements made in the same way on every code. `driver` names a module with a class `Run`."""

import importlib
from typing import Any

from peers.problems import PROBLEMS
from timing import Measurement, best_time, peak_bytes, seconds_per_step, timed


def start(driver: str, cells: int, dt: float, options: dict[str, Any]) -> Any:
    return importlib.import_module(f"peers.{driver}").Run(cells, dt, **options)


def update_cost(driver: str, cells: int, options: dict[str, Any]) -> Measurement:
    """The seconds of a cell update, and the process's peak memory."""
    run = start(driver, cells, 0.25 / cells, options)
    seconds = seconds_per_step(run.step, run.burst, 1.5)
    return {"seconds": seconds / cells**3, "peak_bytes": peak_bytes()}


def evolution(driver: str, cells: int, steps: int, options: dict[str, Any]) -> Measurement:
    """The seconds of stepping to the problem's end, and the largest error there."""
    problem, errors = PROBLEMS[options["problem"]], []

    def evolve() -> float:
        run = start(driver, cells, problem.end_time / steps, options)
        seconds = timed(lambda: run.step(steps))
        errors.append(float(abs(problem.error(run.gxx())).max()))
        return seconds

    return {"seconds": best_time(evolve, 0.5), "error": errors[-1]}
