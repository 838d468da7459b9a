"""The HTML of an executed notebook and of the front page, whether built or served."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from gtlib.publish import catalogue, prose
from gtlib.publish.summary import COUNTING, PREFACE, Summary, pictures, ranked_findings
from gtlib.report_format import PAGE_MIME, STATUSES


def _highlighted(source: str) -> Markup:
    """Code as HTML. Names, signs and spaces stay plain, since so many spans would slow the page."""
    coloured = highlight(source, PythonLexer(), _FORMATTER)
    return Markup(re.sub(r'<span class="[nopw]">([^<]*)</span>', r"\1", coloured))


def _explorer_title(name: str) -> str:
    return f"Explore: {name.removeprefix('yours_').replace('_', ' ')}"


_FORMATTER = HtmlFormatter(style="default", nobackground=True)
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gtlib.publish"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals.update(
    code=_highlighted,
    code_style=Markup(_FORMATTER.get_style_defs(".highlight")),
    statuses=STATUSES,
    about_output=catalogue.about,
    explorer_title=_explorer_title,
    PAGE_MIME=PAGE_MIME,
)


def _explorers(cell: NotebookNode) -> list[dict[str, Any]]:
    """What each of a cell's explorers says of itself."""
    described = [catalogue.about(output) for output in cell.get("outputs", [])]
    return [about for about in described if "explorer" in about]


def contents(notebook: NotebookNode) -> list[dict[str, str]]:
    """The main headings and the explorers, in the order of the page."""
    entries = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            for title in re.findall(r"(?m)^## (.+)$", cell.source):
                entries.append(
                    {"kind": "to-heading", "anchor": prose.anchor(title), "title": title}
                )
        for about in _explorers(cell):
            title = _explorer_title(about["name"])
            entries.append({"kind": "to-explorer", "anchor": about["name"], "title": title})
    return entries


def _following(name: str, reports: Collection[str]) -> Summary | None:
    """The report that comes next in reading order."""
    paths = catalogue.notebooks()
    order = [other for other in paths if other == name or other in reports]
    following = dict(pairwise(order)).get(name)
    return Summary.of(following, catalogue.read(paths[following])) if following else None


def report_page(
    name: str,
    notebook: NotebookNode,
    files: Sequence[str],
    reports: Collection[str],
    served: bool = False,
) -> str:
    """Make a notebook's page.

    Parameters
    ----------
    name : str
        The notebook's short name, which is also its folder's.
    notebook : NotebookNode
        The notebook, with its outputs.
    files : sequence of str
        The paths, within the report's folder, of the files that the page may link to.
    reports : collection of str
        The names of the reports that lie beside it. A link to any other becomes plain text.
    served : bool
        Whether the page asks a server for its pictures, or takes those that the build drew.

    Returns
    -------
    str
        The HTML, which holds its own styles, script and opening pictures.
    """
    explorers = [about["explorer"] for cell in notebook.cells for about in _explorers(cell)]
    page = TEMPLATES.get_template("report.html").render(
        summary=Summary.of(name, notebook),
        following=_following(name, reports),
        cells=notebook.cells,
        contents=contents(notebook),
        files=files,
        markdown=partial(prose.to_html, reports=reports),
        served=served,
        has_upload=served and any(explorer.get("upload") for explorer in explorers),
    )
    if served:
        # A browser takes half a second over a page's formulas, unless it leaves the distant ones.
        return page.replace('<img class="formula"', '<img loading="lazy" class="formula"')
    return page


def front_page(summaries: list[Summary], served: bool = False) -> str:
    """The HTML that lists the reports, and sums up how the papers' claims stand."""
    names = [summary.name for summary in summaries]
    return TEMPLATES.get_template("front.html").render(
        summaries=summaries,
        preface=PREFACE,
        counting=COUNTING,
        findings=ranked_findings(summaries),
        markdown=partial(prose.to_html, reports=names, root=""),
        served=served,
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
