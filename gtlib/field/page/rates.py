"""Draw estimates with their intervals, over time or by stratum."""

import dataclasses
import textwrap
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from gtlib.checks import Array, InputError
from gtlib.field import doubts, regress
from gtlib.field.periods import YEARS, middle_of
from gtlib.field.pools import PoolTable, read_pools
from gtlib.field.rows import Layout
from gtlib.field.source import quoted
from gtlib.notebook.style import COLOURS, label, series
from gtlib.safe_text import printable

_TIME_UNITS = ("period", "date", "day", "week", "month", "year")
_MOST_STRATA = 30
_MOST_CURVES = 16
# With fewer times or positive pools than this, a curve of five terms would only trace the noise.
_FEWEST = 8


class SeasonCurve:
    """Smooth rates over time, for `draw_rates`. It takes the arguments of `estimate_strata`."""

    def __init__(self, table: pd.DataFrame, by: Any = (), **settings: Any) -> None:
        reading = {"cluster", *(field.name for field in dataclasses.fields(Layout))}
        self._table, self._by = table, by
        self._reading = {key: settings[key] for key in settings.keys() & reading}
        self._fitting = {key: settings[key] for key in settings.keys() & {"level", "assay"}}

    @cached_property
    def _pools(self) -> PoolTable:
        return read_pools(self._table, self._by, **self._reading)

    def fit(self, times: pd.Series) -> pd.DataFrame:
        """The rate and its limits on a grid of `time`, for the strata in the index of `times`."""
        pools = self._pools
        data = pd.DataFrame({"tested": pools.tested, "positive": pools.positive})
        data = data.assign(caught=np.rint(pools.size * pools.tested), cluster=pools.cluster)
        data = data.assign(time=times.reindex(pools.stratum).to_numpy()).dropna(subset="time")
        grid = pd.DataFrame({"time": np.linspace(times.min(), times.max(), 100)})
        formula = f"bs(time, df={max(4, len(times) // 10)})"
        with doubts.silenced():
            fits = [
                regress(data, formula, cluster=name, individuals="caught", **self._fitting)
                for name in ([None] if pools.cluster is None else [None, "cluster"])
            ]
        # Where positives are few, clustered errors can come out too small. Take the wider band.
        both = pd.concat(fit.predict(grid) for fit in fits).groupby(level=0)
        return grid.join(both.agg({"estimate": "first", "low": "min", "high": "max"}))


def _name(labels: Iterable[Any], width: int) -> str:
    text = printable(", ".join(str(part) or "(blank)" for part in labels), keep="")
    return text if len(text) <= width else f"{text[: width - 1]}…"


def _times(column: pd.Series, per: str | None) -> tuple[pd.Series, bool]:
    """The column as numbers or as days, NaN where it is neither, and whether it holds days.

    Dates other than ISO's are ambiguous, and stay labels.
    """
    numbers = pd.to_numeric(column.astype(str), errors="coerce").replace([np.inf, -np.inf], np.nan)
    if numbers.notna().mean() > 0.5:
        return numbers, False
    text = column.map(lambda period: middle_of(period, per)) if per else column
    text = text.astype(str).where(lambda t: t.str[:4].isin([*map(str, YEARS)]))
    moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    return (moments - pd.Timestamp(dates.get_epoch(), tz="UTC")) / pd.Timedelta(days=1), True


def _draw(ax: Axes, x: Any, rows: pd.DataFrame, **look: Any) -> Any:
    # Jeffreys' interval can leave out the estimate, which `errorbar` refuses.
    (points,) = ax.plot(x, rows.estimate, linewidth=1.5, **look)
    ax.vlines(x, rows.low, rows.high, points.get_color(), linewidth=1, label=look["label"])
    points.set_clip_on(False)
    return points


def draw_rates(
    ax: Axes, estimates: pd.DataFrame, scale: float, curve: SeasonCurve | None = None
) -> str:
    """Draw the answer of `estimate_strata`. Return remarks on what the picture shows."""
    strata = estimates.columns[: estimates.columns.get_loc("pools")].tolist()
    label(ax, y="prevalence" if scale == 1 else f"positives per {scale:,.10g}")
    timed = (name for unit in _TIME_UNITS for name in strata if unit in str(name).lower())
    for name in timed:
        per = estimates.attrs.get("per") if name == "period" else None
        times, dated = _times(estimates[name], per)
        if times.notna().mean() > 0.5:
            others = [other for other in strata if other != name]
            # One year's rate says little of the next one's, so years get no curve.
            smooth = None if "year" in str(per or name).lower() else curve
            remarks = _over_time(ax, estimates, times, dated, others, scale, smooth)
            break
    else:
        remarks = _by_stratum(ax, estimates, strata)
    # A few strata of one or two pools would flatten all the rest.
    top = max(2 * estimates.estimate.max(), 4 * estimates.high.median())
    ax.set_ylim(0, top if top < ax.get_ylim()[1] else None)
    remarks += ["The widest intervals run off the top."] * bool(top < estimates.high.max())
    return " ".join(remarks)


