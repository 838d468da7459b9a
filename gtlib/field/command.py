"""`gtlib estimate` and `gtlib regress`: a table on standard output, remarks on standard error."""

import argparse
import io
import sys

import pandas as pd

from gtlib.field.estimates import estimate_rates
from gtlib.field.files.reading import read_table
from gtlib.field.option_values import Arguments
from gtlib.field.options import REGRESS_OPTIONS
from gtlib.field.pools import read_pools
from gtlib.field.regression_formula import fit_formula
from gtlib.field.table import Table
from gtlib.safe_text import printable, to_csv


def print_estimates(typed: argparse.Namespace) -> None:
    given = Arguments(vars(typed))
    estimates = estimate_rates(read_pools(_read(typed, given), given))
    unit = "proportions" if given.scale == 1 else f"rates per {given.scale:,.10g}"
    level = f"{100 * given.level:g}%"
    how = f"{given.method} estimates as {unit}, with {level} {given.interval} intervals"
    if given.cluster:
        how = f"{unit}, with {level} intervals"
        if estimates.correlation.isna().any():
            how += f"; with too few clusters, {given.method} and {given.interval}"
    _print(estimates, how, typed.format)


def print_regression(typed: argparse.Namespace) -> None:
    given = Arguments(vars(typed), REGRESS_OPTIONS)
    terms = fit_formula(_read(typed, given), typed.formula, given)
    errors = f"errors clustered by {given.cluster!r}" if given.cluster else "independent pools"
    how = (
        f"{given.method} fit of log(-log(1 - p)), with {100 * given.level:g}% intervals for "
        f"{errors}; ratio is exp(estimate)"
    )
    _print(terms, how, typed.format)


def _read(typed: argparse.Namespace, given: Arguments) -> Table:
    saved_as = {"sheet": given.sheet, "encoding": given.encoding, "header_row": given.header_row}
    return Table(read_table(typed.file, expect=given.expected, **saved_as))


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


def _print(table: pd.DataFrame, how: str, form: str | None) -> None:
    for note in (*table.attrs["notes"], how):
        print(printable(note, keep=""), file=sys.stderr)
    text = to_csv(table) if form == "csv" else _aligned(table)
    if form == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(printable(text) if sys.stdout.isatty() else text)
