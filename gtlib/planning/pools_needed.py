"""How many pools it takes to find a positive, or to reach an interval width."""

import math
from dataclasses import replace

from gtlib import checks, model
from gtlib.checks import InputError
from gtlib.designs.fixed import FixedDesign
from gtlib.intervals import critical_z
from gtlib.model import PERFECT, Assay
from gtlib.planning.power import MAX_PLANNED_POOLS, fewest_pools, too_many

# Both releases offered these here too.
from gtlib.planning.power import first_enough as first_enough
from gtlib.planning.power import pools_for_power as pools_for_power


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
            raise too_many(goal)
        # So wide an interval needs few positives, and then the large-sample guess says nothing.
        guess = 16
    return fewest_pools(
        lambda pools: FixedDesign(size, pools, assay).interval_width(p, method, level) <= width,
        int(1.2 * guess) + 1,
        goal,
    )
