"""The builder, on small notebooks made for the purpose."""

import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

from gtlib.publish import catalogue, folders, parameters

PROGRAM = (
    "import pathlib, signal, sys; from gtlib import cli; from gtlib.publish import catalogue; "
    "signal.signal(signal.SIGINT, signal.default_int_handler); "
    "signal.signal(signal.SIGHUP, signal.SIG_DFL); "
    "catalogue.FOLDER = pathlib.Path('suite'); sys.exit(cli.main())"
)


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """Work in an empty folder, and give a function that adds a notebook to an empty suite."""
    folder = tmp_path / "suite"
    folder.mkdir()
    monkeypatch.setattr(catalogue, "FOLDER", folder)
    monkeypatch.chdir(tmp_path)

    def add(stem, code, paper=""):
        cells = [
            new_markdown_cell("# A title\n\n*A question?* See [the other](2_bad.ipynb)."),
            new_code_cell("p = 0.5\nsizes = [5, 20]", metadata={"tags": ["parameters"]}),
            new_code_cell(code),
            new_code_cell(
                "from gtlib import checks; checks.number('p', p, 0, 0.9)",
                metadata={"tags": ["limits"]},
            ),
            new_code_cell(paper, metadata={"tags": ["paper"]}),
        ]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(
            new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / f"{stem}.ipynb"
        )

    return add


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_failure_is_named_and_spares_the_rest(suite, command, tmp_path):
    suite("1_good", "print('first')")
    suite("2_bad", "print('fine')")
    assert command("build")[0] == 0
    before = contents(tmp_path / "reports/bad")
    suite("1_good", "print('second')")
    suite("2_bad", "1 / 0")
    status, _, err = command("build")
    assert status == 1
    assert "bad failed: ZeroDivisionError: division by zero (in cell [2]: 1 / 0" in err
    assert contents(tmp_path / "reports/bad") == before
    assert "second" in (tmp_path / "reports/good/index.html").read_text()
    assert command("build", "--out", "fresh")[0] == 1
    assert "../bad/" not in (tmp_path / "fresh/good/index.html").read_text()


def test_parameters_never_replace_the_default_reports(suite, command, tmp_path):
    suite("1_good", "print(repr(p), sum(sizes))")
    command("build")
    before = contents(tmp_path / "reports")
    for flags in ([], ["--out", "reports"]):
        assert command("build", "-p", "p", "1e-3", "-p", "sizes", "[1, 2]", *flags)[0] == 0
        assert before.items() <= contents(tmp_path / "reports").items()
    assert "0.001 3" in (tmp_path / "reports/custom/good/index.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "no notebook 'nothing'; choose from good"),
        (["-p", "q", "1"], "unknown parameter 'q'; choose from p, sizes"),
        (["-p", "p", "1.5"], "p must be a number strictly between 0 and 1, not 1.5"),
        (["-p", "p", "-1e-3"], "not -0.001"),
        (["-p", "p", "nan"], "p must be one number, not 'nan'"),
        (["--sweep", "p", "0.1", "0.95"], "p must be a number from 0 to 0.9, not 0.95"),
        (["--sweep", "p"], "--sweep p takes 1 to 50 values"),
        (["--sweep", "q", "1"], "unknown parameter 'q'"),
        (["--dpi", "5000"], "--dpi must be at most 1,200"),
        (["-p", "output", "here"], "use --out"),
        (["-p", "sizes", "5,2.5"], "sizes must be a whole number"),
    ],
)
def test_bad_arguments_fail_before_anything_is_written(
    suite, command, tmp_path, arguments, message
):
    suite("1_good", "")
    status, _, err = command("build", *arguments)
    assert (status, message in err, (tmp_path / "reports").exists()) == (2, True, False)


def test_an_impossible_combination_is_named(command, tmp_path):
    status, _, err = command("build", "retesting", "-p", "k2", "20", "--out", tmp_path)
    assert (status, "-p k2 20 failed: the retest size k2 = 20 cannot" in err) == (1, True)


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("1e2", 5, 100),
        ("5", [1], [5]),
        ("a, b c", [], ["a", "b c"]),
        ("007", "", "007"),
        ("auto", None, None),
        ("False", True, False),
    ],
)
def test_values_take_the_kind_of_their_default(text, default, value):
    assert repr(parameters.parse("x", text, default)) == repr(value)


