"""The linear stability and dispersion of OverRelaxed on flat space, as docs/scheme.md describes.

The model is ∂_t v = u + β·∇v and ∂_t u = ∇²v + β·∇u, with u streamed and v local. For a wave of k
radians a cell, each part of the scheme is a 10 × 10 matrix. Units have δx = δt = 1.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

import lbnr

WAVENUMBERS = (0, 0.1, 0.3, 0.6, 1, 1.5, 2, 2.4, np.pi)
FORMULATIONS = {"BonaMasso": lbnr.BonaMasso(), "BSSN": lbnr.BSSN()}
# Rounding moves the nearly double eigenvalues of the longest waves by this much.
ROUNDING = 1e-9
# Growth in a step that counts as an instability.
FAST = 1e-4
# The filter runs as seldom as it can without taking more than this from the shortest wave.
STRONGEST_FILTER = 1.06
# The weights of sin(dk) that match tan(k/2)/6, by order.
LAG_WEIGHTS = {
    4: (1 / 8, -1 / 48),
    6: (29 / 192, -1 / 24, 1 / 192),
    8: (65 / 384, -23 / 384, 5 / 384, -1 / 768),
}


def series(x: np.ndarray, coefficients: Sequence[float], terms: int) -> np.ndarray:
    return np.polynomial.polynomial.polyval(x, coefficients[:terms])


@dataclass
class Model:
    """A quantity is an array of its weights on the state, shaped (axis or 1, wave, state)."""

    scheme: lbnr.OverRelaxed
    waves: np.ndarray
    shift: Sequence[float] = (0, 0, 0)
    # dξ/dx along each axis, as if it were constant.
    jacobian: Sequence[float] = (1, 1, 1)
    k: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.k, self.reach = np.transpose(self.waves)[..., None], self.scheme.order // 2 - 1
        self.bend = -4 * np.sin(self.k / 2) ** 2
        if self.reach == 1:
            self.sharpening, self.flux_factor = 1, 1 - (self.bend.sum(0) - self.bend) / 12
        else:
            excess = series(self.bend, (0, -1 / 12, 1 / 48, -1 / 192), self.reach + 1)
            self.sharpening = 1 + excess.sum(0)
            self.flux_factor = series(self.bend, (1, 1 / 12, -1 / 120, 1 / 840), self.reach + 1)
        state = np.eye(10, dtype=complex)[:, None].repeat(len(self.waves), 1)
        self.forward, self.backward, self.others = state[:3], state[3:6], state[6:]
        self.resting, self.lagged, self.last, self.before = self.others
        self.total = state[:6].sum(0)
        self.corrected = self.scheme.phase_correction
        self.u = self.sharpening * self.total + self.corrected * (self.last - self.before) / 6
        earlier = self.u + self.corrected * (self.last - 2 * self.before) / 6
        self.v = self.resting + (self.lagged + earlier) / 2

    def slope(self, reach: int) -> np.ndarray:
        return 1j * np.sin(self.k) * series(self.bend, (1, -1 / 6, 1 / 30, -1 / 140), reach)

    def terms(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fluxes of u, and the part of v's source that has derivatives."""
        gradient = self.slope(self.reach + 1) * v
        courant = self.scheme.courant * np.reshape(self.jacobian, (3, 1, 1))
        drift = courant * np.reshape(self.shift, (3, 1, 1))
        return -(courant**2) * gradient - drift * u, (drift * gradient).sum(0)

    def step(self) -> np.ndarray:
        flux, lagged = self.terms(self.u, self.v)
        odd = self.flux_factor * flux
        return matrix(
            *(self.total / 3 + odd - self.forward) * np.exp(-1j * self.k),
            *(self.total / 3 - odd - self.backward) * np.exp(1j * self.k),
            self.resting + self.u + lagged,
            lagged + 0.75 * (lagged - self.lagged),
            -(self.slope(1) * flux).sum(0),
            self.last,
        )

    def filter(self) -> tuple[int, np.ndarray]:
        """The steps between two runs of the filter, and its matrix."""
        strength = self.scheme.dissipation * self.scheme.courant
        interval = int(np.clip(STRONGEST_FILTER / strength, 1, 8))
        loss = interval * strength * np.sin(self.k / 2) ** (self.scheme.order + 2)
        loss *= np.reshape(self.jacobian, (3, 1, 1))
        kept = (1 - loss).prod(0)
        populations = kept * np.array([*self.forward, *self.backward, self.resting])
        return interval, matrix(*populations, *self.others[1:])

    def blurred(self) -> np.ndarray:
        if self.reach == 1:
            return self.u
        blurred = wanted = self.u - self.corrected * (self.last - self.before) * 5 / 12
        for gain in [1] * self.reach + [1 + part * self.reach for part in (0.55, 0.8, 1)]:
            blurred = blurred + (wanted - self.sharpening * blurred) / gain
        return blurred

    def rebuild(self) -> np.ndarray:
        flux, lagged = self.terms(self.u, self.v)
        divergence = self.slope(self.reach) * flux
        change = -divergence.sum(0)
        ahead, _ = self.terms(self.u + change, self.v + self.u + lagged)
        even = self.bend * change / 48 - divergence / 4
        even += self.total / 6 - even.mean(0)
        weights = enumerate(LAG_WEIGHTS[self.scheme.order], 1)
        odd = self.flux_factor * (3 * flux - ahead) / 4 + self.bend * (ahead - flux) / 16
        odd -= sum(1j * weight * np.sin(d * self.k) for d, weight in weights) * self.blurred()
        return matrix(*even + odd, *even - odd, *self.others)

    def cycle(self) -> tuple[int, np.ndarray]:
        """The steps after which the filter and the rebuild repeat, and their matrix."""
        step, rebuild, (interval, filtered) = self.step(), self.rebuild(), self.filter()
        rebuild_every = self.scheme.rebuild_every
        steps, product = math.lcm(interval, rebuild_every or 1), np.eye(10)
        events = {*range(0, steps + 1, interval), *range(0, steps, rebuild_every or steps)}
        powers = [np.linalg.matrix_power(step, count) for count in range(interval + 1)]
        for start, end in itertools.pairwise(sorted(events)):
            product = powers[end - start] @ product
            product = product if end % interval else filtered @ product
            product = rebuild @ product if rebuild_every and end % rebuild_every == 0 else product
        return steps, product


