"""Delimited text."""

import pytest
from field.tables import csv_of

from gtlib.field import read_table


@pytest.mark.parametrize("tail", [",", "," * 40, ", , , , ", ',"","","",""'])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("end", ["\n", "\r\n", ""])
def test_trailing_delimiters_may_start_late(tail, delimiter, end):
    text = csv_of(*"a" * 200) + f"b,,0{tail}\nc,5,{tail}{end}"
    table = read_table(text.replace(",", delimiter).encode())
    assert table.loc[202:].to_numpy().tolist() == [["b", "", "0"], ["c", "5", ""]]
