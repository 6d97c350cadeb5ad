"""Feeds the kernel the gauge and matter terms that it does not work out itself."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lbnr import _checks, gauge
from lbnr._checks import Array
from lbnr._engine.choices import AlgebraicSlicing, Choices, is_compiled
from lbnr._engine.fields import state_of
from lbnr._engine.parallel.partition import Partition
from lbnr._numerics import tensors
from lbnr._numerics.tensors import AXES
from lbnr._user_functions import call, expecting
from lbnr.data import require_positive_lapse, require_symmetric
from lbnr.matter import Matter, StressEnergy, Vacuum
from lbnr.schemes import OverRelaxed
from lbnr.state import State

_SLICING = "def slicing(state): return Q, as a number or an array of shape state.grid.shape"
_LAPSE = "def lapse(grid, time): return a number or an array of shape grid.shape"
_SHIFT = (
    "def shift(grid, time), or def shift(time): return three numbers or an array of shape "
    "(3, *grid.shape)"
)
_MATTER = "def matter(state): return lbnr.matter.StressEnergy(density, momentum, stress)"


class UserTerms:
    """A user's function runs before anything is written, so an error in it leaves the run whole.

    The mesh calls `before_start`, `before_step` and `after_step`, and again if one has raised.
    """

    def __init__(
        self, kernel: Any, partition: Partition, choices: Choices, start_time: float, dt: float
    ) -> None:
        self._kernel, self._partition, self._choices = kernel, partition, choices
        self._start_time, self._dt = start_time, dt
        self._grid = partition.grid
        self._shift = _of_grid_and_time(choices.shift) if callable(choices.shift) else None
        self._maximal = None
        # State that the kernel does not hold, by name. Checkpoints keep it too.
        self.kept: dict[str, Array] = {}
        # The last steps whose terms, and whose slicing, are known. Finding the slicing again would
        # start from the moments that it has already changed, and so alter the run.
        self._evaluated_at, self._sliced_at = 0, -1
        if isinstance(choices.slicing, gauge.Maximal):
            if partition.size > 1:
                raise ValueError("maximal slicing does not run on several MPI ranks. Use one.")
            # Imported late, since SciPy's solvers are slow to load.
            from lbnr._engine.stepping.maximal_slicing import MaximalSolver

            self._maximal = MaximalSolver(choices.slicing, self._grid, dt)
            self.kept = self._maximal.kept
        matter = choices.matter
        self._has_matter = not isinstance(matter, Matter) or matter.supplies_terms
        self.needed = (
            self._has_matter
            or self._shift is not None
            or not isinstance(choices.slicing, AlgebraicSlicing)
        )

    def before_start(self, iteration: int, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called once the fields are complete."""
        time = self._time(iteration)
        self._prescribe(time, "values")
        self._kernel.resume(iteration)
        check()
        self._evaluate(iteration, started=False)
        self.before_step(iteration)

    def before_step(self, iteration: int) -> None:
        self._prescribe(self._time(iteration + 1), "resting")

    def after_step(self, iteration: int) -> None:
        if self.needed and self._evaluated_at != iteration:
            self._evaluate(iteration, started=True)

    def progress(self) -> dict[str, int]:
        return {"terms_iteration": self._evaluated_at, "sliced_iteration": self._sliced_at}

    def restore(self, progress: Mapping[str, Any]) -> None:
        self._evaluated_at = progress["terms_iteration"]
        self._sliced_at = progress.get("sliced_iteration", self._evaluated_at)

    def _time(self, iteration: int) -> float:
        return self._start_time + iteration * self._dt

    def _prescribe(self, time: float, kind: str) -> None:
        """Write the lapse and shift that are functions of time to the arrays of this `kind`."""
        slicing, fields = self._choices.slicing, {}
        if self._shift is None and not isinstance(slicing, gauge.PrescribedLapse):
            return
        with self._partition.together():
            if not self._partition.is_member:
                return
            if isinstance(slicing, gauge.PrescribedLapse):
                lapse = call(slicing.function, _LAPSE, self._grid, time)
                with expecting(_LAPSE):
                    fields["alp"] = self._array("the lapse", lapse)
                require_positive_lapse(fields["alp"])
            if self._shift is not None:
                shift = self._shift(self._grid, time)
                with expecting(_SHIFT):
                    shift = self._array("the shift", shift, (3,))
                fields |= {f"beta{axis}": shift[i] for i, axis in enumerate(AXES)}
        self._write(kind, fields)

    def _evaluate(self, iteration: int, *, started: bool) -> None:
        """Find the slicing and the matter from the fields."""
        time, failed = self._time(iteration), False
        if self._maximal or callable(self._choices.slicing) or is_compiled(self._choices.slicing):
            if self._sliced_at != iteration:
                if self._maximal:
                    self._solve_for_lapse(time, started)
                else:
                    self._evaluate_slicing(time)
                self._sliced_at = iteration
            # The lapse was predicted with the Q of the step before. Waves would grow on that lag.
            if started and isinstance(self._choices.scheme, OverRelaxed):
                self._kernel.retake_moments()
                failed = self._partition.max(self._kernel.failure() is not None)
        if not failed:
            self._evaluate_matter(time)
        self._evaluated_at = iteration

    def own_gauge_speed(self, time: float) -> float:
        """The fastest α √(γ^ii ∂Q/∂trK) along an axis, for a slicing in NumPy. Otherwise 0."""
        if not callable(self._choices.slicing):
            return 0.0
        state, nudge = self._state(time), 1e-6 / self._grid.spacing
        with self._partition.together():
            if not self._partition.is_member:
                return 0.0
            q = []
            for change in (0.0, nudge):
                nudged = self._state(time)
                nudged.curvature[:] += change / 3 * state.metric
                q.append(self._q(nudged).copy())
        reach = np.einsum("ii...->i...", state.inverse_metric).max(axis=0)
        return float(np.sqrt(np.max(state.lapse**2 * reach * (q[1] - q[0]) / nudge, initial=0)))

    def _evaluate_slicing(self, time: float) -> None:
        slicing = self._choices.slicing
        with self._partition.together():
            if is_compiled(slicing):
                self._kernel.evaluate_slicing(slicing, time)
            elif self._partition.is_member:
                self._write("external", {"q": self._q(self._state(time))})
        self._kernel.share_external()

    def _solve_for_lapse(self, time: float, started: bool) -> None:
        assert self._maximal is not None
        state, source = self._state(time), None
        if not isinstance(self._choices.matter, Vacuum):
            self._evaluate_matter(time)
            matter = self._kernel.read_matter()
            source = matter[0] + tensors.contract(state.inverse_metric, tensors.unpack(matter[4:]))
        fields = state.metric, state.curvature, state.shift
        lapse = self._maximal.lapse(*fields, source, state.lapse, first=not started)
        self._write("resting", {"alp": lapse})
        if not started:
            self._write("values", {"alp": lapse})

    def _evaluate_matter(self, time: float) -> None:
        if not self._has_matter:
            return
        matter = self._choices.matter
        with self._partition.together():
            if not self._partition.is_member:
                pass
            elif isinstance(matter, Matter):
                self._write("external", matter.supplied(self._state(time)))
            elif is_compiled(matter):
                self._kernel.evaluate_matter(matter, time)
            else:
                result = call(matter, _MATTER, self._state(time))
                with expecting(_MATTER):
                    fields = self._stress_energy(result)
                self._write("external", fields)
        self._kernel.share_external()

    def _q(self, state: State) -> Array:
        result = call(self._choices.slicing, _SLICING, state)
        with expecting(_SLICING):
            return self._array("Q", result)

    def _stress_energy(self, result: Any) -> dict[str, Array]:
        if not isinstance(result, StressEnergy):
            raise TypeError(
                "a matter function must return an lbnr.matter.StressEnergy, "
                f"not a {type(result).__name__}"
            )
        momentum = self._array("the momentum density", result.momentum, (3,))
        stress = self._array("the stress", result.stress, (3, 3))
        require_symmetric("the stress", stress, unit=self._grid.spacing**-2)
        return {
            "density": self._array("the density", result.density),
            **{f"momentum{axis}": momentum[i] for i, axis in enumerate(AXES)},
            **{f"stress{AXES[i]}{AXES[j]}": stress[i, j] for i, j in tensors.PAIRS},
        }

    def _state(self, time: float) -> State:
        return state_of(self._kernel, self._grid, time)

    def _array(self, what: str, value: Any, tensor: tuple[int, ...] = ()) -> Array:
        name = f"{what} from your function"
        return _checks.broadcast(name, _checks.real_array(name, value), tensor, self._grid.shape)

    def _write(self, kind: str, fields: dict[str, Array]) -> None:
        for name, array in fields.items():
            self._kernel.write(f"{kind}/{name}", np.require(array, requirements="A"))


def _of_grid_and_time(function: Callable[..., Any]) -> Callable[..., Any]:
    """Lets a shift function take the time alone."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    required = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    if len(required) == 1 and required[0].kind is not required[0].VAR_POSITIONAL:
        return lambda grid, time: call(function, _SHIFT, time)
    return lambda grid, time: call(function, _SHIFT, grid, time)
