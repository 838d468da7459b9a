"""`gtlib estimate`: estimates on standard output, and remarks on standard error."""

import argparse
import io
import sys

import pandas as pd

from gtlib.field import estimate_strata, read_table
from gtlib.field.export import to_csv
from gtlib.model import Assay

_PASSED_ON = (
    *("by", "size", "result", "tested", "positive", "negative", "skip", "decimal", "effort"),
    *("collection", "method", "interval", "level", "alternative", "sampling", "scale"),
)


def _aligned(table: pd.DataFrame) -> str:
    printed = []
    for name, column in table.items():
        cells = [
            f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in column.tolist()
        ]
        # A label's control characters must not reach the terminal.
        cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in (str(name), *cells)]
        pad, width = str.rjust if column.dtype.kind in "iuf" else str.ljust, max(map(len, cells))
        printed.append([pad(cell, min(width, 60)) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*printed, strict=True))


def print_estimates(options: argparse.Namespace) -> None:
    assay = Assay(options.sensitivity, options.specificity)
    named = [name for name in (options.size, options.result) if name]
    table = read_table(options.file, sheet=options.sheet, encoding=options.encoding, expect=named)
    estimates = estimate_strata(
        table, assay=assay, **{key: getattr(options, key) for key in _PASSED_ON}
    )
    unit = "proportions" if options.scale == 1 else f"rates per {options.scale:,.10g}"
    how = (
        f"{options.method} estimates as {unit}, with {100 * options.level:g}% {options.interval} "
        "intervals"
    )
    for note in (*estimates.attrs["notes"], how):
        print(note, file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            encoding="utf-8" if options.format == "csv" else None, errors="replace"
        )
    sys.stdout.write(to_csv(estimates) if options.format == "csv" else _aligned(estimates))
