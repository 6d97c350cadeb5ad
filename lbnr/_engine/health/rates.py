"""Compares the rates of a run with its time step, and with the size of its spacetime."""

import math
from typing import Any

import numpy as np

from lbnr._checks import Array
from lbnr._engine.choices import Choices
from lbnr.formulations import BonaMasso, Z4c
from lbnr.gauge import GammaDriver
from lbnr.matter import ScalarField, potential_at
from lbnr.schemes import BGK

# Damping × α δt. Noise on flat space starts to grow between the first two, at every order and
# Courant number. The Gamma-driver's damping and the slow start are implicit, and have no limit.
_STABLE_DAMPING, _HOPELESS_DAMPING, _ADVISED_DAMPING = 0.15, 0.5, 0.1
# Radians or e-folds of volume in a step. Beyond this, errors reach several per cent.
_FASTEST_CHANGE = 0.25
# A default damping that is this many times from what suits the spacetime is in the wrong units.
_OTHER_UNITS = 10


def stiff_damping(choices: Choices, lapse: float, dt: float) -> str | None:
    """`lapse` is the largest, and `dt` the longest step."""
    per_step = _damping(choices) * lapse * dt
    if per_step <= (_HOPELESS_DAMPING if isinstance(choices.scheme, BGK) else _STABLE_DAMPING):
        return None
    name = type(choices.formulation).__name__
    return (
        f"{name}'s damping of {_damping(choices):g} is too fast for a time step of {dt:.3g}: "
        f"damping × lapse × step is {per_step:.2g}, and above {_STABLE_DAMPING} errors can grow. "
        f"It is a rate, in the grid's units. Use {name}(damping="
        f"{_ADVISED_DAMPING / (lapse * dt):.2g}) or less, or a shorter step."
    )


def damping_is_hopeless(choices: Choices, lapse: float, dt: float) -> bool:
    is_bgk = isinstance(choices.scheme, BGK)
    return not is_bgk and _damping(choices) * lapse * dt > _HOPELESS_DAMPING


def _damping(choices: Choices) -> float:
    """BSSN's is a pure number, which it limits itself."""
    formulation = choices.formulation
    return formulation.damping if isinstance(formulation, BonaMasso | Z4c) else 0.0


def stiff_field(choices: Choices, mass: float, lapse: float, dt: float) -> str | None:
    turn = mass * lapse * dt
    if turn <= _FASTEST_CHANGE:
        return None
    return (
        f"A field of mass {mass:g} oscillates too fast for this time step. Use OverRelaxed(courant="
        f"{0.1 * choices.scheme.courant / turn:.1g}), which takes some 60 steps a period."
    )


def field_mass(choices: Choices, scalar: Array | None = None) -> float:
    """The largest √|V''|. A user's own potential counts only at the values `scalar`."""
    matter = choices.matter
    if not isinstance(matter, ScalarField):
        return 0.0
    if matter.potential is None or scalar is None:
        return matter.mass
    # Towards the mean, since a potential that is read from a table may end at the extremes.
    nudge = np.where(scalar > scalar.mean(), -1e-6, 1e-6) * (np.abs(scalar).max() or 1e-3)
    here, there = (potential_at(matter.potential, scalar + step)[1] for step in (0.0, nudge))
    return math.sqrt(np.abs(matter.mass * matter.mass + (there - here) / nudge).max())


def fast_expansion(choices: Choices, lapse: float, trace: float, dt: float) -> str | None:
    change = abs(lapse * trace) * dt
    if not change > _FASTEST_CHANGE:
        return None
    return (
        f"Space {'expands' if trace < 0 else 'contracts'} too fast for a time step of {dt:.3g}: "
        f"lapse × trK × step is {change:.2g}. Use a finer grid, or OverRelaxed(courant="
        f"{0.05 * choices.scheme.courant / change:.1g})."
    )


def defaults_in_other_units(choices: Choices, spacetime: Any, finest_dt: float) -> str | None:
    """The default dampings suit a mass of 1. A spacetime's own driver tells its true size."""
    own, driver = getattr(spacetime, "shift", None), GammaDriver()
    has_default = isinstance(choices.shift, GammaDriver) and choices.shift.damping == driver.damping
    if not (isinstance(own, GammaDriver) and own.damping):
        if not has_default or driver.damping * finest_dt <= 1:
            return None
        return (
            f"The Gamma-driver's default damping suits a mass of 1, and at a time step of "
            f"{finest_dt:.3g} all but freezes the shift. Use GammaDriver(damping=1/M) for a mass M."
        )
    if 1 / _OTHER_UNITS <= own.damping / driver.damping <= _OTHER_UNITS:
        return None
    advice = [f"GammaDriver(damping={own.damping:.2g})"] * has_default
    advice += [f"Z4c(damping={Z4c().damping * own.damping:.2g})"] * (choices.formulation == Z4c())
    if not advice:
        return None
    return (
        "A default damping is a rate that suits a mass of 1, but this spacetime is of another "
        f"size. Use {' and '.join(advice)}."
    )
