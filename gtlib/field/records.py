"""From a table's rows to checked counts of pools."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gtlib.checks import Array, InputError
from gtlib.field import cells


@dataclass(frozen=True)
class Records:
    """Each row's counts. Only `usable` rows enter a rate; `caught` also counts untested pools."""

    size: Array
    tested: Array
    positive: Array
    caught: Array
    usable: Array
    left_out: str


def refuse_rows(table: pd.DataFrame, wrong: Array, problem: str) -> None:
    if wrong.any():
        others = f" (and {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
        raise InputError(f"row {table.index[np.argmax(wrong)]}{others}: {problem}")


def read_records(
    table: pd.DataFrame, chosen: Mapping[str, int], words: Mapping[str, float], decimal: str | None
) -> Records:
    def counts(role: str) -> Array:
        column = table.iloc[:, chosen[role]]

        def read(text: str) -> float:
            # R writes a missing row as NA in every column.
            if not text.isdigit() and cells.is_skipped(text, words):
                return np.nan
            return cells.whole_number(text, mark(column, decimal))

        return cells.read_column(column, read)

    size = counts("size")
    tested = counts("tested") if "tested" in chosen else np.ones(len(table))
    empty = (size == 0) | (tested == 0)

    # An empty trap's result, such as "none", says nothing and need not be understood.
    results, positive = table.iloc[:, chosen["result"]], np.full(len(table), np.nan)
    if "tested" in chosen:
        read = partial(cells.positive_count, words=words, decimal=mark(results, decimal))
        positive[size != 0] = cells.read_column(results[size != 0], read)
        refuse_rows(table, positive > tested, "there are more positive pools than pools")
        in_words = cells.read_column(results, partial(cells.is_count, words=words)) == 0
        refuse_rows(
            table,
            in_words & (positive == 1) & (tested > 1),
            "the result is a word, not a count of positive pools; if each row is one pool, "
            "give --tested ''",
        )
    else:
        positive[~empty] = cells.read_column(results[~empty], partial(cells.result, words=words))

    usable = ~empty & ~np.isnan(positive)
    refuse_rows(table, usable & np.isnan(size), "there is a result but no size")
    refuse_rows(table, usable & np.isnan(tested), "there is a result but no count of pools")
    _refuse_a_total(table, np.where(usable, tested if "tested" in chosen else size, 0))
    blank = ~empty & ~usable
    blank[blank] = np.isnan(cells.read_column(results[blank], len))
    reasons = {
        "of size 0": size == 0,
        "with no pools": empty & (size != 0),
        "with an empty result": blank,
        "with a skipped result": ~usable & ~empty & ~blank,
    }
    left_out = ", ".join(
        f"{rows.sum()} row{'s' * (int(rows.sum()) != 1)} {why}"
        for why, rows in reasons.items()
        if rows.any()
    )
    if not usable.any():
        raise InputError(
            "there are no pools to estimate from" + f": left out {left_out}" * bool(left_out)
        )
    return Records(size, tested, positive, np.nan_to_num(size * tested), usable, left_out)


def _refuse_a_total(table: pd.DataFrame, counts: Array) -> None:
    """A spreadsheet's row of sums would count every pool twice, or with subtotals three times."""
    if counts.any() and counts.sum() / counts.max() in (2, 3):
        row = table.iloc[counts.argmax()]
        if any(re.fullmatch(r"(?i)\W*((grand )?totals?|sum)\W*", str(cell)) for cell in row):
            raise InputError(f"row {row.name} adds up other rows; delete it, and any subtotals")


def mark(column: pd.Series, decimal: str | None) -> str | None:
    """A column that is numeric already writes its decimals with a point."""
    return "." if column.dtype.kind in "iuf" else decimal
