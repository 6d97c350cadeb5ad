"""A user's script that makes many kinds of run: python rank_cases.py DIRECTORY.

It saves what it finds in DIRECTORY, and resumes the checkpoints that earlier launches left there.
"""

import pickle
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from reference.kernel import box_of

import lbnr
from lbnr import BGK, BSSN, BonaMasso, Fisheye, Grid, _geometry, diagnostics, gauge, spacetimes
from lbnr._engine.parallel.partition import Partition
from lbnr._engine.parallel.ranks import World
from lbnr._formats import checkpoint_file
from lbnr.io import Output
from lbnr.matter import PerfectFluid, ScalarField, StressEnergy

# Each half passes a filter step.
HALF = 9
# No extent divides by 2. Eight ranks cut all three axes, and rows run along x, y and z in turn.
X_ROWS, Y_ROWS, Z_ROWS = (13, 11, 9), (13, 17, 9), (11, 9, 13)


class Ripples(spacetimes.Spacetime):
    """Every component varies along every axis, with the parity that a mirror at 0 asks for."""

    exact = satisfies_constraints = False

    def __init__(self, shifted=False, scalar=False):
        self.shifted, self.scalar = shifted, scalar

    def data(self, grid, time):
        def ripple(size, *indices):
            field = size
            for axis, x in enumerate(grid.coordinates()):
                phase = (1 + axis + sum(indices) / 3) * x * (_geometry.whole(grid).shape[axis] > 1)
                field = field * (np.sin(phase) if indices.count(axis) == 1 else np.cos(phase))
            return field

        def tensor(size):
            return np.array([[ripple(size, i, j) for j in range(3)] for i in range(3)])

        return lbnr.ADMData(
            1 + ripple(0.02),
            np.eye(3)[..., None, None, None] + tensor(0.03),
            tensor(0.05),
            np.array([ripple(0.02, i) for i in range(3)]) if self.shifted else None,
            scalar=ripple(0.02) if self.scalar else None,
        )


def own_slicing(state):
    return (1.5 + 0.1 * np.cos(state.grid.coordinates()[1])) * state.trace_curvature / state.lapse


def own_matter(state):
    density = 1e-3 * (2 + np.sin(state.grid.coordinates()[2] - state.time))
    return StressEnergy(density, 0.1 * density * state.shift, density * state.metric / 3)


def own_shift(grid, time):
    return 0.01 * np.sin(np.array(grid.coordinates())[::-1] + time)


def own_lapse(grid, time):
    return 1 + 0.01 * np.cos(grid.coordinates()[0] - time)


def own_potential(phi):
    return phi * phi * phi * phi, 4 * phi * phi * phi


def compiled_terms():
    import own_terms

    return {"slicing": own_terms.shock_avoiding, "matter": own_terms.radiation}


def box(shape, **options):
    return Grid(shape, 0.1, **options)


def octant(shape, **options):
    faces = [("reflecting", "radiative")] * 3
    return Grid(shape, 0.1, origin=[0.05] * 3, boundary=faces, **options)


STRETCH = Fisheye(2, 0.6, 0.3)
MIXED = {"x-": "radiative", "x+": "reflecting", "z": "radiative"}
OWN = {"slicing": own_slicing, "matter": own_matter, "shift": own_shift}
PUNCTURE_GAUGE = {"formulation": BSSN(), "slicing": "1+log", "shift": "gamma-driver"}
DIAGONAL = spacetimes.GaugeWave(0.1, (1, 1, 1))
CUBE = Grid([13] * 3, 1 / 13)

