"""Signs that a row is not one pool tested for one thing. They warn, and change no result."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from gtlib.checks import Array
from gtlib.field import cell_text, column_names
from gtlib.field.column_roles import Roles
from gtlib.field.group_numbers import firsts, groups, ranks, repeats
from gtlib.field.option_values import Arguments
from gtlib.field.options import as_flags
from gtlib.field.problems import counted, quoted
from gtlib.field.row_counts import Counts
from gtlib.field.table import Column, Table
from gtlib.safe_text import shell_word

_PATHOGEN = re.compile(
    r"(?i)virus|\b(wnv?|(sle|[ewv]ee|zik|den|chik|rvf|tbe)v?\d?|(jc|je|lac|usu|sin|pow|rr|bt)v"
    r"|zika|dengue|west nile|borrelia|anaplasma|babesia|ehrlichia|rickettsia|plasmodium)\b"
)
_MOST_TARGETS = 100


@dataclass(frozen=True)
class WarningSigns:
    """`lines` are all that the rows gave. `row` and `stratum` are of those that enter a rate."""

    table: Table
    given: Arguments
    roles: Roles
    lines: Counts
    row: Array
    stratum: Array

    def look(self, selecting: list[Column]) -> None:
        """Add a warning to the table for each sign. --where tests the `selecting` columns."""
        given, roles = self.given, self.roles
        self._stacked_targets()
        if not roles.pool and self._rows.tested[self.row].max() == 1:
            self._repeated_identifier()
        elif roles.pool and self._singles and not given.size_from_rows:
            self._members_of_size_one()
        for column in dict.fromkeys([*roles.by.values(), *selecting, roles.target]):
            if column and not (given.untested and column is roles.target) and _is_few(column):
                self._follow_ups(column)
        if not given.has_targets or (given.ct_cutoff and not given.untested):
            self._blanks_for_negatives()
        for column in dict.fromkeys(roles.labelling):
            if column is not roles.date and column.content.dtype.kind not in "biufM":
                self._respelled_labels(column)

    @cached_property
    def _rows(self) -> Counts:
        """A line for each row of the table, with its first result."""
        return self.lines.take(slice(len(self.table.frame)))

    @cached_property
    def _singles(self) -> bool:
        return bool((self._rows.size[self.row] == 1).all())

    @cached_property
    def _others(self) -> list[Column]:
        used = *self.roles.counting, *self.roles.pool, self.roles.target
        return [column for column in self.table.columns if column not in used]

    def _members_of_size_one(self) -> None:
        if np.sum(self.lines.usable & self.table.selected[self.lines.row]) > len(self.row):
            text = "every pool has the size 1. If its rows are its members, give --size-from-rows"
            self.table.warn("members", text, {"size_from_rows": True})

    def _stacked_targets(self) -> None:
        reasons = {column: self._why_stacked(column) for column in self._others if _is_few(column)}
        for column in [column for column in reasons if reasons[column]][:3]:
            remedy = {"by": [column.name]} if self.given.has_targets else {"target": column.name}
            text = (
                f"{reasons[column]}, so a rate may mix targets and count a pool more than once. "
                f"Give {as_flags(remedy)}, or --where {shell_word(f'{column.name}=VALUE')}"
            )
            self.table.warn("stacked targets", text, remedy, {"where": None})

    def _why_stacked(self, column: Column) -> str:
        """Why a column seems to stack several targets in one stratum, if it does."""
        labels = column.identities.at(self.row)
        kept = ~labels.blank()
        codes, stratum = _spellings(labels.names.tolist())[labels.codes[kept]], self.stratum[kept]
        if not kept.any() or groups([stratum, codes]).max() == groups([stratum]).max():
            return ""
        if names_targets(column, self.given):
            shown = quoted(labels.at(kept).present())
            return f"the column {column.name!r} names several targets ({shown})"
        if self.roles.pool or column_names.ARM.search(column.key):
            return ""
        # Rows without a result stay in, since each copy may lack different ones.
        sized = self.table.selected & (self._rows.size > 0)
        codes, sizes = column.identities.codes[sized], self._rows.size[sized]
        counts = np.bincount(codes)
        copies = {
            code
            for pair in itertools.pairwise(np.argsort(-counts, kind="stable"))
            if counts[pair[1]] >= max(3, 0.9 * counts[pair[0]])
            and _are_copies(*(sizes[codes == code] for code in pair))
            for code in pair
        }
        if counts[[*copies]].sum() < len(codes) / 3:
            return ""
        shown = quoted(labels.names[sorted(copies)])
        return f"the column {column.name!r} ({shown}) splits the rows into copies of the same sizes"

    def _repeated_identifier(self) -> None:
        others = self._others
        places = [c for c in others if column_names.is_place_time_or_arm(c.key)]
        # The finest identifier decides: a submission may hold several samples, and a sample may
        # fill several pools.
        if any(column_names.SAMPLE.fullmatch(column.key) for column in others):
            places += [column for column in others if column_names.SUBMISSION.fullmatch(column.key)]
            others = [
                column for column in others if not column_names.SUBMISSION.fullmatch(column.key)
            ]
        suspects = [column for column in others if column_names.POOL.fullmatch(column.key)] or [
            *filter(_is_identifier, others),
            *(c for c in others if not _is_identifier(c) and c not in places and self._may_name(c)),
        ]
        for column in suspects:
            labels = column.identities.at(self.row)
            kept = ~labels.blank()
            row, codes = self.row[kept], labels.codes[kept]
            again = repeats(groups([self.stratum[kept], codes]))
            if again.any() and self._names_pools(column, np.unique(row), places):
                remedies: list[dict[str, Any]] = [{"pool": [column.name]}]
                text = (
                    f"the column {column.name!r} repeats in "
                    f"{counted(len(np.unique(row[again])), 'row')}, such as "
                    f"{labels.names[codes[again.argmax()]]!r:.60}, so a pool may be counted more "
                    f"than once. If rows that share it are one pool, give {as_flags(remedies[0])}"
                )
                if self._singles:
                    text += ", with --size-from-rows if they are its members"
                    remedies.append(remedies[0] | {"size_from_rows": True})
                self.table.warn("repeated pools", text, *remedies)
                return

    def _may_name(self, column: Column) -> bool:
        """Whether, near the top of the table, a column's repeats mostly come with one size."""
        top = self.row[:2000]
        group, sizes = groups([column.take(top).identities.codes]), self._rows.size[top]
        return bool(np.sum(sizes != sizes[firsts(group)[group]]) <= repeats(group).sum() / 2)

    def _names_pools(self, column: Column, row: Array, places: list[Column]) -> bool:
        """Whether rows that share a label are the same pool, and not just numbered alike."""
        group, sizes = groups([column.identities.codes[row]]), self._rows.size[row]
        results = self._rows.positive[row]
        members = group.max() > 1 and (np.bincount(group)[group] == sizes).all()
        if members and 0 < results.mean() < 1 and _alike(results, group, 0):
            return True
        same_results, planned = partial(_alike, results, group), _is_planned(sizes[firsts(group)])
        if not _is_identifier(column):
            numbered = re.fullmatch(f".*{column_names.NUMBERED}", column.key)
            return not planned and _alike(sizes, group, 7) and bool(numbered or same_results(3))
        if repeats(group).mean() < 0.2 or same_results(5):
            return True
        if _alike(sizes, group, 3) and not planned:
            return True
        # Numbering may start afresh in each trap, week or arm.
        counter = column.matches(lambda text: text.isdigit() and len(text) < 4)[row].all()
        if counter and not column.key.endswith("id"):
            return False
        return bool(repeats(groups([group, *(c.identities.codes[row] for c in places)])).any())

    def _follow_ups(self, column: Column) -> None:
        """Targets that were tested only after another was found."""
        rows = self._rows
        used = self.roles.counting + self.roles.pool
        if column in used or column_names.PLACE_OR_TIME.search(column.key):
            return
        row = np.flatnonzero((rows.size > 0) & (rows.tested == 1) & (rows.positive >= 0))
        (codes, names), positive = column.identities.at(row), rows.positive[row] > 0
        counts, positives = (np.bincount(codes, w, len(names)) for w in (None, positive))
        fewest = 1 if names_targets(column, self.given) else 3
        for later in np.unique(column.identities.codes[self.row]):
            screens = (positives < 0.8 * counts) & (positives >= 0.9 * counts[later])
            for screen in np.flatnonzero(screens & (counts[later] >= fewest)):
                pair = row[codes == later], row[(codes == screen) & positive]
                if screen != later and (pool := self._same_pools(column, counts[screen], *pair)):
                    remedy = {"target": column.name, "untested": "negative"} | pool
                    text = (
                        f"in the column {column.name!r}, {names[later]!r} was tested only on pools "
                        f"positive for {names[screen]!r}, or nearly so, and its rate may be far "
                        f"too high. To count the other pools as negative, give {as_flags(remedy)}"
                    )
                    self.table.warn("follow-up", text if pool["pool"] else f"{text} COL", remedy)
                    break

    def _same_pools(self, column: Column, pools: int, some: Array, among: Array) -> dict[str, Any]:
        """If `some` rows are pools from `among`, the --pool that shows it, as a remedy."""
        row = np.r_[some, among]

        def share(*keys: Array) -> float:
            pool = groups([ranks(self._rows.size[row])[0], *keys])
            own, found = (np.bincount(p, minlength=len(row)) for p in np.split(pool, [len(some)]))
            return np.minimum(own, found).sum() / len(some)

        if share() < 0.9:
            return {}
        identifiers = self.roles.pool or [
            other
            for other in self._others
            if _is_identifier(other)
            or (other is not column and len(other.identities.names) >= max(10, 0.9 * pools))
        ]
        for identifier in identifiers:
            if share(identifier.identities.codes[row]) >= 0.9:
                return {"pool": [identifier.name]}
        # With nothing but sizes to go by, ask for more than a chance likeness.
        alike = not identifiers and share() == 1 and len(some) >= 0.8 * len(among)
        return {"pool": None} if alike and names_targets(column, self.given) else {}

    def _blanks_for_negatives(self) -> None:
        """Missing results that probably stand for negative ones."""
        lines, cutoff = self.lines, self.given.ct_cutoff
        blank = (lines.size > 0) & np.isnan(lines.positive) & ~lines.skipped
        blank &= self.table.selected[lines.row]
        if not blank.any() or (self.roles.pool and not cutoff):
            return
        name, row = self.roles.results[lines.target[blank][0]].name, np.unique(lines.row[blank])
        advice = "give --negative with the word, or --negative '' for an empty cell"
        if cutoff or (self._rows.positive[self.row] > 0).all():
            text = (
                f"the column {name!r} has no result in {counted(len(row), 'row')}. If that means "
                f"negative, the rate is too high: {advice}"
            )
            self.table.warn("blank results", text, {"negative": None})
            return
        for screen in filter(_is_few, self._others):
            results = screen.read(partial(cell_text.result, words={}))
            if (results[self.row] == 1).all() and np.mean(results[row] == 0) >= 0.9:
                text = (
                    f"the column {name!r} has results only for pools positive in {screen.name!r}, "
                    "so its rate may be far too high. To count the other pools as negative, "
                    f"{advice}"
                )
                self.table.warn("blank results", text, {"negative": None})

    def _respelled_labels(self, column: Column) -> None:
        names = np.array(column.identities.at(self.row).present(), object)
        spelling = _spellings(names.tolist())
        if (again := repeats(spelling)).any():
            text = (
                f"the column {column.name!r} has labels that differ only in case, spacing or width "
                f"({quoted(names[spelling == spelling[again.argmax()]])}), and they are kept "
                "apart. If they mean the same, respell them"
            )
            self.table.warn("spellings", text)


