"""Runs one set-up at several resolutions and measures the order of convergence."""

import itertools
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._engine.choices import resolve
from lbnr._engine.measuring.reductions import reduce
from lbnr._engine.parallel.ranks import World
from lbnr._formats.variables import CONSTRAINT_FIELDS
from lbnr._numerics import richardson
from lbnr.convergence import _shared_cells
from lbnr.convergence._runs import Runs, view_of
from lbnr.data import TENSOR_SHAPES
from lbnr.grid import Grid
from lbnr.simulation import Simulation
from lbnr.spacetimes.base import data_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NORMS: dict[str, Callable[[Array], float]] = {
    "max": lambda error: float(np.abs(error).max()),
    "rms": lambda error: float(np.sqrt(np.mean(error**2))),
}


@dataclass(frozen=True)
class Convergence:
    """What `converge` found. Printing it gives a table.

    If `exact`, there is an error for each resolution. Otherwise `errors[i]` is the difference
    between runs i and i + 1. `orders[i]` comes from errors i and i + 1, and is NaN if either is 0.
    """

    field: str
    resolutions: tuple[float, ...]
    errors: tuple[float, ...]
    orders: tuple[float, ...]
    exact: bool

    def __str__(self) -> str:
        labels = [f"{resolution:g}" for resolution in self.resolutions]
        if not self.exact:
            labels = [" vs ".join(pair) for pair in itertools.pairwise(labels)]
        orders = ["", *(f"{order:.2f}" for order in self.orders)]
        rows = [("resolution", self._quantity, "order")]
        rows += zip(labels, (f"{error:.3e}" for error in self.errors), orders, strict=True)
        width = len(self._quantity) + 2
        return "\n".join(f"{a:>14}{b:>{width}}{c:>8}".rstrip() for a, b, c in rows)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the errors against resolution, and save the figure if a path is given."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(5, 3.8), layout="constrained")
        axes = figure.subplots()
        resolutions, errors = np.array(self.resolutions[: len(self.errors)]), np.array(self.errors)
        axes.plot(resolutions, errors, "o-", label="measured")
        if errors.all():
            for order, style in ((2, "--"), (4, ":")):
                guide = errors[0] * (resolutions[0] / resolutions) ** order
                axes.plot(resolutions, guide, style, color="grey", label=f"order {order}")
            axes.set_yscale("log")
        orders = ", ".join(f"{order:.2f}" for order in self.orders)
        axes.set(xscale="log", xlabel="resolution", ylabel=self._quantity, title=f"order {orders}")
        axes.set_xticks(resolutions, [f"{resolution:g}" for resolution in resolutions])
        axes.set_xticks([], minor=True)
        axes.legend()
        if path is not None and World().rank == 0:
            figure.savefig(path, dpi=120)
        return figure

    @property
    def _quantity(self) -> str:
        return f"{'error' if self.exact else 'difference'} in {self.field}"


def converge(
    setup: Callable[..., Simulation],
    resolutions: Iterable[float],
    *,
    until: float,
    field: str = "metric",
    norm: str = "max",
    exact: bool | None = None,
) -> Convergence:
    """Run `setup(resolution)` to the time `until` for each resolution, and compare one field.

    A resolution is any number that rises as the run gets finer, such as the count of cells or the
    inverse of the Courant number: an order p means errors that fall as resolution^(−p).

    `field` is an array of the simulation, such as "lapse", or of its constraints, such as
    "hamiltonian". `norm` is "max" or "rms". With `exact` the runs are compared with the spacetime's
    solution, and otherwise with each other, on those cells of the coarsest grid that lie inside
    every grid. None means that the solution is used if there is one and the run keeps the
    spacetime's gauge and matter. A refined run is read from the finest cells at each place.
    """
    if not callable(setup):
        raise TypeError(f"setup must be a function from a resolution to a Simulation: {setup!r}")
    if not isinstance(exact, bool | None):
        raise TypeError(f"exact must be True, False or None, not {exact!r}")
    resolutions = _rising(resolutions)
    until = _checks.real("until", until)
    field = _checks.choice("field", field, (*TENSOR_SHAPES, *CONSTRAINT_FIELDS))
    norm = _checks.choice("norm", norm, _NORMS)

    # Every run is set up, and whatever must be refused is, before any takes a step.
    runs, outlines = Runs(setup), []
    for resolution in resolutions:
        sim = runs.prepare(resolution)
        if exact is None:
            exact = field in CONSTRAINT_FIELDS or _follows_exact_solution(sim)
        if until < sim.time - sim.dt:
            raise ValueError(f"cannot run back to t = {until:g}: the run is at t = {sim.time:g}")
        if not exact:
            _require_comparable(sim, until, resolutions)
            outlines.append(
                _shared_cells.outline(
                    sim.grid, (_read(sim, name) for name in {*TENSOR_SHAPES, field})
                )
            )
        elif field not in CONSTRAINT_FIELDS and not _has_exact_solution(sim):
            raise ValueError("this set-up has no exact solution. Leave out exact=True.")
        del sim  # lets `runs` free its memory

    if exact:
        errors = [_error(runs.take(each), field, until, norm) for each in resolutions]
    else:
        cells = _shared_cells.among(outlines)
        results = (_on_cells(runs.take(each), field, until, cells) for each in resolutions)
        errors = [_NORMS[norm](fine - coarse) for coarse, fine in itertools.pairwise(results)]
    order = _order if exact else richardson.order_from_differences
    orders = [order(resolutions[i:], *pair) for i, pair in enumerate(itertools.pairwise(errors))]
    return Convergence(field, resolutions, tuple(errors), tuple(orders), bool(exact))


