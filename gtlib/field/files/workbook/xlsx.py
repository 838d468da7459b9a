"""Scan an xlsx workbook. Patterns scan its sheets several times faster than an XML parser."""

import functools
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from gtlib.field.files import limits
from gtlib.field.files.workbook.scan import MACINTOSH_DAY_ZERO, UNSAVED, SheetScan

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_HIDDEN = re.compile(rb"""<row r="(\d+)"[^>]*\s(?:hidden=["'](?:1|true)|ht=["']0)["']""")
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"([^>]*+)>\s*<f\b[^>]*+(?:(?<=/)>|>[^<]*+</f>)\s*+'
    rb"(?!<is)(<v\b[^>]*>([^<]*))?"
)


def scan(parts: dict[str, bytes]) -> dict[str, SheetScan]:
    """Scan each sheet, and rewrite it in `parts` so that calamine can read it."""
    paths = {path.casefold(): path for path in parts}
    book = parts[paths["xl/workbook.xml"]]
    links = ElementTree.fromstring(parts[paths["xl/_rels/workbook.xml.rels"]])
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    never_calculated = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))
    scans = {}
    for sheet in ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet"):
        # Strict OOXML has other namespaces.
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        target = targets.get(link, "").casefold().lstrip("/").removeprefix("xl/")
        if path := paths.get(f"xl/{target}"):
            xml = _plain(parts[path])
            found = SheetScan(hidden_rows=[int(row) for row in _HIDDEN.findall(xml)])
            _note_formulas(found, xml, never_calculated)
            if re.search(rb"""<(\w+:)?workbookPr\s[^>]*date1904=["'](1|true)""", book):
                found.day_zero = MACINTOSH_DAY_ZERO
            parts[path], found.rows, found.columns = _close_gaps(xml)
            scans[sheet.attrib["name"]] = found
    return scans


@functools.cache
def _number(letters: bytes) -> int:
    """A column's number, from its letters: A is 1, and AA is 27."""
    return 26 * _number(letters[:-1]) + letters[-1] - 64 if letters else 0


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _plain(xml: bytes) -> bytes:
    """No prefixes or empty cells, a reference first in each row and cell, and errors as text."""
    if prefixed := re.search(rb"<(\w+:)worksheet\b", xml[:2000]):
        xml = xml.replace(b"<" + prefixed[1], b"<").replace(b"</" + prefixed[1], b"</")
    row = column = 0

    def with_reference(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given, others = _REFERENCE.search(tag[2]), _REFERENCE.sub(b"", tag[2]).replace(b"'", b'"')
        if tag[1] == b"row":
            row, column = int(given[2]) if given else row + 1, 0
        else:
            row, column = (int(given[2]), _number(given[1].upper())) if given else (row, column + 1)
        return b'<%b r="%b%d"%b>' % (tag[1], _letters(column), row, others)

    if re.search(rb'<c(?! r="[A-Z])[\s/>]', xml) or re.search(rb'<row(?! r=")[\s/>]', xml):
        xml = re.sub(rb"<(c|row)(?=[\s/>])([^>]*)>", with_reference, xml)
    return re.sub(rb"<c [^>]*+(?<=/)>", b"", xml).replace(b' t="e"', b' t="str"')


def _note_formulas(found: SheetScan, xml: bytes, never_calculated: bool) -> None:
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []
    # Some programs save 0 for every formula, and ask the spreadsheet to calculate on opening.
    placeholders = never_calculated and all(value in (b"", b"0") for *_, value in formulas)
    for letters, row, attributes, value_tag, value in formulas:
        place = int(row), _number(letters)
        found.formulas.append(place)
        gives_empty_text = value_tag and b't="str"' in attributes
        if placeholders or not (value.strip() or gives_empty_text):
            found.texts[place] = UNSAVED


def _close_gaps(xml: bytes) -> tuple[bytes, Sequence[int], Sequence[int]]:
    """Renumber the cells of a sparse sheet: one far cell could cost gigabytes of empty ones."""
    rows = sorted({*map(int, {*re.findall(rb'<c r="[A-Z]+(\d+)', xml)})})
    columns = sorted(map(_number, {*re.findall(rb'<c r="([A-Z]+)', xml)}))
    height, width = max(rows, default=0), max(columns, default=0)
    if height * width <= min(2 * len(rows) * len(columns) + 10_000, limits.MAX_CELLS):
        return xml, range(1, height + 1), range(1, width + 1)
    new_row = {row: b"%d" % new for new, row in enumerate(rows, 1)}
    new_column = {column: b'<c r="' + _letters(new) for new, column in enumerate(columns, 1)}
    xml = re.sub(
        rb'<c r="([A-Z]+)(\d+)',
        lambda cell: new_column[_number(cell[1])] + new_row[int(cell[2])],
        xml,
    )
    return xml, rows, columns
