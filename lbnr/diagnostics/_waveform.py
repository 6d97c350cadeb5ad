"""The modes of Ψ4 on a sphere, and what follows from them."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import ligo_virgo, multipole, run_layout, wave_files
from lbnr._formats.multipole import Mode
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics import (
    _cutoffs,
    _export,
    _extrapolation,
    _fluxes,
    _inspiral,
    _known_strain,
    _mismatch,
    _observed_strain,
    _polarisations,
    _ringdown,
    _sampling,
    _source_frame,
)
from lbnr.diagnostics._cutoffs import Cutoff, Purpose
from lbnr.diagnostics._known_strain import KnownStrain
from lbnr.diagnostics._polarisations import Polarisations, Radiation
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

    A strain in seconds needs the binary's total mass in the waveform's units, and its orbit. They
    come from `holes`, which is what `export` takes. `total_mass` gives the mass alone.
    """

    radius: float
    times: Array
    psi4: Mapping[Mode, Complex]
    _: KW_ONLY
    at_infinity: bool = False
    holes: Any = None
    total_mass: float | None = None

    @classmethod
    def read(
        cls,
        directory: str | os.PathLike[str],
        radius: float | None = None,
        *,
        start: float | None = None,
        end: float | None = None,
    ) -> "Waveform":
        """What lbnr or another code wrote for one sphere, by default the largest.

        It has the modes that were measured throughout, or throughout `start` to `end`. A LIGO–Virgo
        file gives a waveform at infinity, in units of the total mass.
        """
        place = _checks.as_path("directory", directory)
        first, last = _limits(start, end)
        spheres = wave_files.find(place)
        if isinstance(spheres, ligo_virgo.Strain):
            if radius is not None:
                raise ValueError(f"{place} is a LIGO–Virgo file, which has no radius to choose")
            psi4 = _known_strain.between(place, spheres, first, last)
            return Waveform(1.0, psi4.strain.times, psi4, at_infinity=True, total_mass=1.0)
        wanted = max(spheres) if radius is None else _checks.real("radius", radius)
        found = min(spheres, key=lambda each: abs(each - wanted))
        if found != wanted and (abs(found - wanted) > _RADIUS_ROUNDING or found != round(found, 2)):
            raise ValueError(f"there is no sphere of radius {radius}: the radii are {[*spheres]}")
        tables, current = multipole.read(spheres[found])
        for mode, rows in list(tables.items()):
            slack = multipole.slack(rows[:, 0])
            tables[mode] = rows[(first - slack <= rows[:, 0]) & (rows[:, 0] <= last + slack)]
        return replace(from_tables(found, tables, current), holes=_with_horizons(place))

    def strain(self, degree: int = 2, order: int = 0, *, cutoff: Cutoff = None) -> Complex:
        """One mode of h₊ − i h× at `times`."""
        self._mode(degree, order)
        return -self._integrals(2, self._cutoffs(cutoff, "strain", [(degree, order)]))[
            degree, order
        ]

    def energy(self, *, cutoff: Cutoff = None) -> Array:
        """The energy that all the modes have carried through the sphere by each of `times`."""
        self._warn_of_lone_modes("energy")
        return self._radiated(_fluxes.power(self._integrals(1, self._cutoffs(cutoff, "energy"))))

    def angular_momentum(self, *, cutoff: Cutoff = "auto") -> Array:
        """The angular momentum radiated by each of `times`, shaped (time, 3)."""
        self._warn_of_lone_modes("angular momentum")
        cutoffs = self._cutoffs(cutoff, "angular momentum")
        flux = _fluxes.torque(self._integrals(2, cutoffs), self._integrals(1, cutoffs))
        return self._radiated(flux).T

    def recoil(self, mass: float, *, cutoff: Cutoff = "auto") -> Array:
        """The velocity that the waves have given a source of this mass, shaped (time, 3)."""
        mass = _checks.real("mass", mass, above=0)
        self._warn_of_lone_modes("recoil")
        news = self._integrals(1, self._cutoffs(cutoff, "energy"))
        return -self._radiated(_fluxes.force(news)).T / mass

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
        signal = self._mode(degree, order)
        _sampling.check(self.times, self.psi4, [(degree, order)])
        return _ringdown.fit(self.times, signal, start, end)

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
            for each in spheres:
                _sampling.check(each.times, each.psi4, each.psi4)
            times, modes = _extrapolation.fitted(spheres, mass, order)
        elif order is not None:
            raise ValueError("order is that of a fit to several spheres: give the others too")
        else:
            cutoffs = self._cutoffs(cutoff, None)  # They enter only small corrections.
            once, twice = self._integrals(1, cutoffs), self._integrals(2, cutoffs)
            times, modes = _extrapolation.perturbative(self, once, twice, mass)
        return replace(self, radius=1.0, times=times, psi4=modes, at_infinity=True)

    def polarisations(
        self,
        mass: float,
        distance: float,
        inclination: float = 0.0,
        phase: float = 0.0,
        *,
        sample_rate: float = 4096.0,
        start: float | None = None,
        cutoff: Cutoff = "auto",
    ) -> Polarisations:
        """Times in seconds from the peak, h₊ and h×, as LALSimulation would read the `export`.

        `mass` is the total in solar masses, `distance` is in Mpc, and the angles are in radians.
        They refer to the orbit at `start`, which by default is just after the first burst.
        """
        mass = _checks.real("mass", mass, above=0)
        distance = _checks.real("distance", distance, above=0)
        view = _checks.real("inclination", inclination), _checks.real("phase", phase)
        rate = _checks.real("sample_rate", sample_rate, above=0)
        return _polarisations.sampled(self._radiation(start, cutoff), mass, distance, view, rate)

    def mismatch(
        self,
        other: Any,
        degree: int = 2,
        order: int = 2,
        *,
        start: float | None = None,
        end: float | None = None,
        noise: Callable[[Array], ArrayLike] | None = None,
        cutoff: Cutoff = "auto",
        mass: float | None = None,
        inclination: float | None = None,
    ) -> float:
        """One less the overlap of a mode of two strains, at the best shift in time and in phase.

        It covers the times that both have, from `start` to `end` of this waveform's. `noise(f)` is
        a power spectral density, with f in cycles per unit of time. By default it is flat.

        `other` may be a strain in seconds, from `polarisations`, PyCBC or LAL. Then all the modes
        are summed for a binary of this `mass` and `inclination`, and f is in hertz.
        """
        first, last = _limits(start, end)
        if not isinstance(other, Waveform):
            observed = _observed_strain.checked(other, mass, inclination)
            if (degree, order) != (2, 2):
                raise ValueError("a strain in seconds is a sum of modes, so none can be chosen")
            radiation = self._radiation(None, cutoff)
            first = radiation.frame.start if start is None else first
            return _observed_strain.mismatch(radiation, observed, (first, last), noise)
        if mass is not None or inclination is not None:
            raise TypeError("mass and inclination are for a strain in seconds, not a Waveform")
        ours, theirs = (
            (each.times, each.strain(degree, order, cutoff=cutoff)) for each in (self, other)
        )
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
        strain, radius = self._scaled_strain(cutoff), None if self.at_infinity else self.radius
        _export.write(_checks.as_path("path", path), self.times, strain, radius, holes, start)

    def _scaled_strain(self, cutoff: Cutoff) -> dict[Mode, Complex]:
        """Every mode of r h."""
        integrals = self._integrals(2, self._cutoffs(cutoff, "strain"))
        return {mode: -self.radius * h for mode, h in integrals.items()}

    def _radiation(self, start: float | None, cutoff: Cutoff) -> Radiation:
        _sampling.check(self.times, self.psi4, self.psi4)
        pair, frame = _source_frame.bodies(self.holes, self.total_mass, self.psi4), None
        orbits = _cutoffs.orbital_frequency(self.times, self.psi4) is not None
        if isinstance(self.psi4, KnownStrain):
            frame = _source_frame.of_file(self.psi4.strain, start)
        elif not orbits and _is_auto(cutoff):
            cutoff = _cutoffs.BELOW_RINGING / pair.initial_mass
        strain, radius = self._scaled_strain(cutoff), None if self.at_infinity else self.radius
        if not any(h.any() for h in strain.values()):
            raise ValueError("the waveform is zero throughout")
        if frame is None:
            find = _source_frame.of_orbit if orbits else _source_frame.of_burst
            frame = find(self.times, strain, radius, pair, start)
        if self.total_mass is not None:
            frame = replace(frame, mass=self.total_mass)
        if radius is not None:
            warn_caller(
                f"the waves were measured at r = {radius:g}, and differ from those far away by "
                "terms in 1/r. Use the waveform that `extrapolated` gives."
            )
        return Radiation(self.times, _inspiral.mirrored(strain, frame.precesses), frame)

    def _mode(self, degree: int, order: int) -> Complex:
        if (degree, order) not in self.psi4:
            raise ValueError(f"there is no mode ({degree}, {order}): the last is {max(self.psi4)}")
        return self.psi4[degree, order]

    def _cutoffs(
        self, cutoff: Cutoff, purpose: Purpose, modes: Collection[Mode] = ()
    ) -> dict[Mode, float | None]:
        """Those of some modes, or of all, once their samples are known to be fit to integrate."""
        _sampling.check(self.times, self.psi4, modes or self.psi4)
        if isinstance(self.psi4, KnownStrain) and _is_auto(cutoff):
            cutoff = None
        cutoffs = _cutoffs.by_mode(self.times, self.psi4, cutoff, purpose)
        return {mode: cutoffs[mode] for mode in modes or self.psi4}

    def _integrals(self, count: int, cutoffs: Mapping[Mode, float | None]) -> dict[Mode, Complex]:
        return {mode: self._integral(mode, count, cutoff) for mode, cutoff in cutoffs.items()}

    def _integral(self, mode: Mode, count: int, cutoff: float | None) -> Complex:
        if isinstance(self.psi4, KnownStrain) and cutoff is None:
            return self.psi4.integral(mode, count)
        return time_series.integral(self.times, self.psi4[mode], count, cutoff)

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


def _is_auto(cutoff: Cutoff) -> bool:
    return isinstance(cutoff, str) and cutoff.lower() == "auto"


def _limits(start: float | None, end: float | None) -> tuple[float, float]:
    first = -math.inf if start is None else _checks.real("start", start)
    return first, math.inf if end is None else _checks.real("end", end)


def _with_horizons(place: Path) -> Path | None:
    """The directory, if it is that of a run which followed two holes."""
    followed = run_layout.is_run(place) and any(place.glob("output-*/*/BH_diagnostics.ah2.gp"))
    return place if followed else None


def from_tables(
    radius: float, tables: Mapping[Mode, Array], unfinished: Collection[Mode] = ()
) -> Waveform:
    return Waveform(radius, *_sampling.matched(radius, tables, unfinished))


def waveforms_in(directory: str | os.PathLike[str]) -> list[Waveform]:
    """Those of every sphere of a run, from the smallest."""
    place = _checks.as_path("directory", directory)
    found = ((radius, *multipole.read(sphere)) for radius, sphere in multipole.find(place).items())
    holes = _with_horizons(place)
    return [
        replace(from_tables(radius, tables, current), holes=holes)
        for radius, tables, current in found
        if tables
    ]
