import pandas as pd
import pytest

from gtlib.field import estimate_strata
from gtlib.notebook import figure
from gtlib.notebook.rates import draw_rates
from gtlib.notebook.style import to_png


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
        (["2023-06-01", "2023-06-08", "2023-06-15", "2024-06-01", "2024-06-08"], [3, 2]),
    ],
)
def test_no_line_crosses_an_off_season(dates, lines):
    assert [len(line.get_xdata()) for line in drawn(date=dates)[0].lines] == lines


def test_strata_that_do_not_fit_are_owned_up_to():
    sites = [f"$site {number}^" for number in range(40)]
    assert "first 30 strata" in drawn(site=sites)[1]
    assert "first 7 of 40 series" in drawn(week=1, site=sites)[1]
