"""Users' NumPy and Cython functions: what they are given, and what happens when they fail."""

import numpy as np
import pytest
from reference.geometry import determinant
from reference.kernel import snapshot
from reference.samples import Lumps, cube

import lbnr
from lbnr import gauge
from lbnr.matter import ScalarField, StressEnergy

GRID = cube(13)
both_schemes = pytest.mark.parametrize(
    "scheme", [lbnr.OverRelaxed(), lbnr.BGK(1, 0.25)], ids=["OverRelaxed", "BGK"]
)

# Each makes the arguments of a simulation from a wrapper round a function.
HOOKS = {
    "slicing": lambda wrap: {"slicing": wrap(lambda state: state.trace_curvature)},
    "lapse": lambda wrap: {"slicing": gauge.PrescribedLapse(wrap(lambda grid, time: 1 + time))},
    "shift": lambda wrap: {"shift": wrap(lambda grid, time: [time, 0, 0.1])},
    "matter": lambda wrap: {"matter": wrap(lambda state: StressEnergy(0.01 * state.lapse))},
    "potential": lambda wrap: {"matter": ScalarField(0, wrap(lambda phi: (phi, 1)))},
}


class Saboteur:
    """Passes calls on, except that call number `at` runs `instead`."""

    def __init__(self, at=None, instead=None):
        self.calls, self.at, self.instead = 0, at, instead

    def __call__(self, function):
        def wrapped(*arguments):
            self.calls += 1
            return self.instead() if self.calls == self.at else function(*arguments)

        return wrapped


def simulation(**choices):
    return lbnr.Simulation(GRID, Lumps(shifted=True), **choices)


def assert_recovers(sim, undisturbed):
    assert 0 < sim.iteration < 10
    assert np.isfinite(snapshot(sim)).all()
    sim.step(10 - sim.iteration)
    undisturbed.step(10)
    assert np.array_equal(snapshot(sim), snapshot(undisturbed))


@both_schemes
@pytest.mark.parametrize("hook", HOOKS)
def test_a_function_is_called_once_a_step(hook, scheme):
    counter = Saboteur()
    sim = simulation(scheme=scheme, **HOOKS[hook](counter))
    counter.calls = 0
    sim.step(7)
    sim.constraints()
    assert counter.calls == 7


@both_schemes
@pytest.mark.parametrize("hook", HOOKS)
@pytest.mark.parametrize(
    ("instead", "error"),
    [
        (lambda: 1 / 0, ZeroDivisionError),
        (lambda: None, TypeError),
        (lambda: np.nan, (TypeError, ValueError)),
        (lambda: np.ones((2, 7)), (TypeError, ValueError)),
    ],
    ids=["raises", "None", "NaN", "shape"],
)
def test_a_failure_reaches_the_user_and_loses_nothing(hook, scheme, instead, error):
    saboteur = Saboteur(instead=instead)
    sim = simulation(scheme=scheme, **HOOKS[hook](saboteur))
    saboteur.at = saboteur.calls + 4
    with pytest.raises(error):
        sim.step(10)
    assert_recovers(sim, simulation(scheme=scheme, **HOOKS[hook](Saboteur())))


@both_schemes
def test_a_failure_in_the_matter_does_not_repeat_the_slicings_work(scheme):
    saboteur, slicing = Saboteur(instead=lambda: 1 / 0), HOOKS["slicing"](Saboteur())
    sim = simulation(scheme=scheme, **slicing, **HOOKS["matter"](saboteur))
    saboteur.at = saboteur.calls + 4
    with pytest.raises(ZeroDivisionError):
        sim.step(10)
    assert_recovers(sim, simulation(scheme=scheme, **slicing, **HOOKS["matter"](Saboteur())))


def test_an_asymmetric_stress_is_refused():
    with pytest.raises(ValueError, match="stress is not symmetric"):
        simulation(matter=lambda state: StressEnergy(stress=np.triu(np.ones((3, 3)))))


def test_writing_to_the_state_does_not_touch_the_run():
    def careless(state):
        trace = state.trace_curvature
        state.metric[:] = state.lapse[:] = np.nan
        return trace

    sim = simulation(slicing=careless)
    sim.step()
    assert_recovers(sim, simulation(slicing=lambda state: state.trace_curvature))


def test_a_state_kept_past_its_step_says_so():
    states = []
    simulation(slicing=lambda state: states.append(state) or 0).step(2)
    with pytest.raises(RuntimeError, match="has moved on"):
        _ = states[0].scalar


def test_stepping_from_inside_a_function_is_refused():
    saboteur = Saboteur(instead=lambda: sim.step())
    sim = simulation(**HOOKS["slicing"](saboteur))
    saboteur.at = saboteur.calls + 1
    with pytest.raises(RuntimeError, match="already stepping"):
        sim.step()


def probe_slicing(s):
    x, y, z = s.grid.coordinates()
    extra = s.time + x + 2 * y + 3 * z + s.lapse * determinant(s.metric) ** 0.5
    extra += s.shift[0] + 2 * s.shift[2] + s.metric[0, 1] + s.inverse_metric[2, 1]
    return s.trace_curvature + 0.01 * (extra + s.curvature[2, 0])


def probe_matter(s):
    return StressEnergy(0.01 * s.lapse, 0.01 * s.shift, 0.01 * s.curvature)


@pytest.fixture
def probe(compiled):
    yield compiled.probe_terms
    compiled.probe_terms.fail_from(np.inf)


@pytest.mark.parametrize(
    "choices", [{}, {"scheme": lbnr.BGK(1, 0.25)}, {"formulation": lbnr.BSSN()}], ids=str
)
def test_cython_and_numpy_see_the_same_state(probe, choices, instruction_set):
    grid, data = lbnr.Grid((5, 11, 3), 0.1, origin=(1, 2, 3)), Lumps(0.02, shifted=True)
    states = []
    for slicing, matter in [
        (probe.probe_slicing, probe.probe_matter),
        (probe_slicing, probe_matter),
    ]:
        sim = lbnr.Simulation(grid, data, slicing=slicing, matter=matter, **choices)
        sim.step(5)
        states.append(snapshot(sim))
    np.testing.assert_allclose(*states, rtol=0, atol=1e-12)


@both_schemes
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["slicing", "matter"])
def test_an_exception_in_cython_reaches_the_user(probe, kind, threads, scheme, set_threads):
    choices = {"scheme": scheme, kind: getattr(probe, f"probe_{kind}")}
    set_threads(threads)
    sim = simulation(**choices)
    probe.fail_from(3.5 * sim.dt)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError, match="on request"):
            sim.step(10)
    probe.fail_from(np.inf)
    set_threads(1)
    assert_recovers(sim, simulation(**choices))


def test_minus_one_from_cython_is_a_value_and_not_an_error(probe):
    sim = simulation(slicing=probe.constant_slicing)
    sim.step()
    assert_recovers(sim, simulation(slicing=lambda state: -1))


def test_a_compiled_term_of_the_wrong_kind_is_refused(probe):
    with pytest.raises(TypeError, match=r"not made by lbnr\.terms\.slicing"):
        simulation(slicing=probe.probe_matter)
