"""From a table to its strata: select rows, read them, and merge them into pools."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import Array, InputError
from gtlib.field import cell_text, column_names, dates, row_filters
from gtlib.field.column_roles import Roles, find_roles
from gtlib.field.files.limits import MAX_ROWS
from gtlib.field.group_numbers import firsts, groups, shared
from gtlib.field.option_values import Arguments
from gtlib.field.options import as_flags
from gtlib.field.problems import counted, quoted
from gtlib.field.row_counts import Counts, read_rows
from gtlib.field.table import Column, Labels, Table
from gtlib.field.warning_signs import WarningSigns, names_targets


@dataclass(frozen=True)
class Strata:
    """A table's pools. For each line of `counts`, `stratum` numbers its combination of `labels`."""

    table: Table
    given: Arguments
    roles: Roles
    counts: Counts
    labels: dict[Any, Labels]
    stratum: Array

    @property
    def cluster(self) -> Array | None:
        column = self.roles.cluster
        return column.identities.codes[self.counts.row] if column else None

    def usable(self) -> "Strata":
        """Only the lines that enter a rate, with the strata numbered as the rows of an answer."""
        kept = self.counts.usable
        labels = {name: one.at(kept) for name, one in self.labels.items()}
        stratum = groups([self.stratum[kept]])
        return replace(self, counts=self.counts.take(kept), labels=labels, stratum=stratum)


def read_pools(table: Table, given: Arguments) -> Strata:
    """Read a table's rows as pools, and sort the pools into strata.

    `estimate_strata` and `regress` both begin here.

    Parameters
    ----------
    table : Table
        The user's DataFrame. It gains the notices and warnings, so each reading needs a new one.
    given : Arguments
        The values of the options, which say how the table holds its pools.

    Returns
    -------
    Strata
        The counts of each pool, with its stratum. Pools that were not tested are among them, since
        they count as catch and effort. The method `usable` leaves them out.

    Raises
    ------
    RefusalError
        If the table cannot be read as asked. Its `problems` are all that were found.

    Examples
    --------
    >>> members = pd.DataFrame({"vial": ["a", "a", "a", "b", "b"], "result": [1, 1, 1, 0, 0]})
    >>> given = Arguments({"pool": "vial", "size_from_rows": True})
    >>> counts = read_pools(Table(members), given).counts
    >>> counts.size, counts.positive
    (array([3., 2.]), array([1., 0.]))

    The five rows are the members of a positive pool of three and a negative pool of two.
    """
    if not len(table.frame):
        raise InputError("there are no pools to estimate from: no row follows the header")
    table.problems += given.problems
    table.decimal = given.decimal or table.decimal
    roles = find_roles(table, given)
    where = row_filters.parse(table, given.where)
    selecting = [condition.column for condition in where]
    table.warn_of_zero_formulas([*roles.used, *selecting])
    wanted = _select(table, given, roles, where)
    labels = {title: column.labels for title, column in roles.by.items()}
    rows = read_rows(table, given, roles)
    if roles.date:
        labels["period"] = dates.read_periods(table, roles.date, given.per, given.date_order)
    if roles.effort:  # Its faults belong in the same message.
        table.numbers(roles.effort, cell_text.number)
    if not (wanted.any() or table.problems):
        text = "no row meets every --where; for several values, write COL=VALUE,VALUE"
        table.refuse("where", text, {"where": None})
    if table.lacks_columns or not wanted.any():
        table.stop_at_problems()

    counts = rows.take(table.selected[rows.row])
    targets = pd.Index([column.name for column in roles.results], dtype=object)
    if roles.target:
        named = roles.target.labels.at(counts.row)
        counts = replace(counts, target=np.where(named.blank() & ~counts.usable, -1, named.codes))
        targets = named.names
    if roles.pool:
        counts = _share_within_pools(table, given, roles, counts)
    asked = counts.take(wanted[counts.row])
    if roles.pool:
        counts = _merge_pools(table, roles, counts, labels)
    if roles.cluster:
        nameless = roles.cluster.identities.blank()[counts.row] & counts.usable
        text = f"{roles.cluster.name!r} does not name the pool's cluster"
        table.refuse_rows(counts.row[nameless], "no name", text)
    table.stop_at_problems()
    losses = _left_out(asked, targets, given, roles)
    if not asked.usable.any():
        table.refuse("no pools", ": ".join(["there are no pools to estimate from", *losses]))
        table.stop_at_problems()
    table.notices += losses

    if given.has_targets:
        counts = _complete_targets(table, given, roles, counts, targets, np.unique(asked.target))
    labels = {name: one.at(counts.row) for name, one in labels.items()}
    if given.has_targets:
        labels["target"] = Labels(counts.target, targets)
    stratum, usable = groups([one.codes for one in labels.values()], len(counts.row)), counts.usable
    table.notices += [
        f"rows with an empty {name!r}, as under a merged cell, form a stratum of their own"
        for name, (codes, names) in labels.items()
        if (names == "")[codes[usable]].any()
    ]
    signs = WarningSigns(table, given, roles, rows, counts.row[usable], stratum[usable])
    signs.look(selecting)
    return Strata(table, given, roles, counts, labels, stratum)


