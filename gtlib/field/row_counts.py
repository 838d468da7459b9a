"""The counts in each row: its size, its pools and its positives."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gtlib.checks import Array
from gtlib.field import cell_text
from gtlib.field.column_roles import Roles
from gtlib.field.option_values import Arguments
from gtlib.field.options import OPTIONS
from gtlib.field.problems import Problem, quoted
from gtlib.field.table import Column, Table


@dataclass(frozen=True)
class Counts:
    """A line for each row, or each pool once rows are merged, and target. NaN is a missing count.

    `row` is the line's position in the table. `target` is a position among the targets, or -1 for
    a row that has neither target nor result. An `untested` line has no result, though its pool has
    one for another target.
    """

    row: Array
    pool: Array
    target: Array
    size: Array
    tested: Array
    positive: Array
    skipped: Array
    untested: Array

    @property
    def usable(self) -> Array:
        """The lines that enter a rate. The others still count as catch and effort."""
        return (self.size * self.tested > 0) & ~np.isnan(self.positive)

    @property
    def caught(self) -> Array:
        return np.rint(np.nan_to_num(self.size * self.tested))

    def take(self, lines: Array | slice) -> "Counts":
        if isinstance(lines, np.ndarray) and lines.dtype == bool and lines.all():
            return self  # Most files lose no line, and a copy of a million is dear.
        return Counts(*(values[lines] for values in vars(self).values()))


def read_rows(table: Table, given: Arguments, roles: Roles) -> Counts:
    """A line for each row and result column. The lines of the first result column come first."""
    _say_what_is_read(table, given, roles)
    skips = partial(cell_text.is_skipped, words=given.words)

    def whole_numbers(column: Column | None, otherwise: int) -> Array:
        if column is None:
            return np.full(len(table.frame), float(otherwise))
        return table.numbers(
            column,
            lambda text, mark: (
                math.nan
                if not text.isdigit() and skips(text)
                else cell_text.whole_number(text, mark)
            ),
        )

    size = whole_numbers(roles.size, roles.one_size or 1)
    tested = whole_numbers(roles.tested, 1)
    positive = [_positives(table, column, given, roles, size) for column in roles.results]
    if not positive:
        table.stop_at_problems()
    if roles.negative_pools:
        tested = _add_negatives(table, given, roles, size, tested, positive[0])
    if roles.counts_pools:
        for column, values in zip(roles.results, positive, strict=True):
            _check_counts(table, column, given, roles, np.where(size == 0, np.nan, values), tested)
    if given.individuals is not None:
        if not roles.counts_pools:
            text = "--individuals needs the count of pools; name it with --tested"
            table.refuse("roles", text, {"tested": None})
        if roles.size:
            table.refuse_rows(
                (size > 0) & (size < tested), "counts", "fewer individuals than pools"
            )
        size = size / np.maximum(tested, 1)
    weight = np.nan_to_num((tested if roles.counts_pools else size) * (size > 0))
    skipped = np.array([column.matches(skips) for column in roles.results])
    # A sum of results is seldom a known result itself, but it is not left out as an empty one is.
    left_out = np.isnan(positive[0]) & (skipped[0] | roles.results[0].identities.blank())
    _refuse_a_total(table, np.where(table.selected & ~left_out, weight, 0))

    results = np.array(positive)
    if roles.was_tested:
        no = roles.was_tested.matches(lambda text: cell_text.folded(text) in cell_text.NO)
        wrong = no if given.size_from_rows else no & (results > 0).any(0)
        text = f"{roles.was_tested.name!r} says that it was not tested, yet it would be counted"
        table.refuse_rows(wrong, "counts", text)
        results[:, no], skipped[:, no] = np.nan, True
    target, row = np.indices(results.shape).reshape(2, -1)
    untested = np.zeros(len(row), bool)
    return Counts(
        row, row, target, size[row], tested[row], results.ravel(), skipped.ravel(), untested
    )


def _say_what_is_read(table: Table, given: Arguments, roles: Roles) -> None:
    sources: dict[str, Sequence[Column | None]] = {
        "individuals" if given.individuals else "size": [roles.size],
        "result": roles.results,
        "tested": [roles.tested or roles.was_tested],
        "negative pools": [roles.negative_pools],
    }
    parts = [
        f"{role} from {quoted(column.name for column in found if column)}"
        for role, found in sources.items()
        if any(found)
    ]
    if roles.one_size:
        parts.insert(0, f"size {roles.one_size:,} for every pool")
    table.notices.append(f"columns: {', '.join(parts)}")
    for name in ("positive", "negative", "skip"):
        if typed := getattr(given, name):
            written = {
                cell_text.as_word(text) for c in roles.counting for text in c.identities.names
            }
            if absent := [word for word in typed if cell_text.as_word(word) not in written]:
                table.notices.append(f"--{name}: no row has {quoted(absent)}")


def _positives(table: Table, column: Column, given: Arguments, roles: Roles, size: Array) -> Array:
    words, advise = given.words, _advise_on_words
    if given.ct_cutoff:
        read = partial(cell_text.ct_result, words=words, cutoff=given.ct_cutoff)
    elif roles.counts_pools:
        read = partial(cell_text.positive_count, words=words, decimal=table.mark(column))
    else:
        read = partial(cell_text.result, words=words)
        advise = partial(_advise_on_results, column, np.where(table.selected, size, 0))
    # An empty trap's result, such as "none", says nothing and need not be understood.
    return table.read(column, read, size != 0, advise)


def _advise_on_words(unknown: list[str]) -> Problem:
    text = "say what each word means with --positive, --negative or --skip (to leave out rows)"
    return Problem("words", text, cell_text.WORD_REMEDIES)


def _advise_on_results(column: Column, size: Array, unknown: list[str]) -> Problem:
    """What a column of one pool's results may be instead, where it holds other numbers."""
    values = column.read(partial(cell_text.number, decimal="."))
    values, size = values[(values >= 0) & (size > 0)], size[(values >= 0) & (size > 0)]
    if not (values > 1).any():
        return _advise_on_words(unknown)
    whole, advice, options = not (values % 1).any(), [], []
    if not whole or values[values > 1].min() >= 10:
        advice.append("if the column holds cycle thresholds, give --ct-cutoff")
        options.append("ct_cutoff")
    if whole and (values <= size).all():
        advice.append(f"if the column counts positive {_members(values, size)}")
    if whole:
        advice.append("if it counts positive pools, give --tested or --negative-pools")
        options += ["tested", "negative_pools"]
    # Results may also be coded, as 1 and 2.
    if not all(map(cell_text.is_number, unknown)) or (whole and len(set(values)) <= 3):
        words = _advise_on_words(unknown)
        advice.append(f"otherwise {words.text}")
        options += words.options
    return Problem("numbers as results", "; ".join(advice), [{name: None} for name in options])


