"""Chooses the frequencies below which a binary's Ψ4 holds only noise."""

from typing import Any, Literal

import numpy as np
import scipy

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats.multipole import Mode
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics import _fluxes
from lbnr.diagnostics._fluxes import Modes
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES
from lbnr.errors import warn_caller

Cutoff = float | str | None
# What the integrals are for, or None if they hardly matter to it.
Purpose = Literal["strain", "energy", "angular momentum"] | None

# The cutoff of a signal that is not an orbit's: a quarter of a hole's lowest frequency, times M.
BELOW_RINGING = 0.09
# A cutoff over the frequency m Ω with which its mode starts.
_FRACTION = 0.75
# The least ω J / E of a signal that counts as an orbit's. A circular one has 2, a head-on one 0.
_LEAST_ROTATION = 0.5
# The factors by which a cutoff may be lowered, and the error of the strain that is not worth it.
_LOWERINGS, _HARMLESS = 2 ** (-np.arange(25) / 4), 0.02
# Power counts as the orbit's where it is this many times that of the opposite frequency.
_ONE_SIDED = 4
# A wave must have this many cycles to be told from drift, and be this smooth to show its period.
_FEWEST_CYCLES, _STEADY = 2, 0.1
# The waves have begun at this share of their peak, and their start spoils this many cycles.
_BEGUN, _SPOILT_CYCLES = 0.2, 2
# How much of a result may hang on a slightly lower cutoff, and on having lowered it at all.
_MOST_DOUBT, _MOST_SAVED = 0.04, 0.5


def by_mode(
    times: Array, psi4: Modes, cutoff: Cutoff, purpose: Purpose
) -> dict[Mode, float | None]:
    if cutoff is None:
        return dict.fromkeys(psi4)
    if not isinstance(cutoff, str):
        return dict.fromkeys(psi4, _checks.real("cutoff", cutoff, above=0))
    if cutoff.lower() != "auto":
        raise TypeError(f'cutoff must be a number, "auto" or None, not {_checks.shown(cutoff)}')
    frequency = orbital_frequency(times, psi4)
    if frequency is None:
        return dict.fromkeys(psi4)
    wave = _main_wave(times, psi4, 2 * frequency)
    usual = _FRACTION * _slowest_cycle(times, wave, 2 * frequency)
    chosen = _lowered(times, wave, usual)
    if purpose is not None:
        _warn_if_unsure(times, wave, chosen, usual, purpose)
    return {(n, m): (abs(m) or 2) / 2 * chosen for n, m in psi4}


def _quadrupole(psi4: Modes) -> dict[Mode, Complex]:
    return {(n, m): np.asarray(y) for (n, m), y in psi4.items() if n == 2 and np.isfinite(y).all()}


def _main_wave(times: Array, psi4: Modes, lowest: float) -> Complex:
    """The mode (2, 2) about the orbit's own axis, conjugated so that its frequency is positive."""
    modes = np.array(list(_quadrupole(psi4).values()))
    _, signed, transform = time_series.spectrum(times, modes)
    band = np.abs(signed) >= lowest
    news = transform[:, band] / signed[band]
    rotations, mixtures = np.linalg.eigh(news * np.sign(signed[band]) @ news.conj().T)
    best = np.abs(rotations).argmax()
    wave = mixtures[:, best].conj() @ modes
    return wave if rotations[best] > 0 else wave.conj()


def _slowest_cycle(times: Array, wave: Complex, frequency: float) -> float:
    """The frequency of the slowest steady cycle before the peak, if that is below `frequency`.

    A loud merger can hide the quiet start of a signal in the spectrum, but not in time.
    """
    even, values = time_series.evened(times, wave)
    phase = np.maximum.accumulate(np.unwrap(np.angle(values[: np.abs(values).argmax() + 1])))
    marks = np.searchsorted(phase, np.arange(phase[0], phase[-1], np.pi / 2))
    for first, last in zip(marks, marks[4:], strict=False):
        mean = (phase[last] - phase[first]) / (even[last] - even[first])
        if mean < frequency and time_series.steady_end(values[first : last + 1], _STEADY):
            frequency = float(mean)
    return frequency


