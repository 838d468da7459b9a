"""A user's table, read column by column, with all that is to be said about it."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtlib.checks import Array, InputError
from gtlib.field import cell_text, column_names
from gtlib.field.options import OPTIONS
from gtlib.field.problems import WARNING, Problem, RefusalError, problems_of, quoted

_MOST_PROBLEMS = 12


class Labels(NamedTuple):
    """Each row's position among `names`."""

    codes: Array
    names: pd.Index

    def at(self, rows: Array) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def present(self) -> list[Any]:
        """The names that some row has."""
        return self.names[np.flatnonzero(np.bincount(self.codes))].tolist()

    def blank(self) -> Array:
        """The rows whose label is empty, a word such as NA, or an error such as #REF!."""
        blank = [
            cell_text.names_nothing(n) if isinstance(n, str) else pd.isna(n)
            for n in self.names.tolist()
        ]
        return np.array(blank, bool)[self.codes]


class Column:
    """One column. Each distinct cell is read once."""

    def __init__(self, content: pd.Series) -> None:
        self.content, self.name, self.key = content, content.name, column_names.key(content.name)
        self.is_numeric = content.dtype.kind in "iuf"

    def take(self, rows: Array | slice) -> "Column":
        return Column(self.content.iloc[rows])

    @cached_property
    def distinct(self) -> tuple[Array, list[Any]]:
        """Each row's position among the distinct cells, and those cells."""
        try:
            codes, distinct = pd.factorize(self.content, use_na_sentinel=False)
        except TypeError:  # A DataFrame's cells may be lists.
            codes, distinct = pd.factorize(self.content.map(str))
        return codes, distinct.tolist()

    def read(
        self, read: Callable[[str], float], faults: dict[int, InputError] | None = None
    ) -> Array:
        """What `read` gives for each row's text, or NaN. `faults` gains the cells it refuses."""
        codes, distinct = self.distinct
        values = np.full(len(distinct), np.nan)
        for code, cell in enumerate(distinct):
            try:
                values[code] = read(cell_text.text_of(cell))
            except InputError as error:
                if faults is not None:
                    faults[code] = error.with_traceback(None)
        return values[codes]

    def matches(self, test: Callable[[str], bool]) -> Array:
        return self.read(test) == 1

    @cached_property
    def identities(self) -> Labels:
        """Labels in no order, which is quicker. Only invisible differences go."""
        codes, distinct = self.distinct
        merged, names = pd.factorize(pd.Index([*map(_label, distinct)], dtype=object))
        return Labels(merged[codes], names)

    @cached_property
    def labels(self) -> Labels:
        """Labels in the order in which an answer lists them."""
        dtype = self.content.dtype
        if dtype.kind in "biufM" or isinstance(dtype, pd.CategoricalDtype):
            return Labels(*pd.factorize(self.content, sort=True, use_na_sentinel=False))
        codes, names = self.identities
        order = sorted(range(len(names)), key=[*map(natural_order, names)].__getitem__)
        return Labels(np.argsort(order)[codes], names.take(order))


def _label(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip()
    return "" if pd.isna(cell) is True else cell


def natural_order(label: Any) -> tuple[Any, ...]:
    """Numbers first and by value; then text, with week 9 before week 10."""
    text = str(label)
    if cell_text.is_number(text):
        return 0, float(text), text
    return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.casefold()), text


