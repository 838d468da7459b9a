"""The season's curve follows the pools, and shows no outbreak where none is positive."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gtlib.field import estimate_strata, read_table, regress
from gtlib.field.option_values import Arguments
from gtlib.field.page.curve import fit_season, season_of
from gtlib.field.pools import read_pools
from gtlib.field.table import Table
from gtlib.likelihood import Tally
from gtlib.model import PERFECT


def pools_of_30(tested, positive):
    tested, positive = np.array([[tested], [positive]], float)
    return Tally(np.full_like(tested, 30), tested, positive, PERFECT)


def peak_of(curve):
    return curve.time[curve.estimate.idxmax()]


def test_simulated_seasons_peak_between_their_first_and_last_positive_pool():
    rng, fitted, whole = np.random.default_rng(0), 0, 0
    for _ in range(150):
        week = np.arange(20.0, 20 + rng.integers(10, 26))
        middle, width = rng.uniform(week[2], week[-1]), rng.uniform(2, 12)
        rate = 10 ** rng.uniform(-2.7, -1.3) * 0.5 ** ((2 * (week - middle) / width) ** 2)
        tested = rng.integers(2, 60, len(week))
        positive = rng.binomial(tested, 1 - (1 - rate) ** 30)
        if positive.sum() >= 8:
            curve = fit_season(week, pools_of_30(tested, positive))
            assert week[positive > 0][0] <= peak_of(curve) <= week[positive > 0][-1]
            fitted, whole = fitted + 1, whole + (np.ptp(curve.time) == np.ptp(week))
    assert fitted > 120
    # Cutting an end short is the exception: the spline itself must do the work.
    assert whole > 0.8 * fitted


@pytest.mark.parametrize(
    ("file", "settings", "seasons"),
    [
        ("chicago.csv", {"date": "Date", "per": "week"}, 4),
        ("colorado.csv", {"by": ["year", "week"]}, 11),
    ],
)
def test_real_seasons_peak_between_their_first_and_last_positive_pool(file, settings, seasons):
    folder = os.environ.get("GTLIB_FIELD_DATA") or pytest.skip("GTLIB_FIELD_DATA is not set")
    table = read_table(Path(folder, file))
    rates = estimate_strata(table, **settings)
    pools = read_pools(Table(table), Arguments(settings)).usable()
    if "period" in rates:
        rates[["year", "week"]] = rates.period.str.split("-W", expand=True)
    # Colorado's first three years have one week each.
    years = [rows for _, rows in rates.groupby("year") if len(rows) > 1]
    assert len(years) == seasons
    for rows in years:
        week = rows.week.astype(float)
        fitted, found = season_of(pools, week), week[rows.positive > 0]
        assert found.min() < peak_of(fitted) <= found.max()
        assert fitted.estimate.iloc[0] < fitted.estimate.max() / 3
        assert fitted.estimate.max() < 1.5 * rows.estimate.max()


def test_a_curve_that_still_rises_at_the_last_positive_pool_stops_there():
    tested, positive = [40] * 8 + [1, 1], [0, 1, 1, 2, 3, 5, 9, 16, 0, 0]
    curve = fit_season(np.arange(10.0), pools_of_30(tested, positive), knots=2)
    assert (curve.time.min(), curve.time.max()) == (0, 7)


def test_it_is_the_regression_on_a_natural_spline():
    # formulaic builds the spline in its own way. The positives' tertiles are weeks 4 and 6.
    week, positive = np.arange(10.0), [1, 1, 2, 4, 9, 12, 9, 5, 2, 1]
    curve = fit_season(week, pools_of_30([40] * 10, positive))
    table = pd.DataFrame({"time": week, "size": 30, "tested": 40, "positive": positive})
    expected = regress(table, "0 + cr(time, knots=[4, 6])").predict(curve[["time"]])
    pd.testing.assert_frame_equal(curve.drop(columns="time"), expected, rtol=1e-7)
