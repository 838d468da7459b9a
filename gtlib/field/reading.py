"""Read a CSV, TSV or xlsx file, as people really save it, into a table of text."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gtlib.checks import InputError
from gtlib.field import grid
from gtlib.field.delimited import read_text
from gtlib.field.workbook import read_workbook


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
            grid.require_within(Path(source).stat().st_size, grid.MAX_BYTES, "bytes")
            with open(source, "rb") as file:
                content = file.read(grid.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from error
    grid.require_within(len(content), grid.MAX_BYTES, "bytes")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected Excel file; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet, expect)
    return read_text(content, encoding, expect)
