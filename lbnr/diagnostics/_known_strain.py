"""Ψ4 that was derived from a file's strain, which therefore needs no integration."""

import dataclasses
from pathlib import Path

import numpy as np
import scipy

from lbnr._formats.ligo_virgo import Strain
from lbnr._formats.multipole import Mode
from lbnr._numerics.spherical import Complex

# Of the spline through the strain. A cubic one's second derivative is only of second order.
_DEGREE = 5


class KnownStrain(dict[Mode, Complex]):
    """The modes of Ψ4, with the `strain` that they came from.

    It is kept here and not on the waveform, so that it cannot outlive a change of the modes.
    """

    strain: Strain

    def integral(self, mode: Mode, count: int) -> Complex:
        """The first or the second integral of Ψ4 in time."""
        return -_derivative(self.strain, mode, 2 - count)


def between(path: Path, strain: Strain, first: float, last: float) -> KnownStrain:
    kept = (first <= strain.times) & (strain.times <= last)
    if kept.sum() <= _DEGREE:
        raise ValueError(
            f"{path} has too few samples at those times: it runs from t = {strain.times[0]:g} to "
            f"{strain.times[-1]:g}"
        )
    psi4 = KnownStrain({mode: -_derivative(strain, mode, 2)[kept] for mode in strain.modes})
    modes = {mode: h[kept] for mode, h in strain.modes.items()}
    psi4.strain = dataclasses.replace(strain, times=strain.times[kept], modes=modes)
    return psi4


def _derivative(strain: Strain, mode: Mode, count: int) -> Complex:
    if not count:
        return np.array(strain.modes[mode])
    curve = scipy.interpolate.make_interp_spline(strain.times, strain.modes[mode], _DEGREE)
    return curve(strain.times, count)
