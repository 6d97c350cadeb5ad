"""The files of a short collision, as kuibit, the plots and a resumed run see them."""

import numpy as np
import pytest
from kuibit.simdir import SimDir
from reference.kernel import view_of

import lbnr
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import HorizonFinder, PunctureTracker, WaveExtraction, Waveform
from lbnr.io import Checkpoints, Output
from lbnr.plots import _holes, isolated
from lbnr.spacetimes import BrillLindquist

RADIUS = 4.125


def equip(sim, directory):
    diagnostics = HorizonFinder(0.25), PunctureTracker(0.25), WaveExtraction([RADIUS], 0.25)
    for diagnostic in diagnostics:
        sim.attach(diagnostic)
    sim.attach(Output(directory, planes_every=0.5, variables=["lapse"]))
    sim.attach(Checkpoints(directory))
    return diagnostics


def collision():
    grid = lbnr.Grid.octant(24, 0.125, stretch=lbnr.Fisheye(8, 1.9, 0.5))
    return lbnr.Simulation(grid, BrillLindquist([0.6, 0.6], [(0, 0, 0.5), (0, 0, -0.5)]))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    directory, sim = tmp_path_factory.mktemp("collision") / "run", collision()
    diagnostics = equip(sim, directory)
    sim.run(until=3)
    return directory, *diagnostics


def test_holes_fall_together_and_a_common_horizon_forms(run, black_holes):
    directory, finder, tracker, _ = run
    common = [row[-1] for row in finder.tables["horizons_found.asc"]]
    assert common == sorted(common)
    assert (common[0], common[-1]) == (0, 1)
    assert finder.horizons[2].mass == pytest.approx(1.2, rel=0.02)
    upper, lower = tracker.paths
    assert upper[-1, 2] < upper[0, 2] - 0.01
    assert np.allclose(lower, -upper, rtol=0, atol=1e-12)
    results = {result.what: result for result in black_holes.analyse(directory)}
    assert results["(final mass + radiated energy) / M"].met


def test_diagnostics_attached_late_find_the_holes_where_they_are_now(run):
    directory, finder, tracker, _ = run
    sim = lbnr.Simulation.load(directory)
    view_of(sim).provenance.saved_diagnostics.clear()  # As if the run had had none.
    start, now = tracker.paths[0, [0, -1], 2]
    located = sim.attach(PunctureTracker(every=1)).paths[0, 0, 2]
    assert abs(located - now) < min(sim.grid.spacing / 2, abs(located - start))
    assert sim.attach(HorizonFinder()).horizons[2].area == pytest.approx(finder.horizons[2].area)


def test_kuibit_reads_the_horizons(run):
    directory, finder, _, _ = run
    horizons, ours = SimDir(str(directory)).horizons, finder.horizons[2]
    assert horizons.available_apparent_horizons == [1, 2, 3]
    theirs = horizons.get_apparent_horizon(3)
    assert theirs.ah.area.t[-1] == ours.time
    assert theirs.ah.area.y[-1] == pytest.approx(ours.area, rel=1e-12)
    assert theirs.ah.m_irreducible.y[-1] == pytest.approx(ours.mass, rel=1e-12)
    x, z = theirs.shape_outline_at_iteration(theirs.shape_iteration_max, (None, 0, None))
    assert len(x) >= 40
    assert np.hypot(x, z) == pytest.approx(ours.radius(np.arctan2(abs(x), z), 0), rel=1e-5)


def test_kuibit_reads_the_waves(run):
    directory, _, _, extraction = run
    theirs, ours = SimDir(str(directory)).gws[RADIUS], extraction.waveform()
    read = Waveform.read(directory)
    assert len(ours.psi4) == 21
    for mode, values in ours.psi4.items():
        assert np.array_equal(theirs[mode].t, ours.times)
        assert np.allclose(theirs[mode].y, values, rtol=1e-12, atol=0)
        assert np.allclose(read.psi4[mode], values, rtol=1e-12, atol=0)


def test_resumed_run_writes_the_same_tables(run, tmp_path):
    sim = collision()
    equip(sim, tmp_path / "run")
    sim.run(until=1.1)
    sim = lbnr.Simulation.load(tmp_path / "run")
    equip(sim, tmp_path / "run")
    sim.run(until=3)
    whole, resumed = RunReader(run[0]), RunReader(tmp_path / "run")
    assert sorted(resumed.tables) == sorted(whole.tables)
    for name in whole.tables:
        assert np.array_equal(resumed.table(name), whole.table(name)), name


def test_pictures_are_drawn(run):
    paths = isolated.draw_all(run[0])
    assert {path.name for path in paths} == {"waves.png", "black_holes.png", "horizons.png"}
    assert all(path.stat().st_size > 10_000 for path in paths)


def test_merger_is_shown_when_planes_and_searches_fall_on_different_steps(tmp_path):
    sim = collision()
    sim.attach(HorizonFinder(every=25 * sim.dt))
    sim.attach(Output(tmp_path / "run", planes_every=24 * sim.dt, variables=["lapse"]))
    sim.step(100)
    written = RunReader(tmp_path / "run")
    shapes = _holes.tables(written, "horizon_shape.ah{}.asc")
    moments = isolated._moments(written, "xz", shapes)
    assert shapes[3][0, 0] in moments.values()
    assert all(abs(plane - search) <= 4 for plane, search in moments.items())


def test_run_that_found_no_horizon_has_no_pictures_of_one(tmp_path):
    sim = lbnr.Simulation(lbnr.Grid.octant(12, 0.25), lbnr.ADMData(1, np.eye(3), 0))
    sim.attach(HorizonFinder())
    sim.attach(Output(tmp_path / "run"))
    sim.step()
    assert isolated.draw_all(tmp_path / "run") == []
