"""Error bars for a binary's run, from runs at other resolutions."""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from lbnr import _checks
from lbnr._binaries import pairs
from lbnr._binaries.comparison import Comparison
from lbnr._binaries.findings import Findings
from lbnr._binaries.star_findings import StarFindings
from lbnr._engine.parallel.ranks import World
from lbnr._formats import atomic
from lbnr._numerics import richardson
from lbnr._runs import settings
from lbnr.errors import warn_caller

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Two runs are taken to converge at the scheme's order in time, which is its lowest.
_ASSUMED_ORDER = 2.0
# Runs that show less do not converge. More is luck or a passing phase, and is not relied on.
_LOWEST_ORDER, _HIGHEST_ORDER = 1.0, 4.0
# No scheme has more. The puncture's drag does fall faster, and can then hide a slower error.
_IMPOSSIBLE_ORDER = 8.0
# Roache's factor of safety on Richardson's estimate.
_SAFETY = 1.25
# Two runs this many radians apart are too coarse for any order to be assumed.
_OUT_OF_STEP = math.pi
_LABELS = {
    "mismatch": "mismatch of the strain",
    "phase": "phase up to the peak, in radians",
    "mass": "remnant's mass",
    "spin": "remnant's spin",
    "kick": "speed of the kick, in km/s",
}
_OF_STARS = {
    "merger_time": "time of the merger",
    "main_frequency": "main frequency, in kHz",
    "mass_outside": "rest mass outside",
    "mass_unbound": "rest mass unbound",
}


@dataclass(frozen=True)
class Accuracy:
    """The estimated errors of the run at `resolution`. Printing it gives a table.

    `order` is that of convergence, which takes three runs that change one way. `converges` is
    None if the runs leave it open. An error is None if a run lacks that figure.
    """

    resolution: float
    resolutions: tuple[float, ...]
    order: float | None
    converges: bool | None
    mismatch: float
    phase: float | None
    mass: float | None
    spin: float | None
    kick: float | None
    _verdict: str = field(repr=False)
    _comparison: Comparison = field(repr=False, compare=False)
    merger_time: float | None = None
    main_frequency: float | None = None
    mass_outside: float | None = None
    mass_unbound: float | None = None

    def __str__(self) -> str:
        listed = _listed(self.resolutions)
        lines = [f"Errors at resolution {self.resolution:.4g}, from the runs at {listed}:"]
        errors = {label: getattr(self, name) for name, label in (_LABELS | _OF_STARS).items()}
        lines += [f"  {label:<34}{e:.2g}" for label, e in errors.items() if e is not None]
        return "\n".join([*lines, self._verdict])

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the strains and their differences, and save the figure if a path is given."""
        from lbnr._binaries import accuracy_figure  # Late, since Matplotlib is slow to load.

        figure = accuracy_figure.draw(self._comparison, self.resolutions, self.order, self._verdict)
        if path is not None and World().rank == 0:
            target = _checks.as_path("path", path)
            with atomic.replacing(target) as draft:
                figure.savefig(draft, format=target.suffix[1:] or "png")
        return figure


def estimate(ours: Findings, others: Sequence[Findings]) -> Accuracy:
    runs = sorted([ours, *others], key=lambda run: run.resolution)
    _require_family(runs)
    resolutions, comparison = tuple(run.resolution for run in runs), Comparison.of(runs)
    order, converges, verdict = _convergence(resolutions, comparison)
    if converges is False:
        warn_caller(verdict)
    assumed = _ASSUMED_ORDER if converges is None else _LOWEST_ORDER
    factors = _factors(resolutions, order if converges and order else assumed)
    own, finest = runs.index(ours), len(runs) - 1

    def error(distance: Callable[[int], float]) -> float:
        """From each run's distance to the finest. One alone might be small by chance."""
        left = max(factor * distance(run) for run, factor in enumerate(factors))
        return left + (distance(own) if own < finest else 0)

    def of_figure(values: Sequence[object]) -> float | None:
        if any(value is None for value in values):
            return None
        figures = np.array(values, float)
        return error(lambda run: float(np.linalg.norm(figures[run] - figures[finest])))

    remnants = [run.merger.remnant for run in runs]
    stars = [run for run in runs if isinstance(run, StarFindings)]
    of_stars = {
        name: of_figure([getattr(run, name) for run in stars]) for name in _OF_STARS if stars
    }
    if len({run.fate for run in stars} - {None}) > 1:
        fates = ", ".join(f"{run.fate} at {run.resolution:.4g}" for run in stars)
        warn_caller(f"the remnant's fate depends on the resolution: {fates}")
    return Accuracy(
        ours.resolution,
        resolutions,
        order,
        converges,
        # A mismatch is the square of a distance.
        mismatch=min(1.0, error(lambda run: math.sqrt(comparison.mismatch(run, finest))) ** 2),
        phase=error(lambda run: comparison.dephasing(run, finest)) if comparison.orbits else None,
        mass=of_figure([each and each.masses[-1] for each in remnants]),
        spin=of_figure([each and each.spins[-1] for each in remnants]),
        kick=of_figure([None if run.kick is None else math.hypot(*run.kick) for run in runs]),
        _verdict=verdict,
        _comparison=comparison,
        **of_stars,
    )


