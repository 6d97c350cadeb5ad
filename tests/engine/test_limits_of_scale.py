"""What is too fast for the time step, or too much for the precision, is refused or warned of."""

import numpy as np
import pytest

import lbnr
from lbnr import BSSN, BonaMasso, Grid, OverRelaxed, Simulation, Z4c
from lbnr._engine.parallel import native
from lbnr.matter import ScalarField
from lbnr.spacetimes import FLRW, BrillLindquist, GaugeWave, LinearWave, RobustStability

pytestmark = pytest.mark.filterwarnings("error")
LINE, DT = Grid((32, 1, 1), 1 / 32), 1 / 128
STILL = lbnr.ADMData(1.0, np.eye(3), 0.0, scalar=1e-9)


@pytest.fixture
def single():
    try:
        native.module("single")
    except ValueError as error:
        pytest.skip(str(error))
    return {"formulation": BSSN(), "scheme": OverRelaxed(precision="single")}


@pytest.mark.filterwarnings("ignore:At t =")
@pytest.mark.parametrize("kind", [Z4c, BonaMasso])
def test_damping_is_stable_until_it_is_warned_of(kind):
    def start(per_step):
        grid, formulation = Grid((8, 8, 4), 1 / 32), kind(damping=per_step / DT)
        return Simulation(grid, RobustStability(1e-8), formulation=formulation)

    sim = start(0.149)
    sim.step(300)
    assert np.abs(sim.curvature).max() < 2e-6
    with pytest.warns(RuntimeWarning, match="damping of 57.6 is too fast"):
        sim = start(0.45)
    try:
        sim.step(300)
    except lbnr.InstabilityError as error:
        assert f"Use {kind.__name__}(damping=" in str(error)
    else:
        assert np.abs(sim.curvature).max() > 1e-3
    with pytest.raises(ValueError, match=rf"Use {kind.__name__}\(damping=13\)"):
        start(0.78)


def test_damping_is_held_to_the_coarsest_step():
    grid = Grid((32, 1, 1), 1 / 32, refinement=lbnr.Refinement([0.3, 0.15]))
    with pytest.raises(ValueError, match=r"time step of 0\.00781"):
        Simulation(grid, GaugeWave(0.01), formulation=Z4c(0.6 / DT))


@pytest.mark.parametrize("mass", [1e-3, 20.0])
def test_default_dampings_are_for_a_mass_of_one(mass):
    grid, hole = Grid.octant(10, mass / 4), BrillLindquist([mass])
    with pytest.warns(
        RuntimeWarning, match=rf"GammaDriver\(damping={1 / mass:.2g}".replace("+", ".")
    ):
        Simulation(grid, hole, shift="gamma-driver")
    with pytest.warns(RuntimeWarning, match=rf"Z4c\(damping={0.02 / mass:.2g}"):
        Simulation(grid, hole, formulation=Z4c())
    Simulation(grid, hole, formulation=Z4c(0.02 / mass))


@pytest.mark.parametrize(
    "matter",
    [ScalarField(64), ScalarField(potential=lambda phi: (2048 * phi**2, 4096 * phi))],
    ids=["mass", "potential"],
)
def test_a_field_that_oscillates_too_fast(matter):
    with pytest.warns(RuntimeWarning, match="mass 64 oscillates too fast"):
        Simulation(LINE, STILL, matter=matter)


def test_a_universe_that_outruns_the_step():
    with pytest.warns(RuntimeWarning, match="expands too fast"):
        Simulation(Grid((4, 1, 1), 2.0), FLRW())
    with pytest.warns(RuntimeWarning, match="contracts too fast"):
        Simulation(Grid((4, 1, 1), 1.0), FLRW(hubble=-1))


def test_check_uses_the_step_of_the_whole_grid(command):
    line = "run gauge-wave --check --set grid.shape=[200,200,200] --set grid.spacing=0.005"
    assert "damping" not in command(f"{line} --set formulation.damping=100").err
    assert "too fast" in command(f"{line} --set formulation.damping=1000", status=2).err


@pytest.mark.parametrize("mass", [1e-25, 1e25])
def test_single_precision_refuses_cells_that_it_cannot_hold(single, mass):
    with pytest.raises(ValueError, match='Use precision="double"'):
        Simulation(Grid.octant(10, mass / 4), BrillLindquist([mass]), **single)


@pytest.mark.filterwarnings("ignore:the initial data violate")
def test_a_wave_is_right_in_single_precision_unless_it_is_warned_of(single):
    wave = LinearWave(6e-5)
    sim = Simulation(LINE, wave, **single)
    sim.run(1.25)
    assert np.abs(sim.metric - wave.data(LINE, sim.time).metric).max() < 0.03 * wave.amplitude
    for weak in (LinearWave(1e-6), GaugeWave(1e-9), FLRW(hubble=1e-6)):
        with pytest.warns(RuntimeWarning) as heard:
            Simulation(LINE, weak, **single)
        assert "single precision adds a round-off" in str(heard[0].message)
    Simulation(LINE, lbnr.ADMData(1.0, np.eye(3), 0.0), **single)


def test_a_universe_that_outgrows_single_precision(single):
    sim = Simulation(Grid((8, 1, 1), 1 / 8), lbnr.spacetimes.ScalarUniverse(3, mass=0.2), **single)
    with (
        pytest.warns(RuntimeWarning, match="is growing, but single precision"),
        pytest.raises(lbnr.InstabilityError, match='Use precision="double"'),
    ):
        sim.run(20)
    with pytest.raises(ValueError, match="single precision holds it only"):
        Simulation(LINE, lbnr.ADMData(1.0, 1e13 * np.eye(3), 0.0), **single)


def test_a_universe_that_outgrows_double_precision():
    sim = Simulation(Grid((4, 1, 1), 1 / 4), FLRW(-1, 1), formulation=BSSN())
    sim.run(105)
    with pytest.warns(RuntimeWarning, match="double precision holds it only"):
        sim.run(118)


@pytest.mark.filterwarnings("ignore:At t =")
def test_any_blow_up_in_single_precision_names_it(single):
    sim = Simulation(Grid.octant(10, 0.25), BrillLindquist(), slicing="geodesic", **single)
    with pytest.raises(lbnr.InstabilityError, match=r"Geodesic slices(.|\n)*single precision"):
        sim.run(50)


def test_places_and_times_that_are_lost_in_round_off():
    with pytest.raises(ValueError, match="round-off of an origin"):
        Simulation(Grid((4, 1, 1), 0.25, origin=(1e15, 0, 0)), FLRW())
    with pytest.raises(ValueError, match="round-off of a start at t = 1"):
        Simulation(Grid((4, 1, 1), 1e-20), FLRW(hubble=1e19))


@pytest.mark.parametrize("unit", [1.0, 1e20])
def test_symmetries_are_required_in_any_units(unit):
    curvature = np.zeros((3, 3))
    curvature[0, 1] = 0.01 / unit
    grid = Grid((16, 1, 1), unit / 16, boundary={"x": "reflecting"})
    with pytest.raises(ValueError, match="not symmetric"):
        Simulation(grid, lbnr.ADMData(1.0, np.eye(3), curvature))
    with pytest.raises(ValueError, match=r"curvature\[0, 1\]"):
        Simulation(grid, lbnr.ADMData(1.0, np.eye(3), curvature + curvature.T))


def test_a_precision_in_any_letter_case():
    assert OverRelaxed(precision=" Single") == OverRelaxed(precision="single")
