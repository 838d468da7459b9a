"""Scan an OpenDocument spreadsheet."""

import bisect
import html
import itertools
import re

from gtlib.field.files import limits
from gtlib.field.files.workbook.scan import UNSAVED, SheetScan

_TABLE = re.compile(
    rb'<table:table\s[^>]*?table:name="([^"]*)"[^>]*+(?<!/)>.*?</table:table>', re.DOTALL
)
# An attribute's value, such as a formula, may hold a bare ">".
_ROW_OR_CELL = re.compile(
    rb"<table:table-row(?=[\s/>])([^>]*)>"
    rb'|<table:((?:covered-)?table-cell)((?:[^>"]++|"[^"]*+")*+)(?:(?<=/)>|>(.*?)</table:\2>)',
    re.DOTALL,
)
# The tags of pictures, shapes and comments, which lie within cells and are none of their content.
_ORNAMENT_TAG = re.compile(rb'<(/?)(?:draw:|dr3d:|office:annotation)(?:[^>"]++|"[^"]*+")*+>')
_DAY_ZERO = re.compile(rb'<table:null-date\s[^>]*date-value="([\d-]+)')
_REPEATED = re.compile(rb'(?<=-repeated=")\d+')
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")


def scan(parts: dict[str, bytes]) -> dict[str, SheetScan]:
    """Scan each sheet, and rewrite it in `parts` without its long runs of empty cells."""
    scans = {}
    content = _without_ornaments(parts["content.xml"])
    # Older releases of calamine drop these, and join the words on either side.
    content = content.replace(b"<text:line-break/>", b"\n").replace(b"<text:tab/>", b"\t")
    day_zero = _DAY_ZERO.search(content)

    def rewrite(table: re.Match[bytes]) -> bytes:
        xml, found = _scan_sheet(table[0])
        if day_zero:
            found.day_zero = day_zero[1].decode()
        scans[html.unescape(table[1].decode())] = found
        return xml

    parts["content.xml"] = _TABLE.sub(rewrite, content)
    # Calamine loads all the sheets at once.
    cells = sum(len(found.rows) * len(found.columns) for found in scans.values())
    limits.require_within(cells, limits.MAX_CELLS, "cells")
    return scans


def _without_ornaments(xml: bytes) -> bytes:
    kept, start, depth = [], 0, 0
    for tag in _ORNAMENT_TAG.finditer(xml):
        if depth == 0:
            kept.append(xml[start : tag.start()])
        if tag[1]:
            depth -= 1
        elif not tag[0].endswith(b"/>"):
            depth += 1
        start = tag.end()
    return b"".join([*kept, xml[start:]])


def _count(name: bytes, attributes: bytes) -> int:
    found = re.search(name + rb'="(\d+)"', attributes) if name in attributes else None
    return int(found[1]) if found else 1


def _misread_text(attributes: bytes, body: bytes) -> str:
    """An error is saved as 0 or as an empty string, and calamine skips a cell with no type."""
    is_formula, is_typed = b"table:formula=" in attributes, b"office:value-type=" in attributes
    if is_typed and not is_formula and b'"error"' not in attributes:
        return ""
    if b"<text:p" not in body:
        return UNSAVED if is_formula and not re.search(rb"office:(\w+-)?value=", attributes) else ""
    shown = html.unescape(re.sub(rb"<[^>]*>", b"", body).decode()).strip()
    return shown if not is_typed or b'"error"' in attributes or _ERROR.fullmatch(shown) else ""


def _scan_sheet(xml: bytes) -> tuple[bytes, SheetScan]:
    found = SheetScan()
    rows: set[int] = set()
    columns: set[int] = set()
    runs, hidden = [], False
    down = across = range(1, 1)
    unpacked = 0
    for tag in _ROW_OR_CELL.finditer(xml):
        is_row = tag[1] is not None
        attributes, body = tag[1] if is_row else tag[3], tag[4] or b""
        repeats = _count(b"-repeated", attributes)
        if is_row:
            down, across = range(down.stop, down.stop + repeats), range(1, 1)
            hidden = bool(re.search(rb'visibility="(collapse|filter)"', attributes))
            rows.add(down.start)
        else:
            across = range(across.stop, across.stop + repeats)
            columns.add(across.start)
        if repeats > 1:
            runs.append((tag.start(), is_row, down if is_row else across))
        if not (body or b"value-type=" in attributes or b"formula=" in attributes):
            continue
        unpacked += len(tag[0]) * len(down) * len(across)
        limits.require_within(unpacked, limits.MAX_BYTES, "bytes once unpacked")
        rows.update(down)
        columns.update(across)
        if hidden:
            found.hidden_rows += down
        if text := _misread_text(attributes, body):
            found.texts.update(dict.fromkeys(itertools.product(down, across), text))
        if b"table:formula=" in attributes:
            found.formulas += itertools.product(down, across)
        # An array formula has number-matrix-rows-spanned, and its cells each hold their own value.
        if b"number-rows-spanned" in attributes or b"number-columns-spanned" in attributes:
            bottom = down.start + _count(b"number-rows-spanned", attributes) - 1
            right = across.start + _count(b"number-columns-spanned", attributes) - 1
            found.merged.append((down.start, across.start, bottom, right))
    found.rows, found.columns = sorted(rows), sorted(columns)
    return _with_runs_shortened(xml, runs, found), found


def _with_runs_shortened(
    xml: bytes, runs: list[tuple[int, bool, range]], found: SheetScan
) -> bytes:
    """Repeat each run of rows or cells only as often as the scan has kept it."""
    pieces, done = [], 0
    for start, is_row, run in runs:
        kept = found.rows if is_row else found.columns
        repeats = bisect.bisect_left(kept, run.stop) - bisect.bisect_left(kept, run.start)
        begin, end = next(_REPEATED.finditer(xml, start)).span()
        pieces += [xml[done:begin], b"%d" % repeats]
        done = end
    return b"".join([*pieces, xml[done:]])