def matrix(*rows: np.ndarray) -> np.ndarray:
    return np.stack(rows, axis=1)


def default_scheme(formulation: str, courant: float, **given: int) -> lbnr.OverRelaxed:
    """With the defaults filled in. The speed is 1, so only the Courant number changes."""
    flat = lbnr.ADMData(1, np.eye(3), 0)
    options = {"scheme": lbnr.OverRelaxed(**given), "formulation": FORMULATIONS[formulation]}
    chosen = lbnr.Simulation(lbnr.Grid((1, 1, 1), 1), flat, **options).scheme
    return lbnr.OverRelaxed(**vars(chosen) | {"courant": courant})


def largest_growth(scheme: lbnr.OverRelaxed, **special: Sequence[float]) -> float:
    """Of any wave, in one step. A `shift` or a `jacobian` must treat y and z alike."""
    across = list(itertools.combinations_with_replacement(WAVENUMBERS, 2))
    signs = (1, -1) if any(special.get("shift", ())[1:]) else 1
    along = np.unique(np.outer(signs, WAVENUMBERS))
    waves = [(x, y, z) for x in along for y, z in across if special or x <= y]
    steps, cycle = Model(scheme, np.array([k for k in waves if any(k)]), **special).cycle()
    growth = np.abs(np.linalg.eigvals(cycle)).max() ** (1 / steps) - 1
    return float(growth) if growth > ROUNDING else 0.0


def phase_error(scheme: lbnr.OverRelaxed, cells: int) -> float:
    """In radians a period, for a wave along x."""
    k = 2 * np.pi / cells
    steps, cycle = Model(scheme, np.array([[k, 0, 0]])).cycle()
    multipliers, exact = np.linalg.eigvals(cycle[0]), steps * scheme.courant * k
    nearest = min(multipliers * np.exp(-1j * exact), key=lambda ratio: abs(ratio - 1))
    return float(2 * np.pi * np.angle(nearest) / exact)


def limit(formulation: str, order: int, **special: Sequence[float]) -> float:
    """The largest Courant number at which no wave grows fast, to 0.005."""
    low, high = 0.0, 0.64
    while high - low > 0.006:
        middle = (low + high) / 2
        scheme = default_scheme(formulation, middle, order=order)
        low, high = (low, middle) if largest_growth(scheme, **special) > FAST else (middle, high)
    return low


def main() -> None:
    cases = {
        "Limit": {},
        "Stretched": {"jacobian": (1, 0.02, 0.02)},
        "β = 0.35": {"shift": (0.35, 0, 0)},
        "β = 2": {"shift": (2, 0, 0)},
    }
    header = ["Formulation", "Order", *cases, "Growth", "Phase error"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name, order in itertools.product(FORMULATIONS, (4, 6, 8)):
        usual = default_scheme(name, 0.25, order=order)
        limits = [f"{limit(name, order, **special):.3f}" for special in cases.values()]
        growth, phase = largest_growth(usual), phase_error(usual, 50)
        row = [f"`{name}`", str(order), *limits, f"{growth:.0e}" if growth else "none"]
        print(f"| {' | '.join(row)} | {phase:+.1e} |", flush=True)


if __name__ == "__main__":
    main()
