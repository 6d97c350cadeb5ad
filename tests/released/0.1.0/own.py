"""A user's own code, written for release 0.1.0. Never edit this file."""

import numpy as np

import lbnr
from lbnr.observers import Diagnostic


class Flat(lbnr.spacetimes.Spacetime):
    def data(self, grid, time):
        return lbnr.ADMData(1.0, np.eye(3), 0.0, time=time)


class LargestLapse(Diagnostic):
    every = 0.0625

    def measure(self, sim):
        return {"largest.asc": (sim.iteration, sim.time, sim.lapse.max())}

    def header(self, name):
        return "# iteration, time, lapse\n"


def slicing(state):
    return state.trace_curvature


def lapse(grid, time):
    return 1.0


def shift(grid, time):
    return [0.1, 0.0, 0.0]


def matter(state):
    return lbnr.matter.StressEnergy(0.0)


def potential(phi):
    return 0.01 * phi**4, 0.04 * phi**3