def names_targets(column: Column, given: Arguments) -> bool:
    """Whether a column's name and cells suggest that it says what each row was tested for."""
    if not _is_few(column) or column_names.NOT_TARGET.search(column.key):
        return False
    values = {cell_text.folded(name) for name in column.identities.names}
    values = {value for value in values if not cell_text.is_missing(value)}
    # A column that says "negative", or else the virus that was found, holds results.
    if values & {"neg", "negative", "not detected", *map(cell_text.folded, given.negative)}:
        return False
    if not column_names.TARGET.search(column.key):
        return sum(bool(_PATHOGEN.search(value)) for value in values) > max(1, len(values) / 2)
    if sum(map(cell_text.is_number, values)) > len(values) / 2:
        return bool(column_names.TARGET.fullmatch(column.key)) and not values <= {"0", "1"}
    results = column.read(partial(cell_text.result, words={"none": 0.0}))
    return bool(np.mean(results >= 0) <= 0.5)


def _is_few(column: Column) -> bool:
    """Whether a column could list targets. A look at its top spares reading most that cannot."""
    top = column.take(slice(5 * _MOST_TARGETS))
    return all(len(one.identities.names) <= _MOST_TARGETS for one in (top, column))


def _is_identifier(column: Column) -> bool:
    return bool(column_names.IDENTIFIER.fullmatch(column.key))


