"""Which column holds what, and the counts in each row: its size, its pools and its positives."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gtlib.checks import LARGEST_COUNT, Array
from gtlib.field import cells, columns
from gtlib.field.arguments import Arguments
from gtlib.field.options import OPTIONS, as_flags
from gtlib.field.problems import Problem, quoted
from gtlib.field.table import Column, Table


@dataclass
class Roles:
    """The column that plays each part. `by` is keyed by the title that it has in an answer.

    `size` holds totals if --individuals names it. `was_tested` is a column that would count the
    pools tested, going by its name, but says only yes or no.
    """

    by: dict[Any, Column]
    pool: list[Column]
    collection: list[Column]
    target: Column | None
    date: Column | None
    cluster: Column | None
    effort: Column | None
    results: list[Column]
    size: Column | None = None
    tested: Column | None = None
    negative_pools: Column | None = None
    was_tested: Column | None = None

    @property
    def counting(self) -> list[Column]:
        """The columns that the counts are read from."""
        found = self.size, *self.results, self.tested, self.negative_pools, self.was_tested
        return [column for column in found if column]

    @property
    def labelling(self) -> list[Column]:
        """The columns that say which pool a row is, and where that belongs."""
        found = *self.by.values(), *self.pool, self.target, self.date, self.cluster
        return [column for column in found if column]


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
        return Counts(*(values[lines] for values in vars(self).values()))


def find_roles(table: Table, given: Arguments) -> Roles:
    """The columns that the options name, and for the counts, those that have a usual name."""
    target = table.find(given.target, "target")
    # The answer makes these columns itself.
    made = {"period": given.date is not None, "target": given.has_targets}
    roles = Roles(
        by={
            f"{name} (stratum)" if made.get(name) else name: column
            for name in given.by
            if not made.get(name) or columns.called(name, table.header)
            if (column := table.find(name, "by")) not in (None, target)
        },
        pool=table.find_all(given.pool, "pool"),
        collection=table.find_all(given.collection, "collection"),
        target=target,
        date=table.find(given.date, "date"),
        cluster=table.find(given.cluster, "cluster"),
        effort=table.find(given.effort, "effort"),
        results=[column for name in given.result if (column := table.find(name, "result"))],
    )
    if given.individuals is not None:
        roles.size = table.find(given.individuals, "individuals")
    elif not _one_size(table, given):
        roles.size = table.find(given.size, "size")
    if given.tested != "":
        roles.tested = table.find(given.tested, "tested")
    if given.negative_pools != "":
        roles.negative_pools = table.find(given.negative_pools, "negative_pools")
    if len(set(roles.counting)) < len(roles.counting):
        table.refuse("roles", "the sizes, results and counts must come from different columns")
    _recognise_the_rest(table, given, roles)
    return roles


def _one_size(table: Table, given: Arguments) -> int:
    """The size of every pool, if --size is a whole number and no column's name. Otherwise 0."""
    text = str(given.size).removesuffix(".0")
    is_count = text.isdecimal() and float(text) <= LARGEST_COUNT
    return int(text) if is_count and not columns.called(given.size, table.header) else 0


def _recognise_the_rest(table: Table, given: Arguments, roles: Roles) -> None:
    def usual(role: str) -> list[Column]:
        found = [table.columns[at] for at in columns.candidates(role, table.header)]
        return [column for column in found if column not in roles.counting]

    def only(role: str, found: list[Column]) -> Column | None:
        free = [column for column in found if column not in roles.labelling]
        # Rates by pool size use that column twice.
        found = found if role == "size" and not free else free
        if len(found) > 1:
            either = " or ".join(repr(column.name) for column in found)
            text = f"the {role} column could be {either}; name it with {OPTIONS[role].flag}"
            table.refuse("columns", text, {role: None})
        elif not found and role in ("size", "result"):
            _ask_for(role, table, roles)
        return found[0] if len(found) == 1 else None

    if given.tested is None:
        roles.tested = only("tested", usual("tested"))
    if roles.tested and _says_yes_or_no(roles.tested):
        roles.tested, roles.was_tested = None, roles.tested
    if not given.result:
        thresholds = usual("ct") if given.ct_cutoff else []
        result = only("result", thresholds or usual("result"))
        roles.results = [result] if result else []
    if given.negative_pools is None and not (given.wide and roles.tested):
        # "wnv_neg" goes with "wnv_pos".
        twins = {re.sub("positive", "negative", c.key).replace("pos", "neg") for c in roles.results}
        found = [c for c in table.columns if c.key in twins and c not in roles.counting]
        roles.negative_pools = only("negative_pools", found[:1] or usual("negative_pools"))
    counts_pools = roles.tested or roles.negative_pools
    if given.size is None and given.individuals is None and not given.size_from_rows:
        roles.size = size = only("size", usual("size"))
        if size and counts_pools and not re.search("size|pool|^[mk]$", size.key):
            roles.size = None
            text = (
                f"beside a count of pools, {size.name!r} could be the size of each pool or their "
                "total. Name it with --size if it is each pool's size, or --individuals if it is "
                "the total"
            )
            table.refuse("columns", text, {"size": None}, {"individuals": None})
    elif _one_size(table, given) and not counts_pools and (unused := usual("size")):
        text = (
            f"each row is taken for one pool of {given.size}, and the column {unused[0].name!r} is "
            "not used. If it counts pools, name it with --tested; if it holds sizes, with --size"
        )
        table.warn("unused column", text, {"tested": None}, {"size": None})


