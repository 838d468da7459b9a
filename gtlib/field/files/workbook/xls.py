"""Survey an xls workbook: records (Microsoft's MS-XLS) in a compound file (MS-CFB)."""

import struct
from collections.abc import Iterator, Sequence

from gtlib.field.files.workbook.survey import UNSAVED, Survey

_BEGIN, _END, _SHEET, _ROW, _FORMULA, _BOOLEAN_OR_ERROR = 0x809, 0xA, 0x85, 0x208, 0x6, 0x205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def survey(content: bytes) -> list[Survey]:
    """A survey of each sheet, in the workbook's order."""
    stream = _workbook_stream(content)
    return [
        _survey_sheet(stream, int.from_bytes(data[:4], "little"))
        for kind, data in _records(stream, 0)
        if kind == _SHEET
    ]


def _survey_sheet(stream: bytes, start: int) -> Survey:
    found = Survey(rows=range(1, 65_537), columns=range(1, 257))
    formulas = {}
    for kind, data in _records(stream, start):
        if kind not in (_ROW, _FORMULA, _BOOLEAN_OR_ERROR):
            continue
        row, column = (index + 1 for index in struct.unpack_from("<HH", data))
        if kind == _ROW and data[12] & 0x20:
            found.hidden_rows.append(row)
        elif kind == _BOOLEAN_OR_ERROR and data[7]:
            found.texts[row, column] = _ERRORS.get(data[6], "#N/A")
        elif kind == _FORMULA:
            # A value that is no number ends in FFFF, and starts with 2 if an error or 3 if empty.
            formulas[row, column] = data[6] if data[12:14] == b"\xff\xff" else None
            if formulas[row, column] == 2:
                found.texts[row, column] = _ERRORS.get(data[8], "#N/A")
    # The format must hold a value, so programs that do not calculate leave every one empty.
    if set(formulas.values()) == {3}:
        found.texts.update(dict.fromkeys(formulas, UNSAVED))
    return found


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part, without those of the charts within it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        position += 4 + length
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[position - length : position]


def _numbers(data: bytes) -> Sequence[int]:
    return struct.unpack(f"<{len(data) // 4}i", data)


def _chain(data: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    """Join the sectors of a stream; `following` gives each one's successor."""
    pieces = {}
    while sector >= 0 and sector not in pieces:
        pieces[sector] = data[sector * size : (sector + 1) * size]
        sector = following[sector]
    return b"".join(pieces.values())


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << content[30]
    sectors = content[size:]
    directory, _, cutoff, small_table, _, more, _, *table_sectors = _numbers(content[48:512])
    while more >= 0 and len(table_sectors) * size < len(content):
        *listed, more = _numbers(sectors[more * size : (more + 1) * size])
        table_sectors += listed
    table = _numbers(b"".join(sectors[n * size : (n + 1) * size] for n in table_sectors if n >= 0))
    entries = list(struct.iter_unpack("<64s52xii4x", _chain(sectors, size, table, directory)))
    streams = {
        name.decode("utf-16-le", "replace").partition("\0")[0].casefold(): place
        for name, *place in reversed(entries)
    }
    start, length = streams.get("workbook") or streams["book"]
    if length >= cutoff:
        return _chain(sectors, size, table, start)
    # Short streams lie in sectors of 64 bytes, within the stream of the first entry.
    small_sectors = _chain(sectors, size, table, entries[0][1])
    return _chain(small_sectors, 64, _numbers(_chain(sectors, size, table, small_table)), start)