def _by_stratum(ax: Axes, estimates: pd.DataFrame, strata: list[Any]) -> list[str]:
    shown = estimates.head(_MOST_STRATA)
    _draw(ax, range(len(shown)), shown, marker="o", linestyle="", label="_estimate")
    names = [_name(row, 40) for row in shown[strata].to_numpy()] if strata else ["all pools"]
    upright = len(shown) > 8
    names = [_name([n], 22) if upright else textwrap.fill(n, 88 // len(shown)) for n in names]
    ax.set_xticks(range(len(shown)), names, rotation=90 * upright)
    if upright or "\n" in "".join(names):
        # An explorer's fixed margin has room for one line.
        ax.figure.figure.set_layout_engine("constrained")
    ax.set(xlim=(-0.6, len(shown) - 0.4), xlabel=_name(strata, 80))
    return [f"The picture shows the first {_MOST_STRATA} strata."] * (len(estimates) > _MOST_STRATA)


def _over_time(
    ax: Axes,
    estimates: pd.DataFrame,
    times: pd.Series,
    dated: bool,
    others: list[Any],
    scale: float,
    curve: SeasonCurve | None,
) -> list[str]:
    remarks = []
    if times.isna().any():
        unplaced = estimates[times.name][times.isna()].unique().tolist()
        remarks.append(f"The picture has no place for {quoted(unplaced)}.")
    estimates = estimates.loc[times.dropna().sort_values().index]
    groups = estimates.groupby(others, sort=True, dropna=False, observed=True) if others else None
    shown = [group for group, _ in zip(groups or [((), estimates)], COLOURS, strict=False)]
    if groups and len(groups) > len(shown):
        remarks.append(f"The picture shows the first {len(shown)} of {len(groups)} series.")
    seasons = [
        (index, season)
        for index, (_, rows) in enumerate(shown)
        for _, season in rows.groupby(_seasons(times[rows.index]))
    ]
    # Set the series a little apart, so that their intervals do not hide one another.
    steps = np.diff(times[estimates.index].unique())
    nudge = (steps.min() if len(steps) else 0) / (2 * len(shown))
    handles, smoothed = {}, 0
    for index, rows in seasons:
        look, name = series(index, True), _name(shown[index][0], 30) or "estimate"
        if (
            curve
            and len(seasons) <= _MOST_CURVES
            and min(len(rows), rows.positive.sum()) >= _FEWEST
        ):
            try:
                _draw_curve(ax, curve.fit(times[rows.index]), scale, dated, name, series(index))
                look, smoothed = look | {"linestyle": ""}, smoothed + 1
            except InputError:
                pass  # The points are joined instead, and the remark below owns up to it.
        x = times[rows.index] + nudge * (index - (len(shown) - 1) / 2)
        handles[index] = _draw(ax, _placed(x, dated), rows, label=f"_{name}", **look)
    if smoothed:
        remarks.append("A smooth curve is a regression on time, and its band is its interval.")
    if curve and smoothed < len(seasons) <= _MOST_CURVES:
        remarks.append("Where no curve could be fitted, the points are joined.")
    if others:
        names = [_name(labels, 30) for labels, _ in shown]
        ax.legend(handles.values(), names, title=_name(others, 30), loc="upper left")
    if dated:
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set_xlabel(_name([estimates.attrs.get("per") or times.name], 80))
    return remarks


def _seasons(times: pd.Series) -> Array:
    """Number the runs between off-seasons, across which a line would show unmeasured rates."""
    gaps = np.diff(times)
    return np.r_[0, np.cumsum(gaps > 8 * np.median(gaps if len(gaps) else 0))]


def _placed(times: pd.Series, dated: bool) -> Array:
    if not dated:
        return times.to_numpy()
    return np.datetime64(dates.get_epoch(), "s") + (86400 * times.to_numpy()).astype("m8[s]")


def _draw_curve(
    ax: Axes, fitted: pd.DataFrame, scale: float, dated: bool, name: str, look: dict[str, Any]
) -> None:
    x, low, high = _placed(fitted.time, dated), scale * fitted.low, scale * fitted.high
    ax.fill_between(x, low, high, color=look["color"], alpha=0.14, lw=0, label=f"_{name} band")
    ax.plot(x, scale * fitted.estimate, label=f"_{name} curve", **look)