def _members(positive: Array, size: Array) -> str:
    rate = f"{positive.sum():,.0f} of {size.sum():,.0f}"
    return f"members, each tested alone, the rate is simply {rate}"


def _add_negatives(
    table: Table, given: Arguments, roles: Roles, size: Array, tested: Array, positive: Array
) -> Array:
    """The pools tested in each row: the positive ones and the negative ones."""
    column = roles.negative_pools
    assert column is not None
    total = positive + _positives(table, column, given, roles, size)
    ignore = f"If {column.name!r} does not count pools, give --negative-pools ''"
    known = (total >= 0) & (size > 1) & table.selected
    if given.wide:
        text = f"{column.name!r} can go with only one --result, so estimate each target alone"
        table.refuse("roles", f"{text}. {ignore}", {"result": None}, {"negative_pools": None})
    elif roles.tested:
        text = (
            f"the positive and negative pools do not add up to {roles.tested.name!r}. If the other "
            f"pools had no result, give --tested ''. {ignore}"
        )
        wrong = (size != 0) & (np.abs(total - tested) > 0)
        table.refuse_rows(wrong, "counts", text, {"tested": None}, {"negative_pools": None})
        return tested
    elif given.negative_pools is None and known.any() and (total == size)[known].all():
        text = (
            "in every row, the positives and negatives add up to the size. If they count "
            f"{_members(positive[known], size[known])}; if pools, name {column.name!r} with "
            "--negative-pools"
        )
        table.refuse("counts", text, {"negative_pools": None})
    return total


def _check_counts(
    table: Table, column: Column, given: Arguments, roles: Roles, positive: Array, tested: Array
) -> None:
    """Refuse the rows whose count of pools does not fit their result."""
    table.refuse_rows(positive > tested, "counts", "there are more positive pools than pools")
    is_count = column.matches(partial(cell_text.is_count, words=given.words)) & (
        not given.ct_cutoff
    )
    option = OPTIONS["tested" if roles.tested else "negative_pools"]
    text = f"the result is not a count; if each row is one pool, give {option.flag} ''"
    table.refuse_rows(
        ~is_count & (positive == 1) & (tested > 1), "counts", text, {option.name: None}
    )
    if given.pool:
        text = "it counts several pools, but with --pool a row is one pool, or a part of one"
        table.refuse_rows(tested > 1, "counts", text, {"pool": None})


def _refuse_a_total(table: Table, counts: Array) -> None:
    """A spreadsheet's row of sums would count every pool twice, or with subtotals three times."""
    if counts.any() and counts.sum() / counts.max() in (2, 3):
        row = table.frame.iloc[counts.argmax()]
        if any(re.fullmatch(r"(?i)\W*((grand )?totals?|sum)\W*", str(cell)) for cell in row):
            text = f"row {row.name} adds up other rows; delete it, and any subtotals"
            # Advice that took this row for a pool would be wrong.
            table.problems = [p for p in table.problems if p.kind != "numbers as results"]
            table.refuse("total", text)
