"""The answer to the form: a file's first rows, its warnings, its picture and its rates.

Whoever fills it in may be a stranger, so no field takes a path or a formula.
"""

import html
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.resources import files
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gtlib.checks import InputError
from gtlib.field.estimates import estimate_rates
from gtlib.field.files.reading import read_table
from gtlib.field.option_values import Arguments, listed
from gtlib.field.options import OPTIONS, as_flags
from gtlib.field.page.form_inputs import FIELDS, Typed, in_plain_words, menu, value_of
from gtlib.field.page.rates import draw_rates
from gtlib.field.pools import read_pools
from gtlib.field.problems import WARNING, Problem, counted, problems_of, quoted
from gtlib.field.table import Table
from gtlib.notebook.drawing import Drawing
from gtlib.notebook.outputs import download_link, encoded, table_html, text_html
from gtlib.safe_text import printable, shell_word, to_csv

ALT = "Estimated rates with their intervals, by stratum."
SIMULATED = "a simulated season"
_FIRST_ROWS, _RATES_SHOWN = 4, 8


@dataclass
class Form:
    """One filling-in of the form, for the table that `read` gives. `draw` works out the rest.

    `name` says where the table is from, and `file` is what a command would call it.
    """

    read: Callable[..., pd.DataFrame]
    name: str
    file: str = ""
    threshold: int = 0
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    arguments: dict[str, Any] = field(default_factory=dict)
    command: str = ""
    problems: list[Problem] = field(default_factory=list)
    estimates: pd.DataFrame | None = None

    def draw(self, ax: Axes, typed: Typed) -> str:
        """Draw the rates, and say what was read. A refusal speaks of the form's own labels."""
        try:
            self._read(typed)
            return in_plain_words(self._estimate(ax))
        except InputError as refusal:
            self.problems = list(problems_of(refusal))
            text = in_plain_words(str(refusal)).replace("\n", ".\n• ")
            raise InputError(f"{self.name}: {text}") from None

    def _read(self, typed: Typed) -> None:
        # The table comes first, so that its columns are on offer even if another field is wrong.
        saved_as = {
            key: value_of(FIELDS[key], typed) for key in ("sheet", "encoding", "header_row")
        }
        named = ("size", "individuals", "result", "pool")
        expect = tuple(name for key in named for name in typed.get(key, ()) if name)
        self.table = self.read(expect=expect, **saved_as)
        values = {key: value_of(field, typed) for key, field in FIELDS.items()}
        if (one_size := values.pop("one_size")) is not None:
            if values["size"]:
                raise InputError("give --size or --one-size, not both")
            values["size"] = str(one_size)
        if values["date"] and not values["per"]:
            values["per"] = "week"
        self.arguments = {key: value for key, value in values.items() if value is not None}
        flags = as_flags({key: value for key, value in self.arguments.items() if key in OPTIONS})
        self.command = f"gtlib estimate {shell_word(self.file or 'FILE')} {flags}".strip()

    def _estimate(self, ax: Axes) -> str:
        given = Arguments(self.arguments)
        given.assay = replace(given.assay, threshold=self.threshold)
        strata = read_pools(Table(self.table), given)
        estimates = estimate_rates(strata)
        curve = strata if self.arguments.get("curve", True) else None
        remark = draw_rates(ax, estimates, given.scale, curve, self.arguments.get("year"))
        self.estimates, self.problems = estimates, estimates.attrs["warnings"]
        title = f"From {printable(self.name):.60}, with {100 * given.level:g}% intervals"
        ax.set_title(f"{title}: read the warnings" if self.problems else title)
        pools = counted(estimates.pools.sum(), "result" if given.has_targets else "pool")
        return f"{pools} from {self.name}; {'; '.join(estimates.attrs['notices'])}. {remark}"

    def shown(self) -> dict[str, Any]:
        """What stands around the picture, as HTML, and the `asked` fields that mend a problem."""
        line = f"<p>The same, as a command:</p><pre>{html.escape(self.command)}</pre>"
        header = [str(name) for name in self.table.columns]
        warnings = self.problems if self.estimates is not None else []
        return {
            "menus": {key: menu(field, header) for key, field in FIELDS.items()},
            "asked": [name for problem in self.problems for name in problem.options],
            "rows": self._rows_html(),
            "line": line if self.command else "",
            "warnings": "".join(text_html(f"Warning: {in_plain_words(w.text)}.") for w in warnings),
            "rates": self._rates_html(),
        }

    def _rows_html(self) -> str:
        if self.table.columns.empty:
            return ""
        rows = self.table.head(_FIRST_ROWS).map(lambda cell: printable(f"{cell!s:.60}"))
        title = f"The first rows of {self.name}, as they were read ({len(self.table):,} in all):"
        return text_html(title) + table_html(rows.reset_index(names="row", allow_duplicates=True))

    def _rates_html(self) -> str:
        if self.estimates is None:
            return ""
        scale = self.arguments.get("scale", 1)
        rows = f"all {len(self.estimates):,} rows" if len(self.estimates) > 1 else "this row"
        csv = to_csv(for_download(self.estimates, scale, self.name))
        link = download_link(f"Download {rows} as CSV", "estimates.csv", csv)
        table = table_html(self.estimates.head(_RATES_SHOWN))
        return f"<p>Estimates and limits are {_unit(scale)}. {link}</p>{table}"


def for_download(estimates: pd.DataFrame, scale: float, origin: str) -> pd.DataFrame:
    """Estimates that can leave the page: each `note` gains the warnings and the scale."""
    remarks = [WARNING + warning.text for warning in estimates.attrs["warnings"]]
    if origin == SIMULATED:
        remarks.append("simulated data")
    remarks.append(f"rates are {_unit(scale)}")
    notes = ["; ".join([note, *remarks] if note else remarks) for note in estimates.note]
    return estimates.assign(note=notes)


def _unit(scale: float) -> str:
    return "proportions" if scale == 1 else f"positives per {scale:,.10g}"


def answer(content: bytes, typed: Typed) -> dict[str, Any]:
    """All that a served page shows for a file's bytes and the form's texts.

    Beside the fields, `name` labels the file, `example` takes the simulated season in its place,
    and `keep` adds links to the picture as files that are fit to print.
    """
    typed = {key: listed(texts) for key, texts in typed.items()}
    if unknown := typed.keys() - FIELDS.keys() - {"name", "example", "keep"}:
        raise InputError(f"the form has no field {quoted(sorted(unknown))}")
    name = printable(" ".join(typed.get("name", ()))[:255], keep="")
    form = Form(partial(read_table, content), name or "your file", name)
    if "example" in typed and not content:
        season = (files("gtlib.field") / "simulated_season.csv").read_bytes()
        form = Form(partial(read_table, season), SIMULATED)
    view = Drawing(lambda ax, **_: form.draw(ax, typed), ALT, 1, "rates", cover=False).at(typed)
    kinds = ("png", "pdf", "svg") if view.figure and "keep" in typed else ()
    return form.shown() | {
        "picture": f"data:image/png;base64,{encoded(view.png)}" if view.figure else "",
        "sentence": view.sentence,
        "files": " ".join(download_link(k.upper(), f"rates.{k}", view.file(k)) for k in kinds),
    }
