"""Find a text file's encoding, or ask for it where a guess would garble the labels."""

import codecs
import contextlib
import itertools
import re

from gtlib.field.files import headers
from gtlib.field.problems import Problem, RefusalError, counted

_BINARY = "this is no CSV, TSV, xlsx, xls or ods file, but binary data. For text, give --encoding"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = {
    "cp1251": "Cyrillic",
    "gb18030": "simplified Chinese",
    "cp950": "traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp1252": "Western",
}
# Python's "surrogateescape" holds each byte that is not UTF-8 as one of these characters.
_AS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_STRAY = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r"\d?[A-Za-z\x80-\U0010ffff]+ ?")
_ACCENTED = "[À-ÖØ-öø-ÿŠšŽžŒœŸ]"
_SIGN = "[¡-¬®-¿×÷€•]"
_RARE = "[ƒ†‡ˆ‰‹›˜¢¤¥¦¨¬¯¶¸]"
# What other scripts look like in Windows-1252, and Western words do not.
_GARBLED = re.compile(
    "|".join(
        [
            "\ufffd",
            f"{_ACCENTED}{{4}}",
            f"^[^A-Za-z]*{_ACCENTED}{{2}}[^A-Za-z]*$",
            f"^[^A-Za-z]*({_ACCENTED}{_SIGN}|{_SIGN}{_ACCENTED})[^A-Za-z]*$",
            f"^(?!.*[°µ]){_SIGN}{{2}}",
            f"^(?![«¿¡°µ•]){_SIGN}[A-Za-z][^A-Za-z]",
            f"{_RARE}[^ ]|[^A-Za-z0-9]{_RARE}",
            # Japanese: a quotation mark or dash that opens no word.
            f"^[‘’“”•–—‚„](?!.*([A-Za-z]|{_ACCENTED})[A-Za-z]|[A-Za-z]([’”“‘] ?| )$)[^ –—•”’“]",
        ]
    )
)


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The content in UTF-8, and notices of any guess."""
    encoding = encoding or _marked(content)
    notes: list[str] = []
    if not encoding and b"\0" in content:
        raise _refusal(_BINARY)
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise _refusal(f"cannot read the file as text ({error}); give --encoding") from error
        text, notes = _guess(content)
    if "\0" in text:
        raise _refusal(_BINARY)
    return text.lstrip("\ufeff").rstrip("\x1a").encode(), notes


def _refusal(text: str) -> RefusalError:
    return RefusalError(Problem("encoding", text, [{"encoding": None}]))


def _marked(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    opening = content[:2000]
    if opening.count(0) > len(opening) / 4:
        return "utf-16-be" if opening[::2].count(0) > opening[1::2].count(0) else "utf-16-le"
    # This encoding is ASCII with escapes, so it would pass for UTF-8.
    return "iso2022_jp_ext" if b"\x1b$B" in content and content.isascii() else None


def _guess(content: bytes) -> tuple[str, list[str]]:
    """Read what is not valid UTF-8: as UTF-8 with stray bytes, or as Windows-1252."""
    text = content.decode(errors="surrogateescape")
    valid = content.decode(errors="ignore")
    strays, wide = len(text) - len(valid), len(valid) - len(valid.encode("ascii", "ignore"))
    lines = enumerate(re.finditer(r"([^\r\n]*)(\r\n?|\n|$)", text), 1)
    doubtful = ((row, line[1]) for row, line in lines if _STRAY.search(line[1]))
    sample = dict(itertools.islice(doubtful, 2000))
    # Other code pages make valid UTF-8 by chance, but among stray bytes, and not much more of it.
    is_utf8 = content.startswith(codecs.BOM_UTF8) or wide >= 5 * strays
    if strays == 1 and not is_utf8:
        is_utf8 = not all(map(_STRAY.search, re.findall(r"[^\x00-\x7f]+", text)))
    if not is_utf8:
        _require_western(sample)
        # C3 begins the accented letters of UTF-8, as in two exports pasted together.
        is_utf8 = wide >= strays or bool(re.search(rb"\xc3[\x80-\xbf]", content))
    if is_utf8:
        return _STRAY.sub(lambda stray: _AS_WESTERN[ord(stray[0])], text), [
            f"read as UTF-8, but for {counted(strays, 'stray byte')} read as "
            f"Windows-1252; check {headers.name_rows(list(sample)[:3])}"
        ]
    try:
        western = content.decode("cp1252")
    except UnicodeError as error:
        raise _refusal(f"cannot read the file as text ({error}); give --encoding") from error
    return western, ["read as Windows-1252; if labels look wrong, give --encoding"]


def _require_western(lines: dict[int, str]) -> None:
    """A few labels are too little to tell code pages apart, so show the user each reading."""
    words = {
        word.encode(errors="surrogateescape"): row
        for row, line in reversed(lines.items())
        for word in _WORD.findall(line)
        if _STRAY.search(word)
    }
    garbled = [word for word in words if _GARBLED.search(word.decode("cp1252", "replace"))]
    if len(garbled) < len(words) / 4:
        return
    row = min(words[word] for word in garbled)
    line, readings = lines[row].encode(errors="surrogateescape"), []
    for name, script in _CODE_PAGES.items():
        with contextlib.suppress(UnicodeError):
            foreign = [word for word in _WORD.findall(line.decode(name)) if not word.isascii()]
            readings.append(f"{name} ({script}) gives {''.join(foreign).strip()[:20]!r}")
    raise _refusal(
        "the file is not in UTF-8, and does not look Western; give --encoding, or save it as "
        f"UTF-8. In row {row}, {'; '.join(readings) or 'no usual code page fits'}"
    )
