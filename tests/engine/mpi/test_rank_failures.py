"""Whatever goes wrong on one rank ends the job, with one message."""

import pytest
import ranks

SCRIPT = """
import sys, lbnr
from lbnr._engine.parallel.ranks import World
rank = World().rank
{before}
sim = lbnr.Simulation(lbnr.Grid((50, 1, 1), 0.02), lbnr.spacetimes.GaugeWave(), {options})
{after}
sim.run(until=1000)
"""

FAILURES = {
    "one rank, before there is a grid": ({"before": "if rank == 2: 1 / 0"}, "ZeroDivisionError"),
    "some ranks, while one steps": ({"after": "if rank > 0: 1 / 0"}, "ZeroDivisionError"),
    "one rank exits": ({"after": "if rank == 1: sys.exit(3)"}, "rank 1 ended"),
    "a function, whose line is shown": (
        {"options": "slicing=lambda state: 1 / (rank - 2)"},
        "in <lambda>",
    ),
    "a blow-up": ({"options": "scheme=lbnr.BGK(courant=2)"}, "InstabilityError: "),
    "inside a collective block": (
        {"after": "with World().together():\n    1 / (rank - 1)\n    sim.step()"},
        "ZeroDivisionError",
    ),
}


@pytest.fixture(scope="module")
def ended():
    """The jobs run side by side, as each spends most of its time waiting."""
    blank = dict.fromkeys(("before", "options", "after"), "")
    jobs = {
        name: ranks.start(3, "-c", SCRIPT.format(**blank | parts))
        for name, (parts, _) in FAILURES.items()
    }
    return {name: ranks.finish(job) for name, job in jobs.items()}


@pytest.mark.parametrize("name", FAILURES)
def test_the_job_ends_with_one_message(ended, name):
    assert ended[name].returncode != 0
    assert ended[name].stderr.count(FAILURES[name][1]) == 1
    assert ended[name].stderr.count("Traceback") <= 1


def test_mpiexec_without_mpi4py_is_a_clear_error(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ModuleNotFoundError('No module named mpi4py')")
    finished = ranks.run(2, "-m", "lbnr", "run", "gauge-wave", cwd=tmp_path, PYTHONPATH=tmp_path)
    assert finished.returncode != 0
    assert finished.stderr.count("'mpi' extra") == 1
    assert "Traceback" not in finished.stderr


@pytest.mark.parametrize(("count", "variables"), [(1, {}), (2, {"LBNR_MPI": "0"})])
def test_a_serial_run_never_loads_mpi(count, variables):
    script = (
        "import sys, lbnr\n"
        "sim = lbnr.Simulation(lbnr.Grid((4, 4, 4), 0.1), lbnr.spacetimes.FLRW())\n"
        "sim.step()\n"
        "assert sim.local.lapse.shape == (4, 4, 4) and 'mpi4py' not in sys.modules"
    )
    ranks.succeed(count, "-c", script, **variables)
