"""Estimates for every stratum of a table, all solved at once."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gtlib import checks, model
from gtlib.checks import Array, InputError
from gtlib.estimators import fewest_inverse_positives
from gtlib.field import cells, columns
from gtlib.field.records import Records, mark, read_records, refuse_rows
from gtlib.inference import infer
from gtlib.likelihood import SAMPLINGS, Tally
from gtlib.model import PERFECT, Assay


def estimate_strata(
    table: pd.DataFrame,
    by: str | Sequence[str] = (),
    *,
    size: str | None = None,
    result: str | None = None,
    tested: str | None = None,
    positive: Sequence[str] = (),
    negative: Sequence[str] = (),
    skip: Sequence[str] = (),
    decimal: str | None = None,
    method: str = "firth",
    interval: str = "skew-score",
    level: float = 0.95,
    alternative: str = "two-sided",
    sampling: str = "fixed",
    assay: Assay = PERFECT,
    scale: float = 1.0,
    effort: str | None = None,
    collection: str | Sequence[str] = (),
) -> pd.DataFrame:
    """One row for each combination of the `by` columns that has a tested pool.

    The arguments are the flags of `gtlib estimate`. The answer's `attrs["notes"]` says which
    columns were used and which rows were left out.

    >>> pools = pd.DataFrame(
    ...     {"site": ["north", "north", "south"], "size": [50, 20, 35], "result": ["+", "-", "-"]}
    ... )
    >>> estimate_strata(pools, by="site", scale=1000).round(1)
        site  pools  positive  individuals  estimate  low   high note
    0  north      2         1           70      16.3  1.0  133.8
    1  south      1         0           35       0.0  0.0   98.9
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a pandas DataFrame, not {table!r:.60}")
    scale = checks.number("scale", scale, 1)
    inverse = checks.choice("sampling", sampling, SAMPLINGS) == "inverse"
    decimal = (
        checks.choice("decimal", decimal, (".", ",")) if decimal else table.attrs.get("decimal")
    )
    header = table.columns.tolist()
    strata = {columns.named(name, header, "by"): name for name in _listed(by)}
    chosen = columns.choose(header, {"size": size, "result": result, "tested": tested}, [*strata])
    words = cells.result_words(_listed(positive), _listed(negative), _listed(skip))
    records = read_records(table, chosen, words, decimal)
    model.pool_sizes(assay, records.size[records.usable].min())

    stratum, names = _number_groups(table, [*strata])
    used = ", ".join(f"{role} from {header[position]!r}" for role, position in chosen.items())
    notes = [*table.attrs.get("notes", []), f"columns: {used}"]
    notes += [f"left out {records.left_out}"] if records.left_out else []
    notes += [
        f"rows with an empty {name!r}, as under a merged cell, form a stratum of their own"
        for name, labels in zip(strata.values(), names, strict=True)
        if (labels == "")[stratum[records.usable]].any()
    ]
    total = partial(np.bincount, stratum)
    answer: dict[str, Array] = {
        name: total(np.where(records.usable, counts, 0)).astype(np.int64)
        for name, counts in (
            ("pools", records.tested),
            ("positive", records.positive),
            ("individuals", records.caught),
        )
    }
    if inverse:
        few = answer["positive"][stratum] < fewest_inverse_positives(method)
        refuse_rows(
            table,
            few & records.usable,
            f"its stratum has too few positive pools for {method!r} under inverse sampling",
        )
    rates, note = np.zeros((3, stratum.max() + 1)), np.full(stratum.max() + 1, "", dtype=object)
    for which, counts in _batches(stratum, records):
        p, low, high, note[which] = infer(
            Tally(*counts, assay, inverse), method, interval, level, alternative
        )
        rates[:, which] = p, low, high
    answer |= {
        "estimate": scale * rates[0],
        "low": scale * rates[1],
        "high": scale * rates[2],
        "note": note,
    }

    if effort is not None or _listed(collection):
        nights, shared = _effort(table, stratum, effort, _listed(collection), decimal)
        if shared:
            notes.append(
                "some collections span strata, as species do. A stratum's effort counts only the "
                "collections with a row in it, so add rows of size 0 for those that caught none"
            )
        refuse_rows(
            table, (nights[stratum] == 0) & records.usable, "its stratum has pools but no effort"
        )
        abundance = total(records.caught) / np.where(nights > 0, nights, np.nan)
        answer |= {"effort": nights, "abundance": abundance}
        answer |= dict(
            zip(("vector_index", "vector_low", "vector_high"), abundance * rates, strict=True)
        )

    titles = [f"{name} (stratum)" if name in answer else name for name in strata.values()]
    estimates = pd.DataFrame(dict(zip(titles, names, strict=True)) | answer)
    estimates = estimates[answer["pools"] > 0].reset_index(drop=True)
    estimates.attrs["notes"] = notes
    return estimates


