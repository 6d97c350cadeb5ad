"""The linear stability and dispersion of OverRelaxed on flat space, as docs/scheme.md describes.

python scripts/validation/stability.py
"""

import itertools

import numpy as np

WAVENUMBERS = (0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.6, 2, 2.5, np.pi)
DISSIPATION = 0.3


def multipliers(k: np.ndarray, courant: float, corrected: bool) -> np.ndarray:
    """The eigenvalues of one step of ∂_t v = u, ∂_t u = ∇²v, for a wave of `k` radians a cell."""
    # Each quantity is a row of its weights on the state, in units with δt = 1.
    *populations, resting, last, before = np.eye(9, dtype=complex)
    total = np.sum(populations, axis=0)
    u = total + corrected * (last - before) / 6
    v = resting + (u + corrected * (last - 2 * before) / 6) / 2
    flux = np.outer(-1j * courant**2 * (8 * np.sin(k) - np.sin(2 * k)) / 6, v)
    bend = -4 * np.sin(k / 2) ** 2
    isotropic = flux * (1 - (bend.sum() - bend) / 12)[:, None]
    streamed = [
        (total / 3 + sign * isotropic[axis] - populations[v]) * np.exp(-1j * sign * k[axis])
        for v, (axis, sign) in enumerate(itertools.product(range(3), (1, -1)))
    ]
    filtered = np.array([*streamed, resting + u])
    filtered *= 1 - DISSIPATION * courant * np.sum(np.sin(k / 2) ** 6)
    return np.linalg.eigvals(np.vstack([filtered, -1j * np.sin(k) @ flux, last]))


def largest_growth(courant: float, corrected: bool) -> float:
    waves = list(itertools.combinations_with_replacement(WAVENUMBERS, 3))[1:]
    return max(float(np.abs(multipliers(np.array(k), courant, corrected)).max()) for k in waves) - 1


def phase_error(courant: float, corrected: bool, cells: int = 50) -> float:
    """In radians a period, for a wave along x."""
    k = np.array([2 * np.pi / cells, 0, 0])
    angles = np.angle(multipliers(k, courant, corrected)) / (courant * k[0]) - 1
    return float(2 * np.pi * min(angles, key=abs))


def main() -> None:
    print(
        "| C × speed | Growth a step | Phase error | Growth, corrected | Phase error, corrected |"
    )
    print("|---|---|---|---|---|")
    for courant in (0.125, 0.25, 0.5, 0.55, 0.6):
        row = [f"{courant:g}"]
        for corrected in (False, True):
            growth = largest_growth(courant, corrected)
            row.append(f"{growth:.0e}" if growth > 0 else "none")
            row.append(f"{phase_error(courant, corrected):+.1e}")
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
