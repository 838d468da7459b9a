"""The HTML of the live pages, and where the front end's files are."""

import ast
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jupyter_core.paths import jupyter_path

from gtlib.checks import InputError
from gtlib.live.lab import LARGEST_MESSAGE
from gtlib.publish import catalogue, prose
from gtlib.publish.pages import TEMPLATES, contents
from gtlib.publish.summary import Summary
from gtlib.report_format import WIDGET_MIME

# The only extensions that a page loads, whatever else the host has installed.
_EXTENSIONS = {
    "@jupyter-widgets/jupyterlab-manager": "labextensions",
    "@voila-dashboards/widgets-manager8": "voila/labextensions",
}


def _shared(name: str) -> Path:
    """One of Jupyter's data folders. That of the installation which holds Voilà goes first."""
    voila = find_spec("voila")
    above = Path(voila.origin).parents if voila and voila.origin else []
    for root in [str(folder / "share/jupyter") for folder in above] + jupyter_path():
        if Path(root, name).is_dir():
            return Path(root, name)
    raise InputError(f"cannot find Jupyter's folder {name}; reinstall voila and ipywidgets")


@cache
def front_end_folders() -> dict[str, Path]:
    """The only folders that are served, by their addresses under /voila."""
    return {
        "static": _shared("voila/templates/base/static"),
        "theme": _shared("voila/themes/@jupyterlab/theme-light-extension"),
        **{
            f"labextensions/{name}": _shared(f"{home}/{name}") for name, home in _EXTENSIONS.items()
        },
    }


def _front_end_settings() -> dict[str, Any]:
    extensions = []
    for name in _EXTENSIONS:
        package = front_end_folders()[f"labextensions/{name}"] / "package.json"
        extensions.append(
            {"name": name, **json.loads(package.read_bytes())["jupyterlab"]["_build"]}
        )
    return {
        "baseUrl": "/",
        "fullStaticUrl": "/voila/static",
        "fullLabextensionsUrl": "/voila/labextensions",
        "federated_extensions": extensions,
        # Formulas arrive drawn, so this idle stand-in spares the browser a megabyte of MathJax.
        "fullMathjaxUrl": "data:text/javascript,"
        "MathJax={Hub:{Config(){},Configured(){},Queue(){},Register:{StartupHook(){}}}}//",
    }


class Site:
    def __init__(self) -> None:
        self.notebooks = {
            name: catalogue.read(path, paper=False) for name, path in catalogue.notebooks().items()
        }
        self._summaries = {name: Summary.of(name, book) for name, book in self.notebooks.items()}
        self._markdown = cache(partial(prose.to_html, reports=self.notebooks))
        self._settings = _front_end_settings()
        self._page = TEMPLATES.overlay(enable_async=True).get_template("live/page.html")
        self.front = TEMPLATES.get_template("live/front.html").render(
            summaries=self._summaries.values()
        )

    def imports(self) -> str:
        """The import statements of all the pages, for a spare kernel to run."""
        cells = [c for book in self.notebooks.values() for c in book.cells if c.cell_type == "code"]
        statements = [statement for cell in cells for statement in ast.parse(cell.source).body]
        found = [ast.unparse(s) for s in statements if isinstance(s, ast.Import | ast.ImportFrom)]
        return "\n".join(dict.fromkeys(found))

    def draw_formulas(self) -> None:
        """Do now what would otherwise hold up each page's first visitor."""
        for notebook in self.notebooks.values():
            for cell in notebook.cells:
                if cell.cell_type == "markdown":
                    self._markdown(cell.source)
            for output in catalogue.outputs(notebook):
                self._markdown(output.get("data", {}).get("text/markdown", ""))

    def page(
        self, name: str, kernel: str, run: Callable[[str], Awaitable[list[dict[str, Any]]]]
    ) -> AsyncIterator[str]:
        """The page, part by part as `run` gives each cell's outputs."""
        cells = self.notebooks[name].cells
        names = list(self.notebooks)
        return self._page.generate_async(
            summary=self._summaries[name],
            following=[self._summaries[other] for other in names[names.index(name) + 1 :]],
            cells=cells,
            contents=contents(self.notebooks[name]),
            markdown=self._markdown,
            run=run,
            settings=self._settings | {"kernelId": kernel},
            widget_mime=WIDGET_MIME,
            largest_message=LARGEST_MESSAGE,
        )

    def refusal(self, status: int, most: int) -> str:
        return TEMPLATES.get_template("live/refusal.html").render(status=status, most=most)
