"""How many pools it takes to find a positive, or to reach a power or an interval width."""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gtlib import checks, model
from gtlib.checks import Array, InputError
from gtlib.designs.fixed import FixedDesign
from gtlib.intervals import ALTERNATIVES, critical_z
from gtlib.model import PERFECT, Assay
from gtlib.positives import positives_pmf
from gtlib.significance import rejection_chances

MAX_PLANNED_POOLS = 100_000


def _too_many(goal: str) -> InputError:
    return InputError(f"{goal} needs more than {MAX_PLANNED_POOLS:,} pools of these sizes")


def first_enough(enough: Callable[[int], bool], low: int, high: int) -> int:
    """The first count above `low` that is enough, given that `high` and all larger ones are."""
    return bisect.bisect_left(range(high), True, low + 1, key=enough)


def _fewest(enough: Callable[[int], bool], guess: int, goal: str) -> int:
    low, high = 0, min(guess, MAX_PLANNED_POOLS)
    while not enough(high):
        if high == MAX_PLANNED_POOLS:
            raise _too_many(goal)
        low, high = high, min(2 * high, MAX_PLANNED_POOLS)
    return first_enough(enough, low, high)


def pools_for_detection(
    size: int, p: float, confidence: float = 0.95, *, assay: Assay = PERFECT
) -> int:
    """The fewest pools of `size` that find the trait with chance `confidence`, if its rate is `p`.

    If that many all read negative, the rate is below `p` with at least that confidence. A false
    positive finds nothing, so a poor specificity never lowers the count; a poor sensitivity raises
    it. A positive reading then needs confirming.

    Parameters
    ----------
    size : int
        The number of individuals in each pool.
    p : float
        The prevalence to be detected, as a proportion: 0.001 is 1 in 1,000.
    confidence : float, default 0.95
        The chance wanted that at least one pool is truly positive and reads so.
    assay : Assay, default perfect
        The test's sensitivity, specificity and threshold.

    Returns
    -------
    int
        The number of pools to test.

    Examples
    --------
    A trait carried by 1 in 1,000 is found 95% of the time with 60 pools of 50. If the assay misses
    one positive pool in five, it takes 76:

    >>> pools_for_detection(50, p=0.001), pools_for_detection(50, p=0.001, assay=Assay(0.8))
    (60, 76)
    """
    size, p = checks.count("size", size), checks.proportion("p", p)
    confidence = checks.proportion("confidence", confidence)
    model.pool_sizes(assay, size)
    found = replace(assay, specificity=1).positive_probability(p, size)
    needed, each = model.to_rate(confidence), model.to_rate(found)
    if needed > each * checks.LARGEST_COUNT:
        raise InputError(
            f"finding a rate of {p:g} needs more than {checks.LARGEST_COUNT:,} pools of {size:,}"
        )
    # Rounding must not add a pool when the confidence is met exactly.
    return max(math.ceil(needed / each * (1 - 1e-14)), 1)