def test_a_users_folder_is_not_overwritten(suite, command, tmp_path):
    suite("1_good", "")
    (tmp_path / "good").mkdir()
    (tmp_path / "good/thesis.txt").write_text("years of work")
    status, _, err = command("build", "--out", ".")
    assert (status, "not a gtlib report" in err) == (2, True)
    assert (tmp_path / "good/thesis.txt").read_text() == "years of work"


def test_a_users_python3_kernel_is_not_used(suite, command, tmp_path, monkeypatch):
    spec = tmp_path / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["false"], "display_name": "Other", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    suite("1_good", "")
    assert command("build")[0] == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_stopping_leaves_no_kernel_and_no_debris(suite, tmp_path, stop):
    for number in range(3):
        suite(
            f"{number}_slow{number}", "open('started', 'w').close(); import time; time.sleep(600)"
        )
    build = psutil.Popen(
        [sys.executable, "-c", PROGRAM, "build"], stderr=subprocess.PIPE, text=True
    )
    while not (tmp_path / "started").exists():
        assert build.poll() is None
        time.sleep(0.05)
    kernels = build.children(recursive=True)
    build.send_signal(stop)
    assert (build.communicate(timeout=60)[1], build.returncode) == ("gtlib: stopped\n", 130)
    assert kernels
    assert not [kernel for kernel in kernels if kernel.is_running()]
    assert not list((tmp_path / "reports").iterdir())


DRAWS = """
from gtlib.notebook import Explorer, Prompt, controls
def draw_line(ax, p):
    ax.plot([0, 1 / (p - 0.25)])
    return f"<b>p is {p}."
Explorer(draw_line, "A line.", 1, p=controls.prevalence("p", p), prompts=[Prompt("Try.", p=0.1)])
"""
LEDGER = "from gtlib.notebook import Ledger; l = Ledger(); l.compare('T', 'c', '1', 1); l.show()"


def test_a_build_without_the_paper_never_replaces_a_full_report(suite, command, tmp_path):
    suite("1_good", "", paper=LEDGER)
    for full, home in ((["--out", "a"], "a"), (["-p", "p", "0.1", "--out", "b"], "b")):
        command("build", *full)
        before = contents(tmp_path / home)
        assert command("build", "--no-paper", "--out", home)[0] == 0
        assert before.items() <= contents(tmp_path / home).items()
        assert (tmp_path / home / "good/ledger.csv").exists()
        assert not [*(tmp_path / home / "custom").rglob("ledger.csv")]
        assert (tmp_path / home / "custom/good/index.html").exists()


def test_a_yaml_file_sets_parameters_and_flags_set_the_figures(suite, command, tmp_path):
    suite("1_good", f"print(sum(sizes))\n{DRAWS}")
    (tmp_path / "mine.yaml").write_text("p: 1e-3\nsizes:\n  - 7\n  - 8\n", encoding="utf-16")
    flags = ["-p", "p", "0.75", "--dpi", "100", "--format", "png", "svg"]
    assert command("build", "-f", "mine.yaml", *flags)[0] == 0
    report = tmp_path / "reports/custom/good"
    assert folders.files_in(report / "figures") == ["yours_line.png", "yours_line.svg"]
    assert Image.open(report / "figures/yours_line.png").width == 900
    assert "p = 0.75" in (report / "figures/yours_line.svg").read_text("utf-8")
    assert (report / "tables/yours_line.csv").read_text().endswith(",2.0\n")
    page = (report / "index.html").read_text("utf-8")
    assert (">15\n" in page, "&lt;b&gt;p is 0.75." in page, "<b>p is" in page) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("- 1", "must hold lines"),
        ("p: [", "is not YAML"),
        ("p: [1, 2]", "p must be one value"),
        ("q: 1", "unknown parameter 'q'"),
        ("p: 0.95", "p must be a number from 0 to 0.9, not 0.95"),
    ],
)
def test_a_bad_yaml_file_is_named(suite, command, tmp_path, content, message):
    suite("1_good", "")
    (tmp_path / "mine.yaml").write_text(content)
    status, _, err = command("build", "-f", "mine.yaml")
    assert (status, message in err, (tmp_path / "reports").exists()) == (2, True, False)


