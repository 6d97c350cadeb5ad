"""The modes of Ψ4 on a sphere, and what follows from them."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import multipole
from lbnr._formats.multipole import Mode
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics import _cutoffs, _export, _extrapolation, _fluxes, _mismatch, _ringdown
from lbnr.diagnostics._cutoffs import Cutoff
from lbnr.diagnostics._ringdown import Ringdown
from lbnr.errors import warn_caller

# Multipole rounds the radius in a name to two decimals.
_RADIUS_ROUNDING = 0.005001


@dataclass(frozen=True, eq=False)
class Waveform:
    """The modes `psi4[l, m]` at `times`, on the sphere of coordinate radius `radius`.

    Integrals in time start from zero at the first sample. That turns any offset in Ψ4 into a drift;
    a `cutoff` prevents it, by integrating all lower angular frequencies as if they were the cutoff.
    With `cutoff="auto"` each mode of a binary's signal gets one that suits the orbit.

    If it is `at_infinity`, the modes are those of r Ψ4, `radius` is 1 and the times are retarded.
    """

    radius: float
    times: Array
    psi4: Mapping[Mode, Complex]
    _: KW_ONLY
    at_infinity: bool = False

    @classmethod
    def read(
        cls,
        directory: str | os.PathLike[str],
        radius: float | None = None,
        *,
        start: float | None = None,
        end: float | None = None,
    ) -> "Waveform":
        """What lbnr or the Einstein Toolkit wrote for one sphere, by default the largest.

        It has the modes that were measured throughout, or throughout `start` to `end`.
        """
        spheres = multipole.find(_checks.as_path("directory", directory))
        if not spheres:
            raise ValueError(f"{directory} holds no Ψ4 files: the run needs a WaveExtraction")
        wanted = max(spheres) if radius is None else _checks.real("radius", radius)
        found = min(spheres, key=lambda each: abs(each - wanted))
        if found != wanted and (abs(found - wanted) > _RADIUS_ROUNDING or found != round(found, 2)):
            raise ValueError(f"there is no sphere of radius {radius}: the radii are {[*spheres]}")
        tables, current = multipole.read(spheres[found])
        first = -math.inf if start is None else _checks.real("start", start)
        last = math.inf if end is None else _checks.real("end", end)
        for mode, rows in list(tables.items()):
            slack = multipole.slack(rows[:, 0])
            tables[mode] = rows[(first - slack <= rows[:, 0]) & (rows[:, 0] <= last + slack)]
        return from_tables(found, tables, current)

    def strain(self, degree: int = 2, order: int = 0, *, cutoff: Cutoff = None) -> Complex:
        """One mode of h₊ − i h× at `times`."""
        self._mode(degree, order)
        return -self._integrals(2, cutoff, [(degree, order)])[degree, order]

    def energy(self, *, cutoff: Cutoff = None) -> Array:
        """The energy that all the modes have carried through the sphere by each of `times`."""
        self._warn_of_lone_modes("energy")
        return self._radiated(_fluxes.power(self._integrals(1, cutoff)))

    def angular_momentum(self, *, cutoff: Cutoff = "auto") -> Array:
        """The angular momentum radiated by each of `times`, shaped (time, 3)."""
        self._warn_of_lone_modes("angular momentum")
        flux = _fluxes.torque(self._integrals(2, cutoff), self._integrals(1, cutoff))
        return self._radiated(flux).T

    def recoil(self, mass: float, *, cutoff: Cutoff = "auto") -> Array:
        """The velocity that the waves have given a source of this mass, shaped (time, 3)."""
        mass = _checks.real("mass", mass, above=0)
        self._warn_of_lone_modes("recoil")
        return -self._radiated(_fluxes.force(self._integrals(1, cutoff))).T / mass

    def ringdown(
        self,
        degree: int = 2,
        order: int = 0,
        *,
        start: float | None = None,
        end: float | None = None,
    ) -> Ringdown:
        """Fit a damped oscillation to one mode of Ψ4 between two times.

        The default is from one period after the peak, when overtones have faded, for two periods.
        """
        return _ringdown.fit(self.times, self._mode(degree, order), start, end)

    def extrapolated(
        self, *others: "Waveform", mass: float, order: int | None = None, cutoff: Cutoff = "auto"
    ) -> "Waveform":
        """The waveform at infinite radius, for a source whose ADM mass is `mass`.

        One sphere is corrected by perturbation theory, which integrates with `cutoff`. With the
        `others` of the same run, a polynomial in 1/r of this `order`, by default 2, is fitted.
        """
        spheres = [self, *(_require_waveform("each other sphere", each) for each in others)]
        mass = _checks.real("mass", mass, at_least=0)
        if any(each.at_infinity for each in spheres):
            raise ValueError(
                "the waveform is at infinity already, and cannot be extrapolated again"
            )
        if others:
            times, modes = _extrapolation.fitted(spheres, mass, order)
        elif order is not None:
            raise ValueError("order is that of a fit to several spheres: give the others too")
        else:
            once, twice = self._integrals(1, cutoff), self._integrals(2, cutoff)
            times, modes = _extrapolation.perturbative(self, once, twice, mass)
        return Waveform(1.0, times, modes, at_infinity=True)

    def mismatch(
        self,
        other: "Waveform",
        degree: int = 2,
        order: int = 2,
        *,
        start: float | None = None,
        end: float | None = None,
        noise: Callable[[Array], ArrayLike] | None = None,
        cutoff: Cutoff = "auto",
    ) -> float:
        """One less the overlap of a mode of two strains, at the best shift in time and in phase.

        It covers the times that both have, from `start` to `end` of this waveform's. `noise(f)` is
        a power spectral density, with f in cycles per unit of time. By default it is flat.
        """
        ours, theirs = (
            (each.times, each.strain(degree, order, cutoff=cutoff))
            for each in (self, _require_waveform("other", other))
        )
        first = -math.inf if start is None else _checks.real("start", start)
        last = math.inf if end is None else _checks.real("end", end)
        return _mismatch.smallest(ours, theirs, (first, last), noise)

    def export(
        self,
        path: str | os.PathLike[str],
        holes: Any,
        *,
        start: float | None = None,
        cutoff: Cutoff = "auto",
    ) -> None:
        """Write the strain in the LIGO–Virgo NR format, from `start` or else after the first burst.

        `holes` gives the masses, spins and orbit. It is the run's directory or its HorizonFinder,
        or, if the orbit stays in the xy plane, the `Binary` or `BowenYork` data.
        """
        strain = {mode: -self.radius * h for mode, h in self._integrals(2, cutoff).items()}
        radius = None if self.at_infinity else self.radius
        _export.write(_checks.as_path("path", path), self.times, strain, radius, holes, start)

    def _mode(self, degree: int, order: int) -> Complex:
        if (degree, order) not in self.psi4:
            raise ValueError(f"there is no mode ({degree}, {order}): the last is {max(self.psi4)}")
        return self.psi4[degree, order]

    def _integrals(
        self, count: int, cutoff: Cutoff, modes: Collection[Mode] | None = None
    ) -> dict[Mode, Complex]:
        cutoffs = _cutoffs.by_mode(self.times, self.psi4, cutoff)
        return {
            mode: time_series.integral(self.times, self.psi4[mode], count, cutoffs[mode])
            for mode in modes or self.psi4
        }

    def _radiated(self, flux: Array) -> Array:
        return time_series.integral(self.times, self.radius**2 / (16 * np.pi) * flux)

    def _warn_of_lone_modes(self, what: str) -> None:
        if lone := [(n, m) for n, m in self.psi4 if (n, -m) not in self.psi4]:
            degree, order = lone[0]
            warn_caller(
                f"the waveform has the mode ({degree}, {order}) but not ({degree}, {-order}), so "
                f"the {what} lacks that share. If the orbit stays in the xy plane, they are equal."
            )


def _require_waveform(name: str, value: Any) -> Waveform:
    if not isinstance(value, Waveform):
        raise TypeError(f"{name} must be a Waveform, not {_checks.shown(value)}")
    return value


def from_tables(
    radius: float, tables: Mapping[Mode, Array], unfinished: Collection[Mode] = ()
) -> Waveform:
    """Matches the modes by time. The `unfinished` may still be being written."""
    tables = {mode: rows for mode, rows in tables.items() if len(rows)}
    if not tables:
        raise ValueError(f"the sphere of radius {radius:g} has no samples at those times")
    times = tables[max(tables, key=lambda mode: (-mode[0], len(tables[mode])))][:, 0]
    slack, modes = multipole.slack(times), {}
    for mode, rows in tables.items():
        shared = times[times <= rows[-1, 0] + slack] if mode in unfinished else times
        found = rows[np.searchsorted(rows[:, 0], shared - slack).clip(max=len(rows) - 1)]
        if len(shared) and np.abs(found[:, 0] - shared).max() <= slack:
            modes[mode] = found[:, 1] + 1j * found[:, 2]
    times = times[: min(map(len, modes.values()))]
    if partial := [mode for mode in tables if mode not in modes]:
        first, last = tables[partial[0]][[0, -1], 0]
        warn_caller(
            f"{len(partial)} modes at radius {radius:g} were measured for only part of the time, "
            f"and are left out. The mode {partial[0]} runs from t = {first:g} to {last:g}. "
            "Waveform.read takes a start and an end."
        )
    _warn_of_gap(radius, times)
    return Waveform(radius, times, {mode: values[: len(times)] for mode, values in modes.items()})


def _warn_of_gap(radius: float, times: Array) -> None:
    steps = np.diff(times)
    for gap in np.flatnonzero(steps[1:-1] > 2.5 * np.maximum(steps[:-2], steps[2:]))[:1] + 1:
        warn_caller(
            f"the sphere of radius {radius:g} has no samples between t = {times[gap]:g} and "
            f"{times[gap + 1]:g}, so the strain and the energy are unreliable from there on."
        )


def waveforms_in(directory: str | os.PathLike[str]) -> list[Waveform]:
    """Those of every sphere of a run, from the smallest."""
    spheres = multipole.find(_checks.as_path("directory", directory))
    found = ((radius, *multipole.read(sphere)) for radius, sphere in spheres.items())
    return [from_tables(radius, tables, current) for radius, tables, current in found if tables]
