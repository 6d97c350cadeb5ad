"""Orbits of holes without spin, from the Hamiltonian in ADM coordinates at third order.

They share nothing with lbnr's model of two bodies but the physics (arXiv:gr-qc/0005034).
"""

import numpy as np
from scipy.integrate import solve_ivp


def hamiltonian(r, radial, angular, nu):
    """Per unit of reduced mass, as the momenta are."""
    n2, p2, u = radial**2, radial**2 + (angular / r) ** 2, 1 / r
    first = (3 * nu - 1) / 8 * p2**2 - ((3 + nu) * p2 + nu * n2) * u / 2 + u**2 / 2
    second = (1 - 5 * nu + 5 * nu**2) / 16 * p2**3 - (1 + 3 * nu) / 4 * u**3
    second += ((5 - 20 * nu - 3 * nu**2) * p2**2 - nu**2 * n2 * (2 * p2 + 3 * n2)) * u / 8
    second += ((5 + 8 * nu) * p2 + 3 * nu * n2) * u**2 / 2
    third = (-5 + 35 * nu - 70 * nu**2 + 35 * nu**3) / 128 * p2**4
    mixed = nu**2 * n2 * ((2 - 3 * nu) * p2**2 + 3 * (1 - nu) * n2 * p2 - 5 * nu * n2**2)
    third += ((-7 + 42 * nu - 53 * nu**2 - 5 * nu**3) * p2**3 + mixed) * u / 16
    mixed = nu * n2 * ((17 + 30 * nu) * p2 / 16 + (5 + 43 * nu) * n2 / 12)
    third += ((-27 + 136 * nu + 109 * nu**2) * p2**2 / 16 + mixed) * u**2
    third += (-25 / 8 + (np.pi**2 / 64 - 335 / 48) * nu - 23 / 8 * nu**2) * p2 * u**3
    third += (-85 / 16 - 3 * np.pi**2 / 64 - 7 / 4 * nu) * nu * n2 * u**3
    third += (1 / 8 + (109 / 12 - 21 / 32 * np.pi**2) * nu) * u**4
    return p2 / 2 - u + first + second + third


def tracks(pair, until, radiation=1.0, step=2.0):
    """Times, and positions shaped (2, time, 3), of a pair of mass 1 that starts along x."""
    masses, (first, second) = pair.rough_masses, pair.holes
    nu, gap = masses[0] * masses[1], first.position[0] - second.position[0]

    def rates(_, state):
        moved = state[:3, None] + 1e-30j * np.eye(3)
        force, speed, frequency = hamiltonian(*moved, nu).imag * 1e30
        v = abs(frequency) ** (1 / 3)
        flux = 1 - (1247 / 336 + 35 / 12 * nu) * v**2 + 4 * np.pi * v**3
        loss = radiation * 32 / 5 * nu * v**7 * flux / state[2]
        return speed, -force - loss * state[1], -loss * state[2], frequency

    start = [gap, first.momentum[0] / nu, gap * first.momentum[1] / nu, 0]
    times = np.arange(0, until, step)
    r, _, _, phase = solve_ivp(rates, [0, until], start, "DOP853", times, rtol=1e-9, atol=1e-11).y
    line = r[:, None] * np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    return times, np.array([masses[1] * line, -masses[0] * line])
