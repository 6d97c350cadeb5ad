"""Sets a long binary beside another code's run of the same data. The run need not be finished.

    python scripts/validation/inspiral.py runs/gw150914 mp_Psi4_l2_m2_r100.00.asc \\
        --horizons BH_diagnostics.ah1.gp BH_diagnostics.ah2.gp

It prints how the two differ, and draws that in plots/inspiral.png of the run. `--save` keeps the
run's own mode (2, 2) as a small table. For two runs of lbnr's own, use `lbnr compare`.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from binaries import read_reference
from matplotlib.figure import Figure
from scipy import signal

from lbnr._checks import Array
from lbnr._numerics import time_series
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import Waveform, _horizon, _orbit

# The initial burst has crossed a sphere this long after it arrives.
BURST = 100.0
# Short waves left by the burst shake the phase of Ψ4, so it is averaged over this time.
SMOOTHING = 30.0
# A horizon has swallowed its share of that burst by then.
SETTLED = 20.0
# The time and the irreducible mass in AHFinderDirect's table.
HORIZON_COLUMNS = [1, _horizon.COLUMNS.index("m_irreducible")]


def irreducible_masses(table: Array) -> Array:
    """Times and masses, from AHFinderDirect's table or from one that has them first and last."""
    return table[:, HORIZON_COLUMNS if table.shape[1] > max(HORIZON_COLUMNS) else [0, -1]].T


def mass_errors(
    run: RunReader, references: Sequence[Path], merger: float
) -> Iterator[tuple[Array, Array]]:
    """For each hole, until either code has lost it or they begin to merge."""
    for number, path in enumerate(references, start=1):
        table = run.table(f"BH_diagnostics.ah{number}.gp")
        if not len(table):
            raise ValueError(f"the run has no horizon {number}")
        times, ours = irreducible_masses(table)
        theirs = irreducible_masses(np.loadtxt(path, ndmin=2))
        kept = (times < merger) & (times <= theirs[0, -1])
        yield times[kept], ours[kept] / np.interp(times[kept], *theirs) - 1


def phase_lead(ours: Waveform, theirs: Waveform, end: float) -> tuple[Array, Array]:
    """How far our Ψ4 has turned beyond theirs since the burst, with no shift in time."""
    start = ours.radius + BURST
    least = start + SMOOTHING
    times = ours.times[(ours.times >= start) & (ours.times <= min(end, theirs.times[-1]))]
    if not len(times) or times[-1] < least:
        raise ValueError(f"both waveforms must go on past t = {least:g}, well after the burst")
    turned = []
    for each in (ours, theirs):
        phase = np.interp(times, each.times, np.unwrap(np.angle(each.psi4[2, 2])))
        turned.append(phase * np.sign(phase[-1] - phase[0]))
    lead = signal.savgol_filter(turned[0] - turned[1], int((times <= start + SMOOTHING).sum()), 1)
    return times, lead - lead[0]


def peak(waveform: Waveform) -> float:
    return time_series.peak_time(waveform.times, np.abs(waveform.psi4[2, 2]))


def draw(
    ours: Waveform, theirs: Waveform, lead: Sequence[Array], errors: Sequence[Sequence[Array]]
) -> Figure:
    figure = Figure(figsize=(8, 7), layout="constrained")
    wave, phase, mass = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    for each, name, style in ((theirs, "reference", "k--"), (ours, "lbnr", "C0")):
        strain = each.radius * each.strain(2, 2, cutoff="auto")
        wave.plot(each.times, strain.real, style, linewidth=1.2, label=name)
    wave.set(ylabel=f"Re r h₂₂ at r = {ours.radius:g}", xlim=(0, ours.times[-1]))
    wave.legend(loc="upper left", ncols=2)
    phase.plot(*lead)
    phase.set(ylabel="lead in phase (rad)")
    for number, (times, error) in enumerate(errors, start=1):
        mass.plot(times, 100 * error, label=f"hole {number}")
    mass.set(xlabel="t / M", ylabel="error of mass (%)")
    if errors:
        mass.legend(ncols=2)
    return figure


def save(waveform: Waveform, path: Path) -> None:
    mode = waveform.psi4[2, 2]
    header = f"lbnr waveform table, format 1: the mode (2, 2) of Psi4 at r = {waveform.radius:g}"
    rows = np.c_[waveform.times, mode.real, mode.imag]
    np.savetxt(path, rows, fmt=("%.10g", "%.6e", "%.6e"), header=f"{header}\nt real imaginary")


def compare(options: argparse.Namespace) -> None:
    run, theirs = RunReader(options.run), read_reference(options.reference, options.radius)
    ours = Waveform.read(options.run, theirs.radius)
    if options.save:
        save(ours, options.save)
    merger = _orbit.merger_time(run.table)
    has_peak = merger is not None and ours.times[-1] > merger + ours.radius + BURST / 2
    delay = max(0, peak(ours) - peak(theirs)) if has_peak else 0
    errors = list(mass_errors(run, options.horizons, (merger or np.inf) - delay))
    for number, (times, error) in enumerate(errors, start=1):
        print(
            f"Irreducible mass {number}: {np.interp(SETTLED, times, error):+.3%} at "
            f"t = {SETTLED:g}, and within {abs(error).max():.3%} up to t = {times[-1]:.0f}"
        )
    lead = phase_lead(ours, theirs, min(peak(ours), peak(theirs)) if has_peak else np.inf)
    print(f"From t = {lead[0][0]:.0f} to {lead[0][-1]:.0f} the phase gains {lead[1][-1]:+.3f} rad")
    if has_peak:
        print(f"A common horizon was first found at t = {merger:.1f}")
        print(f"Ψ4 peaks at t = {peak(ours):.1f}, against {peak(theirs):.1f}")
        mismatch = ours.mismatch(theirs, start=ours.radius + BURST)
        print(f"The mismatch of the strain after the burst is {mismatch:.1e}")
    path = run.plot_path("inspiral.png")
    draw(ours, theirs, lead, errors).savefig(path, dpi=100)
    print(f"Plot saved as {path}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("run", type=Path, help="the run's directory")
    add("reference", type=Path, help="the other Ψ4: Multipole's output, or a table of (2, 2)")
    add("--radius", type=float, help="the sphere of the reference, if its name does not say")
    add("--horizons", type=Path, nargs=2, default=[], metavar="TABLE", help="the other horizons")
    add("--save", type=Path, metavar="TABLE", help="where to write the run's own mode (2, 2)")
    try:
        compare(parser.parse_args(arguments))
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
