"""An explorer for a user's own file: upload it, pick the columns, and take the CSV away.

Its visitor may be a stranger, so no control takes a path or a formula.
"""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import ipywidgets
import pandas as pd
import traitlets
from matplotlib.axes import Axes

from gtlib import intervals
from gtlib.checks import InputError
from gtlib.field import columns, estimate_strata, problems, read_table
from gtlib.field.arguments import Arguments, listed
from gtlib.field.files import grid
from gtlib.field.options import OPTIONS
from gtlib.field.page.rates import SeasonCurve, draw_rates
from gtlib.field.problems import counted
from gtlib.field.roles import find_roles
from gtlib.field.table import Table
from gtlib.model import PERFECT
from gtlib.notebook import controls
from gtlib.notebook.explorer import Explorer
from gtlib.notebook.outputs import download_link, table_html, text_html
from gtlib.safe_text import printable, to_csv

_ROWS_SHOWN = 8
_WARNING = "#b03a00"
# Jupyter's server drops a larger message, unless it was started with a higher limit.
_USUAL_MESSAGE_LIMIT = 10 * 2**20 - 2**12
# Each menu of columns, with its label and its choice of no column. "and_X" adds to X.
_MENUS = {
    "size": ("pool size (--size)", "(choose)"),
    "result": ("result (--result)", "(choose)"),
    "by": ("estimate by", "(all together)"),
    "and_by": ("and by", "(nothing else)"),
    "date": ("dates (--date)", "(none)"),
    "cluster": ("trap or herd (--cluster)", "(independent pools)"),
    "pool": ("pool's name (--pool)", "(a pool a row)"),
    "and_pool": ("second --pool", "(nothing else)"),
    "target": ("tested for (--target)", "(one thing)"),
    "tested": ("pools (--tested)", "(one a row)"),
    "individuals": ("totals (--individuals)", "(none)"),
    "effort": ("trap-nights (--effort)", "(none)"),
}
_LISTS = {"and_result": "more --result columns", "collection": "one catch (--collection)"}
_BOXES = {
    "where": "only rows (--where)",
    "positive": "also --positive",
    "negative": "also --negative",
    "skip": "leave out (--skip)",
    "ct_cutoff": "--ct-cutoff",
    "below": "a limit (--below)",
}
_ACCURACY = ("sensitivity", "specificity")
_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "per": ("--per", {"(week)": ""} | {per: per for per in OPTIONS["per"].choices}),
    "size_from_rows": ("--size-from-rows", {"no": "", "a row is a member": True}),
    "untested": ("--untested", {"(left out)": "", "negative": "negative"}),
    "date_order": ("--date-order", {"(as found)": ""} | {"dmy": "dmy", "mdy": "mdy"}),
    "decimal": ("--decimal", {"(as found)": "", "point": ".", "comma": ","}),
}
# The controls on show, and then those in each fold.
_SECTIONS = {
    "": "size result by and_by date per cluster where",
    "If a row is not one pool tested for one thing": (
        "pool and_pool target untested size_from_rows tested individuals and_result"
    ),
    "Other results, and how to read the file": (
        "positive negative skip ct_cutoff date_order decimal header_row sheet encoding"
    ),
    "Statistics, and the vector index": (
        "method interval level scale sensitivity specificity below curve effort collection"
    ),
}


def split_conditions(where: Any) -> list[str]:
    """The conditions in a line such as "sex=female, zone=A,B", or in its parts between commas."""
    line = ",".join(listed(where))
    return [part.strip() for part in re.split(r"[,;](?=[^,;=]+=)", line) if part.strip()]


class _Herald(ipywidgets.HTML):
    """Hears a file's name and size from the browser, in a small message ahead of the file."""

    files = traitlets.Any(()).tag(sync=True)


