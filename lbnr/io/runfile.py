"""Run files: TOML that describes a run, with the same names as the Python interface."""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from lbnr import _checks, _setup
from lbnr.grid import Grid
from lbnr.io import keys, layout, references, settings, toml_text
from lbnr.io.from_file import FromFile
from lbnr.io.keeper import Checkpoints
from lbnr.io.output import Output
from lbnr.io.record import RECORD_KEYS
from lbnr.io.settings import Supply, Table
from lbnr.observers import Diagnostic
from lbnr.simulation import Simulation

KEYS = (*RECORD_KEYS, "format", "lbnr_version")
# About how many times a run writes each kind of output that its file does not mention.
SAMPLES = {"lines": 40, "planes": 20, "volumes": 1, "reductions": 100, "constraints": 100}
_MOST_STEPS = 2**53


def examples() -> dict[str, Path]:
    folder = Path(str(resources.files("lbnr"))) / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def example(name: str) -> Path:
    known = examples()
    for option, path in known.items():
        if keys.plain(option) == keys.plain(name.removesuffix(".toml")):
            return path
    raise ValueError(
        f"there is no example called {name!r}. Did you mean {keys.nearest(name, known)!r}? "
        "`lbnr examples` lists them."
    )


def find(source: str) -> Path:
    """A user's file or, failing that, a bundled example."""
    path = references.locate(source, Path())
    if path.exists() and not path.is_dir():
        return path
    if Path(source).name == source and not Path(source).suffix:
        return example(source)
    if path.is_dir():
        raise ValueError(f"{source} is a directory. To continue a run, use `lbnr resume {source}`.")
    raise ValueError(f"there is no run file {source}")


def apply(table: Table, assignment: str) -> None:
    """Carries out one `--set key=value`."""
    path, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not all(path.split(".")):
        raise ValueError(f"--set takes key=value, as in scheme.courant=0.1, not {assignment!r}")
    value = toml_text.parse_value(path, text)
    *parents, last = path.split(".")
    if keys.plain(path) == "name" and not isinstance(value, str):
        value = text
    place: Any = table
    for depth, name in enumerate(parents):
        key = _key_in(place, name, path)
        entry = place[key] if isinstance(place, list) else place.get(key, {})
        if isinstance(entry, str):
            # A bare name is short for a table.
            entry = (
                dict.fromkeys("xyz", entry) if keys.plain(name) == "boundary" else {"type": entry}
            )
        if not isinstance(entry, dict | list):
            raise ValueError(f"--set {path}: {'.'.join(parents[: depth + 1])} is not a table")
        place[key] = place = entry
    place[_key_in(place, last, path)] = value


def _key_in(place: Table | list[Any], name: str, path: str) -> Any:
    """A table's own spelling of a key, or the position of a list's entry with that type."""
    if isinstance(place, dict):
        alike = (key for key in place if keys.plain(key) == keys.plain(name))
        return next((key for key in alike if key.endswith("-") == name.endswith("-")), name)
    for position, entry in enumerate(place):
        kind = entry.get("type", "") if isinstance(entry, dict) else ""
        if name == str(position) or keys.plain(str(kind)) == keys.plain(name):
            return position
    raise ValueError(f"--set {path}: the list has no entry {name!r}. Its entries count from 0.")


@dataclass
class Plan:
    """A run file's objects, checked, before any memory is taken."""

    until: float
    grid: Grid
    spacetime: Any
    setup: _setup.Setup
    diagnostics: list[Diagnostic]
    output: Output
    checkpoints: Checkpoints

    @property
    def dt(self) -> float:
        return self.setup.scheme.courant * self.grid.spacing

    @property
    def start_time(self) -> float:
        return getattr(self.spacetime, "start_time", 0.0)

    @property
    def steps(self) -> int:
        return steps_to(self.until, self.start_time, self.dt)

    def simulation(self) -> Simulation:
        return Simulation(self.grid, self.spacetime, **vars(self.setup))


def steps_to(until: float, start: float, dt: float) -> int:
    steps = (until - start) / dt if dt else math.inf
    if steps > _MOST_STEPS:
        raise ValueError(f"until = {until:g} is too many steps of {dt:g} away")
    return max(0, math.ceil(steps - 1e-9 - 1e-12 * max(abs(until), abs(start)) / dt))


