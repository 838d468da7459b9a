"""Markdown to HTML, with formulas drawn at build time so that pages need no network."""

import html
import re
from collections.abc import Collection
from functools import cache
from typing import Any
from urllib.parse import quote, unquote

import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from gtlib.publish.catalogue import short_name

ziamath.config.precision = 2
# The size that formulas are drawn at, and the page's text size in the same units.
_DRAWN_SIZE, _TEXT_SIZE = 18, 16.5
_TAG = re.compile(r"\\tag\{([^}]*)\}")


@cache
def _formula(latex: str, inline: bool) -> str:
    drawn = ziamath.Latex(latex.replace("{aligned}", "{align*}"), size=_DRAWN_SIZE, inline=inline)
    svg = drawn.svg()
    top, width, height = map(float, re.findall(r'viewBox="\S+ (\S+) (\S+) ([^"]+)"', svg)[0])
    style = f"width:{width / _TEXT_SIZE:.2f}em;aspect-ratio:{width}/{height};"
    style += f"vertical-align:{-(top + height) / _TEXT_SIZE:.2f}em"
    source = "data:image/svg+xml," + quote(svg, safe=" =/:,.")
    alt = html.escape(latex.strip())
    return f'<img class="formula" style="{style}" alt="{alt}" src="{source}">'


def anchor(heading: str) -> str:
    """The id of a heading on a page."""
    return re.sub(r"\W+", "-", re.sub(r"<[^>]+>", "", html.unescape(heading)).lower()).strip("-")


class _Renderer(IPythonRenderer):
    def __init__(self, reports: Collection[str], root: str) -> None:
        super().__init__(escape=False)
        self._reports, self._root = reports, root

    def block_math(self, body: str) -> str:
        formula = _formula(_TAG.sub("", body), inline=False)
        number = "".join(f"<span>({html.escape(tag)})</span>" for tag in _TAG.findall(body))
        return f'<span class="display"><span class="wide">{formula}</span>{number}</span>'

    def inline_math(self, body: str) -> str:
        return _formula(body, inline=True)

    def heading(self, text: str, level: int, **_: Any) -> str:
        return f'<h{level} id="{anchor(text)}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        file, _, heading = url.partition("#")
        fragment = f"#{anchor(unquote(heading))}" if heading else ""
        if not file:
            return super().link(text, fragment, title)
        if not file.endswith(".ipynb") or "://" in file:
            return super().link(text, url, title)
        name = short_name(file.removesuffix(".ipynb"))
        if name not in self._reports:
            return text
        return super().link(text, f"{self._root}{name}/index.html{fragment}", title)


def to_html(markdown: str, reports: Collection[str] = (), root: str = "../") -> str:
    """Turn a notebook's Markdown, formulas included, into HTML.

    Parameters
    ----------
    markdown : str
        The text. It is trusted: any HTML in it is kept.
    reports : collection of str
        The notebooks that have pages. A link to any other notebook becomes plain text.
    root : str
        The path from this page to the folder that holds those reports.

    Returns
    -------
    str
        The HTML.

    Examples
    --------
    A link to a notebook leads to its page:

    >>> to_html("[glossary](0_start_here.ipynb#Glossary)", ["start_here"]).strip()
    '<p><a href="../start_here/index.html#glossary">glossary</a></p>'
    """
    page = MarkdownWithMath(renderer=_Renderer(reports, root)).render(markdown)
    page = page.replace("<table>", '<div class="wide"><table>')
    return page.replace("</table>", "</table></div>")
