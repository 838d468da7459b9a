"""The grid that `gtlib build --sliders` draws."""

import math

from hypothesis import given
from hypothesis import strategies as st

from gtlib.notebook.slider_grid import MOST_PICTURES, grid_stops
from gtlib.settings import Setting

SEED = Setting("seed", "seed", "40", [*map(str, range(1, 13)), "40"])


def slider(count, start=0):
    return Setting("a slider", "whole", str(start), [str(stop) for stop in range(count)])


@st.composite
def sliders(draw):
    count = draw(st.integers(1, 500))
    return slider(count, draw(st.integers(0, count - 1)))


@given(sliders(), sliders(), st.sampled_from([["a"], ["a", "b"], ["seed", "a"]]), st.booleans())
def test_a_grid_is_bounded_and_holds_the_opening_value_and_both_ends(a, b, moving, simulates):
    settings = {"a": a, "b": b, "seed": SEED} if simulates else {"a": a, "b": b}
    moving = [name for name in moving if name in settings]
    stops = grid_stops(settings, moving)
    assert math.prod(map(len, stops.values())) <= MOST_PICTURES
    for name, setting in settings.items():
        assert stops[name] == [stop for stop in setting.stops if stop in stops[name]]
        assert setting.start in stops[name]
        if name == "seed":
            assert len(stops[name]) == (6 if name in moving else 3)
        elif name in moving:
            assert (stops[name][0], stops[name][-1]) == (setting.stops[0], setting.stops[-1])
        else:
            assert len(stops[name]) == 1


def test_a_short_control_leaves_its_share_to_the_other():
    stops = grid_stops({"long": slider(500), "short": slider(2)}, ["long", "short"])
    assert (len(stops["long"]), len(stops["short"])) == (MOST_PICTURES // 2, 2)
