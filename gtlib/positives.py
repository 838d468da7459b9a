"""The distribution of T, the number of positive pools, when their sizes differ."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array
from gtlib.model import PERFECT, Assay

MAX_POOLS = 1_000_000


def grouped_sizes(sizes: ArrayLike, assay: Assay) -> tuple[Array, Array]:
    """The distinct sizes in a list of pools, and how many pools have each."""
    (listed,) = checks.columns(sizes=model.pool_sizes(assay, sizes))
    checks.count("the number of pools", len(listed), maximum=MAX_POOLS)
    return np.unique(listed, return_counts=True)


def positives_pmf(size: Array, tested: Array, p: float, assay: Assay = PERFECT) -> Array:
    """P(T = 0), ..., P(T = all pools), for `tested[i]` pools of `size[i]`.

    It convolves one binomial for each size. Nothing is subtracted, so the tails keep their
    relative accuracy down to 1e-290.
    """
    positive, negative = model.reading_probabilities(assay, size, model.to_rate(p))
    pools = tested.astype(np.int64)
    # Count the rarer reading, whose chance is known to full accuracy, and only as far as a
    # Bernstein bound lets its probability be represented.
    rarer = np.minimum(positive, negative)
    rarer[rarer < 1e-290] = 0
    lengths = 1 + np.minimum(pools, pools * rarer + 38 * np.sqrt(pools * rarer) + 480).astype(int)
    ends = np.cumsum(lengths)
    seen = np.arange(ends[-1]) - np.repeat(ends - lengths, lengths)
    unseen, chance = np.repeat(pools, lengths) - seen, np.repeat(rarer, lengths)
    logs = special.xlogy(seen, chance) + special.xlog1py(unseen, -chance)
    binomials = np.exp(logs - special.betaln(seen + 1, unseen + 1))

    start, window = 0, np.ones(1)
    for row, binomial in enumerate(np.split(binomials, ends[:-1])):
        if positive[row] > negative[row]:
            start, binomial = start + pools[row] + 1 - len(binomial), binomial[::-1]
        window = np.convolve(window, binomial / binomial.sum())
        first, last = np.flatnonzero(window > model.TINY)[[0, -1]]
        start, window = start + first, window[first : last + 1]
    pmf = np.zeros(pools.sum() + 1)
    pmf[start : start + len(window)] = window
    return pmf


def positives_cdf(size: Array, tested: Array, rate: Array, count: Array, assay: Assay) -> Array:
    """P(T ≤ `count`) to about 1e-14, given a row for each size and a column for each data set.

    The step at `count` is written as a square wave, longer than T's likely range. Its mean is then
    a sum over T's characteristic function, of a few dozen terms however many the pools.
    """
    positive, negative = model.reading_probabilities(assay, size, rate)
    mean, variance = (tested * positive).sum(0), (tested * positive * negative).sum(0)
    reach = 8 * np.sqrt(variance) + 16
    edge = np.clip(count, np.floor(mean - reach), np.ceil(mean + reach)) + 0.5
    terms = np.ceil((np.abs(edge - mean) + reach) / 2)
    chance = np.full(len(mean), 0.5)
    for term in range(int(terms.max())):
        angle = np.pi * (np.minimum(term, terms - 1) + 0.5) / terms
        turn = 2 * np.sin(angle / 2) ** 2
        wanted = (term < terms) & (variance * turn < 36)
        if not wanted.any():
            break
        shrink = np.log1p(-2 * positive * negative * turn) / 2
        phase = np.arctan2(positive * np.sin(angle), 1 - positive * turn)
        wave = np.exp((tested * shrink).sum(0)) * np.sin((tested * phase).sum(0) - angle * edge)
        chance -= wanted * wave / (2 * terms * np.sin(angle / 2))
    return chance


@dataclass(frozen=True, eq=False)
class PositivePools:
    """The distribution of the number of positive pools, as `positive_pools` returns it.

    Attributes
    ----------
    pmf : array
        `pmf[t]` is the chance that exactly t pools read positive.
    cumulants : tuple of float
        The mean, the variance, and the third and fourth cumulants.
    skewness : float
        How lopsided the distribution is. It is 0 for a symmetric one.
    kurtosis : float
        How much heavier its tails are than a normal distribution's, for which it is 0.
    """

    pmf: Array = field(repr=False)
    cumulants: tuple[float, float, float, float]
    skewness: float
    kurtosis: float


def positive_pools(sizes: ArrayLike, p: float, assay: Assay = PERFECT) -> PositivePools:
    """The exact distribution of the number of pools that read positive.

    Parameters
    ----------
    sizes : list of int
        The number of individuals in each pool, with one entry for every pool.
    p : float
        The true prevalence, as a share between 0 and 1.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.

    Returns
    -------
    PositivePools
        Its `pmf[t]` is the chance of t positive pools. It also has `cumulants`, `skewness` and
        `kurtosis`.

    References
    ----------
    .. [1] Gao, Aban and Katholi (2009). Two-sided Hypothesis Testing Based on Pool Screening with
       Unequal Pool Sizes. University of Alabama at Birmingham, report BST2009-002.

    Examples
    --------
    If half of all individuals are positive, a pool of one and a pool of two are both negative one
    time in eight:

    >>> positive_pools([1, 2], p=0.5).pmf.round(3)
    array([0.125, 0.5  , 0.375])
    """
    size, tested = grouped_sizes(sizes, assay)
    p = checks.proportion("p", p)
    positive, negative = model.reading_probabilities(assay, size, model.to_rate(p))
    spread = positive * negative
    each = (positive, spread, spread * (negative - positive), spread * (1 - 6 * spread))
    mean, variance, third, fourth = (float(tested @ cumulant) for cumulant in each)
    scale = max(variance, model.TINY)
    return PositivePools(
        positives_pmf(size, tested, p, assay),
        (mean, variance, third, fourth),
        third / scale / scale**0.5,
        fourth / scale / scale,
    )
