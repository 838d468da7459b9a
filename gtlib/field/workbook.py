"""Read the sheet of an xlsx workbook that holds the pools."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gtlib.checks import InputError
from gtlib.field import grid


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        # Excel shows 15 digits. A fourth decimal keeps 1.125 from looking like thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return "" if value is None else str(value)


def read_workbook(content: bytes, sheet: str | None, expect: Sequence[str]) -> pd.DataFrame:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        grid.require_within(unpacked, grid.MAX_BYTES, "bytes once unpacked")
        with warnings.catch_warnings():
            # They concern styles and validation rules, which hold no data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            name = _choose_sheet(
                {page.title: _sheet_rows(page, grid.TOP_ROWS) for page in book}, sheet, expect
            )
            rows = _sheet_rows(book[name], grid.MAX_ROWS + 1)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read the file as an xlsx workbook ({error})") from error
    position, _ = grid.find_header(rows[: grid.TOP_ROWS], expect)
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    table = grid.below_header(cells.iloc[position + 1 :], cells.iloc[position].tolist())
    table.attrs = {"notes": [f"read sheet {name!r}"] * (len(book.sheetnames) > 1), "decimal": None}
    return table


def _sheet_rows(page: Any, most: int) -> list[list[str]]:
    # Some programs store a wrong extent, which would cut the data short.
    page.reset_dimensions()
    rows, widest = [], 0
    for values in itertools.islice(page.iter_rows(values_only=True), most):
        rows.append([_cell_text(value) for value in values])
        widest = max(widest, len(values))
        grid.require_within(len(rows) * widest, grid.MAX_CELLS, "cells")
    grid.require_within(len(rows), grid.MAX_ROWS, "rows")
    for row in rows:
        row += [""] * (widest - len(row))
    return rows


def _choose_sheet(tops: dict[str, grid.Rows], sheet: str | None, expect: Sequence[str]) -> str:
    used = [name for name, rows in tops.items() if any(map(any, rows))]
    if not used:
        raise InputError("the workbook is empty")
    if sheet is None:
        found = [name for name in used if grid.find_header(tops[name], expect)[1]] or used
    else:
        found = [name for name in used if name.strip().casefold() == sheet.strip().casefold()]
    if len(found) != 1:
        raise InputError(
            f"name a sheet with --sheet; those in use are {', '.join(map(repr, used))}"
        )
    return found[0]