def _select(
    table: Table, given: Arguments, roles: Roles, where: list[row_filters.Condition]
) -> Array:
    """Narrow the table's selection, and give the rows that meet every condition."""
    wanted = table.selected.copy()
    for condition in where:
        meets = row_filters.rows_meeting(table, condition, given)
        wanted &= meets
        # A pool with no row for the chosen target must still be seen, to count as untested.
        if not (roles.pool and condition.column is roles.target):
            table.selected &= meets
    if given.size_from_rows and roles.pool and where:
        members = groups([c.identities.codes for c in (*roles.pool, roles.target) if c])
        split = np.flatnonzero(shared(table.selected, members)[1])
        text = "--where leaves out this member of a pool, but not the whole pool"
        table.refuse_rows(split, "where", text, {"where": None})
    return wanted


def _share_within_pools(table: Table, given: Arguments, roles: Roles, counts: Counts) -> Counts:
    """Give the rows of a pool its number, size and result. Any one of them may hold these."""
    identities = [column.identities.at(counts.row) for column in roles.pool]
    nameless = np.all([labels.blank() for labels in identities], axis=0)
    text = f"there is a result, but {roles.pool[0].name!r} does not name its pool"
    table.refuse_rows(counts.row[nameless & counts.usable], "no name", text)
    pool = groups([*(labels.codes for labels in identities), (counts.row + 1) * nameless])
    test = groups([pool, counts.target + 1])

    def agreed(values: Array, group: Array, what: str) -> Array:
        value, differs = shared(values, group)
        if differs.any():
            _refuse_pools(table, roles, counts.row, group, differs, f"the {what}")
            _explain_conflict(table, given, roles, counts.row, group, values)
        return value

    if given.size_from_rows:
        size = np.bincount(test)[test] * 1.0
    else:
        size = agreed(counts.size, pool, "size")
    positive = agreed(np.where(size == 0, np.nan, counts.positive), test, "result")
    # Empty traps often share a placeholder for a name, but each is effort of its own.
    pool = groups([pool, (counts.row + 1) * (size == 0)])
    return replace(counts, pool=pool, size=size, positive=positive)


def _explain_conflict(
    table: Table, given: Arguments, roles: Roles, row: Array, group: Array, values: Array
) -> None:
    """Name a column of targets, or one in which numbering starts afresh, that ends a conflict."""
    conflicts = len(np.unique(group[shared(values, group)[1]]))
    for column in table.columns:
        if column in (*roles.counting, *roles.pool, roles.target):
            continue
        is_target = not given.has_targets and names_targets(column, given)
        if not (is_target or _starts_afresh(column.take(row), group, conflicts)):
            continue
        split = groups([group, column.identities.codes[row]])
        # A member's own value would make a pool of each member.
        singles = given.size_from_rows and np.median(np.bincount(split)) < 2
        if singles or shared(values, split)[1].any():
            continue
        remedy = {"target": column.name} if is_target else {"pool": [column.name]}
        text = f"if it names what was tested for, give {as_flags(remedy)}"
        if not is_target:
            text = f"if the pools are numbered afresh in each, add {as_flags(remedy)}"
        table.refuse("conflict", f"the column {column.name!r} tells them apart; {text}", remedy)
        return


def _starts_afresh(column: Column, pool: Array, conflicts: int) -> bool:
    """Whether a place, time or arm plainly uses the same identifiers again, for other pools.

    One identifier must occur under most of its values, and conflicts be too common for typos.
    """
    if not column_names.is_place_time_or_arm(column.key):
        return False
    codes, names = column.identities
    values_of_pool = np.bincount(pool[firsts(groups([pool, codes]))])
    reused = np.sum(values_of_pool > 1)
    return bool(values_of_pool.max() > len(names) / 2 and 2 <= reused <= 4 * conflicts)


def _merge_pools(table: Table, roles: Roles, counts: Counts, labels: dict[Any, Labels]) -> Counts:
    """One line for each pool and target. A pool lies in one stratum and one cluster."""
    test = groups([counts.pool, counts.target + 1])
    places = labels | ({roles.cluster.name: roles.cluster.identities} if roles.cluster else {})
    for name, (codes, _) in places.items():
        differs = shared(codes[counts.row], test)[1]
        if differs.any():
            _refuse_pools(table, roles, counts.row, test, differs, repr(name))
            text = "a stratum, cluster or covariate must be the same for a whole pool"
            table.refuse("conflict", text)
    return counts.take(firsts(test))


