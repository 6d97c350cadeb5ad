"""A toy binary in closed form: its waveform, and the tables that its run would have written."""

import numpy as np
from scipy.integrate import solve_ivp

from lbnr._formats import run_layout, tables
from lbnr._numerics import time_series
from lbnr._runs import settings
from lbnr.diagnostics import Waveform, _finder
from lbnr.diagnostics._horizon import COLUMNS

FIRST_FREQUENCY, RINGING, DAMPING = 0.04, 0.55, 0.085
PEAK, END = 300.0, 420.0
SIZES = {(2, 2): -0.4, (2, 1): 0.05j, (3, 3): 0.06j, (4, 4): 0.02}


def orbital_phase(times):
    """Its rate rises slowly from FIRST_FREQUENCY, and then quickly to half of RINGING."""
    fine = np.linspace(-200, 700, 18001)
    slow = FIRST_FREQUENCY * (1 - fine.clip(max=PEAK + 20) / (PEAK + 40)) ** (-3 / 8)
    merged = (1 + np.tanh((fine - PEAK) / 10)) / 2
    phase = time_series.spline(fine, slow + merged * (RINGING / 2 - slow)).antiderivative()
    return phase(times) - phase(0)


def strain(times):
    """r h of each mode, which switches on about t = 0."""
    size = (
        (1 + np.tanh(times / 4))
        / 2
        * (0.5 + 0.5 * np.exp((times.clip(max=PEAK) - PEAK) ** 3 / 1e6))
    )
    size = size * np.exp(-5 * DAMPING * np.logaddexp(0, (times - PEAK) / 5))
    modes = {
        (n, m): a * size * np.exp(-1j * m * orbital_phase(times)) for (n, m), a in SIZES.items()
    }
    return modes | {(n, -m): (-1) ** n * h.conj() for (n, m), h in modes.items()}


def at_infinity(step=0.5, start=-60.0):
    times, small = np.arange(start, END, step), 1e-2
    before, now, after = (strain(times + change) for change in (-small, 0, small))
    psi4 = {mode: (2 * now[mode] - before[mode] - after[mode]) / small**2 for mode in now}
    return Waveform(1.0, times, psi4, at_infinity=True)


def on_sphere(radius, mass=1.0):
    """With the delay and the blueshift of that radius, but none of the near zone's terms."""
    r = radius * (1 + mass / (2 * radius)) ** 2
    delay = r + 2 * mass * np.log(r / (2 * mass) - 1)
    far = at_infinity(start=-delay)
    psi4 = {mode: values / (r - 2 * mass) for mode, values in far.psi4.items()}
    return Waveform(radius, far.times + delay, psi4)


def positions(times, masses):
    gap = (
        8
        * (1 - times.clip(max=PEAK + 4.999) / (PEAK + 5)) ** 0.25
        / (1 + np.exp((times - PEAK) / 4))
    )
    phase = orbital_phase(times)
    line = gap[:, None] * np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    return masses[1] * line, -masses[0] * line


def write_run(
    directory,
    binary,
    remnant=(0.96, 0.62),
    radii=(60.0,),
    spins=((0, 0, 0),) * 2,
    *,
    spacing=1.0,
    slowness=0.0,
):
    """`remnant` is a mass and S/M². The initial data are on record as having the ADM mass 0.99.

    The waves take longer by the share `slowness`, as a grid's error would make them.
    """
    folder = directory / "output-0000" / "toy"
    folder.mkdir(parents=True)
    grid = {"shape": [16, 16, 16], "spacing": spacing, "boundary": "radiative"}
    spacetime = settings.describe("spacetime", binary)
    record = {"name": "toy", "grid": grid, "spacetime": spacetime}
    (directory / run_layout.RECORD).write_text(run_layout.record_text(record))

    def write(name, *columns):
        (folder / name).write_text("".join(map(tables.format_row, np.column_stack(columns))))

    times = np.arange(0, END, 2.0)
    steps, apart, places = 10 * times, times < PEAK - 4, positions(times, binary.masses)
    write("punctures.asc", steps, times, *places)
    write(_finder.SEARCHES, steps, times, apart, apart, ~apart)
    write(_finder.ADM_MASS, [0], [0], [0.99])
    holes = [(apart, *each) for each in zip(places, binary.masses, spins, strict=True)]
    holes.append((~apart, 0 * places[0], remnant[0], (0, 0, remnant[1])))
    for number, (found, place, mass, spin) in enumerate(holes, 1):
        first, ones = (steps[found], times[found]), np.ones((found.sum(), 1))
        rest = mass * ones * np.ones(len(COLUMNS) - 5)
        write(f"BH_diagnostics.ah{number}.gp", *first, place[found], rest)
        size = np.sqrt(4 * np.pi) * np.log(0.8 * mass)
        write(f"horizon_shape.ah{number}.asc", *first, place[found], size * ones)
        momentum = mass**2 * np.array(spin)
        row = [mass, np.linalg.norm(momentum), *momentum, mass, 0, 0]
        write(f"{_finder.SPINS}{number}..asc", *first, ones * row)
    for radius in radii:
        waveform = on_sphere(radius, 0.99)
        late = waveform.times + slowness * (waveform.times - radius).clip(min=0)
        for (n, m), values in waveform.psi4.items():
            write(f"mp_Psi4_l{n}_m{m}_r{radius:.2f}.asc", late, values.real, values.imag)
    return directory


def eccentric(eccentricity, width=10.0):
    """Times and h₂₂ of an ellipse of this semi-latus rectum that shrinks, plunges and rings."""

    def rates(_, state):
        p, e, angle = state
        loss = (1 - e**2) ** 1.5 / p**4
        turning = (1 + e * np.cos(angle)) ** 2 * p**-1.5
        return -loss * p * (3.2 + 2.8 * e**2), -loss * e * (5.07 + 2.02 * e**2), turning

    def plunge(_, state):
        return state[0] - 2.4

    plunge.terminal = True
    start = [width, eccentricity, 3.0]
    orbit = solve_ivp(rates, [0, 1e4], start, events=plunge, dense_output=True, rtol=1e-10)
    times = np.arange(0, orbit.t[-1] + 100, 0.5)
    after = np.maximum(times - orbit.t[-1], 0)
    p, e, angle = orbit.sol(times - after)
    turn = np.exp(-1j * (angle + 2.4**-1.5 * after))
    # The second derivative of the quadrupole (r exp(−iφ))², for Kepler's motion.
    h = -(2 * turn**2 + e * (turn**3 + 5 * turn) / 2 + e**2) / p
    return times, h * (1 + np.tanh(times / 15 - 4)) / 2 / np.cosh(DAMPING * after)


def of_strain(times, h):
    """A waveform at infinity with this mode (2, 2), of an orbit in the xy plane."""
    psi4 = -time_series.spline(times, h)(times, 2)
    return Waveform(1.0, times, {(2, 2): psi4, (2, -2): psi4.conj()}, at_infinity=True)


def part(waveform, kept):
    modes = {mode: values[kept] for mode, values in waveform.psi4.items()}
    return Waveform(waveform.radius, waveform.times[kept], modes, at_infinity=waveform.at_infinity)
