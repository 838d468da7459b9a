"""Turn a column's cells into numbers, results or labels. Each distinct cell is read once."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import LARGEST_COUNT, Array, InputError

_USUAL_RESULTS = {
    **dict.fromkeys(("1", "true", "yes", "+", "positive", "detected"), 1.0),
    **dict.fromkeys(("0", "false", "no", "-", "negative", "not detected"), 0.0),
}
_GROUPED = r"[1-9]\d{0,2}(%s\d{3})+"
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else " ".join(str(cell).split())


def _word(text: str) -> str:
    """One spelling for results that differ in case, spacing, dashes or a spreadsheet's quote."""
    word = " ".join(text.casefold().replace("_", " ").split()).translate({0x2212: "-", 0x2013: "-"})
    return re.sub(r"^([01])[.,]0+$", r"\1", word.removeprefix("'").replace("not-", "not "))


def read_column(column: pd.Series, read: Callable[[str], float]) -> Array:
    """Apply `read` to each cell's text. Empty cells give NaN, and an error names its first row."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = np.full(len(distinct), np.nan)
    for code, cell in enumerate(distinct):
        try:
            if text := _text(cell):
                values[code] = read(text)
        except InputError as error:
            row = column.index[np.argmax(codes == code)]
            raise InputError(f"row {row}, column {column.name!r}: {error}") from None
    return values[codes]


def number(text: str, decimal: str | None) -> float:
    """A number that is not negative. `decimal` is the decimal mark, if the file settles it."""
    if text.isascii() and text.isdigit() and len(text) <= 12:
        return float(text)
    plain = text.replace("−", "-")
    whole_part = re.split(r"[.,]\d*$", plain)[0]
    if re.fullmatch(_GROUPED % "[ '’]", whole_part):
        plain = re.sub("[ '’]", "", plain)
    for mark, other in (".,", ",."):
        if re.fullmatch(_GROUPED % re.escape(mark) + rf"([{other}]\d*)?", plain):
            certain = other in plain or plain.count(mark) > 1
            if decimal is None and not certain:
                raise InputError(f"{text!r} could be thousands or decimals; give --decimal . or ,")
            if certain or decimal == other:
                plain = plain.replace(mark, "")
            break
    plain = plain.replace(",", ".")
    if not _DECIMAL.fullmatch(plain):
        raise InputError(f"{text!r:.60} is not a number")
    if not 0 <= float(plain) <= LARGEST_COUNT:
        raise InputError(f"{text:.60} is {'negative' if float(plain) < 0 else 'too large'}")
    return float(plain)


def whole_number(text: str, decimal: str | None) -> float:
    value = number(text, decimal)
    if not value.is_integer():
        raise InputError(f"{text} is not a whole number")
    return value


def result_words(
    positive: Sequence[str], negative: Sequence[str], skip: Sequence[str]
) -> dict[str, float]:
    """The user's words, with NaN for those whose rows are left out."""
    words: dict[str, float] = {}
    for listed, value in ((positive, 1.0), (negative, 0.0), (skip, math.nan)):
        for word in {_word(str(word)) for word in listed}:
            if word in words:
                raise InputError(
                    f"{word!r} is in more than one of --positive, --negative and --skip"
                )
            words[word] = value
    return words


def result(text: str, words: Mapping[str, float]) -> float:
    """One pool's result."""
    word = _word(text)
    if word in words or word in _USUAL_RESULTS:
        return words[word] if word in words else _USUAL_RESULTS[word]
    hint = " If the column counts positive pools, name the count of pools with --tested."
    raise InputError(
        f"{text!r:.60} is not a known result. Say what it means with --positive, --negative or "
        f"--skip (to leave its rows out), followed by the word.{hint if word.isdigit() else ''}"
    )


def positive_count(text: str, words: Mapping[str, float], decimal: str | None) -> float:
    """The positives among a row's pools."""
    return whole_number(text, decimal) if is_count(text, words) else result(text, words)


def is_skipped(text: str, words: Mapping[str, float]) -> bool:
    return math.isnan(words.get(_word(text), 0))


def is_count(text: str, words: Mapping[str, float]) -> bool:
    return _word(text) not in words and any(character.isdigit() for character in text)


def _natural(label: str) -> tuple[Any, ...]:
    """Numbers first and by value; then text, with week 9 before week 10."""
    if _DECIMAL.fullmatch(label):
        return 0, float(label), label
    return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label


def _label(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()


def labels(column: pd.Series) -> tuple[Array, pd.Index]:
    """Each row's position among the column's sorted labels. Only invisible differences go."""
    if column.dtype.kind in "biufM" or isinstance(column.dtype, pd.CategoricalDtype):
        return pd.factorize(column, sort=True, use_na_sentinel=False)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    trimmed = [
        _label(cell) if isinstance(cell, str) else "" if pd.isna(cell) else cell
        for cell in distinct
    ]
    ordered = pd.Index(sorted(set(trimmed), key=lambda cell: _natural(str(cell))), dtype=object)
    return ordered.get_indexer(pd.Index(trimmed, dtype=object))[codes], ordered
