"""Sets a binary's run beside what others have: a waveform, published fits, and LALSimulation.

    lbnr run qc0
    python scripts/validation/binaries.py runs/qc0 --remnant 0.9771 0.676 \\
        --reference mp_Psi4_l2_m2_r70.00.asc

It takes a few seconds. The fits, Kerr's ringdown and the export need `pip install lalsuite
precession`. The exit status is 1 if a figure is beyond its limit, or a package is missing.
"""

import argparse
import math
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from lbnr import BinaryRun
from lbnr._checks import Array
from lbnr._formats import multipole
from lbnr._numerics import spherical, time_series
from lbnr.diagnostics import Waveform, _merger
from lbnr.diagnostics._merger import Merger

# In masses, about the peak.
PHASE_WINDOW = -15.0, 40.0


class Figure(NamedTuple):
    name: str
    value: float
    limit: float = math.inf


class NotMeasuredError(Exception):
    """The run lacks what a check needs."""


def read_reference(path: Path, radius: float | None) -> Waveform:
    """Multipole's output, or any table of t and the two parts of the mode (2, 2) of Ψ4."""
    if multipole.find(path):
        return Waveform.read(path, radius)
    named = re.search(r"_r(\d+(?:\.\d+)?)", path.name)
    if not path.is_file() or (radius is None and not named):
        raise ValueError(
            f"{path} must hold Multipole's output, or be a table whose --radius is given"
        )
    times, real, imaginary = multipole.joined([multipole.Source(path).rows()]).T
    return Waveform(radius or float(named[1]), times, {(2, 2): real + 1j * imaginary})


def about_the_peak(waveform: Waveform, offsets: Array) -> tuple[float, float, Array]:
    """The time and height of the peak of r |Ψ4|, and the size of the phase gained since it."""
    times, signal = waveform.times, waveform.radius * waveform.psi4[2, 2]
    peak = time_series.peak_time(times, np.abs(signal))
    if (lacking := peak + offsets[-1] - times[-1]) > 0:
        raise NotMeasuredError(f"a waveform ends too soon after its peak, by {lacking:.0f} or more")
    phase = time_series.spline(times, np.unwrap(np.angle(signal)))
    gained = phase(peak + offsets) - phase(peak)
    height = float(time_series.spline(times, np.abs(signal))(peak))
    return peak, height, gained * np.sign(gained[-1])


def against_reference(
    spheres: Sequence[Waveform], theirs: Waveform, mass: float
) -> Iterator[Figure]:
    if not spheres:
        raise NotMeasuredError("the run has no waves")
    ours = min(spheres, key=lambda each: abs(each.radius - theirs.radius))
    where = f"r = {ours.radius:g}"
    if abs(ours.radius - theirs.radius) > 0.01:
        where = f"infinity, from r = {ours.radius:g} and {theirs.radius:g}"
        ours, theirs = (each.extrapolated(mass=mass) for each in (ours, theirs))
    offsets = mass * np.linspace(*PHASE_WINDOW, 221)
    (time, height, phase), known = (about_the_peak(each, offsets) for each in (ours, theirs))
    yield Figure(f"Peak of r |Ψ4| in (2, 2) at {where}", height)
    yield Figure("  over the reference's, less 1", height / known[1] - 1, 0.02)
    yield Figure("  its time less the reference's", time - known[0])
    yield Figure(
        "Largest error of the phase, aligned at the peak", abs(phase - known[2]).max(), 0.1
    )
    start = max(ours.times[0], 0 if ours.at_infinity else ours.radius)
    yield Figure("Mismatch of the strain", ours.mismatch(theirs, start=start))


def remnant(merger: Merger) -> tuple[float, float]:
    if merger.remnant is None:
        raise NotMeasuredError("no common horizon was found")
    return merger.remnant.masses[-1], math.hypot(*merger.remnant.spins[-1])


