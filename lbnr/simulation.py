"""A spacetime being evolved."""

import os
from typing import Any, Self, TypeVar

from lbnr import _checks
from lbnr._engine.evolution import Evolution
from lbnr._engine.readings import Readings
from lbnr._engine.time_loop import Observer, TimeLoop
from lbnr._runs import checkpoint
from lbnr.data import ADMData
from lbnr.formulations import Formulation
from lbnr.grid import Grid
from lbnr.schemes import Scheme
from lbnr.spacetimes.base import Spacetime

AnyObserver = TypeVar("AnyObserver", bound=Observer)


class Simulation(Readings):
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
        terms = {"slicing": slicing, "shift": shift, "matter": matter}
        evolution = Evolution.start(grid, initial, scheme=scheme, formulation=formulation, **terms)
        self._adopt(TimeLoop(evolution))

    def _adopt(self, loop: TimeLoop) -> None:
        super().__init__(loop.evolution)
        self._loop = loop

    def step(self, n: int = 1) -> None:
        """Take `n` time steps."""
        self._loop.advance(self.iteration + _checks.integer("n", n, at_least=0))

    def run(self, until: float) -> None:
        """Step to the first time that reaches `until`, allowing for round-off."""
        self._loop.run(_checks.real("until", until))

    def attach(self, observer: AnyObserver) -> AnyObserver:
        """Have output, checkpoints or a diagnostic follow the run from now on. Returns it."""
        if not isinstance(observer, Observer):
            raise TypeError(f"only output, checkpoints and diagnostics attach, not {observer!r}")
        self._loop.attach(observer)
        return observer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint."""
        checkpoint.save(self._loop.view, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **functions: Any) -> Self:
        """Continue from a checkpoint. Your own functions are not stored: give them by name."""
        sim: Self = cls.__new__(cls)
        sim._adopt(checkpoint.load(path, **functions))
        return sim

    def __repr__(self) -> str:
        return f"<Simulation of shape {self.grid.shape} at t = {self.time:g}, {self.scheme}>"
