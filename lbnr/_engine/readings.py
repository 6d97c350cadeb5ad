"""What a user can read from a run: the part that `Simulation` and `RunView` have in common."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._engine.evolution import Evolution
from lbnr._engine.fields import ADM_COMPONENTS
from lbnr._engine.sampling import Probe
from lbnr.formulations import Formulation
from lbnr.grid import Grid
from lbnr.schemes import Scheme
from lbnr.spacetimes.base import Spacetime
from lbnr.state import Constraints, State

SAMPLED_FIELDS = (*ADM_COMPONENTS, "trace_curvature")


class Readings:
    """Reading never changes the run. Under MPI every rank makes the same calls."""

    def __init__(self, evolution: Evolution) -> None:
        self._evolution = evolution
        self._gather = evolution.box.partition.gather

    @property
    def grid(self) -> Grid:
        return self._evolution.grid

    @property
    def spacetime(self) -> Spacetime | None:
        """None if the run began from bare data."""
        return self._evolution.spacetime

    @property
    def scheme(self) -> Scheme:
        return self._evolution.choices.scheme

    @property
    def formulation(self) -> Formulation:
        return self._evolution.choices.formulation

    @property
    def slicing(self) -> Any:
        return self._evolution.choices.slicing

    @property
    def shift_condition(self) -> Any:
        return self._evolution.choices.shift

    @property
    def matter(self) -> Any:
        return self._evolution.choices.matter

    @property
    def dt(self) -> float:
        return self._evolution.box.dt

    @property
    def iteration(self) -> int:
        return self._evolution.box.iteration

    @property
    def time(self) -> float:
        return self._evolution.box.time

    @property
    def local(self) -> State:
        """The fields on this rank's cells. The properties below gather the whole grid."""
        return self._evolution.box.state()

    @property
    def lapse(self) -> Array:
        return self._gather(self.local.lapse)

    @property
    def shift(self) -> Array:
        return self._gather(self.local.shift)

    @property
    def metric(self) -> Array:
        return self._gather(self.local.metric)

    @property
    def curvature(self) -> Array:
        return self._gather(self.local.curvature)

    @property
    def scalar(self) -> Array:
        return self._gather(self.local.scalar)

    @property
    def scalar_momentum(self) -> Array:
        return self._gather(self.local.scalar_momentum)

    def constraints(self) -> Constraints:
        """The Hamiltonian and momentum constraints, at the scheme's order, and the drift Z_k."""
        return Constraints(*map(self._gather, vars(self._evolution.box.constraints()).values()))

    def sample(self, name: str, points: ArrayLike) -> Array:
        """A field at `points` of shape (n, 3), with its tensor indices first and then n."""
        name = _checks.choice("field", name, SAMPLED_FIELDS)
        array = _checks.real_array("points", points)
        if array.ndim != 2 or array.shape[1] != 3:
            raise ValueError(f"points must have the shape (n, 3), not {array.shape}")
        with np.errstate(all="ignore"):
            index = _geometry.fold(self.grid, array.T)[0].T
        half = np.array(self.grid.shape) / 2
        inside = (np.abs(index + 0.5 - half) <= half + 1e-9).all(axis=1)
        if not inside.all():
            raise ValueError(
                f"the point {tuple(array[inside.argmin()].tolist())} is outside the grid, which "
                f"covers {_geometry.describe_extent(self.grid, 0)}"
            )
        return Probe(self._evolution.boxes, [name], slack=0)(array.T)[0].value
