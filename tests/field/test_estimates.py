import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import any_assay, any_pools

from gtlib import estimate, intervals
from gtlib.field import estimate_strata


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
