"""Chooses the frequencies below which a binary's Ψ4 holds only noise."""

import numpy as np
import scipy

from lbnr import _checks
from lbnr._checks import Array
from lbnr._formats.multipole import Mode
from lbnr._numerics import time_series
from lbnr.diagnostics import _fluxes
from lbnr.diagnostics._fluxes import Modes
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES

Cutoff = float | str | None

# A cutoff over the frequency m Ω with which its mode starts.
_FRACTION = 0.75
# The least ω J / E of a signal that counts as an orbit's. A circular one has 2, a head-on one 0.
_LEAST_ROTATION = 0.5


def by_mode(times: Array, psi4: Modes, cutoff: Cutoff) -> dict[Mode, float | None]:
    if cutoff is None:
        return dict.fromkeys(psi4)
    if not isinstance(cutoff, str):
        return dict.fromkeys(psi4, _checks.real("cutoff", cutoff, above=0))
    if cutoff != "auto":
        raise TypeError(f'cutoff must be a number, "auto" or None, not {_checks.shown(cutoff)}')
    frequency = orbital_frequency(times, psi4)
    if frequency is None:
        return dict.fromkeys(psi4)
    return {(n, m): _FRACTION * (abs(m) or 2) * frequency for n, m in psi4}


def orbital_frequency(times: Array, psi4: Modes) -> float | None:
    """The Ω with which the orbit began, or None if the signal is not an orbit's.

    A chirp's news has a nearly level spectrum from 2Ω up, which at 2Ω is at half that level.
    """
    quadrupole = {mode: np.asarray(values) for mode, values in psi4.items() if mode[0] == 2}
    if not quadrupole or len(times) < FEWEST_SAMPLES:
        return None
    _, signed, transform = time_series.spectrum(times, np.array(list(quadrupole.values())))
    positive = np.flatnonzero(signed > 0)
    size = np.linalg.norm(np.vstack([transform[:, positive], transform[:, -positive]]), axis=0)
    # The news is Ψ4 over the frequency. Towards zero that grows again, from offsets in Ψ4.
    news = (size / signed[positive])[: size.argmax() + 1]
    valley, edge = _first_valley(news), len(news)
    for _ in range(3):  # The level is taken again, from just above the edge.
        rise = news[valley : 3 * edge // 2 + 1]
        edge = valley + int(np.argmax(rise >= (rise[0] + rise.max()) / 2))
    lowest = float(signed[positive[edge]])
    band = np.abs(signed) >= lowest
    spectra = dict(zip(quadrupole, transform[:, band] / signed[band], strict=True))
    return lowest / 2 if _rotates(signed[band], spectra) else None


def _first_valley(spectrum: Array) -> int:
    """The bottom of the first deep one. An eccentric orbit has others, between its harmonics."""
    # The filter spans the ripples that the signal's finite length causes.
    envelope = scipy.ndimage.maximum_filter1d(spectrum, time_series.PADDING + 1)
    deep = 3 * envelope < np.maximum.accumulate(spectrum[::-1])[::-1]
    ends = np.flatnonzero(deep[:-1] & ~deep[1:])
    return int(envelope[: ends[0] + 1].argmin() if len(ends) else spectrum.argmin())


def _rotates(frequencies: Array, spectra: Modes) -> bool:
    rates = {mode: 1j * np.sign(frequencies) * values for mode, values in spectra.items()}
    turning = np.linalg.norm(_fluxes.torque(spectra, rates).sum(axis=1))
    return bool(turning > _LEAST_ROTATION * _fluxes.power(spectra).sum())
