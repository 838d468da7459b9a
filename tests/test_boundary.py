"""The helper stays small, and importing gtlib changes nothing outside it."""

import ast
import json
import subprocess
import sys
import tokenize
from pathlib import Path

from gtlib.publish import catalogue

PAPERS = ["adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]
MOST_LINES = 3200

LIST_FILES = """
import sys
for name, module in list(sys.modules.items()):
    if name.startswith("gtlib") and hasattr(module, "__file__"):
        print(name, module.__file__)
"""
IMPORT_EVERYTHING = """
import gc, importlib, json, os, pkgutil, sys, warnings
import ipywidgets, matplotlib, matplotlib.font_manager, pandas, scipy.stats

def state():
    return {
        "import hooks": [type(hook).__module__ for hook in sys.meta_path if "gtlib" in repr(hook)],
        "blocked imports": [name for name, module in sys.modules.items() if module is None],
        "garbage collector": [gc.isenabled(), gc.get_freeze_count(), gc.get_threshold()],
        "fonts": len(matplotlib.font_manager.fontManager.ttflist),
        "figure style": repr(dict.items(matplotlib.rcParams)),
        "search path": list(sys.path),
        "environment": dict(os.environ),
    }

before = state()
import gtlib
for module in pkgutil.walk_packages(gtlib.__path__, "gtlib."):
    importlib.import_module(module.name)
gtlib.notebook.begin("mine")
figure, ax = gtlib.notebook.figure()
gtlib.notebook.pictures.to_file(figure, "pdf", 50)
print(json.dumps([key for key, value in state().items() if value != before[key]]))
"""


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def lines_of_code(path):
    """The number of lines that hold more than blanks, comments and docstrings."""
    with path.open("rb") as file:
        tokens = list(tokenize.tokenize(file.readline))
    lines = set()
    for token in tokens:
        if token.string.strip() and token.type not in (tokenize.COMMENT, tokenize.ENCODING):
            lines.update(range(token.start[0], token.end[0] + 1))
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            lines.difference_update(range(node.lineno, node.end_lineno + 1))
    return len(lines)


def imports_of(name):
    cells = catalogue.read(catalogue.notebooks()[name]).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    nodes = ast.walk(ast.parse(code))
    return [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def test_the_papers_load_a_small_helper_and_no_tool_but_planning():
    imports = [line for name in PAPERS for line in imports_of(name)]
    printed = python("\n".join([*imports, LIST_FILES]))
    files = dict(line.split(" ", 1) for line in printed.splitlines())
    assert "gtlib.notebook.ledger" in files
    assert not {"gtlib.field", "gtlib.publish", "gtlib.live", "gtlib.cli"} & files.keys()
    assert sum(lines_of_code(Path(file)) for file in files.values()) <= MOST_LINES


def test_importing_and_drawing_change_nothing_outside_gtlib():
    assert json.loads(python(IMPORT_EVERYTHING)) == []
