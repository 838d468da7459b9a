"""One kind of figure, drawn at any settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from gtlib.checks import InputError
from gtlib.notebook.outputs import Bundle, picture_bundle
from gtlib.notebook.pictures import to_file, to_png
from gtlib.notebook.plotted_numbers import key_numbers, plotted_numbers
from gtlib.notebook.saving import save_figure
from gtlib.notebook.style import WIDTH, HouseFigure, house_style
from gtlib.report_format import DPI
from gtlib.safe_text import for_spreadsheets, to_csv
from gtlib.settings import as_text

_SYMBOLS = {"p0": "p₀", "lam": "λ", "k1": "k₁", "k2": "k₂"}


@dataclass
class View:
    """What a drawing shows at some settings. A refusal has a sentence and no figure."""

    settings: Mapping[str, Any]
    sentence: str
    figure: Figure | None = None
    png: bytes = b""

    @cached_property
    def numbers(self) -> pd.DataFrame:
        return plotted_numbers(self.figure or Figure())

    @property
    def title(self) -> str:
        """The settings in words, but for those that are empty or only repeat their own name."""
        return ", ".join(
            f"{_SYMBOLS.get(key, key.replace('_', ' '))} = {_in_words(value)}"
            for key, value in self.settings.items()
            if as_text(value) not in ("", key)
        )

    def file(self, kind: str) -> bytes:
        """The picture as a png, pdf or svg file that is fit to print, or its numbers as csv."""
        if self.figure is None:
            raise InputError(self.sentence)
        if kind == "csv":
            return for_spreadsheets(to_csv(self.numbers))
        return to_file(self.figure, kind, DPI, self.title)


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "automatic" if value is None else as_text(value)


@dataclass
class Drawing:
    """`draw(*axes, **settings)` gets `panels` axes, and returns a sentence to take away."""

    draw: Callable[..., str]
    alt: str
    panels: int
    name: str
    cover: bool

    @property
    def file_name(self) -> str:
        function = getattr(self.draw, "__name__", "figure").strip("_<>")
        return f"yours_{self.name or function.removeprefix('draw_')}"

    @house_style()
    def at(self, settings: Mapping[str, Any]) -> View:
        # Fixed margins draw a third faster than an automatic layout, and hold still.
        fig = HouseFigure(figsize=(WIDTH, 3.7), dpi=100)
        fig.subplots_adjust(left=0.095, right=0.975, bottom=0.145, top=0.91, wspace=0.27)
        if self.panels == 3:
            # Each panel and its labels keep to a third of the width, so a phone can stack them.
            fig.subplots_adjust(left=0.075, right=0.987, wspace=0.36)
        try:
            sentence = self.draw(*fig.subplots(1, self.panels, squeeze=False)[0], **settings)
        except InputError as refusal:
            return View(settings, f"No picture: {str(refusal).removesuffix('.')}.")
        return View(settings, sentence or "", fig, to_png(fig))

    def publish(self, view: View, **about: Any) -> Bundle:
        """Save a view, if anything is being saved, and give its still."""
        about |= {"name": self.file_name, "cover": self.cover, "sentence": view.sentence}
        if view.figure is None:
            return {"text/plain": view.sentence}, {"gtlib": {"alt": self.alt, **about}}
        save_figure(view.figure, self.file_name, view.numbers, view.title)
        text = f"{view.sentence}\n{key_numbers(view.numbers)}"
        return picture_bundle(view.png, self.alt, text, settings=view.title, **about)


def yours(
    draw: Callable[..., str],
    alt: str,
    panels: int = 2,
    *,
    name: str = "",
    cover: bool = False,
    **settings: Any,
) -> None:
    """Show a figure at the reader's settings, saved as yours_NAME: an explorer without controls."""
    drawing = Drawing(draw, alt, panels, name, cover)
    view = drawing.at(settings)
    data, metadata = drawing.publish(view)
    display(data, metadata=metadata, raw=True)
    if view.figure is not None and view.sentence:
        # A notebook shows the picture alone.
        display({"text/markdown": view.sentence, "text/plain": view.sentence}, raw=True)
