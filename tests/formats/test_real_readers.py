"""Output, as the tools of the field read it."""

import itertools
from xml.etree import ElementTree

import aurel
import numpy as np
import pytest
from kuibit.simdir import SimDir
from reference.files import components, noisy
from reference.kernel import view_of
from reference.refined import THROUGH, spans_of, sticking_out
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import lbnr
from lbnr import _geometry
from lbnr._formats import carpet
from lbnr._runs.reader import RunReader
from lbnr.diagnostics import HorizonFinder, WaveExtraction

GRIDS = {
    "uniform": lbnr.Grid((7, 6, 5), 0.1, origin=(1.0, -2.0, 0.3)),
    "stretched": lbnr.Grid(
        (10, 11, 12), 0.1, boundary="radiative", stretch=lbnr.Fisheye(2, 0.2, 0.1)
    ),
}
CELL = (2, 3, 1)


@pytest.fixture(scope="module", params=GRIDS)
def run(request, tmp_path_factory):
    """Six steps with a restart after the third, and the fields at each."""
    grid, directory = GRIDS[request.param], tmp_path_factory.mktemp("runs") / "essai_é"
    sim, history = noisy(grid), []
    settings = {f"{kind}_every": sim.dt for kind in ("volumes", "reductions")}
    settings |= {f"{kind}_every": 2 * sim.dt for kind in ("lines", "planes", "constraints")}
    settings["through"] = [axis[i] for axis, i in zip(grid.axes(), CELL, strict=True)]
    settings["variables"] = {"volumes": ["alp", "metric", "kyz", "H"], "reductions": ["kxy"]}
    settings["variables"] |= dict.fromkeys(("lines", "planes"), ("alp", "gxy", "kyz", "H"))
    sim.attach(lbnr.Output(directory, **settings))
    for step in range(7):
        history.append(components(sim) | {"H": sim.constraints().hamiltonian, "t": sim.time})
        if step == 3:
            sim.save(directory.parent / "saved.h5")
            sim = lbnr.Simulation.load(directory.parent / "saved.h5")
            sim.attach(lbnr.Output(directory, **settings))
        sim.step(int(step < 6))
    return directory, grid, history


@pytest.mark.parametrize("axes", ["x", "y", "z", "xy", "xz", "yz", "xyz"])
def test_kuibit_finds_each_value_at_its_coordinates(run, axes):
    directory, grid, history = run
    fields = SimDir(directory).gf[axes]
    cut = tuple(slice(None) if axis in axes else i for axis, i in zip("xyz", CELL, strict=True))
    for name in ("alp", "gxy", "kyz", "H"):
        assert fields[name].available_iterations == list(range(0, 7, 1 if axes == "xyz" else 2))
        for iteration in (2, 6):
            data = fields[name][iteration].get_level(0)
            assert data.time == history[iteration]["t"]
            assert np.array_equal(data.data, history[iteration][name][cut])
            for axis, lattice in zip(axes, data.coordinates_from_grid(), strict=True):
                physical = grid.stretch.physical(lattice) if grid.stretch else lattice
                assert np.allclose(physical, grid.axes()["xyz".index(axis)], rtol=0, atol=1e-13)


def test_kuibit_reads_the_reductions(run):
    directory, grid, history = run
    series, values = SimDir(directory).ts, np.array([each["kxy"] for each in history])
    assert list(series.maximum["kxy"].t) == [each["t"] for each in history]
    assert np.array_equal(series.maximum["kxy"].y, values.max(axis=(1, 2, 3)))
    assert np.array_equal(series.minimum["kxy"].y, values.min(axis=(1, 2, 3)))
    assert np.array_equal(series.infnorm["kxy"].y, np.abs(values).max(axis=(1, 2, 3)))
    faces = [
        x - 0.05 + 0.1 * np.arange(n + 1) for x, n in zip(grid.origin, grid.shape, strict=True)
    ]
    widths = [np.diff(grid.stretch.physical(x) if grid.stretch else x) for x in faces]
    weights = np.einsum("i,j,k->ijk", *widths)
    for index, field in enumerate(values):
        mean, power = (np.average(x, weights=weights) for x in (field, field**2))
        assert series.average["kxy"].y[index] == pytest.approx(mean, rel=1e-9, abs=0)
        assert series.norm2["kxy"].y[index] == pytest.approx(power**0.5, rel=1e-12, abs=0)
    assert list(series.norm2["M1"].t) == [each["t"] for each in history[::2]]


