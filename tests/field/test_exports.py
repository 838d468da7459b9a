"""Exports as laboratories write them. Most hold the same twelve pools, in another shape."""

import io
import os
import re
import shlex
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, reference

from gtlib import Pools, estimate
from gtlib.field import estimate_strata, read_table, regress

EXPORTS = ROOT / "tests/data/exports"
# Pools, positives, estimate and limits, from the definitions and to 7 digits.
A = 12, 4, 0.01302758, 0.00425658, 0.03318053
B = 12, 1, 0.002587198, 0.000154314, 0.01258272
C = 12, 0, 0, 0, 0.01000793
# Twenty pools of ten, four of them positive.
D = 20, 4, 0.02153058
NUMBERS = ["pools", "positive", "estimate", "low", "high"]


@pytest.fixture
def run(command):
    def estimates(line, folder=EXPORTS, action="estimate"):
        name, *flags = shlex.split(line)
        status, out, err = command(action, Path(folder, name), *flags, "--format", "csv")
        assert (status == 0) == bool(out)
        return pd.read_csv(io.StringIO(out), keep_default_na=False) if out else None, err

    return estimates


def warnings_in(err):
    return [line for line in err.splitlines() if line.startswith("warning:")]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("several_targets.csv --target virus", {"SLEV": B, "WEEV": C, "WNV": A}),
        ("several_targets.csv --target virus --pool pool_id", {"SLEV": B, "WEEV": C, "WNV": A}),
        ("several_targets.csv --where virus=WNV", {"": A}),
        ("several_targets.csv --where Virus!=slev,weev", {"": A}),
        ("stacked_without_ids.csv --target type", {"a": A, "b": B, "c": C}),
        (
            "follow_up.csv --pool vial_id --target pathogen --untested negative "
            "--where pathogen=wnv",
            {"WNV": A},
        ),
        ("repeated_pool.csv --pool sample_id", {"": A}),
        (
            "row_per_person.csv --pool group --size-from-rows",
            {"": (6, 2, 0.07816068, 0.01497875, 0.2406189)},
        ),
        ("missing_values.csv", {"": A}),
        ("column_per_target.csv --result WNV --result SLEV", {"WNV": A, "SLEV": B}),
        ("ct_values.csv --result ct --ct-cutoff 38", {"": A}),
        ("ct_values.csv --ct-cutoff 38", {"": A}),
        ("mixed_rows.csv --where sex=female", {"": A}),
        ("one_size.csv --size 25", {"": (40, 8, 0.008768669, 0.004128025, 0.01668949)}),
        ("negative_counts.csv", {"": (100, 2, 0.001004806, 0.0001795365, 0.003288331)}),
        ("member_ages.csv --pool group --size-from-rows", {"": (30, 10, 0.07668197)}),
        ("pos_neg.csv", {"": D}),
        ("tested_yes_no.csv", {"": D}),
        ("sibling_results.csv --result pathogen1_a", {"": (36, 6, 0.06830588)}),
        ("submission_number.csv", {"": (40, 6, 0.03164318)}),
    ],
)
def test_the_right_flags_give_the_right_answer_and_no_warning(run, line, expected):
    found, err = run(line)
    assert [*found.get("target", [""])] == [*expected]
    for row, numbers in zip(found[NUMBERS].to_numpy(), expected.values(), strict=True):
        assert row[: len(numbers)] == pytest.approx(numbers, rel=1e-6)
    assert (warnings_in(err), set(found.note)) == ([], {""})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("several_targets.csv", ["'virus'", "--target virus"]),
        ("stacked_without_ids.csv", ["'type'", "--target type"]),
        ("stacked_without_ids.csv --by roost", ["'type'"]),
        ("repeated_pool.csv", ["'sample_id'", "--pool sample_id"]),
        ("mixed_rows.csv --by zone", ["'zone'", "differ only in case", "'MARSH'"]),
        ("text_formula.xls", ["formulas", "'result'"]),
        ("one_repeat.csv --result a", ["'sample_id' repeats in 2 rows"]),
        ("one_repeat.csv --result a --result b --result c", ["'sample_id' repeats in 2 rows"]),
        *(
            (
                f"follow_up.csv {flags}",
                ["'WNV' was tested only on pools positive for 'genus screen'"],
            )
            for flags in ("--by pathogen", "--target pathogen", "--where pathogen=WNV")
        ),
    ],
)
def test_a_doubtful_reading_is_warned_of(run, line, words):
    assert [word for word in words if word not in warnings_in(run(line)[1])[0]] == []


def test_a_warning_leaves_the_result_alone(run):
    found = run("several_targets.csv")[0]
    assert (found.pools[0], round(found.estimate[0], 6)) == (36, 0.004715)
    assert len(run("mixed_rows.csv --by zone")[0]) == 3