class Table:
    """Each step reads from it, and adds `notices`, `warnings` and the `problems` that refuse it.

    Only the `selected` rows can be at fault.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"table must be a pandas DataFrame, not {frame!r:.60}")
        self.frame, self.header = frame, frame.columns.tolist()
        self.columns = [Column(content) for _, content in frame.items()]
        self.selected = np.ones(len(frame), bool)
        self.decimal: str | None = frame.attrs.get("decimal")
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self.notices: list[str] = [*frame.attrs.get("notes", [])]

    def refuse(self, kind: str, text: str, *remedies: Mapping[str, Any]) -> None:
        self.problems.append(Problem(kind, text, remedies))

    def refuse_rows(self, rows: Array, kind: str, text: str, *remedies: Mapping[str, Any]) -> None:
        """Blame some rows, given as a mask or as positions, if there are any."""
        rows = np.flatnonzero(rows & self.selected) if rows.dtype == bool else np.unique(rows)
        if len(rows):
            self.refuse(kind, f"{self._first_of(rows)}: {text}", *remedies)

    def warn(self, kind: str, text: str, *remedies: Mapping[str, Any]) -> None:
        if Problem(kind, text, remedies) not in self.warnings:
            self.warnings.append(Problem(kind, text, remedies))

    def warn_of_zero_formulas(self, used: Sequence[Column]) -> None:
        """A workbook's formulas may all be saved as 0, whatever a spreadsheet shows for them."""
        for column in used:
            if column.name in self.frame.attrs.get("zero_formulas", ()):
                text = (
                    f"the formulas in the column {column.name!r} were all saved as 0. If the "
                    "spreadsheet shows anything else there, save the file as xlsx or CSV"
                )
                self.warn("zero formulas", text)

    @property
    def lacks_columns(self) -> bool:
        return any(problem.kind == "columns" for problem in self.problems)

    def stop_at_problems(self) -> None:
        if self.lacks_columns:
            self.refuse("header", f"the columns are {quoted(self.header, 200)}")
            if row := self.frame.attrs.get("header_row"):
                text = f"those names are from row {row}; for another row, give --header-row"
                self.refuse("header", text, {"header_row": None})
        if self.problems:
            causes = [warning for warning in self.warnings if warning.kind == "zero formulas"]
            raise RefusalError(*self.problems, *causes)

    def remarks(self) -> dict[str, list[Any]]:
        """The `attrs` of an answer."""
        notes = self.notices + [WARNING + warning.text for warning in self.warnings]
        return {"notes": notes, "notices": self.notices, "warnings": self.warnings}

    def find(self, name: Any, option: str) -> Column | None:
        """The column that an option names. If there is not just one, that is a problem."""
        if name is None:
            return None
        found = column_names.called(name, self.header)
        if len(found) == 1:
            return self.columns[found[0]]
        text = f"there is no column {name!r}"
        if found:
            text = f"{len(found)} columns are called {name!r}; rename all but one"
        if option in OPTIONS:
            self.refuse("columns", f"{OPTIONS[option].flag}: {text}", {option: None})
        else:
            self.refuse("columns", f"--{option}: {text}")
        return None

    def find_all(self, names: Sequence[Any], option: str) -> list[Column]:
        return [*dict.fromkeys(column for name in names if (column := self.find(name, option)))]

    def read(
        self,
        column: Column,
        read: Callable[[str], float],
        rows: Any = True,
        advise: Callable[[list[str]], Problem] | None = None,
    ) -> Array:
        """A value for each row. Each distinct fault among `rows` becomes a problem.

        `advise` is given the cells at fault, and adds one more.
        """
        faults: dict[int, InputError] = {}
        values, (codes, distinct) = column.read(read, faults), column.distinct
        if not faults:
            return values
        wrong = np.flatnonzero(np.isin(codes, [*faults]) & rows & self.selected)
        at_fault = pd.unique(codes[wrong])
        for code in at_fault[:_MOST_PROBLEMS]:
            _, text, remedies = problems_of(faults[code])[0]
            place = f"{self._first_of(wrong[codes[wrong] == code])}, column {column.name!r}"
            self.refuse("cell", f"{place}: {text}", *remedies)
        if (more := len(at_fault) - _MOST_PROBLEMS) > 0:
            self.refuse("cell", f"column {column.name!r} has {more:,} more such values")
        if advise and len(wrong):
            self.problems.append(advise([cell_text.text_of(distinct[code]) for code in at_fault]))
        return values

    def numbers(
        self, column: Column, read: Callable[[str, str | None], float], rows: Any = True
    ) -> Array:
        """A number for each row, or NaN for a missing one. `read` takes a cell and `mark`."""
        mark = self.mark(column)
        return self.read(
            column, lambda text: math.nan if cell_text.is_missing(text) else read(text, mark), rows
        )

    def signed_numbers(self, column: Column, rows: Any = True) -> Array:
        if column.is_numeric:
            return column.content.to_numpy(float, na_value=np.nan)
        return self.numbers(column, cell_text.signed_number, rows)

    def mark(self, column: Column) -> str | None:
        """A column that is numeric already writes its decimals with a point."""
        return "." if column.is_numeric else self.decimal

    def _first_of(self, rows: Array) -> str:
        others = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        return f"row {self.frame.index[rows[0]]}{others}"
