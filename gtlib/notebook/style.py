"""The one figure style: colour-blind safe, and told apart by dashes and markers in grey.

It holds only while one of our figures is being worked on, so a reader's own plots keep theirs.
"""

import functools
import inspect
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

# Okabe and Ito's palette, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#222222", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 1)))
_MARKERS = "os^DvPX"
WIDTH = 9.0
# Marks the lines that are for reference, and are no part of the plotted numbers.
GUIDE = "guide"

_STYLE: Any = {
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
    # Journals refuse the Type 3 fonts that are the default.
    "pdf.fonttype": 42,
    "savefig.bbox": "standard",
    # Without a set salt, each SVG gets new random identifiers.
    "svg.hashsalt": "gtlib",
    # A dollar sign in a user's label is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
}
# JupyterLab may redraw an explorer on one thread while another runs a cell.
_LOCK = threading.RLock()
_in_force = False


@contextmanager
def house_style() -> Iterator[None]:
    global _in_force
    with _LOCK:
        if _in_force:
            yield
            return
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # A label in a script that the font lacks is drawn as boxes; its table is right.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            _in_force = True
            try:
                yield
            finally:
                _in_force = False


def _styled(method: Callable[..., Any]) -> Callable[..., Any]:
    return functools.wraps(method)(house_style()(method))


class _HouseAxes(Axes):
    """Axes whose plotting methods run in the house style."""


def _writes_formulas(formatter: ticker.Formatter) -> bool:
    if isinstance(formatter, ticker.ScalarFormatter):
        return formatter.get_useMathText()
    return isinstance(formatter, ticker.LogFormatter | ticker.LogitFormatter)


class HouseFigure(Figure):
    """A figure whose methods, and whose axes' methods, run in the house style."""

    @house_style()
    def add_subplot(self, *place: Any, **options: Any) -> Any:
        if not options.keys() & {"projection", "polar", "axes_class"}:
            options["axes_class"] = _HouseAxes
        return super().add_subplot(*place, **options)

    @house_style()
    def draw(self, renderer: Any) -> None:
        # The style takes all text literally, but Matplotlib writes powers of ten as formulas.
        for axis in [axis for ax in self.axes for axis in (ax.xaxis, ax.yaxis)]:
            if _writes_formulas(axis.get_major_formatter()):
                for text in [*axis.get_ticklabels(which="both"), axis.get_offset_text()]:
                    text.set_parse_math(True)
        super().draw(renderer)


# Matplotlib reads its settings as each thing is made, and a notebook makes things one call at a
# time. So each method that makes something puts the style in force for as long as it runs.
_AXES_METHODS = [name for name, member in vars(Axes).items() if inspect.isfunction(member)]
for _name in (*_AXES_METHODS, "set_xlabel", "set_ylabel", "set_xticks", "set_yticks", "twinx"):
    if not _name.startswith("_"):
        setattr(_HouseAxes, _name, _styled(getattr(Axes, _name)))
for _name in ("colorbar", "legend", "savefig", "suptitle", "supxlabel", "supylabel", "text"):
    setattr(HouseFigure, _name, _styled(getattr(Figure, _name)))


@house_style()
def figure(rows: int = 1, columns: int = 1, height: float = 3.8, **grid: Any) -> tuple[Figure, Any]:
    """A page-wide figure and its axes, made without pyplot's global state."""
    fig = HouseFigure(figsize=(WIDTH, height), layout="constrained")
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


def _widened(low: float, high: float, least: float, most: float, log: bool) -> tuple[float, float]:
    """Limits that reach `least` and `most`, moved by round steps if they must move."""
    if log:
        # Half-decades: 1, 3, 10 and so on.
        stops = np.outer(10.0 ** np.arange(-30, 31), [1, 3]).ravel()
        below, above = stops[stops <= least * 1.001], stops[stops >= most / 1.001]
        return (
            low if least >= low / 1.001 else below.max(initial=stops[0]),
            high if most <= high * 1.001 else above.min(initial=stops[-1]),
        )
    step = 10 ** np.floor(np.log10(max(high, most) - min(low, least)))
    slack = 1e-3 * (high - low)
    return (
        low if least >= low - slack else step * np.floor(least / step),
        high if most <= high + slack else step * np.ceil(most / step),
    )


def hold(
    ax: Axes, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None
) -> None:
    """Keep the axes still as the controls move, unless what is plotted would fall outside."""
    for axis, limits, data, least_positive, setter in (
        (ax.xaxis, x, ax.dataLim.intervalx, ax.dataLim.minposx, ax.set_xlim),
        (ax.yaxis, y, ax.dataLim.intervaly, ax.dataLim.minposy, ax.set_ylim),
    ):
        if limits is not None:
            log = axis.get_scale() == "log"
            reach = (least_positive if log else data[0], data[1])
            least, most = reach if np.isfinite(reach).all() else limits
            setter(_widened(*limits, least, most, log))


def guide(ax: Axes, x: float | None = None, y: float | None = None, text: str = "") -> None:
    """A thin reference line at `x` or at `y`, with a word on it."""
    line: dict[str, Any] = {"color": "#777777", "linewidth": 1, "linestyle": "-", "zorder": 1}
    line["gid"] = GUIDE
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
