"""Each option for a file of pools, described once: for the command, the functions and the forms.

`gtlib --help` reads this module, so it must not import NumPy or pandas.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from gtlib.safe_text import shell_word

# Each kind of value: how the command's help shows it, and its type in Python.
KINDS = {
    "column": ("COL", "str"),
    "columns": ("COL", "str or list of str"),
    "words": ("WORD", "list of str"),
    "conditions": ("CONDITION", "str, list of str or dict"),
    "choice": ("WORD", "str"),
    "number": ("X", "float"),
    "row": ("N", "int"),
    "text": ("TEXT", "str"),
    "switch": ("", "bool"),
}


class Option(NamedTuple):
    """`name` is the function's argument, `label` is for a form, and `kind` is one of `KINDS`."""

    name: str
    kind: str
    label: str
    help: str
    default: Any = None
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_list(self) -> bool:
        return self.kind in ("columns", "words", "conditions")


_COLUMNS = [
    Option(
        "size",
        "column",
        "Pool size",
        "The column that says how many individuals each pool holds, or one number for every pool.",
    ),
    Option(
        "result",
        "columns",
        "Result",
        "The column of results, or of counts of positive pools. Give one for each target.",
    ),
    Option("by", "columns", "A rate for each", "Columns to split the pools by, into strata."),
    Option("date", "column", "Date", "The column of dates, which splits the pools into periods."),
    Option(
        "per",
        "choice",
        "Period",
        "The length of a period. A week is ISO's, from Monday; an epiweek is CDC's, from Sunday.",
        choices=("year", "month", "week", "epiweek"),
    ),
    Option(
        "where",
        "conditions",
        "Only rows where",
        "Conditions that a row must meet, such as sex=female, zone!=A,B or date>=2024-06-01.",
    ),
    Option("cluster", "column", "Trap or herd", "The column of each pool's trap, herd or village."),
]
_ROWS = [
    Option("tested", "column", "Pools tested", "The column that counts each row's pools."),
    Option("negative_pools", "column", "Negative pools", "The column that counts negative pools."),
    Option(
        "individuals",
        "column",
        "Individuals in all",
        "The column of individuals in all of a row's pools together, where sizes are unknown.",
    ),
    Option("pool", "columns", "Pool's name", "Rows that agree in these columns are one pool."),
    Option("size_from_rows", "switch", "A row is a member", "Count a pool's rows as its size."),
    Option("target", "column", "Tested for", "The column that says what each row was tested for."),
    Option(
        "untested",
        "choice",
        "Count untested pools as",
        "How to count a pool that has no row for a target. By default it is left out.",
        choices=("negative",),
    ),
]
_CELLS = [
    Option("positive", "words", "Words for positive", "Further results that mean positive."),
    Option("negative", "words", "Words for negative", "Further results that mean negative."),
    Option("skip", "words", "Results to leave out", "Results whose rows are left out."),
    Option(
        "ct_cutoff",
        "number",
        "Ct cut-off",
        "Read the results as PCR cycle thresholds, which are positive below this number.",
    ),
    Option(
        "date_order",
        "choice",
        "Order in a date",
        "Whether the day (dmy) or the month (mdy) comes first, if the dates leave that open.",
        choices=("dmy", "mdy"),
    ),
    Option("decimal", "choice", "Decimal mark", "The mark, if it is in doubt.", choices=(".", ",")),
]
_FILE = [
    Option("sheet", "text", "Sheet", "The name of the workbook's sheet that holds the pools."),
    Option("header_row", "row", "Header row", "The row that names the columns, counted from 1."),
    Option("encoding", "text", "Text encoding", "A text file's encoding, such as cp1251."),
]
_STATISTICS = [
    Option(
        "method",
        "choice",
        "Estimator",
        "Maximum likelihood (mle), a correction of its bias, or the minimum infection rate (mir).",
        "firth",
        ("firth", "mle", "gart", "burrows", "mir"),
    ),
    Option(
        "interval",
        "choice",
        "Interval",
        "The kind of confidence interval.",
        "skew-score",
        ("skew-score", "score", "lrt", "wald", "exact", "jeffreys"),
    ),
    Option("level", "number", "Confidence level", "The confidence level, as a proportion.", 0.95),
    Option(
        "alternative",
        "choice",
        "Sides of the interval",
        "Both limits, an upper limit alone (less), or a lower limit alone (greater).",
        "two-sided",
        ("two-sided", "less", "greater"),
    ),
    Option(
        "sampling",
        "choice",
        "Sampling",
        "Whether testing stopped at a set number of pools (fixed) or of positive ones (inverse).",
        "fixed",
        ("fixed", "inverse"),
    ),
    Option("sensitivity", "number", "Sensitivity", "The share of infected pools detected.", 1.0),
    Option("specificity", "number", "Specificity", "The share of clean pools read negative.", 1.0),
    Option("scale", "number", "Rates per", "Give rates per this many individuals.", 1.0),
    Option(
        "below",
        "number",
        "Is the rate below",
        "Add the probability that the rate is below this limit, a proportion at any scale.",
    ),
    Option("effort", "column", "Trap-nights", "The column of effort, which adds the vector index."),
    Option("collection", "columns", "One catch", "Rows that agree in these share one effort."),
]

GROUPS = {
    "Columns, and the rows to use": _COLUMNS,
    "If a row is not one pool tested for one thing": _ROWS,
    "How the cells are written": _CELLS,
    "How the file was saved": _FILE,
    "Statistics, and the vector index": _STATISTICS,
}
OPTIONS = {option.name: option for group in GROUPS.values() for option in group}

# `regress` takes the options that read a table, and only a few of the rest.
REGRESS_OPTIONS = {
    option.name: option
    for option in OPTIONS.values()
    if option.name in ("level", "sensitivity", "specificity")
    or (option not in _STATISTICS and option.name != "by")
}
REGRESS_OPTIONS["method"] = OPTIONS["method"]._replace(
    help="Maximum likelihood (mle), or Firth's correction of its bias.", choices=("firth", "mle")
)


def as_flags(arguments: Mapping[str, Any]) -> str:
    """Options as they are typed in a shell. One whose value is None shows only its flag.

    >>> as_flags({"pool": ["Pool ID", "year"], "size_from_rows": True, "tested": ""})
    '--pool "Pool ID" --pool year --size-from-rows --tested \\'\\''
    """
    words = []
    for name, value in arguments.items():
        option = OPTIONS[name]
        if value is None or (option.kind == "switch" and value):
            words.append(option.flag)
        elif option.kind != "switch":
            values = value if isinstance(value, list | tuple) else [value]
            words += [f"{option.flag} {shell_word(str(one))}" for one in values]
    return " ".join(words)


_Function = TypeVar("_Function", bound=Callable[..., Any])


def documented(options: Mapping[str, Option]) -> Callable[[_Function], _Function]:
    """Describe a function's arguments that are options, where its docstring says `{options}`."""

    def document(function: _Function) -> _Function:
        names = inspect.signature(function).parameters
        entries = _parameters(options[name] for name in names if name in options)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", entries)
        return function

    return document


def _parameters(options: Iterable[Option]) -> str:
    lines = []
    for option in options:
        kind = KINDS[option.kind][1]
        if option.choices:
            kind = "{" + ", ".join(map(repr, option.choices)) + "}"
        default = "optional" if option.default is None else f"default {option.default!r}"
        lines += [f"{option.name} : {kind}, {default}", textwrap.indent(option.help, "    ")]
    return "\n".join(lines)
