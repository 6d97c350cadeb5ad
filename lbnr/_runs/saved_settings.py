"""Builds a checkpoint's settings again, with the user's own code put back by name."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

from lbnr._formats import keys
from lbnr._runs import settings, user_code
from lbnr._runs.settings import Table
from lbnr.schemes import OverRelaxed


class MissingFunctionsError(ValueError):
    """A run needs its user's own code. `args[1]` says where each piece was, by name."""

    def __str__(self) -> str:
        return str(self.args[0])


def arguments(
    source: str, stored: Table, inherited: Collection[str], given: Mapping[str, Any]
) -> tuple[Any, Table]:
    """The spacetime and the other arguments of the simulation.

    `inherited` names the terms that came from the spacetime, which can supply them again.
    """
    given = {name: value for name, value in given.items() if value is not None}
    table, choices = dict(stored), {}
    valid = ["spacetime", *settings.CHOICES, *settings.own_code(table)]
    for name in given.keys() - valid:
        raise TypeError(
            f"{source} needs nothing called {name!r}.{keys.suggestion(name, valid)} "
            f"It takes {', '.join(valid)}."
        )
    for slot in settings.CHOICES:
        own = settings.own_code({slot: table.get(slot)})
        if slot not in given:
            if own and slot in inherited and "spacetime" in given:
                del table[slot]
        elif own and not _is_built_in(slot, given[slot]):
            given = dict.fromkeys(own, given[slot]) | given
        else:
            choices[slot] = _as_stored(slot, given[slot], table.pop(slot, None))
    spacetime = given.get("spacetime")
    # Of a user's spacetime only the terms are needed to go on. A class is built as it was before.
    if spacetime is None and "spacetime" in settings.own_code(table):
        del table["spacetime"]
    if spacetime is not None and not isinstance(spacetime, type):
        table.pop("spacetime", None)
    if isinstance(spacetime, type) and "spacetime" not in settings.own_code(table):
        raise TypeError(f"spacetime must be an object, as in {spacetime.__name__}(), not a class")
    for name, reference in settings.only_at_start(table).items():
        given.setdefault(name, _stand_in(name, reference))
    _require(source, settings.own_code(table), given)

    def supply(name: str, reference: str) -> Any:
        return given[name]

    if "spacetime" in table:
        spacetime = settings.build("spacetime", table["spacetime"], supply)
    return spacetime, choices | settings.build_choices(table, spacetime, supply)


def _stand_in(name: str, reference: str) -> Callable[..., Any]:
    """For a function that the run no longer calls. Later checkpoints still say where it was."""

    def absent(*arguments: Any) -> Any:
        raise ValueError(
            f"the initial data need your own {name} (it was {reference}). "
            f"Give it again: Simulation.load(path, {name}=...)."
        )

    user_code.remember(absent, reference)
    return absent


def _is_built_in(slot: str, value: Any) -> bool:
    return isinstance(value, str) or type(value) in settings.kinds(slot).values()


def _as_stored(slot: str, value: Any, stored: Any) -> Any:
    """A setting that is given again must be the one that the run had."""
    if isinstance(value, str):
        value = settings.kind_named(slot, value)()
    if slot == "scheme" and isinstance(value, OverRelaxed) and isinstance(stored, Mapping):
        unset = [name for name, entry in vars(value).items() if entry is None]
        completion: Table = {name: stored.get(name) for name in unset}
        value = dataclasses.replace(value, **completion)
    described = settings.anonymous(settings.describe(slot, value))
    if stored is not None and described != settings.anonymous(stored):
        raise ValueError(
            f"the run's {slot} is {settings.anonymous(stored)}, and cannot change to {value!r}. "
            "To change it, start a new Simulation from the loaded one's fields."
        )
    return value


def _require(source: str, own: Mapping[str, str], given: Collection[str]) -> None:
    if missing := {name: reference for name, reference in own.items() if name not in given}:
        listed = " and ".join(f"{name} (it was {where})" for name, where in missing.items())
        keywords = ", ".join(f"{name}=..." for name in missing)
        raise MissingFunctionsError(
            f"{source} stores no code, and needs your own {listed}. "
            f"Give it again: Simulation.load(path, {keywords}).",
            missing,
        )
