"""Find the header, and any row of units, among the top rows of a file of any kind."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtlib.checks import InputError
from gtlib.field import column_names
from gtlib.field.problems import Problem, RefusalError, quoted

# The header must come within this many rows of the top.
TOP_ROWS = 100

Rows = Sequence[Sequence[str]]

# A number, date or time, however it is spelled. "0/1" describes a column, so it is none.
_FIGURES = re.compile(r"(?!0 ?/ ?1$|1 ?/ ?0$)[-+<>~.]?\d[-+\d\s.,:/'’eET]*")
# Words that are data wherever they stand: a missing value, a workbook's error or a result.
_DATUM = re.compile(r"(?i)n/?a|nan|null|#\w.*|[-+?]|true|false|yes|no|pos(itive)?|neg(ative)?")


class NumberCell(str):
    """The text of a workbook's numeric cell, whose point is a decimal point for certain."""


def _is_figures(cell: str) -> bool:
    return bool(_FIGURES.fullmatch(cell))


def find_header(rows: Rows, expect: Sequence[str], header_row: int | None) -> tuple[int, bool]:
    """The header's position, and whether its names are those of a file of pools."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if header_row and not any(map(any, rows[header_row - 1 : header_row])):
        text = f"row {header_row} is empty, so it cannot be the header"
        raise RefusalError(Problem("header", text, [{"header_row": None}]))
    if not any(map(any, rows)):
        raise InputError("the file is empty")
    # A number after --size is the size of every pool, unless the header proves to have that name.
    wanted = {column_names.key(name) for name in expect if not _is_figures(str(name))} - {""}
    for position in [header_row - 1] if header_row else range(len(rows)):
        names = [cell for cell in rows[position] if cell]
        usual = all(column_names.candidates(role, names) for role in ("size", "result"))
        fits = usual or (len(names) > 1 and wanted and wanted <= {*map(column_names.key, names)})
        if fits and (header_row or position == 0 or not _is_data(rows, position)):
            return position, True
    return header_row - 1 if header_row else _likeliest_header(rows), False


def _is_data(rows: Rows, position: int) -> bool:
    """Whether a row lies below a likelier header, and has a figure or another row's value."""
    header, row = _likeliest_header(rows), rows[position]
    others = [other for other in rows[header + 1 :] if other != row]
    recurs = any(a and a == b for other in others for a, b in zip(row, other, strict=False))
    return position > header and (recurs or any(map(_is_figures, row)))


def _likeliest_header(rows: Rows) -> int:
    """The row that best names the columns of the data, which are the rows with figures."""
    data = [position for position, row in enumerate(rows) if any(map(_is_figures, row))]
    values = {(column, cell) for at in data for column, cell in enumerate(rows[at]) if cell}
    # The later rows are the least likely to be part of a title.
    used = {column for at in data[len(data) // 2 :] for column, cell in enumerate(rows[at]) if cell}

    def merit(position: int) -> tuple[int, bool]:
        names = [
            cell
            for column, cell in enumerate(rows[position])
            if cell and column in used and (column, cell) not in values
            if not _DATUM.fullmatch(cell)
        ]
        # A title is usually set off by an empty row.
        return len(names), any(rows[position + 1])

    filled = [sum(map(bool, row)) for row in rows]
    wide = [position for position, count in enumerate(filled) if count > max(filled) / 2]
    above_data = [at for at in range(max(data, default=0)) if merit(at)[0] > len(used) / 2]
    return max(above_data, key=merit, default=wide[0])


def too_many_cells(row: int) -> str:
    return f"row {row} has more cells than the header; put quotes round text that holds a delimiter"


def below_header(cells: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    for _, spare in cells.iloc[:, len(header) :].items():
        for row, cell in spare[spare != ""].items():
            if cell.strip():
                raise InputError(too_many_cells(row))
    names = [" ".join(name.split()) for name in header]
    table = cells.iloc[:, : len(names)].set_axis(names, axis=1)
    maybe_empty = np.arange(len(table))
    for _, column in table.items():
        maybe_empty = maybe_empty[[not cell.strip() for cell in column.to_numpy()[maybe_empty]]]
    table = table.drop(table.index[maybe_empty]) if len(maybe_empty) else table
    return table.iloc[:, np.flatnonzero(names)]


def has_units(table: pd.DataFrame) -> bool:
    """Whether the first row describes the columns: it has words where the others have figures."""
    describes = False
    for _, column in table.iloc[:TOP_ROWS].items():
        first, *below = [cell.strip() for cell in column] or [""]
        below = [cell for cell in below if cell]
        if not first or not below:
            continue
        # A dash stands for no unit.
        if first != "-" and (first in below or _is_figures(first) or _DATUM.fullmatch(first)):
            return False
        bracketed = first[0] + first[-1] in ("()", "[]")
        describes |= bracketed or sum(map(_is_figures, below)) > len(below) / 2
    return describes


def name_rows(rows: Sequence[int]) -> str:
    """'row 4', or 'rows 4, 5, 9 and 12 more'."""
    return f"{'rows' if len(rows) > 1 else 'row'} {quoted(map(int, rows), 3)}"
