"""The model of scripts/benchmarks/ranks.py foretells what real ranks send."""

import json
import math
import runpy

import numpy as np
import pytest
from conftest import ROOT

import lbnr

BENCHMARKS = ROOT / "scripts/benchmarks"
rank_model = runpy.run_path(str(BENCHMARKS / "rank_model.py"))
Model, Network = rank_model["Model"], rank_model["Network"]
succeed = runpy.run_path(str(ROOT / "tests/engine/mpi/ranks.py"))["succeed"]

SHAPE, RADII, CENTRES = (48, 24, 24), [5.0], [(-12, 0, 0), (12, 1, 2)]
FREE = {kind: {"message": 0, "byte": 0} for kind in ("across", "along", "levels", "agreement")}
PROGRAM = f"""
import json, exchanges, lbnr, numpy
grid = lbnr.Grid({SHAPE}, 1.0, refinement=lbnr.Refinement({RADII}, centres={CENTRES}))
sim = lbnr.Simulation(grid, lbnr.ADMData(1, numpy.eye(3), 0), formulation=lbnr.BSSN())
if found := exchanges.taken_apart(sim, 1):
    print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def runs():
    return {n: json.loads(succeed(n, "-c", PROGRAM, PYTHONPATH=BENCHMARKS).stdout) for n in (2, 4)}


@pytest.fixture(scope="module")
def model(runs):
    grid = lbnr.Grid(SHAPE, 1.0, refinement=lbnr.Refinement(RADII, centres=CENTRES))
    return Model(grid, runs[2], FREE)


def test_two_ranks_foretell_the_halos_of_four(runs, model):
    messages, across, along = np.sum(
        [model.halos(load) for load in model.measured.loads(4)], (0, 2)
    )
    assert messages == runs[4]["calls"]["halo"]
    # The model gives the populations the same ghost cells as the fields, but they have none.
    assert across + along == pytest.approx(runs[4]["bytes"]["halo"], rel=0.05)


def test_only_cells_that_change_rank_are_sent_between_levels(runs, model):
    sent = {n: sum(load.sent.sum() for load in model.measured.loads(n)) for n in runs}
    assert sent == {n: run["bytes"]["levels"] for n, run in runs.items()}
    assert sent[2] == 0 < sent[4]


def test_the_boxes_of_a_level_step_side_by_side(model):
    alone, shared = (model.measured.loads(ranks)[1] for ranks in (1, 2))
    assert shared.cells.tolist() == [alone.cells[0] / 2] * 2
    one, two = (model.step(model.measured, n, 1, Network(math.inf, 0))["cells"] for n in (1, 2))
    assert 0.5 < two / one < 0.7
