"""Read xlsx, xls and ods workbooks.

Calamine reads the values. It gives errors and formulas with no saved value as empty cells, does not
tell of hidden rows, and holds a sheet as a full rectangle. So each format is scanned first.
"""

from gtlib.field.files.workbook.sheets import read_workbook

__all__ = ["read_workbook"]