def pools_for_power(
    size: ArrayLike,
    p0: float,
    p: float,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    randomised: bool = True,
    assay: Assay = PERFECT,
) -> int:
    """The fewest pools with which `ExactTest` of `p0` reaches `power` when the truth is `p`.

    By default the count is for the randomised test, which settles a borderline number of positive
    pools by a random draw. If you will not make that draw, pass `randomised=False`: the plain test
    can need more pools. Its power rises in a sawtooth, so a larger study can fall short again.

    Parameters
    ----------
    size : int or sequence of int
        The number of individuals in each pool. A list of sizes is used in rotation.
    p0 : float
        The prevalence under the null hypothesis, as a proportion.
    p : float
        The true prevalence, as a proportion.
    power : float, default 0.8
        The chance wanted of rejecting `p0` when the truth is `p`.
    alpha : float, default 0.05
        The test's level: the most chance allowed of rejecting `p0` when it is true.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        What is to be shown: that the prevalence differs from `p0`, is below it, or is above it.
    randomised : bool, default True
        Whether the test settles a borderline count by a random draw.
    assay : Assay, default perfect
        The assay's sensitivity, specificity and threshold.

    Returns
    -------
    int
        The number of pools to test.

    Raises
    ------
    ValueError
        If `p` is not on the side of `p0` that is tested, or over 100,000 pools are needed.

    References
    ----------
    .. [1] Gao, Aban and Katholi (2009), "Two-sided Hypothesis Testing Based on Pool Screening with
       Unequal Pool Sizes", UAB report BST2009-002.

    Examples
    --------
    To show that a prevalence of 0.001 is below 0.005, in 80% of studies, the randomised test needs
    40 pools of 30, and the plain test 43:

    >>> pools_for_power(30, p0=0.005, p=0.001, alternative="less")
    40
    >>> pools_for_power(30, p0=0.005, p=0.001, alternative="less", randomised=False)
    43
    """
    (sizes,) = checks.columns(size=model.pool_sizes(assay, size))
    p0, p = checks.proportion("p0", p0), checks.proportion("p", p)
    power, alpha = checks.proportion("power", power), checks.proportion("alpha", alpha)
    checks.choice("alternative", alternative, ALTERNATIVES)
    if p == p0 or alternative == ("less" if p > p0 else "greater"):
        raise InputError(
            f"no number of pools gives a {alternative!r} test of p0 = {p0:g} power at p = {p:g}"
        )
    goal = f"a power of {power:g}"

    def distributions(pools: int) -> list[Array]:
        groups = np.unique(np.resize(sizes, pools), return_counts=True)
        return [positives_pmf(*groups, truth, assay) for truth in (p0, p)]

    def reaches(pmfs: list[Array], with_draw: bool) -> bool:
        return bool(pmfs[1] @ rejection_chances(pmfs[0], alpha, alternative, with_draw) >= power)

    # The randomised test's power grows steadily, and is never the lower. Walk on from there.
    start = _fewest(lambda pools: reaches(distributions(pools), True), 16, goal)
    pmfs = distributions(start)
    for pools in range(start, MAX_PLANNED_POOLS + 1):
        if reaches(pmfs, randomised):
            return pools
        kept = np.flatnonzero(pmfs[0] + pmfs[1] > 1e-30)[-1] + 1
        readings = model.reading_probabilities(
            assay, sizes[pools % len(sizes)], model.to_rate([p0, p])
        )
        pmfs = [
            np.convolve(pmf[:kept], [no, yes]) for pmf, yes, no in zip(pmfs, *readings, strict=True)
        ]
    raise _too_many(goal)


def pools_for_width(
    size: int,
    p: float,
    width: float,
    *,
    method: str = "skew-score",
    level: float = 0.95,
    assay: Assay = PERFECT,
) -> int:
    """The fewest pools of `size` whose interval is expected to be no wider than `width`, at `p`.

    The width is the mean over every possible outcome, so one study's interval may be wider.

    Parameters
    ----------
    size : int
        The number of individuals in each pool.
    p : float
        The prevalence that you expect, as a proportion.
    width : float
        The upper limit minus the lower, as a proportion: 0.01 is one percentage point.
    method : str, default "skew-score"
        The kind of interval, as in `estimate(pools).interval(method)`. "wald" is refused.
    level : float, default 0.95
        The interval's confidence level.
    assay : Assay, default perfect
        The test's sensitivity, specificity and threshold.

    Returns
    -------
    int
        The number of pools to test.

    Raises
    ------
    ValueError
        If over 100,000 pools are needed.

    Examples
    --------
    At a prevalence of 1%, a 95% interval one percentage point wide takes 71 pools of 25:

    >>> pools_for_width(25, p=0.01, width=0.01)
    71
    """
    size, p = checks.count("size", size), checks.proportion("p", p)
    width = checks.proportion("width", width)
    if method == "wald":
        raise InputError("a 'wald' interval has no width when no pool is positive; use another")
    z = critical_z(level)
    guess = (2 * z / width) ** 2 * min(FixedDesign(size, 1, assay).asymptotic_variance(p), 1e100)
    goal = f"a width of {width:g}"
    if guess > 2 * MAX_PLANNED_POOLS:
        if width < p:
            raise _too_many(goal)
        # So wide an interval needs few positives, and then the large-sample guess says nothing.
        guess = 16
    return _fewest(
        lambda pools: FixedDesign(size, pools, assay).interval_width(p, method, level) <= width,
        int(1.2 * guess) + 1,
        goal,
    )
