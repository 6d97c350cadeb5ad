"""Refined runs with moving boxes give the same bits on any number of ranks."""

import pickle

import ranks
from reference.refined import assert_identical
from refined_cases import CASES


def test_ranks_and_restarts_between_them_change_nothing(tmp_path):
    found, earlier = {}, []
    for count in (1, 3, 4, 2):
        directory = tmp_path / str(count)
        directory.mkdir()
        ranks.succeed(count, ranks.HERE / "refined_cases.py", directory, *earlier)
        found[count] = pickle.loads((directory / "found.pickle").read_bytes())
        earlier = [directory]
        for case in CASES:
            assert_identical(found[count][case], found[1][case])
