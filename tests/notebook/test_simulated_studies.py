import numpy as np
import pytest

from gtlib.notebook import draw_pools, figure, pile_up
from gtlib.notebook.plotted_numbers import plotted_numbers


def series_of(fig):
    return dict(list(plotted_numbers(fig).groupby("series")))


def test_each_positive_member_has_a_place_of_its_own_in_its_pool():
    fig, ax = figure()
    draw_pools(ax, [3, 5, 2], [3, 0, 1], seed=1, tested_positive=[True, True, False])
    drawn = series_of(fig)
    assert drawn["positive pool"][["x", "high"]].to_numpy().tolist() == [[1, 3], [2, 5]]
    members = drawn["positive member"]
    assert members.x.tolist() == [1, 1, 1, 3]
    assert sorted(members.y[:3]) == [0.5, 1.5, 2.5]


def test_a_pile_loses_no_study_however_far_out():
    fig, ax = figure()
    sentence = pile_up(ax, [0, 0.1, 0.1, 1], [0, 0.1, 1], [0.5, 0.25, 0.25], truth=0.1)
    drawn = series_of(fig)
    assert drawn["simulated"].y.sum() == 4 == pytest.approx(drawn["exact"].y.sum())
    assert drawn["simulated"].y.iloc[-1] == 1
    assert "average 0.3," in sentence
    assert f"are 0.275 and {np.sqrt(0.5 * 0.01 + 0.25 * 0.81) / 0.1:.0%}" in sentence
