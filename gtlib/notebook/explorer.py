"""A picture that follows its controls: live in a kernel, and a still everywhere else."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from typing import Any

import ipywidgets

from gtlib.checks import InputError
from gtlib.notebook import saving
from gtlib.notebook.controls import Slider, describe, value_of, with_box
from gtlib.notebook.drawing import Drawing, View
from gtlib.notebook.outputs import Bundle, download_link, encoded, text_html
from gtlib.report_format import PAGE_MIME, WIDGET_MIME
from gtlib.safe_text import shell_word
from gtlib.settings import as_text, checked_settings

Settings = Mapping[str, Any]

_CSS = (files("gtlib.notebook") / "explorer.css").read_text(encoding="utf-8")
_WARNING = "#b03a00"


class Prompt:
    """A thing to try: a button's `sentence`, and the `outcome` that shows once it is pressed.

    A control that it does not name is where the prompt before it left it.
    """

    def __init__(self, sentence: str, outcome: str = "", /, **settings: Any) -> None:
        self.sentence, self.outcome, self.settings = sentence, outcome, settings


def _button(text: str, kind: str, action: Callable[[], Any]) -> Any:
    button = ipywidgets.Button(description=text, _dom_classes=[kind])
    button.on_click(lambda _: action())
    return button


class Explorer:
    """Calls `draw(*axes, **values)` whenever a control moves. End a cell with it to show it.

    `draw` gets `panels` axes and returns a sentence with the numbers to take away. If it raises
    `InputError`, that message stands in for the picture until the controls make sense again.
    A build saves the picture as yours_NAME. `to_parameters` gives the notebook parameters for
    the controls' values, where those differ; `extra(**values)` is HTML to go under the picture.
    `key_controls` names the one or two controls that still move on a page with no server.
    """

    def __init__(
        self,
        draw: Callable[..., str],
        alt: str,
        panels: int = 2,
        *,
        name: str = "",
        prompts: Sequence[Prompt] = (),
        key_controls: Sequence[str] = (),
        cover: bool = False,
        to_parameters: Callable[[Settings], Settings] = dict,
        extra: Callable[..., str] | None = None,
        **controls: Any,
    ) -> None:
        self.drawing, self.controls = Drawing(draw, alt, panels, name, cover), controls
        self._to_parameters, self._extra = to_parameters, extra
        self._notebook, self._start, self._moving = saving.notebook_name(), self.values, False
        self.prompts, self.key_controls = self._completed(prompts), list(key_controls)
        if len(key_controls) > 2 or not set(key_controls) <= controls.keys():
            raise InputError(f"key_controls must name one or two controls, not {key_controls!r}")
        self.settings = {key: describe(control) for key, control in controls.items()}

        self._pressed: Prompt | None = None
        self.image = ipywidgets.Image(format="png", _dom_classes=["picture"])
        self.caption = ipywidgets.HTML(_dom_classes=["sentence"])
        self.outcome = ipywidgets.HTML(_dom_classes=["outcome"])
        self.kept = ipywidgets.HTML(_dom_classes=["kept"])
        self._below = ipywidgets.HTML(_dom_classes=["extra"])
        self.buttons = [
            _button(prompt.sentence, "try", partial(self._press, prompt)) for prompt in self.prompts
        ]
        tools = [_button("Reset", "reset", self.reset), _button("Keep this", "keep", self.keep)]
        rows = [
            with_box(key, control) if isinstance(control, Slider) else control
            for key, control in controls.items()
        ]
        self.widget = ipywidgets.VBox(
            [
                ipywidgets.HTML(f"<style>{_CSS}</style>", layout={"display": "none"}),
                ipywidgets.Box(rows, _dom_classes=["controls"]),
                ipywidgets.Box([self.image], _dom_classes=["screen"]),
                self.caption,
                *self.buttons,
                self.outcome,
                self._below,
                ipywidgets.HBox(tools),
                self.kept,
            ],
            _dom_classes=["gtlib-explorer"],
        )
        self.redraw()
        # A browser holds back a slider's next value until the kernel has dealt with the last,
        # and then sends only the newest. So drawing here, at once, drops the stale ones.
        for control in controls.values():
            control.observe(self._follow, "value")

    def _follow(self, change: Any) -> None:
        gaining_stop = isinstance(change.owner, Slider) and change.owner.gaining_stop
        if not (self._moving or gaining_stop):
            self.redraw()

    def _completed(self, prompts: Sequence[Prompt]) -> list[Prompt]:
        """The prompts with a value for every control, and a stop on its slider for each."""
        completed, settings = [], self._start
        for prompt in prompts:
            for key, value in prompt.settings.items():
                if key not in self.controls:
                    raise InputError(f"the prompt {prompt.sentence!r} sets no control {key!r}")
                if isinstance(self.controls[key], Slider):
                    self.controls[key].offer(value)
            settings = settings | prompt.settings
            completed.append(Prompt(prompt.sentence, prompt.outcome, **settings))
        return completed

    @property
    def values(self) -> dict[str, Any]:
        return {key: control.value for key, control in self.controls.items()}

    @property
    def sentence(self) -> str:
        return self.view.sentence

    @property
    def refused(self) -> bool:
        return self.view.figure is None

    def move(self, **values: Any) -> None:
        """Set several controls, and draw once."""
        self._moving = True
        try:
            for key, value in values.items():
                self.controls[key].value = value
        finally:
            self._moving = False
        self.redraw()

    def _press(self, prompt: Prompt) -> None:
        self._pressed = prompt
        self.move(**prompt.settings)

    def reset(self) -> None:
        self._pressed = None
        self.move(**self._start)

    def redraw(self) -> None:
        self.widget.add_class("working")
        # An old picture must not stay on show if the new one fails.
        self.view = View(self.values, "No picture: this is a fault in the notebook or in gtlib.")
        try:
            self.view = self.drawing.at(self.values)
        finally:
            self.image.value = self.view.png or self.image.value
            self.image.layout.display = "none" if self.refused else None
            self.caption.value = text_html(self.sentence, _WARNING if self.refused else "inherit")
            self.kept.value, self._below.value = "", self._extra_html(self.view)
            self._mark_prompts()
            self.widget.remove_class("working")

    def _mark_prompts(self) -> None:
        """Show the outcome of the prompt that was pressed, for as long as its settings hold."""
        if self._pressed and self._pressed.settings != self.values:
            self._pressed = None
        for button, prompt in zip(self.buttons, self.prompts, strict=True):
            if prompt is self._pressed:
                button.add_class("pressed")
            else:
                button.remove_class("pressed")
        self.outcome.value = text_html(self._pressed.outcome) if self._pressed else ""

    def _extra_html(self, view: View) -> str:
        return self._extra(**view.settings) if self._extra and view.figure else ""

    def command(self, values: Settings | None = None) -> str:
        """The line that builds this picture, as figures/yours_NAME."""
        words = ["gtlib", "build", self._notebook, "--no-paper"]
        for key, value in self._to_parameters(values or self.values).items():
            words += ["-p", key, as_text(value)]
        return " ".join(map(shell_word, words))

    def keep(self) -> None:
        """Offer what is on screen as files, with the line that rebuilds it."""
        view, name = self.view, self.drawing.file_name
        if view.figure is None:
            self.kept.value = text_html("There is no picture to keep.")
            return
        self.widget.add_class("working")
        links = [
            download_link(kind.upper(), f"{name}.{kind}", view.file(kind))
            for kind in ("png", "pdf", "svg", "csv")
        ]
        page = f"<p>Download as {', '.join(links)}.</p>"
        if self._notebook:
            page += f"<p>This line builds it again, as <code>figures/{name}</code>:</p>"
            page += f"<pre>{html.escape(self.command())}</pre>"
        self.kept.value = f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'
        self.widget.remove_class("working")

    def view_at(self, typed: Mapping[str, str]) -> View:
        """Draw at settings that are given as text, and leave the controls where they are."""
        texts = checked_settings(self.settings, typed)
        return self.drawing.at({key: value_of(self.controls[key], texts[key]) for key in texts})

    def page_view(self, view: View) -> dict[str, str]:
        """All that a page shows of a view. A refusal has no picture."""
        return {
            "picture": f"data:image/png;base64,{encoded(view.png)}" if view.figure else "",
            "sentence": view.sentence,
            "settings": view.title,
            "extra": self._extra_html(view),
            "command": self.command(view.settings) if self._notebook else "",
        }

    def description(self) -> dict[str, Any]:
        """What a page needs to show this explorer. It is saved with the notebook's output."""
        return {
            "panels": self.drawing.panels,
            "controls": {key: asdict(setting) for key, setting in self.settings.items()},
            # A saved notebook sorts its keys.
            "order": list(self.settings),
            "key_controls": self.key_controls,
            "prompts": [
                {
                    "sentence": prompt.sentence,
                    "outcome": prompt.outcome,
                    "settings": {key: as_text(value) for key, value in prompt.settings.items()},
                }
                for prompt in self.prompts
            ],
            "extra": self._extra_html(self.view),
            "command": self.command() if self._notebook else "",
        }

    def _repr_mimebundle_(self, **_: Any) -> Bundle:
        data, metadata = self.drawing.publish(self.view, explorer=self.description())
        if saving.building():
            # Only a build draws pictures beforehand.
            from gtlib.notebook.slider_grid import prebuilt_views

            data[PAGE_MIME] = prebuilt_views(self)
        return {WIDGET_MIME: self.widget._repr_mimebundle_()[WIDGET_MIME]} | data, metadata
