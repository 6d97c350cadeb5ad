"""Horizons and waves on levels, and across a rotating face."""

import ast
import dataclasses
import re
import warnings

import numpy as np
import pytest

import lbnr
from lbnr.diagnostics import HorizonFinder, WaveExtraction
from lbnr.spacetimes import BowenYork, BrillLindquist


def domain(rotating, cells, spacing, radii):
    half, faces = spacing / 2, {"x": "radiative", "y": "radiative", "z": "radiative"}
    corner = half - cells * spacing
    return lbnr.Grid(
        (cells * (2 - rotating), 2 * cells, cells),
        spacing,
        origin=(half if rotating else corner, corner, half),
        boundary=faces | {"z-": "reflecting"} | ({"x-": "rotating"} if rotating else {}),
        refinement=lbnr.Refinement(radii),
    )


@pytest.mark.filterwarnings("ignore:at t = 0, horizon")
def test_a_quadrant_has_the_horizons_spins_and_waves_of_the_whole():
    places, momenta = [(0.12, 0.29, 0), (-0.12, -0.29, 0)], [(0.1, 0, 0), (-0.1, 0, 0)]
    pair, found = BowenYork([0.5, 0.5], places, momenta, [(0, 0, 0.05)] * 2), []
    for rotating in (True, False):
        sim = lbnr.Simulation(domain(rotating, 16, 0.2, [1.0, 0.45]), pair)
        holes = sim.attach(HorizonFinder(max_degree=6)).horizons
        waves = sim.attach(WaveExtraction([0.9, 2.0], every=1.0))
        assert None not in holes
        modes = [list(waves.waveform(radius).psi4.values()) for radius in waves.radii]
        found.append(([(h.mass, *h.spin, *h.centroid) for h in holes], np.array(modes)))
    (half, half_modes), (whole, whole_modes) = found
    np.testing.assert_allclose(half, whole, rtol=0, atol=1e-5)
    np.testing.assert_allclose(half[0], np.multiply(half[1], [1, 1, 1, 1, -1, -1, 1]), atol=1e-6)
    assert half[0][3] > 0.05 and abs(half[2][3]) > 0.01
    assert np.abs(half_modes - whole_modes).max() < 1e-4 * np.abs(whole_modes).max()


def warned_by_a_search(grid):
    sim = lbnr.Simulation(grid, BrillLindquist())
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        finder = sim.attach(HorizonFinder(every=sim.dt, max_degree=2))
        sim.step()
    assert finder.horizons[0].mass == pytest.approx(1, abs=0.02)
    return [str(each.message) for each in heard]


def test_a_horizon_that_outgrows_its_box_gets_one_warning_with_radii_that_hold_it():
    grid = lbnr.Grid.octant(18, 0.25, refinement=lbnr.Refinement([1.25, 0.5]))
    (warning,) = warned_by_a_search(grid)
    assert "horizon 1 has outgrown the box of radius 0.5" in warning
    radii = ast.literal_eval(re.search(r"radii=(\[.*?\]) would hold it\.", warning)[1])
    assert warned_by_a_search(dataclasses.replace(grid, refinement=lbnr.Refinement(radii))) == []
