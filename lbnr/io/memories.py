"""Carries the tables and state of diagnostics through a checkpoint."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lbnr._checks import Array
from lbnr.io import settings
from lbnr.io.record import notes
from lbnr.observers import Diagnostic

if TYPE_CHECKING:
    from lbnr.simulation import Simulation

_PARTS = ("tables", "state")


@dataclass(eq=False)
class Memory:
    """What one diagnostic knows. `identity` is its class and its settings."""

    identity: list[Any]
    tables: Mapping[str, Any]
    state: Mapping[str, Array]

    def summary(self) -> settings.Table:
        return {"identity": self.identity} | {part: list(getattr(self, part)) for part in _PARTS}

    def arrays(self, number: int) -> Iterator[tuple[str, Array]]:
        for part in _PARTS:
            for index, values in enumerate(getattr(self, part).values()):
                yield f"diagnostic{number}.{part}.{index}", np.asarray(values, dtype="<f8")

    @classmethod
    def read(cls, number: int, summary: settings.Table, array: Callable[[str], Array]) -> Memory:
        tables, state = (
            {name: array(f"diagnostic{number}.{part}.{i}") for i, name in enumerate(summary[part])}
            for part in _PARTS
        )
        return cls(summary["identity"], tables, state)


def _identity(diagnostic: Diagnostic) -> list[Any]:
    described = settings.describe("diagnostics", diagnostic)
    return [type(diagnostic).__name__, settings.anonymous(described)]


def of(sim: Simulation) -> list[Memory]:
    """Those of the attached diagnostics, and those that came with a checkpoint and still apply."""
    attached = (each for each in sim._observers if isinstance(each, Diagnostic))
    unclaimed = notes(sim).memories if notes(sim).loaded_at == sim.iteration else []
    return [Memory(_identity(each), each.tables, each.state()) for each in attached] + unclaimed


def offer(sim: Simulation, memories: list[Memory]) -> None:
    """Lets a diagnostic that is attached before the next step take over from its like."""
    notes(sim).memories = memories
    # Holding the simulation itself would keep its memory until a garbage collection.
    kernel, iteration = sim._kernel, sim.iteration

    def recall(diagnostic: Diagnostic) -> bool:
        alike = [each for each in memories if each.identity == _identity(diagnostic)]
        if not alike or kernel.iteration() != iteration:
            return False
        memories.remove(alike[0])
        diagnostic.restore(alike[0].state)
        diagnostic.tables.clear()
        for name, rows in alike[0].tables.items():
            diagnostic.tables[name] = list(map(tuple, rows.tolist()))
        return True

    sim._recall = recall
