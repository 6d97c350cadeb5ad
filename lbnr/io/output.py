"""Writes a run in the Einstein Toolkit's layout."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lbnr import _checks
from lbnr.grid import AXES, Grid
from lbnr.io import carpet, funnel, layout, settings, signals, variables
from lbnr.io.record import RunWriter, notes
from lbnr.io.reductions import Reducer
from lbnr.io.store import Store
from lbnr.io.variables import Sampler
from lbnr.matter import ScalarField
from lbnr.observers import Diagnostic, next_multiple, steps_between

if TYPE_CHECKING:
    from lbnr.simulation import Simulation

CUTS = {"lines": ("x", "y", "z"), "planes": ("xy", "xz", "yz"), "volumes": (AXES,)}
KINDS = (*CUTS, "reductions", "constraints")


@dataclass(eq=False)
class Output(RunWriter):
    """Writes fields, reductions and every attached diagnostic's tables under `directory`.

    Each kind of output has its own interval in time, and 0 means never. `variables` lists what to
    write, or maps each kind to its own list. Lines and planes pass through the cell nearest
    `through`. A simulation that was loaded from a checkpoint continues its run's output; otherwise
    the directory must be new or empty, unless `overwrite` is set.
    """

    directory: str | os.PathLike[str]
    _: KW_ONLY
    lines_every: float = 0.0
    planes_every: float = 0.0
    volumes_every: float = 0.0
    reductions_every: float = 0.0
    constraints_every: float = 0.0
    variables: Sequence[str] | Mapping[str, Sequence[str]] | None = None
    through: Sequence[float] = (0.0, 0.0, 0.0)
    name: str | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        self.directory = directory = layout.as_path("directory", self.directory)
        for key in (f"{kind}_every" for kind in KINDS):
            setattr(self, key, _checks.real(key, getattr(self, key), at_least=0))
        self.through = [_checks.real("through", x) for x in _checks.triple("through", self.through)]
        if isinstance(self.variables, Mapping):
            self.variables = {
                _checks.choice("key of variables", kind, KINDS): variables.expand(names)
                for kind, names in self.variables.items()
            }
        elif self.variables is not None:
            self.variables = variables.expand(self.variables)
        self._name = layout.safe_name(directory.name)
        if self.name is not None:
            self.name = self._name = layout.checked_name(self.name)
        self._store: Store | None = None
        self._usual: Sequence[str] = ()
        self._rows_written = 0

    def _intervals(self) -> dict[str, float]:
        return {kind: every for kind in KINDS if (every := getattr(self, f"{kind}_every"))}

    def _variables(self, kind: str, usual: Sequence[str]) -> Sequence[str]:
        if kind == "constraints":
            usual = variables.GROUPS["constraints"]
        if isinstance(self.variables, Mapping):
            return self.variables.get(kind, usual)
        return usual if self.variables is None or kind == "constraints" else self.variables

    def _cuts(self, kind: str, grid: Grid) -> list[carpet.Cut]:
        """Lines and planes that are one cell thick along one of their own axes are left out."""
        through = []
        for name, axis, wanted in zip(AXES, grid.axes(), self.through, strict=True):
            # Of two cells equally near, the higher, whatever the round-off.
            through.append(int(np.abs(axis - wanted - 1e-6 * grid.spacing).argmin()))
            margin = np.diff(axis).max(initial=grid.spacing)
            if wanted and abs(axis[through[-1]] - wanted) > margin:
                raise ValueError(
                    f"through has {name} = {wanted:g}, which is outside the grid "
                    f"({axis[0]:g} to {axis[-1]:g})"
                )
        long = [name for name, cells in zip(AXES, grid.shape, strict=True) if cells > 1] or ["x"]
        kept = [axes for axes in CUTS[kind] if axes == AXES or set(axes) <= set(long)]
        return [carpet.Cut(grid, axes, through) for axes in kept]

    def _settings(self) -> settings.Table:
        table = settings.fields_of(self)
        for key in ("directory", "name", "overwrite"):
            table.pop(key, None)
        if self._usual:
            table["variables"] = {
                k: list(self._variables(k, self._usual)) for k in self._intervals()
            }
        return {"name": self._name, "output": table}

    def start(self, sim: Simulation) -> None:
        self._cut_list = {kind: self._cuts(kind, sim.grid) for kind in CUTS}
        self._usual = variables.usual(sim._with_shift, isinstance(sim.matter, ScalarField))
        self._reduce = Reducer(sim._block)
        if notes(sim).resumed and self.name is None and not self.overwrite:
            self._name = funnel.on_first_rank(sim._block, self._earlier_name)
        self._claim(sim)
        record, start, dt = self._record(sim), sim._start_time, sim.dt
        with sim._block.together():
            if sim._block.rank == 0:
                self._store = Store(self._folder, self._name, record, lambda i: start + i * dt)
        self._write(sim, self._due(sim) if notes(sim).resumed else list(self._intervals()))

    def _earlier_name(self) -> str:
        record = layout.read_record(self._folder) if layout.is_run(self._folder) else {}
        return layout.checked_name(record.get("name", self._name))

    def next_iteration(self, sim: Simulation) -> int | None:
        return min(
            (next_multiple(sim, every) for every in self._intervals().values()), default=None
        )

    def observe(self, sim: Simulation) -> None:
        self._write(sim, self._due(sim))

    def poll(self, sim: Simulation) -> None:
        self._write_tables(sim)

    @contextlib.contextmanager
    def running(self, sim: Simulation) -> Iterator[None]:
        self._refresh_record(sim)
        self._write_tables(sim)
        yield

    def _due(self, sim: Simulation) -> list[str]:
        steps = {kind: steps_between(every, sim.dt) for kind, every in self._intervals().items()}
        return [kind for kind, count in steps.items() if sim.iteration % count == 0]

    def _write(self, sim: Simulation, kinds: Sequence[str]) -> None:
        sampler = Sampler(sim)
        reduced: dict[str, float] = {}
        whole = tuple(slice(0, cells) for cells in sim._block.grid.shape)
        with signals.uninterrupted():
            for kind in kinds:
                names = self._variables(kind, self._usual)
                for cut in self._cut_list.get(kind, []):
                    self._write_cut(sim, sampler, cut, names)
                for name in names if kind not in CUTS else ():
                    results = self._reduce(sampler.read(name, whole))
                    reduced |= {f"{name}.{key}.asc": value for key, value in results.items()}
            if "volumes" in kinds:
                self._with_store(sim, Store.write_index)
            self._with_store(sim, lambda store: store.add_reductions(sim.iteration, reduced))
        self._write_tables(sim)

    def _write_cut(
        self, sim: Simulation, sampler: Sampler, cut: carpet.Cut, names: Sequence[str]
    ) -> None:
        selection = funnel.Selection(sim._block, cut.indices())
        for name in names:
            slabs = selection.slabs(sampler.read(name, selection.window), cut.directions[-1])
            funnel.deliver(
                sim._block, slabs, functools.partial(self._add, name, cut, sim.iteration)
            )

    def _add(self, name: str, cut: carpet.Cut, iteration: int, slabs: Iterator[Any]) -> None:
        assert self._store is not None
        self._store.add_field(name, cut, iteration, slabs)

    def _write_tables(self, sim: Simulation) -> None:
        diagnostics = [each for each in sim._observers if isinstance(each, Diagnostic)]
        names = [name for each in diagnostics for name in each.tables]
        if twice := [name for name in set(names) if names.count(name) > 1]:
            raise ValueError(f"two diagnostics would both write {min(twice)}: attach only one")
        rows = sum(len(table) for each in diagnostics for table in each.tables.values())
        if diagnostics and sim._block.max(int(rows != self._rows_written)):
            with signals.uninterrupted():
                self._with_store(sim, lambda store: store.add_tables(diagnostics))
            self._rows_written = rows

    def _with_store(self, sim: Simulation, action: Callable[[Store], object]) -> None:
        with sim._block.together():
            if self._store is not None:
                action(self._store)

    def _sync(self) -> None:
        if self._sim is not None:
            self._write_tables(self._sim)
            self._with_store(self._sim, Store.sync)
