"""One simulation at a time writes in a directory."""

import fcntl
import os

import pytest
from reference.files import noisy

import lbnr
from lbnr import cli
from lbnr._runs.reader import RunReader


def writing(sim, directory, **options):
    sim.attach(lbnr.Output(directory, reductions_every=sim.dt, variables="alp", **options))
    sim.attach(lbnr.Checkpoints(directory))
    return sim


def continued(directory):
    return writing(lbnr.Simulation.load(directory), directory)


def steps_in(directory):
    return RunReader(directory).table("alp.maximum.asc")[:, 0].tolist()


def is_locked(directory):
    with open(directory / ".lock") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def in_a_fork(action):
    """Whether another process is let in."""
    if not (child := os.fork()):
        try:
            action()
            os._exit(0)
        except BaseException as error:
            os._exit(1 if "still running" in str(error) else 2)
    return {0: True, 1: False}[os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]


@pytest.mark.parametrize("successor", ["script", "command", "overwrite"])
def test_a_simulation_at_rest_is_succeeded_and_then_refused(tmp_path, successor):
    first = writing(noisy(), tmp_path / "run")
    first.run(0.05)
    first.step()
    (tmp_path / "link").symlink_to("run")
    if successor == "command":
        cli.main(["resume", str(tmp_path / "link"), "--until", "0.1", "--no-plot"])
    elif successor == "script":
        continued(tmp_path / "link").run(0.1)
    else:
        writing(noisy(), tmp_path / "link", overwrite=True).run(0.1)
    for attempt in (first.step, lambda: first.run(first.time)):
        with pytest.raises(ValueError, match="another simulation has taken over"):
            attempt()
    assert steps_in(tmp_path / "run") == [0, 1, 2, 3, 4]


def test_a_simulation_in_use_keeps_its_directory(tmp_path):
    sim = noisy()
    sim.attach(lbnr.Output(tmp_path, reductions_every=sim.dt, variables="alp"))
    with sim.attach(lbnr.Checkpoints(tmp_path)):
        sim.run(0.05)
        with pytest.raises(ValueError, match="still running"):
            writing(noisy(), tmp_path, overwrite=True)
        sim.step()
    assert not is_locked(tmp_path)
    with pytest.raises(ValueError, match="not empty"):  # A refusal takes nothing over.
        writing(noisy(), tmp_path)
    sim.step()
    assert steps_in(tmp_path) == [0, 1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_other_processes_wait_for_the_end_of_a_run(tmp_path, set_threads):
    set_threads(1)
    sim = writing(noisy(), tmp_path)
    sim.step()
    assert not in_a_fork(lambda: continued(tmp_path))
    assert not in_a_fork(sim.step)
    sim.run(0.05)
    assert in_a_fork(lambda: continued(tmp_path).run(0.1))
    with pytest.raises(ValueError, match="taken over"):
        sim.step()
    assert steps_in(tmp_path) == [0, 1, 2, 3, 4]


def test_the_lock_ends_with_an_exception(tmp_path):
    def failing(state):
        if state.time > 0.04:
            raise ZeroDivisionError
        return state.trace_curvature

    sim = writing(noisy(slicing=failing), tmp_path)
    assert is_locked(tmp_path)
    with pytest.raises(ZeroDivisionError):
        sim.run(1)
    assert not is_locked(tmp_path)
