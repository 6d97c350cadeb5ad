"""How much two complex signals differ, when either may be shifted in time and in phase."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lbnr import _checks, _user_functions
from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES

Signal = tuple[Array, np.ndarray]
Noise = Callable[[Array], ArrayLike] | None

# The part of the window, at both ends together, over which it fades.
_TAPER = 0.1
_MOST_SAMPLES = 2**22
# The window moves and reorders the peaks of the overlap a little, so several are tried.
_CANDIDATES = 4


def smallest(
    ours: Signal, theirs: Signal, limits: tuple[float, float], noise: Noise, one_sided: bool = False
) -> float:
    """Our signal is cut to `limits`. After that the two are treated alike.

    Real signals have a phase to shift only if they are `one_sided`: without negative frequencies.
    """
    if not (noise is None or callable(noise)):
        raise TypeError(f"noise must be a function of the frequency, not {_checks.shown(noise)}")
    if not all(values.any() for _, values in (ours, theirs)):
        raise ValueError("that mode is zero or not finite in one of the waveforms")
    step = min(float(np.median(np.diff(times))) for times, _ in (ours, theirs))
    curves = time_series.spline(*ours), time_series.spline(*theirs)
    clocks = (
        _even(max(limits[0], ours[0][0]), min(limits[1], ours[0][-1]), step),
        _even(theirs[0][0], theirs[0][-1], step),
    )
    weights = _weights(2 * min(map(len, clocks)), step, noise, one_sided)

    def mismatch(lag: float) -> float:
        """With our first sample `lag` steps after theirs."""
        shift = clocks[1][0] - clocks[0][0] + lag * step
        first, last = (
            max(clocks[0][0], clocks[1][0] - shift),
            min(clocks[0][-1], clocks[1][-1] - shift),
        )
        times = np.arange(first, last, step)
        window = _window((times - first) / (last - first))
        one, other = (
            _unit(weights * np.fft.fft(window * values, len(weights)))
            for values in (curves[0](times), curves[1](times + shift))
        )
        return 1 - float(abs(np.vdot(one, other)))

    samples = [curve(clock) for curve, clock in zip(curves, clocks, strict=True)]
    if noise is not None or one_sided:
        samples = [_whitened(each, step, noise, one_sided) for each in samples]
    found = []
    for low, lag, high in _likely_lags(*map(_unit, samples)):
        # The search is in the change of the lag, since its tolerance grows with the variable.
        best = scipy.optimize.minimize_scalar(
            lambda change, lag=lag: mismatch(lag + change), bounds=(low - lag, high - lag)
        )
        found += [best.fun, mismatch(lag)]
    return max(0.0, float(min(found)))


def _even(first: float, last: float, step: float) -> Array:
    count = (last - first) / step
    if count < FEWEST_SAMPLES:
        raise ValueError(
            f"the waveforms share too few samples between t = {first:g} and {last:g} to compare"
        )
    if count > _MOST_SAMPLES:
        raise ValueError(
            f"comparing the waveforms would take {count:.3g} samples, and the limit is "
            f"{_MOST_SAMPLES}. Are their times in the same units?"
        )
    return first + step * np.arange(int(count) + 1)


def _likely_lags(ours: Complex, theirs: Complex) -> list[Array]:
    """The best peaks of the overlap of the parts they share, each between the valleys beside it.

    Those parts must hold at least half of the power of one signal, since any two scraps look alike.
    """
    correlate = scipy.signal.correlate
    products = np.abs(correlate(theirs, ours, method="fft"))
    our_part = correlate(np.ones(len(theirs)), np.abs(ours) ** 2, method="fft")
    their_part = correlate(np.abs(theirs) ** 2, np.ones(len(ours)), method="fft")
    shares = np.array([our_part / our_part.max(), their_part / their_part.max()])
    lags = scipy.signal.correlation_lags(len(theirs), len(ours))
    shared = np.minimum(len(ours), len(theirs) - lags) + np.minimum(lags, 0)
    enough = (shares.max(axis=0) > 0.5) & (shares.min(axis=0) > 1e-6) & (shared >= FEWEST_SAMPLES)
    overlaps = np.zeros(len(lags))
    overlaps[enough] = products[enough] / np.sqrt(our_part[enough] * their_part[enough])
    peaks = scipy.signal.find_peaks(overlaps)[0]
    if not len(peaks):
        raise ValueError("the waveforms share too few samples with a signal in them to compare")
    valleys = np.union1d(scipy.signal.find_peaks(-overlaps)[0], np.flatnonzero(~enough))
    best = peaks[np.argsort(-overlaps[peaks])[:_CANDIDATES]]
    above = np.searchsorted(valleys, best)
    return list(lags[np.c_[valleys[above - 1], best, valleys[above]]])


def _window(place: Array) -> Array:
    """Tukey's, at places from 0 to 1."""
    return np.sin(np.pi * (np.minimum(place, 1 - place) / _TAPER).clip(0, 0.5)) ** 2


def _whitened(signal: Complex, step: float, noise: Noise, one_sided: bool) -> Complex:
    weights = _weights(2 * len(signal), step, noise, one_sided)
    faded = _window(np.linspace(0, 1, len(signal))) * signal
    return np.fft.ifft(weights * np.fft.fft(faded, len(weights)))[: len(signal)]


def _weights(count: int, step: float, noise: Noise, one_sided: bool) -> Array:
    """For a transform of at least `count` samples. With them, inner products are overlaps."""
    frequencies = np.abs(np.fft.fftfreq(scipy.fft.next_fast_len(count), step))
    weights = np.ones(len(frequencies))
    if noise is not None:
        form = "def noise(frequencies): return the power spectral density at each"
        density = np.asarray(_user_functions.call(noise, form, frequencies[1:]))
        fits = density.dtype.kind in "fiu" and density.shape in ((), (len(weights) - 1,))
        if not fits or not (density > 0).all():
            raise ValueError(
                "noise must return a positive number for each frequency. Infinity leaves one out. "
                f"The form is: {form}"
            )
        weights[0], weights[1:] = 0, density**-0.5
    if one_sided:
        weights[0] = weights[(len(weights) + 1) // 2 :] = 0
    return weights


def _unit(vector: Complex) -> Complex:
    if not (size := np.linalg.norm(vector)):
        raise ValueError("there is no signal at the times and frequencies that were chosen")
    return vector / size
