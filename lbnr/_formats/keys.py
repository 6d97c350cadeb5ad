"""Checks the keys of a table of settings, and words what is wrong with them."""

import contextlib
import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from lbnr import _checks
from lbnr._checks import shown

COMMA_ADVICE = "Write numbers with a decimal point, not a decimal comma"
TOP_LEVEL_VALUES = ("name", "until", "slicing", "shift", "matter", "scheme", "formulation")


def plain(name: str) -> str:
    """A name without what people vary: letter case, hyphens, underscores and spaces."""
    return re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", name)).casefold()


def join(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def suggestion(name: str, options: Collection[str], where: str = "") -> str:
    """A sentence, with a space before it, that offers an option near `name`. Or nothing."""
    known = {plain(option): option for option in options}
    near = _checks.nearest(plain(name), known)
    return f" Did you mean {join(where, known[near])!r}?" if near else ""


def checked(where: str, table: Any, valid: Collection[str]) -> dict[str, Any]:
    """`table` with its keys spelt as in `valid`."""
    if not isinstance(table, Mapping):
        raise TypeError(f"{where} must be a table, not {shown(table)}")
    known = {plain(key): key for key in valid}
    result = {}
    for key, value in table.items():
        if plain(key) not in known:
            raise ValueError(f"unknown key {join(where, key)!r}. {_advice(where, key, valid)}")
        if known[plain(key)] in result:
            raise ValueError(f"{join(where, known[plain(key)])} is given twice")
        result[known[plain(key)]] = value
    return result


def _advice(where: str, key: str, valid: Collection[str]) -> str:
    if where and plain(key) in TOP_LEVEL_VALUES:
        return f"Move {key} to the top of the file, above the first [table]."
    if where != "checkpoints" and plain(key) == "walltime":
        return "Did you mean 'checkpoints.walltime'?"
    if not valid:
        return f"{where} takes no keys."
    return f"{suggestion(key, valid, where)} Valid keys: {', '.join(valid)}.".lstrip()


def require(where: str, table: Mapping[str, Any], *names: str) -> None:
    for name in names:
        if name not in table:
            raise ValueError(f"{join(where, name)} is missing")


def whole(value: Any) -> Any:
    """Turns 50.0 into 50, for a key that takes whole numbers."""
    if isinstance(value, list):
        return [whole(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@contextlib.contextmanager
def within(where: str, table: Mapping[str, Any]) -> Iterator[None]:
    """Adds the table's name to an error about one of its values."""
    try:
        yield
    except (ValueError, TypeError) as error:
        message = str(error)
        if where:
            message = f"{where}{'.' if message.split(' ')[0] in table else ': '}{message}"
        if re.search(r"'\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*'", message):
            message += f". {COMMA_ADVICE}, and without quotes"
        elif re.search(r"number, not '[-+]?[\d.]+([eE][-+]?\d+)?'", message):
            message += ". Remove the quotes"
        elif re.search(r"three entries.*\[-?\d+(, -?\d+){3,5}\]", message):
            message += f". {COMMA_ADVICE}"
        raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from None


def misspelt(name: str, options: Collection[str]) -> str | None:
    """An option so like `name` that it can hardly be meant for anything else."""
    known = {plain(option): option for option in options}
    return next(map(known.get, difflib.get_close_matches(plain(name), known, cutoff=0.8)), None)
