"""Advice is safe to follow: it leads to the right answer, or to another refusal or warning."""

import re
from typing import NamedTuple

import pytest
from support import ROOT

from gtlib.field import estimate_strata, read_table
from gtlib.field.option_values import Arguments
from gtlib.field.options import OPTIONS, as_flags
from gtlib.field.problems import RefusalError

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")
EXPORTS = ROOT / "tests/data/exports"


class Example(NamedTuple):
    """`right` has the pools, positives and individuals of each target or stratum.

    `known` holds what the file's owner would fill in where a message asks for a value. A file with
    no `right` answer has a fault that no option mends.
    """

    right: set
    known: dict


A, B, C = (12, 4, 380), (12, 1, 380), (12, 0, 380)
MEMBERS = {"pool": ["group"], "size_from_rows": True}
EXAMPLES = {
    "array_formula.ods": Example({A}, {}),
    "column_per_target.csv": Example({A, B}, {"result": ["WNV", "SLEV"]}),
    "ct_values.csv": Example({A}, {"result": ["ct"], "ct_cutoff": 38}),
    "dates.csv": Example({A}, {}),
    "days_from_1904.xlsx": Example({A}, {}),
    "follow_up.csv": Example({A, (12, 5, 380)}, {"pool": ["vial_id"], "where": ["pathogen=WNV"]}),
    "member_ages.csv": Example({(30, 10, 150)}, MEMBERS | {"size": 5}),
    "missing_values.csv": Example({A}, {}),
    "mixed_rows.csv": Example({A}, {}),
    "negative_counts.csv": Example({(100, 2, 2000)}, {}),
    "one_repeat.csv": Example(set(), {"result": ["a", "b", "c"]}),
    "one_size.csv": Example({(40, 8, 1000)}, {"size": 25}),
    "one_typo.csv": Example(set(), {"pool": ["vial"]}),
    "picture_in_cell.ods": Example({A}, {}),
    "pos_neg.csv": Example({(20, 4, 200)}, {}),
    "positive_members.csv": Example(set(), {}),
    "repeated_pool.csv": Example({A}, {"pool": ["sample_id"]}),
    "row_per_person.csv": Example({(6, 2, 27)}, MEMBERS),
    "several_targets.csv": Example({A, B, C}, {"pool": ["pool_id"], "where": ["virus=WNV"]}),
    "sibling_results.csv": Example(
        {(36, 6, 90), (36, 14, 90)}, {"result": ["pathogen1_a"], "positive": ["Agent x", "Agent y"]}
    ),
    "stacked_without_ids.csv": Example({A, B, C}, {"where": ["type=a"]}),
    "submission_number.csv": Example({(40, 6, 200)}, {}),
    "tested_yes_no.csv": Example({(20, 4, 200)}, {}),
    "text_formula.xls": Example(set(), {}),
    "totals_only.csv": Example({(65, 6, 610)}, {"individuals": "ticks_tested"}),
    "unusual_names.csv": Example(
        {(11, 4, 347)},
        {"size": "catch_n", "result": ["lab_call"], "positive": ["Confirmed"], "skip": ["Held"]},
    ),
}
# Where a user may also begin. Only a user knows that males are to be left out.
STARTS = {
    "follow_up.csv": [{}, {"by": ["pathogen"]}, {"where": ["pathogen=WNV"]}],
    "member_ages.csv": [{}, MEMBERS | {"by": ["age"]}],
    "mixed_rows.csv": [{"where": ["sex=female"]}],
    "repeated_pool.csv": [{}, {"pool": ["sample_id"], "by": ["plant_found"]}],
    "several_targets.csv": [{}, {"pool": ["pool_id"]}, {"pool": ["pool_id"], "by": ["virus"]}],
}


def outcome(path, given):
    """The counts of an answer, if there is one, and the problems that come with it."""
    try:
        found = estimate_strata(read_table(path, expect=Arguments(given).expected), **given)
    except RefusalError as refusal:
        return None, refusal.problems
    counts = found[["pools", "positive", "individuals"]].to_numpy().tolist()
    return {*map(tuple, counts)}, found.attrs["warnings"]


def followed(given, remedy, known):
    """The options after a remedy. Whatever value it spells out is taken on trust."""
    changed = dict(given)
    for name, value in remedy.items():
        value = known.get(name) if value is None else value
        if value is None:
            return given
        if OPTIONS[name].is_list:
            value = sorted({*given.get(name, []), *value})
        changed[name] = value
    return changed


def test_every_example_file_is_followed():
    assert {path.name for path in EXPORTS.iterdir()} == EXAMPLES.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_path_of_advice_ends_in_the_right_answer_or_another_message(name):
    right, known = EXAMPLES[name]
    tried, reached = [*STARTS.get(name, [{}])], set()
    for given in tried:  # The list grows as the advice is followed.
        counts, problems = outcome(EXPORTS / name, given)
        if not problems:
            assert counts <= right, as_flags(given)
            reached |= counts
        for problem in problems:
            assert_says_what_it_holds(problem, given)
            for remedy in problem.remedies:
                if (changed := followed(given, remedy, known)) not in tried:
                    tried.append(changed)
    assert reached == right


def assert_says_what_it_holds(problem, given):
    """So that following the remedies is following the words."""
    said = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", problem.text)}
    assert said - given.keys() <= {*problem.options} <= said, problem
    for remedy in problem.remedies:
        for value in remedy.values():
            names = value if isinstance(value, list) else [value]
            assert all(name in problem.text for name in names if isinstance(name, str)), problem
