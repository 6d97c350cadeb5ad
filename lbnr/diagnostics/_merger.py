"""What a binary's run comes to: its remnant, what it radiated, and whether the two add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

import numpy as np

from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr.diagnostics import _cutoffs, _extrapolation, _finder, _orbit, _spheres
from lbnr.diagnostics._extraction import WaveExtraction
from lbnr.diagnostics._orbit import Hole, Tables
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES, Ringdown
from lbnr.diagnostics._waveform import Mode, Waveform
from lbnr.grid import Grid
from lbnr.observers import Diagnostic, history
from lbnr.spacetimes.bowen_york import SolvedPunctures

KILOMETRES_A_SECOND = 299792.458
# In masses. This long after the merger, under 1% of the power at the peak is left.
_RUNG_DOWN = 40.0
# In masses after the peak of Ψ4. Any earlier, and overtones lower the damping by several percent.
_RINGDOWN_WINDOW = 20.0, 50.0
# A quarter of a black hole's lowest frequency, times its mass.
_BELOW_RINGING = 0.09


@dataclass(frozen=True, eq=False)
class Radiated:
    """The totals through a `sphere`, from its `waveform` at infinity."""

    sphere: Waveform
    mass: float

    @property
    def radius(self) -> float:
        return self.sphere.radius

    @cached_property
    def _cutoff(self) -> float | str:
        return cutoff_for(self.sphere, self.mass)

    @cached_property
    def waveform(self) -> Waveform:
        return self.sphere.extrapolated(mass=self.mass, cutoff=self._cutoff)

    @cached_property
    def energy(self) -> float:
        return self.waveform.energy(cutoff=self._cutoff)[-1]

    @cached_property
    def angular_momentum(self) -> Array:
        return self.waveform.angular_momentum(cutoff=self._cutoff)[-1]

    @cached_property
    def momentum(self) -> Array:
        return -self.waveform.recoil(1, cutoff=self._cutoff)[-1]


@dataclass(frozen=True, eq=False)
class Merger:
    """`time` and `remnant` are None without a common horizon, and `radiated` without waves."""

    data: SolvedPunctures
    adm_mass: float
    time: float | None
    remnant: Hole | None
    radiated: Radiated | None

    @property
    def rung_down(self) -> bool:
        """Whether the waves of the merger have all crossed the sphere."""
        if self.time is None or self.radiated is None:
            return False
        return self.radiated.waveform.times[-1] >= self.time + _RUNG_DOWN * self.adm_mass

    @property
    def kick(self) -> float:
        """In km/s."""
        assert self.remnant and self.radiated
        return KILOMETRES_A_SECOND * math.hypot(*self.radiated.momentum) / self.remnant.masses[-1]

    @property
    def excesses(self) -> tuple[float, Array]:
        """The energy and the angular momentum of remnant and waves, less the initial data's."""
        assert self.remnant and self.radiated
        remnant, radiated = self.remnant, self.radiated
        momentum = np.sum([h.momentum for h in self.data.holes], axis=0) - radiated.momentum
        energy = math.hypot(remnant.masses[-1], *momentum) + radiated.energy
        kept = remnant.angular_momenta[-1] + np.cross(remnant.positions[-1], momentum)
        return energy - self.adm_mass, kept + radiated.angular_momentum - self.data.angular_momentum


def is_binary(spacetime: object) -> TypeGuard[SolvedPunctures]:
    return isinstance(spacetime, SolvedPunctures) and len(spacetime.holes) == 2


def measure(
    data: SolvedPunctures, tables: Tables, waveforms: Sequence[Waveform], grid: Grid | None = None
) -> Merger:
    """Without the run's `grid`, its cells are taken to resolve the waves on every sphere."""
    recorded, time = tables(_finder.ADM_MASS), _orbit.merger_time(tables)
    mass = float(recorded[0, 2]) if len(recorded) else data.adm_mass
    remnant = None if time is None else _orbit.hole(tables, 3)
    end = math.inf if time is None else time + _RUNG_DOWN * mass

    def seen(waveform: Waveform) -> float:
        first, last = waveform.times[[0, -1]] - _extrapolation.delay(waveform.radius, mass)
        return min(last, end) - max(first, 0)

    def merit(waveform: Waveform) -> tuple[bool, float, float]:
        resolved = grid is None or _spheres.is_resolved(grid, data, waveform.radius)
        return resolved, seen(waveform), -_spheres.rough_error(grid, data, waveform.radius)

    usable = [each for each in waveforms if _is_usable(each, mass) and seen(each) > 0]
    radiated = Radiated(max(usable, key=merit), mass) if usable else None
    return Merger(data, mass, time, remnant, radiated)


