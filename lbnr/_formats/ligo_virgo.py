"""The LIGO–Virgo format for numerical waveforms (arXiv:1703.01076), at its level 2.

Every time series is a group with the knots X and the values Y of a cubic spline.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy

from lbnr._checks import Array
from lbnr._formats import atomic, safe_hdf5
from lbnr._formats.multipole import Mode
from lbnr._numerics import time_series
from lbnr._numerics.spherical import Complex

FORMAT = 2
SOLAR_MASS_IN_SECONDS = 4.925490947641267e-6
# The error of a mode's splines, over the peak of the strongest mode.
TOLERANCE = 1e-6
_MOST_HALVINGS = 12


def write(
    path: Path,
    attributes: Mapping[str, Any],
    times: Array,
    strain: Mapping[Mode, Complex],
    histories: Mapping[str, tuple[Array, Array]],
    kept: np.ndarray,
) -> None:
    """`strain` is r h / M at `times` in M. `histories` are times and values, by name.

    The file spans the `kept` samples. The others still shape the curve between the first of those.
    """
    allowed = TOLERANCE * max(np.abs(values[kept]).max() for values in strain.values())
    with (
        atomic.replacing(path) as draft,
        open(draft, "w+b", buffering=0) as raw,
        safe_hdf5.WriteGuard(raw).opened("w") as file,
    ):
        file.attrs.update({"Format": FORMAT, "Lmax": max(strain)[0], **attributes})
        file.create_group("auxiliary-info")
        file["NRtimes"] = times[kept]
        for (degree, order), values in strain.items():
            curve = time_series.spline(times, values)
            knots, amplitude, phase = _polar(curve, times[kept], allowed, signed=order == 0)
            _write_spline(file, f"amp_l{degree}_m{order}", knots, amplitude)
            _write_spline(file, f"phase_l{degree}_m{order}", knots, phase)
        for name, series in histories.items():
            _write_spline(file, f"{name}-vs-time", *series)


def _polar(curve: Any, knots: Array, allowed: float, signed: bool) -> tuple[Array, ...]:
    """Knots, amplitudes and phases. Where a mode passes near zero these need extra knots.

    A mode with m = 0 is often real, and crosses zero smoothly only if its amplitude is `signed`.
    """
    for halvings in range(_MOST_HALVINGS + 1):
        at_knots = curve(knots)
        phase = np.unwrap(np.angle(at_knots), period=np.pi if signed else 2 * np.pi)
        amplitude = (at_knots * np.exp(-1j * phase)).real
        middles = (knots[1:] + knots[:-1]) / 2
        # The ends are natural, as in LALSimulation.
        read = scipy.interpolate.CubicSpline(knots, np.c_[amplitude, phase], bc_type="natural")
        size, angle = read(middles).T
        wrong = np.abs(size * np.exp(1j * angle) - curve(middles)) > allowed
        if not wrong.any() or halvings == _MOST_HALVINGS:
            break
        knots = np.union1d(knots, middles[wrong])
    return knots, amplitude, phase


def _write_spline(file: h5py.File, name: str, knots: Array, values: Array) -> None:
    # The last three are for romspline, which records how it thinned the samples. None is dropped.
    group = file.create_group(name)
    group.update({"X": knots, "Y": values, "deg": 3, "tol": TOLERANCE, "errors": [0.0]})
