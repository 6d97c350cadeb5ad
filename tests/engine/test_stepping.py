"""The time loop: where it stops, Ctrl-C, the GIL and the thread count."""

import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from reference.kernel import snapshot
from reference.samples import cube

import lbnr
from lbnr.spacetimes import FLRW, GaugeWave, ShiftedGaugeWave


def test_defaults():
    sim = lbnr.Simulation(cube(4), lbnr.ADMData(1, np.eye(3), 0, time=2.5))
    assert (type(sim.scheme), sim.dt, sim.time, sim.iteration) == (lbnr.OverRelaxed, 1 / 16, 2.5, 0)
    assert (sim.formulation.system, sim.slicing) == ("ricci", lbnr.gauge.Harmonic())
    assert (sim.shift_condition, sim.matter) == (lbnr.gauge.Frozen(), lbnr.matter.Vacuum())
    paper = lbnr.Simulation(cube(4), FLRW(), scheme=lbnr.BGK())
    assert (paper.formulation.system, paper.slicing) == ("einstein", lbnr.gauge.Geodesic())


def test_run_stops_at_the_first_step_that_reaches_the_time():
    sim = lbnr.Simulation(lbnr.Grid((1, 1, 1), 0.4), FLRW())
    for steps in range(1, 200):
        sim.run(1 + steps / 10)
        assert sim.iteration == steps
    sim.run(sim.time)
    sim.run(sim.time + 1e-4)
    assert sim.iteration == 200


@pytest.fixture
def ctrl_c(hearing_ctrl_c):
    return lambda delay: threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()


@pytest.mark.parametrize(
    ("grid", "spacetime", "choices"),
    [
        (cube(8), GaugeWave(), {}),
        (cube(8), GaugeWave(), {"scheme": lbnr.BGK(1, 0.5)}),
        (cube(50, 1), ShiftedGaugeWave(), {"slicing": lambda state: state.trace_curvature}),
        (cube(4), FLRW(), {"slicing": lambda state: 0.1 * state.trace_curvature}),
    ],
    ids=["OverRelaxed", "BGK", "own gauge", "own gauge and matter"],
)
def test_ctrl_c_stops_a_long_run_and_leaves_it_whole(grid, spacetime, choices, ctrl_c):
    sim, undisturbed = (lbnr.Simulation(grid, spacetime, **choices) for _ in range(2))
    for delay in np.linspace(0.001, 0.01, 4 if grid.shape[1] > 4 else 25):
        with pytest.raises(KeyboardInterrupt):
            ctrl_c(delay)
            sim.step(200_000)
    sim.step(3)
    undisturbed.step(sim.iteration)
    assert np.array_equal(snapshot(sim), snapshot(undisturbed))


def test_python_threads_run_while_the_kernel_steps():
    sim = lbnr.Simulation(cube(24), GaugeWave())
    worker, seen = threading.Thread(target=sim.step, args=[64]), set()
    worker.start()
    while worker.is_alive():
        seen.add(sim.iteration)
        time.sleep(1e-4)
    assert seen - {0, 64}


def test_follows_omp_num_threads(environment):
    command = [
        sys.executable,
        "-c",
        "from lbnr._engine.parallel import native; print(native.threads())",
    ]
    output = subprocess.check_output(command, env=environment | {"OMP_NUM_THREADS": "3"})
    assert int(output) == 3
