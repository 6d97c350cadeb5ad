"""Carries the tables and state of diagnostics through a checkpoint."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lbnr._checks import Array
from lbnr._engine.view import RunView
from lbnr._runs import settings
from lbnr.observers import Diagnostic, attached_diagnostics

_PARTS = ("tables", "state")


@dataclass(eq=False)
class SavedDiagnostic:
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
    def read(cls, number: int, summary: settings.Table, array: Callable[[str], Array]) -> Self:
        tables, state = (
            {name: array(f"diagnostic{number}.{part}.{i}") for i, name in enumerate(summary[part])}
            for part in _PARTS
        )
        return cls(summary["identity"], tables, state)


def _identity(diagnostic: Diagnostic) -> list[Any]:
    described = settings.describe("diagnostics", diagnostic)
    return [type(diagnostic).__name__, settings.anonymous(described)]


def of(view: RunView) -> list[SavedDiagnostic]:
    """Those of the attached diagnostics, and those that came with a checkpoint and still apply."""
    attached = [
        SavedDiagnostic(_identity(each), each.tables, each.state())
        for each in attached_diagnostics(view)
    ]
    unmoved = view.provenance.loaded_at == view.iteration
    return attached + (view.provenance.saved_diagnostics if unmoved else [])


def recall(saved: list[SavedDiagnostic], diagnostic: Diagnostic) -> bool:
    """Lets a diagnostic take over from its like, if that is among the `saved`."""
    alike = [each for each in saved if each.identity == _identity(diagnostic)]
    if not alike:
        return False
    saved.remove(alike[0])
    diagnostic.restore(alike[0].state)
    diagnostic.tables.clear()
    for name, rows in alike[0].tables.items():
        diagnostic.tables[name] = list(map(tuple, rows.tolist()))
    return True
