import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lbnr
from lbnr._engine.parallel import native, partition
from lbnr._engine.parallel.spans import Span

FEWEST_CELLS = {4: 4, 6: 5, 8: 7}


def split(shape, count, order=4):
    return tuple(partition.team_of_all(native.module(), lbnr.Grid(shape, 1.0), order, count).parts)


def teams(widths, count):
    """Of cubes on level 1 with these widths."""
    grid, module = lbnr.Grid((400, 400, 400), 1.0, refinement=lbnr.Refinement([8])), native.module()
    boxes = [((100 * i, 0, 0), (100 * i + width, width, width)) for i, width in enumerate(widths)]
    return module.Layout(partition.grid_settings(module, grid), 6).teams(1, boxes, count)


@settings(derandomize=True, database=None, deadline=None)
@given(st.tuples(*[st.integers(1, 70)] * 3), st.integers(1, 200), st.sampled_from([4, 6, 8]))
def test_a_split_leaves_enough_cells_or_names_a_count_that_does(shape, count, order):
    try:
        parts = split(shape, count, order)
    except ValueError as error:
        suggested = int(re.search(r"Use (\d+) rank", str(error))[1])
        assert suggested < count
        assert f"at least {FEWEST_CELLS[order]} cells" in str(error)
        count, parts = suggested, split(shape, suggested, order)
    assert math.prod(parts) == count
    fewest = FEWEST_CELLS[order]
    assert all(n == 1 or cells // n >= fewest for cells, n in zip(shape, parts, strict=True))


@pytest.mark.parametrize(
    ("shape", "count", "parts"),
    [
        ((128, 128, 128), 2, (2, 1, 1)),
        ((1, 1, 50), 5, (1, 1, 5)),
        ((32, 512, 32), 8, (1, 8, 1)),
        ((1024, 1024, 1024), 512, (8, 8, 8)),
    ],
)
def test_cuts_go_where_they_cost_least(shape, count, parts):
    assert split(shape, count) == parts


@pytest.mark.parametrize(
    ("widths", "count", "ranks"),
    [
        ([40, 40], 2, [[0], [1]]),
        ([40, 40], 4, [[0, 1], [2, 3]]),
        ([30, 60], 4, [[3], [0, 1, 2]]),
        ([12, 12], 64, [[0], [1]]),
        ([20, 30, 20], 2, [[1], [0], [1]]),
    ],
)
def test_small_boxes_stay_whole_and_lie_side_by_side(widths, count, ranks):
    assert [team.ranks for team in teams(widths, count)] == ranks


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(6, 45), min_size=1, max_size=5), st.integers(1, 200))
def test_a_team_shares_out_every_cell_once(half_widths, count):
    for team in teams([2 * each for each in half_widths], count):
        shares = [Span(*team.share(member)) for member in range(len(team.ranks))]
        assert len(set(team.ranks)) == math.prod(team.parts) and max(team.ranks) < count
        assert sum(math.prod(each.shape) for each in shares) == math.prod(Span(*team.cells).shape)
        assert min(min(each.shape) for each in shares) >= FEWEST_CELLS[6]
