"""The toy binary of `chirps` with every mode, on an orbit whose plane is tilted and may precess."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

from lbnr._formats import tables
from lbnr._numerics import spherical, time_series
from lbnr.diagnostics import Waveform
from lbnr.spacetimes import Binary
from reference import chirps

BINARY = Binary(2, 8)


def coprecessing_strain(times):
    """The toy's modes, and faint ones of every other kind, which lack its mirror symmetry."""
    modes, random = chirps.strain(times), np.random.default_rng(1)
    size, phase = abs(modes[2, 2]), chirps.orbital_phase(times)
    faint = {
        (n, m): 0.02 * (random.normal(size=2) @ [1, 1j]) * size * np.exp(-1j * (m or 2) * phase)
        for n, m in spherical.modes(4, 2)
    }
    return {mode: h + modes.get(mode, 0) for mode, h in faint.items()}


def rotated(modes, first, tilt, last):
    """About z, then y, then z. Wigner's matrix is the exponential of the angular momentum."""
    result = {}
    for n in {n for n, _ in modes}:
        orders = np.arange(-n, n + 1)
        raising = np.diag(np.sqrt(n * (n + 1) - orders[:-1] * (orders[:-1] + 1)), -1)
        values, vectors = np.linalg.eigh((raising - raising.T) / 2j)
        h = np.array([modes[n, m] * np.exp(-1j * m * first) for m in orders])
        h = vectors * np.exp(-1j * values * tilt) @ vectors.conj().T @ h
        result |= {
            (n, int(m)): row * np.exp(-1j * m * last) for m, row in zip(orders, h, strict=True)
        }
    return result


def binary(directory, tilt=0.0, precession=0.0, unit=1.0):
    """Writes the horizons of a binary whose total mass is `unit`, and returns its waveform."""

    def angles(times):
        return 0.7 - precession * times, tilt, precession * times - 0.7

    spins = ((0.3, 0, 0.2), (0, -0.1, 0)) if tilt else ((0, 0, 0),) * 2
    folder = chirps.write_run(directory, BINARY, radii=(), spins=spins) / "output-0000" / "toy"
    for number in (1, 2):
        path = folder / f"BH_diagnostics.ah{number}.gp"
        rows = np.loadtxt(path)
        turns = Rotation.from_euler("zyz", np.transpose(np.broadcast_arrays(*angles(rows[:, 1]))))
        rows[:, 2:5] = turns.apply(rows[:, 2:5])
        rows[:, 1:5] *= unit
        path.write_text("".join(map(tables.format_row, rows)))
        path = folder / f"quasilocalmeasures-qlm_scalars_ah{number}..asc"
        rows = np.loadtxt(path) * unit ** np.array([0, 1, 1, 2, 2, 2, 2, 1, 0, 0])
        path.write_text("".join(map(tables.format_row, rows)))
    times = np.arange(-60, chirps.END, 0.5)
    strain = rotated(coprecessing_strain(times), *angles(times))
    psi4 = {mode: -time_series.spline(times, h)(times, 2) / unit for mode, h in strain.items()}
    waveform = Waveform(1.0, unit * times, dict(sorted(psi4.items())), at_infinity=True)
    return dataclasses.replace(waveform, holes=directory)
