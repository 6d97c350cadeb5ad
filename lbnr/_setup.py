"""Resolves the choices of a run, checks that they go together, and spells them for the kernel."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from lbnr import _checks, gauge
from lbnr.formulations import BSSN, BonaMasso, Formulation
from lbnr.grid import Grid
from lbnr.matter import PerfectFluid, ScalarField, Vacuum
from lbnr.schemes import BGK, OverRelaxed, Scheme
from lbnr.spacetimes.base import Spacetime

SLICINGS = {
    "geodesic": gauge.Geodesic,
    "harmonic": gauge.Harmonic,
    "1+log": gauge.OnePlusLog,
    "maximal": gauge.Maximal,
}
SHIFTS = {"frozen": gauge.Frozen, "gamma-driver": gauge.GammaDriver}
MATTER = {"vacuum": Vacuum}

AlgebraicSlicing = gauge.Geodesic | gauge.Harmonic | gauge.OnePlusLog | gauge.BonaMassoSlicing
HeldLapse = gauge.Maximal | gauge.PrescribedLapse

# OverRelaxed's defaults. Punctures need more of both than smooth spacetimes do.
_STABILISERS: dict[type, dict[str, Any]] = {
    BonaMasso: {"dissipation": 0.3, "damping": 0.0},
    BSSN: {"dissipation": 0.5, "damping": 0.2},
}


def is_compiled(term: object) -> bool:
    """Whether `term` came from `slicing` or `matter` in terms.pxd."""
    return type(term).__name__ == "PyCapsule"


@dataclass(frozen=True)
class Setup:
    scheme: Scheme
    formulation: Formulation
    slicing: Any
    shift: Any
    matter: Any

    def scheme_settings(self, native: Any) -> dict[str, Any]:
        given = {
            "lattice": "D3Q6",
            "tau": 0.5,
            "dissipation": 0.0,
            "damping": 0.0,
            "phase_correction": False,
        }
        given |= dataclasses.asdict(self.scheme)
        return given | {"lattice": getattr(native.Lattice, str(given["lattice"]))}

    def equation_settings(self, with_shift: bool) -> dict[str, Any]:
        slicing, matter = self.slicing, self.matter
        algebraic = isinstance(slicing, AlgebraicSlicing)
        driver = isinstance(self.shift, gauge.GammaDriver)
        scalar = isinstance(matter, ScalarField)
        return {
            "bssn": isinstance(self.formulation, BSSN),
            "einstein_system": getattr(self.formulation, "system", None) == "einstein",
            "damping": getattr(self.formulation, "damping", 0.0),
            "slicing": slicing._coefficients() if algebraic else (0.0, 0.0, 0.0),
            "external_slicing": not algebraic and not isinstance(slicing, HeldLapse),
            "held_lapse": isinstance(slicing, HeldLapse),
            "shift": with_shift,
            "gamma_driver": driver,
            "shift_damping": self.shift.damping if driver else 0.0,
            "external_matter": not isinstance(matter, Vacuum | ScalarField),
            "scalar": scalar,
            "scalar_mass": matter.mass if scalar else 0.0,
            "external_potential": scalar and matter.potential is not None,
        }


def resolve(
    grid: Grid,
    spacetime: Spacetime | None,
    *,
    scheme: Any = None,
    formulation: Any = None,
    slicing: Any = None,
    shift: Any = None,
    matter: Any = None,
) -> Setup:
    """Fill in each None from the spacetime, or failing that with the default."""

    def chosen(name: str, given: Any, default: Any) -> Any:
        own = None if given is not None else getattr(spacetime, name, None)
        return next(option for option in (given, own, default) if option is not None)

    scheme = _instance("scheme", chosen("scheme", scheme, OverRelaxed()), Scheme)
    formulation = _instance(
        "formulation", chosen("formulation", formulation, BonaMasso()), Formulation
    )
    if isinstance(formulation, BonaMasso) and formulation.system is None:
        system = "einstein" if isinstance(scheme, BGK) else "ricci"
        formulation = dataclasses.replace(formulation, system=system)
    slicing = chosen("slicing", slicing, "harmonic")
    slicing = _term("slicing", slicing, SLICINGS, AlgebraicSlicing | HeldLapse)
    if isinstance(scheme, OverRelaxed):
        scheme = _completed(scheme, formulation, slicing)
    setup = Setup(
        scheme,
        formulation,
        slicing,
        _term("shift", chosen("shift", shift, "frozen"), SHIFTS, gauge.Frozen | gauge.GammaDriver),
        _term(
            "matter",
            chosen("matter", matter, "vacuum"),
            MATTER,
            Vacuum | PerfectFluid | ScalarField,
        ),
    )
    _check_combination(grid, setup)
    return setup


def _completed(scheme: OverRelaxed, formulation: Formulation, slicing: Any) -> OverRelaxed:
    bssn = isinstance(formulation, BSSN)
    # The correction needs Q between steps, and fields that are not projected.
    correctable = not bssn and isinstance(slicing, AlgebraicSlicing | HeldLapse)
    if scheme.phase_correction and not correctable:
        raise ValueError(
            "phase_correction works neither with BSSN nor with your own function for Q"
        )
    defaults = _STABILISERS[BSSN if bssn else BonaMasso] | {"phase_correction": correctable}
    unset: dict[str, Any] = {
        name: value for name, value in defaults.items() if getattr(scheme, name) is None
    }
    return dataclasses.replace(scheme, **unset)


def _listed(kinds: Any) -> str:
    return ", ".join(f"{kind.__name__}()" for kind in kinds.__args__)


def _instance(name: str, value: Any, kinds: Any) -> Any:
    if not isinstance(value, kinds):
        raise TypeError(f"{name} must be one of {_listed(kinds)}, not {value!r}")
    return value


def _term(name: str, value: Any, by_name: dict[str, Any], kinds: Any) -> Any:
    if isinstance(value, str):
        return by_name[_checks.choice(name, value, by_name)]()
    function = callable(value) and not isinstance(value, type)
    if isinstance(value, kinds) or function or (is_compiled(value) and name != "shift"):
        return value
    raise TypeError(f"{name} must be a name, a function or one of {_listed(kinds)}, not {value!r}")


def _check_combination(grid: Grid, setup: Setup) -> None:
    if isinstance(setup.shift, gauge.GammaDriver) and not isinstance(setup.formulation, BSSN):
        raise ValueError("the Gamma-driver shift needs formulation=BSSN()")
    if not isinstance(setup.scheme, BGK):
        return
    beyond_bgk = {
        "BSSN": isinstance(setup.formulation, BSSN),
        "maximal slicing": isinstance(setup.slicing, gauge.Maximal),
        "a stretched grid": grid.stretch is not None,
        "a boundary that is not periodic": any(low != "periodic" for low, _ in grid.boundary),
    }
    for feature, wanted in beyond_bgk.items():
        if wanted:
            raise ValueError(f"BGK does not support {feature}. Use OverRelaxed().")
