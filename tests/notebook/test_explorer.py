import base64
import io
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageFilter

from gtlib.checks import InputError
from gtlib.notebook import Explorer, Prompt, begin, controls, hold, label, quick_canvas
from gtlib.notebook.pictures import to_png


@pytest.fixture
def drawn():
    return []


@pytest.fixture
def explorer(drawn):
    def draw_line(ax, n, p):
        drawn.append((n, p))
        if n == 2:
            raise InputError("<two> is impossible")
        ax.plot([0, 1 / n, p], label="line")
        label(ax, "step", "height", f"n is {n}")
        hold(ax, y=(0, 1))
        return f"n is {n}."

    begin("demo")
    yield Explorer(
        draw_line,
        "A line.",
        panels=1,
        n=controls.whole("n", 1, -1, 3),
        p=controls.prevalence("p", 0.025),
        prompts=[Prompt("Both.", n=3, p=0.0123), Prompt("Then?", "It falls.", n=-1)],
    )
    begin("")


def test_an_impossible_setting_shows_a_sentence_and_then_recovers(explorer):
    explorer.controls["n"].value = 2
    assert explorer.image.layout.display == "none"
    assert "&lt;two&gt; is impossible" in explorer.caption.value
    explorer.controls["n"].value = 3
    assert (explorer.image.layout.display, explorer.sentence) == (None, "n is 3.")


def test_a_bug_is_raised_and_leaves_no_old_picture(explorer):
    with pytest.raises(ZeroDivisionError):
        explorer.controls["n"].value = 0
    assert (explorer.image.layout.display, "fault" in explorer.caption.value) == ("none", True)
    assert "working" not in explorer.widget._dom_classes


def test_a_prompt_sets_every_control_and_draws_once(explorer, drawn):
    explorer.buttons[1].click()
    assert drawn[1:] == [(-1, 0.0123)]
    assert ["pressed" in button._dom_classes for button in explorer.buttons] == [False, True]
    explorer.reset()
    assert drawn[2:] == [(1, 0.025)]


def test_a_readout_shows_the_value_in_use():
    sliders = controls.prevalence("p", 0.0123456), controls.fraction("λ", 1 / 3)
    for slider in (*sliders, controls.whole("N", 7, 0, 10_000, log=True)):
        assert all(float(text) == value for text, value in slider.options)
        slider.value = 0.4321
        assert slider.label == "0.4321"


def test_keeping_gives_the_picture_its_numbers_and_its_line(explorer):
    explorer.buttons[0].click()
    explorer.keep()
    links = re.findall(r'download="([^"]+)" href="[^"]*base64,([^"]+)', explorer.kept.value)
    kept = {name: base64.b64decode(content) for name, content in links}
    assert Image.open(io.BytesIO(kept["yours_line.png"])).width == 1800
    assert "n = 3, p = 0.0123" in kept["yours_line.svg"].decode()
    assert kept["yours_line.csv"].endswith(b",0.0123\n")
    assert "gtlib build demo --no-paper -p n 3 -p p 0.0123<" in explorer.kept.value
    explorer.reset()
    assert not explorer.kept.value


def drawn_afresh(figure):
    quick_canvas._axes_drawn.clear()
    quick_canvas._words.cache_clear()
    return to_png(figure)


def test_reusing_the_axes_gives_the_same_picture_as_drawing_them(explorer):
    views = []
    # At -1 the axes widen, and at 3 they come back.
    for n in (3, 1, -1, 3):
        explorer.controls["n"].value = n
        views.append(explorer.view)
    assert [view.png for view in views] == [drawn_afresh(view.figure) for view in views]


def test_a_quick_picture_looks_like_the_one_that_matplotlib_draws(explorer):
    def blurred(png):
        picture = Image.open(io.BytesIO(png)).convert("RGB")
        return np.asarray(picture.filter(ImageFilter.GaussianBlur(4)), dtype=float)

    figure = explorer.view.figure
    figure.axes[0].set_ylabel("A LONG UPRIGHT NAME", fontweight="bold")
    figure.axes[0].text(0.5, 0.5, "Ågypsy", transform=figure.axes[0].transAxes, color="red")
    # Words may lie half a pixel off, which a blur forgives. A lost or moved one stands out.
    quick, plain = to_png(figure), io.BytesIO()
    FigureCanvasAgg(figure)
    figure.savefig(plain, dpi=100)
    gap = blurred(quick) - blurred(plain.getvalue())
    assert np.abs(gap).max() < 20


RESTYLINGS = {
    "background": lambda ax: ax.set_facecolor("pink"),
    "page": lambda ax: ax.figure.set_facecolor("pink"),
    "no grid": lambda ax: ax.grid(visible=False),
    "red grid": lambda ax: ax.grid(color="red"),
    "grid on top": lambda ax: ax.set_axisbelow(False),
    "minor ticks": lambda ax: ax.minorticks_on(),
    "long ticks": lambda ax: ax.tick_params(length=9),
    "one label": lambda ax: ax.get_xticklabels()[2].set_rotation(45),
    "bold name": lambda ax: ax.xaxis.label.set_fontweight("bold"),
    "moved spine": lambda ax: ax.spines["bottom"].set_position(("outward", 8)),
    "axis name": lambda ax: ax.xaxis.label.set_color("red"),
}


@pytest.mark.parametrize("change", RESTYLINGS)
def test_a_change_of_look_is_never_drawn_on_the_old_axes(change):
    def draw(ax, changed):
        ax.fill_between([0, 1], [1, 2])
        label(ax, "x", "y")
        if changed:
            RESTYLINGS[change](ax)

    explorer = Explorer(draw, "A band.", 1, changed=controls.pick("", False, [False, True]))
    before = explorer.view.png
    explorer.move(changed=True)
    assert before != explorer.view.png == drawn_afresh(explorer.view.figure)


def test_an_outcome_shows_only_once_its_button_is_pressed(explorer):
    explorer.move(**explorer.prompts[1].settings)
    assert "falls" not in explorer.outcome.value + explorer.buttons[1].description
    explorer.buttons[1].click()
    assert "It falls." in explorer.outcome.value
    explorer.controls["n"].value = 3
    assert not explorer.outcome.value


def test_a_typed_value_is_used_exactly_or_gets_a_message(explorer, drawn):
    row, message = explorer.widget.children[1].children[1].children
    box = row.children[1]
    box.value = "0.031415926535"
    assert drawn[1:] == [(1, 0.031415926535)]
    for refused in ("0.7", "0,05", "nan", ""):
        box.value = refused
        assert "p must be a number from 0.001 to 0.5" in message.value
    assert len(drawn) == 2
    explorer.reset()
    assert (box.value, message.value) == ("0.025", "")


def test_draw_again_moves_to_another_seed():
    seed = controls.seed(12)
    button, _, box = controls.with_box("seed", seed).children[0].children
    button.click()
    assert (seed.value, box.value) == (13, "13")


def test_a_view_at_typed_settings_leaves_the_controls_alone(explorer):
    assert explorer.view_at({"n": "3.0"}).settings == {"n": 3, "p": 0.025}
    assert explorer.values == {"n": 1, "p": 0.025}
    for typed, named in (({"n": "1.5"}, "n must"), ({"p": "1"}, "p must"), ({"q": "1"}, "'q'")):
        with pytest.raises(InputError, match=named):
            explorer.view_at(typed)
