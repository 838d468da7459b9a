"""From a table's rows to one record for each pool and target."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import Array, InputError
from gtlib.field import doubts, signs
from gtlib.field.files.grid import MAX_ROWS
from gtlib.field.rows import Layout, Named, Rows
from gtlib.field.source import Column, Labels, Source, counted, firsts, groups, quoted, shared


@dataclass(frozen=True)
class Records:
    """A line for each pool, or row of counts, and target. `row` is its place in the table.

    `target` is a position among the targets, or -1 for a row that has neither target nor result.
    An `untested` record has no result, though its pool has one for another target.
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
        """Those that enter a rate. The others still count as catch and effort."""
        return (self.size * self.tested > 0) & ~np.isnan(self.positive)

    @property
    def caught(self) -> Array:
        return np.rint(np.nan_to_num(self.size * self.tested))

    def take(self, lines: Array) -> "Records":
        return Records(*(values[lines] for values in vars(self).values()))


def stack(source: Source, rows: Rows, named: Named) -> tuple[Records, pd.Index]:
    """A record for each selected row and result column, and the targets' names."""
    which, row = np.nonzero(np.broadcast_to(source.selected, rows.positive.shape))
    counts = rows.size[row], rows.tested[row], rows.positive[which, row], rows.skipped[which, row]
    records = Records(row, row, which, *counts, untested=np.zeros(len(row), bool))
    if not named.target:
        return records, pd.Index([column.name for column in rows.results], dtype=object)
    labels = named.target[0].labels.at(row)
    nameless = labels.blank() & ~records.usable
    return replace(records, target=np.where(nameless, -1, labels.codes)), labels.names


def fill_pools(
    source: Source, records: Records, rows: Rows, named: Named, size_from_rows: bool
) -> Records:
    """Give the rows of a pool its number, size and result. Any one of them may hold these."""
    identities = [column.identities.at(records.row) for column in named.pool]
    nameless = np.all([labels.blank() for labels in identities], axis=0)
    source.refuse(
        records.row[nameless & records.usable],
        f"there is a result, but {named.pool[0].name!r} does not name its pool",
    )
    pool = groups([*(labels.codes for labels in identities), (records.row + 1) * nameless])
    test = groups([pool, records.target + 1])

    def agreed(values: Array, group: Array, what: str) -> Array:
        value, differs = shared(values, group)
        if differs.any():
            _refuse(source, named, records.row, group, differs, f"the {what}")
            lines = np.flatnonzero(np.isin(group, pd.unique(group[differs])[:1000]))
            others = [c for c in source.columns if c not in (*rows.used, *named.pool)]
            if column := _telling(others, records.row[lines], group[lines], values[lines]):
                name = doubts.typed(column)
                target = f"If it names what was tested for, give --target {name}. "
                source.problems.append(
                    f"the column {column.name!r} tells them apart. {target * (what == 'result')}"
                    f"If they are different pools, add --pool {name}"
                )
        return value

    size = np.bincount(test)[test] * 1.0 if size_from_rows else agreed(records.size, pool, "size")
    positive = agreed(np.where(size == 0, np.nan, records.positive), test, "result")
    # Empty traps often share a placeholder for a name, but each is effort of its own.
    pool = groups([pool, (records.row + 1) * (size == 0)])
    return replace(records, pool=pool, size=size, positive=positive)


def _telling(columns: Sequence[Column], row: Array, group: Array, values: Array) -> Column | None:
    """The simplest column by which the groups, once split, would mostly agree."""

    def unexplained(column: Column) -> tuple[int, bool, int]:
        codes, names = column.identities.at(row)
        left = shared(values, groups([group, codes]))[1].sum()
        return left, not signs.names_targets(column), len(names)

    best = min(columns, key=unexplained, default=None)
    return best if best and unexplained(best)[0] <= shared(values, group)[1].sum() / 2 else None


def merge_pools(
    source: Source, records: Records, named: Named, strata: dict[Any, Labels]
) -> Records:
    """One record for each pool and target. A pool lies in one stratum and one cluster."""
    test = groups([records.pool, records.target + 1])
    places = strata | {column.name: column.identities for column in named.cluster}
    for name, labels in places.items():
        differs = shared(labels.codes[records.row], test)[1]
        what = f"{name!r}; to count it under each, name that column with --pool too"
        _refuse(source, named, records.row, test, differs, what)
    return records.take(firsts(test))


