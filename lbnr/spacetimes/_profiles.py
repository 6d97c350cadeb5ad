"""A user's scalar field and its momentum, as functions of place."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks, _user_functions
from lbnr._checks import Array
from lbnr.matter import ScalarField, potential_at

Profile = Callable[[Array, Array, Array], ArrayLike] | float


def checked_profiles(scalar: object, momentum: object) -> dict[str, object]:
    given = {"scalar": scalar, "scalar_momentum": momentum}
    return {name: _checked_profile(name, profile) for name, profile in given.items()}


def _checked_profile(name: str, value: Any) -> Profile:
    form = f"{name} must be a number or a function of the arrays (x, y, z)"
    if not callable(value):
        if np.iterable(value) and getattr(value, "ndim", None) != 0:
            raise TypeError(
                f"{form}, such as lambda x, y, z: np.sin(x), not {_checks.shown(value)}"
            )
        return _checks.real(name, value)
    try:
        inspect.signature(value).bind(0, 0, 0)
    except TypeError:
        raise TypeError(f"{form}, but it takes {inspect.signature(value)}") from None
    except ValueError:  # A compiled function may not tell.
        pass
    return value


def sample(name: str, profile: Profile, places: Sequence[Array]) -> Array:
    """A profile on the box of points with these x, y and z."""
    form, values = f"def {name}(x, y, z): return an array shaped like the array x", profile
    if callable(profile):
        with np.errstate(all="ignore"):  # A Gaussian underflows far away, and cosh overflows.
            values = _user_functions.call(profile, form, *np.meshgrid(*places, indexing="ij"))
    with _user_functions.expecting(form):
        return _on_box(f"what {name} returns", values, places)


def _on_box(name: str, values: Any, places: Sequence[Array]) -> Array:
    shape = tuple(map(len, places))
    if isinstance(values, np.ndarray) and values.shape == shape and values.dtype.kind == "f":
        bad = ~np.isfinite(values)
        if bad.any():
            point = (own[i] for own, i in zip(places, _checks.first_index(bad), strict=True))
            raise _checks.NotFiniteError(
                f"{name} is not finite at ({', '.join(f'{x:.4g}' for x in point)})"
            )
    array = _checks.real_array(name, values)
    if array.ndim not in (0, 3):
        raise ValueError(f"{name} must be a number or have the shape of x, not {array.shape}")
    return _checks.broadcast(name, array, (), shape)


@dataclass(frozen=True)
class Profiles:
    scalar: Profile
    scalar_momentum: Profile
    matter: ScalarField

    def fields(self, places: Sequence[Array]) -> tuple[Array, Array]:
        return (
            sample("scalar", self.scalar, places),
            sample("scalar_momentum", self.scalar_momentum, places),
        )

    def potential(self, scalar: Array) -> Array:
        values = (self.matter.mass * scalar) ** 2 / 2
        if self.matter.potential is None:
            return values
        return values + potential_at(self.matter.potential, scalar)[0]
