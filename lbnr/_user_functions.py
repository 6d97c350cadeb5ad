"""Calls a user's function, and shows the form expected when it does not fit."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from lbnr import _checks


def call(function: Callable[..., Any], form: str, *arguments: Any) -> Any:
    """`form` says how to write it. An exception from inside it keeps its own traceback."""
    try:
        return function(*arguments)
    except (TypeError, AttributeError, LookupError, ValueError) as error:
        if str(getattr(function, "__module__", "")).startswith("lbnr."):
            raise
        if error.__traceback__ is None or error.__traceback__.tb_next is not None:
            # It may have taken its arguments for something else.
            if _suggests_misfit(error) and not hasattr(error, "__notes__"):
                error.add_note(f"lbnr expects your function to have the form: {form}")
            raise
        reason = f"lbnr cannot call your {_outline(function)}: {error}"
    if inspect.ismethod(function):
        reason += ". A method takes self first, and one that only gives a setting needs @property"
    raise TypeError(f"{reason}. The form is: {form}")


def _suggests_misfit(error: Exception) -> bool:
    if isinstance(error, ValueError):  # Only those of taking an array for a number or a pair.
        return any(words in str(error) for words in ("truth value", "to unpack", "broadcast"))
    return not isinstance(error, KeyError)


@contextlib.contextmanager
def expecting(form: str) -> Iterator[None]:
    """Adds the form to a complaint about what a function returned."""
    try:
        yield
    except _checks.NotFiniteError:
        raise
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{str(error).rstrip('.')}. The form is: {form}") from None


def _outline(function: Callable[..., Any]) -> str:
    name = getattr(function, "__qualname__", None) or _checks.shown(function)
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return name
    return f"{name.rpartition('<locals>.')[2]}({', '.join(parameters)})"
