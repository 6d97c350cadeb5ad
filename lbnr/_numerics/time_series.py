"""Splines, spectra and integrals of signals that are sampled at uneven times."""

from typing import Any

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics.spherical import Complex

PADDING = 8


def spline(times: Array, values: np.ndarray) -> Any:
    """The cubic spline along the last axis."""
    if len(times) < 2:
        raise ValueError("the waveform has only one sample: run the simulation further")
    return scipy.interpolate.CubicSpline(times, values, axis=-1)


def spectrum(times: Array, signal: np.ndarray) -> tuple[Array, Array, Complex]:
    """Evenly spaced times, the angular frequencies and the padded transform of a signal."""
    curve, count = spline(times, signal), len(times)
    # If the interval changed during the run, the finer one is kept.
    finest = np.ptp(times) / np.quantile(np.diff(times), 0.1)
    count = min(round(finest) + 1, 16 * count) if finest > 1.25 * count else count
    even = np.linspace(times[0], times[-1], count)
    transform = np.fft.fft(curve(even), PADDING * count)
    return even, 2 * np.pi * np.fft.fftfreq(PADDING * count, even[1] - even[0]), transform


def integral(
    times: Array, signal: np.ndarray, count: int = 1, cutoff: float | None = None
) -> np.ndarray:
    """Integrates `count` times: from the first sample, or in frequency if there is a `cutoff`."""
    if cutoff is None:
        return spline(times, signal).antiderivative(count)(times)
    even, frequencies, transform = spectrum(times, signal)
    transform[0] = 0
    transform /= (1j * np.copysign(np.maximum(abs(frequencies), cutoff), frequencies)) ** count
    return spline(even, np.fft.ifft(transform)[: len(even)])(times)


def peak_time(times: Array, size: Array) -> float:
    """When `size` is largest, between the samples."""
    best = int(size.argmax())
    near = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 2001)
    return float(near[spline(times, size)(near).argmax()])
