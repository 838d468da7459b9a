import numpy as np
import pandas as pd
import pytest

from gtlib.checks import InputError
from gtlib.field import estimate_strata
from gtlib.field.option_values import Arguments
from gtlib.field.page.rates import draw_rates
from gtlib.field.pools import read_pools
from gtlib.field.table import Table
from gtlib.notebook import figure
from gtlib.notebook.pictures import to_png
from gtlib.notebook.plotted_numbers import plotted_numbers


def drawn(**strata):
    fig, ax = figure()
    table = pd.DataFrame({**strata, "size": 10, "result": 0})
    remark = draw_rates(ax, estimate_strata(table, list(strata)), 1)
    to_png(fig)
    return ax, remark


@pytest.mark.parametrize(
    ("dates", "lines"),
    [
        (["2023-06-01"], [1]),
        (["2023-06-01", "2023-06-08", "2023-06-15", "2024-01-01", "2024-01-08"], [3, 2]),
    ],
)
def test_no_line_crosses_an_off_season(dates, lines):
    assert [len(line.get_xdata()) for line in drawn(date=dates)[0].lines] == lines


def test_strata_that_do_not_fit_are_owned_up_to():
    sites = [f"$site {number}^" for number in range(40)]
    assert "first 30 strata" in drawn(site=sites)[1]
    assert "first 7 of 40 series" in drawn(week=1, site=sites)[1]


def test_an_impossible_year_is_left_out_of_the_picture():
    ax, remark = drawn(date=["2023-06-01", "2023-06-08", "2023-06-15", "0024-06-01", "9999-01-01"])
    assert (len(ax.lines[0].get_xdata()), "'0024-06-01', '9999-01-01'" in remark) == (3, True)


@pytest.mark.parametrize("per", ["week", "epiweek"])
def test_weeks_lie_seven_days_apart_over_a_new_year(per):
    table = pd.DataFrame({"day": pd.date_range("2014-12-01", "2015-01-31"), "size": 9, "result": 0})
    ax = figure()[1]
    draw_rates(ax, estimate_strata(table, date="day", per=per), 1)
    assert set(np.diff(ax.lines[0].get_xdata(orig=False))) == {7}


def test_each_series_gets_the_curve_of_its_own_pools():
    rng, week = np.random.default_rng(0), np.arange(20, 40)
    truths = {"a": 0.01 * np.exp(-(((week - 28) / 6) ** 2)), "b": np.full(20, 0.003)}
    table = pd.concat(
        pd.DataFrame(
            {"site": site, "week": week, "positive": rng.binomial(5000, 1 - (1 - p) ** 50)}
        )
        for site, p in truths.items()
    ).assign(size=50, tested=5000)
    fig, ax = figure()
    by = ["week", "site"]
    pools = read_pools(Table(table), Arguments({"by": by}))
    draw_rates(ax, estimate_strata(table, by, scale=1000), 1000, pools)
    numbers = plotted_numbers(fig).groupby("series")
    for site, truth in truths.items():
        curve, band = (numbers.get_group(f"{site} {part}") for part in ("curve", "band"))
        assert np.interp(week, curve.x, curve.y) == pytest.approx(1000 * truth, rel=0.1, abs=0.1)
        assert ((band.low.to_numpy() < curve.y) & (curve.y < band.high.to_numpy())).all()


def test_an_interval_that_leaves_out_its_estimate_is_drawn_as_it_is():
    table = pd.DataFrame({"site": ["a", "a", "b", "b"], "size": 10, "result": [0, 0, 1, 1]})
    estimates = estimate_strata(table, "site", method="mle", interval="jeffreys")
    assert (estimates.estimate[0] < estimates.low[0], estimates.high[1] < 1) == (True, True)
    fig, ax = figure()
    draw_rates(ax, estimates, 1)
    bars = plotted_numbers(fig).dropna(subset="low")
    np.testing.assert_allclose(bars[["low", "high"]], estimates[["low", "high"]])


@pytest.mark.parametrize("per", ["week", "epiweek"])
def test_years_lie_over_one_another_by_the_weeks_of_their_labels(per):
    days = [f"{year}-07-{day:02}" for year in (2019, 2020, 2021) for day in (5, 12, 19)]
    table = pd.DataFrame({"day": days, "size": 9, "result": 0})
    estimates = estimate_strata(table, date="day", per=per)
    fig, ax = figure()
    assert "2020 is picked out" in draw_rates(ax, estimates, 1, year=2020)
    weeks = estimates.period.str[-2:].astype(int).to_numpy().reshape(3, 3).tolist()
    shown = plotted_numbers(fig).dropna(subset="y").groupby("series").x.agg(list).to_dict()
    assert shown == dict(zip(["2019", "estimate", "2021"], weeks, strict=True))
    with pytest.raises(InputError, match="no season of 2018"):
        draw_rates(ax, estimates, 1, year=2018)


def test_a_column_of_years_beside_one_of_weeks_picks_out_the_latest():
    ax, remark = drawn(year=[2019, 2019, 2020, 2020], week=[30, 31, 30, 31])
    assert [text.get_text() for text in ax.get_legend().texts] == ["2020", "other years"]
    assert "2020 is picked out" in remark


def test_yearly_rates_keep_an_axis_of_years_and_get_no_curve():
    table = pd.DataFrame({"day": [f"{y}-07-01" for y in range(2010, 2020)], "size": 9, "result": 1})
    ax, settings = figure()[1], {"date": "day", "per": "year"}
    pools = read_pools(Table(table), Arguments(settings))
    remark = draw_rates(ax, estimate_strata(table, **settings), 1, pools)
    assert ([len(line.get_xdata()) for line in ax.lines], remark) == ([10], "")