def _spellings(names: list[Any]) -> Array:
    """Number the labels, with one number for those that differ only in case or spacing."""
    return pd.factorize(np.array([*map(cell_text.folded, names)], object))[0]


def _alike(values: Array, group: Array, least: float) -> bool:
    """Whether a group's rows agree far more than chance allows, which expects `least` misses."""
    shares = np.bincount(ranks(values)[0]) / len(values)
    expected = (len(group) - group.max() - 1) * (1 - shares @ shares)
    return expected >= least and np.sum(values != values[firsts(group)[group]]) <= expected / 10


def _is_planned(sizes: Array) -> bool:
    """Whether sizes look set by an experimenter: few and round, or equally often used."""
    distinct, counts = np.unique(sizes, return_counts=True)
    whole = distinct[distinct > 2].astype(np.int64)
    is_round = len(whole) < 2 or np.gcd.reduce(whole) > 1
    return (is_round and len(distinct) <= 8) or (counts.min() == counts.max() > 1)


def _are_copies(one: Array, other: Array) -> bool:
    """Whether two runs of sizes are more alike than either chance or a design would make them."""
    codes, distinct = ranks(np.concatenate([one, other]))
    a, b = (np.bincount(part, minlength=len(distinct)) for part in np.split(codes, [len(one)]))
    planned = _is_planned(one)
    if not np.array_equal(one, other):
        by_chance = 0.8 * np.sqrt(a + b).sum()
        return not planned and len(distinct) >= 5 and np.abs(a - b).sum() <= by_chance / 10
    # A design goes through its sizes in turn, once or over and over.
    turns = one[np.diff(one, prepend=0) != 0]
    regular = np.array_equal(turns, np.resize(turns[: len(distinct)], len(turns)))
    return not (planned and regular) and a @ np.log(a / len(one)) < np.log(0.005)
