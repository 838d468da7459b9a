"""What the form asks, in JupyterLab and on a served page. A field holds a list of texts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gtlib import checks
from gtlib.checks import InputError
from gtlib.field.option_values import listed
from gtlib.field.options import GROUPS, Option
from gtlib.safe_text import printable
from gtlib.settings import as_text

Typed = Mapping[str, Sequence[str]]

# An empty box gives no value, so this stands for the empty word, and for "no such column".
NOTHING = "''"
_ONE_SIZE = Option("one_size", "number", "Or one size for all", "Use it if no column has sizes.")
_YEAR = Option("year", "number", "Year to pick out", "Of several seasons; by default the latest.")
_CURVE = Option("curve", "switch", "Smooth curve", "Draw a curve through each season.", True)

# The first section is always on show. A menu cannot take a number, so the size gets a box too.
(_title, (_size, *_columns)), *_further = GROUPS.items()
SECTIONS = {_title: [_size, _ONE_SIZE, *_columns, _YEAR], **dict(_further), "The picture": [_CURVE]}
FIELDS = {field.name: field for section in SECTIONS.values() for field in section}
# These say nothing of one file's columns or words, and so outlast an upload.
LASTING = ["method", "interval", "level", "alternative", "scale", "sensitivity", "specificity"]
_COUNTS = ("tested", "negative_pools")
_RECOGNISED = ("size", "result", *_COUNTS)


def texts_of(value: Any) -> list[str]:
    """An argument of `estimate_strata`, as a field holds it."""
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    return [as_text(one) or NOTHING for one in listed(value)]


def usual_text(field: Option) -> str:
    """What an empty field stands for."""
    return "".join(texts_of(bool(field.default) if field.kind == "switch" else field.default))


def filled(arguments: Mapping[str, Any]) -> dict[str, list[str]]:
    """Every field's texts, for some arguments of `estimate_strata`. A default stays empty."""
    typed: dict[str, list[str]] = {key: [] for key in FIELDS}
    for key, value in arguments.items():
        if value == "" and key in _COUNTS:
            typed[key] = [NOTHING]
        elif texts_of(value) != [usual_text(FIELDS[checks.choice("setting", key, FIELDS)])]:
            typed[key] = texts_of(value)
    return typed


def value_of(field: Option, typed: Typed) -> Any:
    """The argument that a field's texts stand for, or None if it is empty."""
    texts = [text.strip() for text in typed.get(field.name, ()) if text.strip()]
    values = ["" if text == NOTHING else text for text in texts]
    if field.is_list or not values:
        return values or None
    if len(values) > 1 or (field.kind == "switch" and values[0] not in ("yes", "no")):
        raise InputError(f"“{field.label}” cannot be {', '.join(texts)!r:.60}")
    if field.kind not in ("number", "row"):
        return values[0] == "yes" if field.kind == "switch" else values[0]
    try:
        number = float(values[0])
    except ValueError:
        wanted = "a number, written like 1000 or 0.95"
        raise InputError(f"“{field.label}” must be {wanted}, not {values[0]!r:.40}") from None
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def menu(field: Option, header: Sequence[str]) -> list[tuple[str, str]]:
    """A field's choices, each as its words and its text. A field with none is a box to type in."""
    if field.kind in ("column", "columns"):
        entries = [("(find it by name)" if field.name in _RECOGNISED else "(none)", "")]
        if field.name in _COUNTS:
            entries.append(("(no such column)", NOTHING))
        return entries + [(printable(name), name) for name in header]
    choices = ("no", "yes") if field.kind == "switch" else field.choices
    usual = "week" if field.name == "per" else usual_text(field) or "not set"
    return [(f"({usual})", ""), *zip(choices, choices, strict=True)] if choices else []


def described(field: Option) -> dict[str, Any]:
    """What a page needs to know of a field, with its menu before any file is read."""
    more = {"usual": usual_text(field), "list": field.is_list, "lasts": field.name in LASTING}
    return field._asdict() | more | {"menu": menu(field, [])}


def in_plain_words(message: str) -> str:
    """A message of the command's, with the form's labels in place of its flags."""
    labels = {field.flag: f"“{field.label}”" for field in FIELDS.values()}
    return re.sub(r"(?<![\w'-])--[a-z-]+", lambda flag: labels.get(flag[0], flag[0]), message)
