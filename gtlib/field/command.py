"""`gtlib estimate` and `gtlib regress`: a table on standard output, remarks on standard error."""

import argparse
import contextlib
import dataclasses
import io
import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gtlib.checks import InputError
from gtlib.field import doubts, estimate_strata, read_table, regress
from gtlib.field.rows import Layout
from gtlib.model import Assay
from gtlib.safe_text import printable, to_csv

_STATISTICS = (
    "by",
    "effort",
    "collection",
    "interval",
    "alternative",
    "sampling",
    "scale",
    "below",
)


@contextlib.contextmanager
def _for_a_terminal() -> Iterator[None]:
    try:
        with doubts.silenced():
            yield
    except InputError as error:
        raise InputError(printable(str(error))) from None


def _read(options: argparse.Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The file's table, and the arguments that both commands pass on."""
    shared = ["cluster", "method", "level", *(field.name for field in dataclasses.fields(Layout))]
    arguments = {name: getattr(options, name) for name in shared}
    arguments["assay"] = Assay(options.sensitivity, options.specificity)
    named = [options.size, options.individuals, *options.result, *options.pool]
    table = read_table(
        options.file,
        sheet=options.sheet,
        encoding=options.encoding,
        header_row=options.header_row,
        expect=[name for name in named if name],
    )
    return table, arguments


def _aligned(table: pd.DataFrame) -> str:
    printed = []
    for name, column in sorted(table.items(), key=lambda item: item[0] == "note"):
        cells = [
            ("" if pd.isna(cell) else f"{cell:.4g}") if isinstance(cell, float) else str(cell)
            for cell in column.tolist()
        ]
        cells = [printable(cell, keep="") for cell in (str(name), *cells)]
        pad, width = str.rjust if column.dtype.kind in "iuf" else str.ljust, max(map(len, cells))
        printed.append([pad(cell, min(width, 60)) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*printed, strict=True))


def _print(table: pd.DataFrame, remarks: list[str], form: str) -> None:
    for note in (*table.attrs["notes"], *remarks):
        print(printable(note, keep=""), file=sys.stderr)
    text = to_csv(table) if form == "csv" else _aligned(table)
    if form == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(printable(text) if sys.stdout.isatty() else text)


@_for_a_terminal()
def print_estimates(options: argparse.Namespace) -> None:
    table, arguments = _read(options)
    arguments |= {name: getattr(options, name) for name in _STATISTICS}
    estimates = estimate_strata(table, **arguments)
    unit = "proportions" if options.scale == 1 else f"rates per {options.scale:,.10g}"
    level = f"{100 * options.level:g}%"
    how = f"{options.method} estimates as {unit}, with {level} {options.interval} intervals"
    if options.cluster:
        few = f"; with too few clusters, {options.method} and {options.interval}"
        how = f"{unit}, with {level} intervals{few * bool(estimates.correlation.isna().any())}"
    _print(estimates, [how], options.format)


@_for_a_terminal()
def print_regression(options: argparse.Namespace) -> None:
    table, arguments = _read(options)
    terms = regress(table, options.formula, **arguments)
    errors = f"errors clustered by {options.cluster!r}" if options.cluster else "independent pools"
    how = (
        f"{options.method} fit of log(-log(1 - p)), with {100 * options.level:g}% intervals for "
        f"{errors}; ratio is exp(estimate)"
    )
    _print(terms, [how], options.format)
