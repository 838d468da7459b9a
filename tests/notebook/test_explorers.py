import base64
import datetime
import re

import nbformat
import pytest
from support import ends, explorers_of

from gtlib.build import catalogue, parameters
from gtlib.checks import InputError
from gtlib.notebook import Explorer, controls, figure
from gtlib.notebook.outputs import key_numbers
from gtlib.report_format import WIDGET_MIME

NOTEBOOKS = catalogue.notebooks()
PAPERS = ["adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]


def result(explorer):
    return explorer.sentence, explorer.image.value


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_control_does_something_at_both_ends(name):
    explorers = explorers_of(NOTEBOOKS[name])
    assert explorers
    for explorer in explorers:
        assert not explorer.refused
        start = result(explorer)
        for key, control in explorer.controls.items():
            value = control.value
            for end in ends(control):
                if end != value:
                    control.value = end
                    assert result(explorer) != start, (key, end)
                    assert not re.search(r"\b(nan|inf)\b", explorer.sentence), (key, end)
            control.value = value
        assert result(explorer) == start
    if name in PAPERS:
        shared = {"p", "p0", "lam", "N"}
        assert shared <= {key for explorer in explorers for key in explorer.controls}
        assert shared <= parameters.defaults(NOTEBOOKS[name]).keys()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_committed_notebooks_are_executed_and_clean(name):
    # nbval passes a notebook whose outputs were cleared.
    cells = [cell for cell in nbformat.read(NOTEBOOKS[name], 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.get("name") == "stderr" or WIDGET_MIME in o.get("data", {})]
    assert NOTEBOOKS[name].stat().st_size < 700_000


def test_an_impossible_setting_shows_a_sentence_and_then_recovers():
    def draw(ax, n):
        if n == 2:
            raise InputError("<two> is impossible")
        ax.plot([0, 1 / n])
        return f"n is {n}."

    explorer = Explorer(draw, "A line.", panels=1, n=controls.whole("n", 1, 0, 3))
    explorer.controls["n"].value = 2
    assert explorer.image.layout.display == "none"
    assert "&lt;two&gt; is impossible" in explorer.widget.children[-1].value
    explorer.controls["n"].value = 3
    assert (explorer.image.layout.display, explorer.sentence) == (None, "n is 3.")
    # A bug is no refusal, and must fail a build.
    with pytest.raises(ZeroDivisionError):
        explorer.controls["n"].value = 0


def test_key_numbers_see_a_change_but_not_rounding_noise():
    def numbers(*values):
        fig, ax = figure()
        ax.plot(values)
        return key_numbers(fig)

    assert numbers(1e-17, 0.5, 1) == numbers(-1e-17, 0.5, 1) != numbers(0, 0.501, 1)


def test_workbench_takes_an_upload_and_keeps_labels_as_text():
    bench = explorers_of(NOTEBOOKS["your_data"])[0]

    def upload(content):
        when = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)
        file = {"name": "f", "type": "", "size": len(content), "last_modified": when}
        bench.upload.value = [file | {"content": memoryview(content)}]
        return bench.widget.children[-1].value

    assert upload(b"") == ""
    assert "the file is empty" in bench.sentence
    upload(b"size;result\n1.200;1\n")
    assert "--decimal" in bench.sentence
    bench.reading["decimal"].value = ","
    assert bench.estimates.individuals[0] == 1200
    upload(
        b"site,date,size,result\n<b>$x^$</b>,2024-03-01T10:00-07:00,50,held\n=1,2024-06-08T10:00-06:00,20,no\n"
    )
    assert "'held'" in bench.sentence
    bench.controls["positive"].value = "Held"
    bench.controls["by"].value = "site"
    page = bench.widget.children[-1].value
    assert ("&lt;b&gt;$x^$" in page, "<b>" in page) == (True, False)
    assert "\n'=1,1,0,20," in base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).decode()
    bench.controls["and_by"].value = "date"
    assert bench.estimates.positive.tolist() == [1, 0]
    assert bench.sentence.startswith("2 pools")
