"""What a scan of a sheet finds. Rows and columns count from 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field

# It stands in the cell, so an error about that cell says what to do.
UNSAVED = "#formula with no saved value; open and save the workbook"
# Workbooks from early Macintosh programs count their days from here.
MACINTOSH_DAY_ZERO = "1904-01-01"


@dataclass
class SheetScan:
    # The sheet's own numbers for the rows and columns that calamine is given.
    rows: Sequence[int] = ()
    columns: Sequence[int] = ()
    hidden_rows: list[int] = field(default_factory=list)
    # The row and column of each cell that holds a formula.
    formulas: list[tuple[int, int]] = field(default_factory=list)
    # The cells that calamine would misread, by row and column.
    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    # Top, left, bottom and right, where calamine does not give them.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    # The date that the day number 0 stands for.
    day_zero: str = "1899-12-30"
