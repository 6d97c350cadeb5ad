"""The forms of Einstein's equations that the lattice can evolve."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

from lbnr import _checks
from lbnr.schemes import BGK, Scheme

# With more, the damping rate times the time step can pass 1 beside a puncture.
_MOST_BSSN_DAMPING = 12


class Formulation:
    """All that the rest of the package needs to know of one. The kernel lists its fields."""

    # Whether it always evolves a shift, and has the Γ̃^i that the Gamma-driver needs.
    moves_punctures: ClassVar[bool] = False
    works_with_bgk: ClassVar[bool] = False
    has_single_precision: ClassVar[bool] = False

    def kernel_settings(self) -> dict[str, Any]:
        """Its entries in `EquationSettings` of csrc/settings.hpp."""
        raise NotImplementedError

    def scheme_defaults(self, order: int) -> dict[str, Any]:
        """Those of `OverRelaxed`. A phase correction is refused unless it is the default."""
        raise NotImplementedError

    def completed(self, scheme: Scheme) -> Self:
        """With what it leaves open chosen to suit the scheme."""
        return self


@dataclass(frozen=True)
class BonaMasso(Formulation):
    """The Bona–Massó equations, in the "ricci" or the "einstein" system.

    None means the Einstein system with `BGK`, as in the paper, and otherwise the Ricci system.
    `damping` is the rate, in proper time, at which the drift Z_k decays.
    """

    system: str | None = None
    _: KW_ONLY
    damping: float = 0.0

    works_with_bgk = True

    def __post_init__(self) -> None:
        _checks.settle(self, damping=_checks.real("damping", self.damping, at_least=0))
        if self.system is not None:
            system = _checks.choice("system", self.system, ("ricci", "einstein"))
            _checks.settle(self, system=system)

    def kernel_settings(self) -> dict[str, Any]:
        einstein = self.system == "einstein"
        return {
            "formulation": "BonaMasso",
            "einstein_system": einstein,
            "constraint_damping": self.damping,
        }

    def scheme_defaults(self, order: int) -> dict[str, Any]:
        return {"dissipation": {4: 0.3, 6: 0.5, 8: 0.8}[order], "phase_correction": True}

    def completed(self, scheme: Scheme) -> Self:
        usual = "einstein" if isinstance(scheme, BGK) else "ricci"
        return dataclasses.replace(self, system=self.system or usual)


class _Conformal(Formulation):
    moves_punctures = has_single_precision = True

    def scheme_defaults(self, order: int) -> dict[str, Any]:
        # Punctures need more dissipation, and projected fields cannot be corrected.
        return {"dissipation": {4: 0.5, 6: 0.45, 8: 1.0}[order], "phase_correction": False}


@dataclass(frozen=True)
class BSSN(_Conformal):
    """The BSSN equations, for black holes.

    `damping` is a pure number. It keeps errors that are made at a puncture from leaking out of the
    horizon and pushing the hole. `BowenYork` and `Binary` choose 10.
    """

    _: KW_ONLY
    damping: float = 0.0

    def __post_init__(self) -> None:
        damping = _checks.real("damping", self.damping, at_least=0, at_most=_MOST_BSSN_DAMPING)
        _checks.settle(self, damping=damping)

    def kernel_settings(self) -> dict[str, Any]:
        return {"formulation": "BSSN", "constraint_damping": self.damping}


@dataclass(frozen=True)
class Z4c(_Conformal):
    """BSSN with a field that carries violations of the Hamiltonian constraint away.

    `damping` is the rate, in proper time, at which they decay. About 0.02/M suits a mass M.
    """

    damping: float = 0.02

    def __post_init__(self) -> None:
        _checks.settle(self, damping=_checks.real("damping", self.damping, at_least=0))

    def kernel_settings(self) -> dict[str, Any]:
        return {"formulation": "Z4c", "constraint_damping": self.damping}


@dataclass(frozen=True)
class Fixed(Formulation):
    """The metric, the lapse and the shift stay as they were given, and only a fluid moves."""

    has_single_precision = True

    def kernel_settings(self) -> dict[str, Any]:
        return {"formulation": "BSSN", "fixed_metric": True}  # It holds them as BSSN's fields.

    def scheme_defaults(self, order: int) -> dict[str, Any]:
        return {"dissipation": 0.0, "phase_correction": False}


FORMULATIONS = BonaMasso, BSSN, Z4c, Fixed
