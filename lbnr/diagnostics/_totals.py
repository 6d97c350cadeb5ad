"""Numbers for a whole slice: how a universe expands, and what an isolated system weighs."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lbnr import _checks
from lbnr._checks import Array
from lbnr._engine.measuring import integrals
from lbnr._engine.measuring.view import RunView
from lbnr.diagnostics._recorder import Recorder
from lbnr.grid import Grid


@dataclass(eq=False)
class Expansion(Recorder):
    """Records `efolds`, `hubble`, `density` and `density_contrast`, over proper volume.

    They are ln(V/V₀)/3 since the first row, the mean of −trK/3, the mean of ρ, and the root mean
    square of ρ about its mean, divided by that mean.
    """

    every: float
    _: KW_ONLY
    name: str | None = None

    default_name = "expansion"
    integrates = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._first_volume = 0.0

    def row(self, view: RunView) -> dict[str, float]:
        def moments(state: Any) -> list[Any]:
            return [1.0, state.trace_curvature, state.energy_density]

        volume, trace, energy = view.integrals(moments).tolist()
        self._first_volume, density = self._first_volume or volume, energy / volume
        # A second pass, since ⟨ρ²⟩ − ⟨ρ⟩² would lose a small contrast to round-off.
        variance = view.average(lambda state: (state.energy_density - density) ** 2)
        return {
            "efolds": float(np.log(volume / self._first_volume)) / 3,
            "hubble": -trace / volume / 3,
            "density": density,
            "density_contrast": math.sqrt(abs(variance)) / abs(density) if density else math.nan,
        }

    def state(self) -> dict[str, Array]:
        return super().state() | {"first_volume": np.array([self._first_volume])}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._first_volume = float(state["first_volume"][0])


@dataclass(eq=False)
class ADMIntegrals(Recorder):
    """Records `sim.adm_integrals(radius)`."""

    radius: float
    every: float
    _: KW_ONLY
    name: str | None = None

    default_name = "adm"
    fixed_settings = ("name", "radius")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.radius = _checks.real("radius", self.radius, above=0)

    def check_grid(self, grid: Grid) -> None:
        integrals.require_sphere(grid, self.radius)

    def row(self, view: RunView) -> dict[str, float]:
        return view.adm_integrals(self.radius)
