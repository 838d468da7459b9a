"""A canvas that remembers the words and axes it has drawn, which take half of a picture's time."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg

from gtlib.checks import Array

_MOST_SHARED_PIXELS = 4_000_000
_MOST_AXES = 300
# The properties of a grid line, tick or label that show in a picture.
_LOOKS = (
    "visible alpha color linewidth linestyle marker markersize markeredgecolor markeredgewidth "
    "text fontproperties rotation horizontalalignment verticalalignment position"
)
# For each look of an axis, the pixels that it covers and their colours. The newest come last.
_axes_drawn: dict[str, tuple[Array, Array]] = {}


@lru_cache(1000)
def _words(text: str, font: Any, colour: Any, dpi: float) -> tuple[Array, int]:
    """A transparent picture of some text, which starts a margin in from its lower left corner."""
    margin = round(font.get_size_in_points() * dpi / 72 / 2)
    width = _renderer(1, 1, dpi).get_text_width_height_descent(text, font, False)[0]
    renderer = RendererAgg(int(width) + 2 * margin, 4 * margin, dpi)
    pen = renderer.new_gc()
    pen.set_foreground(colour)
    renderer.draw_text(pen, margin, 3 * margin, text, font, 0)
    return np.array(renderer.buffer_rgba()), margin


class _Renderer(RendererAgg):
    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """Stamp level or upright text from its picture."""
        if ismath or angle not in (0, 90):
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        picture, margin = _words(s, prop.copy(), gc.get_rgb(), self.dpi)
        left, bottom = round(x) - margin, self.height - round(y) - margin
        if angle == 90:
            picture, left = np.rot90(picture), round(x) - 3 * margin
        # The picture holds the text's transparency already.
        gc.set_alpha(None)
        return self.draw_image(gc, left, bottom, picture[::-1])


@lru_cache(8)
def _renderer(width: int, height: int, dpi: float, spare: bool = False) -> RendererAgg:
    """Figures of one size share a renderer, since that is where text's measures are kept."""
    return _Renderer(width, height, dpi)


def _look_of(artist: Artist) -> list[Any]:
    getters = [getattr(artist, f"get_{name}", None) for name in _LOOKS.split()]
    return [str(getter()) for getter in getters if getter]


def _look_of_axis(axis: Axis) -> str:
    """All that decides how an axis looks, with its ticks, grid lines and name."""
    ax: Any = axis.axes
    look = [type(axis), ax.figure.bbox.bounds, ax.figure.dpi, ax.bbox.bounds]
    look += [spine.get_position() for spine in ax.spines.values()]
    look += [axis.get_visible(), axis.get_scale(), *axis.get_view_interval()]
    look += [_look_of(axis.label), axis.labelpad, axis.get_label_position()]
    look += [axis.get_tick_params("major"), axis.get_tick_params("minor")]
    for places, formatter, ticks in (
        (axis.get_majorticklocs(), axis.get_major_formatter(), axis.majorTicks),
        (axis.get_minorticklocs(), axis.get_minor_formatter(), axis.minorTicks),
    ):
        look += [list(places), formatter.format_ticks(list(places)), formatter.get_offset()]
        if len(places):
            look += [_look_of(part) for tick in ticks for part in tick.get_children()]
    return repr(look)


def _draw_axis(axis: Axis, renderer: RendererAgg) -> None:
    """Draw an axis alone if its look is new, and lay its pixels over the picture so far."""
    look = _look_of_axis(axis)
    if look not in _axes_drawn:
        spare = _renderer(renderer.width, renderer.height, renderer.dpi, spare=True)
        spare.clear()
        type(axis).draw(axis, spare)
        pixels = np.asarray(spare.buffer_rgba()).reshape(-1, 4)
        covered = np.flatnonzero(pixels[:, 3]).astype(np.int32)
        _axes_drawn[look] = covered, pixels[covered]
    covered, colours = _axes_drawn[look] = _axes_drawn.pop(look)
    if len(_axes_drawn) > _MOST_AXES:
        del _axes_drawn[next(iter(_axes_drawn))]
    pixels, opacity = np.asarray(renderer.buffer_rgba()).reshape(-1, 4), colours[:, 3:] / 255
    pixels[covered, :3] = np.rint(opacity * colours[:, :3] + (1 - opacity) * pixels[covered, :3])


class QuickCanvas(FigureCanvasAgg):
    def get_renderer(self) -> RendererAgg:
        width, height = self.get_width_height(physical=True)
        if width * height > _MOST_SHARED_PIXELS:
            return super().get_renderer()
        self.renderer = _renderer(width, height, self.figure.dpi)
        return self.renderer

    def draw(self) -> None:
        # A figure with an automatic layout is drawn only once, so there is nothing to remember.
        panels = [] if self.figure.get_layout_engine() else self.figure.axes
        axes = [axis for ax in panels if ax.name == "rectilinear" for axis in (ax.xaxis, ax.yaxis)]
        for axis in axes:
            axis.draw = partial(_draw_axis, axis)  # type: ignore[method-assign]
        try:
            super().draw()
        finally:
            for axis in axes:
                del axis.draw