def _factors(resolutions: Sequence[float], order: float) -> list[float]:
    """The error of the finest run, over each other run's distance from it."""
    *others, finest = resolutions
    gains = [(finest / each) ** order - 1 for each in others]
    relied_on = (finest / others[-1]) ** min(order, _HIGHEST_ORDER) - 1
    return [_SAFETY / relied_on * gains[-1] / gain for gain in gains]


def _convergence(
    resolutions: Sequence[float], comparison: Comparison
) -> tuple[float | None, bool | None, str]:
    """The order of the three finest runs, whether they converge, and that in words."""
    failure = "The runs do not converge: {}. These errors are only a guess. Use higher resolutions."
    if len(resolutions) == 2:
        if comparison.orbits and (apart := comparison.dephasing(0, 1)) > _OUT_OF_STEP:
            return None, False, failure.format(f"their waves drift {apart:.2g} rad apart")
        assumed = f"These errors assume order {_ASSUMED_ORDER:g}"
        return None, None, f"Two runs cannot show convergence. {assumed}, which a third would test."
    if comparison.merge_far_apart(slice(-3, None)):
        return None, False, failure.format("one merges long before another")
    first, second = comparison.changes()[-2:]
    sizes = (float(np.linalg.norm(each)) for each in (first, second))
    order = richardson.order_from_differences(resolutions[-3:], *sizes)
    if math.isnan(order):
        return None, False, failure.format("two of them have the very same waves")
    if np.vdot(first, second).real <= 0:
        return None, False, failure.format("their waves change one way and then back")
    if order < _LOWEST_ORDER:
        return order, False, failure.format(f"their differences fall at order {order:.1f}")
    if order > _IMPOSSIBLE_ORDER:
        doubt = (
            f"The differences fall at order {order:.1f}, faster than the scheme can converge, so "
            f"two errors may be cancelling. These errors assume order {_ASSUMED_ORDER:g}, which a "
            "finer run would test."
        )
        return order, None, doubt
    capped = f" These errors rely on no more than {_HIGHEST_ORDER:g}." * (order > _HIGHEST_ORDER)
    return order, True, f"The runs converge at order {order:.1f}.{capped}"


def _require_family(runs: Sequence[Findings]) -> None:
    if len(runs) < 2:
        raise ValueError("errors take a second run of the same binary, at another resolution")
    for coarse, fine in itertools.pairwise(runs):
        both = f"{coarse.run.directory} and {fine.run.directory}"
        if difference := pairs.difference(coarse.pair, fine.pair):
            raise ValueError(f"{both} are runs of different binaries: {difference}")
        if math.isclose(coarse.resolution, fine.resolution, rel_tol=1e-6):
            raise ValueError(
                f"{both} both have a resolution of {fine.resolution:.4g}, so their difference "
                "says nothing of its error. Give runs at different resolutions."
            )
        for slot in settings.CHOICES:
            if coarse.run.settings.get(slot) != fine.run.settings.get(slot):
                warn_caller(
                    f"{both} differ in their {slot} as well as in resolution, so the errors and "
                    "the order may be wrong"
                )


def _listed(numbers: Sequence[float]) -> str:
    *most, last = (f"{number:.4g}" for number in numbers)
    return f"{', '.join(most)} and {last}"
