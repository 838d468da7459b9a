"""Scan an xls workbook: records (Microsoft's MS-XLS) in a compound file (MS-CFB)."""

import io
import struct
from collections.abc import Iterator

import olefile

from gtlib.field.files.workbook.scan import MACINTOSH_DAY_ZERO, UNSAVED, SheetScan

_BEGIN, _END, _SHEET, _DATES_FROM_1904 = 0x809, 0xA, 0x85, 0x22
_ROW, _FORMULA, _BOOLEAN_OR_ERROR = 0x208, 0x6, 0x205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
# What a formula's saved value can be, when it is no number.
_SAVED_ERROR, _SAVED_EMPTY = 2, 3


def scan(content: bytes) -> list[SheetScan]:
    """A scan of each sheet, in the workbook's order."""
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    records = list(_records(stream, 0))
    starts = [int.from_bytes(data[:4], "little") for kind, data in records if kind == _SHEET]
    scans = [_scan_sheet(stream, start) for start in starts]
    if (_DATES_FROM_1904, b"\x01\x00") in records:
        for found in scans:
            found.day_zero = MACINTOSH_DAY_ZERO
    return scans


def _scan_sheet(stream: bytes, start: int) -> SheetScan:
    found = SheetScan(rows=range(1, 65_537), columns=range(1, 257))
    saved_kinds = set()
    for kind, data in _records(stream, start):
        if kind not in (_ROW, _FORMULA, _BOOLEAN_OR_ERROR):
            continue
        row, column = (index + 1 for index in struct.unpack_from("<HH", data))
        if kind == _ROW and data[12] & 0x20:
            found.hidden_rows.append(row)
        elif kind == _BOOLEAN_OR_ERROR and data[7]:
            found.texts[row, column] = _ERRORS.get(data[6], "#N/A")
        elif kind == _FORMULA:
            found.formulas.append((row, column))
            # A value that is no number ends in FFFF, and starts with its kind.
            saved_kind = data[6] if data[12:14] == b"\xff\xff" else None
            saved_kinds.add(saved_kind)
            if saved_kind == _SAVED_ERROR:
                found.texts[row, column] = _ERRORS.get(data[8], "#N/A")
    # The format must hold a value, so programs that do not calculate leave every one empty.
    if saved_kinds == {_SAVED_EMPTY}:
        found.texts.update(dict.fromkeys(found.formulas, UNSAVED))
    return found


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part, without those of the charts within it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        position += 4 + length
        if kind == _BEGIN:
            depth += 1
        elif kind == _END:
            depth -= 1
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[position - length : position]
