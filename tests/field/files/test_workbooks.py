import datetime
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from gtlib.checks import InputError
from gtlib.field import estimate_strata, read_table
from gtlib.field.files import limits
from gtlib.field.files.workbook import xlsx as xlsx_format
from gtlib.field.files.workbook.scan import UNSAVED

HEADER = ["site", "size", "result"]
ROWS = [HEADER, ["north", 50, 1], ["south", 20, 0]]
TEXT = [["north", "50", "1"], ["south", "20", "0"]]
SHEET = "xl/worksheets/sheet1.xml"
EXPORTS = ROOT / "tests/data/exports"


def xlsx(rows, merged=(), hidden=(), cells=(), hidden_sheet=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title = "Pools"
    for row in rows:
        sheet.append(row)
    for span in merged:
        sheet.merge_cells(span)
    for row in hidden:
        sheet.row_dimensions[row].hidden = True
    for place, value in dict(cells).items():
        sheet[place] = value
    if hidden_sheet:
        old = book.create_sheet("Old", 0)
        old.sheet_state, book.active = "hidden", 1
        for row in hidden_sheet:
            old.append(row)
    book.save(buffer)
    return buffer.getvalue()


def packed(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, text in parts.items():
            archive.writestr(path, text)
    return buffer.getvalue()


def edited(content, *changes):
    """The workbook with each pattern replaced, as another program would have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {path: archive.read(path).decode() for path in archive.namelist()}
    for pattern, replacement in changes:
        assert any(re.search(pattern, text) for text in parts.values())
        parts = {path: re.sub(pattern, replacement, text) for path, text in parts.items()}
    return packed(parts)


def ods_cell(value, attributes=""):
    if isinstance(value, str) and value.startswith("<"):
        return value
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return (
        f"<table:table-cell office:value-type={kind} {attributes}>"
        f"<text:p>{value}</text:p></table:table-cell>"
    )


def ods_row(*values, attributes=""):
    return f"<table:table-row {attributes}>{''.join(map(ods_cell, values))}</table:table-row>"


def ods_gap(columns):
    return f'<table:table-cell table:number-columns-repeated="{columns}"/>'


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    content = (
        f"<office:document-content {spaces}><office:automatic-styles>"
        '<style:style style:name="unseen" style:family="table">'
        '<style:table-properties table:display="false"/></style:style></office:automatic-styles>'
        '<office:body><office:spreadsheet><table:table table:name="Old" table:style-name="unseen">'
        f"{ods_row('size', 'result')}{ods_row(9, 1)}</table:table>"
        f'<table:table table:name="Pools">{"".join(rows)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return packed({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def notes(table):
    return "; ".join(table.attrs["notes"])


# One workbook in each format. The xls was written by xlwt 1.3.
AWKWARD = {
    "xlsx": xlsx(
        [
            ["A title"],
            [*HEADER, "day", "latitude"],
            ["north", 50, True, datetime.date(2020, 12, 26), 41.975],
            [None, 20, 0],
            ["south", 35, "#DIV/0!"],
            ["south", 10, "=1+0"],
        ],
        merged=["A3:A4"],
        hidden=[4],
        cells={"XFD1048576": "stray"},
        hidden_sheet=[["size", "result"], [9, 1]],
    ),
    "ods": ods(
        ods_row("A title", ods_gap(16383)),
        ods_row(*HEADER, "day", "latitude"),
        ods_row(
            ods_cell("north", 'table:number-rows-spanned="2"'),
            50,
            '<table:table-cell office:value-type="boolean" office:boolean-value="true"/>',
            '<table:table-cell office:value-type="date" office:date-value="2020-12-26"/>',
            41.975,
        ),
        ods_row("<table:covered-table-cell/>", 20, 0, attributes='table:visibility="filter"'),
        ods_row(
            "south",
            35,
            '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
            "<text:p>#DIV/0!</text:p></table:table-cell>",
        ),
        ods_row("south", 10, '<table:table-cell table:formula="of:=1+0"/>'),
        ods_row(ods_gap(16384), attributes='table:number-rows-repeated="1048569"'),
        ods_row(ods_gap(16383), "stray"),
    ),
    "xls": (Path(__file__).parent / "awkward.xls").read_bytes(),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_each_format_is_read_rightly_or_named(kind):
    table = read_table(AWKWARD[kind])
    assert list(table) == [*HEADER, "day", "latitude"]
    assert table.index.tolist() == [3, 4, 5, 6, 3000 if kind == "xls" else 1048576]
    assert table.to_numpy().tolist() == [
        ["north", "50", "True", "2020-12-26", "41.975"],
        ["north", "20", "0", "", ""],
        ["south", "35", "#DIV/0!", "", ""],
        ["south", "10", UNSAVED, "", ""],
        [""] * 5,
    ]
    assert "read sheet 'Pools', not the hidden 'Old'" in notes(table)
    assert "hidden or filtered rows count like the others (row 4)" in notes(table)
    assert "'site' were copied into row 4" in notes(table)
    assert "'result' has a formula with no saved value in row 6" in notes(table)
    with pytest.raises(InputError, match="no saved value"):
        estimate_strata(table.loc[[3, 4, 6]])


@pytest.mark.parametrize("kind", AWKWARD)
def test_a_hidden_sheet_is_read_when_named(kind):
    table = read_table(AWKWARD[kind], sheet="old")
    assert (table.to_numpy().tolist(), notes(table)) == ([["9", "1"]], "read hidden sheet 'Old'")


@pytest.mark.parametrize("kind", AWKWARD)
def test_a_damaged_workbook_is_refused(kind):
    with pytest.raises(InputError, match="cannot read the file as an xlsx, xls or ods"):
        read_table(AWKWARD[kind][:700])


def test_a_visible_sheet_wins_though_its_names_are_unknown():
    table = read_table(xlsx([["catch", "call"], [5, "clear"]], hidden_sheet=ROWS))
    assert list(table) == ["catch", "call"]
    with pytest.raises(InputError, match=r"--sheet.*'Old' \(hidden\)"):
        read_table(xlsx([["Read me"]], hidden_sheet=ROWS))


STRICT = "http://purl.oclc.org/ooxml/"
WRITTEN_AS = {
    "strict": [
        ("http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", STRICT + r"\1/")
    ],
    "no references": [(r'<(c|row) r="\w+"', r"<\1")],
    "other order": [(r'<(c|row) r="(\w+)"([^>]*)>', r"<\1\3 r='\2'>")],
    "prefixes": [
        (r"<(/?)(worksheet|sheetData|row|c|v|f)\b", r"<\1x:\2"),
        ('<x:worksheet xmlns=(".*?")', r"<x:worksheet xmlns=\1 xmlns:x=\1"),
    ],
    "wrong extent": [('<dimension ref=".*?"', '<dimension ref="A1"')],
}


@pytest.mark.parametrize("form", WRITTEN_AS)
def test_other_programs_xlsx(form):
    plain = xlsx([*ROWS, ["east", "=2+3", "#N/A"]], hidden=[3])
    table = read_table(edited(plain, *WRITTEN_AS[form]))
    assert table.to_numpy().tolist() == [*TEXT, ["east", UNSAVED, "#N/A"]]
    assert "(row 3)" in notes(table)


@pytest.mark.parametrize(
    ("cell", "calculated", "text"),
    [
        ("><f>1+0</f><v>1</v>", False, "1"),
        ("><f>1-1</f><v>0</v>", True, "0"),
        ("><f>1+0</f><v>0</v>", False, UNSAVED),
        ('><f t="shared" si="0"/>', True, UNSAVED),
        (' t="str"><f>""</f><v></v>', True, ""),
        (' t="str"><f>A1</f>', True, UNSAVED),
        (' t="e"><f>A:A</f><v>#SPILL!</v>', True, "#SPILL!"),
        (' t="d"><v>2020-12-26T00:00:00</v>', True, "2020-12-26"),
        (' t="d"><v>2020-12-26T08:30:00</v>', True, "2020-12-26 08:30:00"),
        (' t="inlineStr"><is><t>yes_x000D_</t></is>', True, "yes\r"),
        ("><v>1234567890123456</v>", True, "1234567890123456"),
        ("><v>0.30000000000000004</v>", True, "0.3"),
    ],
)
def test_a_cell_as_saved(cell, calculated, text):
    changes = [('<c r="C2".*?</c>', f'<c r="C2"{cell}</c>')]
    if calculated:
        changes.append((' fullCalcOnLoad="1"', ""))
    assert read_table(edited(xlsx(ROWS), *changes)).at[2, "result"] == text


def test_a_last_row_of_unsaved_formulas_is_kept():
    table = read_table(xlsx([*ROWS, ["=A2", "=B2", "=C2"]]))
    assert table.loc[4].tolist() == [UNSAVED] * 3


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_numeric_cell_is_never_taken_for_thousands(decimal):
    table = read_table(xlsx([[*HEADER, "nights"], [41.975, 50, 1, 1.125]]))
    found = estimate_strata(table, "site", effort="nights", decimal=decimal)
    assert found[["site", "effort"]].to_numpy().tolist() == [["41.975", 1.125]]


def test_a_text_cell_may_still_be_thousands():
    with pytest.raises(InputError, match="--decimal"):
        estimate_strata(read_table(xlsx([HEADER, ["north", "1.200", 1]])))


def test_a_merged_result_holds_for_each_row():
    table = read_table(xlsx(ROWS, merged=["C2:C3"]))
    assert table["result"].tolist() == ["1", "1"]
    assert "'result' were copied into row 3" in notes(table)


def test_a_merged_size_and_result_are_one_pool():
    table = read_table(xlsx([*ROWS, ["east", 9, 0]], merged=["B2:B3", "C2:C3"]))
    found = estimate_strata(table)
    assert found[["pools", "positive", "individuals"]].to_numpy().tolist() == [[2, 1, 59]]
    assert "one pool" in notes(table)


def test_merged_headers_and_headings_are_not_data():
    rows = [["site", "pool"], [None, "size", "result"], ["June"], *ROWS[1:]]
    table = read_table(xlsx(rows, merged=["A1:A2", "B1:C1", "A3:C3"]))
    assert (list(table), table.to_numpy().tolist()) == (HEADER, [["June", "", ""], *TEXT])


def test_the_header_row_can_be_given():
    table = read_table(xlsx([HEADER, *[[]] * 150, ["a", "b", "c"], *ROWS[1:]]), header_row=152)
    assert (list(table), table.index.tolist()) == (["a", "b", "c"], [153, 154])
    with pytest.raises(InputError, match="row 9 is empty"):
        read_table(xlsx(ROWS), header_row=9)


def test_repeated_ods_rows_and_cells_are_each_counted():
    twice = ods_cell(1, 'table:number-columns-repeated="2"')
    thrice = ods_row("a", twice, attributes='table:number-rows-repeated="3"')
    table = read_table(ods(ods_row(*HEADER), thrice))
    assert table.to_numpy().tolist() == [["a", "1", "1"]] * 3


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(1, 16384), min_size=3, max_size=3, unique=True).map(sorted),
    st.lists(st.integers(2, 1048576), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_gaps_do_not_move_cells(columns, rows):
    cells, lines = {}, []
    for row, above, values in zip([1, *rows], [0, 1, *rows], ROWS, strict=False):
        line = []
        for column, before, value in zip(columns, [0, *columns], values, strict=False):
            cells[f"{openpyxl.utils.get_column_letter(column)}{row}"] = value
            line += [ods_gap(column - before - 1), value] if column > before + 1 else [value]
        gap = ods_row(ods_gap(9), attributes=f'table:number-rows-repeated="{row - above - 1}"')
        lines += [gap, ods_row(*line)] if row > above + 1 else [ods_row(*line)]
    for content in (xlsx([], cells=cells), ods(*lines)):
        table = read_table(content)
        assert (table.index.tolist(), table.to_numpy().tolist()) == (rows, TEXT)


def test_a_far_cell_does_not_widen_the_sheet_in_memory():
    with zipfile.ZipFile(io.BytesIO(xlsx(ROWS, cells={"XFD900": "stray"}))) as archive:
        parts = {path: archive.read(path) for path in archive.namelist()}
    xlsx_format.scan(parts)
    assert re.findall(rb'<c r="(\w+)"', parts[SHEET])[-1] == b"D4"


def test_the_limits_hold_for_workbooks(monkeypatch):
    endless = ods_row(1, attributes='table:number-rows-repeated="999999999999"')
    with pytest.raises(InputError, match="once unpacked"):
        read_table(ods(endless))
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    for content in (xlsx(ROWS), ods(*(ods_row(*row) for row in ROWS))):
        with pytest.raises(InputError, match="cells, and the limit is 8"):
            read_table(content)


def test_an_array_formula_is_no_merge():
    table = read_table(EXPORTS / "array_formula.ods")
    assert table["result"].value_counts().to_dict() == {"negative": 8, "positive": 4}
    assert not notes(table)


def test_a_picture_is_no_label():
    table = read_table(EXPORTS / "picture_in_cell.ods")
    assert (table.columns[0], set(table["site"])) == ("site", {"north", "south"})


INNER_TABLE = f'<table:table table:name="Inner">{ods_row("a", 9, 1)}</table:table>'
ORNAMENTS = {
    "comment": "<office:annotation><text:p>checked</text:p></office:annotation>",
    "nested groups": "<draw:g><draw:g><draw:line/></draw:g><svg:desc>arrow</svg:desc></draw:g>",
    "shape": '<draw:custom-shape draw:name="a>b"><text:p>see</text:p></draw:custom-shape>',
    "table in a frame": f"<draw:frame>{INNER_TABLE}</draw:frame>",
    "scene": "<dr3d:scene><svg:title>cube</svg:title></dr3d:scene>",
}


@pytest.mark.parametrize("kind", ORNAMENTS)
def test_what_is_anchored_in_an_ods_cell_is_not_its_content(kind):
    ornament = ORNAMENTS[kind]
    labelled = ods_cell("north").replace("<text:p>", f"{ornament}<text:p>")
    bare = f"<table:table-cell>{ornament}</table:table-cell>"
    table = read_table(ods(ods_row(*HEADER), ods_row(labelled, 50, 1), ods_row(bare, 20, 0)))
    assert table.to_numpy().tolist() == [["north", "50", "1"], ["", "20", "0"]]


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (ods_cell("1<text:tab/>12"), "1\t12"),
        (ods_cell("1<text:line-break/>12"), "1\n12"),
        (ods_cell('a<text:s text:c="2"/>b'), "a  b"),
        (ods_cell("a").replace("office:", 'table:formula="of:=IF([.B2]>9;1;0)" office:'), "a"),
    ],
)
def test_an_ods_cell_as_saved(cell, text):
    assert read_table(ods(ods_row(*HEADER), ods_row(cell, 50, 1))).at[2, "site"] == text


def test_the_saved_copy_of_a_linked_range_is_no_sheet():
    link = f'<table:dde-link><table:table table:print="false">{ods_row(1)}</table:table>'
    ending = "</office:spreadsheet>"
    linked = edited(
        ods(*(ods_row(*row) for row in ROWS)), (ending, f"{link}</table:dde-link>{ending}")
    )
    assert read_table(linked).to_numpy().tolist() == TEXT


NULL_DATE = (
    '<office:spreadsheet><table:calculation-settings><table:null-date table:date-value="1904-01-01"'
    "/></table:calculation-settings>"
)
# The record that says which day is the first.
XLS_DATES = b"\x22\x00\x02\x00"
FROM_1904 = {
    "xlsx": edited(AWKWARD["xlsx"], (r"<workbookPr\b", '<workbookPr date1904="true"')),
    "ods": edited(AWKWARD["ods"], ("<office:spreadsheet>", NULL_DATE)),
    "xls": AWKWARD["xls"].replace(XLS_DATES + b"\x00", XLS_DATES + b"\x01"),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_a_workbook_says_which_day_it_counts_from(kind):
    assert read_table(AWKWARD[kind]).attrs["day_zero"] == datetime.datetime(1899, 12, 30)
    table = read_table(FROM_1904[kind])
    assert table.attrs["day_zero"] == datetime.datetime(1904, 1, 1)
    # The same day number is 1,462 days later. An ods file holds a date as such.
    assert table.at[3, "day"] == ("2020-12-26" if kind == "ods" else "2024-12-27")


def with_results(kind, results):
    """A workbook in which a result such as "=0" is a formula that was saved with that value."""
    if kind == "xlsx":
        content = xlsx([HEADER, *(["north", 50, result] for result in results)])
        return edited(
            content,
            (' fullCalcOnLoad="1"', ""),
            (r"<f>(\d)</f><v ?/?>(</v>)?", r"<f>A1</f><v>\1</v>"),
        )
    cells = [
        ods_cell(int(result[1:]), 'table:formula="of:=[.A1]"') if result in ("=0", "=1") else result
        for result in results
    ]
    return ods(ods_row(*HEADER), *(ods_row("north", 50, cell) for cell in cells))


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
@pytest.mark.parametrize(
    ("results", "named"),
    [
        (["=0", "=0", "=0"], True),
        (["=0", "positive", "=0"], True),
        (["=0", 0, 0], True),
        (["=0", "=1", "=0"], False),
        (["=0", 1, 0], False),
        ([0, 0, "=0"], False),
    ],
)
def test_a_column_of_formulas_saved_as_0_is_named(kind, results, named):
    table = read_table(with_results(kind, results))
    assert table.attrs["zero_formulas"] == (["result"] if named else [])


def test_libreoffice_saves_formulas_that_give_text_as_0_in_xls():
    assert read_table(EXPORTS / "text_formula.xls").attrs["zero_formulas"] == ["result"]
