"""`--where`: which rows count."""

import contextlib
import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gtlib.checks import Array
from gtlib.field import cell_text, column_names, dates
from gtlib.field.option_values import Arguments, listed
from gtlib.field.problems import counted, quoted
from gtlib.field.table import Column, Table

_OPERATOR = re.compile("[!<>=]?=|<|>")
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_FORMS = (
    "COL=VALUE or COL!=VALUE; or <, <=, > or >= between a column of numbers and a number, or a "
    "column of dates and a date like 2024-06-30"
)


class Condition(NamedTuple):
    column: Column
    operator: str
    values: list[Any]


def parse(table: Table, where: Any) -> list[Condition]:
    """The conditions, with comparisons last, so that they need not read the rows already gone."""
    if isinstance(where, Mapping):
        return [
            Condition(column, "=", [""] if values is None or str(values) == "" else listed(values))
            for name, values in where.items()
            if (column := table.find(name, "where"))
        ]
    conditions = [condition for text in where if (condition := _condition(table, str(text)))]
    return sorted(conditions, key=lambda condition: condition.operator in _COMPARISONS)


def _condition(table: Table, text: str) -> Condition | None:
    splits = [
        (text[: sign.start()].strip(), sign[0].replace("==", "="), text[sign.end() :])
        for start in range(1, len(text))
        if (sign := _OPERATOR.match(text, start))
    ]
    # A column's name may hold a sign of its own, as "age>5" does.
    named = [split for split in splits if column_names.called(split[0], table.header)]
    if not named:
        _refuse_form(table, text)
    if not splits:
        return None
    name, operator, value = named[-1] if named else splits[0]
    column = table.find(name, "where")
    return Condition(column, operator, [value]) if column else None


def _refuse_form(table: Table, text: str) -> None:
    table.refuse("where", f"--where takes {_FORMS}, not {text!r}", {"where": None})


def rows_meeting(table: Table, condition: Condition, given: Arguments) -> Array:
    """The rows that meet a condition. A notice tells of the others."""
    column, operator, values = condition
    if operator in _COMPARISONS:
        meets = _compared(table, column, operator, values[0].strip(), given.date_order)
        dropped = f"not {operator} {values[0].strip()}"
        if empty := column.identities.blank().sum():
            dropped += f" ({empty:,} with no value)"
    else:
        meets = _matching(table, column, values) == (operator == "=")
        dropped = quoted(column.identities.at(~meets).present(), 8)
    if not meets.all():
        rows = counted((~meets).sum(), "row")
        table.notices.append(f"--where drops {rows} whose {column.name!r} is {dropped}")
    return meets


def _compared(table: Table, column: Column, operator: str, bound: str, order: str | None) -> Array:
    compare = _COMPARISONS[operator]
    # A bare year is no bound for a column of dates.
    if cell_text.is_number(bound) and column.matches(cell_text.is_numeral).any():
        return compare(table.signed_numbers(column), float(bound))
    try:
        day = datetime.datetime.strptime(bound, "%Y-%m-%d").toordinal()
    except ValueError:
        _refuse_form(table, f"{column.name}{operator}{bound}")
        return table.selected
    return compare(dates.read_days(table, column, order, lambda days: compare(days, day)), day)


def _matching(table: Table, column: Column, values: list[Any]) -> Array:
    codes, names = column.identities
    present = np.array([*map(cell_text.folded, names)], object)

    def hits(value: Any) -> Array:
        found = present == cell_text.folded(value)
        if not found.any() and column.content.dtype.kind == "f":
            with contextlib.suppress(ValueError):
                return present == cell_text.folded(float(value))
        return found

    # A comma separates values, unless it is part of a label.
    if len(values) == 1 and not hits(values[0]).any():
        values = str(values[0]).split(",")
    if absent := [value for value in values if not hits(value).any()]:
        text = f"--where: no row has {quoted(absent)} in {column.name!r}"
        if str(absent[0]).startswith(("<", ">", "=", "~")):
            text += f". It takes {_FORMS}"
        else:
            text += f", which holds {quoted(column.labels.names.tolist(), 40)}"
        table.refuse("where", text, {"where": None})
    return np.any([np.zeros(len(names), bool), *map(hits, values)], axis=0)[codes]
