import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from gtlib.notebook import begin, figure, guide, heatmap, hold, label, show, show_table
from gtlib.notebook.pictures import to_file
from gtlib.notebook.plotted_numbers import key_numbers, plotted_numbers
from gtlib.notebook.style import COLOURS


@pytest.fixture
def output(tmp_path):
    begin("demo", str(tmp_path))
    yield tmp_path
    begin("")


def test_a_students_own_plots_keep_their_style():
    program = """if True:
        import matplotlib
        before = dict(matplotlib.rcParams.copy())
        from gtlib.notebook import figure, show
        fig, ax = figure()
        ax.plot([1, 2])
        show(fig, "name", "alt")
        assert dict(matplotlib.rcParams.copy()) == before
    """
    subprocess.run([sys.executable, "-c", program], check=True)


def test_our_figures_have_the_house_style_and_keep_text_as_text(output):
    fig, ax = figure()
    [line] = ax.plot([1, 2], label="$x^$")
    ax.legend(title="$y^$")
    ax.set(title="$z^$", xlabel="$a^$")
    ax.set_xticks([0, 1], ["$b^$", "$c^$"])
    show(fig, "text", "alt")
    assert (line.get_color(), line.get_linewidth()) == (COLOURS[0], 2)
    assert pd.read_csv(output / "tables/text.csv").x.tolist() == ["$b^$", "$c^$"]


def test_files_are_fit_to_print(output):
    fig, ax = figure()
    ax.pcolormesh(np.arange(900).reshape(30, 30))
    label(ax, "p₀", "λ")
    show(fig, "mesh", "alt")
    picture = Image.open(output / "figures/mesh.png")
    assert (picture.mode in ("RGB", "RGBA"), picture.width) == (True, 1800)
    assert round(picture.info["dpi"][0]) == 200
    pdf = (output / "figures/mesh.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)


@pytest.mark.parametrize("scale", ["log", "symlog", "logit"])
def test_a_readers_own_scale_has_real_powers_of_ten(scale):
    fig, ax = figure()
    ax.plot([1e-6, 0.5])
    ax.set_yscale(scale)
    fig.colorbar(ax.pcolormesh([[1, 1e4]], norm="log"))
    to_file(fig, "png", 50)
    labels = [text for ax in fig.axes for text in ax.get_yticklabels() if text.get_text()]
    assert any("mathdefault" in text.get_text() for text in labels)
    # Written out letter by letter, "$\mathdefault{10^{4}}$" is over 150 pixels wide.
    assert max(text.get_window_extent().width for text in labels) < 90


def test_only_a_table_that_needs_it_gets_a_byte_order_mark(output):
    for name in ("λ", "lam"):
        show_table(pd.DataFrame({name: [1]}), "table")
        content = (output / "tables/table.csv").read_bytes()
        assert content == "\ufeff".encode() * (name == "λ") + f"{name}\n1\n".encode()
        assert pd.read_csv(io.BytesIO(content)).columns[0] == name


def test_plotted_numbers_are_those_that_were_drawn():
    fig, (left, middle, right) = figure(1, 3)
    left.errorbar([1, 2], [3, 4], [0.5, 1], label="mean")
    left.fill_between([1, 2], [0, 1], [5, 6], label="_band")
    guide(left, y=99)
    middle.bar(["a", "b"], [7, 8], label="bars")
    fig.colorbar(heatmap(right, [[1, 2], [3, 4]], ["top", "bottom"], [10, 20], label="cells"))
    table = plotted_numbers(fig)

    def rows(series, *columns):
        return table.loc[table.series == series, [*columns]].dropna().to_numpy().tolist()

    assert rows("mean", "x", "y") == [[1, 3], [2, 4]]
    assert rows("mean", "x", "low", "high") == [[1, 2.5, 3.5], [2, 3, 5]]
    assert rows("band", "x", "low", "high") == [[1, 0, 5], [2, 1, 6]]
    assert rows("bars", "panel", "x", "y") == [[2, "a", 7], [2, "b", 8]]
    assert rows("cells", "x", "y", "value")[1:3] == [["20", "top", 2], ["10", "bottom", 3]]
    assert len(table) == 12


def test_key_numbers_see_a_change_but_not_rounding_noise():
    def numbers(*values):
        fig, ax = figure()
        ax.plot(values)
        return key_numbers(plotted_numbers(fig))

    assert numbers(1e-17, 0.5, 1) == numbers(-1e-17, 0.5, 1) != numbers(0, 0.501, 1)


@pytest.mark.parametrize(
    ("values", "log", "limits"),
    [([2, 5], "", (1, 10)), ([2, 23], "", (1, 30)), ([0, 0.2, 11], "y", (0.1, 30))],
)
def test_held_axes_move_only_to_show_the_data(values, log, limits):
    _, ax = figure()
    ax.plot(values)
    label(ax, log=log)
    hold(ax, y=(1, 10))
    assert ax.get_ylim() == pytest.approx(limits)
