"""The page for a user's own file: its upload, and its parameters."""

import base64
import datetime
import itertools
import re
import shlex
import sys

import nbformat
import pandas as pd
import pytest
from browsing import PATIENCE, PICTURE, open_in_lab
from playwright.sync_api import expect
from support import ROOT, chromium, lab_server, run_cells

from gtlib.field.page.workbench import Workbench
from gtlib.notebook import outputs
from gtlib.notebook.pictures import PictureCache
from gtlib.publish import catalogue, parameters

EXPORTS, NOTEBOOK = ROOT / "tests/data/exports", catalogue.notebooks()["your_data"]


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(PictureCache, "to_png", lambda *_: b"")
    monkeypatch.setattr(outputs, "to_png", lambda *_: b"")
    return Workbench(pd.DataFrame({"size": [5], "result": [0]}), scale=1000.0)


def upload(bench, content, name="mine.csv"):
    when = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)
    file = {"name": name, "type": "", "size": len(content), "last_modified": when}
    bench.upload.value = [file | {"content": memoryview(content)}]


def table_shown(bench):
    return bench.widget.children[-1].value


def test_a_refusal_names_the_file_and_takes_the_old_answer_away(bench):
    assert "Download" in table_shown(bench)
    upload(bench, b"")
    assert (table_shown(bench), "mine.csv: the file is empty" in bench.sentence) == ("", True)
    upload(bench, b"size;result\n1.200;1\n")
    assert "--decimal" in bench.sentence
    bench.reading["decimal"].value = ","
    assert bench.estimates.individuals[0] == 1200
    assert bench.sentence.startswith("1 pool from mine.csv")
    bench.controls["sensitivity"].value = "high"
    assert "--sensitivity must be a number" in bench.sentence


def test_labels_stay_text(bench):
    rows = b"<b>$x^$</b>,2024-03-01T10:00-07:00,50,held\n=1,2024-06-08T10:00-06:00,20,no\n"
    upload(bench, b"site,date,size,result\n" + rows, "<i>.csv")
    assert "'held'" in bench.sentence
    bench.move(positive="Held", by="site")
    page = table_shown(bench) + bench.caption.value
    assert ("&lt;b&gt;$x^$" in page, "<b>" in page, "<i>" in page) == (True, False, False)
    assert "\n'=1,1,0,20," in base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).decode()
    bench.controls["and_by"].value = "date"
    assert bench.estimates.positive.tolist() == [1, 0]


def test_what_was_said_of_one_file_does_not_apply_to_the_next(bench):
    upload(bench, b"size,result\n5,1\n")
    bench.move(negative="1")
    bench.reading["header_row"].value = "1"
    upload(bench, b"title\nsize,result\n5,1\n", "next.csv")
    assert (bench.refused, bench.estimates.positive[0]) == (False, 1)


def test_a_wrong_guess_of_the_header_can_be_put_right(bench):
    upload(bench, b"test,size,result\nsent,3 May,late\nref,catch_n,call\na,5,1\nb,7,0\n")
    assert "from row 1" in bench.sentence
    bench.reading["header_row"].value = "3"
    assert "from row 3" in bench.sentence
    bench.move(size="catch_n", result="call")
    assert bench.estimates.individuals[0] == 12


def test_a_warning_shows_and_opens_the_controls_that_answer_it(bench):
    upload(bench, (EXPORTS / "several_targets.csv").read_bytes())
    assert re.match("<p[^>]*>warning: the column &#x27;virus", bench.caption.value)
    assert bench.folds.selected_index == 0
    bench.move(target="virus")
    assert "warning" not in bench.caption.value


@pytest.mark.parametrize(
    ("file", "settings", "pools", "positives"),
    [
        (
            "follow_up",
            {"pool": "vial_id", "target": "pathogen", "untested": "negative"},
            [12, 12],
            [5, 4],
        ),
        ("column_per_target", {"result": "WNV", "and_result": ("SLEV",)}, [12, 12], [4, 1]),
        ("row_per_person", {"pool": "group", "size_from_rows": True}, [6], [2]),
        ("ct_values", {"ct_cutoff": "38", "below": "0.01"}, [12], [4]),
        ("totals_only", {"individuals": "ticks_tested", "by": "county"}, [25, 40], [0, 6]),
        ("several_targets", {"where": "virus=WNV,SLEV, pool_id!=P01"}, [22], [4]),
        (
            "dates",
            {"date": "collected", "per": "epiweek", "date_order": "dmy"},
            [3, 3, 6],
            [2, 1, 1],
        ),
        ("mixed_rows", {"cluster": "zone", "sensitivity": "0.9"}, [14], [4]),
    ],
)
def test_controls_and_parameters_read_an_export_alike(
    bench, monkeypatch, file, settings, pools, positives
):
    monkeypatch.chdir(EXPORTS)
    upload(bench, (EXPORTS / f"{file}.csv").read_bytes(), f"{file}.csv")
    bench.move(**settings)
    assert ([*bench.estimates.pools], [*bench.estimates.positive]) == (pools, positives)

    words = shlex.split(bench.command())
    pairs = [*zip(words[5::3], words[6::3], strict=True)]
    given = parameters.assign(pairs, {"": NOTEBOOK})[""]
    built = next(shown for shown in run_cells(NOTEBOOK, given) if isinstance(shown, Workbench))
    pd.testing.assert_frame_equal(built.estimates, bench.estimates)


def test_plain_jupyterlab_says_when_an_upload_is_too_large(tmp_path):
    code = (
        "import pandas as pd; from gtlib.field.page.workbench import Workbench\n"
        "Workbench(pd.DataFrame({'size': [5], 'result': [0]}))"
    )
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel)
    nbformat.write(notebook, tmp_path / "page.ipynb")
    (tmp_path / "large.csv").write_bytes(b"size,result\n" + b"5,0\n" * 3_000_000)
    with chromium() as browser, lab_server([sys.executable, "-m", "jupyter"], tmp_path) as server:
        tab = open_in_lab(browser, *server, "page.ipynb")
        tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

        def choose(path, words):
            with tab.expect_file_chooser() as chooser:
                tab.get_by_text("Upload a file (").click()
            chooser.value.set_files(path)
            expect(tab.get_by_text(words)).to_be_visible(timeout=PATIENCE)

        choose(tmp_path / "large.csv", "too large for this server")
        expect(tab.locator(PICTURE)).to_be_hidden()
        expect(tab.get_by_text("Download this row")).to_be_hidden()
        choose(EXPORTS / "missing_values.csv", "12 pools from missing_values.csv")


def test_every_choice_of_statistics_answers_for_a_site_with_no_positive_pool(bench):
    upload(bench, b"site,size,result\na,10,0\na,20,0\nb,10,1\nb,5,1\nc,10,1\nc,10,0\n")
    bench.controls["by"].value = "site"
    method, interval = bench.controls["method"], bench.controls["interval"]
    for positions in itertools.product(range(len(method.options)), range(len(interval.options))):
        method.index, interval.index = positions
        assert bench.sentence.startswith("6 pools"), (method.value, interval.value)
