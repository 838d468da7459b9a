"""Keep users' labels as text, in a spreadsheet, a terminal and a shell."""

import re
import shlex
from typing import TYPE_CHECKING, Any

# `gtlib --help` loads this module, and must not wait for pandas.
if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Control codes, and the marks that reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")


def printable(text: str, keep: str = "\n") -> str:
    """Spell out the characters that a terminal would obey, but for those in `keep`."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def shell_word(text: str) -> str:
    """Quote text for a shell: with double quotes where they are safe, since Windows needs them."""
    if re.fullmatch(r"[\w.,=/+-]+", text):
        return text
    return f'"{text}"' if re.fullmatch(r'[^"$`\\!%]+', text) else shlex.quote(text)


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def to_csv(table: "pd.DataFrame") -> str:
    """CSV at full precision. Text that would start a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufM":
            codes, labels = table.iloc[:, position].factorize(use_na_sentinel=False)
            cells = labels.to_numpy(object, copy=True)
            for at, cell in enumerate(cells):
                cells[at] = _as_text(cell)
            safe.isetitem(position, cells[codes])
    return safe.to_csv(index=False, lineterminator="\n")


def for_spreadsheets(csv: str) -> bytes:
    """Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is spared."""
    return csv.encode("ascii" if csv.isascii() else "utf-8-sig")
