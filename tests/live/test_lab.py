"""`gtlib lab` keeps a user's copies, and says when the package has newer ones."""

import json
import os
import re
import shutil
import urllib.request

import nbformat
import pytest
from browsing import GTLIB
from support import lab_server

from gtlib.live import lab
from gtlib.publish import catalogue


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The package's notebooks, in a folder where a test may release new versions."""
    folder = shutil.copytree(catalogue.FOLDER, tmp_path / "package")
    monkeypatch.setattr(catalogue, "FOLDER", folder)
    return catalogue.notebooks()


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home").mkdir()
    return tmp_path / "home"


def edit(path, cells):
    """Change some cells, run the notebook and save it, as JupyterLab would."""
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells[cells]:
        cell.source += "\n# λ changed"
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], 99
    nbformat.write(notebook, path)


def test_a_copy_that_was_only_edited_or_run_is_not_older(package, home):
    lab.working_copies(home)
    edit(home / package["adaptive"].name, slice(None))
    # Copied by hand, so without a stamp.
    edit(shutil.copy(package["threshold"], home), slice(2))
    # New outputs in the package are no new version either.
    edit(package["retesting"], slice(0))
    assert lab.newer_notice(home) == ""


def test_a_new_version_is_named_and_can_be_had_beside_the_old(package, home):
    lab.working_copies(home)
    before = {path: path.read_bytes() for path in home.iterdir()}
    edit(package["adaptive"], slice(1))
    (home / "newer").mkdir()
    notice = lab.newer_notice(lab.working_copies(home))
    assert [name for name, path in package.items() if path.name in notice] == ["adaptive"]
    assert notice.endswith("mkdir newer2\n    cd newer2\n    gtlib lab")

    (home / "newer2").mkdir()
    new = lab.working_copies(home / "newer2")
    assert "λ changed" in nbformat.read(new / package["adaptive"].name, 4).cells[0].source
    assert lab.newer_notice(new) == ""
    assert {path: path.read_bytes() for path in before} == before


def test_an_unstamped_copy_of_another_version_is_older(package, home):
    shutil.copy(package["adaptive"], home)
    edit(package["adaptive"], slice(None, None, 2))
    assert package["adaptive"].name in lab.newer_notice(lab.working_copies(home))


@pytest.mark.parametrize("content", [b"", b"\xff my notes", b"[]", b'{"metadata": {}}'])
def test_a_file_that_is_no_notebook_is_kept_in_peace(package, home, content):
    mine = home / package["adaptive"].name
    mine.write_bytes(content)
    assert lab.newer_notice(lab.working_copies(home)) == ""
    assert mine.read_bytes() == content


@pytest.fixture
def launch(home, monkeypatch):
    """Give the arguments that JupyterLab would be started with."""
    started = []
    monkeypatch.chdir(home)
    monkeypatch.setattr(os, "execve", lambda *_: None)
    monkeypatch.setattr(lab.subprocess, "call", lambda command, env: started.extend(command))
    return lambda *options: lab.open_lab(options) or started


def test_lab_looks_nothing_up_unless_asked_and_shows_the_notice(package, home, launch, capsys):
    lab.working_copies(home)
    edit(package["adaptive"], slice(1))
    arguments = launch("--LabApp.extension_manager=pypi")
    assert "gtlib has newer versions of 1_adaptive.ipynb." in capsys.readouterr().out
    assert "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate" in arguments
    assert [a for a in arguments if "extension_manager" in a] == ["--LabApp.extension_manager=pypi"]
    assert "newer notebooks" in json.dumps(arguments)


@pytest.mark.parametrize(
    "options", [["--notebook-dir=X"], ["--notebook-dir", "X"], ["--ServerApp.root_dir=X"], ["X"]]
)
def test_a_chosen_folder_gets_the_notebooks_and_is_given_to_jupyter_once(home, launch, options):
    (home / "X").mkdir()
    arguments = launch(*options, "--no-browser")
    naming_it = [argument for argument in arguments if argument.endswith("X")]
    assert naming_it == [f"--ServerApp.root_dir={home / 'X'}"]
    assert arguments[-1] == "--no-browser"
    assert sorted(os.listdir(home / "X")) == [path.name for path in catalogue.notebooks().values()]
    assert os.listdir(home) == ["X"]


def test_a_folder_that_is_not_there_is_named(command, tmp_path):
    status, _, error = command("lab", f"--notebook-dir={tmp_path / 'lost'}")
    assert status == 2
    assert re.search("there is no folder .*lost", error)


def test_jupyter_starts_in_the_chosen_folder(tmp_path):
    (tmp_path / "my class").mkdir()
    (tmp_path / "my class/mine.txt").write_text("found", encoding="utf-8")
    with lab_server(GTLIB, tmp_path, options=["--notebook-dir=my class"]) as (address, token):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{address}/api/contents?token={token}") as answer:
            names = {entry["name"] for entry in json.load(answer)["content"]}
    assert names == {"mine.txt", *(path.name for path in catalogue.notebooks().values())}
