"""The form as JupyterLab's widgets, around an explorer's picture."""

import html
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NoReturn

import ipywidgets
import pandas as pd
import traitlets
from matplotlib.axes import Axes

from gtlib.checks import InputError
from gtlib.field.files import limits
from gtlib.field.files.reading import read_table
from gtlib.field.option_values import listed
from gtlib.field.options import Option
from gtlib.field.page import form_inputs
from gtlib.field.page.form import ALT, Form
from gtlib.model import PERFECT, Assay
from gtlib.notebook.explorer import Explorer
from gtlib.notebook.outputs import text_html

# Jupyter's server drops a larger message, unless it was started with a higher limit.
_USUAL_MESSAGE_LIMIT = 10 * 2**20 - 2**12
_PARTS = ("rows", "line", "warnings", "rates")


def split_conditions(where: Any) -> list[str]:
    """The conditions in a line such as "sex=female, zone=A,B", or in its parts between commas."""
    line = ",".join(listed(where))
    return [part.strip() for part in re.split(r"[,;](?=[^,;=<>]+[=<>])", line) if part.strip()]


class _Field(ipywidgets.VBox):
    """A label, a menu or a box for each text of `value`, and a line of help."""

    value: Any = traitlets.List()

    def __init__(self, option: Option, value: list[str]) -> None:
        super().__init__(value=value)
        self.option, self.description = option, option.label
        self._entries: list[tuple[str, str]] = []
        self.inputs = ipywidgets.VBox()
        words = ipywidgets.HTML(f"<small>{html.escape(option.help)}</small>")
        self.children = (ipywidgets.Label(option.label), self.inputs, words)

    def show(self, entries: list[tuple[str, str]], asked: bool) -> None:
        """A field that takes a list ends in an empty input, for one more."""
        self._dom_classes = ["field", "asked" if asked else "filled" if self.value else "empty"]
        texts = [*self.value, ""] if self.option.is_list or not self.value else self.value
        # An input that can stay does, since it may have the keyboard's focus.
        old = {one.value: one for one in self.inputs.children if entries == self._entries}
        self.inputs.children = [old.pop(text, None) or self._input(text, entries) for text in texts]
        self._entries = entries

    def _input(self, text: str, entries: list[tuple[str, str]]) -> Any:
        if entries:
            unlisted = [] if text in dict(entries).values() else [(text, text)]
            one = ipywidgets.Dropdown(options=entries + unlisted, value=text)
        else:
            usual = form_inputs.usual_text(self.option)
            one = ipywidgets.Text(text, placeholder=usual, continuous_update=False)
        one.observe(self._collect, "value")
        return one

    def _collect(self, _: Any) -> None:
        self.value = [one.value for one in self.inputs.children if one.value]


class _FileSizes(ipywidgets.HTML):
    """Gets a file's name and size from the browser, in a small message ahead of the file."""

    files = traitlets.Any(()).tag(sync=True)


