"""Choose the sheet that holds the pools, and make it a table of text."""

import bisect
import contextlib
import datetime
import functools
import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import python_calamine as calamine

from gtlib.checks import InputError
from gtlib.field import column_names
from gtlib.field.files import headers, limits
from gtlib.field.files.workbook import ods, xls, xlsx
from gtlib.field.files.workbook.scan import UNSAVED, SheetScan
from gtlib.field.problems import Problem, RefusalError


def read_workbook(
    content: bytes, sheet: str | None, expect: Sequence[str], header_row: int | None
) -> pd.DataFrame:
    with _named_failure():
        book, scans = _open(content)
        name, page, notes = _choose_sheet(book, scans, sheet, expect, header_row)
        scan = scans[name]
        cells = _cells(page, scan)
        merged = scan.merged + [
            (top + 1, left + 1, bottom + 1, right + 1)
            for (top, left), (bottom, right) in page.merged_cell_ranges or ()
        ]
    header_row = headers.find_header(_top_rows(cells, header_row), expect, header_row)[0] + 1
    header = cells.loc[header_row].copy()
    for top, left, bottom, _ in merged:
        if top < header_row <= bottom and top in cells.index and left in cells:
            header[left] = cells.at[top, left]
    table = headers.below_header(cells.loc[header_row + 1 :], header.tolist())
    named = [column for column, text in header.items() if text.strip()]
    table, remarks = _fill_merged(table, named, merged)
    if hidden := table.index.intersection(scan.hidden_rows).tolist():
        remarks.append(
            f"hidden or filtered rows count like the others ({headers.name_rows(hidden)}); "
            "to leave them out, delete them or use --where"
        )
    if UNSAVED in scan.texts.values():
        remarks += [
            f"column {title!r} has a formula with no saved value in {headers.name_rows(rows)}; "
            "open and save the workbook in a spreadsheet"
            for title, column in table.items()
            if (rows := table.index[column == UNSAVED].tolist())
        ]
    table.attrs = {
        "notes": notes + remarks,
        "decimal": None,
        "header_row": header_row,
        "day_zero": pd.Timestamp(scan.day_zero),
        "zero_formulas": _columns_of_zero_formulas(table, named, scan),
    }
    return table


def _columns_of_zero_formulas(
    table: pd.DataFrame, numbers: Sequence[int], scan: SheetScan
) -> list[str]:
    """The columns whose formulas were all saved as 0, as some programs save those that give text.

    `numbers` are the table's columns.
    """
    titles = []
    formulas = pd.DataFrame(scan.formulas, columns=["row", "column"])
    for number, rows in formulas[formulas.row.isin(table.index)].groupby("column").row:
        if number in numbers:
            column = table.iloc[:, numbers.index(number)]
            # An array formula is marked only in the first of the cells that it fills.
            saved = column.loc[rows] if len(rows) > 1 else column.loc[rows.iloc[0] :]
            saved = saved[saved != ""]
            # A lone formula at the foot is a total.
            if len(saved) > 1 and (saved == "0").all():
                titles.append(column.name)
    return titles


@contextlib.contextmanager
def _named_failure() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic within calamine is no Exception.
    except BaseException as error:
        raise InputError(
            f"cannot read the file as an xlsx, xls or ods workbook ({error!s:.200}); if it has a "
            "password or another format, save it as xlsx or CSV, without one"
        ) from error


def _open(content: bytes) -> tuple[calamine.CalamineWorkbook, dict[str, SheetScan]]:
    if not content.startswith(b"PK"):
        in_order = xls.scan(content)
        book = calamine.load_workbook(io.BytesIO(content))
        return book, dict(zip(book.sheet_names, in_order, strict=True))
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        unpacked = sum(part.file_size for part in packed.infolist())
        limits.require_within(unpacked, limits.MAX_BYTES, "bytes once unpacked")
        parts = {path.replace("\\", "/"): packed.read(path) for path in packed.namelist()}
    scans = (ods if "content.xml" in parts else xlsx).scan(parts)
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as packed:
        for path in list(parts):
            packed.writestr(path, parts.pop(path))
    rewritten.seek(0)
    return calamine.load_workbook(rewritten), scans


