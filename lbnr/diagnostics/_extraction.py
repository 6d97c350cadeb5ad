"""The Weyl scalar Ψ4 on spheres."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lbnr import _checks, _geometry
from lbnr._checks import Array
from lbnr._engine.measuring.view import RunView
from lbnr._numerics import spherical
from lbnr._numerics.spherical import Complex
from lbnr.diagnostics import _spheres
from lbnr.diagnostics._sampling import FEWEST_PER_CYCLE
from lbnr.diagnostics._waveform import Waveform, from_tables
from lbnr.errors import warn_caller
from lbnr.grid import Grid
from lbnr.observers import Diagnostic, add_rows, history

# The interpolation reaches three cells, and the differences in the curvature two more.
MARGIN = 5
# Each has a file for every mode.
_MOST_SPHERES = 200


@dataclass(eq=False)
class WaveExtraction(Diagnostic):
    """Projects Ψ4 on the harmonics of spin weight −2, on spheres of `radii` about the origin.

    Ψ4 = C_abcd n^a m̄^b n^c m̄^d, which far from the source is −∂_t²(h₊ − i h×).
    """

    radii: Sequence[float]
    every: float
    max_degree: int = 4

    def __post_init__(self) -> None:
        self.radii = _checks.lengths("radii", self.radii, _MOST_SPHERES)
        self.every = _checks.real("every", self.every, above=0)
        self.max_degree = _checks.integer("max_degree", self.max_degree, at_least=2)
        _checks.real("max_degree", self.max_degree, at_most=16)
        if len(set(self.radii)) < len(self.radii):
            raise ValueError(f"radii lists a sphere twice: {self.radii}")

    def waveform(self, radius: float | None = None) -> Waveform:
        """What has been measured on one sphere, by default the largest."""
        radius = max(self.radii) if radius is None else radius
        if radius not in self.radii:
            raise ValueError(f"there is no sphere of radius {radius}: the radii are {self.radii}")
        if not self.tables:
            raise ValueError("nothing has been measured yet: attach this to a simulation first")
        names = self._names(radius).items()
        tables = {mode: np.array(self.tables[name]) for mode, name in names if name in self.tables}
        return from_tables(radius, tables)

    def _names(self, radius: float) -> dict[tuple[int, int], str]:
        return {mode: _file_name(*mode, radius) for mode in spherical.modes(self.max_degree, 2)}

    def inherit(self, tables: Mapping[str, Array]) -> Mapping[str, Array]:
        names = (name for radius in self.radii for name in self._names(radius).values())
        return {name: tables[name] for name in names if name in tables}

    def start(self, view: RunView) -> None:
        super().start(view)
        if view.ranks.rank == 0:
            warn_if_unresolved(self, view.grid, view.spacetime, view.dt)
        # After an edit, a new sphere begins at once, and a new mode with the others' next row.
        wanted, due = [], history(self).last == view.iteration
        for radius in self.radii:
            names = self._names(radius).values()
            new = [name for name in names if name not in self.tables]
            wanted += new if due or len(new) == len(names) else []
        if wanted:
            rows = self.measure(view)
            add_rows(self, {name: rows[name] for name in wanted}, view.iteration)

    def check_grid(self, grid: Grid) -> None:
        largest = _geometry.room(grid, np.zeros((3, 1)), MARGIN)
        if max(self.radii) > largest:
            advice = f"Use a radius of at most {0.999 * largest:.4g}, or a larger grid."
            raise ValueError(
                f"the extraction sphere of radius {max(self.radii):g} is outside the grid, or "
                f"within {MARGIN} cells of a radiative face. "
                + (advice if largest > 0 else "The grid must surround the origin.")
            )

    def measure(self, view: RunView) -> dict[str, Sequence[float]]:
        self.check_grid(view.grid)
        frame, projectors = _projectors(self.max_degree)
        points = np.hstack([radius * frame[0] for radius in self.radii])
        on_spheres = psi4(view, points).reshape(len(self.radii), -1)
        rows: dict[str, Sequence[float]] = {}
        for radius, values in zip(self.radii, on_spheres, strict=True):
            amplitudes = (projectors * values).sum(axis=1).tolist()
            for mode, value in zip(spherical.modes(self.max_degree, 2), amplitudes, strict=True):
                rows[_file_name(*mode, radius)] = (view.time, value.real, value.imag)
        return rows

    def header(self, name: str) -> str:
        return "# lbnr Psi4 mode, format 1\n# columns: time, real part, imaginary part\n"


def warn_if_unresolved(waves: WaveExtraction, grid: Grid, spacetime: object, dt: float) -> None:
    """Before a run, as far as its initial data tell how short the waves will be."""
    if text := _spheres.complaint(grid, spacetime, waves.radii):
        warn_caller(text)
    period, interval = _spheres.wavelength(spacetime), max(waves.every, dt)
    if period is not None and FEWEST_PER_CYCLE * interval > period:
        longest = period / FEWEST_PER_CYCLE
        warn_caller(
            f"Ψ4 will be sampled every {interval:.3g}, which is too rarely for waves with a period "
            f"of {period:.3g}. Make every{' and the time step' * (dt > longest)} at most "
            f"{longest:.3g}."
        )


def psi4(view: RunView, points: Array) -> Complex:
    """Ψ4 = (E_ij − i B_ij) m̄^i m̄^j, with m = (e_θ + i e_φ)/√2, at points off the z axis."""
    metric, e, b = view.weyl_at(points)
    radial, polar, azimuthal = spherical.frame(*spherical.angles(points))
    azimuthal, _, polar = _orthonormal(metric, [azimuthal, radial, polar])
    m_bar = (polar - 1j * azimuthal) / np.sqrt(2)
    return np.einsum("ijp,ip,jp->p", e - 1j * b, m_bar, m_bar)


def _orthonormal(metric: Array, vectors: list[Array]) -> list[Array]:
    dot = functools.partial(np.einsum, "ijp,ip,jp->p", metric)
    units: list[Array] = []
    for vector in vectors:
        vector = vector - sum(dot(vector, unit) * unit for unit in units)
        units.append(vector / np.sqrt(dot(vector, vector)))
    return units


@functools.cache
def _projectors(max_degree: int) -> tuple[Array, Complex]:
    theta, phi, weights = spherical.quadrature(2 * max_degree + 8)
    harmonics = [
        spherical.spin_harmonic(*mode, theta, phi) for mode in spherical.modes(max_degree, 2)
    ]
    return spherical.frame(theta, phi), np.array(harmonics, dtype=np.complex128).conj() * weights


def _file_name(degree: int, order: int, radius: float) -> str:
    # Readers take the radius from the name, so it keeps every digit.
    return f"mp_Psi4_l{degree}_m{order}_r{np.format_float_positional(radius, min_digits=2)}.asc"
