"""Initial data must have the symmetry of a rotating face."""

import dataclasses

import numpy as np
import pytest

import lbnr
from lbnr.spacetimes import BrillWave, Spacetime, Teukolsky

pytestmark = pytest.mark.filterwarnings("error:the face", "ignore:the initial data violate")


def half(spacing):
    faces = {"x-": "rotating", "x+": "radiative", "y": "radiative"}
    return lbnr.Grid((10, 20, 1), spacing, origin=(spacing / 2, -9.5 * spacing, 0), boundary=faces)


@dataclasses.dataclass(frozen=True)
class Twisted(Spacetime):
    """It has no mirror. `flaw` names what is added to spoil the half-turn."""

    flaw: str = ""
    size: float = 0.02

    satisfies_constraints = False

    def data(self, grid, time=0.0):
        x, y, _ = grid.coordinates()
        bump = 0.1 * np.exp(-(x**2 + y**2 + x * y) / 2)
        flaws = {"x": x, "y": y, "shift": 1}
        extra = {key: (key == self.flaw) * self.size * bump * 10 * a for key, a in flaws.items()}
        shift = np.array([(y + x) * bump + extra["shift"], -x * bump, x * y * bump])
        metric = np.multiply.outer(np.eye(3), 1 + bump)
        metric[0, 1] = metric[1, 0] = bump
        metric[0, 2] = metric[2, 0] = y * bump
        return lbnr.ADMData(1 - bump + extra["x"] + extra["y"], metric, 0.0, shift)


@pytest.mark.parametrize("spacing", [0.05, 0.2, 0.7, 2.0])
def test_symmetric_data_pass_on_any_grid(spacing):
    for spacetime in (Twisted(), Twisted("y", 1e-8)):
        assert lbnr.Simulation(half(spacing), spacetime).iteration == 0
        if spacing < 0.5:
            assert lbnr.Simulation(half(spacing), spacetime.data(half(spacing))).iteration == 0


@pytest.mark.parametrize("spacetime", [BrillWave(), Teukolsky()])
def test_axisymmetric_waves_pass(spacetime):
    assert lbnr.Simulation(half(0.4), spacetime, slicing="1+log").iteration == 0


@pytest.mark.parametrize("flaw", ["x", "y", "shift"])
def test_other_data_are_refused(flaw):
    grid, label = half(0.1), r"shift\[0\] is not odd" if flaw == "shift" else "lapse is not even"
    for initial in (Twisted(flaw), Twisted(flaw).data(grid)):
        with pytest.raises(ValueError, match=f"x- is rotating.*{label} under half a turn"):
            lbnr.Simulation(grid, initial)
