import codecs
import csv

import pandas as pd
import pytest

from gtlib.notebook import Ledger, Slip, published
from gtlib.report_format import FOLDER_VARIABLE


@pytest.mark.parametrize(
    ("printed", "computed", "evidence", "status"),
    [
        ("0.120", 0.1204, {}, "match"),
        ("0.120", 0.1206, {}, "unexplained"),
        ("0.12", 0.1206, {}, "match"),
        ("2.09e-3", 0.002094, {}, "match"),
        ("2.09e-3", 0.002096, {}, "unexplained"),
        ("441", 440, {}, "unexplained"),
        ("0.120", 0.1234, {"error": 0.001}, "within-noise"),
        ("0.120", 0.1236, {"error": 0.001}, "unexplained"),
        ("0.120", 0.11, {"error": 0.008}, "inconclusive"),
        ("0.120", 0.13, {"error": 0.008}, "inconclusive"),
        ("-0.120", -0.13, {"error": 0.008}, "inconclusive"),
        ("0.120", 0.121, {"error": 0.008}, "within-noise"),
        ("0.120", 0.2, {"slips": [Slip("no", 0.3), Slip("so", 0.1201, without=0.2)]}, "explained"),
        ("0.120", 0.2, {"slips": [Slip("so", 0.1201, without=0.2001)]}, "unexplained"),
        ("0.120", 0.2, {"slips": [Slip("so", 0.1201)]}, "unexplained"),
        ("0.120", 0.2, {"slips": [Slip("wrong", 0.121, without=0.2)]}, "unexplained"),
        ("0.120", 0.2, {"damage": "smudged"}, "unreadable"),
        ("0.120", 0.12, {"damage": "smudged"}, "match"),
        ("0.120", 0.2, {"unreadable": "smudged"}, "unreadable"),
        ("0.120", 0.12, {"unreadable": "smudged"}, "unreadable"),
        ("0.1/0", 0.12, {}, "unreadable"),
        ("0.120", float("nan"), {}, "unexplained"),
    ],
)
def test_status_follows_from_the_printed_digits(printed, computed, evidence, status):
    assert Ledger().compare("Table 1", "a cell", printed, computed, **evidence) == status


def test_verdicts_in_words():
    statuses = [
        Ledger().compare_words(
            "T",
            "c",
            printed,
            "never",
            slips={"a slip": ("always", "never"), "b": ("sometimes", "often")},
        )
        for printed in ("never", "always", "sometimes")
    ]
    assert statuses == ["match", "explained", "unexplained"]


def test_running_a_cell_again_saves_each_number_once(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    ledger = Ledger()
    for _ in range(2):
        ledger.compare("Table 1", "a cell", "0.50", 0.5)
    ledger.show()
    saved = pd.read_csv(tmp_path / "ledger.csv", dtype=str, keep_default_na=False)
    expected = {
        "item": "Table 1",
        "case": "a cell",
        "published": "0.50",
        "computed": "0.5",
        "status": "match",
        "note": "",
    }
    assert saved.to_dict("records") == [expected]


def test_programs_get_plain_utf_8_and_spreadsheets_get_a_marked_copy(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    ledger = Ledger()
    ledger.compare("Table 1", "=λ", "0.50", 0.5)
    ledger.show()
    lines = "item,case,published,computed,status,note\nTable 1,{},0.50,0.5,match,\n"
    assert (tmp_path / "ledger.csv").read_bytes() == lines.format("=λ").encode()
    with (tmp_path / "ledger.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["item"] == "Table 1"
    copy = (tmp_path / "tables/ledger.csv").read_bytes()
    assert copy == codecs.BOM_UTF8 + lines.format("'=λ").encode()


def test_a_finding_says_what_stands_only_if_told(capsys):
    Ledger().finding("A slip", "changes numbers", "Text.", stands="the rest.")
    assert "Text. *What stands:* the rest." in capsys.readouterr().out
    Ledger().finding("A slip", "changes numbers", "Text.")
    assert "What stands" not in capsys.readouterr().out


def test_an_unexplained_row_says_how_near_a_slip_came():
    ledger = Ledger()
    ledger.compare("T", "c", "2.00", 5, slips=[Slip("far", 9), Slip("near", 2.1)])
    assert ledger.table.note[0] == "near comes nearest, with 2.1, 5% off"


def test_the_cases_decide_a_conclusions_verdict(capsys):
    for holds, verdict in (
        (True, "Holds"),
        ([True, False], "Holds in part"),
        (False, "Does not hold"),
    ):
        Ledger().conclusion("A claim", holds, "Evidence.")
        assert f"**{verdict}:** *A claim.*" in capsys.readouterr().out
    with pytest.raises(ValueError, match="booleans"):
        Ledger().conclusion("A claim", [], "No evidence.")


def test_the_contradictions_marked_in_the_thesis_table_follow_from_its_printed_numbers():
    cells, design = published("retesting_table_1"), ["n1", "k1", "k2", "p"]
    marked = cells[cells.damage.str.contains("contradict")][design].drop_duplicates()
    cells = cells.merge(marked)
    ratios = cells.pivot(index=design, columns=["correction", "approach"], values="printed")
    low, high = ratios.astype(float) - 0.00005, ratios.astype(float) + 0.00005
    # Each ratio is one of two formulas over one of two variances, so these products are equal.
    one_way, other_way = [("with", 1), ("without", 2)], [("with", 2), ("without", 1)]
    too_high = low[one_way].prod(axis=1) > high[other_way].prod(axis=1)
    too_low = high[one_way].prod(axis=1) < low[other_way].prod(axis=1)
    assert len(ratios) == len(marked) > 0
    assert (too_high | too_low).all()
