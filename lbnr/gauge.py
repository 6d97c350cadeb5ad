"""Slicing and shift conditions.

A slicing gives Q in ∂_t α = β·∂α − α² Q. Besides these objects, `Simulation` takes a function
`q(state)`, a compiled function (see terms.pxd), and a function `shift(grid, time)`.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr.grid import Grid

__all__ = [
    "BonaMassoSlicing",
    "Frozen",
    "GammaDriver",
    "Geodesic",
    "Harmonic",
    "Maximal",
    "OnePlusLog",
    "PrescribedLapse",
]


@dataclass(frozen=True)
class Geodesic:
    """Q = 0."""

    def coefficients(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 0.0


@dataclass(frozen=True)
class Harmonic:
    """Q = trK."""

    def coefficients(self) -> tuple[float, float, float]:
        return 1.0, 0.0, 0.0


@dataclass(frozen=True)
class OnePlusLog:
    """Q = factor trK / α.

    Until about t = `slow_start`, a further term holds the lapse near W = (det γ)^(−1/6). That
    softens the pulse which punctures send out as their lapse settles. It needs BSSN or Z4c.
    """

    factor: float = 2.0
    _: KW_ONLY
    slow_start: float = 0.0

    def __post_init__(self) -> None:
        _checks.settle(self, factor=_checks.real("factor", self.factor, above=0))
        _checks.settle(self, slow_start=_checks.real("slow_start", self.slow_start, at_least=0))

    def coefficients(self) -> tuple[float, float, float]:
        return 0.0, self.factor, 0.0


@dataclass(frozen=True)
class BonaMassoSlicing:
    """Q = f(α) trK, with f = constant + inverse / α + inverse_square / α².

    Any other f is one line: `slicing=lambda state: f(state.lapse) * state.trace_curvature`.
    """

    constant: float = 0.0
    inverse: float = 0.0
    inverse_square: float = 0.0

    def __post_init__(self) -> None:
        for name in ("constant", "inverse", "inverse_square"):
            _checks.settle(self, **{name: _checks.real(name, getattr(self, name))})

    def coefficients(self) -> tuple[float, float, float]:
        return self.constant, self.inverse, self.inverse_square


@dataclass(frozen=True, kw_only=True)
class Maximal:
    """trK = 0, or uniform in a closed box, by an elliptic solve for the lapse at every step.

    `tolerance` is the error of the solve, relative to α − 1. `damping` is the rate at which
    initial data that are not maximal become so; None means 2π over the longest side of the box.
    """

    tolerance: float = 1e-8
    max_iterations: int = 200
    damping: float | None = None

    def __post_init__(self) -> None:
        if self.damping is not None:
            _checks.settle(self, damping=_checks.real("damping", self.damping, at_least=0))
        _checks.settle(
            self,
            tolerance=_checks.real("tolerance", self.tolerance, above=0),
            max_iterations=_checks.integer("max_iterations", self.max_iterations, at_least=1),
        )


@dataclass(frozen=True)
class PrescribedLapse:
    """The lapse is `function(grid, time)`."""

    function: Callable[[Grid, float], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, not {self.function!r}")


@dataclass(frozen=True)
class Frozen:
    """The shift keeps its initial value."""


@dataclass(frozen=True)
class GammaDriver:
    """∂_t β^i = β·∂β^i + ¾ Γ̃^i − damping β^i. A damping of about 1/M suits a mass M.

    It needs BSSN or Z4c. If `relative`, it acts on Γ̃^i less its initial value, so that data which
    are not conformally flat do not start with a jolt. With `start`, the term in Γ̃^i is off until
    that time, and then comes on smoothly over 8/damping.
    """

    damping: float = 1.0
    _: KW_ONLY
    relative: bool = False
    start: float | None = None

    def __post_init__(self) -> None:
        _checks.settle(self, damping=_checks.real("damping", self.damping, at_least=0))
        _checks.flag("relative", self.relative)
        if self.start is not None:
            _checks.settle(self, start=_checks.real("start", self.start))
            if not self.damping:
                raise ValueError("start needs a damping above 0, which sets how fast it comes on")
