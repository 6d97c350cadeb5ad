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

Signal = tuple[Array, Complex]
Noise = Callable[[Array], ArrayLike] | None

# The part of the window, at both ends together, over which it fades.
_TAPER = 0.1
_MOST_SAMPLES = 2**22


def smallest(ours: Signal, theirs: Signal, limits: tuple[float, float], noise: Noise) -> float:
    """The window stays on our signal, within `limits`, while theirs slides under it."""
    if not (noise is None or callable(noise)):
        raise TypeError(f"noise must be a function of the frequency, not {_checks.shown(noise)}")
    if not all(np.isfinite(values).all() and values.any() for _, values in (ours, theirs)):
        raise ValueError("that mode is zero or not finite in one of the waveforms")
    step = min(float(np.median(np.diff(times))) for times, _ in (ours, theirs))
    fixed, sliding = time_series.spline(*ours), time_series.spline(*theirs)
    first, last = max(limits[0], ours[0][0]), min(limits[1], ours[0][-1])
    own, all_theirs = _even(first, last, step), _even(theirs[0][0], theirs[0][-1], step)

    def refined(shift: float) -> float:
        times = _even(max(first, all_theirs[0] - shift), min(last, all_theirs[-1] - shift), step)
        weighted = _weighting(len(times), step, noise)
        target = weighted(fixed(times))

        def mismatch(change: float) -> float:
            return 1 - float(abs(np.vdot(target, weighted(sliding(times + shift + change)))))

        # The window and the noise move the best shift a little from the first guess.
        reach = max(2 * step, _TAPER / 4 * float(np.ptp(times)))
        options = {"xatol": 1e-5 * step}
        best = scipy.optimize.minimize_scalar(mismatch, bounds=(-reach, reach), options=options)
        return min(best.fun, mismatch(0))

    shift = all_theirs[0] - first + step * _best_lag(fixed(own), sliding(all_theirs))
    return max(0.0, float(refined(shift)))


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


def _best_lag(ours: Complex, theirs: Complex) -> int:
    """The index in theirs of our first sample, for the best overlap of the parts they share.

    Those must hold at least half of the power of one signal, since any two scraps look alike.
    """
    correlate = scipy.signal.correlate
    products = np.abs(correlate(theirs, ours, method="fft"))
    our_part = correlate(np.ones(len(theirs)), np.abs(ours) ** 2, method="fft")
    their_part = correlate(np.abs(theirs) ** 2, np.ones(len(ours)), method="fft")
    shares = np.array([our_part / our_part.max(), their_part / their_part.max()])
    enough = (shares.max(axis=0) > 0.5) & (shares.min(axis=0) > 1e-6)
    overlaps = products[enough] / np.sqrt(our_part[enough] * their_part[enough])
    return int(scipy.signal.correlation_lags(len(theirs), len(ours))[enough][overlaps.argmax()])


def _weighting(count: int, step: float, noise: Noise) -> Callable[[Complex], Complex]:
    """What turns a signal into a unit vector, whose plain inner products are the overlaps."""
    window, length = scipy.signal.windows.tukey(count, _TAPER), scipy.fft.next_fast_len(2 * count)
    frequencies = np.abs(np.fft.fftfreq(length, step))
    weights = np.ones(length)
    if noise is not None:
        form = "def noise(frequencies): return the power spectral density at each"
        density = np.asarray(_user_functions.call(noise, form, frequencies[1:]))
        fits = density.dtype.kind in "fiu" and density.shape in ((), (length - 1,))
        if not fits or not (density > 0).all():
            raise ValueError(
                "noise must return a positive number for each frequency. Infinity leaves one out. "
                f"The form is: {form}"
            )
        weights[0], weights[1:] = 0, density**-0.5

    def weighted(signal: Complex) -> Complex:
        transform = weights * np.fft.fft(window * signal, length)
        if not (size := np.linalg.norm(transform)):
            raise ValueError("there is no signal at the times and frequencies that were chosen")
        return transform / size

    return weighted
