"""A spacetime being evolved."""

import os
from collections.abc import Callable
from typing import Any, Self, TypeVar, overload

from lbnr import _checks
from lbnr._engine.measuring.readings import Readings
from lbnr._engine.stepping.evolution import Evolution
from lbnr._engine.time_loop import Observer, TimeLoop
from lbnr._reporting import progress
from lbnr._runs import checkpoint
from lbnr.data import ADMData
from lbnr.diagnostics import Measurement, _norms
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
        """Step to the first time that reaches `until`, allowing for round-off.

        If that takes long, a terminal or a notebook shows a bar of its progress.
        """
        until = _checks.real("until", until)
        last = self._loop.step_at(until)
        with progress.Bar(self._loop.view, progress.PATIENCE_SECONDS) as bar:

            def goes_on() -> bool:
                bar.show(last)
                return True

            self._loop.run(until, goes_on)
            bar.finish()

    @overload
    def attach(self, observer: AnyObserver) -> AnyObserver: ...

    @overload
    def attach(
        self, observer: Callable[[Self], Any], every: float, *, name: str | None = None
    ) -> Measurement: ...

    def attach(self, observer: Any, every: float | None = None, *, name: str | None = None) -> Any:
        """Have output, checkpoints or a diagnostic follow the run from now on. Returns it.

        A function is called with the simulation at intervals of `every`. Each mapping of names to
        numbers that it returns is a row of the table `name`, which is what `attach` then returns.
        """
        if isinstance(observer, Observer):
            if every is not None or name is not None:
                raise TypeError(
                    f"every and name are for functions: give {type(observer).__name__}(...) its own"
                )
        elif isinstance(observer, type):
            raise TypeError(f"attach an object, as in {observer.__name__}(...), not its class")
        elif callable(observer) and every is not None:
            observer = Measurement(observer, every, name=name)
        else:
            raise TypeError(
                "only output, checkpoints and diagnostics attach, or a function with its interval, "
                f"as in sim.attach(function, every=0.5), not {_checks.shown(observer)}"
                + " alone"
                * callable(observer)
            )
        if isinstance(observer, Measurement):
            observer.follow(self)
        self._loop.attach(observer)
        return observer

    def constraint_norms(
        self, *, margin: float = 0.0, radius: float | None = None
    ) -> dict[str, float]:
        """`hamiltonian_rms`, `hamiltonian_max`, `momentum_rms` and `momentum_max` outside holes.

        Left out are the cells within `margin` of a horizon that an attached `HorizonFinder` has
        found, those at radiative faces, and those further than `radius` from the origin. A ball as
        wide in radius as its mass stands in for the horizon of any other puncture.
        """
        return _norms.norms(self._loop.view, margin, radius)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint."""
        checkpoint.save(self._loop.view, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **functions: Any) -> Self:
        """Continue from a checkpoint. Your own functions are not stored: give them by name."""
        return cls._around(checkpoint.load(path, **functions))

    @classmethod
    def _around(cls, loop: TimeLoop) -> Self:
        sim: Self = cls.__new__(cls)
        sim._adopt(loop)
        return sim

    def __repr__(self) -> str:
        return f"<Simulation of shape {self.grid.shape} at t = {self.time:g}, {self.scheme}>"


def handle_on(loop: TimeLoop) -> Simulation:
    """For the command line, which makes the loop itself. Users' functions are called with this."""
    return Simulation._around(loop)  # noqa: SLF001
