"""The counts in each row."""

import pandas as pd
import pytest
from field.tables import counts, warned

from gtlib.field import estimate_strata

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


def test_a_flag_gives_a_missing_word_a_meaning():
    table = {"size": ["5", "５", "null", "7", "7"], "result": ["１", "N/A", "1", "", "nan"]}
    assert counts(table) == [[1, 1, 5]]
    assert counts(table, negative=["n/a", ""]) == [[3, 1, 17]]


@pytest.mark.parametrize(
    ("ct", "pools", "positive"),
    [("37,99", 2, 1), ("24.100", 2, 1), ("-1", 2, 0), (">40", 2, 0), ("No Ct", 2, 0), ("", 1, 0)],
)
def test_cycle_thresholds(ct, pools, positive):
    table = {"size": 1, "Cq": ["38", ct]}
    assert counts(table, ct_cutoff=38) == [[pools, positive, pools]]
    assert ("too high" in warned(table, ct_cutoff=38)) == (ct == "")


@pytest.mark.parametrize("ct", [">35", "#DIV/0!", "failed"])
def test_a_doubtful_cycle_threshold_is_not_a_negative(ct):
    with pytest.raises(ValueError, match="not a known result"):
        counts({"size": 1, "ct": [ct]}, ct_cutoff=38)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ({"positive": [1, 0], "negative": [3, 2], "tested": [4, 3]}, {}, "row 1: .* do not add up"),
        ({"positive": [1, 0], "negative": [4, 5]}, {}, "the rate is simply 1 of 10; if pools"),
        ({"a_pos": [1], "b_pos": 0, "a_neg": 3}, {"result": ["a_pos", "b_pos"]}, "only one"),
        ({"tested": ["no"], "result": 1}, {}, "row 0: 'tested' says that it was not tested"),
        ({"result": [31.5, 0]}, {}, "\nif the column holds cycle thresholds, give --ct-cutoff$"),
        ({"result": [1, 2, 2]}, {}, "otherwise say what each word means"),
    ],
)
def test_counts_that_do_not_fit_are_refused(table, flags, words):
    with pytest.raises(ValueError, match=words):
        counts({"size": 5} | table, **flags)


def test_a_word_that_no_row_has_is_told():
    found = estimate_strata(pd.DataFrame({"size": [5], "result": 1}), skip=["held,lost"])
    assert "--skip: no row has 'held,lost'" in found.attrs["notes"]


def test_a_row_of_sums_is_named_and_no_rate_is_offered_that_counts_it():
    rows = [["a", 40, 1], ["b", 25, 0], ["c", 50, 1], ["Total", 115, 2]]
    with pytest.raises(ValueError, match="row 3 adds up other rows") as refusal:
        estimate_strata(pd.DataFrame(rows, columns=["vial", "size", "result"]))
    assert "the rate is simply" not in str(refusal.value)
