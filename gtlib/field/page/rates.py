"""Draw estimates with their intervals, over time or by stratum."""

import dataclasses
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from gtlib.checks import Array, InputError
from gtlib.field.dates import YEARS, middle_of
from gtlib.field.page.curve import season_of
from gtlib.field.pools import Strata
from gtlib.field.problems import quoted
from gtlib.notebook.style import COLOURS, label, series
from gtlib.safe_text import printable

_TIME_UNITS = ("period", "date", "day", "week", "month", "year")
_MOST_STRATA = 30
_MOST_CURVES = 16
# With fewer times or positive pools than this, a curve of four terms would only trace the noise.
_FEWEST = 8


def draw_rates(
    ax: Axes,
    estimates: pd.DataFrame,
    scale: float,
    curve: Strata | None = None,
    year: int | None = None,
) -> str:
    """Draw the answer of `estimate_strata`. Return remarks on what the picture shows.

    `curve` holds the pools behind the estimates, if each season is to get a smooth curve.
    Several years are laid over one another. `year` is picked out, or else the latest one.
    """
    strata = estimates.columns[: estimates.columns.get_loc("pools")].tolist()
    label(ax, y="prevalence" if scale == 1 else f"positives per {scale:,.10g}")
    timeline = _timeline(estimates, strata)
    if year and (timeline is None or year not in {*timeline.year}):
        raise InputError(f"the picture has no season of {year} to pick out; leave the year empty")
    if timeline is None:
        remarks = _by_stratum(ax, estimates, strata)
    else:
        remarks = _over_time(ax, estimates, timeline, scale, curve and curve.usable(), year)
    # A few strata of one or two pools would flatten all the rest.
    top = min(max(1.5 * estimates.estimate.max(), 4 * estimates.high.median()), ax.get_ylim()[1])
    if top < ax.dataLim.y1:
        remarks.append("The widest intervals run off the top.")
    ax.set_ylim(0, top)
    return " ".join(remarks)


@dataclasses.dataclass
class _Timeline:
    """Where each row of the estimates goes on an axis of time."""

    column: Any
    unit: str
    place: pd.Series
    year: pd.Series
    series_columns: list[Any]
    dated: bool = False


def _timeline(estimates: pd.DataFrame, strata: list[Any]) -> _Timeline | None:
    """The finest stratum that holds times, if any does. `year` is 0 unless there are several."""
    timed = [name for unit in _TIME_UNITS for name in strata if unit in str(name).lower()]
    no_year = pd.Series(0, estimates.index)
    for name in timed:
        per = estimates.attrs.get("per") if name == "period" else None
        unit, others = per or str(name), [other for other in strata if other != name]
        numbers = _numbers(estimates[name])
        if numbers.notna().mean() > 0.5:
            for other in others:
                years = _numbers(estimates[other])
                if other in timed and years.isin(YEARS).all() and years.nunique() > 1:
                    others.remove(other)
                    return _Timeline(name, unit, numbers, years, others)
            return _Timeline(name, unit, numbers, no_year, others)
        days = _days(estimates[name], per)
        if days.notna().mean() <= 0.5:
            continue
        if per == "year" or days.max() - days.min() < pd.Timedelta(days=365):
            place = pd.Series(dates.date2num(days), days.index)
            return _Timeline(name, unit, place, no_year, others, dated=True)
        if per == "month":
            return _Timeline(name, "month of the year", days.dt.month, days.dt.year, others)
        # A week is named for its fourth day, which is the day that stands for it here.
        week = (days.dt.day_of_year + 6) // 7 if per else (days.dt.day_of_year + 3) / 7
        return _Timeline(name, "week of the year", week, days.dt.year, others)
    return None


def _numbers(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column.astype(str), errors="coerce").replace([np.inf, -np.inf], np.nan)


def _days(column: pd.Series, per: str | None) -> pd.Series:
    """Dates other than ISO's are ambiguous, and count as missing."""
    text = column.map(lambda period: middle_of(period, per)) if per else column
    text = text.astype(str).where(lambda t: t.str[:4].isin([*map(str, YEARS)]))
    return pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)


def _name(labels: Iterable[Any], width: int) -> str:
    text = printable(", ".join(str(part) or "(blank)" for part in labels), keep="")
    return text if len(text) <= width else f"{text[: width - 1]}…"


def _draw_points(ax: Axes, x: Any, rows: pd.DataFrame, name: str, look: dict[str, Any]) -> Any:
    # Jeffreys' interval can leave out the estimate, which `errorbar` refuses.
    (points,) = ax.plot(x, rows.estimate, linewidth=1.5, label=f"_{name}", clip_on=False, **look)
    ax.vlines(x, rows.low, rows.high, points.get_color(), linewidth=1, label=f"_{name}")
    return points


