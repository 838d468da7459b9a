"""The one figure style: colour-blind safe, and told apart by dashes and markers in grey."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

# Okabe and Ito's palette, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#222222", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 1)))
_MARKERS = "os^DvPX"
WIDTH = 9.0

# A label in a script that the font lacks is drawn as boxes; the table beside it is right.
warnings.filterwarnings("ignore", "Glyph .* missing from font")
matplotlib.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=COLOURS, linestyle=_DASHES),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 11.5,
        "axes.titlelocation": "left",
        # A set position spares a search for it at every draw.
        "axes.titley": 1.0,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-7, 8),
        "figure.dpi": 110,
        "figure.labelsize": 11,
        "figure.titlesize": 12,
        "font.size": 11,
        "grid.color": "#e6e6e6",
        "image.cmap": "cividis",
        "legend.edgecolor": "none",
        "legend.fontsize": 10,
        "legend.title_fontsize": 10,
        "legend.handlelength": 2.6,
        "lines.linewidth": 2,
        "lines.markersize": 5,
        # A dollar sign in a user's label is a dollar sign.
        "text.parse_math": False,
        "xtick.labelsize": 10,
        "ytick.labelsize": 10,
    }
)


def figure(rows: int = 1, columns: int = 1, height: float = 3.8, **grid: Any) -> tuple[Figure, Any]:
    """A page-wide figure and its axes, made without pyplot's global state."""
    fig = Figure(figsize=(WIDTH, height), layout="constrained")
    return fig, fig.subplots(rows, columns, **grid)


def series(index: int, marker: bool = False) -> dict[str, Any]:
    """The colour, dashes and marker of the `index`-th curve, to keep them alike across panels."""
    look = {"color": COLOURS[index], "linestyle": _DASHES[index]}
    return look | {"marker": _MARKERS[index]} if marker else look


def _plain(value: float, _: int | None = None) -> str:
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return f"{value:,.6g}" if abs(value) < 1000 else f"{value:,.0f}"


class _RoundLogTicks(ticker.LogLocator):
    """Decades, with 2 and 5 or 3 between them when a range is too short to read otherwise."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = np.log10(vmax / vmin) if vmin > 0 else np.inf
        if decades > 2.7:
            return ticker.LogLocator(numticks=7).tick_values(vmin, vmax)
        if decades < 0.9:
            return ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        subs = (1, 3) if decades > 1.6 else (1, 2, 5)
        return ticker.LogLocator(subs=subs, numticks=99).tick_values(vmin, vmax)


def _plain_log_ticks(axis: Axis) -> None:
    axis.set_major_locator(_RoundLogTicks())
    axis.set_major_formatter(ticker.FuncFormatter(_plain))
    axis.set_minor_locator(ticker.NullLocator())


def label(ax: Axes, x: str = "", y: str = "", title: str = "", log: str = "") -> None:
    """Name a panel and its axes. `log` is "x", "y" or "xy" for logarithmic scales."""
    ax.set(xlabel=x, ylabel=y, title=title)
    if "x" in log:
        ax.set_xscale("log")
        _plain_log_ticks(ax.xaxis)
    if "y" in log:
        ax.set_yscale("log")
        _plain_log_ticks(ax.yaxis)


def guide(ax: Axes, x: float | None = None, y: float | None = None, text: str = "") -> None:
    """A thin reference line at `x` or at `y`, with a word on it."""
    line: dict[str, Any] = {"color": "#777777", "linewidth": 1, "linestyle": "-", "zorder": 1}
    word: dict[str, Any] = {"color": "#555555", "fontsize": 9.5, "textcoords": "offset points"}
    word["bbox"] = {"color": "white", "alpha": 0.75, "pad": 0.5}
    if x is not None:
        ax.axvline(x, **line)
        ax.annotate(text, (x, 1), (4, -3), ax.get_xaxis_transform(), va="top", **word)
    if y is not None:
        ax.axhline(y, **line)
        ax.annotate(text, (1, y), (0, 3), ax.get_yaxis_transform(), ha="right", **word)


def heatmap(
    ax: Axes, values: ArrayLike, rows: Sequence[Any], columns: Sequence[Any], **colours: Any
) -> QuadMesh:
    """A table as a picture, with its first row on top."""
    cells = np.asarray(values, dtype=float)
    mesh = ax.pcolormesh(cells, **colours)
    ax.set_xticks(np.arange(len(columns)) + 0.5, [str(name) for name in columns])
    ax.set_yticks(np.arange(len(rows)) + 0.5, [str(name) for name in rows])
    ax.set_ylim(len(cells), 0)
    ax.tick_params(length=0)
    ax.grid(visible=False)
    return mesh


def to_png(fig: Figure) -> bytes:
    """Draw once, and keep the file light with a palette."""
    canvas = FigureCanvasAgg(fig)
    canvas.draw()
    # Later saves reuse this layout.
    fig.set_layout_engine("none")
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture = picture.quantize(255, Image.Quantize.FASTOCTREE)
    # The palette averages white with its neighbours, which would leave a grey page.
    palette = np.reshape(picture.getpalette() or [], (-1, 3))
    palette[palette.sum(1).argmax()] = 255
    picture.putpalette(palette.ravel().tolist())
    buffer = io.BytesIO()
    picture.save(buffer, "png")
    return buffer.getvalue()
