"""One script gives the same answers on 1, 2, 3, 4 and 8 ranks."""

import pickle

import numpy as np
import pytest
import ranks
from rank_cases import CASES, CASES_ON, RESUMED

COUNTS = (1, 2, 3, 4, 8)
several = pytest.mark.parametrize("count", COUNTS[1:])


@pytest.fixture(scope="module")
def found(tmp_path_factory, compiled):
    """In this order, each launch finds the checkpoints that it resumes."""
    results, directory = {}, tmp_path_factory.mktemp("ranks")
    for count in (1, 8, 3, 4, 2):
        script = ranks.HERE / "rank_cases.py"
        threads = "2" if count == 2 else "1"
        variables = {"PYTHONPATH": compiled.folder, "OMP_NUM_THREADS": threads}
        ranks.succeed(count, script, directory, **variables)
        results[count] = pickle.loads((directory / f"{count}.pickle").read_bytes())
    return results


def assert_identical(actual, expected):
    assert actual.keys() == expected.keys()
    for name, array in expected.items():
        assert np.isfinite(array).all()
        np.testing.assert_array_equal(actual[name], array, err_msg=name, strict=True)


def test_eight_ranks_cut_all_three_axes(found):
    assert [found[count]["parts"] for count in (3, 8)] == [(3, 1, 1), (2, 2, 2)]


@pytest.mark.parametrize("case", CASES)
def test_fields_and_constraints_are_identical(found, case):
    assert np.ptp(found[1]["fields"][case]["curvature"]) > 0.01
    for count in COUNTS[1:]:
        if case in CASES_ON[count]:
            assert_identical(found[count]["fields"][case], found[1]["fields"][case])


@pytest.mark.parametrize("case", RESUMED)
def test_a_checkpoint_resumes_on_another_number_of_ranks(found, case):
    (many,) = (count for count in (3, 4, 8) if case in CASES_ON[count])
    for writer, reader in ((1, 1), (1, many), (many, 2)):
        assert_identical(found[reader]["resumed"][case, writer], found[1]["fields"][case])


@several
def test_horizons_punctures_and_psi4_are_identical(found, count):
    tables = found[1]["tables"]
    assert len(tables["BH_diagnostics.ah3.gp"]) == 2
    assert abs(tables["mp_Psi4_l2_m0_r0.80.asc"][-1, 1]) > 1e-3
    assert_identical(found[count]["tables"], tables)


@several
def test_every_rank_hears_of_a_blow_up_and_its_cell(found, count):
    (serial,) = found[1]["blow-up"]
    assert serial.startswith("InstabilityError")
    assert found[count]["blow-up"] == [serial] * count


@several
def test_an_error_in_one_ranks_function_reaches_all_and_the_run_goes_on(found, count):
    messages, fields = found[count]["own function"]
    assert messages == ["LookupError: no table for this cell"] * count
    assert_identical(fields, found[1]["fields"]["own terms"])


@several
def test_maximal_slicing_is_refused_by_name(found, count):
    assert all("ValueError: maximal slicing" in message for message in found[count]["maximal"])


@several
def test_too_many_ranks_is_a_clear_error(found, count):
    for message in found[count]["small grid"]:
        assert f"cannot be split over {count} ranks" in message
        assert "Use 1 rank," in message
    for message in found[count]["small for order 8"]:
        assert "at least 7 cells along every axis that is cut, at order 8" in message


def test_no_rank_holds_the_whole_grid(found):
    assert found[4]["memory"] < 0.35 * found[1]["memory"]