def test_aurel_finds_each_value_at_its_coordinates(run, monkeypatch):
    directory, grid, history = run
    monkeypatch.setenv("SIMLOC", f"{directory.parent}/")
    parameters = aurel.parameters(directory.name)
    for axis, first, cells in zip("xyz", grid.origin, grid.shape, strict=True):
        found = [parameters[key] for key in (f"{axis}min", f"d{axis}", f"N{axis}")]
        assert found == [first, grid.spacing, cells]
    data = aurel.read_data(
        parameters, it=[1, 5], vars=["alpha", "gammadown3"], skip_last=False, split_per_it=False
    )
    for index, iteration in enumerate((1, 5)):
        assert data["t"][index] == history[iteration]["t"]
        assert np.array_equal(data["alpha"][index], history[iteration]["alp"])
        assert np.array_equal(data["gxz"][index], history[iteration]["gxz"])


def test_vtk_finds_each_value_at_its_coordinates(run):
    directory, grid, history = run
    reader = vtkXdmfReader()
    reader.SetFileName(str(directory / "volumes.xmf"))
    reader.UpdateInformation()
    for fields in history[1::4]:
        reader.UpdateTimeStep(fields["t"])
        mesh = reader.GetOutputDataObject(0)
        points = [mesh.GetPoint(i) for i in range(mesh.GetNumberOfPoints())]
        assert np.allclose(points, np.transpose(grid.coordinates()).reshape(-1, 3), atol=1e-7)
        for name in ("alp", "gxy", "H"):
            values = vtk_to_numpy(mesh.GetPointData().GetArray(name))
            assert np.array_equal(values, fields[name].T.ravel())


def test_kuibit_reads_a_grid_that_is_one_cell_thick(tmp_path):
    sim = noisy(lbnr.Grid((8, 1, 1), 0.1))
    sim.attach(lbnr.Output(tmp_path, lines_every=1, planes_every=1, volumes_every=1))
    fields = SimDir(tmp_path).gf
    assert np.array_equal(fields.x["alp"][0].get_level(0).data, sim.lapse[:, 0, 0])
    assert np.array_equal(fields.xyz["alp"][0].get_level(0).data, sim.lapse)
    assert not fields.y.keys() and not fields.xy.keys()


def test_kuibit_reads_the_diagnostics(tmp_path):
    sim = lbnr.Simulation(lbnr.Grid.octant(20, 0.125), lbnr.spacetimes.BrillLindquist())
    sim.attach(lbnr.Output(tmp_path))
    waves = sim.attach(WaveExtraction([1.5], sim.dt, max_degree=2))
    finder = sim.attach(HorizonFinder(sim.dt, max_degree=4))
    sim.step(2)
    found = SimDir(tmp_path)
    assert np.array_equal(found.gws[1.5][2, 0].y, waves.waveform().psi4[2, 0])
    horizon = found.horizons.get_apparent_horizon(1)
    assert horizon.ah.area.y[-1] == finder.horizons[0].area
    assert list(horizon.shape_iterations) == [0, 1, 2]


@pytest.mark.parametrize("folder", ["a&b <c> 'd' \"e\"", "it: 5%", "tmp", "..hidden"])
def test_any_directory_name_gives_files_that_open(tmp_path, folder):
    sim = noisy()
    sim.attach(lbnr.Output(tmp_path / folder, volumes_every=1, variables="alp"))
    ElementTree.parse(tmp_path / folder / "volumes.xmf")
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / folder / "volumes.xmf"))
    reader.Update()
    values = vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray("alp"))
    assert np.array_equal(values, sim.lapse.T.ravel())
    assert "alp" in SimDir(tmp_path / folder).gf.xyz