def _says_yes_or_no(column: Column) -> bool:
    words = {cells.folded(name) for name in column.identities.names}
    answers = {word for word in words if not cells.is_missing(word)}
    return bool(answers) and answers <= cells.YES | cells.NO


def _ask_for(role: str, table: Table, roles: Roles) -> None:
    """Refuse for want of a size or a result, and suggest the columns whose cells would fit."""
    text = f"the {role} column has no usual name; name it with --{role}"
    remedies: list[dict[str, Any]] = [{role: None}]
    free = [column for column in table.columns if column not in roles.counting + roles.labelling]
    if role == "result":
        likely = [column.name for column in free if _could_be_results(column.take(slice(1000)))]
    else:
        # Beside a count of pools, a column of numbers is as likely to hold their totals.
        free = [] if roles.tested or roles.negative_pools else free
        likely = [column.name for column in free if _could_be_sizes(column.take(slice(1000)))]
    if likely:
        text += f". By its cells it could be {quoted(likely)}"
        remedies += [{role: [name] if role == "result" else name} for name in likely[:5]]
    if role == "size":
        text += (
            ". If all pools are alike, give their size as a number. For totals over several pools "
            "give --individuals; for a row a member, --pool with --size-from-rows"
        )
        remedies += [{"individuals": None}, {"pool": None, "size_from_rows": True}]
    elif columns.candidates("ct", table.header):
        text += ". To read cycle thresholds as results, give --ct-cutoff"
        remedies.append({"ct_cutoff": None})
    table.refuse("columns", text, *remedies)


def _could_be_sizes(column: Column) -> bool:
    """Whole numbers, unless they look like identifiers, times, places or ages."""
    other = columns.IDENTIFIER.fullmatch(column.key) or columns.PLACE_OR_TIME.search(column.key)
    if other or re.fullmatch(f"(age|group|person|member|animal){columns.NUMBERED}?", column.key):
        return False
    values = column.read(partial(cells.whole_number, decimal="."))
    numbers_rows = (np.diff(values) >= 0).all() and values[0] < values[-1]
    return bool(np.mean(values >= 0) > 0.5 and np.nanmax(values) > 1 and not numbers_rows)


def _could_be_results(column: Column) -> bool:
    values = column.read(partial(cells.result, words={}))
    return len(column.identities.names) <= 8 and int(np.sum(values >= 0)) > len(values) / 5


def read_rows(table: Table, given: Arguments, roles: Roles) -> Counts:
    """A line for each row and result column. The lines of the first result column come first."""
    _say_what_is_read(table, given, roles)
    words = cells.result_words(given.positive, given.negative, given.skip)
    skips = partial(cells.is_skipped, words=words)

    def whole_numbers(column: Column | None, otherwise: int) -> Array:
        if column is None:
            return np.full(len(table.frame), float(otherwise))
        return table.numbers(
            column,
            lambda text, mark: (
                math.nan if not text.isdigit() and skips(text) else cells.whole_number(text, mark)
            ),
        )

    size = whole_numbers(roles.size, _one_size(table, given) or 1)
    tested = whole_numbers(roles.tested, 1)
    positive = [_positives(table, column, given, roles, size) for column in roles.results]
    if not positive:
        table.stop_at_problems()
    if roles.negative_pools:
        tested = _add_negatives(table, given, roles, size, tested, positive[0])
    counts_pools = roles.tested or roles.negative_pools
    if counts_pools:
        for column, values in zip(roles.results, positive, strict=True):
            _check_counts(table, column, given, np.where(size == 0, np.nan, values), tested)
    if given.individuals is not None:
        if not counts_pools:
            text = "--individuals needs the count of pools; name it with --tested"
            table.refuse("roles", text, {"tested": None})
        table.refuse_rows((size > 0) & (size < tested), "counts", "fewer individuals than pools")
        size = size / np.maximum(tested, 1)
    weight = np.nan_to_num((tested if counts_pools else size) * (size > 0))
    _refuse_a_total(table, weight * table.selected * ~np.isnan(positive[0]))

    skipped = np.array([column.matches(skips) for column in roles.results])
    results = np.array(positive)
    if roles.was_tested:
        no = roles.was_tested.matches(lambda text: cells.folded(text) in cells.NO)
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
    if size := _one_size(table, given):
        parts.insert(0, f"size {size:,} for every pool")
    table.notices.append(f"columns: {', '.join(parts)}")
    for name in ("positive", "negative", "skip"):
        if typed := getattr(given, name):
            written = {cells.as_word(text) for c in roles.counting for text in c.identities.names}
            if absent := [word for word in typed if cells.as_word(word) not in written]:
                table.notices.append(f"--{name}: no row has {quoted(absent)}")


