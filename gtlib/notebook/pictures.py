"""Turn a figure into a light picture for a page, or into a file fit to print."""

import io
import textwrap
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from gtlib.notebook.style import house_style

# Dates would make two builds of one figure differ.
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_TITLE_LINE_INCHES = 0.2
_MOST_SHARED_PIXELS = 4_000_000
# The properties of a background, grid line, tick or label that show in a picture.
_LOOKS = (
    "visible alpha color facecolor edgecolor hatch linewidth linestyle marker markersize text "
    "fontsize fontweight fontstyle fontfamily rotation horizontalalignment position"
)
_shared_renderer = lru_cache(4)(RendererAgg)


class _Canvas(FigureCanvasAgg):
    """Shares a renderer among figures of one size, since that is where text's measures are kept."""

    def get_renderer(self) -> RendererAgg:
        width, height = self.get_width_height(physical=True)
        if width * height > _MOST_SHARED_PIXELS:
            return super().get_renderer()
        self.renderer = _shared_renderer(width, height, self.figure.dpi)
        return self.renderer


def _light(canvas: FigureCanvasAgg) -> bytes:
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture = picture.quantize(255, Image.Quantize.FASTOCTREE)
    # The palette averages white with its neighbours, which would leave a grey page.
    palette = np.reshape(picture.getpalette() or [], (-1, 3))
    palette[palette.sum(1).argmax()] = 255
    picture.putpalette(palette.ravel().tolist())
    buffer = io.BytesIO()
    picture.save(buffer, "png")
    return buffer.getvalue()


@house_style()
def to_png(fig: Figure) -> bytes:
    """A light picture, with a palette."""
    canvas = _Canvas(fig)
    canvas.draw()
    # Later saves reuse this layout.
    fig.set_layout_engine(None)
    return _light(canvas)


def _look_of(artist: Artist) -> list[Any]:
    getters = [getattr(artist, f"get_{name}", None) for name in _LOOKS.split()]
    return [getter() for getter in getters if getter]


def _frame_of(ax: Axes) -> list[Any]:
    """All that decides how a panel's background, ticks, grid and axis names look."""
    frame: list[Any] = [ax.get_position().bounds, ax.axison, _look_of(ax.patch)]
    for axis in (ax.xaxis, ax.yaxis):
        frame += [axis.get_visible(), axis.get_scale(), *axis.get_view_interval()]
        frame += [_look_of(axis.label), axis.labelpad]
        frame += [axis.get_tick_params("major"), axis.get_tick_params("minor")]
        for places, formatter, ticks in (
            (axis.get_majorticklocs(), axis.get_major_formatter(), axis.majorTicks),
            (axis.get_minorticklocs(), axis.get_minor_formatter(), axis.minorTicks),
        ):
            frame += [list(places), formatter.format_ticks(list(places))]
            frame += [_look_of(part) for tick in ticks for part in tick.get_children()]
    return frame


def _axes_are_a_backdrop(fig: Figure) -> bool:
    """Whether the axes hold still as they are drawn, and lie behind all that is plotted."""
    apart = len({ax.bbox.bounds for ax in fig.axes}) == len(fig.axes)
    behind = all(ax.get_axisbelow() is True for ax in fig.axes)
    return apart and behind and not fig.get_layout_engine()


class PictureCache:
    """Gives `to_png`'s pictures of figure after figure, and redraws the axes only if they changed.

    Ticks and their labels take most of a figure's drawing time.
    """

    _frames: Any = None
    _backdrop: Any = None

    @house_style()
    def to_png(self, fig: Figure) -> bytes:
        if not _axes_are_a_backdrop(fig):
            return to_png(fig)
        canvas = _Canvas(fig)
        behind = [a for ax in fig.axes for a in (ax.patch, ax.xaxis, ax.yaxis)] + [fig.patch]
        frames = repr([_look_of(fig.patch), *map(_frame_of, fig.axes)])
        if frames != self._frames:
            everything = [a for ax in fig.axes for a in ax.get_children()] + fig.legends + fig.texts
            self._draw_without(canvas, [artist for artist in everything if artist not in behind])
            self._frames, self._backdrop = frames, canvas.copy_from_bbox(fig.bbox)
        else:
            canvas.restore_region(self._backdrop)
        self._draw_without(canvas, behind, clear=False)
        return _light(canvas)

    @staticmethod
    def _draw_without(canvas: FigureCanvasAgg, artists: list[Any], clear: bool = True) -> None:
        hidden = [artist for artist in artists if artist.get_visible()]
        for artist in hidden:
            artist.set_visible(False)
        if clear:
            canvas.draw()
        else:
            canvas.figure.draw(canvas.get_renderer())
        for artist in hidden:
            artist.set_visible(True)


@house_style()
def to_file(fig: Figure, kind: str, dpi: int, title: str = "") -> bytes:
    """The content of a full-colour png, a pdf or an svg. `title` goes in a strip above it."""
    width, height = fig.get_size_inches()
    # Hard spaces keep a setting and its value on one line.
    lines = textwrap.wrap(title.replace(" = ", "\xa0=\xa0"), 100)
    heading = "\n".join(lines).replace("\xa0", " ")
    text = fig.text(0.5, 1, heading, ha="center", va="bottom", fontsize=10.5, in_layout=False)
    strip = _TITLE_LINE_INCHES * len(lines) + 0.08 if lines else 0
    buffer = io.BytesIO()
    # The default effort is slower, for a file that is little smaller.
    options: Any = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    try:
        fig.savefig(
            buffer,
            format=kind,
            dpi=dpi,
            bbox_inches=Bbox.from_bounds(0, 0, width, height + strip) if strip else None,
            metadata=_UNDATED.get(kind, {}) | ({"Title": title} if title else {}),
            **options,
        )
    finally:
        text.remove()
    return buffer.getvalue()
