"""Confidence limits for the prevalence, for a whole batch of data sets at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from gtlib import checks, model, roots
from gtlib.checks import Array, InputError
from gtlib.estimators import mle
from gtlib.likelihood import Tally, signed_root
from gtlib.model import PERFECT, to_prevalence, to_rate
from gtlib.positives import MAX_POOLS, positives_cdf
from gtlib.posterior import equal_tails

METHODS = ("skew-score", "score", "lrt", "wald", "exact")
ALL_METHODS = (*METHODS, "jeffreys")
ALTERNATIVES = ("two-sided", "less", "greater")
# With false negatives, saturated pools stop informing the score, which then accepts rates that
# those pools rule out. A p is rejected if its likelihood-ratio z is this far past the critical one.
LIKELIHOOD_VETO = 3.0


class Limits(NamedTuple):
    low: Array
    high: Array
    # The method accepts no p or breaks down, and the likelihood-ratio interval stands in.
    replaced: Array


def tail_probability(level: float, alternative: str) -> float:
    """The chance that one limit is allowed to miss."""
    level = checks.proportion("level", level)
    if level < 0.01:
        raise InputError(f"level must be at least 0.01, not {level:g}")
    if checks.choice("alternative", alternative, ALTERNATIVES) == "two-sided":
        return (1 - level) / 2
    if level <= 0.5:
        raise InputError(f"level must be above 0.5 for a one-sided interval, not {level:g}")
    return 1 - level


def critical_z(level: float, alternative: str = "two-sided") -> float:
    """The normal quantile that leaves `tail_probability` beyond it."""
    return float(-special.ndtri(tail_probability(level, alternative)))


def confidence_limits(tally: Tally, method: str, level: float, alternative: str) -> Limits:
    """Limits for each data set. `Estimate.interval` describes the arguments."""
    checks.choice("interval method", method, ALL_METHODS)
    tail, z = tail_probability(level, alternative), critical_z(level, alternative)
    low, high = np.zeros(len(tally)), np.ones(len(tally))

    for sets, part in tally.blocks(np.ones(len(tally), bool)):
        if method == "exact":
            low[sets], high[sets] = _exact(part, tail)
        elif method == "jeffreys":
            low[sets], high[sets] = equal_tails(part, tail)
        elif method == "wald":
            low[sets], high[sets] = _wald(part, z)
        elif method == "lrt":
            low[sets], high[sets] = _likelihood_ratio(part, z)
        else:
            low[sets], high[sets] = _score(part, z, skew=method == "skew-score")

    replaced = np.isnan(low)
    for sets, part in tally.blocks(replaced):
        low[sets], high[sets] = _likelihood_ratio(part, z)
    inverts_a_test = method != "jeffreys"
    low[(inverts_a_test & (tally.positives == 0)) | (alternative == "less")] = 0
    high[(inverts_a_test & (tally.positives == tally.pools)) | (alternative == "greater")] = 1
    return Limits(low, high, replaced)


def _accepted_hull(scan: roots.Scan, z: float) -> tuple[Array, Array]:
    """The smallest interval that holds every p with |statistic| ≤ z; NaN where there is none."""
    verdict = np.sign(scan.value) * (np.abs(scan.value) > z)
    first, last = scan.outermost(scan.changes(verdict))
    first, last = first[verdict[first] != 0], last[verdict[last + 1] != 0]
    targets = z * np.r_[verdict[first], verdict[last + 1]]
    limits = to_prevalence(np.exp(scan.roots(np.r_[first, last], targets)))
    low = np.where(verdict[scan.first] == 0, 0, np.nan)
    high = np.where(verdict[scan.last] == 0, 1, np.nan)
    low[scan.which[first]], high[scan.which[last]] = limits[: len(first)], limits[len(first) :]
    return low, high


def _score(tally: Tally, z: float, skew: bool) -> tuple[Array, Array]:
    # With no positive pool the skewness term rejects the smallest p, so it is left out.
    weight = np.where(skew & (tally.positives > 0), (z**2 - 1) / 6, 0)
    veto = _signed_likelihood_root(tally) if tally.assay.sensitivity < 1 else None

    def statistic(data: Tally, rate: Array, sets: Array) -> Array:
        derivatives = data.at(rate)
        standardised = derivatives.score / np.sqrt(derivatives.information)
        if skew:
            standardised -= weight[sets] * derivatives.skewness
        if veto:
            root = veto(data, rate, sets)
            return np.where(np.abs(root) > z + LIKELIHOOD_VETO, root, standardised)
        return standardised

    low, high = np.zeros(len(tally)), z**2 / (tally.individuals + z**2)
    by_convention = (tally.positives == 0) & skew & (tally.assay == PERFECT)
    equation, (start, stop) = tally.equation(statistic), _score_range(tally, z, np.abs(weight))

    def hull(sets: Array, start: Array, stop: Array) -> tuple[Array, Array]:
        scan = roots.Scan.of(lambda x, which: equation(x, sets[which]), start[sets], stop[sets])
        return _accepted_hull(scan, z)

    # Each limit is usually just inside its end of the range, so look there first.
    sets, cell = np.flatnonzero(~by_convention), 0.99 * roots.SCAN_STEP
    low[sets] = hull(sets, start, np.minimum(start + cell, stop))[0]
    high[sets] = hull(sets, np.maximum(stop - 3 * cell, start), stop)[1]
    sets = np.flatnonzero(np.isnan(low + high))
    low[sets], high[sets] = hull(sets, start, stop)
    low[skew & _too_skewed(tally, z, weight)] = np.nan
    return low, high


def _too_skewed(tally: Tally, z: float, weight: Array) -> Array:
    """Where the skewness term outweighs the score, so that a higher level would give less cover."""
    negatives = tally.pools - tally.positives
    scarce = np.minimum(tally.positives, np.where(negatives > 0, negatives, np.inf))
    return ((scarce > 0) & (weight >= scarce)) | (tally.inverse & (z > 1.5 * tally.positives**0.5))


def _score_range(tally: Tally, z: float, weight: Array) -> tuple[Array, Array]:
    """Log rates outside which a score test certainly rejects, which keeps the scan short.

    For a perfect test and fixed sampling, the information is below individuals/rate, and the
    corrected score lies between two lines in 1/rate. Each line gives a quadratic in 1/√rate.
    """
    lowest, highest = tally.rate_range()
    if tally.assay != PERFECT or tally.inverse:
        return np.log(lowest), np.log(highest)
    spread, lean = z * np.sqrt(tally.individuals), weight * tally.size.max(0)
    fewest, most = np.maximum(tally.positives - weight, 0), tally.positives + weight
    heaviest = (tally.individuals + tally.cleared) / 2 + lean
    lightest = np.maximum(tally.cleared - lean, 1e-9)
    low = (2 * fewest / (spread + np.sqrt(spread**2 + 4 * fewest * heaviest))) ** 2
    high = ((spread + np.sqrt(spread**2 + 4 * most * lightest)) / (2 * lightest)) ** 2
    return np.log(np.maximum(0.99 * low, lowest)), np.log(np.minimum(1.01 * high, highest))


def _signed_likelihood_root(tally: Tally) -> Callable[[Tally, Array, Array], Array]:
    peak = to_rate(mle(tally))
    height = tally.log_likelihood(peak)
    return lambda data, rate, sets: signed_root(
        height[sets] - data.log_likelihood(rate), peak[sets] - rate
    )


def _likelihood_ratio(tally: Tally, z: float) -> tuple[Array, Array]:
    equation = tally.equation(_signed_likelihood_root(tally))
    # A perfect test's likelihood has one peak, so a coarse scan misses nothing.
    step = 4.0 if tally.assay == PERFECT else roots.SCAN_STEP
    start, stop = np.log(tally.rate_range())
    return _accepted_hull(roots.Scan.of(equation, start, stop, step), z)


def _wald(tally: Tally, z: float) -> tuple[Array, Array]:
    p = mle(tally)
    rate = np.clip(to_rate(p), 1e-100, tally.rate_range()[1])
    half_width = z * np.exp(-rate) / np.sqrt(tally.at(rate).information)
    # At p = 0, a test with no false positives has infinite information.
    half_width[half_width < 1e-40] = 0
    return np.maximum(p - half_width, 0), np.minimum(p + half_width, 1)


def _exact(tally: Tally, tail: float) -> tuple[Array, Array]:
    if tally.inverse and not tally.one_size.all():
        raise InputError(
            "the 'exact' interval needs one pool size under inverse sampling; "
            "use 'skew-score', 'score', 'lrt' or 'jeffreys'"
        )
    positives, negatives = tally.positives, tally.pools - tally.positives
    # Clopper–Pearson. An inverse sample's last pool is positive by design and does not count
    # against a large p.
    counted = positives - 1 if tally.inverse else positives
    shares = (
        np.where(positives > 0, special.betaincinv(positives, negatives + 1, tail), 0),
        np.where(negatives > 0, special.betainccinv(counted + 1, negatives, tail), 1),
    )
    low, high = (model.matching_prevalence(tally.assay, tally.size[0], share) for share in shares)
    for sets, part in tally.blocks(~tally.one_size):
        checks.count("pools in an 'exact' interval of mixed sizes", part.pools.max(), 1, MAX_POOLS)
        if tail < 1e-11:
            raise InputError("an 'exact' interval of mixed sizes needs a level below 1 − 1e-10")
        # The count is at most this large with chance 1 − tail at one limit, and tail at the other.
        low[sets] = _invert_cdf(part, part.positives - 1, -special.ndtri(tail), shares[0][sets])
        high[sets] = _invert_cdf(part, part.positives, special.ndtri(tail), shares[1][sets])
    # An imperfect test can give a count that is too extreme for every p.
    low[(high == 0) | (low == 1)] = np.nan
    return low, high


def _invert_cdf(tally: Tally, count: Array, z: float, share: Array) -> Array:
    """The p at which `count` or fewer positive pools have the chance Φ(z).

    It lies between the limits for pools all of the largest and all of the smallest size, which
    are where those read positive with the Clopper–Pearson chance `share`.
    """

    def excess(data: Tally, rate: Array, sets: Array) -> Array:
        chance = positives_cdf(data.size, data.tested, rate, count[sets], data.assay)
        # On the normal scale the tail is nearly a line.
        return special.ndtri(np.clip(chance, 1e-13, 1 - 1e-13)) - z

    ends = model.matching_prevalence(tally.assay, [tally.size.max(0), tally.size.min(0)], share)
    start, stop = np.log(np.clip(to_rate(ends), *tally.rate_range()))
    scan = roots.Scan.of(tally.equation(excess), start - 1e-3, stop + 1e-3, step=np.inf)
    limit, cells = (scan.value[scan.last] > 0).astype(float), scan.descents()
    limit[scan.which[cells]] = to_prevalence(np.exp(scan.roots(cells)))
    return limit
