"""The same physics in other units gives the same numbers, or is refused.

A unit is the number that a length of 1 becomes. A power of two changes no digit of a product, so
the runs must then agree to round-off, and any constant with a hidden dimension shows.
"""

import warnings

import numpy as np
import pytest

import lbnr
from lbnr import BGK, BSSN, BonaMasso, Grid, OverRelaxed, Z4c, spacetimes
from lbnr._engine.parallel import native

TURN = 2 * np.pi


def line(unit, radii=()):
    levels = lbnr.Refinement([radius * unit for radius in radii]) if radii else None
    return Grid((32, 1, 1), unit / 32, refinement=levels)


def octant(unit, **options):
    return Grid.octant(10, unit / 4, **options)


def universe(unit, method):
    return spacetimes.ScalarUniverse(
        lambda x, y, z: 1 + 0.02 * np.cos(TURN * x / unit),
        lambda x, y, z: 0.1 / unit * np.cos(2 * TURN * x / unit),
        mass=1 / unit,
        potential=lambda phi: (0.1 * phi**4 / unit**2, 0.4 * phi**3 / unit**2),
        method=method,
    )


def cloud(unit):
    def ball(x, y, z):
        return 0.1 * np.exp(-(x * x + y * y + z * z) / unit**2)

    return spacetimes.ScalarCloud(ball, radius=3.5 * unit, mass=0.5 / unit, tolerance=1e-3)


def pair(unit):
    places = [(0, 0, unit), (0, 0, -unit)]
    momenta = [(0, 0, -0.1 * unit), (0, 0, 0.1 * unit)]
    return spacetimes.BowenYork([unit, unit], places, momenta, mass_kind="puncture")


CASES = {
    "gauge wave": lambda u: (line(u), spacetimes.GaugeWave(box_size=u)),
    "refined wave": lambda u: (line(u, [0.25]), spacetimes.GaugeWave(box_size=u)),
    "shifted wave": lambda u: (line(u), spacetimes.ShiftedGaugeWave(box_size=u)),
    "linear wave": lambda u: (line(u), spacetimes.LinearWave(1e-3, box_size=u)),
    "expanding Gowdy": lambda u: (line(u), spacetimes.ExpandingGowdy("x", u)),
    "collapsing Gowdy": lambda u: (line(u), spacetimes.CollapsingGowdy("x", u)),
    "FLRW": lambda u: (line(u), spacetimes.FLRW(hubble=1 / u)),
    "scalar cosmology": lambda u: (
        Grid((6, 6, 6), u / 6),
        spacetimes.ScalarCosmology(hubble=1 / u, mass=0.2 / u, field=1, box_size=u),
    ),
    "flat universe": lambda u: (line(u), universe(u, "flat")),
    "uniform universe": lambda u: (line(u), universe(u, "uniform")),
    "Teukolsky": lambda u: (
        octant(u, stretch=lbnr.Fisheye(2, 2 * u, u)),
        spacetimes.Teukolsky(1e-3, u),
    ),
    "Brill": lambda u: (octant(u), spacetimes.BrillWave(1.0, u)),
    "strong Brill": lambda u: (octant(u), spacetimes.BrillWave(3.0, u)),
    "hole": lambda u: (octant(u), spacetimes.BrillLindquist([u])),
    "pair": lambda u: (octant(u), pair(u)),
    "cloud": lambda u: (octant(u), cloud(u)),
}
METHODS = {
    "BGK": lambda u: {"formulation": BonaMasso(), "scheme": BGK(1.0, 0.2)},
    "Bona-Masso": lambda u: {"formulation": BonaMasso(damping=1 / u)},
    "BSSN": lambda u: {"formulation": BSSN(damping=2), "scheme": OverRelaxed(0.1, order=6)},
    "Z4c": lambda u: {"formulation": Z4c(0.3 / u), "scheme": OverRelaxed(0.1)},
    "single": lambda u: {"formulation": BSSN(), "scheme": OverRelaxed(0.1, precision="single")},
}


def outcome(grid, spacetime, method, unit):
    """The fields after some steps as pure numbers, or a refusal; and the number of warnings."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            sim = lbnr.Simulation(grid, spacetime, **METHODS[method](unit))
        except ValueError as error:
            return str(error), 0
        sim.step(6)
    fields = sim.lapse, sim.shift, sim.metric, sim.scalar, sim.curvature * unit
    fields += sim.scalar_momentum * unit, sim.constraints().hamiltonian * unit**2 / 1e3
    return np.concatenate([field.ravel() for field in fields]), len(heard)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_other_units_give_the_same_run(seed, case):
    random = np.random.default_rng(seed)
    powers = random.integers(-30, -10), random.integers(10, 50), random.choice([-1, 1]) * 190
    setups = {unit: CASES[case](unit) for unit in (1.0, *(2.0 ** int(n) for n in powers))}
    compared = 0
    for method in METHODS:
        if method == "single" and native.available() == ["baseline"]:
            continue
        (expected, warned), *others = (outcome(*setups[u], method, u) for u in setups)
        for (found, count), power in zip(others, powers, strict=True):
            if isinstance(expected, str):
                assert isinstance(found, str), (method, power)
            elif isinstance(found, str):
                assert abs(power) > 100 and "units" in found, (method, power)
            else:
                limit = (1e-5 if method == "single" else 1e-9) * np.abs(expected).max()
                assert np.abs(found - expected).max() < limit and count == warned, (method, power)
                compared += 1
    assert compared >= 6


@pytest.mark.parametrize("unit", [1477.0, 3e-41, 7e45])
def test_masses_scale_with_the_unit(unit):
    assert pair(unit).adm_mass / unit == pytest.approx(pair(1.0).adm_mass, rel=1e-9)
    brill = spacetimes.BrillWave(2.0, unit).mass / unit
    assert brill == pytest.approx(spacetimes.BrillWave(2.0).mass, rel=1e-12)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize(
    "make",
    [
        line,
        cloud,
        pair,
        lambda unit: spacetimes.GaugeWave(box_size=unit),
        lambda unit: spacetimes.BrillWave(width=unit),
        lambda unit: spacetimes.Teukolsky(width=unit),
        lambda unit: spacetimes.ScalarPulse(width=unit),
    ],
)
def test_sizes_that_would_overflow_are_refused(make, unit):
    with pytest.raises(ValueError, match="Use units"):
        make(unit)
