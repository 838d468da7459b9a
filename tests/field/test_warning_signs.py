"""Tables that deserve a warning, and ordinary ones that must get none."""

import numpy as np
import pandas as pd
import pytest
from field.tables import stacked, survey, warned

from gtlib.field import estimate_strata

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


def test_members_taken_for_pools_of_one_are_warned_of():
    assert "--size-from-rows" in warned({"id": [*"aab"], "size": 1, "result": 0}, pool="id")
    assert warned({"id": [*"ab"], "size": 1, "result": 0}, pool="id") == ""


NAMED = survey().assign(lab_key=lambda table: table.index + 500)


SCREENED = pd.concat([NAMED.assign(test="screen"), NAMED.query("result == 1").assign(test="WNV")])


DOUBTFUL = {
    "shuffled copies": (stacked(survey()).sample(frac=1, random_state=0), "'kind'"),
    "copies, a row short": (stacked(survey(300))[1:], "'kind'"),
    "copies of round sizes": (stacked(survey(sizes=[10, 25, 50])), "'kind'"),
    "viruses under a bland name": (survey().assign(kind=["WNV", "Zika"] * 30), "--target kind"),
    "parasites": (survey().assign(parasite=["Pf", "Pv"] * 30), "--target parasite"),
    "numbered targets": (survey().assign(Target=[1, 2] * 30), "--target Target"),
    "one row twice": (survey().assign(**{"Pool ID": [0, *range(59)]}), '--pool "Pool ID"'),
    "equal pools twice": (
        stacked(survey(sizes=[50]).rename_axis("pool_id").reset_index()),
        "--pool",
    ),
    "an identifier of any name": (pd.concat([NAMED, NAMED[:25]]), "--pool lab_key"),
    "a row for each species": (
        pd.concat([NAMED, NAMED.assign(size=survey(seed=5)["size"])]).rename(
            columns={"lab_key": "pool"}
        ),
        "--pool pool",
    ),
    "a row a member": (
        pd.DataFrame({"batch": np.arange(20) // 5, "size": 5, "result": [1] * 5 + [0] * 15}),
        "--pool batch",
    ),
    "a row a member, of size 1": (
        pd.DataFrame({"pool_id": [*"aabb"], "size": 1, "result": 0}),
        "--size-from-rows",
    ),
    "results only where positive": (survey().replace({"result": {0: None}}), "--negative ''"),
    "a column for a follow-up": (
        survey().assign(screen=[1, 0] * 30, result=lambda t: t.result.where(t.screen == 1)),
        "positive in 'screen'",
    ),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_doubtful_tables_are_warned_of(case):
    table, words = DOUBTFUL[case]
    with pytest.warns(UserWarning, match=words):
        estimate_strata(table)


@pytest.mark.parametrize("names", [{"lab_key": "vial"}, {"test": "virus"}, {}])
def test_a_follow_up_is_seen_under_other_names(names):
    table = SCREENED.rename(columns=names)
    assert "only on pools positive" in warned(table, names.get("test", "test"))


def experiment(sizes, **columns):
    arm = pd.DataFrame({"size": sizes, "result": survey(len(sizes)).result, **columns})
    return stacked(arm, "regime", "ABC")


ORDINARY = {
    "one size": experiment([10] * 20),
    "one size, pools numbered in each arm": experiment([10] * 20, pool=range(20)),
    "sizes in blocks": experiment(np.repeat([1, 5, 10, 25, 50], [10, 8, 8, 5, 5])),
    "sizes in turn": experiment([3, 7, 12] * 6, pool=range(18)),
    "sizes at random": experiment([5, 10, 20] * 8).sample(frac=1, random_state=0),
    "pools numbered in each trap": survey().assign(trap=np.arange(60) // 3, pool_id=[1, 2, 3] * 20),
    "samples in several pools": survey().assign(sample_id=np.arange(60) // 3, pool_id=range(60)),
    "a trap's number": survey().assign(trap_id=[*range(6)] * 10, collector_id=[1, 2] * 30),
    "a column that follows the size": survey(300).assign(weight=lambda t: 2.5 * t["size"]),
    "one virus": survey().assign(virus=["WNV", "wnv", ""] * 20, virus_copies=range(60)),
    "the virus found": survey().assign(virus=lambda t: t.result.map({0: "None", 1: "WNV"})),
    "cells that are lists": survey().assign(tags=[[1], [2]] * 30),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_ordinary_tables_and_balanced_experiments_get_no_warning(case):
    table = ORDINARY[case]
    assert warned(table) == ""
    assert "regime" not in table or warned(table, "regime") == ""