def _positives(table: Table, column: Column, given: Arguments, roles: Roles, size: Array) -> Array:
    words = cells.result_words(given.positive, given.negative, given.skip)
    advise = _advise_on_words
    if given.ct_cutoff:
        read = partial(cells.ct_result, words=words, cutoff=given.ct_cutoff)
    elif roles.tested or roles.negative_pools:
        read = partial(cells.positive_count, words=words, decimal=table.mark(column))
    else:
        read = partial(cells.result, words=words)
        advise = partial(_advise_on_results, column, np.where(table.selected, size, 0))
    # An empty trap's result, such as "none", says nothing and need not be understood.
    return table.read(column, read, size != 0, advise)


def _advise_on_words(unknown: list[str]) -> Problem:
    text = "say what each word means with --positive, --negative or --skip (to leave out rows)"
    return Problem("words", text, cells.WORD_REMEDIES)


def _advise_on_results(column: Column, size: Array, unknown: list[str]) -> Problem:
    """What a column of one pool's results may be instead, where it holds other numbers."""
    values = column.read(partial(cells.number, decimal="."))
    values, size = values[(values >= 0) & (size > 0)], size[(values >= 0) & (size > 0)]
    words = _advise_on_words(unknown)
    if not (values > 1).any():
        return words
    if (values % 1).any() or values[values > 1].min() >= 10:
        text = "if the column holds cycle thresholds, give --ct-cutoff"
        remedies: list[Any] = [{"ct_cutoff": None}]
    else:
        text, remedies = "", []
    if not (values % 1).any():
        if (values <= size).all():
            text += (
                "; if the column counts positive members, each tested alone, the rate is simply "
                f"{values.sum():,.0f} of {size.sum():,.0f}"
            )
        text += "; if it counts positive pools, name the count of pools with --tested"
        remedies.append({"tested": None})
    # Results may also be coded, as 1 and 2.
    if not all(map(cells.is_number, unknown)) or len(set(values)) <= 3:
        text, remedies = f"{text}; otherwise {words.text}", [*remedies, *words.remedies]
    return Problem("numbers as results", text.removeprefix("; "), remedies)


def _add_negatives(
    table: Table, given: Arguments, roles: Roles, size: Array, tested: Array, positive: Array
) -> Array:
    """The pools tested in each row: the positive ones and the negative ones."""
    column = roles.negative_pools
    assert column is not None
    total = positive + _positives(table, column, given, roles, size)
    ignore = f"If {column.name!r} does not count pools, give {as_flags({'negative_pools': ''})}"
    known = (total >= 0) & (size > 1) & table.selected
    if given.wide:
        text = f"{column.name!r} can go with only one --result, so estimate each target alone"
        table.refuse("roles", f"{text}. {ignore}", {"result": None}, {"negative_pools": None})
    elif roles.tested:
        text = f"the positive and negative pools do not add up to {roles.tested.name!r}. {ignore}"
        wrong = (size != 0) & (np.abs(total - tested) > 0)
        table.refuse_rows(wrong, "counts", text, {"negative_pools": None})
        return tested
    elif given.negative_pools is None and known.any() and (total == size)[known].all():
        text = (
            "in every row, the positives and negatives add up to the size. If they count members, "
            f"each tested alone, the rate is simply {positive[known].sum():,.0f} of "
            f"{size[known].sum():,.0f}; if pools, name {column.name!r} with --negative-pools"
        )
        table.refuse("counts", text, {"negative_pools": None})
    return total


def _check_counts(
    table: Table, column: Column, given: Arguments, positive: Array, tested: Array
) -> None:
    """Refuse the rows whose count of pools does not fit their result."""
    table.refuse_rows(positive > tested, "counts", "there are more positive pools than pools")
    words = cells.result_words(given.positive, given.negative, given.skip)
    is_count = column.matches(partial(cells.is_count, words=words)) & (given.ct_cutoff is None)
    ignore = "if each row is one pool, give --tested ''"
    text = f"the result is not a count of positive pools; {ignore}"
    table.refuse_rows(~is_count & (positive == 1) & (tested > 1), "counts", text, {"tested": ""})
    if given.pool:
        text = "it counts several pools, but with --pool a row is one pool, or a part of one"
        table.refuse_rows(tested > 1, "counts", text, {"pool": None}, {"tested": None})


def _refuse_a_total(table: Table, counts: Array) -> None:
    """A spreadsheet's row of sums would count every pool twice, or with subtotals three times."""
    if counts.any() and counts.sum() / counts.max() in (2, 3):
        row = table.frame.iloc[counts.argmax()]
        if any(re.fullmatch(r"(?i)\W*((grand )?totals?|sum)\W*", str(cell)) for cell in row):
            text = f"row {row.name} adds up other rows; delete it, and any subtotals"
            table.refuse("total", text)
