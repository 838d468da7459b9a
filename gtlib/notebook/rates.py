"""Draw estimates with their intervals, over time or by stratum."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from gtlib.notebook.style import COLOURS, label, series

_TIME_UNITS = ("date", "day", "week", "month", "year")
_MOST_STRATA = 30


def _name(labels: Iterable[Any], width: int) -> str:
    text = ", ".join(str(part) or "(blank)" for part in labels)
    return text if len(text) <= width else f"{text[: width - 1]}…"


def _times(column: pd.Series) -> pd.Series | None:
    """The column as numbers or ISO dates. Other dates are ambiguous, and stay labels."""
    numbers = pd.to_numeric(column, errors="coerce")
    moments = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce", utc=True)
    times = numbers if numbers.notna().all() else moments.dt.tz_localize(None)
    return times if times.notna().all() else None


def _draw(ax: Axes, x: Any, rows: pd.DataFrame, **look: Any) -> Any:
    reach = [rows.estimate - rows.low, rows.high - rows.estimate]
    return ax.errorbar(x, rows.estimate, reach, elinewidth=1, clip_on=False, linewidth=1.5, **look)


def draw_rates(ax: Axes, estimates: pd.DataFrame, scale: float) -> str:
    """Draw the answer of `estimate_strata`. Return a remark if some strata did not fit."""
    strata = estimates.columns[: estimates.columns.get_loc("pools")].tolist()
    label(ax, y="prevalence" if scale == 1 else f"positives per {scale:,.10g}")
    for unit in _TIME_UNITS:
        for name in strata:
            if (
                re.search(unit, str(name), re.IGNORECASE)
                and (times := _times(estimates[name])) is not None
            ):
                return _over_time(
                    ax, estimates, times, [other for other in strata if other != name]
                )

    shown = estimates.head(_MOST_STRATA)
    _draw(ax, range(len(shown)), shown, marker="o", linestyle="")
    names = [_name(row, 40) for row in shown[strata].to_numpy()] if strata else ["all pools"]
    if len(shown) <= 8:
        ax.set_xticks(range(len(shown)), [textwrap.fill(name, 88 // len(shown)) for name in names])
    else:
        ax.set_xticks(range(len(shown)), [_name([name], 22) for name in names], rotation=90)
        # An explorer's fixed margin has no room for upright labels.
        ax.figure.figure.set_layout_engine("constrained")
    ax.set(xlim=(-0.6, len(shown) - 0.4), ylim=(0, None), xlabel=_name(strata, 80))
    return f"The picture shows the first {_MOST_STRATA} strata." * (len(estimates) > _MOST_STRATA)


def _over_time(ax: Axes, estimates: pd.DataFrame, times: pd.Series, others: list[Any]) -> str:
    groups = estimates.groupby(others, sort=True) if others else [((), estimates)]
    shown = [group for group, _ in zip(groups, COLOURS, strict=False)]
    moments = times.drop_duplicates().sort_values()
    # Set the series a little apart, so that their intervals do not hide one another.
    nudge = (
        moments.diff().min() / (2 * len(shown))
        if len(moments) > 1
        else moments.iloc[0] - moments.iloc[0]
    )
    handles = []
    for index, (_, rows) in enumerate(shown):
        x = times[rows.index].sort_values()
        apart = x + nudge * (index - (len(shown) - 1) / 2)
        # A line across an off-season would show rates that nobody measured.
        seasons = (x.diff() > 8 * x.diff().median()).cumsum()
        for _, season in rows.loc[x.index].groupby(seasons):
            handle = _draw(ax, apart[season.index], season, **series(index, True))
        handles.append(handle)
    if others:
        ax.legend(handles, [_name(labels, 30) for labels, _ in shown], title=_name(others, 30))
    if np.issubdtype(times.to_numpy().dtype, np.number):
        ax.locator_params(axis="x", integer=True)
    else:
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(ylim=(0, None), xlabel=_name([times.name], 80))
    return f"The picture shows the first {len(shown)} of {len(groups)} series." * (
        len(groups) > len(shown)
    )