def _choose_sheet(
    book: calamine.CalamineWorkbook,
    scans: dict[str, SheetScan],
    sheet: str | None,
    expect: Sequence[str],
    header_row: int | None,
) -> tuple[str, calamine.CalamineSheet, list[str]]:
    """The sheet that was named, or the one visible sheet that looks like pools."""
    hidden = [
        s.name for s in book.sheets_metadata if s.visible != calamine.SheetVisibleEnum.Visible
    ]
    in_use = [name for name in scans if scans[name].rows]
    if sheet is None:
        allowed = [name for name in in_use if name not in hidden]
    else:
        allowed = [name for name in in_use if name.strip().casefold() == sheet.strip().casefold()]
    pages, recognised = {}, []
    for name in allowed:
        scan = scans[name]
        limits.require_within(len(scan.rows), limits.MAX_ROWS, "rows")
        limits.require_within(len(scan.rows) * len(scan.columns), limits.MAX_CELLS, "cells")
        page = book.get_sheet_by_name(name)
        top = _cells(page, scan, headers.TOP_ROWS + (header_row or 0))
        # A lone column beside a hidden sheet is a cover note, not the data.
        fewest_columns = 2 if hidden and sheet is None else 1
        if top.shape[1] >= fewest_columns:
            pages[name] = page
            with contextlib.suppress(InputError):
                _, has_usual_names = headers.find_header(
                    _top_rows(top, header_row), expect, header_row
                )
                if has_usual_names:
                    recognised.append(name)
        elif top.empty:
            in_use.remove(name)
    if not in_use:
        raise InputError("the workbook is empty")
    if len(found := recognised or list(pages)) != 1:
        listed = ", ".join(
            f"{name!r} (hidden)" if name in hidden else repr(name) for name in in_use
        )
        text = f"name a sheet with --sheet; those in use are {listed}"
        raise RefusalError(Problem("sheet", text, [{"sheet": None}]))
    name = found[0]
    note = f"read hidden sheet {name!r}" if name in hidden else f"read sheet {name!r}"
    if hidden and sheet is None:
        note += f", not the hidden {', '.join(map(repr, hidden))}"
    return name, pages[name], [note] if len(book.sheet_names) > 1 else []


def _text(value: Any) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits, but a whole number may be an identifier with more.
        return str(int(value)) if value.is_integer() else headers.NumberCell(f"{value:.15g}")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _cells(page: calamine.CalamineSheet, scan: SheetScan, most: int | None = None) -> pd.DataFrame:
    """The columns that hold anything, as text, under the sheet's own row and column numbers."""
    values = page.to_python(skip_empty_area=False, nrows=most) if page.start else []
    # True equals 1.0, so the cache must tell types apart.
    text = functools.lru_cache(maxsize=None, typed=True)(_text)
    last_named = max((row for row, _ in scan.texts), default=0)
    rows = scan.rows[: max(len(values), bisect.bisect(scan.rows, last_named))][:most]
    padding = [""] * (len(rows) - len(values))
    cells = {
        number: [*map(text, column), *padding]
        for number, column in zip(scan.columns, zip(*values, strict=True), strict=False)
        if column.count("") < len(column)
    }
    for (row, number), named in scan.texts.items():
        if (position := bisect.bisect_left(rows, row)) < len(rows):
            if number not in cells:
                cells[number] = [""] * len(rows)
            cells[number][position] = named
    return pd.DataFrame(dict(sorted(cells.items())), index=rows, dtype=object)


def _top_rows(cells: pd.DataFrame, header_row: int | None) -> headers.Rows:
    rows = range(1, headers.TOP_ROWS + (header_row or 0) + 1)
    return cells.reindex(rows, fill_value="").to_numpy().tolist()


def _fill_merged(
    table: pd.DataFrame, numbers: Sequence[int], merged: Sequence[tuple[int, int, int, int]]
) -> tuple[pd.DataFrame, list[str]]:
    """Give a merged cell's value to the cells that it covers. `numbers` are the table's columns."""
    if not merged:
        return table, []
    cells, rows, titles = table.to_numpy(copy=True), table.index.tolist(), table.columns.tolist()
    filled = np.zeros(cells.shape, dtype=bool)
    for top, left, bottom, right in merged:
        row, below = bisect.bisect_left(rows, top), bisect.bisect(rows, bottom)
        column, beyond = bisect.bisect_left(numbers, left), bisect.bisect(numbers, right)
        if row == below or column == beyond or (rows[row], numbers[column]) != (top, left):
            continue
        # A cell alone in its row is a heading or a footnote.
        if beyond - column == 1 or np.count_nonzero(cells[row]) > 1:
            cells[row:below, column:beyond] = cells[row, column]
            filled[row:below, column:beyond] = True
            filled[row, column] = False
    notes = []
    size, result = (column_names.candidates(role, titles) for role in ("size", "result"))
    if size and result and (same_pool := filled[:, size + result].all(axis=1)).any():
        cells[np.ix_(same_pool, np.array(size + result))] = ""
        filled[same_pool] = False
        notes.append(
            "a merged size and result count as one pool, which leaves them empty in "
            + headers.name_rows(table.index[same_pool].tolist())
        )
    if filled.any():
        listed = ", ".join(map(repr, table.columns[filled.any(axis=0)]))
        covered = headers.name_rows(table.index[filled.any(axis=1)].tolist())
        notes.append(
            f"merged cells of {listed} were copied into {covered}; if the rows of a merged size "
            "or result are one pool, give --pool"
        )
    return pd.DataFrame(cells, table.index, table.columns, dtype=object), notes
