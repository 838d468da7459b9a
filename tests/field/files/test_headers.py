"""The header, and a row of units."""

import pytest
from field.tables import HEADER, csv_of

from gtlib.checks import InputError
from gtlib.field import read_table


@pytest.mark.parametrize(
    "units", [",(count),(pos/neg)", "name,mosquitoes,0/1", "-,n,-", "-,-,-", ",#,", "[text],,"]
)
def test_a_row_of_units_is_left_out_with_a_notice(units):
    table = read_table(f"{HEADER}{units}\na,50,1\nb,20,0\n".encode())
    assert table.index.tolist() == [3, 4]
    assert "left out row 2 as units" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    "row", ["a,many,pending", "x,NA,NA", "x,ten,positive", "x,5,pending", "x,,", "x,#REF!,#REF!"]
)
def test_a_faulty_first_pool_is_not_taken_for_units(row):
    assert read_table(f"{HEADER}{row}\na,50,1\nb,20,0\n".encode()).index.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("above", "header_row"),
    [
        ("", 1),
        ("Season report\n", 2),
        ("Laboratory,Northside\nYear,2024\n", 3),
        ("Exported on,Monday,noon\n\n", 3),
        ("Exported,2024-07-01,08:30\n", 2),
        ("Report,,,,,,,draft\n,,\n", 3),
    ],
)
def test_a_header_of_unknown_names_is_found(above, header_row):
    text = "trap_ref,catch_n,lab_call\nT0,40,Confirmed\nT9,NA,NA\nT1,25,Negative\nT2,50,Clear\n"
    table = read_table((above + text).encode())
    assert list(table) == ["trap_ref", "catch_n", "lab_call"]
    assert (len(table), table.attrs["header_row"]) == (4, header_row)


def test_the_header_row_can_be_given():
    content = ("size,result\n" + "\n" * 150 + "a;b;c\nx;5;1\n").encode()
    table = read_table(content, header_row=152)
    assert table.to_dict("index") == {153: {"a": "x", "b": "5", "c": "1"}}


@pytest.mark.parametrize("row", [0, -1, 1.5, "2", 99, 10**30])
def test_an_impossible_header_row_is_named(row):
    with pytest.raises(InputError, match="header"):
        read_table(csv_of("a").encode(), header_row=row)


@pytest.mark.parametrize("expect", [["25"], ["25", "positive"], ["positive"], ["b", "negative"]])
def test_a_flags_value_never_makes_data_into_the_header(expect):
    text = "vial,call\n" + "".join(
        f"{n},{'positive' if n % 5 == 0 else 'negative'}\n" for n in range(1, 41)
    )
    table = read_table(text.replace("\n7,", "\nb,").encode(), expect=expect)
    assert (list(table), len(table)) == (["vial", "call"], 40)
