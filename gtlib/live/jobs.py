"""What the worker processes do.

Each function imports what it needs, so that the server and each kind of worker load only their own.
"""

import ast
import gc
import json
import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from gtlib.report_format import FOLDER_VARIABLE


def _run_cells(notebook: Path, paper: bool) -> Iterator[Any]:
    """Run a notebook's cells in this process, one at a time, and give what each ends in."""
    namespace: dict[str, Any] = {}
    for cell in json.loads(notebook.read_bytes())["cells"]:
        wanted = paper or "paper" not in cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code" and wanted:
            code = ast.parse("".join(cell["source"]))
            last = code.body.pop() if code.body and isinstance(code.body[-1], ast.Expr) else None
            exec(compile(code, notebook.name, "exec"), namespace)
            if last:
                yield eval(ast.unparse(last), namespace)


@cache
def _lesson(notebook: Path) -> tuple[Iterator[Any], dict[str, Any]]:
    """The cells that this worker has yet to run, and the explorers that it has met so far."""
    return _run_cells(notebook, paper=False), {}


def load_explorer(notebook: Path, name: str) -> Any:
    """Run a notebook as far as the named explorer, and give that."""
    from gtlib.notebook import Explorer

    cells, explorers = _lesson(notebook)
    while name not in explorers:
        if isinstance(shown := next(cells), Explorer):
            explorers[shown.drawing.file_name] = shown
            # Spares the collector a walk through all that is loaded, in the middle of a drawing.
            gc.collect()
            gc.freeze()
    return explorers[name]


def draw(notebook: Path, name: str, form: str, settings: Mapping[str, str]) -> bytes:
    """An explorer at some settings, as a "view", a "light" picture, or a png, pdf, svg or csv."""
    explorer = load_explorer(notebook, name)
    view = explorer.view_at(settings)
    if form == "view":
        return json.dumps(explorer.page_view(view)).encode()
    if form == "light" and view.png:
        return view.png
    return view.file(form)


def save_files(notebook: Path, folder: Path) -> None:
    """Run a whole notebook, and have it save its figures, tables and ledger in `folder`."""
    os.environ[FOLDER_VARIABLE] = str(folder)
    list(_run_cells(notebook, paper=True))


def answer_form(content: bytes, typed: Mapping[str, list[str]]) -> bytes:
    from gtlib.field.page.form import answer

    return json.dumps(answer(content, typed)).encode()
