"""Read a text file or a workbook, as people really save it, into a table of text."""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from gtlib.checks import InputError
from gtlib.field.files import grid
from gtlib.field.files.delimited import read_text
from gtlib.field.files.workbook import read_workbook


def read_table(
    source: str | os.PathLike[str] | bytes,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    expect: Sequence[str] = (),
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a path, or a file's bytes. Cells stay text, and the index is the spreadsheet row.

    Encoding, delimiter and header row are found from the content. `expect` names columns that help
    to tell the header from a title, and `header_row`, counted from 1, overrules the guess.
    `attrs` holds the `notes` for the user, and the `header_row` that was used.
    """
    if header_row is not None and not (
        isinstance(header_row, Integral) and 1 <= header_row <= grid.MAX_ROWS
    ):
        raise InputError(f"the header row must be a row's number, from 1, not {header_row!r}")
    if isinstance(source, bytes):
        content = source
    else:
        try:
            grid.require_within(Path(source).stat().st_size, grid.MAX_BYTES, "bytes")
            with open(source, "rb") as file:
                content = file.read(grid.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from error
    grid.require_within(len(content), grid.MAX_BYTES, "bytes")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = read_workbook(content, sheet, expect, header_row)
    else:
        table = read_text(content, encoding, expect, header_row)
    if grid.has_units(table):
        units = ", ".join(filter(None, table.iloc[0]))
        table.attrs["notes"].append(f"left out row {table.index[0]} as units: {units!r:.80}")
        return table.iloc[1:]
    return table
