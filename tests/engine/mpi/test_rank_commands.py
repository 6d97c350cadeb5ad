"""`mpiexec lbnr ...`, and the files that it leaves."""

import signal
import time

import numpy as np
import psutil
import pytest
import ranks
from kuibit.simdir import SimDir
from rank_cases import Ripples
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import lbnr

GRID = lbnr.Grid((13, 11, 9), 0.125)
RUN_FILE = """
until = 0.25
[grid]
shape = [13, 11, 9]
spacing = 0.125
[spacetime]
type = "FromFile"
path = "data.npz"
[output]
variables = ["alp", "gxy", "H"]
lines_every = 0.125
planes_every = 0.25
volumes_every = 0.25
reductions_every = 0.125
"""
LBNR = ("-m", "lbnr")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    data = Ripples().data(GRID, 0)
    np.savez(folder / "data.npz", lapse=data.lapse, metric=data.metric, curvature=data.curvature)
    (folder / "file.toml").write_text(RUN_FILE)
    return folder


@pytest.fixture(scope="module")
def printed(folder):
    """A run on 4 ranks, resumed on 3."""
    first = ranks.succeed(4, *LBNR, "run", "file.toml", "--out", "run", "--no-plot", cwd=folder)
    ranks.succeed(3, *LBNR, "resume", "run", "--until", "0.5", "--no-plot", cwd=folder)
    return first


@pytest.fixture(scope="module")
def serial():
    """The fields at every step of the same run."""
    sim, history = lbnr.Simulation(GRID, Ripples()), []
    for _ in range(17):
        constraint = sim.constraints().hamiltonian
        history.append({"alp": sim.lapse, "gxy": sim.metric[0, 1], "H": constraint})
        sim.step()
    return history


def test_one_rank_speaks(printed):
    assert "on 4 ranks" in printed.stdout
    assert printed.stdout.count("Reached t = 0.25") == 1
    assert printed.stderr.count("violate") == 1


@pytest.mark.parametrize("axes", ["x", "y", "z", "xy", "xz", "yz", "xyz"])
def test_kuibit_reads_the_serial_values(folder, printed, serial, axes):
    fields = SimDir(folder / "run").gf[axes]
    cut = tuple(
        slice(None) if a in axes else n // 2 for a, n in zip("xyz", GRID.shape, strict=True)
    )
    for name in ("alp", "gxy", "H"):
        iterations = fields[name].available_iterations
        assert iterations == list(range(0, 17, 4 if len(axes) == 1 else 8))
        for iteration in iterations:
            level = fields[name][iteration].get_level(0)
            np.testing.assert_array_equal(level.data, serial[iteration][name][cut])
            np.testing.assert_allclose(level.x0, [GRID.origin["xyz".index(a)] for a in axes])


def test_reductions_cover_every_rank(folder, printed, serial):
    series = SimDir(folder / "run").ts
    lapses = np.array([fields["alp"].ravel() for fields in serial[::4]])
    np.testing.assert_array_equal(series.maximum["alp"].y, lapses.max(axis=1))
    np.testing.assert_array_equal(series.minimum["alp"].y, lapses.min(axis=1))
    np.testing.assert_allclose(series.average["alp"].y, lapses.mean(axis=1), rtol=1e-13)


def test_vtk_reads_the_serial_values(folder, printed, serial):
    reader = vtkXdmfReader()
    reader.SetFileName(str(folder / "run/volumes.xmf"))
    reader.UpdateInformation()
    for iteration in (8, 16):
        reader.UpdateTimeStep(iteration / 32)
        mesh = reader.GetOutputDataObject(0)
        values = vtk_to_numpy(mesh.GetPointData().GetArray("gxy"))
        np.testing.assert_array_equal(values, serial[iteration]["gxy"].T.ravel())
        np.testing.assert_allclose(mesh.GetPoint(0), GRID.origin)


def test_a_mistake_on_one_rank_is_one_line_that_names_its_place(folder):
    (folder / "mine.py").write_text(
        "def q(state):\n"
        "    assert state.time < 0.1 or state.grid.axes()[0][0] < 0, 'off the table'\n"
        "    return state.trace_curvature\n"
    )
    options = ("--set", "slicing=mine.py:q", "--out", "mistake")
    finished = ranks.run(3, *LBNR, "run", "gauge-wave", *options, cwd=folder)
    assert finished.returncode == 2
    (line,) = finished.stderr.splitlines()
    assert "mine.py, line 2" in line and "off the table" in line


def test_sigterm_to_one_rank_checkpoints_and_stops_all(folder):
    options = ("--set", "until=1e4", "--set", "checkpoints.every=1", "--out", "long")
    job = ranks.start(2, *LBNR, "run", "gauge-wave", *options, cwd=folder)
    deadline = time.monotonic() + ranks.TIMEOUT
    while job.poll() is None and time.monotonic() < deadline:
        # The second checkpoint is written inside the run, when signals are already heard.
        if len(list(folder.glob("long/checkpoints/[!.]*"))) > 1:
            below = psutil.Process(job.pid).children(recursive=True)
            [process for process in below if "gauge-wave" in process.cmdline()][-1].send_signal(
                signal.SIGTERM
            )
            break
        time.sleep(0.05)
    finished = ranks.finish(job)
    assert finished.returncode == 128 + signal.SIGTERM
    assert finished.stderr.count("terminated") == 1
    assert f"Stopped at t = {lbnr.Simulation.load(folder / 'long').time:g}." in finished.stderr


def test_ranks_check_a_large_grid_and_stop_for_the_walltime(tmp_path):
    def lbnr_run(line):
        return ranks.succeed(2, "-m", "lbnr", "run", *line.split(), cwd=tmp_path).stdout

    assert lbnr_run("schwarzschild --check --set grid.octant=400").count("valid") == 1
    endless = "gauge-wave --set until=1e6 --set output.variables=alp --no-plot"
    assert lbnr_run(f"{endless} --walltime 3s").count("To continue") == 1


BINARY = """
import sys, warnings
import lbnr
from lbnr._runfile import binary_defaults
from lbnr.diagnostics import _ending

warnings.simplefilter("ignore")
binary_defaults._NEAREST_SPHERE, _ending._FADING = 4.0, 1.0
holes = lbnr.spacetimes.BowenYork([0.5, 0.5], [(0, 0, 0.25), (0, 0, -0.25)])
for _ in range(2):
    sys.stdout.write(f"mass {lbnr.run_binary(holes, 'pair', resolution=4).mass:.1f}\\n")
"""


def test_every_rank_gets_a_binarys_result_and_one_speaks(tmp_path):
    out = ranks.succeed(2, "-c", BINARY, cwd=tmp_path).stdout
    assert [out.count(words) for words in ("Time: roughly", "Reached", "mass 1.0")] == [1, 1, 4]
    assert (tmp_path / "pair/summary.json").exists()
