"""Show a figure, table or sentence, and save it when a report is being built."""

import base64
import html
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, StepPatch

from gtlib.field.export import to_csv
from gtlib.notebook.style import to_png
from gtlib.report_format import FOLDER_VARIABLE

Bundle = tuple[dict[str, Any], dict[str, Any]]


def report_path(name: str) -> Path | None:
    """Where a file belongs in the report being built; None in a live notebook."""
    folder = os.environ.get(FOLDER_VARIABLE)
    if not folder:
        return None
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _plotted_values(ax: Axes) -> list[Any]:
    values: list[Any] = [line.get_ydata() for line in ax.lines]
    values += [bar.get_height() for bar in ax.patches if isinstance(bar, Rectangle)]
    values += [steps.get_data()[0] for steps in ax.patches if isinstance(steps, StepPatch)]
    for drawn in ax.collections:
        colours = drawn.get_array()
        values.append(np.asarray(drawn.get_offsets())[:, 1] if colours is None else colours)
    return values


def key_numbers(fig: Figure) -> str:
    """The range and mean of what each panel plots. nbval compares this text, not the picture."""
    lines = []
    for position, ax in enumerate(fig.axes, 1):
        values = np.concatenate([[], *map(np.ravel, _plotted_values(ax))]).astype(float)
        values = values[np.isfinite(values)]
        if values.any() and ax.get_label() != "<colorbar>":
            # Round on the panel's scale, so that rounding noise near zero cannot show.
            digits = 4 - int(np.log10(np.abs(values).max()))
            low, mean, high = np.round([values.min(), values.mean(), values.max()], digits) + 0.0
            lines.append(f"panel {position}: from {low:g} to {high:g}, mean {mean:g}")
    return "\n".join(lines)


def picture_bundle(png: bytes, alt: str, numbers: str, **about: Any) -> Bundle:
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": f"{alt}\n{numbers}"}
    return data, {"gtlib": {"alt": alt, **about}}


def show(fig: Figure, name: str, alt: str, numbers: str | None = None, cover: bool = False) -> None:
    """Show a figure, saved as figures/NAME.png and .pdf. `alt` says in words what it shows.

    `numbers` replaces the key numbers where those vary by machine. A `cover` fronts the report.
    """
    png = to_png(fig)
    if path := report_path(f"figures/{name}.png"):
        path.write_bytes(png)
        fig.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
    data, metadata = picture_bundle(png, alt, numbers or key_numbers(fig), name=name, cover=cover)
    display(data, metadata=metadata, raw=True)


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
    if path := report_path(f"tables/{name}.csv"):
        path.write_text(to_csv(table), encoding="utf-8")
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
