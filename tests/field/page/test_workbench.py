"""The form in JupyterLab: its upload, its widgets, and the notebook's parameters."""

import datetime
import shlex
import sys

import nbformat
import pandas as pd
import pytest
from browsing import PATIENCE, PICTURE, open_in_lab
from playwright.sync_api import expect
from support import ROOT, chromium, lab_server, run_cells

from gtlib import Assay
from gtlib.field import estimate_strata
from gtlib.field.page.workbench import Workbench, split_conditions
from gtlib.publish import catalogue, parameters

EXPORTS, NOTEBOOK = ROOT / "tests/data/exports", catalogue.notebooks()["your_data"]


@pytest.fixture
def bench(unpainted):
    return Workbench(pd.DataFrame({"size": [5], "result": [0]}), scale=1000.0)


def upload(bench, content, name="mine.csv"):
    when = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)
    file = {"name": name, "type": "", "size": len(content), "last_modified": when}
    bench.upload.value = [file | {"content": memoryview(content)}]


def fill(bench, key, *texts):
    """Put each text in the field's last input, as a user would."""
    for text in texts:
        bench.controls[key].inputs.children[-1].value = text


def test_a_refusal_names_the_file_and_takes_the_old_answer_away(bench):
    assert "Download" in bench.parts["rates"].value
    upload(bench, b"")
    assert "Download" not in bench.parts["rates"].value
    assert "mine.csv: the file is empty" in bench.sentence
    upload(bench, b"size;result\n1.200;1\n")
    assert "asked" in bench.controls["decimal"]._dom_classes
    fill(bench, "decimal", ",")
    assert bench.estimates.individuals[0] == 1200


def test_what_was_said_of_one_file_does_not_apply_to_the_next(bench):
    upload(bench, b"size,result\n5,1\n")
    bench.move(negative=["1"], header_row=["1"], level=["0.9"])
    assert bench.estimates.positive[0] == 0
    upload(bench, b"title\nsize,result\n5,1\n", "next.csv")
    assert bench.estimates.positive[0] == 1
    assert bench.form.command == "gtlib estimate next.csv --level 0.9 --scale 1000"


def test_the_notebooks_own_table_cannot_be_read_again(bench):
    fill(bench, "header_row", "2")
    assert (bench.refused, "upload the file" in bench.sentence) == (True, True)


def test_it_opens_at_its_arguments_even_where_no_menu_lists_them(unpainted):
    table = pd.DataFrame({"Site": ["a", "a", "b"], "result": [1, 0, 0], "tested": 7})
    settings = {"by": "site", "size": 25, "tested": "", "assay": Assay(0.9, 0.99, threshold=1)}
    expected = estimate_strata(table, **settings)
    pd.testing.assert_frame_equal(Workbench(table, **settings).estimates, expected)


def test_a_parameter_holds_several_conditions():
    parts = ["zone=A", "B", "week>=30", "date<2024-07-01", "sex!=male"]
    assert split_conditions(parts) == ["zone=A,B", *parts[2:]]


@pytest.mark.parametrize(
    ("file", "typed", "pools", "positives"),
    [
        (
            "follow_up",
            {"pool": ["vial_id"], "target": ["pathogen"], "untested": ["negative"]},
            [12, 12],
            [5, 4],
        ),
        ("column_per_target", {"result": ["WNV", "SLEV"]}, [12, 12], [4, 1]),
        ("row_per_person", {"pool": ["group"], "size_from_rows": ["yes"]}, [6], [2]),
        ("ct_values", {"ct_cutoff": ["38"], "below": ["0.01"], "scale": [""]}, [12], [4]),
        ("totals_only", {"individuals": ["ticks_tested"], "by": ["county"]}, [25, 40], [0, 6]),
        ("several_targets", {"where": ["virus=WNV,SLEV", "pool_id!=P01"]}, [22], [4]),
        ("dates", {"date": ["collected"], "date_order": ["dmy"]}, [6, 3, 3], [3, 0, 1]),
        ("mixed_rows", {"cluster": ["zone"], "sensitivity": ["0.9"]}, [14], [4]),
        ("one_size", {"one_size": ["25"], "alternative": ["less"], "curve": ["no"]}, [40], [8]),
    ],
)
def test_the_widgets_and_the_kept_line_read_an_export_alike(
    bench, monkeypatch, file, typed, pools, positives
):
    monkeypatch.chdir(EXPORTS)
    upload(bench, (EXPORTS / f"{file}.csv").read_bytes(), f"{file}.csv")
    for key, texts in typed.items():
        fill(bench, key, *texts)
    assert ([*bench.estimates.pools], [*bench.estimates.positive]) == (pools, positives)

    words = shlex.split(bench.command())
    pairs = [*zip(words[5::3], words[6::3], strict=True)]
    given = parameters.assign(pairs, {"": NOTEBOOK})[""]
    built = next(shown for shown in run_cells(NOTEBOOK, given) if isinstance(shown, Workbench))
    pd.testing.assert_frame_equal(built.estimates, bench.estimates)


def test_plain_jupyterlab_takes_a_file_and_says_when_one_is_too_large(tmp_path):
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
        choose(EXPORTS / "several_targets.csv", "Warning: the column 'virus'")
        # The field that mends the warning has come into view, and its neighbours have not.
        fields = tab.locator(".field")
        expect(fields.filter(has_text="Ct cut-off")).to_be_hidden()
        fields.filter(has_text="what each row was tested for").locator("select").select_option(
            "virus"
        )
        expect(tab.get_by_text("Download all 3 rows")).to_be_visible(timeout=PATIENCE)
        expect(tab.get_by_text("Warning:")).to_be_hidden()
        tab.get_by_label("Show every option").check()
        expect(fields.filter(has_text="Ct cut-off")).to_be_visible(timeout=PATIENCE)
