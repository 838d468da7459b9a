"""What one cell's text means: a number, a result, or nothing."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gtlib.checks import LARGEST_COUNT, InputError
from gtlib.field.files.headers import NumberCell
from gtlib.field.files.workbook.scan import UNSAVED
from gtlib.field.problems import Problem, RefusalError

YES, NO = frozenset(("yes", "y", "true")), frozenset(("no", "n", "false"))
_USUAL_RESULTS = {
    **dict.fromkeys(("1", "true", "yes", "+", "pos", "positive", "detected"), 1.0),
    **dict.fromkeys(("0", "false", "no", "-", "neg", "negative", "not detected"), 0.0),
}
WORD_REMEDIES = ({"positive": None}, {"negative": None}, {"skip": None})
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null"))
_ERROR = re.compile(r"#(DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")
_NO_AMPLIFICATION = re.compile(r"undet(ermined|ected|\.)?|n/a|no (ct|cq|amp|amplification)")
_GROUPED = r"[1-9]\d{0,2}(%s\d{3})+"
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NUMERAL = re.compile(r"[-−]?(\d{1,3}([ '’.,]\d{3})+|\d+)([.,]\d+)?")
# Full-width ASCII, the minus sign and the en dash. NFKC would also turn 5² into 52.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 45, 0x2013: 45}


def text_of(cell: Any) -> str:
    if isinstance(cell, NumberCell):
        return cell
    return " ".join(str(cell).split()) if isinstance(cell, str) or not pd.isna(cell) else ""


def _narrow(text: str) -> str:
    return text if text.isascii() else text.translate(_NARROW)


def folded(label: Any) -> str:
    """One spelling for labels that differ in letter case, spacing or width."""
    text = label if isinstance(label, str) else text_of(label)
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_word(cell: Any) -> str:
    """One spelling for results that differ in case, spacing, dashes or a spreadsheet's quote."""
    word = " ".join(_narrow(str(cell)).casefold().replace("_", " ").split())
    return re.sub(r"^([01])[.,]0+$", r"\1", word.removeprefix("'").replace("not-", "not "))


def is_missing(text: str) -> bool:
    return len(text) < 5 and _narrow(text).casefold() in _MISSING


def names_nothing(text: str) -> bool:
    """Whether a label is missing, or is a spreadsheet's error, which many rows may share."""
    return is_missing(text) or (text[0] == "#" and bool(text == UNSAVED or _ERROR.fullmatch(text)))


def is_number(text: str) -> bool:
    return bool(_DECIMAL.fullmatch(text))


def is_numeral(text: str) -> bool:
    """Whether text is a number, with either decimal mark and any separator of thousands."""
    return is_number(text) or bool(_NUMERAL.fullmatch(text))


def number(text: str, decimal: str | None) -> float:
    """A number that is not negative. `decimal` is the decimal mark, if the file settles it."""
    if text.isascii() and text.isdigit() and len(text) <= 12:
        return float(text)
    plain, decimal = _narrow(text), "." if isinstance(text, NumberCell) else decimal
    whole_part = re.split(r"[.,]\d*$", plain)[0]
    if re.fullmatch(_GROUPED % "[ '’]", whole_part):
        plain = re.sub("[ '’]", "", plain)
    for mark, other in (".,", ",."):
        if re.fullmatch(_GROUPED % re.escape(mark) + rf"([{other}]\d*)?", plain):
            certain = other in plain or plain.count(mark) > 1
            if decimal is None and not certain:
                doubt = f"{text!r} could be thousands or decimals; give --decimal . or ,"
                raise RefusalError(Problem("cell", doubt, [{"decimal": None}]))
            if certain or decimal == other:
                plain = plain.replace(mark, "")
            break
    plain = plain.replace(",", ".")
    if not _DECIMAL.fullmatch(plain):
        raise InputError(f"{text!r:.60} is not a number")
    if not 0 <= float(plain) <= LARGEST_COUNT:
        raise InputError(f"{text:.60} is {'negative' if float(plain) < 0 else 'too large'}")
    return float(plain)


def signed_number(text: str, decimal: str | None) -> float:
    return -number(text[1:], decimal) if text[0] in "-−" else number(text, decimal)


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
        for word in {as_word(word) for word in listed}:
            if word in words:
                text = f"{word!r} is in more than one of --positive, --negative and --skip"
                raise RefusalError(Problem("option", text, WORD_REMEDIES))
            words[word] = value
    return words


def result(text: str, words: Mapping[str, float]) -> float:
    """One pool's result, or NaN if it has none."""
    word = as_word(text)
    if word in words or word in _USUAL_RESULTS:
        return words[word] if word in words else _USUAL_RESULTS[word]
    if word in _MISSING:
        return math.nan
    raise InputError(f"{text!r:.60} is not a known result")


def positive_count(text: str, words: Mapping[str, float], decimal: str | None) -> float:
    """The positives among a row's pools."""
    return whole_number(text, decimal) if is_count(text, words) else result(text, words)


def ct_result(text: str, words: Mapping[str, float], cutoff: float) -> float:
    """One pool's result from its cycle threshold. Some instruments write 0 or -1 for none."""
    word = as_word(text)
    if word not in words:
        if _NO_AMPLIFICATION.fullmatch(word):
            return 0.0
        cycles = word.lstrip(">≥= ").replace(",", ".")
        if is_number(cycles) and (word[0] not in ">≥" or float(cycles) >= cutoff):
            return float(0 < float(cycles) < cutoff)
    return result(text, words)


def is_skipped(text: str, words: Mapping[str, float]) -> bool:
    return math.isnan(words.get(as_word(text), 0))


def is_count(text: str, words: Mapping[str, float]) -> bool:
    return as_word(text) not in words and any(character.isdigit() for character in text)
