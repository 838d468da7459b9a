"""The answer to the form, as a served page gets it."""

import base64
import html
import io
import itertools
import json
import re
import shlex

import pandas as pd
import pytest
from support import ROOT

from gtlib.checks import InputError
from gtlib.field.options import OPTIONS
from gtlib.field.page.form import answer
from gtlib.field.page.form_inputs import FIELDS

EXPORTS = ROOT / "tests/data/exports"
pytestmark = pytest.mark.usefixtures("unpainted")


def export(file, **typed):
    return answer((EXPORTS / file).read_bytes(), {"name": [file], **typed})


def download(shown):
    content = base64.b64decode(re.search(r'base64,([^"]+)', shown["rates"])[1])
    return pd.read_csv(io.BytesIO(content), keep_default_na=False)


def test_the_form_has_every_option_of_the_command():
    assert OPTIONS.items() <= FIELDS.items()


@pytest.mark.parametrize(
    ("file", "typed"),
    [
        ("follow_up.csv", {"pool": ["vial_id"], "target": ["pathogen"], "untested": ["negative"]}),
        ("column_per_target.csv", {"result": ["WNV", "SLEV"], "scale": ["1e3"]}),
        ("row_per_person.csv", {"pool": ["group"], "size_from_rows": ["yes"], "level": [".9"]}),
        ("several_targets.csv", {"where": ["virus=WNV,SLEV", "pool_id!=P01"], "by": ["virus"]}),
        ("dates.csv", {"date": ["collected"], "date_order": ["dmy"], "curve": ["no"]}),
        ("one_size.csv", {"one_size": ["25"], "tested": ["''"], "method": ["mle"]}),
        ("missing_values.csv", {"negative": ["''"]}),
        ("days_from_1904.xlsx", {"date": ["date"], "per": ["year"]}),
    ],
)
def test_the_command_below_the_form_gives_the_download(file, typed, command, monkeypatch):
    monkeypatch.chdir(EXPORTS)
    shown = json.loads(json.dumps(export(file, **typed)))
    words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", shown["line"])[1]))
    status, output, _ = command(*words[1:], "--format", "csv")
    assert (words[:3], status) == (["gtlib", "estimate", file], 0)
    printed = pd.read_csv(io.StringIO(output), keep_default_na=False).drop(columns="note")
    pd.testing.assert_frame_equal(download(shown).drop(columns="note"), printed)


def test_a_download_has_its_scale_and_its_warnings_on_every_row():
    shown = export("mixed_rows.csv", by=["zone"], scale=["1000"])
    table = download(shown)
    assert table.note.str.endswith("; rates are positives per 1,000").all()
    assert table.note.str.contains("warning: .*'zone'").all()
    assert "per 1,000" in shown["rates"]
    clean = download(export("missing_values.csv"))
    # The reference value is in proportions, the command's default.
    assert clean.loc[0, ["estimate", "note"]].tolist() == [
        pytest.approx(0.01302758),
        "rates are proportions",
    ]


def test_a_warning_speaks_of_the_forms_labels_and_asks_for_their_fields():
    shown = export("several_targets.csv")
    assert ("“Tested for”" in shown["warnings"], "--" in shown["warnings"]) == (True, False)
    assert "target" in shown["asked"]
    assert export("several_targets.csv", target=["virus"])["warnings"] == ""


def test_a_refusal_still_shows_the_first_rows_and_offers_their_columns():
    content = b"test,size,result\nsent,3 May,late\nref,catch_n,call\n007,5,1\nb,7,0\n"
    shown = answer(content, {"header_row": ["3"]})
    assert (shown["picture"], shown["rates"], shown["warnings"]) == ("", "", "")
    assert re.findall("<td[^>]*>([^<]*)", shown["rows"])[:4] == ["4", "007", "5", "1"]
    assert [text for _, text in shown["menus"]["size"]] == ["", "ref", "catch_n", "call"]
    assert {"size", "result", "header_row"} <= set(shown["asked"])
    mended = answer(content, {"header_row": ["3"], "size": ["catch_n"], "result": ["call"]})
    assert download(mended).individuals[0] == 12


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"scale": ["1,000"]}, "“Rates per” must be a number"),
        ({"level": ["95"]}, "level"),
        ({"scale": ["nan"]}, "scale"),
        ({"size_from_rows": ["maybe"]}, "“A row is a member” cannot be"),
        ({"method": ["mle", "gart"]}, "“Estimator” cannot be"),
        ({"size": ["size"], "one_size": ["5"]}, "“Or one size for all”, not both"),
        ({"per": ["month"]}, "need “Date”"),
        ({"year": ["2020"]}, "no season of 2020"),
        ({"header_row": ["1.5"]}, "header row"),
    ],
)
def test_nothing_that_is_typed_is_dropped_or_reinterpreted(typed, words):
    shown = answer(b"size,result\n5,1\n5,0\n", typed)
    assert (words in shown["sentence"], shown["picture"], shown["rates"]) == (True, "", "")


@pytest.mark.parametrize("key", ["file", "formula", "output"])
def test_no_field_takes_a_path_or_a_formula(key):
    with pytest.raises(InputError, match=f"no field '{key}'"):
        answer(b"size,result\n5,1\n", {key: ["x"]})


def test_only_the_example_is_simulated_and_it_says_so():
    assert "the file is empty" in answer(b"", {"name": [str(EXPORTS / "dates.csv")]})["sentence"]
    assert answer(b"size,result\n5,1\n", {"example": ["yes"]})["sentence"].startswith("1 pool from")
    shown = answer(b"", {"example": ["yes"]})
    assert "from a simulated season" in shown["sentence"]
    assert download(shown).note.tolist() == ["simulated data; rates are proportions"]


def test_labels_stay_text():
    content = b"<u>,size,result\n<b>$x^$</b>,50,1\n<B>$x^$</b>,5,0\n=1,20,0\n"
    shown = answer(content, {"name": ["<i>.csv"], "by": ["<u>"]})
    for part in ("rows", "line", "warnings", "rates"):
        assert "&lt;u&gt;" in shown[part]
        assert not re.search("<[biuB]>", shown[part])
    assert "'=1" in download(shown)["<u>"].tolist()


def test_every_choice_of_statistics_answers_for_a_site_with_no_positive_pool():
    content = b"site,size,result\na,10,0\na,20,0\nb,10,1\nb,5,1\nc,10,1\nc,10,0\n"
    for method, kind in itertools.product(FIELDS["method"].choices, FIELDS["interval"].choices):
        shown = answer(content, {"by": ["site"], "method": [method], "interval": [kind]})
        assert shown["sentence"].startswith("6 pools"), (method, kind)
