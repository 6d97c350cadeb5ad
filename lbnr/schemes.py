"""The lattice Boltzmann schemes."""

from dataclasses import KW_ONLY, dataclass

from lbnr import _checks

ORDERS = (4, 6, 8)
PRECISIONS = ("double", "single")
_LONGEST_REBUILD = 10**9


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
    """The default scheme: six populations a streamed field, and second order in time.

    `order` is the order in space: 4, 6 or 8. The populations are rebuilt from the fields after
    every `rebuild_every` steps, which removes the lattice's own modes; 0 means never. `damping`
    absorbs those modes where the field is strong, for runs that do not rebuild. `dissipation` is
    the filter's strength. `phase_correction` removes the second-order error in the speed of waves.
    None means what suits the spacetime, the formulation and the slicing. `precision="single"` makes
    BSSN and Z4c faster and halves their memory, for runs that need no more than five digits.
    `extrapolate_sources` removes the error of taking sources from the step before, which is largest
    beside a moving black hole. `BowenYork` and `Binary` always turn it on.
    """

    courant: float = 0.25
    _: KW_ONLY
    dissipation: float | None = None
    damping: float | None = None
    phase_correction: bool | None = None
    order: int | None = None
    rebuild_every: int | None = None
    precision: str = "double"
    extrapolate_sources: bool = False

    def __post_init__(self) -> None:
        _checks.settle(self, courant=_checks.real("courant", self.courant, above=0))
        _checks.settle(self, precision=_checks.choice("precision", self.precision, PRECISIONS))
        if not isinstance(self.phase_correction, bool | None):
            raise TypeError(
                f"phase_correction must be True, False or None, not {self.phase_correction!r}"
            )
        _checks.flag("extrapolate_sources", self.extrapolate_sources)
        for name in ("dissipation", "damping"):
            if (value := getattr(self, name)) is not None:
                _checks.settle(self, **{name: _checks.real(name, value, at_least=0, at_most=1)})
        if self.order is not None:
            _checks.settle(self, order=_checks.integer("order", self.order))
            if self.order not in ORDERS:
                raise ValueError(f"order must be 4, 6 or 8, not {self.order}")
        if self.rebuild_every is not None:
            steps = _checks.integer("rebuild_every", self.rebuild_every, at_least=0)
            if steps > _LONGEST_REBUILD:
                raise ValueError(f"rebuild_every is at most {_LONGEST_REBUILD}. Use 0 for never.")
            _checks.settle(self, rebuild_every=steps)


Scheme = BGK | OverRelaxed
