"""Rows into pools, periods and warnings, on tables made for each kind of trouble."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gtlib.field import estimate_strata

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")
COUNTS = ["pools", "positive", "individuals"]


def counts(table, *by, **flags):
    return estimate_strata(pd.DataFrame(table), by, **flags)[COUNTS].to_numpy().tolist()


def warned(table, *by, **flags):
    notes = estimate_strata(pd.DataFrame(table), by, **flags).attrs["notes"]
    return " ".join(note for note in notes if note.startswith("warning:"))


def survey(pools=60, seed=0, sizes=range(1, 51)):
    rng = np.random.default_rng(seed)
    size = rng.choice(sizes, pools)
    return pd.DataFrame({"size": size, "result": 1 * (rng.random(pools) > 0.988**size)})


def stacked(table, column="kind", values="ab"):
    rng = np.random.default_rng(1)
    return pd.concat(
        [table.assign(**{column: v}, result=rng.permutation(table.result)) for v in values],
        ignore_index=True,
    )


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
    with pytest.raises(ValueError, match=rf"row 1 \(and 1 more\).*{what}"):
        counts({"id": ["a", "", "NA"], "size": 5, "result": 0}, **{flag: "id"})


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


def test_where_takes_labels_with_commas_numbers_and_blanks():
    table = {"at": ["A, b", "a", "b", ""], "year": [1.0, 2, 2, None], "size": [1, 2, 4, 8]}
    wheres = ["at=a, B", "at=b,a", "at=", ["year=2", "at!=A"], {"year": [1, 2]}]
    found = [counts(table | {"result": 0}, where=where)[0][2] for where in wheres]
    assert found == [1, 6, 8, 4, 7]


def test_rows_that_are_not_selected_need_not_be_understood():
    assert counts({"sex": [*"fm"], "size": [5, "?"], "result": [0, "?"]}, where="sex=f") == [
        [1, 0, 5]
    ]


def periods(dates, per="week", **flags):
    table = pd.DataFrame({"day": dates, "size": 1, "result": 0})
    return estimate_strata(table, date="day", per=per, **flags).period.tolist()


@pytest.mark.parametrize(
    "date",
    [
        *("2020-12-27", "2020-12-27T23:30:00-08:00", "2020/12/27 0:05", "20201227", "44192"),
        *("27/12/2020", "12/27/20 1:05 PM", "27.12.2020", "27. 12. 2020", "27-Dec-20", "44192.9"),
        *("Sunday, December 27th, 2020", "27DEC2020:10:00:00", "2020 Dec 27", "27 déc. 2020"),
        *("２０２０年１２月２７日", datetime.date(2020, 12, 27), pd.Timestamp("2020-12-27 23:00")),
    ],
)
def test_spellings_of_a_date(date):
    # Only the 27th lies in both of these weeks.
    assert periods([date]) + periods([date], "epiweek") == ["2020-W52", "2020-W53"]


@given(st.dates(datetime.date(1902, 1, 1), datetime.date(2098, 1, 1)))
def test_weeks_follow_their_definitions(day):
    year, week, _ = day.isocalendar()
    assert periods([day]) == [f"{year}-W{week:02}"]
    # CDC's first week is the one, from Sunday, that holds the 4th of January.
    fourths = [datetime.date(day.year + step, 1, 4) for step in (1, 0, -1)]
    starts = [(d.year, d - datetime.timedelta(d.isoweekday() % 7)) for d in fourths]
    year, start = next(pair for pair in starts if pair[1] <= day)
    assert periods([day], "epiweek") == [f"{year}-W{(day - start).days // 7 + 1:02}"]


def test_the_whole_column_settles_the_order():
    table = {"day": ["01/02/2024", "02/13/2024"], "keep": [1, 0], "size": 1, "result": 0}
    found = estimate_strata(pd.DataFrame(table), date="day", per="month", where="keep=1")
    assert found.period.tolist() == ["2024-01"]
    assert periods(["01/02/2024", "NA"], "month", date_order="dmy") == ["", "2024-02"]
    assert periods(["01/02/2024"], "year") == ["2024"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2024", "03.04.2024"], "--date-order"),
        (["13/02/2024", "02/13/2024"], "day first in row 0, and the month first in row 1"),
        (["2024-06-01", "0024-06-01", "1/13/9999"], "(?s)row 1.*year 0024.*row 2.*year 9999"),
        (["2024-02-30", "June 2024", "24"], "(?s)row 0.*row 1.*row 2"),
    ],
)
def test_doubtful_dates_are_refused(dates, message):
    with pytest.raises(ValueError, match=message):
        periods(dates)


@pytest.mark.parametrize(
    ("dates", "words"),
    [(["2024-03-07", "15/07/2024"], "swapped"), (["24-07-03", "24-07-15"], "the year last")],
)
def test_dates_that_may_be_misread_are_warned_of(dates, words):
    assert words in warned({"day": dates, "size": 1, "result": 0}, date="day", per="month")


def test_members_taken_for_pools_of_one_are_warned_of():
    assert "--size-from-rows" in warned({"id": [*"aab"], "size": 1, "result": 0}, pool="id")
    assert warned({"id": [*"ab"], "size": 1, "result": 0}, pool="id") == ""


def test_faults_of_every_step_come_in_one_message():
    table = {"day": ["x", "2024-01-13"], "size": [-1, 5], "result": ["?", 1], "nights": [1, "two"]}
    with pytest.raises(ValueError, match=r"(?s)'best'.*negative.*'\?'.*not a date.*'two'"):
        counts(table, date="day", per="week", effort="nights", method="best")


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
