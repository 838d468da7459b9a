"""Rows into pools, on tables made for each kind of trouble."""

import numpy as np
import pandas as pd
import pytest
from field.tables import counts, refusal, survey
from hypothesis import given, settings
from hypothesis import strategies as st

from gtlib.field import estimate_strata

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 4), *[st.sampled_from([0, 1, None])] * 2), min_size=1),
    st.sampled_from([None, "negative"]),
)
def test_every_shape_of_the_same_pools_gives_the_same_counts(pools, untested):
    wide = pd.DataFrame([(2, 1, 0), *pools], columns=["size", "a", "b"]).rename_axis("id")
    wide = wide.dropna(how="all", subset=["a", "b"]).reset_index()
    long = wide.melt(["id", "size"], var_name="virus", value_name="result").dropna()
    members = long.loc[long.index.repeat(long["size"])].sample(frac=1, random_state=0)
    plain = wide.fillna(0) if untested else wide
    expected = [
        [plain[name].count(), plain[name].sum(), plain["size"][plain[name].notna()].sum()]
        for name in "ab"
    ]
    flags = {"pool": "id", "target": "virus", "untested": untested}
    assert counts(wide, result=["a", "b"], untested=untested) == expected
    assert counts(long, **flags) == counts(members, **flags) == expected
    assert counts(members.drop(columns="size"), size_from_rows=True, **flags) == expected


def test_any_row_of_a_pool_may_hold_its_size_or_result():
    table = {"id": ["a", "a", "b ", "b"], "size": [9, None, 4, 4], "result": [None, 1, 0, "NA"]}
    assert counts(table, pool="id") == [[2, 1, 13]]


def test_pools_numbered_afresh_are_told_apart():
    table = {"id": [1, 2, 1, 2], "year": [20, 20, 21, 21], "size": [5, 6, 7, 6], "result": 0}
    with pytest.raises(ValueError, match=r"(?s)pool 1: rows 0, 2 .* the size.*add --pool year"):
        counts(table, pool="id")
    assert counts(table, pool=["id", "year"]) == [[4, 0, 24]]


@pytest.mark.parametrize(("flag", "what"), [("pool", "its pool"), ("cluster", "cluster")])
def test_rows_without_a_name_are_never_merged(flag, what):
    with pytest.raises(ValueError, match=rf"row 1 \(and 3 more\).*{what}"):
        counts({"id": ["#7", "", "NA", "#REF!", "#REF!"], "size": 5, "result": 0}, **{flag: "id"})


def test_every_target_shares_the_empty_traps_and_the_catch():
    table = pd.DataFrame(
        [("a", "W", 30, 1), ("a", "S", 30, 0), ("b", "W", 10, 0), *[("none", "", 0, None)] * 2],
        columns=["id", "virus", "size", "result"],
    )
    found = estimate_strata(table.assign(nights=2), pool="id", target="virus", effort="nights")
    assert found[["pools", "effort", "abundance"]].to_numpy().tolist() == [[1, 8, 5], [2, 8, 5]]


def test_a_pending_result_is_not_an_untested_pool():
    table = {"id": [*"aabb"], "virus": [*"WSWS"], "size": 5, "result": [1, 0, 0, ""]}
    found = estimate_strata(pd.DataFrame(table), pool="id", target="virus", untested="negative")
    assert ([*found.pools], found.note[0]) == ([1, 2], "1 of 2 pools were not tested for it")


def test_a_row_that_where_drops_is_not_an_untested_pool():
    table = {"id": [*"aabbc"], "virus": [*"WSWSS"], "qc": [0, 1, 1, 1, 1], "size": 5, "result": 1}
    flags = {"pool": "id", "target": "virus", "untested": "negative"}
    assert counts(table, where="qc=1", **flags) == [[3, 3, 15], [2, 1, 10]]


def test_faults_of_every_step_come_in_one_message():
    table = {"day": ["x", "2024-01-13"], "size": [-1, 5], "result": ["?", 1], "nights": [1, "two"]}
    with pytest.raises(ValueError, match=r"(?s)'best'.*negative.*'\?'.*not a date.*'two'"):
        counts(table, date="day", per="week", effort="nights", method="best")


def remedies(table, *by, **flags):
    problems = refusal(table, *by, **flags).problems
    return [remedy for problem in problems for remedy in problem.remedies]


@pytest.mark.parametrize("other", ["food", "trap", "date", "plate"])
@pytest.mark.parametrize("slip", ["size", "result"])
def test_one_slip_is_no_reason_to_split_every_pool(other, slip):
    table = survey(20).assign(vial=range(20)).merge(pd.Series([*"ab"], name=other), how="cross")
    table.loc[5, slip] = 1 - table.result[5] if slip == "result" else 99
    assert "mend row 4 or 5" in str(refusal(table, pool="vial"))
    assert remedies(table, pool="vial") == []


@pytest.mark.parametrize("own", ["age", "birth_year", "village"])
def test_a_members_own_value_is_never_offered_as_a_pool(own):
    table = pd.DataFrame({"group": np.arange(30) // 5, own: [*range(5)] * 6, "result": 0})
    flags = {"pool": "group", "size_from_rows": True}
    assert remedies(table, own, **flags) == []
    # Here each member has a result of its own, too.
    assert remedies(table.assign(result=[1, 0, 0, 0, 0] * 6), **flags) == []


def test_members_of_pools_numbered_afresh_are_told_apart():
    table = {
        "id": [1, 1, 2, 2] * 2,
        "year": [20] * 4 + [21] * 4,
        "result": [1, 1, 0, 0, 0, 0, 1, 1],
    }
    assert remedies(table, pool="id", size_from_rows=True) == [{"pool": ["year"]}]
    assert counts(table, pool=["id", "year"], size_from_rows=True) == [[4, 2, 8]]