class Workbench(Explorer):
    """Opens on `table`, which came from `name`. `settings` are arguments of `estimate_strata`.

    `rebuild` holds the notebook parameters that read `table` again.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        name: str = "the notebook's table",
        rebuild: Mapping[str, Any] | None = None,
        curve: bool = True,
        assay: Assay = PERFECT,
        **settings: Any,
    ) -> None:
        self._rebuild = {key: value for key, value in (rebuild or {}).items() if value}
        file = self._rebuild.pop("file", "")
        self._blank_form = Form(partial(self._as_given, table), name, file, assay.threshold)
        accuracy = {"sensitivity": assay.sensitivity, "specificity": assay.specificity}
        typed = form_inputs.filled(settings | self._rebuild | accuracy | {"curve": curve})
        controls = {key: _Field(form_inputs.FIELDS[key], texts) for key, texts in typed.items()}
        self.parts = {
            key: ipywidgets.HTML(_dom_classes=[key, "jp-RenderedHTMLCommon"]) for key in _PARTS
        }
        super().__init__(
            self._draw, ALT, 1, name="rates", to_parameters=self._parameters, **controls
        )

        self.settings = {}  # So a build draws no further pictures, and no address can set a field.
        self._chooser = ipywidgets.HBox()
        self._lay_out()
        self._renew_upload()

    def _lay_out(self) -> None:
        form = ipywidgets.Box(_dom_classes=["fields"])
        for title, members in form_inputs.SECTIONS.items():
            heading = ipywidgets.HTML(f"<b>{title}</b>", _dom_classes=["heading"])
            form.children += (heading, *(self.controls[option.name] for option in members))
        more = ipywidgets.Checkbox(description="Show every option", indent=False)
        more.observe(self._show_every_option, "value")
        style, _, screen, *_, tools, kept = self.widget.children
        rows, line, warnings, rates = self.parts.values()
        above = (style, self._chooser, rows, form, more, line, warnings)
        self.widget.children = (*above, screen, self.caption, rates, tools, kept)

    @property
    def estimates(self) -> pd.DataFrame | None:
        """The rates on show, or None after a refusal."""
        return self.form.estimates

    def _as_given(self, table: pd.DataFrame, expect: Any, **saved_as: Any) -> pd.DataFrame:
        if {key: value for key, value in saved_as.items() if value} != self._rebuild:
            raise InputError("to change --sheet, --header-row or --encoding, upload the file")
        return table

    def _show_every_option(self, change: Any) -> None:
        if change.new:
            self.widget.add_class("every-option")
        else:
            self.widget.remove_class("every-option")

    def _renew_upload(self) -> None:
        """A button whose message was dropped waits for ever, so a large file gets a new one."""
        self.upload = ipywidgets.FileUpload(description="Upload a file", layout={"width": "200px"})
        self.upload.observe(self._receive, "value")
        sizes = _FileSizes(text_html("CSV, TSV, xlsx, xls or ods"))
        sizes.observe(self._expect, "files")
        ipywidgets.jsdlink((self.upload, "value"), (sizes, "files"))
        self._chooser.children = (self.upload, sizes)

    def _expect(self, change: Any) -> None:
        if change.new and (size := change.new[-1]["size"]) > _USUAL_MESSAGE_LIMIT:
            self._open(change.new[-1]["name"], partial(_refuse_large_file, size))
            self._renew_upload()

    def _receive(self, change: Any) -> None:
        if change.new:
            read = partial(read_table, bytes(change.new[-1]["content"]))
            self._open(change.new[-1]["name"], lru_cache(1)(read))
            if change.owner is not self.upload:
                change.owner.value = ()  # A button that was replaced need not keep its copy.

    def _open(self, name: str, read: Callable[..., pd.DataFrame]) -> None:
        """What was said of another table's columns and words must go."""
        self._blank_form = replace(self._blank_form, read=read, name=name, file=name)
        self._start = form_inputs.filled({}) | {
            key: self.values[key] for key in form_inputs.LASTING
        }
        self.reset()

    def _draw(self, ax: Axes, **typed: list[str]) -> str:
        self.form = replace(self._blank_form)
        return self.form.draw(ax, typed)

    def redraw(self) -> None:
        try:
            super().redraw()
        finally:
            shown = self.form.shown()
            for key, part in self.parts.items():
                part.value = f'<div class="tex2jax_ignore mathjax_ignore">{shown[key]}</div>'
            for key, control in self.controls.items():
                control.show(shown["menus"][key], asked=key in shown["asked"])

    def _parameters(self, _: Any) -> dict[str, Any]:
        """The notebook's own scale is 1,000, and its lists have no other way to an empty word."""
        parameters: dict[str, Any] = {"file": self.form.file} if self.form.file else {}
        for key, value in {"scale": 1, **self.form.arguments}.items():
            parameters[key] = form_inputs.texts_of(value) if isinstance(value, list) else value
        return parameters

    def description(self) -> dict[str, Any]:
        """A page has a form of its own for this explorer: see publish/templates/upload.html."""
        sections = [
            [title, [form_inputs.described(option) for option in members]]
            for title, members in form_inputs.SECTIONS.items()
        ]
        upload = {"sections": sections, "typed": self.values, "shown": self.form.shown()}
        return {"panels": 1, "upload": upload | {"largest": limits.MAX_BYTES}}


def _refuse_large_file(size: int, **_: Any) -> NoReturn:
    limits.require_within(size, limits.MAX_BYTES, "bytes")
    raise InputError(
        f"its {size / 2**20:,.0f} MB have not arrived. If this message stays, it is too large for "
        "this server: plain JupyterLab takes 10 MB. Start it with `gtlib lab` or `gtlib serve` "
        "instead, or use `gtlib estimate`"
    )
