"""Estimates for every stratum of a table, all solved at once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtlib import clusters, estimators, model
from gtlib.checks import Array, InputError
from gtlib.field import problems
from gtlib.field.group_numbers import firsts, ranks
from gtlib.field.option_values import Arguments
from gtlib.field.options import OPTIONS, documented
from gtlib.field.pools import Strata, read_pools
from gtlib.field.table import Table
from gtlib.field.vector_index import vector_index
from gtlib.inference import infer
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay
from gtlib.posterior import probability_below


@documented(OPTIONS)
def estimate_strata(
    table: pd.DataFrame,
    by: str | Sequence[str] = (),
    *,
    size: str | int | None = None,
    result: str | Sequence[str] | None = None,
    tested: str | None = None,
    negative_pools: str | None = None,
    individuals: str | None = None,
    pool: str | Sequence[str] | None = None,
    size_from_rows: bool = False,
    target: str | None = None,
    untested: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] = (),
    date: str | None = None,
    per: str | None = None,
    date_order: str | None = None,
    positive: Sequence[str] = (),
    negative: Sequence[str] = (),
    skip: Sequence[str] = (),
    ct_cutoff: float | None = None,
    decimal: str | None = None,
    method: str = "firth",
    interval: str = "skew-score",
    level: float = 0.95,
    alternative: str = "two-sided",
    sampling: str = "fixed",
    scale: float = 1.0,
    effort: str | None = None,
    collection: str | Sequence[str] = (),
    cluster: str | None = None,
    below: float | None = None,
    assay: Assay = PERFECT,
) -> pd.DataFrame:
    """Estimate the prevalence, with an interval, in each stratum of a table of pools.

    A stratum is one combination of values in the `by` columns. The columns of sizes, results and
    counts are recognised by their usual names, unless they are given. The arguments are the flags
    of `gtlib estimate`, which docs/files.md explains with examples.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each pool, or for each count of pools, such as `read_table` gives.
    {options}
    assay : Assay, default a perfect one
        The sensitivity and specificity of the test of one pool.

    Returns
    -------
    pandas.DataFrame
        A row for each stratum that has a tested pool: its labels, the numbers of `pools`,
        `positive` pools and `individuals`, the `estimate` with its limits `low` and `high` (per
        `scale` individuals), and a `note`. `cluster`, `below` and `effort` add further columns.
        ``attrs["notes"]`` says which columns were used and which rows were left out. A note that
        starts with "warning:" means that the rate may be wrong, and is also issued as a warning.

    Raises
    ------
    ValueError
        If the table cannot be read as asked. The message lists every problem, by row.

    References
    ----------
    .. [1] Hepworth, G. and Biggerstaff, B. J. (2017). Bias correction in estimating proportions by
       pooled testing. Journal of Agricultural, Biological and Environmental Statistics 22, 602–614.
       `gtlib.estimate` gives the source of each estimator.

    Examples
    --------
    Two pools came from the north, and one from the south.

    >>> pools = pd.DataFrame(
    ...     {"site": ["north", "north", "south"], "size": [50, 20, 35], "result": ["+", "-", "-"]}
    ... )
    >>> estimate_strata(pools, by="site", scale=1000).round(1)
        site  pools  positive  individuals  estimate  low   high note
    0  north      2         1           70      16.3  1.0  133.8
    1  south      1         0           35       0.0  0.0   98.9

    About 16 in 1,000 are infected in the north. None was found in the south, but one pool of 35
    cannot rule out a rate as high as 99 in 1,000.
    """
    given = Arguments(locals())
    estimates = estimate_rates(read_pools(Table(table), given))
    problems.issue(estimates.attrs["warnings"])
    return estimates


def estimate_rates(strata: Strata) -> pd.DataFrame:
    """Estimate the prevalence in each stratum, from pools that have been read.

    Parameters
    ----------
    strata : Strata
        The answer of `read_pools`, which also holds the options for the statistics.

    Returns
    -------
    pandas.DataFrame
        What `estimate_strata` gives. Warnings are only listed, in ``attrs["warnings"]``.

    Examples
    --------
    >>> table = Table(pd.DataFrame({"size": [10], "tested": 20, "positive": 4}))
    >>> estimate_rates(read_pools(table, Arguments({"scale": 100}))).estimate.round(1).tolist()
    [2.2]

    Four positive pools among twenty of ten put the rate at 2.2 in 100.
    """
    table, given, used = strata.table, strata.given, strata.usable()
    counts = used.counts
    totals = {"pools": counts.tested, "positive": counts.positive, "individuals": counts.caught}
    answer = {name: np.bincount(used.stratum, totals[name]).astype(np.int64) for name in totals}
    _check_statistics(used, answer["positive"])

    length = len(answer["pools"])
    rates, note, below = np.zeros((3, length)), np.full(length, "", object), np.zeros(length)
    for which, tally in _batches(used):
        found = infer(tally, given.method, given.interval, given.level, given.alternative)
        rates[:, which], note[which] = found[:3], found[3]
        if given.below is not None:
            below[which] = probability_below(tally, given.below)
    further = {}
    if given.cluster is not None:
        further = _allow_for_clusters(used, rates, note)
    if given.below is not None:
        further = {"probability_below": below}
        limit = f"{given.below:g}"
        if given.scale != 1:
            limit += f" ({given.scale * given.below:g} per {given.scale:,.10g})"
        table.notices.append(f"probability_below is for a prevalence below {limit}")
    if strata.roles.effort or strata.roles.collection:
        further |= vector_index(strata, rates)
    _add_notes(strata, note, answer["pools"])

    answer |= dict(zip(("estimate", "low", "high"), given.scale * rates, strict=True))
    answer |= {"note": note} | further
    member = firsts(used.stratum)
    labels = {
        f"{name} (stratum)" if name in answer else name: names.take(codes[member])
        for name, (codes, names) in used.labels.items()
    }
    estimates = pd.DataFrame(labels | answer)
    estimates.attrs = table.remarks() | ({"per": given.per} if given.per else {})
    return estimates


def _check_statistics(used: Strata, positives: Array) -> None:
    given, counts = used.given, used.counts
    model.pool_sizes(given.assay, np.floor(counts.size.min()))
    if given.assay.threshold and (counts.size % 1).any():
        raise InputError("an assay with a cut-off needs each pool's size, not --individuals")
    if given.sampling == "inverse":
        few = positives[used.stratum] < estimators.fewest_inverse_positives(given.method)
        text = f"its stratum has too few positive pools for {given.method!r} under inverse sampling"
        used.table.refuse_rows(counts.row[few], "sampling", text, {"sampling": None})
        used.table.stop_at_problems()


def _batches(used: Strata) -> Iterator[tuple[Array, Tally]]:
    """Strata with their pools, batched by the number of sizes so that little padding is needed."""
    counts, inverse = used.counts, used.given.sampling == "inverse"
    size_code, sizes = ranks(counts.size)
    cell, keys = ranks(used.stratum * len(sizes) + size_code)
    size, owner = sizes[keys % len(sizes)].astype(float), keys // len(sizes)
    tested, positive = np.bincount(cell, counts.tested), np.bincount(cell, counts.positive)
    start = np.flatnonzero(np.diff(owner, prepend=-1))
    width = np.diff(start, append=len(owner))
    batch = np.ceil(np.log2(width))
    for members in (np.flatnonzero(batch == one) for one in np.unique(batch)):
        offset = np.arange(width[members].max())[:, None]
        real = offset < width[members]
        at = start[members] + offset * real
        pools = size[at], tested[at] * real, positive[at] * real
        yield members, Tally(*pools, used.given.assay, inverse)


def _allow_for_clusters(used: Strata, rates: Array, note: Array) -> dict[str, Array]:
    """Put the beta model's answers into `rates` and `note`, and give its further columns."""
    given, counts = used.given, (used.counts.size, used.counts.tested, used.counts.positive)
    usual, cluster = (rates[0], rates[1], rates[2], note), np.asarray(used.cluster)
    found = clusters.allow_for_clusters(
        usual, used.stratum, cluster, counts, given.assay, given.level, given.alternative
    )
    rates[:], note[:] = found[:3], found.note
    used.table.notices.append(clusters.DESCRIPTION)
    if any(getattr(given, name) != OPTIONS[name].default for name in ("method", "interval")):
        used.table.notices.append("--method and --interval apply only where clusters are too few")
    return {"clusters": found.clusters, "correlation": found.correlation}


def _add_notes(strata: Strata, note: Array, pools: Array) -> None:
    """Say on a stratum's row what its counts leave open."""
    counts, stratum = strata.counts, strata.stratum

    def add(at: Any, text: str) -> None:
        note[at] = f"{note[at]}; {text}" if note[at] else text

    def in_each_row(values: Array) -> Array:
        return np.bincount(stratum, values)[np.bincount(stratum, counts.usable) > 0]

    untested = in_each_row(np.where(counts.untested & (counts.caught > 0), counts.tested, 0))
    for at in np.flatnonzero(untested):
        total = untested[at] + pools[at]
        add(at, f"{untested[at]:.0f} of {total:.0f} pools were not tested for it")
    if strata.given.individuals is not None:
        mir = strata.given.method == "mir"
        what = "the interval is" if mir else "the estimate and interval are"
        for at in np.flatnonzero(in_each_row(counts.usable & (counts.tested > 1))):
            add(at, f"{what} from the mean pool size")