def _is_usable(waveform: Waveform, mass: float) -> bool:
    return (
        waveform.radius > _extrapolation.SMALLEST_RADIUS * mass
        and len(waveform.times) >= FEWEST_SAMPLES
        and all(np.isfinite(values).all() for values in waveform.psi4.values())
    )


def cutoff_for(waveform: Waveform, mass: float) -> float | str:
    """The orbit's, or one below the ringing of a hole. A hole's gauge leaves offsets in Ψ4."""
    orbits = _cutoffs.orbital_frequency(waveform.times, waveform.psi4) is not None
    return "auto" if orbits else _BELOW_RINGING / mass


def ringdown(waveform: Waveform, mode: Mode, mass: float) -> Ringdown:
    peak = time_series.peak_time(waveform.times, np.abs(waveform.psi4[mode]))
    start, end = (peak + each * mass for each in _RINGDOWN_WINDOW)
    return waveform.ringdown(*mode, start=start, end=end)


def summary(spacetime: object, diagnostics: Sequence[Diagnostic]) -> str:
    """The lines that end a binary's run, and none for any other."""
    tables = _orbit.tables_of(each for each in diagnostics if not isinstance(each, WaveExtraction))
    if not is_binary(spacetime) or not (_orbit.is_pair(tables) or _orbit.tracks(tables)):
        return ""
    extractions = (each for each in diagnostics if isinstance(each, WaveExtraction) and each.tables)
    waveforms = [each.waveform(radius) for each in extractions for radius in each.radii]
    return describe(spacetime, tables, waveforms, history(diagnostics[0]).grid)


def describe(
    data: SolvedPunctures, tables: Tables, waveforms: Sequence[Waveform], grid: Grid | None = None
) -> str:
    time, track = _orbit.merger_time(tables), _orbit.tracks(tables)
    if time is None:
        if track is None:
            return "No common horizon was found."
        turns = _orbit.phase(track[1])[-1] / (2 * np.pi)
        gap = math.dist(*track[1][:, -1])
        progress = f"have made {turns:.2f} orbits, and are {gap:.3g} apart."
        searched = " No common horizon was found." * _orbit.is_pair(tables)
        return f"At t = {track[0][-1]:g} the holes {progress}{searched}"
    lines = [f"Merger: a common horizon was first found at t = {time:g}"]
    if track is not None:
        turns = np.interp(time, track[0], _orbit.phase(track[1])) / (2 * np.pi)
        lines[0] += f", after {turns:.2f} orbits"
    merger = measure(data, tables, waveforms, grid)
    if merger.remnant is None:
        return lines[0]
    remnant = merger.remnant
    lines.append(
        f"Remnant at t = {remnant.times[-1]:g}: mass {remnant.masses[-1]:.5g}, "
        f"spin {_vector(remnant.spins[-1])}"
    )
    if merger.rung_down:
        lines[-1] += f", kick {merger.kick:.1f} km/s"
        assert merger.radiated is not None
        doubt = grid and _spheres.complaint(grid, data, [merger.radiated.radius])
        return "\n".join(lines + _balances(merger) + [f"But {doubt}"] * bool(doubt))
    return "\n".join([*lines, _advice(merger, [each.radius for each in waveforms])])


def _advice(merger: Merger, radii: Sequence[float]) -> str:
    assert merger.time is not None
    mass = merger.adm_mass
    far = [radius for radius in radii if radius > _extrapolation.SMALLEST_RADIUS * mass]
    if not far:
        return "The kick and the balances need a WaveExtraction far from the holes."
    radius = merger.radiated.radius if merger.radiated else min(far)
    until = merger.time + _RUNG_DOWN * mass + _extrapolation.delay(radius, mass)
    return (
        f"For the kick and the balances, run to t = {math.ceil(until + 1)}, "
        f"when the waves have crossed r = {radius:g}."
    )


def _balances(merger: Merger) -> list[str]:
    radiated, (energy, spin) = merger.radiated, merger.excesses
    assert radiated is not None
    total = math.hypot(*merger.data.angular_momentum)
    error = math.hypot(*spin)
    off = f"{error / total:.2%}" if total > 1e-3 * merger.adm_mass**2 else f"{error:.2g}"
    return [
        f"Radiated, from r = {radiated.radius:g} taken to infinity: energy {radiated.energy:.4g} "
        f"({radiated.energy / merger.adm_mass:.2%}), "
        f"angular momentum {_vector(radiated.angular_momentum)}",
        f"Balance of energy: remnant and waves differ from the ADM mass {merger.adm_mass:.6g} "
        f"by {energy / merger.adm_mass:+.2%}",
        "Balance of angular momentum: they differ from the initial "
        f"{_vector(merger.data.angular_momentum)} by {off}",
    ]


def _vector(parts: Sequence[float] | Array) -> str:
    return "(" + ", ".join(f"{part:z.4f}" for part in parts) + ")"