def rung_down(merger: Merger) -> Waveform:
    if not (merger.remnant and merger.radiated and merger.rung_down):
        raise NotMeasuredError("the waves of a merger have not crossed any sphere")
    return merger.radiated.waveform


def against_remnant(merger: Merger, mass: float, spin: float, limit: float) -> Iterator[Figure]:
    ours = remnant(merger)
    yield Figure(f"Remnant's mass over {mass:.4f}, less 1", ours[0] / mass - 1, limit)
    yield Figure(f"Remnant's spin less {spin:.4f}", ours[1] - spin, 0.01)


def against_fits(merger: Merger) -> Iterator[Figure]:
    """For a quasi-circular inspiral: IMRPhenomX's for the mass, and for the rest those that Gerosa
    and Kesden collect (arXiv:1605.01067). Theirs for the mass is older, and differs at high spin.
    """
    import lalsimulation
    import precession

    masses, holes = np.array(merger.data.puncture_masses), merger.data.holes
    axis = sum(np.cross(hole.position, hole.momentum) for hole in holes)
    if not axis.any():
        raise NotMeasuredError("the holes do not orbit")
    axis, order = axis / np.linalg.norm(axis), np.argsort(-masses)
    spins = np.array([holes[i].spin / masses[i] ** 2 for i in order])
    across = np.cross(spins, axis)
    tilts = np.arctan2(np.linalg.norm(across, axis=1), spins @ axis)
    between = np.arctan2(np.cross(*across) @ axis, across[0] @ across[1])
    # The package takes the direction of each spin, so none may be zero.
    pair = (masses.min() / masses.max(), *np.linalg.norm(spins, axis=1).clip(min=1e-9))
    eta = masses.prod() / masses.sum() ** 2
    mass = masses.sum() * lalsimulation.SimIMRPhenomXFinalMass2017(eta, *(spins @ axis))
    spin = precession.remnantspin(*tilts, between, *pair).item()
    yield from against_remnant(merger, mass, spin, 0.01)
    rung_down(merger)
    kick = precession.remnantkick(*tilts, between, *pair, kms=True, maxphase=True).item()
    speed = math.hypot(*merger.kick)
    if across.any():  # The kick then depends on the phase at the merger.
        yield Figure(f"Kick over the largest possible, {kick:.0f} km/s", speed / kick, 1.15)
    elif not kick < 10:
        yield Figure(f"Kick over {kick:.1f} km/s, less 1", speed / kick - 1, 0.15)


def ringdown(merger: Merger) -> Iterator[Figure]:
    import lal
    import lalsimulation

    fit = _merger.ringdown(rung_down(merger), (2, 2), merger.adm_mass)
    found = lal.CreateCOMPLEX16Vector(1)
    lalsimulation.SimIMREOBGenerateQNMFreqV2fromFinal(found, *remnant(merger), 2, 2, 1)
    kerr = found.data[0] * lal.MTSUN_SI
    yield Figure(
        f"Ringdown: frequency over Kerr's {kerr.real:.4f}, less 1",
        fit.frequency / kerr.real - 1,
        0.02,
    )
    yield Figure(
        f"  damping over Kerr's {kerr.imag:.4f}, less 1", fit.damping / kerr.imag - 1, 0.02
    )


