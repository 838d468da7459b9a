"""The builder, on small notebooks made for the purpose."""

import json
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from gtlib.build import catalogue, lab, parameters


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """Work in an empty folder, and give a function that adds a notebook to an empty suite."""
    folder = tmp_path / "suite"
    folder.mkdir()
    monkeypatch.setattr(catalogue, "FOLDER", folder)
    monkeypatch.chdir(tmp_path)

    def add(stem, code):
        cells = [
            new_markdown_cell("# A title\n\n*A question?* See [the other](2_bad.ipynb)."),
            new_code_cell("p = 0.5\nsizes = [5, 20]", metadata={"tags": ["parameters"]}),
            new_code_cell(code),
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


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_leaves_no_kernel_and_no_debris(suite, tmp_path, stop):
    for number in range(3):
        suite(
            f"{number}_slow{number}", "open('started', 'w').close(); import time; time.sleep(600)"
        )
    program = (
        "import pathlib, signal, sys; from gtlib import cli; from gtlib.build import catalogue; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "catalogue.FOLDER = pathlib.Path('suite'); sys.exit(cli.main(['build']))"
    )
    build = psutil.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True)
    while not (tmp_path / "started").exists():
        assert build.poll() is None
        time.sleep(0.05)
    kernels = build.children(recursive=True)
    build.send_signal(stop)
    assert (build.communicate(timeout=60)[1], build.returncode) == ("gtlib: stopped\n", 130)
    assert kernels
    assert not [kernel for kernel in kernels if kernel.is_running()]
    assert not list((tmp_path / "reports").iterdir())


def test_lab_copies_notebooks_but_overwrites_nothing(tmp_path):
    mine = tmp_path / "1_adaptive.ipynb"
    mine.write_text("my notes")
    assert lab.working_copies(tmp_path) == tmp_path
    assert (mine.read_text(), len(list(tmp_path.iterdir()))) == ("my notes", 8)
    assert lab.working_copies(catalogue.FOLDER.parent / "docs") == catalogue.FOLDER
