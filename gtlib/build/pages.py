"""Static HTML for an executed notebook, and the front page."""

import re
from collections.abc import Collection
from functools import partial
from pathlib import Path

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from gtlib.build import prose
from gtlib.build.summary import Summary, ranked_findings
from gtlib.report_format import STATUSES

_FORMATTER = HtmlFormatter(style="friendly", nobackground=True)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gtlib.build"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    code=lambda source: Markup(highlight(source, PythonLexer(), _FORMATTER)),
    code_style=Markup(_FORMATTER.get_style_defs(".highlight")),
    statuses=STATUSES,
)


def report_page(name: str, notebook: NotebookNode, folder: Path, reports: Collection[str]) -> str:
    """The page for `folder`, which already holds the notebook's figures and tables."""
    markdown = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    headings = re.findall(r"^## (.+)$", markdown, re.MULTILINE)
    return _TEMPLATES.get_template("report.html").render(
        summary=Summary.of(name, notebook),
        cells=notebook.cells,
        contents={prose.anchor(heading): heading for heading in headings},
        files={path.relative_to(folder).as_posix() for path in folder.rglob("*")},
        markdown=partial(prose.to_html, reports=reports),
    )


def front_page(summaries: list[Summary]) -> str:
    return _TEMPLATES.get_template("front.html").render(
        summaries=summaries, findings=ranked_findings(summaries), markdown=prose.to_html
    )
