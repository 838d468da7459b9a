"""Read a text file or a workbook, as people really save it, into a table of text."""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from gtlib.checks import InputError
from gtlib.field.files import headers, limits
from gtlib.field.files.delimited import read_text
from gtlib.field.files.workbook import read_workbook
from gtlib.field.options import OPTIONS, documented


@documented(OPTIONS)
def read_table(
    source: str | os.PathLike[str] | bytes,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    expect: Sequence[str] = (),
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls or ods file of pools as a table of text.

    The format, encoding, delimiter and header row are found from the content. Nothing is converted,
    so that labels such as NA and 007 stay as they were typed. docs/formats.md has the rules.

    Parameters
    ----------
    source : path or bytes
        The file's path, or its content.
    {options}
    expect : list of str, optional
        Names of columns, which help to tell the header from a title above it.

    Returns
    -------
    pandas.DataFrame
        The cells as text, indexed by the row numbers that a spreadsheet shows. ``attrs["notes"]``
        tells of any guess, and ``attrs["header_row"]`` is the row that named the columns.

    Examples
    --------
    This export has a title, an empty row and semicolons.

    >>> read_table(b"Season report\\n\\nsite;size;result\\n007;50;positive\\n")
      site size    result
    4  007   50  positive

    The title was passed over, and the one pool is in row 4 of the file.
    """
    if header_row is not None and not (
        isinstance(header_row, Integral) and 1 <= header_row <= limits.MAX_ROWS
    ):
        raise InputError(f"the header row must be a row's number, from 1, not {header_row!r}")
    if isinstance(source, bytes):
        content = source
    else:
        try:
            limits.require_within(Path(source).stat().st_size, limits.MAX_BYTES, "bytes")
            with open(source, "rb") as file:
                content = file.read(limits.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from error
    limits.require_within(len(content), limits.MAX_BYTES, "bytes")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = read_workbook(content, sheet, expect, header_row)
        if encoding:
            table.attrs["notes"].append("--encoding is not used, since the file is a workbook")
    else:
        table = read_text(content, encoding, expect, header_row)
        if sheet:
            table.attrs["notes"].append("--sheet is not used, since a text file has no sheets")
    if headers.has_units(table):
        units = ", ".join(filter(None, table.iloc[0]))
        table.attrs["notes"].append(f"left out row {table.index[0]} as units: {units!r:.80}")
        return table.iloc[1:]
    return table
