"""Calls a user's function, and shows the form expected when it does not fit."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from lbnr import _checks


def call(function: Callable[..., Any], form: str, *arguments: Any) -> Any:
    """`form` says how to write it. An exception from inside the function passes unchanged."""
    try:
        return function(*arguments)
    except TypeError as error:
        if error.__traceback__ is None or error.__traceback__.tb_next is not None:
            raise
        reason = f"lbnr cannot call your {_outline(function)}: {error}"
    raise TypeError(f"{reason}. The form is: {form}")


@contextlib.contextmanager
def expecting(form: str) -> Iterator[None]:
    """Adds the form to a complaint about what a function returned."""
    try:
        yield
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
