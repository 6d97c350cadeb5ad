"""Argument checks whose errors name the argument and the value."""

import difflib
import itertools
import math
import numbers
import os
import reprlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MOST_ENTRIES = 1000
# The share of their letters that two spellings of a word have in common.
_ALIKE = 0.75
# Norms of curvatures go as the inverse fourth power of a length, which must fit in 64 bits.
SHORTEST, LONGEST = 1e-60, 1e60

_repr = reprlib.Repr()
_repr.maxlist = _repr.maxtuple = _repr.maxdict = 8
_repr.maxstring = _repr.maxother = 200
_repr.maxlevel = 3


class NotFiniteError(ValueError):
    """An array has the right form, but holds NaN or infinity."""


def shown(value: Any) -> str:
    """The repr of a value, cut short if it is long."""
    return _repr.repr(value)


def entries(name: str, value: Iterable[Any], most: int = MOST_ENTRIES) -> list[Any]:
    """The entries of a list. One that is too long, or endless, is not read to its end."""
    found = list(itertools.islice(value, most + 1))
    if len(found) > most:
        raise ValueError(f"{name} has more than {most} entries, which is the limit")
    return found


def real(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the bounds given."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {value}")
    if at_least is not None and number < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, not {value}")
    if at_most is not None and number > at_most:
        raise ValueError(f"{name} must be at most {at_most:g}, not {value}")
    return number


def length(name: str, value: Any) -> float:
    """A length or a mass that sets the scale of a run."""
    number = real(name, value, above=0)
    if not SHORTEST <= number <= LONGEST:
        raise ValueError(
            f"{name} must lie between {SHORTEST:g} and {LONGEST:g}, not {number:g}. "
            "Use units in which it is nearer 1."
        )
    return number


def integer(name: str, value: Any, *, at_least: int | None = None) -> int:
    """Return `value` as an int no smaller than `at_least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {shown(value)}")
    if at_least is not None and int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least}, not {value}")
    return int(value)


def flag(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {shown(value)}")


def triple(name: str, value: Any) -> tuple[Any, Any, Any]:
    """Return the three entries of `value`, one for each axis."""
    if isinstance(value, str | bytes) or not np.iterable(value):
        raise TypeError(f"{name} must have three entries (x, y, z), not {shown(value)}")
    found = tuple(itertools.islice(value, 4))
    if len(found) != 3:
        raise ValueError(f"{name} must have three entries (x, y, z), not {shown(value)}")
    return found


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return the option that `value` names, whatever its letter case."""
    known = {option.lower(): option for option in options}
    listed = ", ".join(repr(option) for option in known.values())
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, not {shown(value)}")
    wanted = value.strip().lower()
    if wanted in known:
        return known[wanted]
    near = nearest(wanted, known)
    hint = f" Did you mean {known[near]!r}?" if near else ""
    raise ValueError(f"unknown {name} {shown(value)}: choose from {listed}.{hint}")


def nearest(word: str, options: Iterable[str]) -> str | None:
    """The option that `word` may be a slip for, or short for. None if no option is near it."""
    word = word[:80]

    def likeness(option: str) -> float:
        return difflib.SequenceMatcher(None, word, option).ratio()

    def is_near(option: str) -> bool:
        short, long = sorted((word, option), key=len)
        is_part = long.startswith(short) or long.endswith(short)
        swaps = (word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1))
        return (
            likeness(option) >= _ALIKE
            or option in swaps
            or (is_part and len(short) >= max(3, len(long) / 3))
        )

    return max(filter(is_near, options), key=likeness, default=None)


def settle(settings: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)


def real_array(name: str, value: Any) -> Array:
    """Return `value` as a float64 array of finite numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is not a rectangular array: its rows differ in length") from None
    if array.dtype.kind not in "fiu":
        kind = f"dtype {array.dtype}" if array.ndim else shown(value)
        raise TypeError(f"{name} must hold real numbers, not {kind}")
    array = array.astype(np.float64, copy=False)
    finite = np.isfinite(compact(array))
    if not finite.all():
        place = f" at index {first_index(~finite)}" if array.ndim else ""
        raise NotFiniteError(f"{name} is not finite (NaN or infinity){place}")
    return array


def broadcast(name: str, array: Array, tensor: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """Return a view of `array` shaped `tensor + shape`. A bare tensor is the same in every cell."""
    wanted = tensor + shape
    if array.shape == tensor:
        array = array.reshape((*tensor, 1, 1, 1))
    try:
        return np.broadcast_to(array, wanted)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to {wanted}"
        ) from None


def compact(array: Array, keep: int = 0) -> Array:
    """Drop the repeats of a broadcast array, except along its first `keep` axes."""
    return array[
        tuple(
            slice(0, 1) if stride == 0 and axis >= keep else slice(None)
            for axis, stride in enumerate(array.strides)
        )
    ]


def first_index(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def lengths(name: str, value: Any, most: int = MOST_ENTRIES) -> tuple[float, ...]:
    """Check one positive number, or a list of them."""
    given = entries(
        name, value if np.iterable(value) and not isinstance(value, str) else [value], most
    )
    if not given:
        raise ValueError(f"{name} is empty: give at least one")
    return tuple(real(f"each of {name}", entry, above=0) for entry in given)


def positions(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """Check one position, or a list of them."""
    if np.iterable(value) and not isinstance(value, str):
        value = entries(name, value)
    array = np.atleast_2d(real_array(name, value))
    if array.ndim != 2 or array.shape[1] != 3 or not array.size:
        raise ValueError(f"{name} must be a list of points (x, y, z), not {shown(value)}")
    return tuple(tuple(point) for point in array.tolist())


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {shown(value)}")
    return Path(os.path.abspath(os.path.expanduser(value)))
