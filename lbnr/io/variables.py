"""The fields that can be written, under the Einstein Toolkit's names."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from lbnr import _checks, _tensors
from lbnr._checks import Array
from lbnr.grid import AXES, GHOST_CELLS

if TYPE_CHECKING:
    from lbnr.io.funnel import Window
    from lbnr.simulation import Simulation
    from lbnr.state import Constraints


class Variable(NamedTuple):
    thorn: str
    field: str
    component: tuple[int, ...]
    label: str


def _symmetric(prefix: str, field: str, symbol: str) -> dict[str, Variable]:
    pairs = {AXES[i] + AXES[j]: (i, j) for i, j in _tensors.PAIRS}
    return {
        prefix + name: Variable("ADMBASE", field, index, f"${symbol}_{{{name}}}$")
        for name, index in pairs.items()
    }


VARIABLES = {
    "alp": Variable("ADMBASE", "lapse", (), r"$\alpha$"),
    **{f"beta{a}": Variable("ADMBASE", "shift", (i,), rf"$\beta^{a}$") for i, a in enumerate(AXES)},
    **_symmetric("g", "metric", r"\gamma"),
    **_symmetric("k", "curvature", "K"),
    "trK": Variable("LBNR", "trace_curvature", (), "tr $K$"),
    "phi": Variable("LBNR", "scalar", (), r"$\phi$"),
    "Pi": Variable("LBNR", "scalar_momentum", (), r"$\Pi$"),
    "H": Variable("LBNR", "hamiltonian", (), "$H$"),
    **{f"M{i + 1}": Variable("LBNR", "momentum", (i,), f"$M_{a}$") for i, a in enumerate(AXES)},
    **{f"Z{i + 1}": Variable("LBNR", "drift", (i,), f"$Z_{a}$") for i, a in enumerate(AXES)},
}
CONSTRAINT_FIELDS = ("hamiltonian", "momentum", "drift")


def of_fields(*fields: str) -> list[str]:
    return [name for name, variable in VARIABLES.items() if variable.field in fields]


GROUPS = {
    **{field: of_fields(field) for field in ("lapse", "shift", "metric", "curvature", "drift")},
    "scalar": of_fields("scalar", "scalar_momentum"),
    "constraints": of_fields("hamiltonian", "momentum"),
}


def expand(names: Any) -> tuple[str, ...]:
    """The variables that a list of variables and groups stands for."""
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple):
        raise TypeError(f"variables must be a list of names, not {names!r}")
    known = [_checks.choice("entry of variables", name, [*GROUPS, *VARIABLES]) for name in names]
    wanted = {name for entry in known for name in GROUPS.get(entry, [entry])}
    return tuple(name for name in VARIABLES if name in wanted)


def usual(with_shift: bool, with_scalar: bool) -> tuple[str, ...]:
    return expand(
        ["lapse", "metric", "curvature", *["shift"] * with_shift, *["scalar"] * with_scalar]
    )


class Sampler:
    """Reads variables on this rank's block at one step. Every rank must ask for the same ones."""

    def __init__(self, sim: Simulation) -> None:
        self._sim = sim
        self._latest: tuple[tuple[str, Window], Array] | None = None

    def read(self, name: str, window: Window) -> Array:
        _, field, index, _ = VARIABLES[name]
        if field in CONSTRAINT_FIELDS:
            return getattr(self._constraints, field)[index][window]
        if self._latest is None or self._latest[0] != (field, window):
            self._latest = None  # Frees one tensor before the next is fetched.
            self._latest = (field, window), self._fetch(field, window)
        return self._latest[1][index]

    @cached_property
    def _constraints(self) -> Constraints:
        return self._sim._local_constraints()

    def _fetch(self, field: str, window: Window) -> Array:
        if field == "trace_curvature":
            inverse = _tensors.inverse(self._fetch("metric", window))
            return _tensors.contract(inverse, self._fetch("curvature", window))
        padded = [slice(part.start + GHOST_CELLS, part.stop + GHOST_CELLS) for part in window]
        return self._sim._padded(field, padded)