CASES = {
    "gauge wave": (CUBE, DIAGONAL, {}),
    "line": (Grid((1, 37, 1), 1 / 37), spacetimes.ShiftedGaugeWave(0.1, "y"), {}),
    "bare arrays": (CUBE, DIAGONAL.data(CUBE, 0), {}),
    "shift": (box(Y_ROWS), Ripples(True), {"formulation": BonaMasso("einstein", damping=1)}),
    "D3Q19": (box(Z_ROWS), Ripples(True), {"scheme": BGK(courant=0.4)}),
    "D2Q9": (box((13, 17, 1)), Ripples(), {"scheme": BGK(courant=0.4, lattice="D2Q9")}),
    "BGK, own terms": (box(X_ROWS), Ripples(), {"scheme": BGK(courant=0.4), **OWN}),
    "BSSN": (box(Z_ROWS), Ripples(True), PUNCTURE_GAUGE),
    "radiative": (box((11, 11, 13), boundary="radiative"), Ripples(), {}),
    "octant": (octant(X_ROWS), Ripples(True), {}),
    "mixed faces": (box((13, 9, 11), origin=(-1.25, 0, -0.5), boundary=MIXED), Ripples(), {}),
    "stretched": (box((11, 13, 11), boundary="radiative", stretch=STRETCH), Ripples(), {}),
    "BSSN, stretched octant": (octant(Z_ROWS, stretch=STRETCH), Ripples(True), PUNCTURE_GAUGE),
    "own terms": (box(Z_ROWS), Ripples(), OWN),
    "own lapse": (box(X_ROWS), Ripples(), {"slicing": gauge.PrescribedLapse(own_lapse)}),
    "compiled terms": (octant(Y_ROWS), Ripples(), compiled_terms),
    "fluid": (box(X_ROWS), Ripples(), {"matter": PerfectFluid(1 / 3, 0.01)}),
    "scalar": (octant(Z_ROWS), Ripples(scalar=True), {"matter": ScalarField(1, own_potential)}),
}


def rebuilt(order, extrapolate=False, **options):
    scheme = lbnr.OverRelaxed(0.2, order=order, rebuild_every=6, extrapolate_sources=extrapolate)
    return {"scheme": scheme, **options}


# At order 8 eight ranks still cut all three axes, into shares as small as that order allows.
FULL = {"matter": ScalarField(1), "formulation": BonaMasso()}
CASES |= {
    "order 4, rebuilt": (octant(Z_ROWS, stretch=STRETCH), Ripples(True), rebuilt(4)),
    "order 6, periodic": (box((11, 15, 10)), Ripples(True, True), rebuilt(6, **FULL)),
    "order 6, octant": (octant((11, 10, 15)), Ripples(True), rebuilt(6, **PUNCTURE_GAUGE)),
    "extrapolated": (octant((11, 10, 15)), Ripples(True), rebuilt(6, True, **PUNCTURE_GAUGE)),
    "order 8, periodic": (box((14, 15, 21)), Ripples(True), rebuilt(8, **PUNCTURE_GAUGE)),
    "order 8, octant": (octant((21, 14, 15), stretch=STRETCH), Ripples(), rebuilt(8)),
    "order 8, radiative": (box((15, 21, 15), boundary="radiative"), Ripples(), rebuilt(8, **OWN)),
    # On 1 or 2 ranks the kernel sweeps these in tiles, and on 8 it keeps all their terms. Two ranks
    # cut the first across its rows, and the second along them.
    "order 6, large": (octant((34, 31, 25)), Ripples(True), rebuilt(6, **PUNCTURE_GAUGE)),
    "order 8, large": (box((29, 31, 33)), Ripples(True), rebuilt(8, **PUNCTURE_GAUGE)),
}
RESUMED = ("D3Q19", "mixed faces", "BSSN, stretched octant", "own terms")
RESUMED += ("order 6, octant", "order 8, octant", "extrapolated")

# Many ranks on few cores are slow, so the rank counts divide the cases. Edges and corners matter
# most to diagonal links, to mixed faces and to the widest stencils.
ON_EIGHT = ("D3Q19", "mixed faces", "order 6, large", "order 8, periodic", "order 8, octant")
ON_FOUR = ("D2Q9", "BSSN, stretched octant", "order 8, radiative")
ON_TWO = ("gauge wave", "bare arrays", "BSSN", "radiative", "compiled terms", "fluid")
ON_TWO += ("order 6, periodic", "order 6, large", "order 8, large")
ON_THREE = tuple(name for name in CASES if name not in ON_EIGHT + ON_FOUR + ON_TWO)
CASES_ON = {1: tuple(CASES), 2: ON_TWO, 3: ON_THREE, 4: ON_FOUR, 8: ON_EIGHT}


def fields(sim):
    names = ("lapse", "shift", "metric", "curvature")
    found = {name: getattr(sim, name) for name in names} | vars(sim.constraints())
    return found | ({"scalar": sim.scalar} if isinstance(sim.matter, ScalarField) else {})


