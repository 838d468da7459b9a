"""Which column holds what: those that the options name, and those with a usual name."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gtlib.checks import LARGEST_COUNT
from gtlib.field import cell_text, column_names
from gtlib.field.option_values import Arguments
from gtlib.field.options import OPTIONS
from gtlib.field.problems import quoted
from gtlib.field.table import Column, Table


@dataclass
class Roles:
    """The column that plays each part. `by` is keyed by the title that it has in an answer.

    `size` holds totals if --individuals names it, and `one_size` stands in for it if --size is a
    number. `was_tested` would count the pools tested, going by its name, but says only yes or no.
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
    one_size: int | None = None

    @property
    def counts_pools(self) -> bool:
        """Whether a row holds a count of pools, and not one pool."""
        return bool(self.tested or self.negative_pools)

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

    @property
    def used(self) -> list[Column]:
        found = *self.counting, *self.labelling, *self.collection, self.effort
        return [column for column in found if column]

    def others(self, table: Table) -> list[Column]:
        used = self.used
        return [column for column in table.columns if column not in used]


def find_roles(table: Table, given: Arguments) -> Roles:
    """The columns that the options name, and for the counts, those that have a usual name."""
    target = table.find(given.target, "target")
    # The answer makes these columns itself.
    made = {"period": given.date is not None, "target": given.has_targets}
    roles = Roles(
        by={
            f"{name} (stratum)" if made.get(name) else name: column
            for name in given.by
            if not made.get(name) or column_names.called(name, table.header)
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
    elif _is_a_size(given.size) and not column_names.called(given.size, table.header):
        roles.one_size = int(float(given.size))
    else:
        roles.size = table.find(given.size, "size")
    if given.tested != "":
        roles.tested = table.find(given.tested, "tested")
    if given.negative_pools != "":
        roles.negative_pools = table.find(given.negative_pools, "negative_pools")
    if len(set(roles.counting)) < len(roles.counting):
        table.refuse("roles", "the sizes, results and counts must come from different columns")
    _recognise_the_rest(table, given, roles)
    return roles


def _is_a_size(typed: Any) -> bool:
    text = str(typed).removesuffix(".0")
    return text.isdecimal() and 1 <= float(text) <= LARGEST_COUNT


def _usual(role: str, table: Table, roles: Roles) -> list[Column]:
    """The columns that have a usual name for a role, and hold no other count."""
    found = [table.columns[at] for at in column_names.candidates(role, table.header)]
    return [column for column in found if column not in roles.counting]


def _recognise_the_rest(table: Table, given: Arguments, roles: Roles) -> None:
    usual = partial(_usual, table=table, roles=roles)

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
        roles.negative_pools = only("negative_pools", _negatives_beside(table, roles))
    if given.size is None and given.individuals is None and not given.size_from_rows:
        roles.size = size = only("size", usual("size"))
        if size and roles.counts_pools and not re.search("size|pool|^[mk]$", size.key):
            roles.size = None
            text = (
                f"beside a count of pools, {size.name!r} could be the size of each pool or their "
                "total. Name it with --size if it is each pool's size, or --individuals if it is "
                "the total"
            )
            table.refuse("columns", text, {"size": None}, {"individuals": None})
    if not roles.counts_pools:
        _warn_of_unused(table, given, roles)


def _warn_of_unused(table: Table, given: Arguments, roles: Roles) -> None:
    """Each row is to be read as one pool. A column that nothing uses may say otherwise."""
    if roles.one_size and (unused := _usual("size", table, roles)):
        text = (
            f"each row is taken for one pool of {given.size}, and the column {unused[0].name!r} is "
            "not used. If it counts pools, name it with --tested; if it holds sizes, with --size"
        )
        table.warn("unused column", text, {"tested": None}, {"size": None})
    if given.negative_pools is None and (
        unused := [*filter(_could_be_negatives, roles.others(table))]
    ):
        text = (
            f"each row is taken for one pool, and the column {unused[0].name!r} is not used. If it "
            "counts negative pools, name it with --negative-pools; if not, give --negative-pools ''"
        )
        table.warn("unused column", text, {"negative_pools": None})


def _negatives_beside(table: Table, roles: Roles) -> list[Column]:
    """The columns that, by name, count negatives beside positives: "wnv_neg" by "wnv_pos".

    Beside a plain "result", a column called "neg" may as well hold a negative control.
    """
    keys = [column.key for column in roles.results if "pos" in column.key]
    twins = {key.replace("positive", "negative").replace("pos", "neg") for key in keys}
    found = [column for column in roles.others(table) if column.key in twins]
    return _usual("negative_pools", table, roles) if keys and not found else found


def _says_yes_or_no(column: Column) -> bool:
    words = {cell_text.folded(name) for name in column.identities.names}
    answers = {word for word in words if not cell_text.is_missing(word)}
    return bool(answers) and answers <= cell_text.YES | cell_text.NO


def _ask_for(role: str, table: Table, roles: Roles) -> None:
    """Refuse for want of a size or a result, and suggest the columns whose cells would fit."""
    text = f"the {role} column has no usual name; name it with --{role}"
    remedies: list[dict[str, Any]] = [{role: None}]
    free = roles.others(table)
    if role == "result":
        likely = [column.name for column in free if _could_be_results(column.take(slice(1000)))]
    else:
        # Beside a count of pools, a column of numbers is as likely to hold their totals.
        free = [] if roles.counts_pools else free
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
    elif column_names.candidates("ct", table.header):
        text += ". To read cycle thresholds as results, give --ct-cutoff"
        remedies.append({"ct_cutoff": None})
    table.refuse("columns", text, *remedies)


def _could_be_sizes(column: Column) -> bool:
    """Whole numbers, unless they look like identifiers, times, places or ages."""
    other = column_names.IDENTIFIER.fullmatch(column.key) or column_names.PLACE_OR_TIME.search(
        column.key
    )
    if other or re.fullmatch(
        f"(age|group|person|member|animal){column_names.NUMBERED}?", column.key
    ):
        return False
    values = column.read(partial(cell_text.whole_number, decimal="."))
    numbers_rows = (np.diff(values) >= 0).all() and values[0] < values[-1]
    return bool(np.mean(values >= 0) > 0.5 and np.nanmax(values) > 1 and not numbers_rows)


def _could_be_negatives(column: Column) -> bool:
    if not re.search("^neg|neg$|negative", column.key) or re.search("control|ctrl", column.key):
        return False
    return bool((column.read(partial(cell_text.whole_number, decimal=".")) > 1).any())


def _could_be_results(column: Column) -> bool:
    """A few values, of which a fair share mean negative."""
    values = column.read(partial(cell_text.result, words={}))
    return len(column.identities.names) <= 8 and int(np.sum(values == 0)) > len(values) / 5
