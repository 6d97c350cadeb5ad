"""Each blow-up names its cause, and the advice that it gives is followed here."""

import re

import numpy as np
import pytest

import lbnr
from lbnr import BGK, BSSN, BonaMasso, Grid, OverRelaxed, Refinement, Simulation
from lbnr.gauge import BonaMassoSlicing, Maximal
from lbnr.spacetimes import FLRW, BrillLindquist, GaugeWave, Kasner, ScalarCosmology, ScalarUniverse

pytestmark = pytest.mark.filterwarnings("ignore:.*(Courant limit|violate the)")

LINE, OCTANT = Grid((16, 1, 1), 1 / 16), Grid.octant(12, 0.25)
OPEN_LINE = Grid((32, 1, 1), 1 / 32, boundary={"x": "radiative"})
SLOW = OverRelaxed(0.1)
PUNCTURE_GAUGE = {"formulation": BSSN(), "slicing": "1+log", "shift": "gamma-driver"}


def ripple(mean, size):
    return lambda x, y, z: mean + size * np.sin(2 * np.pi * x)


INFLATING = {"grid": LINE, "initial": ScalarUniverse(ripple(3, 0.01), mass=0.2)}
CRUNCHING = {"grid": LINE, "initial": ScalarUniverse(ripple(0, 0.01), 0.3, expanding=False)}
LUMPY = ScalarUniverse(lambda *x: 1.2 + 0.1 * np.cos(2 * np.pi * np.array(x)).sum(0), mass=0.5)
HOLE = {"grid": OCTANT, "initial": BrillLindquist(), "shift": "frozen"}
WAVE = {"grid": Grid((50, 1, 1), 0.02), "initial": GaugeWave(1e-3)}


class Bump(lbnr.spacetimes.Spacetime):
    """Flat space, with a tall and narrow pulse in the coordinates."""

    def __init__(self, place, height):
        self.place, self.height = place, height

    def data(self, grid, time):
        lapse = 1 + self.height * np.exp(-(((grid.coordinates()[0] - self.place) / 0.02) ** 2))
        metric = np.multiply.outer(np.eye(3), np.ones(grid.shape))
        metric[0, 0] = lapse**2
        return lbnr.ADMData(lapse, metric, 0)


def refined(radius):
    return Grid((64, 1, 1), 1 / 64, refinement=Refinement([radius]))


def open_line(cells):
    return Grid((cells, 1, 1), 1 / 128, boundary={"x": "radiative"})


# The run, its end time, what the message says, and the changes that it asks for.
CASES = {
    "harmonic inflation": (
        INFLATING | {"slicing": "harmonic"},
        4,
        'ends at a finite time.*slicing="geodesic"',
        {"slicing": "geodesic"},
    ),
    "conformal inflation": (
        INFLATING | {"slicing": BonaMassoSlicing(1 / 3)},
        4,
        'ends at a finite time.*slicing="geodesic"',
        {"slicing": "geodesic"},
    ),
    "1+log inflation": (
        INFLATING | {"slicing": "1+log"},
        4,
        'lapse runs away.*slicing="geodesic"',
        {"slicing": "geodesic"},
    ),
    "own slicing": (
        {"grid": LINE, "initial": FLRW(-1), "slicing": lambda state: state.trace_curvature / 3},
        4,
        'lapse has run away.*slicing="geodesic"',
        {"slicing": "geodesic"},
    ),
    "crunch": (CRUNCHING, 4, 'Geodesic slices end.*slicing="harmonic"', {"slicing": "harmonic"}),
    "caustic": (
        {
            "grid": Grid([8] * 3, 1 / 16, origin=[1 / 32] * 3, boundary="reflecting"),
            "initial": LUMPY,
        },
        1.2,
        'falls back.*slicing="maximal"',
        {"slicing": Maximal(tolerance=1e-4)},
    ),
    "geodesic hole": (HOLE | {"slicing": "geodesic"}, 12, "Geodesic.*gamma-driver", PUNCTURE_GAUGE),
    "frozen hole": (
        HOLE | {"formulation": BonaMasso()},
        12,
        r"lapse was down to 0\.0.*BSSN\(\).*gamma-driver",
        PUNCTURE_GAUGE,
    ),
    "heavy field": (
        {"grid": LINE, "initial": ScalarUniverse(ripple(2e-5, 1e-5), mass=200)},
        0.5,
        r"mass 200 oscillates too fast.*courant=0\.008",
        {"scheme": OverRelaxed(0.008)},
    ),
    "open universe": (
        {"grid": OPEN_LINE, "initial": Kasner(), "scheme": SLOW},
        10,
        "Radiative faces need nearly flat space.*periodic",
        {"grid": Grid((32, 1, 1), 1 / 32)},
    ),
    "face": (
        {"grid": open_line(64), "initial": Bump(0.2, 60)},
        0.03,
        r"radiative face x\+.*Enlarge",
        {"grid": open_line(128)},
    ),
    "coarse level": (
        {"grid": refined(0.2), "initial": Bump(0.19, 10)},
        0.3,
        "too sharp for level 0. Widen the radii",
        {"grid": refined(0.4)},
    ),
    "edge of a box": (
        {"grid": refined(0.2), "initial": Bump(0.17, 20)},
        0.06,
        r"edge x\+ of a refined box.*Widen the radii",
        {"grid": refined(0.4)},
    ),
    "BGK's step": (WAVE | {"scheme": BGK(0.8)}, 20, "courant = 0.5", {"scheme": BGK(0.8, 0.5)}),
    "BGK's tau": (WAVE | {"scheme": BGK(0.6, 0.5)}, 20, "tau >= 1", {"scheme": BGK(1, 0.5)}),
    "maximal, too soon": (
        WAVE | {"initial": GaugeWave(0.5), "slicing": Maximal(damping=1e3), "scheme": SLOW},
        0.05,
        r"smaller Maximal\(damping",
        {"slicing": Maximal(damping=1)},
    ),
    "maximal, cut short": (
        HOLE | {"slicing": Maximal(max_iterations=2)},
        0.2,
        "Raise either",
        {"slicing": Maximal(max_iterations=50)},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_blow_up_names_its_cause_and_a_remedy_that_works(case):
    arguments, until, message, remedy = CASES[case]
    with pytest.raises(lbnr.InstabilityError, match=message):
        Simulation(**arguments).run(until)
    sim = Simulation(**arguments | remedy)
    sim.run(until)
    assert np.isfinite(sim.curvature).all()


def test_a_warning_of_speed_says_when_a_smaller_step_will_not_last():
    sim = Simulation(Grid((4, 4, 4), 0.01), FLRW(), slicing="harmonic")
    with pytest.warns(RuntimeWarning, match='for now. The lapse grows.*slicing="geodesic"'):
        sim.run(2.3)


def number_in(message, pattern):
    return float(re.search(pattern + r" ([\d.]*\d)", str(message))[1])


@pytest.mark.filterwarnings("error")
def test_the_settings_that_initial_data_suggest_are_accepted():
    with pytest.raises(ValueError, match="negative kinetic energy") as error:
        ScalarCosmology(0.1)
    assert ScalarCosmology(0.1, number_in(error.value, "Raise it to")).hubble > 1
    with pytest.warns(UserWarning, match="too small for the cells") as caught:
        BrillLindquist().data(Grid.octant(12, 0.5), 0)
    BrillLindquist().data(Grid.octant(12, number_in(caught[0].message, "A spacing of")), 0)
