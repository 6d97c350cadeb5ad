"""Carries the tables and state of diagnostics through a checkpoint, and through edits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._engine.time_loop import hook
from lbnr._runs import settings
from lbnr._schedule import Schedule
from lbnr.observers import UNKNOWN_STEP, Diagnostic, attached_diagnostics, history

_PARTS = ("tables", "state")


@dataclass(eq=False)
class SavedDiagnostic:
    """What one diagnostic knows. `identity` is its class and its settings.

    The last three are as in its `History`. A checkpoint of release 0.1.0 has none of them.
    """

    identity: list[Any]
    tables: Mapping[str, Any]
    state: Mapping[str, Array]
    steps: Mapping[str, list[int]] | None
    last: int | None
    attributes: settings.Table | None

    def summary(self) -> settings.Table:
        table = {"identity": self.identity} | {part: list(getattr(self, part)) for part in _PARTS}
        return table | {"last": self.last, "attributes": self.attributes, "steps": bool(self.steps)}

    def arrays(self, number: int) -> Iterator[tuple[str, Array]]:
        for part in _PARTS:
            for index, values in enumerate(getattr(self, part).values()):
                yield f"diagnostic{number}.{part}.{index}", np.asarray(values, dtype="<f8")
        if self.steps:
            joined = [step for name in self.tables for step in self.steps[name]]
            yield f"diagnostic{number}.steps", np.asarray(joined, dtype="<f8")

    @classmethod
    def read(cls, number: int, summary: settings.Table, array: Callable[[str], Array]) -> Self:
        tables, state = (
            {name: array(f"diagnostic{number}.{part}.{i}") for i, name in enumerate(summary[part])}
            for part in _PARTS
        )
        steps = None
        if summary.get("steps"):
            ends = np.cumsum([len(rows) for rows in tables.values()])
            parts = np.split(array(f"diagnostic{number}.steps").astype(int), ends[:-1])
            steps = {name: part.tolist() for name, part in zip(tables, parts, strict=True)}
        last, attributes = summary.get("last"), summary.get("attributes")
        return cls(summary["identity"], tables, state, steps, last, attributes)


def _identity(diagnostic: Diagnostic) -> list[Any]:
    described = settings.describe("diagnostics", diagnostic)
    return [type(diagnostic).__name__, settings.anonymous(described)]


def of(view: RunView) -> list[SavedDiagnostic]:
    """Those of the attached diagnostics, and those that came with a checkpoint and still apply."""
    attached = []
    for each in attached_diagnostics(view):
        past = history(each, view.iteration)
        attached.append(
            SavedDiagnostic(
                _identity(each),
                each.tables,
                hook(each, "state"),
                past.steps,
                past.last,
                past.attributes,
            )
        )
    unmoved = view.provenance.loaded_at == view.iteration
    return attached + (view.provenance.saved_diagnostics if unmoved else [])


def recall(view: RunView, diagnostic: Diagnostic) -> bool:
    """Lets a diagnostic take over from its like, if the run's checkpoint held that."""
    saved, (kind, now) = view.provenance.saved_diagnostics, _identity(diagnostic)
    alike = [each for each in saved if each.identity[0] == kind]
    alike = [each for each in alike if type(each.identity[1]) is type(now)]
    if not isinstance(now, dict):
        sources = _own_sources(view, diagnostic, alike)
    elif not (sources := [each for each in alike if each.identity[1] == now][:1]):
        # Its settings were edited. Several may hand it tables, as when two are merged into one.
        sources = [
            each
            for each in alike
            if all(each.identity[1].get(key) == now.get(key) for key in diagnostic.fixed_settings)
            and hook(diagnostic, "inherit", each.tables)
        ]
    if not sources:
        return False
    if sources[0].identity[1] == now:
        saved.remove(sources[0])
    _take_over(view, diagnostic, sources)
    return True


def _own_sources(
    view: RunView, diagnostic: Diagnostic, alike: list[SavedDiagnostic]
) -> list[SavedDiagnostic]:
    """A user's diagnostic is known by its attributes, or failing that by its tables' names."""
    attributes = history(diagnostic).attributes
    for ignored in ({}, {"every": None}):
        for each in alike:
            if each.attributes is not None and each.attributes | ignored == attributes | ignored:
                return [each]
    if not alike or (len(alike) == 1 and alike[0].attributes is None):
        return alike
    diagnostic.observe(view)
    history(diagnostic).last = view.iteration
    return [each for each in alike if each.tables.keys() & diagnostic.tables.keys()][:1]


def _take_over(view: RunView, diagnostic: Diagnostic, sources: list[SavedDiagnostic]) -> None:
    first, past = sources[0], history(diagnostic)
    hook(diagnostic, "restore", first.state)
    diagnostic.tables.clear()
    past.steps.clear()
    for source in reversed(sources):
        for name, rows in hook(diagnostic, "inherit", source.tables).items():
            diagnostic.tables[name] = list(map(tuple, rows.tolist()))
            unknown = [UNKNOWN_STEP] * len(rows)
            past.steps[name] = list(source.steps[name]) if source.steps else unknown
    past.last = first.last
    if first.attributes is None:
        then = first.identity[1] if isinstance(first.identity[1], dict) else {}
        every = then.get("every", getattr(diagnostic, "every", view.dt))
        past.last = Schedule(every, view.dt).last_rounded(view.iteration)
