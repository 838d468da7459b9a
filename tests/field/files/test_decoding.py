"""Text encodings."""

import codecs

import pytest
from field.tables import csv_of

from gtlib.checks import InputError
from gtlib.field import read_table


@pytest.mark.parametrize("site", ["Café", "Юг", "東京"])
@pytest.mark.parametrize("stray", [b"\xe9", b"\xa0", b"\x81", b"\xff", b"\xe6"])
@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_one_stray_byte_leaves_the_rest_in_utf8(site, stray, mark):
    table = read_table(mark + csv_of(site).encode() + b"x" + stray + b",20,0\n")
    assert table["site"].tolist() == [site, "x" + stray.decode("cp1252", "replace")]
    assert "1 stray byte" in table.attrs["notes"][0]
    assert "row 3" in table.attrs["notes"][0]


def test_exports_pasted_together_keep_one_label():
    table = read_table(csv_of("Café").encode() + "Café,20,0\n".encode("cp1252") * 9)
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
    table = read_table(csv_of(site).encode("cp1252"))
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
    content = csv_of(*["plain"] * 500, *sites).encode(encoding)
    with pytest.raises(InputError, match=r"--encoding.*row 50[23]") as refusal:
        read_table(content)
    if encoding not in ("koi8_r", "cp866", "euc_jp"):
        assert any(f"gives {site!r}" in str(refusal.value) for site in sites)
    assert read_table(content, encoding=encoding)["site"].tolist()[500:] == sites


def test_japanese_in_seven_bits():
    assert read_table(csv_of("東京").encode("iso2022_jp"))["site"].tolist() == ["東京"]
