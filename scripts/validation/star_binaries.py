"""Checks the merger of two neutron stars. docs/star-mergers.md has the results.

    python scripts/validation/star_binaries.py data
    python scripts/validation/star_binaries.py merger --resolutions 10 12 20
    python scripts/validation/star_binaries.py heavy --resolutions 8

The first takes a minute. The others keep their runs in --out, and resume or read them when they
are given again. `merger` needs `pip install lalsuite`.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy

import lbnr
from lbnr import units
from lbnr.spacetimes import Star, StarBinary

HERTZ = units.to_cgs(1, "frequency")
# In total masses, the retarded time by which the data's own burst of waves has passed.
BURST = 60.0


def data(options: argparse.Namespace) -> None:
    for masses in (1.35, 1.35), (1.6, 1.2):
        began = time.process_time()
        pair = StarBinary("SLy", masses, 27)
        print(f"{masses}: ADM mass {pair.adm_mass:.6f} in {time.process_time() - began:.1f} s")
        for resolution in options.resolutions or (8, 16):
            grid = pair.grid(resolution, wave_zone=40)
            sim = lbnr.Simulation(grid, pair, scheme=lbnr.OverRelaxed())
            error = sim.rest_mass() / sum(star.rest_mass for star in pair.stars) - 1
            norms = sim.constraint_norms(radius=25)
            print(
                f"  resolution {resolution:g}: rest mass {error:+.4%}, rms of the constraints "
                f"{norms['hamiltonian_rms']:.2e} and {norms['momentum_rms']:.2e}"
            )


def evolved(name: str, pair: StarBinary, options: argparse.Namespace) -> list[lbnr.BinaryRun]:
    runs = []
    for resolution in sorted(options.resolutions or (10, 14)):
        directory = options.out / f"{name}-{resolution:g}"
        runs.append(lbnr.run_binary(pair, directory, resolution=resolution))
        print(f"\nResolution {resolution:g}\n{runs[-1]}")
    if len(runs) > 1:
        print(f"\n{runs[-1].accuracy(*runs[:-1])}")
    return runs


def deformability(star: Star) -> float:
    """Λ, from the static quadrupole's logarithmic slope y, integrated in ln ρ to the surface."""

    def slopes(logarithm: float, state: np.ndarray) -> np.ndarray:
        (r, m, y), density = state, np.exp(logarithm)
        p = star.eos.pressure(density)
        e = density * (1 + star.eos.specific_energy(density, p))
        sound, stretch = star.eos.sound_speed(density, p) ** 2, 1 / (1 - 2 * m / r)
        pull, area = stretch * (m / r + 4 * np.pi * r**2 * p), 4 * np.pi * r**2
        source = stretch * (area * (5 * e + 9 * p + (e + p) / sound) - 6) - 4 * pull**2
        bend = y**2 + y * stretch * (1 + area * (p - e)) + source
        return -sound / pull * np.array([r, area * e * r, -bend])

    inner = 1e-3 * star.coordinate_radius
    centre = star.fields([np.array([inner]), np.zeros(1), np.zeros(1)])
    density, r = centre.rest_density.item(), inner * centre.metric[0, 0].item() ** 0.5
    span, first = np.log([density, 1e-10 * density]), [r, 4 / 3 * np.pi * r**3 * density, 2]
    r, m, y = scipy.integrate.solve_ivp(slopes, span, first, rtol=1e-8, atol=1e-14).y[:, -1]
    c = m / r
    top = (1 - 2 * c) ** 2 * (2 - y + 2 * c * (y - 1))
    series = [4 * (1 + y), 2 * (3 * y - 2), 26 - 22 * y, 15 * y - 24, 6 - 3 * y, 0]
    return float(16 / 15 * top / (2 * np.polyval(series, c) + 3 * top * np.log(1 - 2 * c)))


def tidal_model(pair: StarBinary) -> tuple[np.ndarray, np.ndarray]:
    """SEOBNRv4T's times and phase, from the data's own frequency to the peak of the strain."""
    import lal
    import lalsimulation

    tides = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(tides, deformability(pair.stars[0]))
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(tides, deformability(pair.stars[1]))
    lowest = 0.7 * HERTZ * pair.orbital_frequency / np.pi
    plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
        *np.multiply(pair.masses, lal.MSUN_SI), *[0] * 6, lal.PC_SI, *[0] * 5, 1 / HERTZ, lowest,
        lowest, tides, lalsimulation.SEOBNRv4T,
    )  # fmt: skip
    strain = plus.data.data - 1j * cross.data.data
    phase = np.abs(np.unwrap(np.angle(strain[: np.abs(strain).argmax() + 1])))
    start = np.flatnonzero(np.gradient(phase) < 2 * pair.orbital_frequency)[-1]
    return np.arange(len(phase) - start, dtype=float), phase[start:] - phase[start]


def published_frequency(star: Star) -> float:
    """In kHz, for equal stars: the fit of Breschi et al., arXiv:1908.11418, as bajes has it."""
    kappa = 3 / 16 * deformability(star)
    ratio = (1 + 0.066645 * kappa + 4.0146e-5 * kappa**2) / (
        1 + 10.949 * kappa + 0.040276 * kappa**2
    )
    return 7.6356 * ratio / (2 * star.mass) * HERTZ / 1000


def merger(options: argparse.Namespace) -> None:
    pair = StarBinary("SLy", (1.35, 1.35), 27)
    (times, phase), fit = tidal_model(pair), published_frequency(pair.stars[0])
    runs = evolved("stars", pair, options)
    print(f"\nThe model peaks at t = {times[-1]:.0f}, after {phase[-1] / (4 * np.pi):.2f} orbits.")
    first = np.interp(BURST * sum(pair.masses), times, phase)
    edges = np.interp(first + 2 * np.pi * np.arange(5), phase, times)
    print(f"Its first cycles after the burst end at t = {edges[1:].round().tolist()}.")
    print(f"The published fit has a main frequency of {fit:.3f} kHz.")
    for run in runs:
        waves = run.waveform
        assert waves is not None
        ours = np.unwrap(np.angle(waves.strain(2, 2, cutoff="auto")))
        errors = np.abs(np.diff(np.interp(edges, waves.times, ours))) / (2 * np.pi) - 1
        print(f"Resolution {run.resolution:g}: those cycles' frequencies differ by", end=" ")
        print(*(f"{each:+.1%}" for each in errors), sep=", ")
        if run.main_frequency is not None:
            print(f"  and the main frequency by {run.main_frequency / fit - 1:+.1%}")


def heavy(options: argparse.Namespace) -> None:
    evolved("heavy", StarBinary("SLy", (1.6, 1.6), 24), options)


def main() -> None:
    checks = {each.__name__: each for each in (data, merger, heavy)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("check", choices=checks)
    parser.add_argument("--resolutions", nargs="+", type=float)
    parser.add_argument("--out", type=Path, default=Path("runs"))
    options = parser.parse_args()
    checks[options.check](options)


if __name__ == "__main__":
    main()