def test_aurel_reads_tiny_numbers_and_forgets_an_overwritten_run(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMLOC", f"{tmp_path}/")
    grid = lbnr.Grid((4, 4, 4), 2e-5, origin=(-1e-5, -1.5e-7, 1e-5))
    for steps, wanted in ((1, 1), (2, 4)):
        sim, every = lbnr.Simulation(grid, lbnr.ADMData(steps, np.eye(3), 0)), steps * 5e-6
        sim.attach(lbnr.Output(tmp_path / "run", volumes_every=every, overwrite=True))
        sim.step(3 * steps)
        parameters = aurel.parameters("run")
        assert [parameters[key] for key in ("xmin", "ymin", "dx", "Nx")] == [
            -1e-5,
            -1.5e-7,
            2e-5,
            4,
        ]
        data = aurel.read_data(parameters, it=[0, wanted], vars=["alpha"], skip_last=False)
        assert np.allclose(data["alpha"], steps)


def vtk_blocks(directory, time):
    reader = vtkXdmfReader()
    reader.SetFileName(str(directory / "volumes.xmf"))
    reader.UpdateInformation()
    reader.UpdateTimeStep(time)
    found = reader.GetOutputDataObject(0)
    if found.IsA("vtkMultiBlockDataSet"):
        return [found.GetBlock(i) for i in range(found.GetNumberOfBlocks())]
    return [found]


def assert_vtk_shows(mesh, sim):
    points = [mesh.GetPoint(i) for i in range(mesh.GetNumberOfPoints())]
    assert np.allclose(points, np.transpose(sim.grid.coordinates()).reshape(-1, 3), atol=1e-7)
    assert np.array_equal(vtk_to_numpy(mesh.GetPointData().GetArray("alp")), sim.lapse.T.ravel())


@pytest.mark.parametrize("shape", [(8, 1, 1), (1, 1, 8), (1, 5, 4)])
def test_vtk_places_a_thin_grid(tmp_path, shape):
    sim = noisy(lbnr.Grid(shape, 0.1, origin=(1, 2, 3)))
    sim.attach(lbnr.Output(tmp_path, volumes_every=sim.dt, variables="alp"))
    sim.step(2)
    assert_vtk_shows(*vtk_blocks(tmp_path, sim.time), sim)


@pytest.fixture(scope="module", params=["periodic", "rotating"])
def refined(request, tmp_path_factory):
    """Boxes that move and stick out through a face, with a restart, and what they held."""
    directory, history = tmp_path_factory.mktemp("runs") / "refined", {}
    sim = sticking_out(request.param)
    every = dict.fromkeys(("lines_every", "planes_every", "volumes_every"), 2 * sim.dt)
    for restart in (False, True):
        sim = lbnr.Simulation.load(directory, spacetime=sim.spacetime) if restart else sim
        sim.attach(lbnr.Output(directory, variables=["alp", "betax"], through=THROUGH, **every))
        sim.attach(lbnr.Checkpoints(directory))
        for _ in range(2):
            sim.run(sim.time + 2 * sim.dt)
            history[sim.iteration] = sim.lapse, spans_of(sim)
    assert history[2][1] != history[8][1]
    assert any(min(begin) < 0 for _, begin, _ in spans_of(sim))
    return directory, sim, history


def assert_holds_finest_cells(sim, name, values, points):
    """Of one component. Cells in a sponge or under a finer box are sampled from another level."""
    points = np.reshape(points, (3, -1))
    sampled = sim.sample("lapse", points.T) if name == "alp" else sim.sample("shift", points.T)[0]
    assert np.abs(values.ravel() - sampled).max() < 1e-2 * np.ptp(sim.lapse)
    return np.isclose(values.ravel(), sampled, rtol=0, atol=1e-13).sum()


@pytest.mark.parametrize("axes", ["x", "y", "xy", "yz", "xyz"])
def test_kuibit_finds_every_level_inside_the_grid(refined, axes):
    directory, sim, _ = refined
    for name in ("alp", "betax"):
        levels, same = SimDir(directory).gf[axes][name][8], 0
        assert levels.refinement_levels == [0, 1, 2]
        for level, _, data in levels:
            spacing = sim.grid.spacing / 2**level
            places = [[(np.floor(x / spacing) + 0.5) * spacing] for x in THROUGH]
            for axis, along in zip(axes, data.coordinates_from_grid(), strict=True):
                places["xyz".index(axis)] = along
                whole = sim.grid.axes()["xyz".index(axis)]
                assert np.abs(along - whole.mean()).max() < len(whole) * sim.grid.spacing / 2
            points = np.meshgrid(*places, indexing="ij")
            same += assert_holds_finest_cells(sim, name, data.data, points) * (level == 2)
        assert same >= 3


def test_kuibit_merges_the_levels(refined):
    directory, sim, _ = refined
    levels = SimDir(directory).gf.xyz["betax"][8]
    cells = np.floor(view_of(sim).punctures[0, 1:4] * 4 / sim.grid.spacing)
    near = (
        (cells + 0.5 + np.transpose([np.arange(-3, 3), *np.zeros((2, 6))])) * sim.grid.spacing / 4
    )
    inside = _geometry.fold(sim.grid, near.T)[0].T * sim.grid.spacing + sim.grid.origin
    np.testing.assert_allclose(levels(inside), sim.sample("shift", inside)[0], rtol=0, atol=1e-13)
    merged = levels.to_UniformGridData(sim.grid.shape, sim.grid.origin, dx=[sim.grid.spacing] * 3)
    assert np.abs(merged.data - sim.shift[0]).max() < 0.2 * np.ptp(sim.shift[0])


class Slope(lbnr.spacetimes.Spacetime):
    satisfies_constraints = exact = False

    def data(self, grid, time):
        return lbnr.ADMData(self.lapse(*grid.coordinates()), np.eye(3), 0.0)

    @staticmethod
    def lapse(x, y, z):
        return 1 + 0.01 * x - 0.02 * y + 0.005 * z


def test_kuibit_finds_only_true_values_in_and_beside_separate_boxes(tmp_path):
    boxes = lbnr.Refinement([3.0], centres=[(-7, 1, 0), (7, -1, 0)])
    grid = lbnr.Grid((40, 26, 24), 1.0, boundary="radiative", refinement=boxes)
    lbnr.Simulation(grid, Slope()).attach(lbnr.Output(tmp_path, variables="alp", volumes_every=1))
    levels = SimDir(tmp_path).gf.xyz["alp"][0]
    assert levels.shape == {0: 1, 1: 2}
    for box in levels.all_components:
        places = np.meshgrid(*box.coordinates_from_grid(), indexing="ij")
        np.testing.assert_allclose(box.data, Slope.lapse(*places), rtol=0, atol=1e-13)
    x = np.arange(-14.25, 14.3, 0.5)
    found = levels.evaluate_with_spline(np.transpose(np.broadcast_arrays(x, 0.25, 0.25)))
    np.testing.assert_allclose(found, Slope.lapse(x, 0.25, 0.25), rtol=0, atol=1e-12)


def test_vtk_shows_every_component(refined):
    directory, sim, history = refined
    for step, (lapse, spans) in history.items():
        whole, *meshes = vtk_blocks(directory, step * sim.dt)
        assert np.array_equal(vtk_to_numpy(whole.GetPointData().GetArray("alp")), lapse.T.ravel())
        cells = sum(np.prod(np.subtract(end, begin)) for _, begin, end in spans[1:])
        assert sum(mesh.GetNumberOfPoints() for mesh in meshes) == cells
    for mesh in meshes:
        points = np.transpose([mesh.GetPoint(i) for i in range(mesh.GetNumberOfPoints())])
        values = vtk_to_numpy(mesh.GetPointData().GetArray("betax"))
        assert_holds_finest_cells(sim, "betax", values, points)


def test_a_run_whose_components_are_padded_opens_and_resumes(tmp_path, monkeypatch):
    """Earlier releases padded them. The restart adds a variable to a time that they wrote."""
    sim = sticking_out("periodic")
    sim.save(tmp_path / "start.h5")
    with monkeypatch.context() as patch:
        patch.setattr(carpet.Cut, "ghosts", property(lambda cut: int(cut.axes == "xyz")))
        sim.attach(lbnr.Output(tmp_path / "old", variables="alp", volumes_every=sim.dt))
        sim.run(sim.dt)
    for name in ("old", "new"):
        sim = lbnr.Simulation.load(tmp_path / "start.h5", spacetime=sim.spacetime)
        sim.attach(lbnr.Output(tmp_path / name, variables=["alp", "betax"], volumes_every=sim.dt))
        sim.run(2 * sim.dt)
    for step, name in itertools.product((1, 2), ("alp", "betax")):
        found = []
        for directory in (tmp_path / "old", tmp_path / "new"):
            meshes = vtk_blocks(directory, step * sim.dt)
            shown = [vtk_to_numpy(each.GetPointData().GetArray(name)).tolist() for each in meshes]
            boxes = RunReader(directory).field(name, "xyz", step).boxes
            assert shown == [box.values.T.ravel().tolist() for box in boxes] and len(shown) > 3
            found.append((shown, [box.start for box in boxes]))
        assert found[0] == found[1]


def test_aurel_reads_the_coarsest_level(refined, monkeypatch):
    directory, _, history = refined
    monkeypatch.setenv("SIMLOC", f"{directory.parent}/")
    data = aurel.read_data(aurel.parameters("refined"), it=[2, 6], vars=["alpha"], skip_last=False)
    assert np.array_equal(data["alpha"], [history[2][0], history[6][0]])
