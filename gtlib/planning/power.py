"""The fewest pools that give a test its power. It is all of planning that a paper needs."""

from __future__ import annotations

import bisect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gtlib import checks, model
from gtlib.checks import Array, InputError
from gtlib.intervals import ALTERNATIVES
from gtlib.model import PERFECT, Assay
from gtlib.positives import positives_pmf
from gtlib.significance import rejection_chances

MAX_PLANNED_POOLS = 100_000


def too_many(goal: str) -> InputError:
    return InputError(f"{goal} needs more than {MAX_PLANNED_POOLS:,} pools of these sizes")


def first_enough(enough: Callable[[int], bool], low: int, high: int) -> int:
    """The first count above `low` that is enough, given that `high` and all larger ones are."""
    return bisect.bisect_left(range(high), True, low + 1, key=enough)


def fewest_pools(enough: Callable[[int], bool], guess: int, goal: str) -> int:
    """The first count that is enough, found by doubling `guess` and then bisecting."""
    low, high = 0, min(guess, MAX_PLANNED_POOLS)
    while not enough(high):
        if high == MAX_PLANNED_POOLS:
            raise too_many(goal)
        low, high = high, min(2 * high, MAX_PLANNED_POOLS)
    return first_enough(enough, low, high)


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
    start = fewest_pools(lambda pools: reaches(distributions(pools), True), 16, goal)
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
    raise too_many(goal)
