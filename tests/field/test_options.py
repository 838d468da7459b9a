"""The command, the functions and the manual all follow the one list of options."""

import inspect
import re
import shlex

import pandas as pd
import pytest
from support import ROOT

from gtlib import cli, estimators, intervals, likelihood
from gtlib.field import estimate_strata, read_table, regress
from gtlib.field.options import OPTIONS, REGRESS_OPTIONS, as_flags

POOLS = pd.DataFrame({"size": [5, 9], "result": [1, 0]})


@pytest.mark.parametrize(
    ("function", "options"), [(estimate_strata, OPTIONS), (regress, REGRESS_OPTIONS)]
)
def test_each_option_is_a_documented_argument_with_the_same_default(function, options):
    parameters = {**inspect.signature(read_table).parameters}
    parameters |= inspect.signature(function).parameters
    own = {"source", "expect", "table", "formula", "assay"}
    assert parameters.keys() - own == options.keys() - {"sensitivity", "specificity"}
    for name in parameters.keys() - own:
        assert (parameters[name].default or None) == options[name].default
        assert options[name].help in function.__doc__ + read_table.__doc__


def test_the_choices_are_those_of_the_statistics():
    assert {*OPTIONS["method"].choices} == {*estimators.METHODS}
    assert {*OPTIONS["interval"].choices} == {*intervals.ALL_METHODS}
    assert {*OPTIONS["sampling"].choices} == {*likelihood.SAMPLINGS}


def test_the_manual_names_every_flag():
    pages = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("files", "formats"))
    assert {option.flag for option in OPTIONS.values()} <= {*re.findall("--[a-z-]+", pages)}


@pytest.mark.parametrize("text", ["Pool ID", "week>=3", "it's", 'a "b"', "$HOME", "é", "", "-ve"])
def test_flags_are_written_as_a_shell_and_the_command_read_them(text):
    given = {"tested": text, "pool": [text, "b"], "negative": [text], "size_from_rows": True}
    typed = vars(cli._parser().parse_args(["estimate", "file", *shlex.split(as_flags(given))]))
    assert {name: typed[name] for name in given} == given


def test_an_unknown_keyword_is_named_as_such():
    with pytest.raises(TypeError, match=r"estimate_strata\(\) got an unexpected keyword .*'sizes'"):
        estimate_strata(POOLS, sizes="size")
    with pytest.raises(TypeError, match=r"regress\(\) got an unexpected keyword argument 'by'"):
        regress(POOLS, "1", by="size")


@pytest.mark.parametrize(
    "name",
    [name for name, option in OPTIONS.items() if option.kind != "switch" and not option.is_list],
)
def test_a_second_value_never_replaces_the_first(command, capsys, name):
    with pytest.raises(SystemExit):
        command("estimate", "file", OPTIONS[name].flag, 1, OPTIONS[name].flag, 2)
    assert "takes one value" in capsys.readouterr().err


@pytest.mark.parametrize(
    "given", [{"size": ["size", "result"]}, {"size_from_rows": "no"}, {"per": "day"}, {"scale": 0}]
)
def test_a_bad_value_is_refused_with_its_option(given):
    with pytest.raises(ValueError, match=next(iter(given))) as caught:
        estimate_strata(POOLS, **given)
    assert caught.value.problems[0].options == [*given]
