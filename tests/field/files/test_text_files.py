import codecs

import pytest

from gtlib.checks import InputError
from gtlib.field import read_table

HEADER = "site,size,result\n"


def pools(*sites):
    return HEADER + "".join(f"{site},50,1\n" for site in sites)


@pytest.mark.parametrize("site", ["Café", "Юг", "東京"])
@pytest.mark.parametrize("stray", [b"\xe9", b"\xa0", b"\x81", b"\xff", b"\xe6"])
@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_one_stray_byte_leaves_the_rest_in_utf8(site, stray, mark):
    table = read_table(mark + pools(site).encode() + b"x" + stray + b",20,0\n")
    assert table["site"].tolist() == [site, "x" + stray.decode("cp1252", "replace")]
    assert "1 stray byte" in table.attrs["notes"][0]
    assert "row 3" in table.attrs["notes"][0]


def test_exports_pasted_together_keep_one_label():
    table = read_table(pools("Café").encode() + "Café,20,0\n".encode("cp1252") * 9)
    assert set(table["site"]) == {"Café"}


@pytest.mark.parametrize(
    "site",
    [
        *("Café", "Conceição", "Þórðarhöfði", "Jyväskylä", "Å", "Œuvre", "Straße", "¿Sí?"),
        *(
            "L’Haÿ",
            "“A”",
            "“A trap”",
            "1990’s",
            "a – b",
            "‘B’",
            "„Süd“",
            "«\u00a0Île\u00a0»",
            "A–B",
            "—",
            "nº 5",
            "Nª Sª",
        ),
        *("4°C", "5 µl", "±2°", "m²", "½", "£5", "5 €", "Trap®", "wait…", "3×4", "5‰", "a\u00a0b"),
    ],
)
def test_western_files_are_read_with_a_notice(site):
    table = read_table(pools(site).encode("cp1252"))
    assert table["site"].tolist() == [site]
    assert "Windows-1252" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("encoding", "sites"),
    [
        ("cp1251", ["Москва"]),
        ("cp1251", ["Юг"]),
        ("koi8_r", ["Север", "Юг"]),
        ("cp866", ["Север", "Юг"]),
        ("gb18030", ["北京"]),
        ("gb18030", ["东", "西"]),
        ("cp950", ["台北", "台南"]),
        ("cp932", ["東京"]),
        ("cp932", ["北", "南"]),
        ("euc_jp", ["リガ"]),
        ("cp949", ["서울"]),
    ],
)
def test_other_code_pages_are_asked_for(encoding, sites):
    content = pools(*["plain"] * 500, *sites).encode(encoding)
    with pytest.raises(InputError, match=r"--encoding.*row 50[23]") as refusal:
        read_table(content)
    if encoding not in ("koi8_r", "cp866", "euc_jp"):
        assert any(f"gives {site!r}" in str(refusal.value) for site in sites)
    assert read_table(content, encoding=encoding)["site"].tolist()[500:] == sites


def test_japanese_in_seven_bits():
    assert read_table(pools("東京").encode("iso2022_jp"))["site"].tolist() == ["東京"]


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


@pytest.mark.parametrize("tail", [",", "," * 40, ", , , , ", ',"","","",""'])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("end", ["\n", "\r\n", ""])
def test_trailing_delimiters_may_start_late(tail, delimiter, end):
    text = pools(*"a" * 200) + f"b,,0{tail}\nc,5,{tail}{end}"
    table = read_table(text.replace(",", delimiter).encode())
    assert table.loc[202:].to_numpy().tolist() == [["b", "", "0"], ["c", "5", ""]]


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
        read_table(pools("a").encode(), header_row=row)
