"""A user's own code, written for release 0.2.0. Never edit this file."""

import numpy as np

import lbnr
import lbnr.observers


class SixthOrder(lbnr.spacetimes.Spacetime):
    scheme_order = 6

    def data(self, grid, time):
        return lbnr.ADMData(1.0, np.eye(3), 0.0, time=time)


class LargestLapse(lbnr.observers.Diagnostic):
    """The largest so far, which a checkpoint must carry."""

    every = 0.0625
    largest = 0.0

    def measure(self, view):
        self.largest = max(self.largest, view.lapse.max())
        return {"largest.asc": (view.iteration, view.time, self.largest)}

    def state(self):
        return {"largest": np.array([self.largest])}

    def restore(self, state):
        self.largest = state["largest"][0]


def centre(sim):
    return {"lapse": sim.sample("lapse", [[0.0, 0.0, 0.0]]), "volume": sim.integral(1)}


def ripple(x, y, z):
    return 1 + 0.01 * np.cos(2 * np.pi * x)


def ball(x, y, z):
    return 0.01 * np.exp(-(x**2 + y**2 + z**2))


def potential(phi):
    return 0.01 * phi**4, 0.04 * phi**3