def test_pools_not_tested_for_a_target_are_noted_or_counted(run):
    line = "follow_up.csv --pool vial_id --target pathogen"
    found, err = run(line)
    alone = found.set_index("target").loc["WNV"]
    assert "--untested negative" in warnings_in(err)[0]
    assert (alone.pools, alone.estimate) == pytest.approx((5, 0.0367292), rel=1e-6)
    assert alone.note == "7 of 12 pools were not tested for it"
    found, err = run(f"{line} --untested negative")
    assert [*found.set_index("target").loc["WNV", NUMBERS]] == pytest.approx(A, rel=1e-6)
    assert "7 pools not tested for 'WNV'" in err


def test_where_says_what_it_drops(run):
    assert "drops 2 rows whose 'sex' is 'male'" in run("mixed_rows.csv --where sex=female")[1]


def test_missing_values_are_counted(run):
    assert "left out 3 rows, 1 of them positive" in run("missing_values.csv")[1]
    assert "left out 4 rows not tested" in run("tested_yes_no.csv")[1]


def test_one_typo_is_to_be_mended_in_the_file(run, tmp_path):
    found, err = run("one_typo.csv --pool vial")
    assert (found, "mend row 6 or 7" in err, "--pool" in err) == (None, True, False)
    (tmp_path / "mended.csv").write_text(
        (EXPORTS / "one_typo.csv").read_text().replace(",11,", ",10,")
    )
    found = run("mended.csv --pool vial", tmp_path)[0]
    assert [*found.loc[0, NUMBERS[:3]]] == pytest.approx(D, rel=1e-6)


def test_a_members_own_age_is_no_covariate(run):
    found, err = run(
        "member_ages.csv --pool group --size-from-rows --formula age", action="regress"
    )
    assert (found, "--pool" in err) == (None, False)
    assert "covariate must be the same for a whole pool" in err


def test_workbooks_as_a_real_program_saves_them(run):
    found = run("array_formula.ods")[0].iloc[0]
    assert (found.pools, found.positive, round(found.estimate, 5)) == (12, 4, 0.01371)
    assert [*run("picture_in_cell.ods --by site")[0].site] == ["north", "south"]
    assert [*run("days_from_1904.xlsx --date date --per year")[0].period] == [2020, 2021]
    assert run("days_from_1904.xlsx --where date>=2021-01-01")[0].pools[0] == 6


@pytest.mark.parametrize("option", ["size", "tested", "by", "effort", "where", "formula"])
def test_formulas_saved_as_zero_are_named_wherever_their_column_is_used(option):
    table = pd.DataFrame({"size": [5, 9], "result": [1, 0], "sum": 0})
    table.attrs["zero_formulas"] = ["sum"]
    assert estimate_strata(table).attrs["warnings"] == []
    function = regress if option == "formula" else estimate_strata
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(Exception, match="formulas in the column 'sum'"),
    ):
        function(table, **{option: "sum=yes" if option == "where" else "sum"})


def test_the_manuals_two_lines_join_a_second_file(tmp_path, monkeypatch):
    code = re.search(
        r"```python\n([^`]*traps.csv[^`]*)```", (ROOT / "docs/files.md").read_text("utf-8")
    )[1]
    monkeypatch.chdir(tmp_path)
    Path("pools.csv").write_text("trap,size,result\n01,5,1\n02,9,0\n01,7,0\n03,4,0\n")
    Path("traps.csv").write_text("trap,zone\n02,south\n01,north\n")
    names = {"read_table": read_table}
    exec(code, names)
    found = estimate_strata(names["pools"], "zone")
    assert found[["zone", "individuals"]].to_numpy().tolist() == [
        ["", 4],
        ["north", 12],
        ["south", 9],
    ]
    Path("traps.csv").write_text("trap,zone\n01,south\n01,north\n")
    with pytest.raises(pd.errors.InvalidIndexError):
        exec(code, names)


@pytest.mark.parametrize(("method", "rate"), [("mir", 0.01621622), ("mle", 0.01741617)])
def test_totals(run, method, rate):
    found = run(f"totals_only.csv --by county --individuals ticks_tested --method {method}")[0]
    upper = found.set_index("county").loc["Upper"]
    assert (upper.individuals, upper.estimate) == pytest.approx((370, rate), rel=1e-6)
    assert "mean pool size" in upper.note
    assert ("estimate" in upper.note) == (method == "mle")