def evolve(name, directory):
    grid, initial, options = CASES[name]
    sim = lbnr.Simulation(grid, initial, **(options() if callable(options) else options))
    sim.step(HALF)
    if name in RESUMED:
        sim.save(directory / f"{name}.{World().size}.h5")
    sim.step(HALF)
    return fields(sim)


def resume(name, path):
    sim = lbnr.Simulation.load(path, **(OWN if name == "own terms" else {}))
    sim.step(HALF)
    return fields(sim)


def resume_all(directory):
    """Two ranks take over from 3, 4 and 8, and every other number from one."""
    size = World().size
    return {
        (name, writer): resume(name, directory / f"{name}.{writer}.h5")
        for writer in ((3, 4, 8) if size == 2 else (1,))
        for name in RESUMED
        if name in CASES_ON[writer] and (size == 2 or name in CASES_ON[size])
    }


def black_holes():
    """The tables of every diagnostic, for a pair of holes whose horizons cross the cuts."""
    holes = spacetimes.BrillLindquist([0.5, 0.5], [(0, 0, 0.25), (0, 0, -0.25)])
    sim = lbnr.Simulation(Grid.octant(19, 0.06, stretch=Fisheye(3, 0.9, 0.3)), holes)
    every = 4 * sim.dt
    watchers = [
        diagnostics.HorizonFinder(every, max_degree=6),
        diagnostics.PunctureTracker(every),
        diagnostics.WaveExtraction([0.8], every, max_degree=2),
    ]
    for watcher in watchers:
        sim.attach(watcher)
    sim.step(4)
    return {name: np.array(rows) for each in watchers for name, rows in each.tables.items()}


def in_last_cell(grid):
    x, y, z = grid.coordinates()
    last_x, last_y, last_z = (axis[-1] for axis in _geometry.whole(grid).axes())
    return (x == last_x) & (y == last_y) & (z == last_z)


def heard(action):
    """The error that each rank gets."""
    try:
        action()
        message = None
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
    return World().collect(message)


def blow_up():
    def slicing(state):
        return state.trace_curvature + 1e200 * in_last_cell(state.grid) * (state.time > 0.06)

    lbnr.Simulation(box(X_ROWS), Ripples(), slicing=slicing).step(20)


def interrupted_by_own_function():
    """What the ranks hear when a function fails once on one of them, and the fields afterwards."""
    mistakes = [LookupError("no table for this cell")]

    def slicing(state):
        if state.time > 0.06 and in_last_cell(state.grid).any() and mistakes:
            raise mistakes.pop()
        return own_slicing(state)

    sim = lbnr.Simulation(box(Z_ROWS), Ripples(), **OWN | {"slicing": slicing})
    messages = heard(lambda: sim.step(HALF))
    sim.step(2 * HALF - sim.iteration)
    return messages, fields(sim)


def most_memory(directory):
    """The most that any rank's arrays take, to start, write output, save and load."""
    directory.mkdir(exist_ok=True)
    checkpoint_file._CHUNK_BYTES = (
        2**16
    )  # A buffer of fixed size, which would dwarf so small a grid.
    tracemalloc.start()
    sim = lbnr.Simulation(box([33] * 3), Ripples())
    sim.attach(Output(directory / "large", volumes_every=1, constraints_every=1))
    sim.save(directory / "large.h5")
    lbnr.Simulation.load(directory / "large.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return box_of(sim).partition.max(peak)


def main(directory):
    found = {
        "fields": {name: evolve(name, directory) for name in CASES_ON[World().size]},
        "resumed": resume_all(directory),
        "tables": black_holes(),
        "blow-up": heard(blow_up),
        "own function": interrupted_by_own_function(),
        "maximal": heard(lambda: lbnr.Simulation(box(X_ROWS), Ripples(), slicing="maximal")),
        "small grid": heard(lambda: lbnr.Simulation(box((7, 7, 7)), Ripples())),
        "small for order 8": heard(lambda: lbnr.Simulation(box(X_ROWS), Ripples(), **rebuilt(8))),
        "memory": most_memory(directory / str(World().size)) if World().size in (1, 4) else None,
        "parts": Partition(box(X_ROWS)).parts,
    }
    if World().rank == 0:
        (directory / f"{World().size}.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
