"""Keep users' labels as text, in a spreadsheet and in a terminal."""

import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Control codes, and the marks that reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")


def printable(text: str, keep: str = "\n") -> str:
    """Spell out the characters that a terminal would obey, but for those in `keep`."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def to_csv(table: pd.DataFrame) -> str:
    """CSV at full precision. Text that would start a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufM":
            codes, labels = pd.factorize(table.iloc[:, position], use_na_sentinel=False)
            safe.isetitem(
                position, pd.Series(map(_as_text, labels), dtype=object).to_numpy()[codes]
            )
    return safe.to_csv(index=False, lineterminator="\n")


def for_spreadsheets(csv: str) -> bytes:
    """Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is spared."""
    return csv.encode("ascii" if csv.isascii() else "utf-8-sig")
