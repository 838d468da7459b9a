"""Read delimited text, whatever its encoding and delimiter."""

import csv
import io
import itertools
import re
from collections.abc import Sequence

import pandas as pd

from gtlib.checks import InputError
from gtlib.field.files import headers, limits
from gtlib.field.files.decoding import to_utf8


def read_text(
    content: bytes, encoding: str | None, expect: Sequence[str], header_row: int | None
) -> pd.DataFrame:
    content, notes = to_utf8(content, encoding)
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    limits.require_within(lines, limits.MAX_ROWS, "rows")
    opening = content[: 2**20].decode(errors="ignore")

    def top_rows(delimiter: str) -> headers.Rows:
        reader = csv.reader(
            io.StringIO(opening, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        return list(itertools.islice(reader, headers.TOP_ROWS + (header_row or 0)))

    def fit(delimiter: str) -> tuple[bool, int]:
        try:
            rows = top_rows(delimiter)
        except csv.Error:
            return False, -1
        position, recognised = headers.find_header(rows, expect, header_row)
        width = len(rows[position])
        return recognised, (width - 1) * sum(len(row) == width for row in rows[position:])

    delimiter = max(",\t;|", key=fit)
    try:
        rows = top_rows(delimiter)
        position, _ = headers.find_header(rows, expect, header_row)
        # Two spare columns catch stray delimiters, which the parser might otherwise drop or shift.
        width = max(len(rows[position]) + 2, *map(len, rows))
        limits.require_within(lines * (width - 2), limits.MAX_CELLS, "cells")
        try:
            cells = _parse(content, delimiter, width)
        except pd.errors.ParserError:
            # Delimiters at the ends of lines may outnumber the spare columns.
            mark, empty = re.escape(delimiter), ' *+(?:"")?'
            ends = rf"{mark}(?<!{mark}{mark})(?:{empty}{mark})*+{empty}(?=[\r\n]|\Z)"
            cells = _parse(re.sub(ends.encode(), b"", content), delimiter, width)
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(_parser_advice(str(error))) from error
    table = headers.below_header(cells.iloc[position + 2 :], rows[position])
    if lines > len(cells) - 1:
        notes += _swallowed_rows(table, delimiter)
    table.attrs = {
        "notes": notes,
        "decimal": "." if delimiter == "," else None,
        "header_row": position + 1,
    }
    return table


def _parse(content: bytes, delimiter: str, width: int) -> pd.DataFrame:
    """An empty line goes first, to fix the width and to number the rows from 1."""
    return pd.read_csv(
        io.BytesIO(delimiter.encode() * (width - 1) + b"\n" + content),
        sep=delimiter,
        header=None,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )


def _swallowed_rows(table: pd.DataFrame, delimiter: str) -> list[str]:
    """A stray quotation mark turns the rows up to the next one into a single cell."""
    for _, column in table.items():
        for row, cell in column.items():
            if "\n" in cell and cell.partition("\n")[2].count(delimiter) >= table.shape[1] - 1:
                return [f"check row {row}: a quotation mark there seems to swallow the next rows"]
    return []


def _parser_advice(message: str) -> str:
    if found := re.search(r"fields in line (\d+)", message):
        return headers.too_many_cells(int(found[1]) - 1)
    if found := re.search(r"inside string starting at row (\d+)", message):
        return f"row {found[1]} opens a quotation mark that is never closed"
    return f"cannot read the file as a table: {message}"
