"""Seeded smooth fields on the periodic unit cube, with every component non-trivial."""

import numpy as np

import lbnr
from lbnr.matter import StressEnergy
from reference import geometry
from reference.geometry import ein

_MODES = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (0, 1, 1), (1, 1, -1)])


def cube(cells, dimensions=3):
    return lbnr.Grid([cells] * dimensions + [1] * (3 - dimensions), 1 / cells, origin=(0, 0, 0))


def smooth(grid, tensor, seed):
    """A field of size about 1, symmetric if `tensor` is (3, 3)."""
    random = np.random.default_rng(seed)
    phases = 2 * np.pi * np.tensordot(_MODES, np.array(grid.coordinates()), 1)
    sines, cosines = random.uniform(-0.4, 0.4, (2, *tensor, len(_MODES)))
    field = np.tensordot(sines, np.sin(phases), 1) + np.tensordot(cosines, np.cos(phases), 1)
    return geometry.plus_transpose(field) / 2 if len(tensor) == 2 else field


class Lumps(lbnr.spacetimes.Spacetime):
    """Data for the evolution equations alone: they ignore the constraints."""

    exact = False
    satisfies_constraints = False

    def __init__(self, amplitude=0.05, *, shifted=False, scalar=False, seed=0):
        self.amplitude, self.shifted, self.scalar, self.seed = amplitude, shifted, scalar, seed

    def data(self, grid, time=0.0):
        def field(number, *tensor):
            return self.amplitude * smooth(grid, tensor, [self.seed, number])

        return lbnr.ADMData(
            1 + field(0),
            np.eye(3).reshape(3, 3, 1, 1, 1) + field(1, 3, 3),
            4 * field(2, 3, 3),
            field(3, 3) if self.shifted else None,
            scalar=0.1 + field(4) if self.scalar else None,
            scalar_momentum=2 * field(5) if self.scalar else None,
        )


class Unconstrained(lbnr.spacetimes.Spacetime):
    """Given arrays, without the warning about their constraints."""

    exact = False
    satisfies_constraints = False

    def __init__(self, data):
        self._data = data

    def data(self, grid, time):
        return self._data


def noise_spreads(lapse, scale, steps, **choices):
    """The spread of K_ij after each run of steps, on noisy flat space with a uniform shift."""
    noise = 1e-9 * np.random.default_rng(0).standard_normal((3, 3, 8, 8, 8))
    noise = noise + noise.swapaxes(0, 1)
    flat, shift = np.eye(3).reshape(3, 3, 1, 1, 1), np.reshape([0.1, 0.05, 0], (3, 1, 1, 1))
    data = Unconstrained(lbnr.ADMData(lapse, scale * flat + noise, noise, shift))
    sim = lbnr.Simulation(lbnr.Grid((8, 8, 8), 1.0), data, slicing="1+log", **choices)
    spreads = []
    for count in steps:
        sim.step(count)
        spreads.append(sim.curvature.std(axis=(2, 3, 4)).max())
    return spreads


class RandomMetric(lbnr.spacetimes.Spacetime):
    """A random smooth 4-metric: an exact solution, with its own Einstein tensor as the matter."""

    # Its truncation error on the coarsest grids is no concern here.
    satisfies_constraints = False

    def __init__(self, amplitude=0.03, *, shifted=True, seed=0):
        random = np.random.default_rng(seed)
        frequencies = random.uniform(-1, 1, len(_MODES))
        self._waves = 2 * np.pi * np.column_stack([frequencies, _MODES])
        self._offsets = random.uniform(0, 2 * np.pi, len(_MODES))
        self._sizes = geometry.plus_transpose(random.uniform(-0.5, 0.5, (4, 4, len(_MODES))))
        self._sizes *= amplitude
        if not shifted:
            self._sizes[0, 1:] = self._sizes[1:, 0] = 0
        self._shifted = shifted

    def jet(self, events, derivatives):
        """The 4-metric at `events`, shaped (4, ...), and as many derivatives as asked for."""
        phases = np.moveaxis(np.moveaxis(events, 0, -1) @ self._waves.T + self._offsets, -1, 0)
        sizes, terms = self._sizes, []
        for order in range(derivatives + 1):
            terms.append(np.tensordot(sizes, np.sin(phases + order * np.pi / 2), 1))
            sizes = np.einsum("ma,...m->a...m", self._waves, sizes)
        terms[0] += np.diag([-1.0, 1, 1, 1]).reshape(4, 4, *[1] * (events.ndim - 1))
        return terms

    def adm(self, events):
        return geometry.split(*self.jet(events, 1))

    def stress_energy(self, events):
        jet = self.jet(events, 2)
        return geometry.project(jet[0], geometry.einstein(*jet) / (8 * np.pi))

    def q(self, events):
        """Q = −n·∂ ln α, from α^−2 = −g^tt."""
        metric, slope = self.jet(events, 1)
        row = geometry.inverse(metric)[0]
        return -((-row[0]) ** -1.5) / 2 * ein("c,a,b,cab", row, row, row, slope)

    def data(self, grid, time):
        return lbnr.ADMData(*self.adm(events_of(grid, time)), time)

    def slicing(self, state):
        """Harmonic slicing, driven so that this metric obeys it."""
        events = events_of(state.grid, state.time)
        _, metric, curvature, _ = self.adm(events)
        exact_trace = ein("ij,ij", geometry.inverse(metric), curvature)
        return state.trace_curvature + self.q(events) - exact_trace

    @property
    def shift(self):
        return (lambda grid, time: self.data(grid, time).shift) if self._shifted else "frozen"

    def matter(self, state):
        return StressEnergy(*self.stress_energy(events_of(state.grid, state.time)))


def events_of(grid, time):
    return np.array([np.full(grid.shape, float(time)), *grid.coordinates()])
