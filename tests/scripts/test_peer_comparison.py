"""The comparison with other codes has true solutions, and a search that flatters nobody."""

import importlib
import math
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).parents[2] / "scripts/benchmarks"


@pytest.fixture
def search(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("peers.search")


@pytest.mark.parametrize("name", ["gauge-wave", "gowdy"])
def test_runs_converge_to_the_solutions(name, search):
    problem, errors = search.PROBLEMS[name], []
    for cells in (10, 16):
        steps = round(4 * cells * problem.end_time)
        options = {"problem": name, "method": "OverRelaxed"}
        run = search.start("lbnr_run", cells, problem.end_time / steps, options)
        run.step(steps)
        errors.append(np.abs(problem.error(run.gxx())).max())
    assert errors[1] < 0.015
    assert math.log(errors[0] / errors[1], 1.6) > 2.5


@pytest.mark.parametrize("sign", [1, -1], ids=["adding", "cancelling"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_the_search_finds_nearly_the_cheapest_run_that_needs_no_cancelling(tolerance, sign, search):
    def parts(cells, steps):
        return 1e-4 * (26 / cells) ** 6, sign * 1e-4 * (250 / steps) ** 2

    def evolve(cells, steps):
        return np.array(sum(parts(cells, steps)) if steps >= 4 * cells else math.nan)

    def worst(cells, steps):
        return max(*map(abs, parts(cells, steps)), abs(sum(parts(cells, steps))))

    found = search.Search(evolve, 2.0, tolerance, search.MOST_UPDATES).cheapest()
    least = min(
        search.updates(cells, steps)
        for cells in range(6, 40, 2)
        for steps in range(4 * cells, 600)
        if worst(cells, steps) <= tolerance
    )
    # The run that tells the errors apart keeps a ninth of the one in time.
    assert worst(*found) < 1.15 * tolerance
    assert search.updates(*found) < 1.25 * least


def test_the_time_to_an_error_follows_a_power_law_between_runs(search):
    seconds_to = importlib.import_module("black_hole").seconds_to
    ladder = [{"error": e, "seconds": s} for e, s in [(math.nan, 1), (1e-2, 2), (1e-4, 32)]]
    assert seconds_to(1e-3, ladder) == pytest.approx(8)
    assert seconds_to(1e-1, ladder) == 2
    assert seconds_to(1e-5, ladder) == math.inf
    # A coarse run that is right by chance does not count.
    assert seconds_to(1e-3, [{"error": 1e-6, "seconds": 1}, *ladder[1:]]) == pytest.approx(8)


def test_the_mass_of_the_moving_hole_converges(search):
    hole = importlib.import_module("peers.hole")
    most = math.sqrt(hole.HOLE.adm_mass**2 - hole.HOLE.momenta[0][0] ** 2)
    assert 0 < most / hole.exact_mass() - 1 < 3e-5
    options = {"order": 6, "precision": "double"}
    coarse, fine = (hole.evolution(cells, 0.3, options)["error"] for cells in (4, 6))
    assert fine < 2.5e-3
    assert math.log(coarse / fine, 1.5) > 3
