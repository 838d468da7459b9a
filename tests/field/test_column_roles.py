"""Which column holds what."""

import pytest
from field.tables import counts, refusal, warned

from gtlib.field import read_table

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


@pytest.mark.parametrize("size", [25, 25.0, "25"])
def test_a_number_is_the_size_of_every_pool(size):
    assert counts({"pool": [25, 26], "result": [1, 0]}, size=size) == [[2, 1, 50]]


def test_a_column_may_have_a_number_for_its_name():
    table = read_table(b"site,25,result\na,7,1\nb,9,0\n", expect=["25"])
    assert counts(table, size="25") == [[2, 1, 16]]


@pytest.mark.parametrize("size", [0, -5, 2.5, "1e3", "25,50", "9" * 30])
def test_no_other_number_is_a_size(size):
    assert refusal({"result": [1]}, size=size).problems[0].options == ["size"]


def test_a_column_of_sizes_is_not_passed_over_in_silence():
    assert "'count' is not used" in warned({"count": [3, 4], "result": [1, 0]}, size=25)


@pytest.mark.parametrize(
    ("positive", "negative", "flags"),
    [
        ("Positive pools", "Negative pools", {}),
        ("n_pos", "n_neg", {}),
        ("pos", "No. negative", {}),
        ("WNV pos", "WNV neg", {"result": "WNV pos"}),
        ("hits", "misses", {"result": "hits", "negative_pools": "misses"}),
    ],
)
def test_positive_and_negative_pools_add_up_to_those_tested(positive, negative, flags):
    table = {"size": [20, 10], positive: [1, 0], negative: [19, 30]}
    assert (counts(table, **flags), warned(table, **flags)) == ([[50, 1, 700]], "")


@pytest.mark.parametrize("control", [{"neg": 0}, {"negative": "yes"}, {"negative control": 40}])
def test_a_negative_control_is_no_count_of_pools(control):
    table = {"size": [20, 10], "result": [1, 0]} | control
    assert (counts(table), warned(table)) == ([[2, 1, 30]], "")


@pytest.mark.parametrize("names", [("result", "neg"), ("positive", "pools found negative")])
def test_a_column_that_may_count_negative_pools_is_warned_of(names):
    table = {"size": [20, 10], names[0]: [1, 0], names[1]: [19, 30]}
    assert "--negative-pools" in warned(table)
    assert warned(table, negative_pools="") == warned(table, negative_pools=names[1]) == ""


@pytest.mark.parametrize("name", ["WNV+", "WNV-", "WNV?", "WNV,size"])
def test_a_sign_in_a_name_is_not_dropped(name):
    assert "there is no column" in str(refusal({"size": [5], "WNV": 1, "WNV size": 0}, result=name))


def test_only_a_column_with_negatives_is_suggested_for_the_results():
    problem = refusal({"size": [1, 2, 1], "call": ["neg", "neg", "Found"]}).problems[0]
    assert problem.remedies == ({"result": None}, {"result": ["call"]})
