"""Read a CSV, TSV or xlsx file, as people really save it, into a table of text."""

import codecs
import csv
import datetime
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import InputError
from gtlib.field import columns

MAX_BYTES = 250 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 60_000_000
# The header must come within this many rows of the top.
_TOP_ROWS = 100
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Rows = Sequence[Sequence[str]]


def read_table(
    source: str | os.PathLike[str] | bytes,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    expect: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a path, or a file's bytes. Cells stay text, and the index is the spreadsheet row.

    Encoding, delimiter and header row are found from the content. `expect` names columns that help
    to tell the header from a title. `attrs` holds what was found out on the way.
    """
    if isinstance(source, bytes):
        content = source
    else:
        try:
            _require_within(Path(source).stat().st_size, MAX_BYTES, "bytes")
            with open(source, "rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from error
    _require_within(len(content), MAX_BYTES, "bytes")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected Excel file; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, sheet, expect)
    return _read_text(content, encoding, expect)


def _require_within(found: int, limit: int, unit: str) -> None:
    if found > limit:
        raise InputError(f"the file holds {found:,} {unit}, and the limit is {limit:,}; split it")


def _find_header(rows: Rows, expect: Sequence[str]) -> tuple[int, bool]:
    """The header's position, and whether its names are those of a file of pools."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    wanted = {columns.key(name) for name in expect} - {""}
    for position, row in enumerate(rows):
        usual = [columns.candidates(role, row) for role in ("size", "result")]
        if all(usual) or (filled[position] > 1 and wanted and wanted <= {*map(columns.key, row)}):
            return position, True
    if not any(filled):
        raise InputError("the file is empty")
    return next(i for i, count in enumerate(filled) if count > max(filled) / 2), False


def _to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    opening, notes = content[:2000], []
    if not marked and opening.count(0) > len(opening) / 4:
        marked = "utf-16-be" if opening[::2].count(0) > opening[1::2].count(0) else "utf-16-le"
    try:
        try:
            text = content.decode(encoding or marked or "utf-8")
        except UnicodeError:
            if encoding or marked:
                raise
            text = content.decode("cp1252")
            notes = ["read as Windows-1252; if labels look wrong, give --encoding"]
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot read the file as text ({error}); give --encoding") from error
    if "\0" in text:
        raise InputError("this is not a CSV, TSV or xlsx file: it holds binary data")
    return text.lstrip("\ufeff").rstrip("\x1a").encode(), notes


def _read_text(content: bytes, encoding: str | None, expect: Sequence[str]) -> pd.DataFrame:
    content, notes = _to_utf8(content, encoding)
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    lines = content.count(b"\n") + 1
    _require_within(lines, MAX_ROWS, "rows")
    opening = content[: 2**20].decode(errors="ignore")

    def top_rows(delimiter: str) -> Rows:
        reader = csv.reader(
            io.StringIO(opening, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        return list(itertools.islice(reader, _TOP_ROWS))

    def fit(delimiter: str) -> tuple[bool, int]:
        try:
            rows = top_rows(delimiter)
        except csv.Error:
            return False, -1
        position, recognised = _find_header(rows, expect)
        width = len(rows[position])
        return recognised, (width - 1) * sum(len(row) == width for row in rows[position:])

    delimiter = max(",\t;|", key=fit)
    try:
        rows = top_rows(delimiter)
        position, _ = _find_header(rows, expect)
        # Two spare columns catch stray delimiters, which the parser might otherwise drop or shift.
        width = max(len(rows[position]) + 2, *map(len, rows))
        _require_within(lines * (width - 2), MAX_CELLS, "cells")
        cells = pd.read_csv(
            io.BytesIO(delimiter.encode() * (width - 1) + b"\n" + content),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(_parser_advice(str(error))) from error
    table = _below_header(cells.iloc[position + 2 :], rows[position])
    table.attrs = {"notes": notes, "decimal": "." if delimiter == "," else None}
    return table


def _parser_advice(message: str) -> str:
    if found := re.search(r"fields in line (\d+)", message):
        return _too_many_cells(int(found[1]) - 1)
    if found := re.search(r"inside string starting at row (\d+)", message):
        return f"row {found[1]} opens a quotation mark that is never closed"
    return f"cannot read the file as a table: {message}"


def _too_many_cells(row: int) -> str:
    return f"row {row} has more cells than the header; put quotes round text that holds a delimiter"


def _below_header(cells: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    for _, spare in cells.iloc[:, len(header) :].items():
        for row, cell in spare[spare != ""].items():
            if cell.strip():
                raise InputError(_too_many_cells(row))
    names = [" ".join(name.split()) for name in header]
    table = cells.iloc[:, : len(names)].set_axis(names, axis=1)
    maybe_empty = np.arange(len(table))
    for _, column in table.items():
        maybe_empty = maybe_empty[[not cell.strip() for cell in column.to_numpy()[maybe_empty]]]
    table = table.drop(table.index[maybe_empty]) if len(maybe_empty) else table
    return table.iloc[:, np.flatnonzero(names)]


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _read_workbook(content: bytes, sheet: str | None, expect: Sequence[str]) -> pd.DataFrame:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        _require_within(unpacked, MAX_BYTES, "bytes once unpacked")
        with warnings.catch_warnings():
            # They concern styles and validation rules, which hold no data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            name = _choose_sheet(
                {page.title: _sheet_rows(page, _TOP_ROWS) for page in book}, sheet, expect
            )
            rows = _sheet_rows(book[name], MAX_ROWS + 1)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read the file as an xlsx workbook ({error})") from error
    position, _ = _find_header(rows[:_TOP_ROWS], expect)
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    table = _below_header(cells.iloc[position + 1 :], cells.iloc[position].tolist())
    table.attrs = {"notes": [f"read sheet {name!r}"] * (len(book.sheetnames) > 1), "decimal": None}
    return table


def _sheet_rows(page: Any, most: int) -> list[list[str]]:
    # Some programs store a wrong extent, which would cut the data short.
    page.reset_dimensions()
    rows, widest = [], 0
    for values in itertools.islice(page.iter_rows(values_only=True), most):
        rows.append([_cell_text(value) for value in values])
        widest = max(widest, len(values))
        _require_within(len(rows) * widest, MAX_CELLS, "cells")
    _require_within(len(rows), MAX_ROWS, "rows")
    for row in rows:
        row += [""] * (widest - len(row))
    return rows


def _choose_sheet(tops: dict[str, Rows], sheet: str | None, expect: Sequence[str]) -> str:
    used = [name for name, rows in tops.items() if any(map(any, rows))]
    if not used:
        raise InputError("the workbook is empty")
    if sheet is None:
        found = [name for name in used if _find_header(tops[name], expect)[1]] or used
    else:
        found = [name for name in used if name.strip().casefold() == sheet.strip().casefold()]
    if len(found) != 1:
        raise InputError(
            f"name a sheet with --sheet; those in use are {', '.join(map(repr, used))}"
        )
    return found[0]
