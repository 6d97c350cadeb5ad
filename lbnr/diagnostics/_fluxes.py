"""What waves carry through a sphere in unit time, without the factor r²/16π.

The arguments are the modes of the strain h and of its rate of change ḣ, the news.
"""

import math
from collections.abc import Mapping

import numpy as np

from lbnr._checks import Array
from lbnr._formats.multipole import Mode
from lbnr._numerics import spherical
from lbnr._numerics.spherical import Complex

Modes = Mapping[Mode, Complex]


def power(news: Modes) -> Array:
    """∮ |ḣ|² dΩ."""
    return (np.abs(list(news.values())) ** 2).sum(axis=0)


def torque(strain: Modes, news: Modes) -> Array:
    """Im ∮ conj(ḣ) L h dΩ, where L is the operator of angular momentum. Shaped (3, time)."""
    raised, lowered, along_z = np.zeros((3, len(next(iter(news.values())))), complex)
    for (n, m), h in strain.items():
        along_z += m * news[n, m].conj() * h
        for total, step in ((raised, 1), (lowered, -1)):
            if (n, m + step) in news:
                total += math.sqrt(n * (n + 1) - m * (m + step)) * news[n, m + step].conj() * h
    return np.imag([(raised + lowered) / 2, (raised - lowered) / 2j, along_z])


def force(news: Modes) -> Array:
    """∮ n |ḣ|² dΩ, where n is the outward unit vector. Shaped (3, time)."""
    theta, phi, weights = spherical.quadrature(max(news)[0] + 2)  # Exact for these degrees.
    harmonics = np.array([spherical.spin_harmonic(*mode, theta, phi) for mode in news])
    amplitudes = np.array(list(news.values()))
    couplings = [
        harmonics.conj() * weights * n @ harmonics.T for n in spherical.frame(theta, phi)[0]
    ]
    return np.real([(amplitudes.conj() * (each @ amplitudes)).sum(axis=0) for each in couplings])
