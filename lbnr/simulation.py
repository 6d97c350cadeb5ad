"""A spacetime being evolved."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from lbnr import _checks, _geometry, _initial, _memory, _native, _parallel, _setup, _tensors
from lbnr._checks import Array
from lbnr._health import Health
from lbnr._terms import Terms
from lbnr.data import ADMData
from lbnr.formulations import BSSN, Formulation
from lbnr.grid import GHOST_CELLS, Grid
from lbnr.observers import Diagnostic, Observer
from lbnr.schemes import Scheme
from lbnr.spacetimes.base import Spacetime
from lbnr.state import Constraints, State, read_field

# The kernel returns to Python, where Ctrl-C is heard, after about this many cell updates.
_BURST_UPDATES = 2**20
_SPEED_CHECK_STEPS = 64

AnyObserver = TypeVar("AnyObserver", bound=Observer)


class Simulation:
    """Evolves `initial`, a spacetime or `ADMData`, on `grid`.

    None means the spacetime's own choice. For bare data it means `OverRelaxed()`, `BonaMasso()`,
    harmonic slicing, a frozen shift and vacuum. Under MPI every rank makes the same calls.
    """

    def __init__(
        self,
        grid: Grid,
        initial: Spacetime | ADMData,
        *,
        scheme: Scheme | None = None,
        formulation: Formulation | None = None,
        slicing: Any = None,
        shift: Any = None,
        matter: Any = None,
    ) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be an lbnr.Grid, not {grid!r}")
        bare = isinstance(initial, ADMData)
        if not bare and (isinstance(initial, type) or not callable(getattr(initial, "data", None))):
            raise TypeError(
                f"initial must be ADMData or a spacetime, such as GaugeWave(), not {initial!r}"
            )
        self._choose(
            grid,
            None if isinstance(initial, ADMData) else initial,
            scheme=scheme,
            formulation=formulation,
            slicing=slicing,
            shift=shift,
            matter=matter,
        )
        data = _initial.block_data(initial, self._block, self._setup)
        moving = callable(self._setup.shift) or isinstance(self.formulation, BSSN)
        self._build(data.time, moving or bool(self._block.max(int(data.shift.any()))))
        _initial.write(self._kernel, data, self._with_shift)
        del data  # frees its memory before the populations take theirs
        self._outside.prescribe(self.time, "values")
        self._kernel.resume(0)
        self._health.check_speed(self.time, self._outside.own_gauge_speed(self.time), starting=True)
        self._outside.evaluate(self.time, started=False)
        if getattr(initial, "satisfies_constraints", True):
            _initial.warn_of_constraints(self._kernel, self._block)
        self._outside.prescribe(self.time + self.dt, "resting")
        self._kernel.start()

    def _choose(self, grid: Grid, spacetime: Spacetime | None, **choices: Any) -> None:
        self._grid, self._spacetime = grid, spacetime
        self._setup = _setup.resolve(grid, spacetime, **choices)
        self._block = _parallel.decompose(grid)
        self._require_memory(callable(self._setup.shift))

    def _require_memory(self, with_shift: bool) -> None:
        part = self._block.grid
        needed = _memory.bytes_needed(
            part, self.scheme, self.formulation, matter=self.matter, with_shift=with_shift
        )
        with self._block.together():
            _memory.require(part, needed)

    def _build(self, start_time: float, with_shift: bool) -> None:
        self._require_memory(with_shift)
        self._start_time, self._with_shift = start_time, with_shift
        native, block = _native.module(), self._block
        self._kernel = native.Kernel(
            _geometry.grid_settings(block, native),
            self._setup.scheme_settings(native),
            self._setup.equation_settings(with_shift),
            *((block.exchange, block.max) if block.size > 1 else (None, None)),
        )
        self._outside = Terms(self._kernel, block, self._setup, self.dt)
        self._health = Health(self._kernel, block, self._setup)
        self._observers: list[Observer] = []
        # What is still owed for the latest step, if an exception cut it short.
        self._terms_iteration = 0
        self._appointments: list[tuple[int, Observer]] = []
        self._stepping = False
        # Gives a diagnostic its saved state back, if this run came from a checkpoint that has it.
        self._recall: Callable[[Diagnostic], bool] = lambda diagnostic: False

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def spacetime(self) -> Spacetime | None:
        """None if the run began from bare data."""
        return self._spacetime

    @property
    def scheme(self) -> Scheme:
        return self._setup.scheme

    @property
    def formulation(self) -> Formulation:
        return self._setup.formulation

    @property
    def slicing(self) -> Any:
        return self._setup.slicing

    @property
    def shift_condition(self) -> Any:
        return self._setup.shift

    @property
    def matter(self) -> Any:
        return self._setup.matter

    @property
    def dt(self) -> float:
        return self.scheme.courant * self.grid.spacing

    @property
    def iteration(self) -> int:
        return int(self._kernel.iteration())

    @property
    def time(self) -> float:
        return self._start_time + self.iteration * self.dt

    @property
    def local(self) -> State:
        """The fields on this rank's cells. The properties below gather the whole grid."""
        return State(self._kernel, self._block.grid, self.time)

    @property
    def lapse(self) -> Array:
        return self._block.gather(self.local.lapse)

    @property
    def shift(self) -> Array:
        return self._block.gather(self.local.shift)

    @property
    def metric(self) -> Array:
        return self._block.gather(self.local.metric)

    @property
    def curvature(self) -> Array:
        return self._block.gather(self.local.curvature)

    @property
    def scalar(self) -> Array:
        return self._block.gather(self.local.scalar)

    @property
    def scalar_momentum(self) -> Array:
        return self._block.gather(self.local.scalar_momentum)

    def constraints(self) -> Constraints:
        """The Hamiltonian and momentum constraints, at fourth order, and the drift Z_k."""
        return Constraints(*map(self._block.gather, vars(self._local_constraints()).values()))

    def step(self, n: int = 1) -> None:
        """Take `n` time steps."""
        self._advance(self.iteration + _checks.integer("n", n, at_least=0))

    def run(self, until: float) -> None:
        """Step to the first time that reaches `until`, allowing for round-off."""
        until = _checks.real("until", until)
        slack = 1e-9 * self.dt + 1e-12 * max(abs(until), abs(self._start_time))
        if until < self.time - self.dt:
            raise ValueError(f"cannot run back to t = {until:g}: the run is at t = {self.time:g}")
        self._advance(math.ceil(min((until - slack - self._start_time) / self.dt, 2.0**62)))
        for observer in self._observers:
            observer.finish(self)

    def attach(self, observer: AnyObserver) -> AnyObserver:
        """Have output, checkpoints or a diagnostic follow the run from now on. Returns it."""
        if not isinstance(observer, Observer):
            raise TypeError(f"only output, checkpoints and diagnostics attach, not {observer!r}")
        if any(observer is other for other in self._observers):
            raise ValueError(f"this {type(observer).__name__} is already attached")
        observer.start(self)
        self._observers.append(observer)
        return observer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint."""
        from lbnr.io import checkpoint

        checkpoint.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **functions: Any) -> "Simulation":
        """Continue from a checkpoint. Your own functions are not stored: give them by name."""
        from lbnr.io import checkpoint

        return checkpoint.load(path, **functions)

    def __repr__(self) -> str:
        return f"<Simulation of shape {self.grid.shape} at t = {self.time:g}, {self.scheme}>"

    def _advance(self, target: int) -> None:
        if self._stepping:
            raise RuntimeError("this simulation is already stepping")
        # The same on every rank, and a power of two so that bursts end where speeds are checked.
        cells = math.prod(self.grid.shape) / self._block.size
        burst = min(_SPEED_CHECK_STEPS, 2 ** max(0, int(math.log2(_BURST_UPDATES / cells))))
        with contextlib.ExitStack() as stack:
            stack.callback(setattr, self, "_stepping", False)
            self._stepping = True
            for observer in self._observers:
                stack.enter_context(observer.running(self))
            self._finish_step()
            while self.iteration < target:
                self._make_appointments()
                stops = [due for due, _ in self._appointments]
                self._burst(min(target, (self.iteration // burst + 1) * burst, *stops))
                if self.iteration % _SPEED_CHECK_STEPS == 0:
                    self._health.check_speed(self.time)
                for observer in self._observers:
                    observer.poll(self)

    def _make_appointments(self) -> None:
        ordered = sorted(self._observers, key=lambda observer: not isinstance(observer, Diagnostic))
        wishes = [(observer.next_iteration(self), observer) for observer in ordered]
        self._appointments = [
            (max(due, self.iteration + 1), observer) for due, observer in wishes if due is not None
        ]

    def _burst(self, stop: int) -> None:
        while self.iteration < stop:
            self._outside.prescribe(self._start_time + (self.iteration + 1) * self.dt, "resting")
            self._kernel.step(1 if self._outside.needed else stop - self.iteration)
            self._finish_step()

    def _finish_step(self) -> None:
        if self._terms_iteration != self.iteration and not self._kernel.failed():
            self._outside.evaluate(self.time)
            self._terms_iteration = self.iteration
        self._health.raise_if_failed(self.time)
        for appointment in [each for each in self._appointments if each[0] <= self.iteration]:
            appointment[1].observe(self)
            self._appointments = [each for each in self._appointments if each is not appointment]

    def _local_constraints(self) -> Constraints:
        components = self._kernel.read_constraints()
        return Constraints(components[0], components[1:4], components[4:])

    def _padded(self, name: str, window: Sequence[slice] = (slice(None),) * 3) -> Array:
        """A field on this rank's block and its ghost cells, or on a `window` into that."""
        if name == "conformal_factor":
            return _tensors.determinant(self._padded("metric", window)) ** (-1 / 6)
        spans = [
            range(-GHOST_CELLS, cells + GHOST_CELLS)[part]
            for cells, part in zip(self._block.grid.shape, window, strict=True)
        ]
        begin = [span.start for span in spans]
        return read_field(self._kernel, name, begin, [span.start + len(span) for span in spans])

    def _weyl(self) -> tuple[Array, Array]:
        """The electric and magnetic parts of the Weyl tensor, padded likewise."""
        components = self._kernel.read_weyl()
        return _tensors.unpack(components[:6]), _tensors.unpack(components[6:])

    def _terms(self) -> dict[str, tuple[Array, Array]]:
        """Each field's F^k and S, as the kernel has them before the isotropy correction."""
        terms = self._kernel.read_terms().reshape(-1, 4, *self._block.grid.shape)
        return {name: (t[:3], t[3]) for name, t in zip(self._kernel.fields(), terms, strict=True)}

    def _export(self) -> Iterator[tuple[str, Array]]:
        """All the arrays that a checkpoint needs, for this rank's block."""
        self._health.raise_if_failed(self.time)
        for name in self._kernel.arrays():
            yield name, self._kernel.read(name)[0]
        yield from self._outside.kept.items()

    def _progress(self) -> dict[str, Any]:
        return {
            "iteration": self.iteration,
            "terms_iteration": self._terms_iteration,
            "sliced_iteration": self._outside.sliced_iteration,
            "start_time": self._start_time,
            "with_shift": self._with_shift,
        }

    @classmethod
    def _restore(
        cls,
        grid: Grid,
        spacetime: Spacetime | None,
        progress: Mapping[str, Any],
        read: Callable[[str, tuple[slice, slice, slice]], Array],
        **choices: Any,
    ) -> "Simulation":
        sim = cls.__new__(cls)
        sim._choose(grid, spacetime, **choices)
        sim._build(_checks.real("start_time", progress["start_time"]), bool(progress["with_shift"]))
        with sim._block.together():
            for name in sim._kernel.arrays():
                sim._kernel.write(name, np.require(read(name, sim._block.slices), np.float64, "A"))
            for name in sim._outside.kept:
                sim._outside.kept[name] = np.array(read(name, sim._block.slices), np.float64)
        sim._kernel.resume(_checks.integer("iteration", progress["iteration"], at_least=0))
        sim._terms_iteration = progress["terms_iteration"]
        sim._outside.sliced_iteration = progress.get("sliced_iteration", sim._terms_iteration)
        return sim