def _lowered(times: Array, wave: Complex, cutoff: float) -> float:
    """Lower, if that saves more of the strain than it adds drift, as on an eccentric orbit.

    An orbit's waves turn one way, and noise both ways alike, so negative frequencies measure it.
    """
    _, signed, transform = time_series.continued_spectrum(times, wave, cutoff)
    positive = np.flatnonzero(signed > 0)
    frequencies = signed[positive] / cutoff
    power = np.abs([transform[positive], transform[-positive]] / np.abs(transform).max()) ** 2
    smooth = scipy.ndimage.uniform_filter1d(power, 2 * time_series.PADDING + 1)
    noise = power[1]
    signal = np.where(smooth[0] > _ONE_SIDED * smooth[1], (power[0] - noise).clip(min=0), 0)
    signal[signed[positive] * np.ptp(times) < 2 * np.pi * _FEWEST_CYCLES] = 0
    slow, whole = frequencies < 1, signal @ frequencies**-4
    gains = np.maximum(frequencies[slow], _LOWERINGS[:, None]) ** -2
    errors = (frequencies[slow] ** -2 - gains) ** 2 @ signal[slow] + 2 * gains**2 @ noise[slow]
    return cutoff * float(_LOWERINGS[np.argmax(errors <= errors.min() + _HARMLESS**2 * whole)])


def _warn_if_unsure(times: Array, wave: Complex, chosen: float, usual: float, purpose: str) -> None:
    """If the result hangs on the choice, even after the first cycles, which always do."""

    def result(cutoff: float) -> np.ndarray:
        news, strain = (time_series.integral(times, wave, count, cutoff) for count in (1, 2))
        if purpose == "strain":
            return strain
        return np.abs(news) ** 2 if purpose == "energy" else (strain.conj() * news).imag

    size = np.abs(time_series.integral(times, wave, 2, chosen))
    begun = times[np.argmax(size >= _BEGUN * size.max())]
    later = times > begun + _SPOILT_CYCLES * 2 * np.pi / usual * _FRACTION
    ours = result(chosen)
    total: Any = np.linalg.norm if purpose == "strain" else np.sum
    for other, allowed in ((_FRACTION * chosen, _MOST_DOUBT), (usual, _MOST_SAVED)):
        if (share := abs(total((result(other) - ours)[later]) / total(ours))) > allowed:
            warn_caller(
                f'cutoff="auto" is unsure: it chose {chosen:.3g} for m = 2, but {other:.3g} would '
                f"change the {purpose} by {share:.0%}. The signal has slow noise, or an end cuts "
                "off an uneven wave. Compare a few cutoffs of your own."
            )
            return


def orbital_frequency(times: Array, psi4: Modes) -> float | None:
    """The Ω with which the orbit began, or None if the signal is not an orbit's.

    A chirp's news has a nearly level spectrum from 2Ω up, which at 2Ω is at half that level.
    """
    quadrupole = _quadrupole(psi4)
    if not quadrupole or len(times) < FEWEST_SAMPLES:
        return None
    _, signed, transform = time_series.spectrum(times, np.array(list(quadrupole.values())))
    positive = np.flatnonzero(signed > 0)
    frequencies = signed[positive]
    power, turning = np.zeros(len(positive)), np.zeros((3, len(positive)))
    for side in (1, -1):
        spectra = dict(zip(quadrupole, transform[:, side * positive], strict=True))
        rates = {mode: side * 1j * values for mode, values in spectra.items()}
        power, turning = power + _fluxes.power(spectra), turning + _fluxes.torque(spectra, rates)

    def rotates(band: slice) -> bool:
        weights = frequencies[band] ** -2
        turned = np.linalg.norm(turning[:, band] @ weights)
        return bool(turned > _LEAST_ROTATION * power[band] @ weights)

    edge = _lower_edge(frequencies, np.sqrt(power))
    if not rotates(slice(edge, None)):
        # A burst that does not rotate can outshine the orbit, but adds no angular momentum.
        edge = _lower_edge(frequencies, np.sqrt(np.linalg.norm(turning, axis=0)))
        strain = (power / frequencies**4)[edge:]
        if not rotates(slice(edge, 2 * edge + 1)) or 4 * strain[: edge + 1].sum() < strain.sum():
            return None
    return float(frequencies[edge]) / 2


def _lower_edge(frequencies: Array, size: Array) -> int:
    # The news is Ψ4 over the frequency. Towards zero that grows again, from offsets in Ψ4.
    news = (size / frequencies)[: size.argmax() + 1]
    valley, edge = _first_valley(news), len(news)
    for _ in range(3):  # The level is taken again, from just above the edge.
        rise = news[valley : 3 * edge // 2 + 1]
        edge = valley + int(np.argmax(rise >= (rise[0] + rise.max()) / 2))
    return edge


def _first_valley(spectrum: Array) -> int:
    """The bottom of the first deep one. An eccentric orbit has others, between its harmonics."""
    # The filter spans the ripples that the signal's finite length causes.
    envelope = scipy.ndimage.maximum_filter1d(spectrum, time_series.PADDING + 1)
    deep = 3 * envelope < np.maximum.accumulate(spectrum[::-1])[::-1]
    ends = np.flatnonzero(deep[:-1] & ~deep[1:])
    return int(envelope[: ends[0] + 1].argmin() if len(ends) else spectrum.argmin())
