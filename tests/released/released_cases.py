"""The simulations whose checkpoints and output each release has stored."""

from dataclasses import dataclass

import numpy as np
from released_runs import OWN_FUNCTIONS

import lbnr
from lbnr import gauge, matter, spacetimes


@dataclass
class Ripples(spacetimes.Spacetime):
    """Every component varies along every axis of a periodic box of `shape` cells, 0.1 wide.

    Refined boxes follow the `positions`, which drift against the shift.
    """

    shape: tuple
    amplitude: float = 1e-3
    mean_shift: float = 0.0
    with_scalar: bool = False
    positions: tuple = ()

    satisfies_constraints = False

    def data(self, grid, time):
        random, places = np.random.default_rng(0), zip(grid.coordinates(), self.shape, strict=True)
        angles = [20 * np.pi * x / cells for x, cells in places]

        def field(*indices):
            phases = random.uniform(0, 2 * np.pi, (3, *indices, 1, 1, 1))
            waves = (np.sin(a + phase) for a, phase in zip(angles, phases, strict=True))
            return self.amplitude * sum(waves)

        def symmetric():
            tensor = field(3, 3)
            return tensor + tensor.swapaxes(0, 1)

        metric = np.eye(3).reshape(3, 3, 1, 1, 1) + symmetric()
        extra = {"shift": self.mean_shift + field(3)} if self.mean_shift else {}
        extra |= {"scalar": 0.01 + field(), "scalar_momentum": field()} if self.with_scalar else {}
        return lbnr.ADMData(1 + field(), metric, symmetric(), **extra)


def ripples(shape, *, refinement=None, **settings):
    return lbnr.Grid(shape, 0.1, refinement=refinement), Ripples(shape, **settings)


def first_checkpoints():
    box, line = (5, 4, 3), lbnr.Grid((12, 1, 1), 1 / 12)
    octant = lbnr.Grid.octant(7, 0.25, stretch=lbnr.Fisheye(3.0, 1.2, 0.6))
    bssn, massive = {"formulation": lbnr.BSSN()}, {"matter": matter.ScalarField(mass=0.5)}
    everything = {"mean_shift": 0.05, "with_scalar": True}
    return {
        "bgk": (*ripples((4, 3, 3)), {"scheme": lbnr.BGK(1.0, 0.1)}),
        "bgk-shift-scalar": (
            *ripples((4, 3, 1), **everything),
            {"scheme": lbnr.BGK(1.0, 0.1, "D2Q9"), **massive},
        ),
        "bona-masso": (*ripples(box), {}),
        "bona-masso-shift": (line, spacetimes.ShiftedGaugeWave(), {}),
        "bona-masso-scalar": (*ripples(box, **everything), massive),
        "bona-masso-stretched": (octant, spacetimes.Teukolsky(1e-3), {}),
        "bona-masso-fluid": (
            lbnr.Grid((2, 1, 1), 0.05),
            spacetimes.FLRW(w=1 / 3),
            {"formulation": lbnr.BonaMasso("einstein", damping=0.1)},
        ),
        "bona-masso-maximal": (*ripples(box), {"slicing": gauge.Maximal(tolerance=1e-12)}),
        "bona-masso-own-terms": (*ripples((4, 3, 3)), OWN_FUNCTIONS["bona-masso-own-terms"]),
        "bssn": (*ripples(box), bssn),
        "bssn-shift": (line, spacetimes.ShiftedGaugeWave(), bssn),
        "bssn-scalar": (
            *ripples(box, **everything),
            {**bssn, **massive, "slicing": "1+log", "shift": "gamma-driver"},
        ),
        "bssn-stretched": (octant, spacetimes.BrillLindquist(), {}),
    }


def second_checkpoints():
    """Their waves are resolved, so that the truncation error is far less than the fields."""
    line, shifted = (20, 1, 1), {"mean_shift": 0.1}
    driven = {"slicing": "1+log", "shift": "gamma-driver"}
    bssn, massive = {"formulation": lbnr.BSSN()}, {"matter": matter.ScalarField(mass=0.5)}

    def scheme(**settings):
        return {"scheme": lbnr.OverRelaxed(**settings)}

    def boxes(*radii, **settings):
        return {"refinement": lbnr.Refinement(radii, **settings)}

    return {
        "bgk": (*ripples(line), {"scheme": lbnr.BGK(0.6, 0.1, "D2Q9")}),
        "bona-masso-maximal": (*ripples(line), {"slicing": gauge.Maximal(tolerance=1e-12)}),
        "bona-masso-own-terms": (*ripples(line), OWN_FUNCTIONS["bona-masso-own-terms"]),
        "phase-correction": (*ripples((10, 9, 1)), scheme(order=8, phase_correction=True)),
        "phase-correction-refined": (
            *ripples(line, **shifted, **boxes(0.4, centres=[(0.2, 0, 0)])),
            scheme(phase_correction=True),
        ),
        "single": (
            *ripples((1, 12, 10), amplitude=5e-3),
            {**bssn, **driven, **scheme(order=6, precision="single")},
        ),
        "z4c": (
            *ripples((10, 1, 9)),
            {
                "formulation": lbnr.Z4c(damping=0.1),
                "slicing": gauge.OnePlusLog(slow_start=1.0),
                "shift": gauge.GammaDriver(4.0, relative=True, start=0.5),
                **scheme(order=6),
            },
        ),
        "z4c-single-dropped-level": (
            *ripples(
                line,
                amplitude=5e-3,
                positions=((0, 0, 0), (0.02, 0, 0)),
                **boxes(0.5, 0.2, drop=1),
            ),
            {"formulation": lbnr.Z4c(), **driven, **scheme(precision="single")},
        ),
        "extrapolated": (*ripples(line, **shifted), scheme(order=6, extrapolate_sources=True)),
        # Two boxes drift, and one sticks out through a periodic face.
        "extrapolated-refined": (
            *ripples(
                (20, 10, 1),
                amplitude=5e-3,
                mean_shift=0.2,
                positions=((-0.7, 0.1, 0), (0.3, 0.2, 0)),
                **boxes(0.3),
            ),
            {**bssn, **scheme(precision="single", extrapolate_sources=True)},
        ),
        "no-rebuilds": (
            *ripples((10, 9, 1), **shifted),
            {**bssn, **driven, **scheme(order=6, rebuild_every=0)},
        ),
        "no-rebuilds-refined": (*ripples(line, **shifted, **boxes(0.4)), scheme(rebuild_every=0)),
        "scalar-refined": (*ripples(line, with_scalar=True, **boxes(0.5, 0.2)), massive),
        # With this shift the field's momentum is stored without its factor √γ.
        "scalar-refined-gamma-driver": (
            *ripples(line, with_scalar=True, **boxes(0.4)),
            {**bssn, **driven, **massive, **scheme(order=6, extrapolate_sources=True)},
        ),
    }


# The grid, the initial data and the choices of each checkpoint, by release and name.
CHECKPOINTS = {"0.1.0": first_checkpoints(), "0.2.0": second_checkpoints()}
