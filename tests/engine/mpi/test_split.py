import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lbnr._engine.partition import FEWEST_CELLS, split


@settings(derandomize=True, database=None, deadline=None)
@given(st.tuples(*[st.integers(1, 70)] * 3), st.integers(1, 200))
def test_a_split_leaves_enough_cells_or_names_a_count_that_does(shape, count):
    try:
        parts = split(shape, count)
    except ValueError as error:
        suggested = int(re.search(r"Use (\d+) rank", str(error))[1])
        assert suggested < count
        count, parts = suggested, split(shape, suggested)
    assert math.prod(parts) == count
    assert all(n == 1 or cells // n >= FEWEST_CELLS for cells, n in zip(shape, parts, strict=True))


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
