"""The lattice Boltzmann schemes."""

from dataclasses import KW_ONLY, dataclass

from lbnr import _checks


@dataclass(frozen=True)
class BGK:
    """The scheme of Ilseven and Mendoza: first order, and unstable at a Courant number of 1.

    `tau` is the relaxation time in time steps, and `courant` is the time step over the spacing.
    """

    tau: float = 4.5
    courant: float = 1.0
    lattice: str = "D3Q19"

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            tau=_checks.real("tau", self.tau, above=0.5),
            courant=_checks.real("courant", self.courant, above=0),
            lattice=_checks.choice("lattice", self.lattice, ("D2Q9", "D3Q19")),
        )


@dataclass(frozen=True)
class OverRelaxed:
    """The default scheme: six populations a streamed field, fourth order in space.

    `dissipation` is the strength of the sixth-order filter. `damping` absorbs the lattice's own
    modes where the field is strong. `phase_correction` removes the second-order error in the speed
    of waves. None means what suits the formulation and the slicing.
    """

    courant: float = 0.25
    _: KW_ONLY
    dissipation: float | None = None
    damping: float | None = None
    phase_correction: bool | None = None

    def __post_init__(self) -> None:
        _checks.settle(self, courant=_checks.real("courant", self.courant, above=0))
        if not isinstance(self.phase_correction, bool | None):
            raise TypeError(
                f"phase_correction must be True, False or None, not {self.phase_correction!r}"
            )
        for name in ("dissipation", "damping"):
            if (value := getattr(self, name)) is not None:
                _checks.settle(self, **{name: _checks.real(name, value, at_least=0, at_most=1)})


Scheme = BGK | OverRelaxed
