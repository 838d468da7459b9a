"""Write tables so that a spreadsheet opens users' labels as text."""

import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")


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
