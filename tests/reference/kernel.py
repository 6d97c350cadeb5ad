"""Reads a simulation in the shapes that the reference equations use."""

import numpy as np

_RANKS = {"g": 2, "k": 2, "gt": 2, "at": 2, "v": 1, "beta": 1, "gamma": 1}
FIELDS = ("lapse", "shift", "metric", "curvature", "scalar", "scalar_momentum")


def flux_and_source(terms, name):
    """One tensor's F^k and S, from the components in `box_of(sim).fluxes_and_sources()`."""

    def assemble(part, suffix, rank):
        if rank == 0:
            return terms[name + "".join(sorted(suffix))][part]
        return np.stack([assemble(part, suffix + axis, rank - 1) for axis in "xyz"], 1 - part)

    return tuple(assemble(part, "", _RANKS.get(name, 0)) for part in (0, 1))


def snapshot(sim):
    """Every field of a simulation, with the components along one axis."""
    return np.concatenate([getattr(sim, name).reshape(-1, *sim.grid.shape) for name in FIELDS])


def orders(errors, ratio=2):
    return -np.diff(np.log(errors)) / np.log(ratio)


def box_of(sim):
    return sim._evolution.box


def mesh_of(sim):
    return sim._evolution.mesh


def view_of(sim):
    return sim._loop.view