def load(source: str, assignments: Sequence[str] = (), directory: Path | None = None) -> Plan:
    """Reads a run file or an example. Its run goes in `directory`, by default runs/NAME."""
    path = find(source)
    try:
        table = toml_text.read(path)
        for assignment in assignments:
            apply(table, assignment)
        table = keys.checked("", table, KEYS)
        # An example's own folder holds nothing that a user could mean.
        folder = Path() if path in examples().values() else path.parent
        name = layout.checked_name(table.get("name", layout.safe_name(path.stem)))
        supply = functools.partial(_import, folder)
        return plan(table, directory or Path("runs", name), supply, folder)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{source}: {error}") from None


def _import(folder: Path, name: str, reference: str) -> Any:
    with keys.within(name, {}):
        return references.load(reference, folder)


def plan(table: Mapping[str, Any], directory: Path, supply: Supply, folder: Path) -> Plan:
    table = keys.checked("", table, KEYS)
    layout.require_known_format("the file", table.get("format", layout.FORMAT), layout.FORMAT)
    keys.require("", table, "spacetime")
    spacetime = settings.build("spacetime", _located(table["spacetime"], folder), supply)
    if not callable(getattr(spacetime, "data", None)):
        raise TypeError(f"spacetime must have a method data(grid, time), but is {spacetime!r}")
    own_grid = spacetime._source.grid if isinstance(spacetime, FromFile) else None
    keys.require("", table, "until", *["grid"] * (own_grid is None))
    grid = settings.build_grid(table.get("grid", {}), own_grid)
    setup = _setup.resolve(grid, spacetime, **settings.build_choices(table, spacetime, supply))
    with keys.within("", table):
        until = _checks.real("until", table["until"])
    if until < (start := getattr(spacetime, "start_time", 0.0)):
        raise ValueError(f"until is {until:g}, but this spacetime starts at t = {start:g}")
    dt = setup.scheme.courant * grid.spacing
    steps = steps_to(until, start, dt)
    intervals = {f"{kind}_every": _interval(steps, count) * dt for kind, count in SAMPLES.items()}
    output, checkpoints = writers(table, directory, intervals)
    with keys.within("output", vars(output)):
        output._cuts("lines", grid)
    return Plan(until, grid, spacetime, setup, diagnostics(table, supply), output, checkpoints)


def _located(spacetime: Any, folder: Path) -> Any:
    """Makes the path of initial data relative to the run file."""
    spacetime = copy.copy(spacetime)
    for key, value in spacetime.items() if isinstance(spacetime, dict) else ():
        if keys.plain(key) == "path" and isinstance(value, str):
            spacetime[key] = str(references.locate(value, folder))
    return spacetime


def _interval(steps: int, samples: int) -> int:
    """About steps / samples, and if possible a divisor of `steps`, so that the end is written."""
    counts = sorted(range(max(1, samples // 2), 2 * samples + 1), key=lambda n: abs(n - samples))
    return max(1, steps // next((count for count in counts if steps % count == 0), samples))


def diagnostics(table: Mapping[str, Any], supply: Supply) -> list[Diagnostic]:
    listed = table.get("diagnostics", [])
    entries = listed if isinstance(listed, list) else [listed]
    built = [settings.build("diagnostics", entry, supply) for entry in entries]
    for entry, diagnostic in zip(entries, built, strict=True):
        if not isinstance(diagnostic, Diagnostic):
            raise TypeError(f"diagnostics: {entry!r} is not a diagnostic")
    return built


def writers(
    table: Mapping[str, Any], directory: Path, intervals: Mapping[str, float]
) -> tuple[Output, Checkpoints]:
    fixed = ("directory", "name", "overwrite")
    output, checkpoints = (
        {
            "directory": directory,
            **settings.arguments_for(kind, key, table.get(key, {}), omit=fixed),
        }
        for kind, key in ((Output, "output"), (Checkpoints, "checkpoints"))
    )
    return (
        settings.construct(Output, "output", {**intervals, "name": table.get("name"), **output}),
        settings.construct(Checkpoints, "checkpoints", checkpoints),
    )
