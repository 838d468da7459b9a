import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import any_assay, any_pools

from gtlib import estimate, intervals
from gtlib.field import estimate_strata

TRAPS = pd.DataFrame(
    {
        "trap": ["a", "a", "b", "c"],
        "nights": [2, 2, 1.5, 0.5],
        "size": [50, 10, 0, 20],
        "result": [1, 0, np.nan, np.nan],
    }
)


@settings(max_examples=40)
@given(st.lists(any_pools(), min_size=1, max_size=6), any_assay, st.sampled_from(intervals.METHODS))
def test_solving_together_equals_solving_alone(samples, assay, interval):
    table = pd.concat(
        pd.DataFrame(vars(pools)).assign(site=site) for site, pools in enumerate(samples)
    )
    found = estimate_strata(
        table.sample(frac=1, random_state=0), "site", assay=assay, interval=interval, scale=1000
    )
    alone = [estimate(pools, assay=assay) for pools in samples]
    expected = 1000 * np.array([[result.p, *result.interval(interval)] for result in alone])
    assert found[["estimate", "low", "high"]].to_numpy() == pytest.approx(expected, rel=1e-7)


def test_missing_labels_form_a_stratum_and_labels_sort_naturally():
    table = pd.DataFrame({"week": ["10", "9", None, "t10", "t9"], "size": 5, "result": False})
    assert estimate_strata(table, "week").week.tolist() == ["9", "10", "", "t9", "t10"]


def test_a_stratum_column_does_not_hide_an_answer_column():
    found = estimate_strata(pd.DataFrame({"note": ["x"], "size": 5, "result": 0}), "note")
    assert found[["note (stratum)", "note"]].to_numpy().tolist() == [["x", ""]]


def test_a_stretched_interval_is_noted():
    table = pd.DataFrame({"m": [1, 91], "n": [5, 2], "x": [4, 1]})
    assert "stretched" in estimate_strata(table).note[0]


@pytest.mark.parametrize(
    ("arguments", "nights"),
    [
        ({"effort": "nights", "collection": "trap"}, 4),
        ({"effort": "nights"}, 6),
        ({"collection": "trap"}, 3),
    ],
)
def test_vector_index_counts_empty_traps_and_untested_catches(arguments, nights):
    row = estimate_strata(TRAPS, scale=1000, **arguments).iloc[0]
    assert (row.effort, row.individuals, row.abundance) == pytest.approx((nights, 60, 80 / nights))
    assert row.vector_index == pytest.approx(80 / nights * row.estimate / 1000)


@pytest.mark.parametrize(
    ("nights", "message"),
    [
        ([2, 3, 1, 1], "row 1: the effort differs"),
        ([2, 2, np.nan, 1], "row 2: no row"),
        ([0] * 4, "no effort"),
    ],
)
def test_bad_effort_names_its_row(nights, message):
    with pytest.raises(ValueError, match=message):
        estimate_strata(TRAPS.assign(nights=nights), effort="nights", collection="trap")
