"""The fields that can be written, under the Einstein Toolkit's names."""

from typing import Any, NamedTuple

from lbnr import _checks
from lbnr._numerics import tensors
from lbnr._numerics.tensors import AXES


class Variable(NamedTuple):
    thorn: str
    field: str
    component: tuple[int, ...]
    label: str


def _symmetric(prefix: str, field: str, symbol: str, thorn: str = "ADMBASE") -> dict[str, Variable]:
    pairs = {AXES[i] + AXES[j]: (i, j) for i, j in tensors.PAIRS}
    return {
        prefix + name: Variable(thorn, field, index, f"${symbol}_{{{name}}}$")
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
    "rho": Variable("LBNR", "energy_density", (), r"$\rho$"),
    "Ricci": Variable("LBNR", "ricci_scalar", (), "$R$"),
    "Kretschmann": Variable("LBNR", "kretschmann", (), "$R_{abcd} R^{abcd}$"),
    **_symmetric("E", "electric_weyl", "E", "LBNR"),
    **_symmetric("B", "magnetic_weyl", "B", "LBNR"),
}
CONSTRAINT_FIELDS = ("hamiltonian", "momentum", "drift")
DERIVED_FIELDS = ("energy_density", "ricci_scalar", "kretschmann", "electric_weyl", "magnetic_weyl")


def of_fields(*fields: str) -> list[str]:
    return [name for name, variable in VARIABLES.items() if variable.field in fields]


GROUPS = {
    **{field: of_fields(field) for field in ("lapse", "shift", "metric", "curvature", "drift")},
    **{field: of_fields(field) for field in DERIVED_FIELDS},
    "scalar": of_fields("scalar", "scalar_momentum"),
    "constraints": of_fields("hamiltonian", "momentum"),
}


def expand(names: Any) -> tuple[str, ...]:
    """The variables that a list of variables and groups stands for."""
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple):
        raise TypeError(f"variables must be a list of names, not {names!r}")
    names = _checks.entries("variables", names)
    known = [_checks.choice("entry of variables", name, [*GROUPS, *VARIABLES]) for name in names]
    wanted = {name for entry in known for name in GROUPS.get(entry, [entry])}
    return tuple(name for name in VARIABLES if name in wanted)


def usual(with_shift: bool, with_scalar: bool) -> tuple[str, ...]:
    return expand(
        ["lapse", "metric", "curvature", *["shift"] * with_shift, *["scalar"] * with_scalar]
    )
