"""Writes a run in the Einstein Toolkit's layout."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lbnr import _checks, _signals
from lbnr._engine.view import Block, RunView
from lbnr._formats import carpet, run_layout, variables
from lbnr._formats.variables import VARIABLES
from lbnr._numerics.tensors import AXES
from lbnr._runs import settings
from lbnr._runs.run_writer import RunWriter
from lbnr._runs.segment_writer import SegmentWriter
from lbnr.grid import Grid
from lbnr.matter import ScalarField
from lbnr.observers import attached_diagnostics, next_multiple, steps_between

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
        self.directory = directory = _checks.as_path("directory", self.directory)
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
        self._name = run_layout.safe_name(directory.name)
        if self.name is not None:
            self.name = self._name = run_layout.checked_name(self.name)
        self._writer: SegmentWriter | None = None
        self._usual: Sequence[str] = ()
        self._rows_written = 0

    def intervals(self) -> dict[str, float]:
        return {kind: every for kind in KINDS if (every := getattr(self, f"{kind}_every"))}

    def variables_of(self, kind: str, usual: Sequence[str]) -> Sequence[str]:
        if kind == "constraints":
            usual = variables.GROUPS["constraints"]
        if isinstance(self.variables, Mapping):
            return self.variables.get(kind, usual)
        return usual if self.variables is None or kind == "constraints" else self.variables

    def cuts(self, kind: str, grid: Grid) -> list[carpet.Cut]:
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

    def recorded_settings(self) -> settings.Table:
        table = settings.fields_of(self)
        for key in ("directory", "name", "overwrite"):
            table.pop(key, None)
        if self._usual:
            table["variables"] = {
                k: list(self.variables_of(k, self._usual)) for k in self.intervals()
            }
        return {"name": self._name, "output": table}

    def start(self, view: RunView) -> None:
        self.cuts("lines", view.grid)  # Refuses a `through` outside the grid.
        self._usual = variables.usual(view.with_shift, isinstance(view.matter, ScalarField))
        if view.provenance.resumed and self.name is None and not self.overwrite:
            self._name = view.ranks.on_first_rank(self._earlier_name)
        self._claim(view)
        record, start, dt = self._record(view), view.start_time, view.dt
        with view.ranks.together():
            if view.ranks.rank == 0:
                self._writer = SegmentWriter(
                    self._folder, self._name, record, lambda i: start + i * dt
                )
        self._write(view, self._due(view) if view.provenance.resumed else list(self.intervals()))

    def _earlier_name(self) -> str:
        record = run_layout.read_record(self._folder) if run_layout.is_run(self._folder) else {}
        return run_layout.checked_name(record.get("name", self._name))

    def next_iteration(self, view: RunView) -> int | None:
        return min(
            (next_multiple(view, every) for every in self.intervals().values()), default=None
        )

    def observe(self, view: RunView) -> None:
        self._write(view, self._due(view))

    def poll(self, view: RunView) -> None:
        self._write_tables(view)

    @contextlib.contextmanager
    def running(self, view: RunView) -> Iterator[None]:
        self._refresh_record(view)
        self._write_tables(view)
        yield

    def _due(self, view: RunView) -> list[str]:
        steps = {kind: steps_between(every, view.dt) for kind, every in self.intervals().items()}
        return [kind for kind, count in steps.items() if view.iteration % count == 0]

    def _write(self, view: RunView, kinds: Sequence[str]) -> None:
        blocks = view.blocks()
        reduced: dict[str, float] = {}
        with _signals.uninterrupted():
            for kind in kinds:
                names = self.variables_of(kind, self._usual)
                for block in blocks if kind in CUTS else ():
                    for cut in self.cuts(kind, block.grid):
                        self._write_cut(view, block, cut, names)
                for name in names if kind not in CUTS else ():
                    results = view.reduce(blocks, VARIABLES[name].field, VARIABLES[name].component)
                    reduced |= {f"{name}.{key}.asc": value for key, value in results.items()}
            if "volumes" in kinds:
                self._with_writer(view, SegmentWriter.write_index)
            self._with_writer(view, lambda writer: writer.add_reductions(view.iteration, reduced))
        self._write_tables(view)

    def _write_cut(
        self, view: RunView, block: Block, cut: carpet.Cut, names: Sequence[str]
    ) -> None:
        cells = cut.indices()
        for name in names:
            _, field, component, _ = VARIABLES[name]
            slabs = block.slabs(field, component, cells, cut.directions[-1])
            view.ranks.deliver(slabs, functools.partial(self._add, name, cut, view.iteration))

    def _add(self, name: str, cut: carpet.Cut, iteration: int, slabs: Iterator[Any]) -> None:
        assert self._writer is not None
        self._writer.add_field(name, cut, iteration, slabs)

    def _write_tables(self, view: RunView) -> None:
        diagnostics = attached_diagnostics(view)
        names = [name for each in diagnostics for name in each.tables]
        if twice := [name for name in set(names) if names.count(name) > 1]:
            raise ValueError(f"two diagnostics would both write {min(twice)}: attach only one")
        rows = sum(len(table) for each in diagnostics for table in each.tables.values())
        if diagnostics and view.ranks.max(int(rows != self._rows_written)):
            with _signals.uninterrupted():
                self._with_writer(view, lambda writer: writer.add_tables(diagnostics))
            self._rows_written = rows

    def _with_writer(self, view: RunView, action: Callable[[SegmentWriter], object]) -> None:
        with view.ranks.together():
            if self._writer is not None:
                action(self._writer)

    def sync(self) -> None:
        if self._view is not None:
            self._write_tables(self._view)
            self._with_writer(self._view, SegmentWriter.sync)