def _rising(resolutions: Iterable[float]) -> tuple[float, ...]:
    if isinstance(resolutions, str) or not np.iterable(resolutions):
        raise TypeError(f"resolutions must be numbers, such as (16, 32, 64), not {resolutions!r}")
    given = tuple(resolutions)
    numbers = [_checks.real("each resolution", resolution, above=0) for resolution in given]
    if len(numbers) < 2 or any(coarse >= fine for coarse, fine in itertools.pairwise(numbers)):
        raise ValueError(f"resolutions must be two or more rising numbers, not {given}")
    return given


def _follows_exact_solution(sim: Simulation) -> bool:
    if not getattr(sim.spacetime, "exact", False):
        return False
    own = resolve(sim.grid, sim.spacetime, formulation=sim.formulation)
    return (own.slicing, own.shift, own.matter) == (sim.slicing, sim.shift_condition, sim.matter)


def _read(sim: Simulation, field: str) -> Array:
    return getattr(sim.constraints() if field in CONSTRAINT_FIELDS else sim, field)


def _on_cells(sim: Simulation, field: str, until: float, cells: Grid) -> Array:
    sim.run(until)
    if sim.grid.refinement is None:
        return _shared_cells.interpolate(sim.grid, _read(sim, field), cells)
    values = sim.sample(field, np.reshape(cells.coordinates(), (3, -1)).T)
    return values.reshape(values.shape[:-1] + cells.shape)


def _has_exact_solution(sim: Simulation) -> bool:
    return sim.spacetime is not None and getattr(sim.spacetime, "exact", True)


def _error(sim: Simulation, field: str, until: float, norm: str) -> float:
    vanishes = field in CONSTRAINT_FIELDS
    sim.run(until)

    def error(values: Array, grid: Grid) -> Array:
        if vanishes or not values.size:
            return values
        assert sim.spacetime is not None
        solution = getattr(data_of(sim.spacetime, grid, sim.time), field)
        return values - (0.0 if solution is None else solution)

    if sim.grid.refinement is None:
        return _NORMS[norm](error(_read(sim, field), sim.grid))
    view, pieces = view_of(sim), []
    for block in view.blocks():
        values = error(block.read(field), block.local_grid)
        pieces.append((values, block.volumes / math.prod(values.shape[:-3])))
    return reduce(view.ranks, pieces)["norm_inf" if norm == "max" else "norm2"]


def _require_comparable(sim: Simulation, until: float, resolutions: tuple[float, ...]) -> None:
    if len(resolutions) < 3:
        raise ValueError(
            f"without an exact solution an order takes three resolutions, not {resolutions}"
        )
    steps = (until - sim.time) / sim.dt
    if abs(steps - round(steps)) > 1e-6:
        raise ValueError(
            f"runs that are compared with each other must end together, but steps of {sim.dt:g} "
            f"do not land on t = {until:g}. Choose a time that every run's step divides."
        )


def _order(resolutions: tuple[float, ...], coarse: float, fine: float) -> float:
    if not coarse or not fine:
        return math.nan
    return math.log(coarse / fine) / math.log(resolutions[1] / resolutions[0])
