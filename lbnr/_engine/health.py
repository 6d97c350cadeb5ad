"""Watches the Courant limit, and explains a run that has broken down."""

import math
from dataclasses import dataclass
from typing import Any

from lbnr import _geometry
from lbnr._engine.choices import Choices
from lbnr._engine.partition import Partition
from lbnr.errors import InstabilityError, warn_caller
from lbnr.gauge import Geodesic
from lbnr.schemes import BGK

# Courant number times speed. OverRelaxed is stable up to the first, by order, and above the second,
# the lattice's own speed of sound, even the longest waves grow.
_STABLE, _HOPELESS = {4: 0.5, 6: 0.5, 8: 0.45}, 1 / math.sqrt(3)
# The higher orders have a lower limit where cells are much longer along one axis than another.
_STABLE_STRETCHED = {6: 0.39, 8: 0.36}
_TINY = 1e-300
# Advection needs a shorter step than waves do. This covers the worst case found on noisy flat
# space with a shift of up to 2, by order.
_SHIFT_WEIGHT = {4: 2.3, 6: 3.0, 8: 3.5}


@dataclass
class Speeds:
    """What the boxes of one run know together: the warning that was given, if one was."""

    too_fast: str | None = None


class Health:
    def __init__(self, kernel: Any, partition: Partition, choices: Choices, speeds: Speeds) -> None:
        self._kernel, self._partition, self._choices = kernel, partition, choices
        self._speeds = speeds

    def check_speed(self, time: float, at_least: float = 0.0, *, starting: bool = False) -> None:
        """Refuse a start that cannot work. Otherwise warn, once, on passing the limit."""
        if isinstance(self._choices.scheme, BGK) or self._speeds.too_fast:
            return
        courant, order = self._choices.scheme.courant, self._choices.order

        def fastest(shift_weight: float) -> float:
            return self._partition.max(max(self._kernel.fastest_speed(shift_weight), at_least))

        limits = {
            "with so large a shift ": _STABLE[order] / max(fastest(_SHIFT_WEIGHT[order]), _TINY)
        }
        if self._partition.whole.stretch is not None and order in _STABLE_STRETCHED:
            limits["on a stretched grid "] = _STABLE_STRETCHED[order] / max(fastest(0.0), _TINY)
        reason, limit = min(limits.items(), key=lambda each: each[1])
        if courant <= limit * 1.001:
            return
        speed = fastest(1.0)
        self._speeds.too_fast = (
            f"At t = {time:.6g} the fastest light or gauge speed is {speed:.3g}, which "
            f"{reason if courant * speed <= _STABLE[order] else ''}is past the Courant "
            f"limit for courant = {courant:g}. Use OverRelaxed(courant={_safe(limit):.2g})"
            f"{'' if starting else ', or less if the speed keeps growing'}."
        )
        if starting and courant * speed > _HOPELESS:
            raise ValueError(self._speeds.too_fast)
        if self._partition.rank == 0:
            warn_caller(self._speeds.too_fast)

    def raise_if_failed(self, time: float) -> None:
        if not self._kernel.failed():
            return
        found = self._kernel.failure()
        if found is not None:
            start = _geometry.start(self._partition.grid)
            found = tuple(i + j for i, j in zip(found[0], start, strict=True)), found[1]
        cell, finite = min(filter(None, self._partition.collect(found)))
        what = (
            "the metric stopped being positive definite" if finite else "a field became non-finite"
        )
        grid, place = _geometry.whole(self._partition.grid), f"cell {cell}"
        if isinstance(grid, _geometry.LevelGrid):
            point = (x + i * grid.spacing for x, i in zip(grid.origin, cell, strict=True))
            place = f"on level {grid.level} at ({', '.join(f'{x:z.4g}' for x in point)})"
        raise InstabilityError(
            f"{what} at t = {time:.6g} (step {self._kernel.iteration()}), {place}.\n"
            + self._likely_cause()
        )

    def _likely_cause(self) -> str:
        scheme = self._choices.scheme
        if isinstance(scheme, BGK) and scheme.courant > 0.5:
            return (
                f"BGK is linearly unstable at courant = {scheme.courant:g}. "
                "Use OverRelaxed(), or courant = 0.5."
            )
        if isinstance(scheme, BGK) and scheme.tau < 1:
            return f"BGK can be unstable at tau = {scheme.tau:g}. Use OverRelaxed(), or tau >= 1."
        if self._speeds.too_fast:
            return self._speeds.too_fast
        if isinstance(self._choices.slicing, Geodesic):
            return 'Geodesic slices run into singularities and caustics. Try slicing="1+log".'
        advice = "" if self._choices.formulation.moves_punctures else " Black holes need BSSN()."
        return (
            "The slices may have reached a singularity, or a feature has outrun the grid. Try a "
            f"finer grid or a smaller Courant number, and watch sim.constraints().{advice}"
        )


def _safe(limit: float) -> float:
    """A Courant number of two digits, with a margin below the limit."""
    limit = 0.9 * max(limit, _TINY)
    unit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return math.floor(limit / unit) * unit