def _listed(names: Any) -> list[Any]:
    return [] if names is None else [names] if np.isscalar(names) else list(names)


def _ranks(keys: Array) -> tuple[Array, Array]:
    """Each key's position among the sorted distinct keys, and those keys."""
    if keys.max() > 4 * len(keys):
        return pd.factorize(keys, sort=True)
    # Counting is several times faster than hashing, where the keys are dense.
    present = np.bincount(keys) > 0
    return (np.cumsum(present) - 1)[keys], np.flatnonzero(present)


def _number_groups(table: pd.DataFrame, positions: Sequence[int]) -> tuple[Array, list[pd.Index]]:
    """Each row's group, numbered in the order of the labels, and each group's labels."""
    group, labelled = np.zeros(len(table), np.int64), []
    for position in positions:
        codes, labels = cells.labels(table.iloc[:, position])
        group = _ranks(group * len(labels) + codes)[0]
        labelled.append((codes, labels))
    member = np.empty(group.max() + 1, np.intp)
    member[group] = np.arange(len(table))
    return group, [labels.take(codes[member]) for codes, labels in labelled]


def _batches(
    stratum: Array, records: Records
) -> Iterator[tuple[Array, tuple[Array, Array, Array]]]:
    """Strata with their sizes, pools and positives, batched so that little padding is needed."""
    rows = records.usable
    size_code, sizes = _ranks(records.size[rows].astype(np.int64))
    cell, keys = _ranks(stratum[rows] * len(sizes) + size_code)
    size, owner = sizes[keys % len(sizes)].astype(float), keys // len(sizes)
    tested, positive = (
        np.bincount(cell, counts[rows]) for counts in (records.tested, records.positive)
    )
    start = np.flatnonzero(np.diff(owner, prepend=-1))
    width = np.diff(start, append=len(owner))
    batch = np.ceil(np.log2(width))
    for members in (np.flatnonzero(batch == one) for one in np.unique(batch)):
        offset = np.arange(width[members].max())[:, None]
        real = offset < width[members]
        at = start[members] + offset * real
        yield owner[start[members]], (size[at], tested[at] * real, positive[at] * real)


def _effort(
    table: pd.DataFrame,
    stratum: Array,
    effort: str | None,
    collection: Sequence[str],
    decimal: str | None,
) -> tuple[Array, bool]:
    """Each stratum's effort, counting each collection once, and whether strata share any."""
    header, nights = table.columns.tolist(), np.ones(len(table))
    if effort is not None:
        column = table.iloc[:, columns.named(effort, header, "effort")]
        nights = cells.read_column(column, partial(cells.number, decimal=mark(column, decimal)))
    if not collection:
        refuse_rows(table, np.isnan(nights), "the effort is empty; write 0 if another row holds it")
        return np.bincount(stratum, nights), False
    group, _ = _number_groups(
        table, [columns.named(name, header, "collection") for name in collection]
    )
    shared = pd.Series(nights).groupby(group).transform("first").to_numpy()
    refuse_rows(table, np.isnan(shared), "no row of its collection gives the effort")
    refuse_rows(
        table, np.abs(nights - shared) > 0, "the effort differs from the rest of its collection"
    )
    first = ~pd.Series(stratum * len(table) + group).duplicated().to_numpy()
    return np.bincount(stratum, shared * first), first.sum() > group.max() + 1
