"""Dates as people write them, and their periods."""

import datetime

import pandas as pd
import pytest
from field.tables import warned
from hypothesis import given
from hypothesis import strategies as st

from gtlib.field import estimate_strata

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


def periods(dates, per="week", **flags):
    table = pd.DataFrame({"day": dates, "size": 1, "result": 0})
    return estimate_strata(table, date="day", per=per, **flags).period.tolist()


@pytest.mark.parametrize(
    "date",
    [
        *("2020-12-27", "2020-12-27T23:30:00-08:00", "2020/12/27 0:05", "20201227", "44192"),
        *("27/12/2020", "12/27/20 1:05 PM", "27.12.2020", "27. 12. 2020", "27-Dec-20", "44192.9"),
        *("Sunday, December 27th, 2020", "27DEC2020:10:00:00", "2020 Dec 27", "27 déc. 2020"),
        *(
            "４４１９２",
            "２０２０年１２月２７日",
            datetime.date(2020, 12, 27),
            pd.Timestamp("2020-12-27 23:00"),
        ),
    ],
)
def test_spellings_of_a_date(date):
    # Only the 27th lies in both of these weeks.
    assert periods([date]) + periods([date], "epiweek") == ["2020-W52", "2020-W53"]


@given(st.dates(datetime.date(1902, 1, 1), datetime.date(2098, 1, 1)))
def test_weeks_follow_their_definitions(day):
    year, week, _ = day.isocalendar()
    assert periods([day]) == [f"{year}-W{week:02}"]
    # CDC's first week is the one, from Sunday, that holds the 4th of January.
    fourths = [datetime.date(day.year + step, 1, 4) for step in (1, 0, -1)]
    starts = [(d.year, d - datetime.timedelta(d.isoweekday() % 7)) for d in fourths]
    year, start = next(pair for pair in starts if pair[1] <= day)
    assert periods([day], "epiweek") == [f"{year}-W{(day - start).days // 7 + 1:02}"]


def test_the_whole_column_settles_the_order():
    table = {"day": ["01/02/2024", "02/13/2024"], "keep": [1, 0], "size": 1, "result": 0}
    found = estimate_strata(pd.DataFrame(table), date="day", per="month", where="keep=1")
    assert found.period.tolist() == ["2024-01"]
    assert periods(["01/02/2024", "NA"], "month", date_order="dmy") == ["", "2024-02"]
    assert periods(["01/02/2024"], "year") == ["2024"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2024", "03.04.2024"], "--date-order"),
        (["13/02/2024", "02/13/2024"], "day first in row 0, and the month first in row 1"),
        (["2024-06-01", "0024-06-01", "1/13/9999"], "(?s)row 1.*year 0024.*row 2.*year 9999"),
        (["2024-02-30", "June 2024", "24"], "(?s)row 0.*row 1.*row 2"),
    ],
)
def test_doubtful_dates_are_refused(dates, message):
    with pytest.raises(ValueError, match=message):
        periods(dates)


@pytest.mark.parametrize(
    ("dates", "words"),
    [(["2024-03-07", "15/07/2024"], "swapped"), (["24-07-03", "24-07-15"], "the year last")],
)
def test_dates_that_may_be_misread_are_warned_of(dates, words):
    assert words in warned({"day": dates, "size": 1, "result": 0}, date="day", per="month")
