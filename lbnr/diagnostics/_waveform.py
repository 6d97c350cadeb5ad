"""What follows from Ψ4: strain, radiated energy and ringdown."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats import multipole
from lbnr._formats.multipole import Mode
from lbnr._numerics.spherical import Complex
from lbnr.errors import warn_caller

FEWEST_SAMPLES = 8
# Multipole rounds the radius in a name to two decimals.
_RADIUS_ROUNDING = 0.005001


@dataclass(frozen=True)
class Ringdown:
    """exp(−damping s) [cosine cos(frequency s) + sine sin(frequency s)], with s = t − start.

    `mismatch` is the norm of what the fit leaves, over that of the signal.
    """

    frequency: float
    damping: float
    cosine: complex
    sine: complex
    start: float
    end: float
    mismatch: float

    def __call__(self, times: ArrayLike) -> Complex:
        waves = _damped_waves(np.asarray(times) - self.start, self.frequency, self.damping)
        return waves @ np.array([self.cosine, self.sine])


@dataclass(frozen=True, eq=False)
class Waveform:
    """The modes `psi4[l, m]` at `times`, on the sphere of coordinate radius `radius`.

    Integrals in time start from zero at the first sample. That turns any offset in Ψ4 into a drift;
    a `cutoff` prevents it, by integrating all lower angular frequencies as if they were the cutoff.
    """

    radius: float
    times: Array
    psi4: Mapping[Mode, Complex]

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

    def strain(self, degree: int = 2, order: int = 0, *, cutoff: float | None = None) -> Complex:
        """One mode of h₊ − i h× at `times`."""
        return -self._integral(self._mode(degree, order), 2, cutoff)

    def energy(self, *, cutoff: float | None = None) -> Array:
        """The energy that all the modes have carried through the sphere by each of `times`."""
        if lone := [(n, m) for n, m in self.psi4 if (n, -m) not in self.psi4]:
            degree, order = lone[0]
            warn_caller(
                f"the waveform has the mode ({degree}, {order}) but not ({degree}, {-order}), so "
                "the energy lacks that share. If the orbit stays in the xy plane, they are equal."
            )
        news = np.array([self._integral(mode, 1, cutoff) for mode in self.psi4.values()])
        power = self.radius**2 / (16 * np.pi) * (np.abs(news) ** 2).sum(axis=0)
        return self._integral(power, 1, None)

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
        from scipy import optimize

        signal = self._mode(degree, order)
        frequency = self._strongest_frequency(signal)
        period = 2 * np.pi / frequency
        peak = self.times[np.abs(signal).argmax()]
        start = peak + period if start is None else _checks.real("start", start)
        end = start + 2 * period if end is None else _checks.real("end", end)
        inside = (self.times >= start) & (self.times <= end)
        if inside.sum() < FEWEST_SAMPLES or not signal[inside].any():
            raise ValueError(
                f"there is too little signal to fit between t = {start:g} and {end:g}: "
                f"the waveform ends at t = {self.times[-1]:g}. Run longer, or choose other times."
            )
        elapsed, scale = self.times[inside] - start, np.linalg.norm(signal[inside])
        target = signal[inside] / scale

        def project(rates: Array) -> tuple[np.ndarray, Array]:
            waves = _damped_waves(elapsed, *(rates * frequency))
            weights = np.linalg.lstsq(waves, target, rcond=None)[0]
            return weights, np.asarray(waves @ weights - target, complex).view(np.float64)

        fits = [
            optimize.least_squares(lambda x: project(x)[1], [guess, 0.2], bounds=([0, -1], 20))
            for guess in (0.5, 1.0, 2.0)
        ]
        best = min(fits, key=lambda fit: fit.cost)
        cosine, sine = (scale * project(best.x)[0]).tolist()
        frequency, damping = (frequency * best.x).tolist()
        end, mismatch = min(end, self.times[-1]), float(np.linalg.norm(best.fun))
        return Ringdown(frequency, damping, cosine, sine, float(start), float(end), mismatch)

    def _mode(self, degree: int, order: int) -> Complex:
        if (degree, order) not in self.psi4:
            raise ValueError(f"there is no mode ({degree}, {order}): the last is {max(self.psi4)}")
        return self.psi4[degree, order]

    def _spectrum(self, signal: np.ndarray) -> tuple[Array, Array, Complex]:
        """Evenly spaced times, the angular frequencies and the padded transform of a signal."""
        spline, count = _spline(self.times, signal), len(self.times)
        # If the interval changed during the run, the finer one is kept.
        finest = np.ptp(self.times) / np.quantile(np.diff(self.times), 0.1)
        count = min(round(finest) + 1, 16 * count) if finest > 1.25 * count else count
        even = np.linspace(self.times[0], self.times[-1], count)
        transform = np.fft.fft(spline(even), 8 * len(even))
        return even, 2 * np.pi * np.fft.fftfreq(len(transform), even[1] - even[0]), transform

    def _strongest_frequency(self, signal: Complex) -> float:
        _, frequencies, transform = self._spectrum(signal - signal.mean())
        return float(abs(frequencies[1 + np.abs(transform[1:]).argmax()]))

    def _integral(self, signal: np.ndarray, count: int, cutoff: float | None) -> np.ndarray:
        if cutoff is None:
            return _spline(self.times, signal).antiderivative(count)(self.times)
        cutoff = _checks.real("cutoff", cutoff, above=0)
        even, frequencies, transform = self._spectrum(signal)
        transform[0] = 0
        transform /= (1j * np.copysign(np.maximum(abs(frequencies), cutoff), frequencies)) ** count
        return _spline(even, np.fft.ifft(transform)[: len(even)])(self.times)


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


def _spline(times: Array, values: np.ndarray) -> Any:
    # Imported late, like the optimiser, since it would double the time that `import lbnr` takes.
    from scipy.interpolate import CubicSpline

    if len(times) < 2:
        raise ValueError("the waveform has only one sample: run the simulation further")
    return CubicSpline(times, values)


def _damped_waves(elapsed: Array, frequency: float, damping: float) -> Array:
    wave = np.exp((1j * frequency - damping) * elapsed)
    return np.stack([wave.real, wave.imag], axis=-1)


def waveforms_in(directory: str | os.PathLike[str]) -> list[Waveform]:
    """Those of every sphere of a run, from the smallest."""
    spheres = multipole.find(_checks.as_path("directory", directory))
    found = ((radius, *multipole.read(sphere)) for radius, sphere in spheres.items())
    return [from_tables(radius, tables, current) for radius, tables, current in found if tables]
