"""A picture that follows its controls: live in JupyterLab, and a still everywhere else."""

import html
from collections.abc import Callable
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from gtlib.checks import InputError
from gtlib.notebook.outputs import Bundle, key_numbers, picture_bundle
from gtlib.notebook.style import WIDTH, to_png
from gtlib.report_format import WIDGET_MIME


def text_html(text: str, colour: str = "inherit") -> str:
    """A paragraph for a widget, in which users' text stays text."""
    return (
        f'<p class="tex2jax_ignore mathjax_ignore" style="color:{colour};line-height:1.5;'
        f'max-width:56em;white-space:pre-line">{html.escape(text)}</p>'
    )


class Explorer:
    """Calls `draw(*axes, **values)` whenever a control moves. End a cell with it to show it.

    `draw` gets `panels` axes and returns a sentence with the numbers to take away. If it raises
    `InputError`, that message stands in for the picture until the controls make sense again.
    """

    def __init__(
        self, draw: Callable[..., str], alt: str, panels: int = 2, **controls: Any
    ) -> None:
        self._draw, self._alt, self._panels, self.controls = draw, alt, panels, controls
        self.image = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self._caption = ipywidgets.HTML()
        row = ipywidgets.Box(list(controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = ipywidgets.VBox(
            [row, self.image, self._caption], layout={"align_items": "flex-start"}
        )
        self.redraw()
        for control in controls.values():
            control.observe(lambda _: self.redraw(), "value")

    def redraw(self) -> None:
        # Fixed margins draw a third faster than an automatic layout.
        fig = Figure(figsize=(WIDTH, 3.7), dpi=100)
        fig.subplots_adjust(left=0.095, right=0.975, bottom=0.145, top=0.91, wspace=0.27)
        axes = fig.subplots(1, self._panels, squeeze=False)[0]
        try:
            self.sentence = self._draw(*axes, **{k: c.value for k, c in self.controls.items()})
        except InputError as refusal:
            self.sentence, self.refused = f"No picture: {str(refusal).removesuffix('.')}.", True
        else:
            self.image.value, self._numbers, self.refused = to_png(fig), key_numbers(fig), False
        self.image.layout.display = "none" if self.refused else None
        self._caption.value = text_html(self.sentence, "#b03a00" if self.refused else "inherit")

    def _repr_mimebundle_(self, **_: Any) -> Bundle:
        view = {WIDGET_MIME: self.widget._repr_mimebundle_()[WIDGET_MIME]}
        if self.refused:
            return view | {"text/plain": self.sentence}, {}
        settings = "; ".join(
            f"{control.description} = {getattr(control, 'label', None) or f'{control.value:g}'}"
            for control in self.controls.values()
            if hasattr(control, "label") or isinstance(control.value, int | float)
        )
        data, metadata = picture_bundle(
            bytes(self.image.value),
            self._alt,
            f"{self.sentence}\n{self._numbers}",
            sentence=self.sentence,
            settings=settings,
        )
        return view | data, metadata
