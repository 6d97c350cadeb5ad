"""Splines, spectra and integrals of signals that are sampled at uneven times."""

from typing import Any

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._numerics.spherical import Complex

PADDING = 8
_FEWEST_FITTED = 6
# A wave with noise of half its size is still worth continuing. Pure noise misses by far more.
_NOISY = 0.5
_FADING_CYCLES = 6


def spline(times: Array, values: np.ndarray) -> Any:
    """The cubic spline along the last axis."""
    if len(times) < 2:
        raise ValueError("the waveform has only one sample: run the simulation further")
    return scipy.interpolate.CubicSpline(times, values, axis=-1)


def evened(times: Array, signal: np.ndarray) -> tuple[Array, np.ndarray]:
    """At evenly spaced times. If the interval changed during the run, the finer one is kept."""
    curve, count = spline(times, signal), len(times)
    finest = np.ptp(times) / np.quantile(np.diff(times), 0.1)
    count = min(round(finest) + 1, 16 * count) if finest > 1.25 * count else count
    even = np.linspace(times[0], times[-1], count)
    return even, curve(even)


def spectrum(times: Array, signal: np.ndarray) -> tuple[Array, Array, Complex]:
    """Evenly spaced times, the angular frequencies and the padded transform of a signal."""
    even, values = evened(times, signal)
    transform = np.fft.fft(values, PADDING * len(even))
    return even, 2 * np.pi * np.fft.fftfreq(transform.shape[-1], even[1] - even[0]), transform


def continued_spectrum(
    times: Array, signal: np.ndarray, lowest: float
) -> tuple[Array, Array, Complex]:
    """As `spectrum`, with a wave that either end cuts off going on for a few fading cycles.

    A cut would add slow waves, which integrals magnify. `lowest` bounds the wave's frequency.
    """
    even, values = evened(times, signal)
    count, step = len(even), even[1] - even[0]
    before, after = (_sequel(each, lowest * step) for each in (values[::-1], values))
    padded = np.r_[
        values, after, np.zeros((PADDING - 1) * count - len(before) - len(after)), before[::-1]
    ]
    return even, 2 * np.pi * np.fft.fftfreq(len(padded), step), np.fft.fft(padded)


def _sequel(values: np.ndarray, lowest: float) -> np.ndarray:
    """What follows, if the samples end in a steady rotation by at least `lowest` for each."""
    recent = values[-max(_FEWEST_FITTED, round(min(np.pi / lowest, len(values)))) :]
    phase = np.unwrap(np.angle(recent))
    earlier = np.flatnonzero(np.abs(phase[: -_FEWEST_FITTED + 1] - phase[-1]) > np.pi)
    value, rate = steady_end(recent[earlier.max(initial=0) :], _NOISY) or (0j, 0j)
    if abs(turn := rate.imag) < max(lowest, abs(rate.real)):
        return values[:0]
    steps = np.arange(1, min(round(_FADING_CYCLES * 2 * np.pi / abs(turn)), 3 * len(values)))
    fading = np.cos(np.pi / 2 * steps / (len(steps) + 1)) ** 2
    # The size keeps its slope at the join, but changes for only about a radian.
    return fading * np.exp(value + rate.real * np.tanh(turn * steps) / turn + 1j * turn * steps)


def steady_end(values: np.ndarray, misfit: float) -> tuple[complex, complex] | None:
    """The last logarithm of even samples and its change in a step, if it is nearly a parabola."""
    if len(values) < _FEWEST_FITTED or not values.all():
        return None
    logarithm = np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))
    powers = np.vander(np.arange(1 - len(values), 1) / len(values), 3, increasing=True)
    terms = np.linalg.lstsq(powers, logarithm, rcond=None)[0]
    if np.std(logarithm - powers @ terms) > misfit:
        return None
    return terms[0], terms[1] / len(values)


def integral(
    times: Array, signal: np.ndarray, count: int = 1, cutoff: float | None = None
) -> np.ndarray:
    """Integrates `count` times: from the first sample, or in frequency if there is a `cutoff`."""
    if cutoff is None:
        return spline(times, signal).antiderivative(count)(times)
    even, frequencies, transform = continued_spectrum(times, signal, cutoff)
    transform[0] = 0
    for _ in range(count):  # A power of the cutoff could leave the range of floats.
        transform /= 1j * np.copysign(np.maximum(abs(frequencies), cutoff), frequencies)
    return spline(even, np.fft.ifft(transform)[: len(even)])(times)


def peak_time(times: Array, size: Array) -> float:
    """When `size` is largest, between the samples."""
    best = int(size.argmax())
    near = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 2001)
    return float(near[spline(times, size)(near).argmax()])
