"""One moving black hole in lbnr and in NRPy, with the same data, gauge, grid and measurement."""

import ctypes
import math
import warnings
from typing import Any

import numpy as np
from peers.nrpy_run import Library, address
from timing import Measurement, timed

import lbnr
from lbnr._numerics import tensors

# So slow that all the radiation in the data could add only 2e-5 to the mass.
HOLE = lbnr.spacetimes.BowenYork([1.0], [(-0.5, 0, 0)], [(0.15, 0, 0)])
SHIFT_DAMPING = 0.4
# The error peaks near t = 3, as the lapse settles. Nothing from the boundary is felt before t = 6.
REACH, INTERVAL, SAMPLES = 4, 0.5, 10
# The horizon is looked for within this distance, always at one order.
NEAR, FINDER_ORDER, EXACT_RESOLUTION = 2, 6, 24

# The lapse, the metric and the extrinsic curvature, indexed as in lbnr.
Slice = tuple[np.ndarray, np.ndarray, np.ndarray]


def quadrant(resolution: int, reach: int, ghosts: int = 0) -> lbnr.Grid:
    """The hole moves along x, and has mirrors across y and z."""
    cells, spacing = reach * resolution, 1 / resolution
    mirrored = ("radiative" if ghosts else "reflecting", "radiative")
    return lbnr.Grid(
        np.add((2 * cells, cells, cells), 2 * ghosts).tolist(),
        spacing,
        origin=((0.5 - ghosts - np.array([cells, 0, 0])) * spacing).tolist(),
        boundary=[("radiative", "radiative"), mirrored, mirrored],
    )


class InLbnr:
    def __init__(self, resolution: int, courant: float, order: int, precision: str) -> None:
        self._sim = lbnr.Simulation(
            quadrant(resolution, REACH),
            HOLE,
            scheme=lbnr.OverRelaxed(courant, order=order, precision=precision),
            shift=lbnr.gauge.GammaDriver(SHIFT_DAMPING),
        )
        self.step = self._sim.step

    def slice(self) -> Slice:
        return self._sim.lapse, self._sim.metric, self._sim.curvature


class InNrpy:
    def __init__(self, resolution: int, courant: float, project: str) -> None:
        shape, spacing = quadrant(resolution, REACH).shape, 1 / resolution
        self._library = library = Library(shape, spacing, courant * spacing, project, tiled=True)
        self.step = library.calls.advance
        data = HOLE.data(quadrant(resolution, REACH, library.ghosts), 0.0)
        w = data.metric[0, 0] ** -0.5
        library.fields["ALPHA"][...], library.fields["CF"][...] = data.lapse.T, w.T
        for i, j in tensors.PAIRS:
            library.fields[f"ADD{i}{j}"][...] = (w**2 * data.curvature[i, j]).T
        # A field's name ends with its tensor indices.
        names = sorted(library.places, key=library.places.__getitem__)
        self._signs = np.array([[(-1.0) ** name.count(k) for k in "12"] for name in names])
        self._held = library.state.copy()
        library.calls.hold(
            address(self._held), address(self._signs), ctypes.c_double(SHIFT_DAMPING)
        )

    def slice(self) -> Slice:
        fields = {name: u[self._library.inside].T for name, u in self._library.fields.items()}

        def tensor(stem: str) -> np.ndarray:
            return tensors.unpack(np.array([fields[f"{stem}{i}{j}"] for i, j in tensors.PAIRS]))

        scale = fields["CF"] ** -2
        metric = scale * (tensor("HDD") + np.eye(3)[..., None, None, None])
        return fields["ALPHA"], metric, scale * tensor("ADD") + fields["TRK"] / 3 * metric


def irreducible_mass(fields: Slice, resolution: int) -> float:
    """NaN if no horizon is found."""
    grid, middle = quadrant(resolution, NEAR), len(fields[0]) // 2
    cells = NEAR * resolution
    lapse, metric, curvature = (
        u[..., middle - cells : middle + cells, :cells, :cells] for u in fields
    )
    centre = (grid.axes()[0][lapse[:, 0, 0].argmin()], 0, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The constraints never hold at a puncture.
        sim = lbnr.Simulation(
            grid,
            lbnr.ADMData(np.maximum(lapse, 1e-6), metric, curvature),
            formulation=lbnr.BSSN(),
            scheme=lbnr.OverRelaxed(0.1, order=FINDER_ORDER),
        )
        finder = lbnr.diagnostics.HorizonFinder(centres=[centre], radii=[0.7])
        horizon = sim.attach(finder).horizons[0]
    return math.nan if horizon is None else horizon.mass


def exact_mass() -> float:
    data = HOLE.data(quadrant(EXACT_RESOLUTION, NEAR), 0.0)
    return irreducible_mass((data.lapse, data.metric, data.curvature), EXACT_RESOLUTION)


def evolution(resolution: int, courant: float, options: dict[str, Any]) -> Measurement:
    """The seconds of stepping, and the largest relative error of the mass."""
    steps = math.ceil(INTERVAL * resolution / courant - 1e-9)
    code = InNrpy if "project" in options else InLbnr
    run = code(resolution, INTERVAL * resolution / steps, **options)
    seconds, masses = 0.0, []
    for _ in range(SAMPLES):
        seconds += timed(lambda: run.step(steps))
        masses.append(irreducible_mass(run.slice(), resolution))
    return {"seconds": seconds, "error": float(np.abs(np.divide(masses, exact_mass()) - 1).max())}
