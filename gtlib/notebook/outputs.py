"""Show a figure, table or sentence, and save it when a report is being built."""

import base64
import html
import mimetypes
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from gtlib.notebook.pictures import to_png
from gtlib.notebook.plotted_numbers import key_numbers, plotted_numbers
from gtlib.notebook.saving import save_figure, save_table
from gtlib.safe_text import for_spreadsheets

Bundle = tuple[dict[str, Any], dict[str, Any]]


def encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def picture_bundle(png: bytes, alt: str, numbers: str, **about: Any) -> Bundle:
    data = {"image/png": encoded(png), "text/plain": f"{alt}\n{numbers}"}
    return data, {"gtlib": {"alt": alt, **about}}


def show(fig: Figure, name: str, alt: str, numbers: str | None = None, cover: bool = False) -> None:
    """Show a figure, saved as figures/NAME.* and tables/NAME.csv. `alt` says what it shows.

    `numbers` replaces the key numbers where those vary by machine. A `cover` fronts the report.
    """
    png, table = to_png(fig), plotted_numbers(fig)
    save_figure(fig, name, table)
    data, metadata = picture_bundle(png, alt, numbers or key_numbers(table), name=name, cover=cover)
    display(data, metadata=metadata, raw=True)


def text_html(text: str, colour: str = "inherit") -> str:
    """A paragraph for a widget, in which users' text stays text."""
    return (
        f'<p class="tex2jax_ignore mathjax_ignore" style="color:{colour};line-height:1.5;'
        f'max-width:56em;white-space:pre-line">{html.escape(text)}</p>'
    )


def download_link(text: str, filename: str, content: str | bytes) -> str:
    """An HTML link that holds its file, so that no server keeps a copy."""
    if isinstance(content, str):
        content = for_spreadsheets(content)
    kind = "text/csv" if filename.endswith(".csv") else mimetypes.guess_type(filename)[0]
    return (
        f'<a download="{html.escape(filename)}" href="data:{kind or "text/plain"};base64,'
        f'{encoded(content)}">{html.escape(text)}</a>'
    )


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return str(value)


def table_html(table: pd.DataFrame, digits: int = 4) -> str:
    """HTML in which every cell stays text, for the browser and for MathJax."""
    shown = table.astype(object).map(_cell, digits=digits)
    sides = ["right" if dtype.kind in "iuf" else "left" for dtype in table.dtypes]

    def row(tag: str, cells: Any) -> str:
        return "".join(
            f'<{tag} style="text-align:{side}">{html.escape(str(cell))}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )

    body = "".join(f"<tr>{row('td', cells)}</tr>\n" for cells in shown.to_numpy())
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<thead><tr>{row('th', table.columns)}</tr></thead>\n<tbody>{body}</tbody></table>"
    )


def show_table(table: pd.DataFrame, name: str, rows: int = 40, digits: int = 4) -> None:
    """Show a table's first `rows` rows, and save all of it as tables/NAME.csv."""
    save_table(table, name)
    summary = f"{name}: {len(table):,} rows"
    page = table_html(table.head(rows), digits) if rows else ""
    if len(table) > rows:
        shown = f"The first {rows} of" if rows else "A table of"
        remark = f"{shown} {len(table):,} rows; a build saves them all."
        page += f"<p class='more'><small>{remark}</small></p>"
    display(
        {"text/html": page, "text/plain": summary},
        metadata={"gtlib": {"name": name, "rows": len(table)}},
        raw=True,
    )


def say(text: str) -> None:
    """Show Markdown that holds computed numbers, so that prose follows the parameters."""
    display({"text/markdown": text, "text/plain": text}, raw=True)


def solution(text: str, hint: str = "") -> None:
    """Show an exercise's hint and its answer, in Markdown, each folded."""
    for title, words in (("Hint", hint), ("Solution", text)):
        if words:
            folded = f"<details><summary>{title}</summary>\n\n{words}\n\n</details>"
            display({"text/markdown": folded, "text/plain": words}, raw=True)
