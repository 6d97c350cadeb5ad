import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lbnr._engine.partition import split

FEWEST_CELLS = {4: 4, 6: 5, 8: 7}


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