class Workbench(Explorer):
    """Opens on `table`, which came from `name`. `settings` are arguments of `estimate_strata`.

    `rebuild` holds the notebook parameters that read `table` again.
    """

    estimates: pd.DataFrame
    _table: pd.DataFrame | InputError

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        name: str = "the notebook's table",
        rebuild: Mapping[str, Any] | None = None,
        curve: bool = True,
        **settings: Any,
    ) -> None:
        self._name, self._content, self._moving = name, b"", False
        self._rebuild = dict(rebuild or {})
        self._assay = settings.pop("assay", PERFECT)
        pick, method = controls.pick, settings.pop("method", "firth")
        level, scale = settings.pop("level", 0.95), settings.pop("scale", 1.0)
        self.controls = {
            **{key: pick(text, None, {}) for key, (text, _) in _MENUS.items()},
            **{key: _several(text) for key, text in _LISTS.items()},
            **{key: controls.words(text, []) for key, text in _BOXES.items()},
            **{key: pick(text, None, options) for key, (text, options) in _CHOICES.items()},
            "method": pick(
                "estimator", method, [*dict.fromkeys(["firth", "mle", "gart", "mir", method])]
            ),
            "interval": pick(
                "interval", settings.pop("interval", "skew-score"), intervals.ALL_METHODS
            ),
            "level": pick("level", level, sorted({0.8, 0.9, 0.95, 0.99, level})),
            "scale": pick(
                "rates per", scale, {f"{s:,.10g}": s for s in sorted({1.0, 1e2, 1e3, 1e5, scale})}
            ),
            **{
                key: controls.words(key, [f"{getattr(self._assay, key):.15g}"]) for key in _ACCURACY
            },
            "curve": pick("season curve", curve, {"yes": True, "no": False}),
        }
        self.controls["where"].placeholder = "sex=female, zone!=A,B"
        self.controls["below"].placeholder = "a proportion, such as 0.001"
        self._fixed = {key: settings[key] for key in settings.keys() - self.controls.keys()}
        self._offer(table, settings)
        super().__init__(
            self._draw_rates,
            "Estimated rates with their intervals, by stratum.",
            panels=1,
            name="rates",
            to_parameters=self._parameters,
            extra=self._table_html,
            **self.controls,
        )
        self.reading = {
            key: controls.words(_flag(key), []) for key in ("header_row", "sheet", "encoding")
        }
        for control in self.reading.values():
            control.disabled, control.placeholder = True, "(as found)"
            control.observe(self._read, "value")
        self.reading["decimal"] = self.controls["decimal"]
        self._lay_out()
        self._renew_upload()

    def _lay_out(self) -> None:
        everything = self.controls | self.reading
        shown, *folded = (
            ipywidgets.Box([everything[key] for key in keys.split()], _dom_classes=["controls"])
            for keys in _SECTIONS.values()
        )
        self.folds = ipywidgets.Accordion(folded, titles=[*_SECTIONS][1:])
        self._door = ipywidgets.HBox()
        style, _, *rest = (child for child in self.widget.children if child is not self._below)
        self.widget.children = (style, self._door, shown, self.folds, *rest, self._below)

    def _renew_upload(self) -> None:
        """A button whose message was dropped waits for ever, so a large file gets a new one."""
        self.upload = ipywidgets.FileUpload(description="Upload a file", layout={"width": "200px"})
        self.upload.observe(self._receive, "value")
        self.herald = _Herald(text_html("CSV, TSV, xlsx, xls or ods"))
        self.herald.observe(self._expect, "files")
        ipywidgets.jsdlink((self.upload, "value"), (self.herald, "files"))
        self._door.children = (self.upload, self.herald)

    def _expect(self, change: Any) -> None:
        if not change.new or change.new[-1]["size"] <= _USUAL_MESSAGE_LIMIT:
            return
        name, size = change.new[-1]["name"], change.new[-1]["size"]
        self._table = InputError(
            f"{name} is too large: it has {size / 2**20:,.0f} MB, and the limit is "
            f"{grid.MAX_BYTES / 2**20:.0f} MB"
            if size > grid.MAX_BYTES
            else f"{name} ({size / 2**20:,.0f} MB) has not arrived. If this message stays, it is "
            "too large for this server: plain JupyterLab takes 10 MB. Start it with `gtlib lab` "
            "or `gtlib serve` instead, or use `gtlib estimate`"
        )
        self._name, self._content = "", b""
        self.redraw()
        self._renew_upload()

    def _receive(self, change: Any) -> None:
        if change.new:
            self._name, self._content = change.new[-1]["name"], bytes(change.new[-1]["content"])
            if change.owner is not self.upload:
                change.owner.value = ()  # A button that was replaced need not keep its copy.
            self._moving = True
            for key in ("header_row", "sheet", "encoding"):
                self.reading[key].value, self.reading[key].disabled = "", False
            self._read()

    def _read(self, change: Any = None) -> None:
        """Read the upload afresh. What was said of another table's columns and words must go."""
        if change and self._moving:
            return
        row, sheet, encoding = (
            self.reading[k].value.strip() for k in ("header_row", "sheet", "encoding")
        )
        self._rebuild = {
            "file": self._name,
            "header_row": row,
            "sheet": sheet,
            "encoding": encoding,
        }
        try:
            if row and not row.isdecimal():
                raise InputError(f"--header-row must be a row's number, not {row!r}")
            table = read_table(
                self._content,
                sheet=sheet or None,
                encoding=encoding or None,
                header_row=int(row) if row else None,
            )
            self._offer(table, {})
        except InputError as refusal:
            self._offer(pd.DataFrame(), {})
            self._table = refusal
        self._start = self.values
        self.redraw()

    def _offer(self, table: pd.DataFrame, given: Mapping[str, Any]) -> None:
        """Fill the menus with the table's columns, and preselect those that leave no doubt."""
        self._table = table
        header, self._moving = table.columns.tolist(), True
        read = Table(table)
        named = {
            key: [column.name for column in read.find_all(listed(given.get(key)), key)]
            for key in (*_MENUS, "collection")
        }
        read.stop_at_problems()
        for key in ("by", "pool", "result"):
            named[f"and_{key}"] = named[key][1:]
        self._beyond_menus = {"by": named["by"][2:], "pool": named["pool"][2:], "result": []}
        roles = find_roles(read, Arguments({**given, "per": given.get("date") and "week"}))
        found = {
            "result": next(iter(roles.results), None),
            "tested": roles.tested or roles.was_tested,
        }
        found["individuals" if given.get("individuals") else "size"] = roles.size
        named |= {role: [column.name] for role, column in found.items() if column}
        options = [(printable(str(name)), name) for name in header]
        for key, control in self.controls.items():
            if key in _MENUS:
                control.options = [(_MENUS[key][1], ""), *options]
                control.value = next(iter(named[key]), "")
            elif key in _LISTS:
                control.options = options
                control.value = named[key]
            elif key in _BOXES:
                control.value = ", ".join(str(word) or "''" for word in listed(given.get(key)))
            elif key in _CHOICES:
                control.value = given.get(key) or control.options[0][1]
        self._moving = False

    def _arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The controls' values as the arguments of `estimate_strata`, but for the assay."""
        chosen = dict(values)
        for key, further in self._beyond_menus.items():
            names = listed(chosen[key]) + listed(chosen.pop(f"and_{key}")) + further
            chosen[key] = [*dict.fromkeys(names)]
        for key in ("positive", "negative", "skip"):
            words = [word.strip() for word in chosen[key].split(",") if word.strip()]
            chosen[key] = ["" if word in ("''", '""') else word for word in words]
        for key in ("ct_cutoff", "below", *_ACCURACY):
            try:
                chosen[key] = float(chosen[key].replace(",", ".")) if chosen[key].strip() else None
            except ValueError:
                raise InputError(f"{_flag(key)} must be a number, not {chosen[key]!r}") from None
        if chosen["individuals"] or chosen["size_from_rows"]:
            chosen["size"] = ""
        chosen["per"] = chosen["date"] and (chosen["per"] or "week")
        chosen["date_order"] = chosen["date"] and chosen["date_order"]
        return chosen | {"where": split_conditions(chosen["where"])}

    def _parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        usual = {"method": "firth", "interval": "skew-score", "level": 0.95, "scale": 1000}
        usual |= {"sensitivity": 1, "specificity": 1, "curve": True}
        given = self._arguments(values)
        parameters = {
            k: v for k, v in given.items() if (v not in (usual[k], None) if k in usual else v)
        }
        for key in parameters.keys() & {"positive", "negative", "skip"}:
            parameters[key] = [word or "''" for word in given[key]]
        if isinstance(self._table, pd.DataFrame) and columns.candidates("tested", [*self._table]):
            parameters["tested"] = given["tested"]
        return {key: value for key, value in self._rebuild.items() if value} | parameters

    def _draw_rates(self, ax: Axes, **values: Any) -> str:
        if isinstance(self._table, InputError):
            raise InputError(f"{self._name}: {self._table}" if self._name else str(self._table))
        chosen = self._arguments(values) | self._fixed
        accuracy = {key: value for key in _ACCURACY if (value := chosen.pop(key)) is not None}
        chosen["assay"], smooth = dataclasses.replace(self._assay, **accuracy), chosen.pop("curve")
        try:
            with problems.silenced():
                self.estimates = estimate_strata(self._table, **chosen)
        except InputError as refusal:
            raise InputError(self._explained(str(refusal))) from None
        curve = SeasonCurve(self._table, **chosen) if smooth else None
        remark = draw_rates(ax, self.estimates, chosen["scale"], curve)
        origin = self._name
        ax.set_title(f"From {printable(origin):.60}, with {100 * chosen['level']:g}% intervals")
        notes = self.estimates.attrs["notes"]
        warnings = [f"{note}." for note in notes if note.startswith("warning:")]
        notices = "; ".join(note for note in notes if not note.startswith("warning:"))
        noun = "result" if "target" in self.estimates else "pool"
        summary = f"{counted(self.estimates.pools.sum(), noun)} from {origin}; {notices}. {remark}"
        return "\n".join([summary.strip(), *warnings])

    def _explained(self, refusal: str) -> str:
        row = self._table.attrs.get("header_row") if isinstance(self._table, pd.DataFrame) else None
        if self._content and ("the columns are" in refusal or "is not a number" in refusal):
            refusal += (
                f".\nThe columns' names were taken from row {row}. If the header is another row, "
                "give its number as --header-row"
            )
        return f"{self._name}: {refusal}" if self._name else refusal

    def _table_html(self, **_: Any) -> str:
        rows = f"all {len(self.estimates):,} rows" if len(self.estimates) > 1 else "this row"
        text = f"Download {rows} as CSV"
        link = download_link(text, "estimates.csv", to_csv(self.estimates))
        table = table_html(self.estimates.head(_ROWS_SHOWN))
        return f'<div class="jp-RenderedHTMLCommon"><p>{link}</p>{table}</div>'

    def redraw(self) -> None:
        super().redraw()
        summary, *warnings = self.sentence.split("\nwarning:")
        if warnings and not self.refused:
            shown = [text_html(f"warning:{warning}", _WARNING) for warning in warnings]
            self.caption.value = "".join([*shown, text_html(summary)])
        # Open the fold that holds the control which the message asks for.
        for position, keys in enumerate(
            [*_SECTIONS.values()][1:] if hasattr(self, "folds") else []
        ):
            asked = self.sentence if self.refused else " ".join(warnings)
            if self.folds.selected_index is None and any(_flag(k) in asked for k in keys.split()):
                self.folds.selected_index = position


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _several(name: str) -> Any:
    menu = controls.pick(name, None, {})
    return ipywidgets.SelectMultiple(description=name, rows=3, style=menu.style, layout=menu.layout)
