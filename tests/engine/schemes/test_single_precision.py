"""Single precision follows double to its round-off, and is as repeatable."""

import numpy as np
import pytest
from reference.kernel import snapshot
from reference.refined import assert_identical, everything, moving
from reference.samples import Lumps

import lbnr
from lbnr._engine.parallel import native
from lbnr._engine.stepping import saved_boxes
from lbnr.matter import ScalarField

GAUGE = {"slicing": "1+log", "shift": "gamma-driver"}


@pytest.fixture
def with_single(instruction_set):
    try:
        native.module("single")
    except ValueError as error:
        assert 'Use precision="double"' in str(error)
        pytest.skip(str(error))


def lumps(shape, order, precision, formulation):
    scheme = lbnr.OverRelaxed(0.2, order=order, rebuild_every=8, precision=precision)
    data = Lumps(0.02, shifted=True, scalar=True)
    return lbnr.Simulation(
        lbnr.Grid(shape, 0.11), data, scheme=scheme, formulation=formulation,
        matter=ScalarField(1), **GAUGE,
    )  # fmt: skip


@pytest.mark.parametrize("formulation", [lbnr.BSSN(), lbnr.Z4c()], ids=["BSSN", "Z4c"])
@pytest.mark.parametrize("order", [4, 6, 8])
def test_rows_of_any_length(with_single, order, formulation):
    for cells in (5, 8, 9, 16, 17, 24, 33):
        single, double = (lumps((3, 4, cells), order, p, formulation) for p in ("single", "double"))
        single.step(12)
        double.step(12)
        assert 1e-9 < np.abs(snapshot(single) - snapshot(double)).max() < 3e-5, cells


def quadrant(precision):
    """Every kind of face, with rows along y."""
    hole = lbnr.spacetimes.BowenYork([1.0], [(0, 0, 0)], spins=[(0, 0, 0.3)])
    faces = [("rotating", "radiative"), ("radiative",) * 2, ("reflecting", "radiative")]
    grid = lbnr.Grid(
        (13, 26, 13), 0.5, origin=(0.25, -6.25, 0.25), boundary=faces,
        refinement=lbnr.Refinement([2.0]),
    )  # fmt: skip
    scheme = lbnr.OverRelaxed(rebuild_every=6, precision=precision)
    return lbnr.Simulation(grid, hole, scheme=scheme)


def test_a_refined_hole(with_single, set_threads, tmp_path):
    set_threads(1)
    single, double = quadrant("single"), quadrant("double")
    single.step(8)
    double.step(8)
    assert np.abs(single.lapse - double.lapse).max() < 1e-5
    set_threads(3)
    again = quadrant("single")
    again.step(3)
    again.save(tmp_path / "hole.h5")
    again = lbnr.Simulation.load(tmp_path / "hole.h5")
    again.step(5)
    assert_identical(everything(again), everything(single))


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_refined_box_is_alike_along_its_rows_and_across_them(with_single, order, precision):
    """Rows end in every part of a vector, where the next field keeps its mirrored cells."""
    for cells in range(8, 24, 2):
        grid = lbnr.Grid.octant(cells // 2 + 9, 1.0, refinement=lbnr.Refinement([cells / 2]))
        scheme = lbnr.OverRelaxed(order=order, precision=precision, dissipation=0)
        sim = lbnr.Simulation(grid, lbnr.spacetimes.BrillLindquist([2.0]), scheme=scheme)
        sim.step(1)
        points = np.array([(0.25, 0.25, 0.25), (0.25, 0.75, 1.25), (0.25, 0.75, cells / 2 - 1.25)])
        along, across = (sim.sample("lapse", each) for each in (points, points[:, ::-1]))
        assert along == pytest.approx(across, abs=2e-5), cells


def test_a_checkpoint_is_half_as_large(with_single, tmp_path):
    for precision in ("single", "double"):
        quadrant(precision).save(tmp_path / precision)
    single, double = ((tmp_path / name).stat().st_size for name in ("single", "double"))
    assert single == pytest.approx(double / 2, rel=0.05)


def test_a_double_run_refuses_a_checkpoint_in_single_precision(monkeypatch, tmp_path):
    sim = quadrant("double")
    monkeypatch.setattr(saved_boxes, "number_type", lambda choices: np.dtype("<f4"))
    sim.save(tmp_path / "rounded")
    with pytest.raises(ValueError, match="does not fit the grid"):
        lbnr.Simulation.load(tmp_path / "rounded")


def test_moving_boxes(with_single):
    single, double = (moving(6, p, formulation=lbnr.Z4c()) for p in ("single", "double"))
    single.step(4)
    double.step(4)
    assert np.abs(single.metric - double.metric).max() < 1e-5


def test_other_formulations_and_names_are_refused():
    with pytest.raises(ValueError, match="precision"):
        lbnr.OverRelaxed(precision="half")
    with pytest.raises(ValueError, match=r"single precision needs formulation=BSSN\(\)"):
        lbnr.Simulation(
            lbnr.Grid((4, 4, 4), 0.25), Lumps(0.02), scheme=lbnr.OverRelaxed(precision="single")
        )
