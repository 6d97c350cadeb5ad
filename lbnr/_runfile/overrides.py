"""Changes a run file's table as `--set` asks."""

from typing import Any

from lbnr._checks import shown
from lbnr._formats import keys, toml_text
from lbnr._runs.settings import Table


def apply(table: Table, assignment: str) -> None:
    """Carries out one `--set key=value`."""
    path, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not all(path.split(".")):
        raise ValueError(
            f"--set takes key=value, as in scheme.courant=0.1, not {shown(assignment)}"
        )
    toml_text.require_short_key(path)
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