def _by_stratum(ax: Axes, estimates: pd.DataFrame, strata: list[Any]) -> list[str]:
    shown = estimates.head(_MOST_STRATA)
    _draw_points(ax, range(len(shown)), shown, "estimate", {"marker": "o", "linestyle": ""})
    names = [_name(row, 40) for row in shown[strata].to_numpy()] if strata else ["all pools"]
    upright = len(shown) > 8
    names = [_name([n], 22) if upright else textwrap.fill(n, 88 // len(shown)) for n in names]
    ax.set_xticks(range(len(shown)), names, rotation=90 if upright else 0)
    if upright or "\n" in "".join(names):
        # An explorer's fixed margin has room for one line.
        ax.figure.figure.set_layout_engine("constrained")
    ax.set(xlim=(-0.6, len(shown) - 0.4), xlabel=_name(strata, 80))
    if len(estimates) > _MOST_STRATA:
        return [f"The picture shows the first {_MOST_STRATA} strata."]
    return []


def _over_time(
    ax: Axes,
    estimates: pd.DataFrame,
    timeline: _Timeline,
    scale: float,
    curve: Strata | None,
    year: int | None,
) -> list[str]:
    place, others, remarks = timeline.place, timeline.series_columns, []
    if place.isna().any():
        unplaced = estimates[timeline.column][place.isna()].unique().tolist()
        remarks.append(f"The picture has no place for {quoted(unplaced)}.")
    estimates = estimates.loc[place.dropna().sort_values().index]
    groups = [*estimates.groupby(others, dropna=False, observed=True)] if others else []
    shown = groups[: len(COLOURS)] or [((), estimates)]
    if len(groups) > len(shown):
        remarks.append(f"The picture shows the first {len(shown)} of {len(groups)} series.")
    # A line across an off-season would show rates that nobody measured.
    gaps = place[estimates.index].groupby(timeline.year).diff()
    step = gaps[gaps > 0].median() if gaps.any() else 0
    year = int(year or timeline.year[estimates.index].max())
    seasons, legend, faint = [], {}, {}
    for index, (labels, rows) in enumerate(shown):
        for its_year, of_year in rows.groupby(timeline.year):
            for _, season in of_year.groupby((place[of_year.index].diff() > 8 * step).cumsum()):
                if its_year == year:
                    seasons.append((index, _name(labels, 30), season))
                    continue
                name = f"_{_name([*labels, int(its_year)], 40)}"
                x, colour = place[season.index], COLOURS[index] if others else "#555555"
                (line,) = ax.plot(x, season.estimate, ".-", c=colour, alpha=0.3, lw=1, label=name)
                faint = {line: "other years"}

    # One year's rate says little of the next one's, so an axis of years gets no curve.
    if (not year and "year" in timeline.unit.lower()) or len(seasons) > _MOST_CURVES:
        curve = None
    for index, name, rows in seasons:
        look = series(index, marker=True)
        if curve and _draw_curve(ax, curve, rows, timeline, scale, name or "estimate", index):
            look["linestyle"] = ""
            remarks.append("A smooth curve is a regression on time, and its band is its interval.")
        elif curve:
            remarks.append("Where no curve could be fitted, the points are joined.")
        # Set the series a little apart, so that their intervals do not hide one another.
        x = place[rows.index] + step * (index - (len(shown) - 1) / 2) / (2 * len(shown))
        legend[index] = _draw_points(ax, _placed(x, timeline), rows, name or "estimate", look), name
    if year:
        remarks.append(f"{year} is picked out, and each faint line is another year.")
    if others or year:
        names = {points: name or str(year) for points, name in legend.values()} | faint
        title = _name([*others, year] if others and year else others, 30)
        ax.legend(names, names.values(), title=title, loc="upper left", framealpha=0.5)
    if timeline.dated:
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set_xlabel(_name([timeline.unit], 80))
    return [*dict.fromkeys(remarks)]


def _placed(place: pd.Series, timeline: _Timeline) -> Array:
    if not timeline.dated:
        return place.to_numpy()
    return np.datetime64(dates.get_epoch(), "s") + (86400 * place.to_numpy()).astype("m8[s]")


def _draw_curve(
    ax: Axes,
    pools: Strata,
    rows: pd.DataFrame,
    timeline: _Timeline,
    scale: float,
    name: str,
    index: int,
) -> bool:
    """Draw one season's curve, and say whether one could be fitted."""
    if min(len(rows), rows.positive.sum()) < _FEWEST:
        return False
    try:
        fitted = season_of(pools, timeline.place[rows.index])
    except InputError:
        return False
    x, low, high = _placed(fitted.time, timeline), scale * fitted.low, scale * fitted.high
    ax.fill_between(x, low, high, color=COLOURS[index], alpha=0.14, lw=0, label=f"_{name} band")
    ax.plot(x, scale * fitted.estimate, label=f"_{name} curve", **series(index))
    return True
