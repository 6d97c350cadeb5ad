"""What a binary's run comes to: its remnant, what it radiated, and whether the two add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr.diagnostics import _cutoffs, _extrapolation, _finder, _orbit
from lbnr.diagnostics._extraction import WaveExtraction
from lbnr.diagnostics._orbit import Hole, Tables
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES, Ringdown
from lbnr.diagnostics._waveform import Mode, Waveform
from lbnr.observers import Diagnostic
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
    """The totals through the sphere of `radius`, from its `waveform` at infinity."""

    radius: float
    waveform: Waveform
    energy: float
    angular_momentum: Array
    momentum: Array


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


def measure(data: SolvedPunctures, tables: Tables, waveforms: Sequence[Waveform]) -> Merger:
    recorded, time = tables(_finder.ADM_MASS), _orbit.merger_time(tables)
    mass = float(recorded[0, 2]) if len(recorded) else data.adm_mass
    remnant = None if time is None else _orbit.hole(tables, 3)
    sphere = _best_sphere(waveforms, mass, math.inf if time is None else time + _RUNG_DOWN * mass)
    return Merger(data, mass, time, remnant, _radiated(sphere, mass) if sphere else None)


def _best_sphere(waveforms: Sequence[Waveform], mass: float, end: float) -> Waveform | None:
    """The largest that saw the waves from their start to the retarded time `end`, or the most."""
    usable = [
        each
        for each in waveforms
        if each.radius > _extrapolation.SMALLEST_RADIUS * mass
        and len(each.times) >= FEWEST_SAMPLES
        and all(np.isfinite(values).all() for values in each.psi4.values())
    ]

    def seen(waveform: Waveform) -> float:
        first, last = waveform.times[[0, -1]] - _extrapolation.delay(waveform.radius, mass)
        return min(last, end) - max(first, 0)

    best = max(usable, key=lambda each: (seen(each), each.radius), default=None)
    return best if best is not None and seen(best) > 0 else None


def _radiated(sphere: Waveform, mass: float) -> Radiated:
    cutoff = cutoff_for(sphere, mass)
    far = sphere.extrapolated(mass=mass, cutoff=cutoff)
    energy, spin = far.energy(cutoff=cutoff)[-1], far.angular_momentum(cutoff=cutoff)[-1]
    return Radiated(sphere.radius, far, energy, spin, -far.recoil(1, cutoff=cutoff)[-1])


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
    return describe(spacetime, tables, waveforms)


def describe(data: SolvedPunctures, tables: Tables, waveforms: Sequence[Waveform]) -> str:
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
    merger = measure(data, tables, waveforms)
    if merger.remnant is None:
        return lines[0]
    remnant = merger.remnant
    lines.append(
        f"Remnant at t = {remnant.times[-1]:g}: mass {remnant.masses[-1]:.5g}, "
        f"spin {_vector(remnant.spins[-1])}"
    )
    if merger.rung_down:
        lines[-1] += f", kick {merger.kick:.1f} km/s"
        return "\n".join(lines + _balances(merger))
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
