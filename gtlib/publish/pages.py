"""Static HTML for an executed notebook, and the front page."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from gtlib.publish import catalogue, prose
from gtlib.publish.summary import Summary, pictures, ranked_findings
from gtlib.report_format import PAGE_MIME, STATUSES

_FORMATTER = HtmlFormatter(style="friendly", nobackground=True)
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gtlib.publish"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals.update(
    code=lambda source: Markup(highlight(source, PythonLexer(), _FORMATTER)),
    code_style=Markup(_FORMATTER.get_style_defs(".highlight")),
    statuses=STATUSES,
    tagged=catalogue.tagged,
    folded=catalogue.folded,
    PAGE_MIME=PAGE_MIME,
)


def _with_folds_joined(cells: Sequence[NotebookNode]) -> list[NotebookNode]:
    """Folded cells that follow one another with nothing shown between them, as one cell."""
    joined: list[NotebookNode] = []
    for cell in cells:
        if (
            joined
            and catalogue.folded(cell)
            and catalogue.folded(joined[-1])
            and not joined[-1].outputs
        ):
            cell = NotebookNode(cell, source=f"{joined.pop().source}\n\n\n{cell.source}")
        joined.append(cell)
    return joined


def contents(notebook: NotebookNode) -> dict[str, str]:
    """The main headings, by their anchors."""
    markdown = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return {prose.anchor(heading): heading for heading in re.findall(r"(?m)^## (.+)$", markdown)}


def report_page(
    name: str, notebook: NotebookNode, files: Sequence[str], reports: Collection[str]
) -> str:
    """The page for a report that holds these `files`."""
    return TEMPLATES.get_template("report.html").render(
        summary=Summary.of(name, notebook),
        cells=_with_folds_joined(notebook.cells),
        contents=contents(notebook),
        files=files,
        markdown=partial(prose.to_html, reports=reports),
    )


def front_page(summaries: list[Summary]) -> str:
    return TEMPLATES.get_template("front.html").render(
        summaries=summaries, findings=ranked_findings(summaries), markdown=prose.to_html
    )


def sweep_page(
    name: str, key: str, versions: Sequence[tuple[str, Any, NotebookNode | None]]
) -> str:
    """The reader's figures at every value. A version is a folder, a value and a notebook."""
    shown = {part: pictures(notebook) for part, _, notebook in versions if notebook}
    names = [figure for found in shown.values() for figure in found if figure.startswith("yours_")]
    looks = {n: {found.get(n, {}).get("png") for found in shown.values()} for n in names}
    return TEMPLATES.get_template("sweep.html").render(
        summary=Summary.of(name, next(notebook for *_, notebook in versions if notebook)),
        key=key,
        versions=[(part, value, shown.get(part)) for part, value, _ in versions],
        figures={figure: len(looks[figure]) == 1 < len(shown) for figure in looks},
    )
