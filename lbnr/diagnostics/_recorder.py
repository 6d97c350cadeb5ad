"""Diagnostics whose rows are mappings of names to numbers, and a user's function as one."""

import itertools
import json
import math
import numbers
import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lbnr import _checks, _user_functions
from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._formats import named_tables
from lbnr._formats.named_tables import Table
from lbnr.observers import Diagnostic, attached_diagnostics

MOST_COLUMNS, LONGEST_COLUMN = 1000, 200
_NAME = re.compile(r"\w[\w-]{0,63}", re.ASCII)
_FORM = 'def measure(sim): return {"name": number, ...}, or None for no row'
_SUMMARY_COLUMNS = 8


class Recorder(Diagnostic):
    """Keeps one table, called `name`. A subclass is a dataclass, and gives `row`."""

    name: str | None
    default_name: str
    fixed_settings: Sequence[str] = ("name",)

    def __post_init__(self) -> None:
        self.every = _checks.real("every", self.every, above=0)
        if self.name is not None and not (
            isinstance(self.name, str) and _NAME.fullmatch(self.name)
        ):
            raise ValueError(
                "name becomes part of a file's name, so it takes 1 to 64 letters, digits, _ and -, "
                f"not {_checks.shown(self.name)}"
            )
        # The columns of each of the table's files.
        self._parts: list[list[str]] = []

    def row(self, view: RunView) -> Mapping[str, float] | None:
        """The same on every rank."""
        raise NotImplementedError

    @property
    def times(self) -> Array:
        return np.array([row[1] for row in self.tables.get(self._file(0), [])], float)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(itertools.chain(*self._parts))

    def __getitem__(self, name: str) -> Array:
        parts = enumerate(self._parts)
        return Table((names, self.tables[self._file(part)]) for part, names in parts)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def start(self, view: RunView) -> None:
        others = (each for each in attached_diagnostics(view) if isinstance(each, Recorder))
        taken = {str(each.name).lower() for each in others}  # Some file systems ignore case.
        if self.name is None:
            numbered = (f"{self.default_name}_{number}" for number in itertools.count(2))
            options = itertools.chain([self.default_name], numbered)
            self.name = next(each for each in options if each.lower() not in taken)
        elif self.name.lower() in taken:
            raise ValueError(f"a table called {self.name!r} is attached already: give another name")
        super().start(view)

    def measure(self, view: RunView) -> dict[str, Sequence[float]]:
        if not (row := self.row(view)):
            return {}
        known = set(self.columns)
        if new := [name for name in row if name not in known]:
            if len(known) + len(new) > MOST_COLUMNS:
                raise ValueError(
                    f"the table {self.name} would have more than {MOST_COLUMNS} columns, which is "
                    "the limit. Use the same names in every row."
                )
            self._parts.append(new)
        return {
            self._file(part): (view.iteration, view.time, *(row.get(n, math.nan) for n in names))
            for part, names in enumerate(self._parts)
            if part == 0 or not row.keys().isdisjoint(names)
        }

    def _file(self, part: int) -> str:
        return named_tables.file_name(str(self.name), part)

    def header(self, name: str) -> str:
        files = {self._file(part): names for part, names in enumerate(self._parts)}
        return named_tables.header(files[name])

    def state(self) -> dict[str, Array]:
        return {"columns": np.frombuffer(json.dumps(self._parts).encode(), np.uint8).astype(float)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._parts = json.loads(state["columns"].astype(np.uint8).tobytes())

    def summary(self) -> str:
        if not (rows := self.tables.get(self._file(0))):
            return ""
        names = [name if name.isprintable() else repr(name) for name in self._parts[0]]
        pairs = zip(names[:_SUMMARY_COLUMNS], rows[-1][2:], strict=False)
        listed = ", ".join(f"{name} {value:.6g}" for name, value in pairs)
        return f"{self.name} at t = {rows[-1][1]:g}: {listed}"


@dataclass(eq=False)
class Measurement(Recorder):
    """Calls `function(sim)`. A mapping of names to numbers that it returns is a row of a table.

    The table is called `name`, or else after the function. Under MPI every rank calls the function,
    and the row is that of the first rank to return one.
    """

    function: Callable[[Any], Mapping[str, Any] | None]
    every: float
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise TypeError(f"function is {_checks.shown(self.function)}. The form is: {_FORM}")
        own = str(getattr(self.function, "__name__", ""))
        self.default_name = own if _NAME.fullmatch(f"{own}_99") and own else "measurement"
        self._simulation: Callable[[], Any] = lambda: None

    def follow(self, simulation: object) -> None:
        """Weakly, so that the simulation's memory is freed as soon as its user drops it."""
        self._simulation = weakref.ref(simulation)

    def row(self, view: RunView) -> Mapping[str, float] | None:
        with view.ranks.together():
            result = _user_functions.call(self.function, _FORM, self._simulation() or view)
            with _user_functions.expecting(_FORM):
                row = None if result is None else self._checked(result)
        return view.ranks.first(row or None)

    def _checked(self, result: Any) -> dict[str, float]:
        if not isinstance(result, Mapping):
            raise TypeError(f"your function for {self.name} returned {_checks.shown(result)}")
        row = {}
        for name in _checks.entries(f"a row of {self.name}", result, MOST_COLUMNS):
            if not isinstance(name, str) or len(name) > LONGEST_COLUMN:
                raise TypeError(
                    f"a column of {self.name} must be named by text of at most {LONGEST_COLUMN} "
                    f"characters, not {_checks.shown(name)}"
                )
            row[str(name)] = _number(f"the column {name!r} of {self.name}", result[name])
        return row


def _number(what: str, value: Any) -> float:
    if isinstance(value, np.ndarray | np.generic):
        if value.size != 1:
            raise TypeError(
                f"{what} must be one number, not an array of shape {value.shape}. "
                "Take its sim.average(...) or its .max(), or give each entry a name"
            )
        value = value.item()
    if value is None:
        return math.nan
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a real number, not {_checks.shown(value)}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf
