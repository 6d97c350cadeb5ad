"""Refuses a diagnostic whose rows would mean something else than those that its files hold."""

from pathlib import Path
from typing import Any

from lbnr._formats import run_layout
from lbnr._formats.tables import RunTables, data_lines
from lbnr._runs import settings, stored_rows, user_code
from lbnr.observers import Diagnostic, history


def require_continuation(earlier: RunTables, diagnostic: Diagnostic, name: str) -> None:
    """Checks one of the diagnostic's tables against what earlier starts wrote."""
    if name in earlier.files and (reason := _conflict(earlier, diagnostic, name)):
        raise ValueError(
            f"{type(diagnostic).__name__} cannot continue {name} in {earlier.directory}: {reason}. "
            "Undo the change, or move this diagnostic's files out of the output-NNNN folders."
        )


def _conflict(earlier: RunTables, diagnostic: Diagnostic, name: str) -> str | None:
    paths, rows = earlier.files[name], diagnostic.tables[name]
    own = type(diagnostic) not in settings.kinds("diagnostics").values()
    recalled = history(diagnostic).recalled
    if recalled and not own:
        return None
    if reason := _changed_setting(paths[-1], diagnostic, own):
        return reason
    if not rows or not (lines := data_lines(paths[-1])):
        return None
    if own and (width := len(stored_rows.numbers(paths[-1], lines[-1]))) != len(rows[-1]):
        return f"its rows have {width} columns, and the new ones have {len(rows[-1])}"
    if diagnostic.integrates and not recalled:
        first = stored_rows.numbers(paths[0], (data_lines(paths[0]) or lines)[0])
        if len(first) != len(rows[0]) or first[0] != rows[0][0]:
            return "it builds on its past, which this checkpoint does not hold"
    return None


def _changed_setting(path: Path, diagnostic: Diagnostic, own: bool) -> str | None:
    """Compares with the record of the start that wrote the file."""
    segment, now = path.parent.parent, _arguments(settings.describe("diagnostics", diagnostic))
    if not run_layout.is_run(segment):
        return None
    differences = []
    for entry in run_layout.read_record(segment).get("diagnostics", []):
        then = _arguments(entry)
        if then is None or now is None or then["type"] != now["type"]:
            continue
        fixed = sorted((then.keys() | now.keys()) - {"every"}) if own else diagnostic.fixed_settings
        differences.append(
            [
                f"it was written with {_setting(then, key)}, and now has {_setting(now, key)}"
                for key in fixed
                if then.get(key) != now.get(key)
            ]
        )
    return min(differences, key=len)[0] if differences and all(differences) else None


def _arguments(entry: Any) -> settings.Table | None:
    """They are not known for an object that the user's own code made."""
    if not isinstance(entry, dict):
        return None
    kind = entry["type"]
    return entry | {"type": kind.rpartition(":")[2] if user_code.is_reference(kind) else kind}


def _setting(table: settings.Table, key: str) -> str:
    return f"{key} = {table[key]}" if key in table else f"the default {key}"