def test_a_sweep_shows_each_version_and_survives_a_failed_value(suite, command, tmp_path):
    suite("1_good", DRAWS, paper=LEDGER)
    status, _, err = command("build", "good", "--sweep", "p", "0.5", "0.25", "0.75", "5e-1")
    assert (status, "-p p 0.25 failed: ZeroDivisionError" in err) == (1, True)
    folder = tmp_path / "reports/custom/good-by-p"
    assert sorted(path.name for path in folder.iterdir()) == ["index.html", "p=0.5", "p=0.75"]
    assert (folder / "p=0.5/tables/yours_line.csv").read_text().endswith(",4.0\n")
    assert not [*folder.rglob("ledger.csv")]
    page = (folder / "index.html").read_text("utf-8")
    assert (page.count("<img"), "p = 0.25 failed" in page) == (2, True)


def test_a_plain_rebuild_removes_the_pictures_of_sliders(suite, command, tmp_path):
    suite("1_good", DRAWS.replace('prevalence("p", p)', 'fraction("p", p, 0.3, 0.6, 0.1)'))
    report = tmp_path / "reports/good"
    assert command("build", "--sliders")[0] == 0
    page = (report / "index.html").read_text("utf-8")
    # The four stops and the prompt's, less the opening one, which is in the page.
    assert [name in page for name in folders.files_in(report / "sliders")] == [True] * 4
    assert "sliders/" not in (report / "good.ipynb").read_text("utf-8")
    assert command("build")[0] == 0
    assert not (report / "sliders").exists()


def test_a_fault_in_a_prompt_fails_the_build(suite, command):
    suite("1_good", DRAWS.replace("p=0.1", "p=0.25"))
    status, _, err = command("build")
    assert (status, "ZeroDivisionError" in err) == (1, True)


@pytest.mark.parametrize("damage", [b"", b"{", b"{}", b"\xff\xfe"])
def test_a_damaged_notebook_in_a_report_stops_no_build(suite, command, tmp_path, damage):
    suite("1_good", "")
    suite("2_bad", "")
    (tmp_path / "reports/bad").mkdir(parents=True)
    (tmp_path / "reports/bad/index.html").write_text('<meta name="generator" content="gtlib">')
    (tmp_path / "reports/bad/bad.ipynb").write_bytes(damage)
    status, _, err = command("build", "good")
    assert (status, "bad.ipynb is damaged" in err) == (0, True)


@pytest.mark.parametrize(("first", "home"), [([], "out/custom"), (["-p", "p", "0.1"], "out")])
def test_a_report_with_a_damaged_notebook_is_judged_by_its_page(
    suite, command, tmp_path, first, home
):
    suite("1_good", "print(f'p is {p}')")
    command("build", *first, "--out", "out")
    (tmp_path / "out/good/good.ipynb").write_bytes(b"")
    assert command("build", "-p", "p", "0.2", "--out", "out")[0] == 0
    assert "p is 0.2" in (tmp_path / home / "good/index.html").read_text()


def test_a_console_that_lacks_a_letter_is_no_failure(suite, tmp_path):
    suite("1_good", "")
    program = [sys.executable, "-c", PROGRAM, "build", "--out", "λ報告"]
    done = subprocess.run(program, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, (tmp_path / "λ報告/index.html").exists()) == (0, True)


def test_two_builds_into_one_folder_take_turns(suite, tmp_path):
    suite("1_good", "")
    with folders.claimed(tmp_path / "reports") as scratch:
        second = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, "build"], stderr=subprocess.PIPE, text=True
        )
        assert "waiting for another build" in second.stderr.readline()
        assert [*(tmp_path / "reports").iterdir()] == [scratch]
    second.communicate(timeout=120)
    assert (second.returncode, (tmp_path / "reports/good/index.html").exists()) == (0, True)
