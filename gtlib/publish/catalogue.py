"""Find the notebooks, in a checkout or in an installed package."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from gtlib.checks import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = _PACKAGE / "notebooks"
FOLDER = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "notebooks"


def short_name(stem: str) -> str:
    """A notebook's name without its number."""
    return stem.lstrip("0123456789").removeprefix("_")


def notebooks(names: Sequence[str] = ()) -> dict[str, Path]:
    """Find the named notebooks, or all of them.

    Parameters
    ----------
    names : sequence of str
        Each is a notebook's name, with or without its number and suffix.

    Returns
    -------
    dict
        Each notebook's path under its short name, in reading order.

    Examples
    --------
    Either spelling finds a notebook, and the order is the suite's own:

    >>> list(notebooks(["1_adaptive.ipynb", "start_here"]))
    ['start_here', 'adaptive']
    """
    found = {short_name(path.stem): path for path in sorted(FOLDER.glob("[0-9]*_*.ipynb"))}
    wanted = {short_name(Path(name).stem): name for name in names}
    for short, name in wanted.items():
        if short not in found:
            raise InputError(f"there is no notebook {name!r}; choose from {', '.join(found)}")
    return {name: path for name, path in found.items() if name in wanted or not names}


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell carries a tag, such as "parameters", "limits" or "paper"."""
    return tag in cell.metadata.get("tags", [])


def folded(cell: NotebookNode) -> bool:
    """Whether JupyterLab hides a cell's code at first."""
    return bool(cell.metadata.get("jupyter", {}).get("source_hidden"))


def read(path: Path, paper: bool = True) -> NotebookNode:
    """A notebook, with or without the part that rebuilds and checks its paper."""
    notebook = nbformat.read(path, 4)
    notebook.cells = [cell for cell in notebook.cells if paper or not tagged(cell, "paper")]
    return notebook


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    """The outputs of all of a notebook's cells, in order."""
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def about(output: NotebookNode) -> Any:
    """What gtlib recorded of an output, such as its "name" or its "explorer". It may be empty."""
    return output.get("metadata", {}).get("gtlib", {})
