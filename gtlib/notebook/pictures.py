"""Turn a figure into a light picture for a page, or into a file fit to print."""

import io
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from gtlib.notebook.quick_canvas import QuickCanvas
from gtlib.notebook.style import house_style

# Dates would make two builds of one figure differ.
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_TITLE_LINE_INCHES = 0.2


@house_style()
def to_png(fig: Figure) -> bytes:
    """A light picture, with a palette."""
    canvas = QuickCanvas(fig)
    canvas.draw()
    # Later saves reuse this layout.
    fig.set_layout_engine(None)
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