@pytest.mark.parametrize(
    ("per", "pools"), [("week", [6, 3, 3]), ("epiweek", [3, 3, 6])], ids=["iso", "cdc"]
)
def test_weeks_over_a_new_year(run, per, pools):
    found = run(f"dates.csv --date collected --per {per}")[0]
    assert ([*found.period], [*found.pools]) == (["2020-W52", "2020-W53", "2021-W01"], pools)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "unusual_names.csv",
            ["--size", "could be 'catch_n'.", "--result", "could be 'lab_call'\n"],
        ),
        ("unusual_names.csv --size catch_n --result lab_call", ["'Confirmed'", "'Held'"]),
        ("unusual_names.csv --result lab_call --by week", ["--size", "'Held'", "no column 'week'"]),
        ("several_targets.csv --pool pool_id", ["'P01': rows 2, 3, 4", "--target virus"]),
        ("several_targets.csv --where virus=EEE", ["'EEE'", "'SLEV', 'WEEV', 'WNV'"]),
        ("several_targets.csv --where virus!=EEE", ["'EEE'"]),
        ("several_targets.csv --where virus=WNV --where virus=SLEV", ["no row meets"]),
        ("several_targets.csv --where virus", ["COL=VALUE"]),
        ("several_targets.csv --target virus --untested negative", ["needs --pool"]),
        ("repeated_pool.csv --pool sample_id --by plant_found", ["'S02'", "'plant_found'"]),
        ("row_per_person.csv", ["--size-from-rows"]),
        ("row_per_person.csv --size-from-rows --per week", ["needs --pool", "need --date"]),
        ("row_per_person.csv --pool group --size-from-rows --where person!=002", ["row 3"]),
        ("totals_only.csv", ["--individuals"]),
        ("totals_only.csv --individuals ticks_tested --tested ''", ["needs the count of pools"]),
        ("ct_values.csv --result ct", ["--ct-cutoff"]),
        ("column_per_target.csv --result WNV --result wnv", ["different columns"]),
        ("dates.csv --date collected --per week --date-order mdy", ["row 2", "not a date"]),
        ("mixed_rows.csv --cluster zone --below 0.01", ["--alternative less"]),
        ("positive_members.csv", ["members", "18 of 180", "--tested"]),
        ("mixed_rows.csv --below 5 --scale 1000", ["a proportion"]),
    ],
)
def test_one_message_names_every_problem(run, line, words):
    found, err = run(line)
    assert (found, [word for word in words if word not in err]) == (None, [])


def test_below_is_a_proportion_at_any_scale(run):
    found, err = run("several_targets.csv --target virus --below 0.002 --scale 1000")
    sizes = [40, 25, 50, 12, 33, 50, 8, 45, 20, 30, 17, 50]
    expected = estimate(Pools(sizes, positive=[0] * 12)).probability_below(0.002)
    assert found.probability_below[1] == pytest.approx(expected)
    assert "below 0.002 (2 per 1,000)" in err


def test_few_clusters_fall_back_to_the_usual_answer(run):
    found = run("stacked_without_ids.csv --where type=a --cluster roost")[0].iloc[0]
    assert [*found[NUMBERS]] == pytest.approx(A, rel=1e-6)
    assert (found.clusters, "three clusters" in found.note) == (2, True)


def test_regress_reads_as_estimate_does(run):
    line = "several_targets.csv --pool pool_id --where virus=WNV --formula 1 --method mle"
    found = run(line, action="regress")[0]
    assert [*found.columns] == ["term", "estimate", "se", "low", "high", "ratio", "pvalue"]
    rate = run("several_targets.csv --where virus=WNV --method mle")[0].estimate[0]
    assert 1 - 2.718281828459045 ** -found.ratio[0] == pytest.approx(rate)
    assert "'virus'" in warnings_in(run("several_targets.csv --formula 1", action="regress")[1])[0]


@pytest.mark.parametrize(
    "flags", ["--by z", "--by z --format csv", "--by none", "--where z=x", "--result z", ""]
)
def test_control_characters_never_reach_a_terminal(command, tmp_path, monkeypatch, flags):
    rows = "".join(f"{z}\x1b[2J\x9b\x07\u202e,5,1,{z}\n" for z in "aAb")
    (tmp_path / "f").write_text(f"z\x07,size,result,virus\x1b\n{rows}", encoding="utf-8")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    _, out, err = command("estimate", tmp_path / "f", *flags.split())
    assert "\\x" in out + err
    assert (out + err).replace("\n", "").isprintable()


@pytest.fixture
def folder():
    return os.environ.get("GTLIB_FIELD_DATA") or pytest.skip("GTLIB_FIELD_DATA is not set")


@pytest.mark.parametrize(
    "line",
    [
        "chicago.csv",
        "chicago.csv --by Trap Species --date Date --per week",
        "chicago.csv --by Street NumMosquitos",
        "colorado.csv",
        "colorado.csv --by year week zone spp",
        "colorado.csv --by method --where year=2023",
    ],
)
def test_real_files_raise_no_warning(run, folder, line):
    found, err = run(line, folder)
    assert (found.pools.sum() > 2000, warnings_in(err)) == (True, [])


@pytest.mark.parametrize(
    ("where", "numbers", "within"),
    [
        ("Date>=2013-06-07", (2392, 239, 0.007168554, 0.006310273, 0.008114657), 1e-6),
        ("NumMosquitos>=10", (3716, 427, 0.0039917), 2e-5),
    ],
)
def test_comparisons_in_a_real_file(run, folder, where, numbers, within):
    found = run(f"chicago.csv --where {where}", folder)[0]
    assert [*found.loc[0, NUMBERS[: len(numbers)]]] == pytest.approx(numbers, rel=within)


def test_clusters_in_a_real_file(run, folder):
    case = reference("clusters").iloc[1]
    found, err = run(f"{case.file} --where '{case['where']}' --cluster {case.cluster}", folder)
    numbers = ["clusters", "pools", "estimate", "low", "high"]
    assert [*found.loc[0, numbers]] == pytest.approx([*map(float, case[numbers])], rel=1e-4)
    assert "mean rate over clusters" in err
