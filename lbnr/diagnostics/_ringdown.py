"""The fit of a damped oscillation to a signal."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lbnr import _checks
from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex

FEWEST_SAMPLES = 8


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


def fit(times: Array, signal: Complex, start: float | None, end: float | None) -> Ringdown:
    frequency = _strongest_frequency(times, signal)
    period = 2 * np.pi / frequency
    peak = times[np.abs(signal).argmax()]
    start = peak + period if start is None else _checks.real("start", start)
    end = start + 2 * period if end is None else _checks.real("end", end)
    inside = (times >= start) & (times <= end)
    if inside.sum() < FEWEST_SAMPLES or not signal[inside].any():
        raise ValueError(
            f"there is too little signal to fit between t = {start:g} and {end:g}: "
            f"the waveform ends at t = {times[-1]:g}. Run longer, or choose other times."
        )
    elapsed, scale = times[inside] - start, np.linalg.norm(signal[inside])
    target = signal[inside] / scale

    def project(rates: Array) -> tuple[np.ndarray, Array]:
        waves = _damped_waves(elapsed, *(rates * frequency))
        weights = np.linalg.lstsq(waves, target, rcond=None)[0]
        return weights, np.asarray(waves @ weights - target, complex).view(np.float64)

    fits = [
        scipy.optimize.least_squares(lambda x: project(x)[1], [guess, 0.2], bounds=([0, -1], 20))
        for guess in (0.5, 1.0, 2.0)
    ]
    best = min(fits, key=lambda each: each.cost)
    cosine, sine = (scale * project(best.x)[0]).tolist()
    frequency, damping = (frequency * best.x).tolist()
    end, mismatch = min(end, times[-1]), float(np.linalg.norm(best.fun))
    return Ringdown(frequency, damping, cosine, sine, float(start), float(end), mismatch)


def _strongest_frequency(times: Array, signal: Complex) -> float:
    _, frequencies, transform = time_series.spectrum(times, signal - signal.mean())
    return float(abs(frequencies[1 + np.abs(transform[1:]).argmax()]))


def _damped_waves(elapsed: Array, frequency: float, damping: float) -> Array:
    wave = np.exp((1j * frequency - damping) * elapsed)
    return np.stack([wave.real, wave.imag], axis=-1)