def read_back(waveform: Waveform, holes: object) -> float:
    """The largest error of LALSimulation's h₊ − i h× in a few directions, over its peak."""
    import lal
    import lalsimulation as lalsim

    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/waveform.h5"
        waveform.export(path, holes)
        with h5py.File(path) as file:
            known, stored = dict(file.attrs), file["NRtimes"][()]
        options, suns, distance = lal.CreateDict(), 60.0, 1e6 * lal.PC_SI
        lalsim.SimInspiralWaveformParamsInsertNumRelData(options, path)
        masses = [known[key] * suns * lal.MSUN_SI for key in ("mass1", "mass2")]
        spins = lalsim.SimInspiralNRWaveformGetSpinsFromHDF5File(0, suns, path)
        lowest, second, errors = known["f_lower_at_1MSUN"] / suns, suns * lal.MTSUN_SI, []
        for view in ((0.4, 0.0), (1.3, 2.0), (2.5, 4.0)):
            plus, cross = lalsim.SimInspiralChooseTDWaveform(
                *masses, *spins, distance, *view, 0, 0, 0, 1 / 16384, lowest, lowest, options,
                lalsim.NR_hdf5,
            )  # fmt: skip
            theirs = (plus.data.data - 1j * cross.data.data) * distance / (suns * lal.MRSUN_SI)
            # The export has as many samples as the waveform, from some time on.
            mass = np.ptp(waveform.times[-len(stored) :]) / np.ptp(stored)
            times = (float(plus.epoch) + plus.deltaT * np.arange(len(theirs))) / second
            ours = _seen_from(waveform, known, *view)(
                waveform.times[-1] + mass * (times - stored[-1])
            )
            errors.append(np.abs(theirs - ours / mass).max() / np.abs(theirs).max())
    return max(errors)


def _seen_from(waveform: Waveform, known: dict, inclination: float, phase: float) -> Callable:
    """r (h₊ − i h×) against time, in the wave frame that arXiv:1703.01076 defines."""
    normal, line = (np.array([known[name + axis] for axis in "xyz"]) for name in ("LNhat", "nhat"))
    ahead = np.cross(normal, line)
    direction = math.sin(inclination) * (math.sin(phase) * line + math.cos(phase) * ahead)
    theta, phi = spherical.angles(direction + math.cos(inclination) * normal)
    _, polar, azimuthal = spherical.frame(theta, phi)
    nodes = math.cos(phase) * line - math.sin(phase) * ahead
    turn = -((nodes @ polar + 1j * nodes @ azimuthal) ** 2)  # The line of nodes is the frame's Y.
    modes = {mode: waveform.strain(*mode, cutoff="auto") for mode in waveform.psi4}
    total = sum(h * spherical.spin_harmonic(*mode, theta, phi) for mode, h in modes.items())
    return time_series.spline(waveform.times, waveform.radius * turn * total)


def export(run: BinaryRun, merger: Merger) -> Iterator[Figure]:
    error = read_back(rung_down(merger), run.directory)
    yield Figure("Error of the strain that LALSimulation reads back", error, 1e-4)


def checks(options: argparse.Namespace) -> dict[str, Iterator[Figure]]:
    run = BinaryRun.read(options.run)
    spheres, merger = run._found.spheres, run._found.merger
    print(run, end="\n\n")
    found = {}
    if options.reference:
        reference = read_reference(options.reference, options.radius)
        found["Waveform"] = against_reference(spheres, reference, merger.adm_mass)
    given = options.remnant
    found["Remnant"] = against_remnant(merger, *given, 0.003) if given else against_fits(merger)
    return found | {"Ringdown": ringdown(merger), "Export": export(run, merger)}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("run", type=Path, help="the run's directory")
    add(
        "--reference", type=Path, help="another code's Ψ4: Multipole's output, or a table of (2, 2)"
    )
    add("--radius", type=float, help="the sphere of the reference")
    add("--remnant", type=float, nargs=2, metavar=("MASS", "SPIN"), help="in place of the fits")
    try:
        found = checks(parser.parse_args(arguments))
    except (ValueError, OSError) as error:
        parser.error(str(error))
    missed = False
    for check, figures in found.items():
        try:
            for name, value, limit in figures:
                beyond = not abs(value) <= limit
                print(f"{name:<60}{value:>10.3g}" + f"  beyond {limit:g}" * beyond, flush=True)
                missed |= beyond
        except NotMeasuredError as reason:
            print(f"{check} not measured: {reason}")
        except (ValueError, ModuleNotFoundError) as error:
            print(f"{check} failed: {error}")
            missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