def _refuse(
    source: Source, named: Named, row: Array, group: Array, differs: Array, what: str
) -> None:
    wrong = pd.unique(group[differs])
    for one in wrong[:3]:
        rows = np.unique(row[group == one])
        pool = quoted(c.identities.names[c.identities.codes[rows[0]]] for c in named.pool)
        numbers = quoted(source.table.index[rows].tolist(), 10)
        source.problems.append(f"pool {pool}: rows {numbers} disagree on {what}")
    if len(wrong) > 3:
        source.problems.append(f"the same goes for {counted(len(wrong) - 3, 'more pool')}")


def complete_targets(
    source: Source, records: Records, named: Named, targets: pd.Index, chosen: Array, layout: Layout
) -> Records:
    """Give a pool a record for each chosen target, so that it counts in each one's effort."""
    records = replace(records, pool=groups([records.pool]))
    has_result = np.bincount(records.pool, records.usable) > 0
    first, chosen = firsts(records.pool), chosen[chosen >= 0]
    # Without a name for its pool, a row is known to speak only for its own target.
    general = (records.target[first] < 0) | (bool(layout.pool) & (records.size[first] != 0))
    if general.sum() * len(chosen) > 4 * MAX_ROWS:
        raise InputError(f"--target: {len(chosen):,} targets are too many for so many pools")
    own = records.take(np.isin(records.target, chosen))
    absent = np.ones((general.sum(), len(chosen)), bool)
    among = general[own.pool]
    absent[(np.cumsum(general) - 1)[own.pool[among]], chosen.searchsorted(own.target[among])] = 0
    owner, which = np.nonzero(absent)
    added = records.take(first[general][owner])
    added = replace(added, target=chosen[which], positive=np.full(len(which), np.nan))
    records = Records(
        *map(np.concatenate, zip(vars(own).values(), vars(added).values(), strict=True))
    )

    untested = ~records.usable & has_result[records.pool]
    if not layout.untested:
        return replace(records, untested=untested)
    no_row = np.arange(len(untested)) >= len(own.row)
    if named.target and not source.selected.all():
        # A row that --where dropped was a test all the same.
        pool = groups([column.identities.codes for column in named.pool]) * len(targets)
        dropped = (pool + named.target[0].labels.codes)[~source.selected]
        no_row &= ~np.isin(pool[records.row] + records.target, dropped)
    negative = untested & (no_row | (layout.wide & ~records.skipped))
    source.notes += [
        f"counted as negative: {counted(count, 'pool')} not tested for {name!r}"
        for name, count in zip(targets, np.bincount(records.target, negative), strict=False)
        if count
    ]
    positive = np.where(negative, 0, records.positive)
    return replace(records, positive=positive, untested=untested & ~negative)


def left_out(records: Records, targets: pd.Index, layout: Layout) -> list[str]:
    """How many rows enter no rate, and why."""
    lost = ~records.usable
    if not layout.wide:
        return [_reasons(records.take(lost))] if lost.any() else []
    if layout.untested:
        lost &= records.skipped | (np.bincount(records.pool, ~lost) == 0)[records.pool]
    return [
        f"for {targets[at]!r}, {_reasons(records.take(lost & (records.target == at)))}"
        for at in np.unique(records.target[lost])
    ]


def _reasons(lost: Records) -> str:
    reasons = {
        "of size 0": lost.size == 0,
        "with no pools": lost.tested == 0,
        "with an empty result": np.isnan(lost.positive) & ~lost.skipped,
        "with a skipped result": lost.skipped,
        "with no size": np.isnan(lost.size),
        "with no count of pools": np.isnan(lost.tested),
    }
    counts = np.bincount(np.argmax([*reasons.values()], axis=0), minlength=len(reasons))
    text = ", ".join(
        f"{count} row{'s' * int(count > 1)} {why}"
        for why, count in zip(reasons, counts, strict=True)
        if count
    )
    if (positives := np.sum(lost.positive > 0)) or counts[-2:].any():
        text = f"{counted(len(lost.row), 'row')}, {positives:,} of them positive: {text}"
    return f"left out {text}"
