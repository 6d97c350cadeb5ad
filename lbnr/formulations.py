"""The forms of Einstein's equations that the lattice can evolve."""

from dataclasses import KW_ONLY, dataclass

from lbnr import _checks


@dataclass(frozen=True)
class BonaMasso:
    """The Bona–Massó equations, in the "ricci" or the "einstein" system.

    None means the Einstein system with `BGK`, as in the paper, and otherwise the Ricci system.
    `damping` is the rate, in proper time, at which the drift Z_k decays.
    """

    system: str | None = None
    _: KW_ONLY
    damping: float = 0.0

    def __post_init__(self) -> None:
        _checks.settle(self, damping=_checks.real("damping", self.damping, at_least=0))
        if self.system is not None:
            system = _checks.choice("system", self.system, ("ricci", "einstein"))
            _checks.settle(self, system=system)


@dataclass(frozen=True)
class BSSN:
    """The BSSN equations, for black holes."""


Formulation = BonaMasso | BSSN
