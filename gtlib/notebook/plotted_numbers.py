"""Read the plotted numbers back off a figure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import collections, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from gtlib.notebook.style import GUIDE

_COLUMNS = ["panel", "title", "series", "x_name", "x", "y_name", "y", "low", "high", "value"]


def _named(axis: Axis, places: Any) -> Any:
    """The names of the ticks at `places`, on an axis of categories; otherwise the places."""
    formatter, ticks = axis.get_major_formatter(), np.asarray(axis.get_majorticklocs())
    set_by_hand = isinstance(axis.get_major_locator(), ticker.FixedLocator)
    if not (set_by_hand or isinstance(formatter, StrCategoryFormatter)) or not len(ticks):
        return places
    gaps = np.abs(np.subtract.outer(np.asarray(places, dtype=float), ticks))
    if not (np.diff(ticks) == 1).all() or (gaps.min(axis=1) >= 0.5).any():
        return places
    names = np.array(formatter.format_ticks(list(ticks)), dtype=object)
    numbered = [f"{tick:g}" for tick in ticks] == names.tolist()
    return places if numbered else names[gaps.argmin(axis=1)]


def _middles(edges: Any) -> Any:
    return (edges[1:] + edges[:-1]) / 2


def _collection(drawn: Any) -> dict[str, Any] | None:
    if isinstance(drawn, collections.QuadMesh):
        corners: Any = np.asarray(drawn.get_coordinates())
        x, y = _middles(_middles(corners).swapaxes(0, 1)).swapaxes(0, 1).reshape(-1, 2).T
        return {
            "x": x,
            "y": y,
            "value": np.ma.asarray(drawn.get_array(), float).filled(np.nan).ravel(),
        }
    if isinstance(drawn, collections.PathCollection):
        return dict(zip("xy", np.asarray(drawn.get_offsets()).T, strict=True))
    if isinstance(drawn, collections.LineCollection):
        ends = np.array([s[[0, -1]] for s in drawn.get_segments() if len(s)]).reshape(-1, 2, 2)
        if (ends[:, 0, 0] == ends[:, 1, 0]).all():
            return {"x": ends[:, 0, 0], "low": ends[:, 0, 1], "high": ends[:, 1, 1]}
        return {"y": ends[:, 0, 1], "low": ends[:, 0, 0], "high": ends[:, 1, 0]}
    if isinstance(drawn, collections.FillBetweenPolyCollection) and drawn.get_paths():
        x, y = np.concatenate([path.vertices for path in drawn.get_paths()]).T
        band = pd.Series(y).groupby(x).agg(["min", "max"])
        return {"x": band.index, "low": band["min"].to_numpy(), "high": band["max"].to_numpy()}
    return None


def _series(ax: Axes) -> Iterator[tuple[Any, dict[str, Any] | None]]:
    """Each thing drawn, with its numbers."""
    # Error bars and stems are several artists under one name.
    owners: dict[Artist, Any] = {a: whole for whole in ax.containers for a in whole.get_children()}
    for line in ax.lines:
        if line.get_gid() != GUIDE:
            dated = np.asarray(line.get_xdata()).dtype.kind == "M"
            yield owners.get(line, line), {"x": line.get_xdata(dated), "y": line.get_ydata(False)}
    for bars in ax.containers:
        if isinstance(bars, BarContainer) and len(bars):
            x, y = np.transpose([bar.get_center() for bar in bars])
            upright = bars.orientation == "vertical"
            yield (
                bars,
                {"x": x, "y": bars.datavalues} if upright else {"x": bars.datavalues, "y": y},
            )
    for steps in ax.patches:
        if isinstance(steps, StepPatch):
            heights, edges, _ = steps.get_data()
            yield steps, {"x": _middles(edges), "y": heights}
    for drawn in ax.collections:
        if drawn.get_gid() != GUIDE:
            yield owners.get(drawn, drawn), _collection(drawn)


def plotted_numbers(fig: Figure) -> pd.DataFrame:
    """A row for each point, bar or cell. Bands and error bars fill `low` and `high`."""
    parts = []
    for panel, ax in enumerate((ax for ax in fig.axes if ax.get_label() != "<colorbar>"), 1):
        about = {
            "title": ax.get_title("left"),
            "x_name": ax.get_xlabel(),
            "y_name": ax.get_ylabel(),
        }
        for number, (drawn, numbers) in enumerate(_series(ax), 1):
            if numbers and len(next(iter(numbers.values()))):
                for key, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
                    if key in numbers:
                        numbers[key] = _named(axis, numbers[key])
                name = str(drawn.get_label())
                if name.startswith(("_child", "_container", "_nolegend")):
                    name = f"series {number}"
                parts.append(
                    pd.DataFrame({"panel": panel, **about, "series": name.lstrip("_"), **numbers})
                )
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)
    return table[[column for column in _COLUMNS if column in table]]


def key_numbers(table: pd.DataFrame) -> str:
    """The range and mean of what each panel plots. nbval compares this text, not the picture."""
    lines = []
    for panel, rows in table.groupby("panel"):
        shown = rows.filter(["y", "low", "high", "value"]).to_numpy().ravel()
        values = np.array([v for v in shown if not isinstance(v, str)], dtype=float)
        if not np.isfinite(values).any():
            # Bars on their sides.
            values = pd.to_numeric(rows.x, errors="coerce").to_numpy(float)
        values = values[np.isfinite(values)]
        if values.any():
            # Round on the panel's scale, so that rounding noise near zero cannot show.
            digits = 4 - int(np.log10(np.abs(values).max()))
            low, mean, high = np.round([values.min(), values.mean(), values.max()], digits) + 0.0
            lines.append(f"panel {panel}: from {low:g} to {high:g}, mean {mean:g}")
    return "\n".join(lines)
