"""Matches the samples of a sphere's modes, and says when they cannot stand for the waves."""

from collections.abc import Collection, Mapping

import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._formats import multipole
from lbnr._formats.multipole import Mode
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics._fluxes import Modes
from lbnr.diagnostics._ringdown import FEWEST_SAMPLES
from lbnr.errors import warn_caller

# Samples or cells. With this many, a spline through them loses 3% of a wave's energy.
FEWEST_PER_CYCLE = 4
# The share of the power that may have fewer, and the share below which a mode is only noise.
_TOO_FAST, _NEGLIGIBLE = 0.1, 1e-4
# A mode that lacks more than this share of the times is left out, rather than cut the others.
_MOST_LACKING = 0.05
# A gap is this many times the usual step. A schedule's rounding can double a step.
_GAP, _STEPS_AROUND = 2.5, 9


def matched(
    radius: float, tables: Mapping[Mode, Array], unfinished: Collection[Mode] = ()
) -> tuple[Array, dict[Mode, Complex]]:
    """The times that the modes share, and their values. The `unfinished` may end a little early."""
    tables = {mode: rows for mode, rows in tables.items() if len(rows)}
    if not tables:
        raise ValueError(f"the sphere of radius {radius:g} has no samples at those times")
    times = tables[max(tables, key=lambda mode: (-mode[0], len(tables[mode])))][:, 0]
    slack, shared, modes = multipole.slack(times), np.ones(len(times), bool), {}
    for mode, rows in tables.items():
        found = rows[np.searchsorted(rows[:, 0], times - slack).clip(max=len(rows) - 1)]
        has = np.abs(found[:, 0] - times) <= slack
        spans = has[0] and (has[-1] or mode in unfinished)
        if spans and np.count_nonzero(~has) <= max(1, _MOST_LACKING * len(times)):
            modes[mode] = found[:, 1] + 1j * found[:, 2]
            shared &= has
    if partial := [mode for mode in tables if mode not in modes]:
        warn_caller(
            f"{len(partial)} modes at radius {radius:g} were measured for only part of the time, "
            f"and are left out. The mode {_span(partial[0], tables)}. "
            "Waveform.read takes a start and an end."
        )
    _warn_of_lost_rows(radius, times, shared, {mode: tables[mode] for mode in modes})
    _warn_of_gap(radius, times[shared])
    return times[shared], {mode: values[shared] for mode, values in modes.items()}


def _span(mode: Mode, tables: Mapping[Mode, Array]) -> str:
    times = tables[mode][:, 0]
    return f"{mode} runs from t = {times[0]:g} to {times[-1]:g} in {len(times)} rows"


def _warn_of_lost_rows(
    radius: float, times: Array, shared: np.ndarray, tables: Mapping[Mode, Array]
) -> None:
    """A run that is still writing may have one more row in some files, which is no loss."""
    shortest, longest = (pick(tables, key=lambda mode: len(tables[mode])) for pick in (min, max))
    if not shared[:-1].all() or len(tables[longest]) > shared.sum() + 1:
        warn_caller(
            f"only the {shared.sum()} times that the modes at radius {radius:g} share are kept, "
            f"which end at t = {times[shared][-1]:g}. The mode {_span(shortest, tables)}, and "
            f"{_span(longest, tables)}."
        )


def _warn_of_gap(radius: float, times: Array) -> None:
    if len(steps := np.diff(times)) < 3:
        return
    # A median follows a lasting change of the interval, but not a few long steps.
    usual = scipy.ndimage.median_filter(steps, min(_STEPS_AROUND, len(steps)), mode="mirror")
    if len(gaps := np.flatnonzero(steps > _GAP * usual)):
        warn_caller(
            f"the sphere of radius {radius:g} has no samples between t = {times[gaps[0]]:g} and "
            f"{times[gaps[0] + 1]:g}{f', the first of {len(gaps)} gaps' * (len(gaps) > 1)}, so the "
            "strain and the energy are unreliable. Waveform.read takes a start and an end."
        )


def check(times: Array, psi4: Modes, used: Collection[Mode]) -> None:
    """Refuses samples that cannot be integrated, and warns if those `used` are too far apart."""
    if len(wrong := np.flatnonzero(~(np.diff(times) > 0) | ~np.isfinite(times[1:]))):
        raise ValueError(
            f"the times of a waveform must rise, but {times[wrong[0]]:g} is followed by "
            f"{times[wrong[0] + 1]:g}"
        )
    finite = {mode: np.isfinite(values) for mode, values in psi4.items()}
    for mode in used:
        if not finite[mode].all():
            raise ValueError(
                f"the mode {mode} of Ψ4 is not finite (NaN or infinity) at t = "
                f"{times[finite[mode].argmin()]:g}. Use only the samples before that."
            )
    if len(times) < FEWEST_SAMPLES:
        return
    # Cosines, because they do not take a signal that ends abruptly for a fast one.
    power = np.abs(scipy.fft.dct([psi4[mode] for mode in used], norm="ortho")).T[1:] ** 2
    fast = power[2 * len(times) // FEWEST_PER_CYCLE :].sum()
    whole = sum(np.var(psi4[mode]) for mode in psi4 if finite[mode].all()) * len(times)
    if fast > max(_TOO_FAST * power.sum(), _NEGLIGIBLE * whole):
        warn_caller(
            f"Ψ4 is sampled too rarely: at intervals of up to {np.diff(times).max():.3g}, its "
            f"waves have fewer than {FEWEST_PER_CYCLE} samples to a cycle, so what follows from it "
            "is unreliable. Extract it more often, which may need a shorter time step."
        )
