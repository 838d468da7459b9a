import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import yaml
from support import ROOT

import gtlib
from gtlib.field.options import OPTIONS
from gtlib.publish import catalogue, parameters
from gtlib.publish.refresh import SCOREBOARD, scoreboard_text


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    nbval = [name for name in project["optional-dependencies"]["test"] if name.startswith("nbval")]
    expected = [f"python{project['requires-python']}", "pip", "-e .[test]", *nbval]
    # conda-forge spells one name with an underscore.
    listed = {name.replace("jupyter_client", "jupyter-client") for name in (*conda, *pip["pip"])}
    assert listed == {*expected, *project["dependencies"]}


def test_the_scoreboard_is_current():
    # Read as text, so that a checkout with Windows line ends passes too.
    assert SCOREBOARD.read_text("utf-8") == scoreboard_text(), "run python -m gtlib.publish.refresh"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from gtlib import *", {"pandas", "matplotlib", "ipywidgets"}),
        ("import gtlib.cli", {"numpy"}),
    ],
)
def test_imports_stay_light(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not unwanted & set(loaded.split())


def test_the_library_page_lists_every_public_name():
    page = (ROOT / "docs/library.md").read_text("utf-8")
    assert [name for name in gtlib.__all__ if f"`{name}(" not in page] == []


@pytest.mark.parametrize("name", catalogue.notebooks())
def test_the_manual_lists_each_notebooks_parameters(name):
    [row] = re.findall(rf"\| `{name}` \|(.+)", (ROOT / "docs/building.md").read_text("utf-8"))
    listed = set(re.findall(r"`(\w+)`", row))
    if name == "your_data":
        listed = (listed - {"format"}) | OPTIONS.keys()
    assert listed == parameters.defaults(catalogue.notebooks()[name]).keys() - {"output"}


def test_command_line_examples_print_what_the_docs_show(command, monkeypatch):
    monkeypatch.chdir(ROOT)
    pages = "".join(
        path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    )
    examples = re.findall(r"\$ gtlib (.+)\n([^`]+)```", pages)
    assert examples
    for line, shown in examples:
        _, out, err = command(*shlex.split(line))
        assert err + out == shown