def _refuse_pools(
    table: Table, roles: Roles, row: Array, group: Array, differs: Array, what: str
) -> None:
    wrong = pd.unique(group[differs])
    for one in wrong[:3]:
        rows = np.unique(row[group == one])
        pool = quoted(c.identities.names[c.identities.codes[rows[0]]] for c in roles.pool)
        numbers = table.frame.index[rows].tolist()
        text = f"pool {pool}: rows {quoted(numbers, 10)} disagree on {what}"
        if len(wrong) <= 3:
            either = f"row {numbers[0]} or {numbers[1]}" if len(rows) == 2 else "the row at fault"
            text += f"; if that is a slip, mend {either}"
        table.refuse("conflict", text)
    if len(wrong) > 3:
        table.refuse("conflict", f"the same goes for {counted(len(wrong) - 3, 'more pool')}")


def _complete_targets(
    table: Table, given: Arguments, roles: Roles, counts: Counts, targets: pd.Index, chosen: Array
) -> Counts:
    """Give a pool a line for each chosen target, so that it counts in each one's effort."""
    counts = replace(counts, pool=groups([counts.pool]))
    has_result = np.bincount(counts.pool, counts.usable) > 0
    first, chosen = firsts(counts.pool), chosen[chosen >= 0]
    # Without a name for its pool, a row is known to speak only for its own target.
    general = (counts.target[first] < 0) | (bool(roles.pool) & (counts.size[first] != 0))
    if general.sum() * len(chosen) > 4 * MAX_ROWS:
        raise InputError(f"--target: {len(chosen):,} targets are too many for so many pools")
    own = counts.take(np.isin(counts.target, chosen))
    absent = np.ones((general.sum(), len(chosen)), bool)
    among = general[own.pool]
    absent[(np.cumsum(general) - 1)[own.pool[among]], chosen.searchsorted(own.target[among])] = 0
    owner, which = np.nonzero(absent)
    added = counts.take(first[general][owner])
    added = replace(added, target=chosen[which], positive=np.full(len(which), np.nan))
    counts = Counts(
        *map(np.concatenate, zip(vars(own).values(), vars(added).values(), strict=True))
    )

    untested = ~counts.usable & has_result[counts.pool]
    if not given.untested:
        return replace(counts, untested=untested)
    no_row = np.arange(len(untested)) >= len(own.row)
    if roles.target and not table.selected.all():
        # A row that --where dropped was a test all the same.
        pool = groups([column.identities.codes for column in roles.pool]) * len(targets)
        dropped = (pool + roles.target.labels.codes)[~table.selected]
        no_row &= ~np.isin(pool[counts.row] + counts.target, dropped)
    negative = untested & (no_row | (given.wide & ~counts.skipped))
    table.notices += [
        f"counted as negative: {counted(count, 'pool')} not tested for {name!r}"
        for name, count in zip(targets, np.bincount(counts.target, negative), strict=False)
        if count
    ]
    positive = np.where(negative, 0, counts.positive)
    return replace(counts, positive=positive, untested=untested & ~negative)


def _left_out(counts: Counts, targets: pd.Index, given: Arguments, roles: Roles) -> list[str]:
    """How many rows enter no rate, and why."""
    lost = ~counts.usable
    if not given.wide:
        return [_reasons(counts.take(lost), roles)] if lost.any() else []
    if given.untested:
        lost &= counts.skipped | (np.bincount(counts.pool, ~lost) == 0)[counts.pool]
    return [
        f"for {targets[at]!r}, {_reasons(counts.take(lost & (counts.target == at)), roles)}"
        for at in np.unique(counts.target[lost])
    ]


def _reasons(lost: Counts, roles: Roles) -> str:
    reasons = {
        "of size 0": lost.size == 0,
        "with no pools": lost.tested == 0,
        "with an empty result": np.isnan(lost.positive) & ~lost.skipped,
        "not tested, or skipped" if roles.was_tested else "with a skipped result": lost.skipped,
        "with no size": np.isnan(lost.size),
        "with no count of pools": np.isnan(lost.tested),
    }
    rows = np.bincount(np.argmax([*reasons.values()], axis=0), minlength=len(reasons))
    text = ", ".join(
        f"{counted(count, 'row')} {why}" for why, count in zip(reasons, rows, strict=True) if count
    )
    if (positives := np.sum(lost.positive > 0)) or rows[-2:].any():
        text = f"{counted(len(lost.row), 'row')}, {positives:,} of them positive: {text}"
    return f"left out {text}"
