"""Tests of a null prevalence. After Gao, Aban and Katholi (2009), UAB report BST2009-002."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array, InputError, Values
from gtlib.estimators import mle
from gtlib.intervals import ALTERNATIVES
from gtlib.likelihood import Tally, signed_root
from gtlib.model import PERFECT, Assay, Pools
from gtlib.positives import grouped_sizes, positives_pmf

LIKELIHOOD_TESTS = ("lrt", "wald", "score")


class Critical(NamedTuple):
    """A borderline count of positive pools: reject beyond `value`, and at it by chance `gamma`."""

    value: int
    gamma: float


def _critical(pmf: Array, tail: float) -> Critical:
    """Spend `tail` from the start of `pmf`."""
    below = np.r_[0, np.cumsum(pmf)]
    value = min(int(np.searchsorted(below, tail, side="right")), len(pmf)) - 1
    return Critical(value, float((tail - below[value]) / pmf[value]))


def critical_values(
    null: Array, alpha: float, alternative: str
) -> tuple[Critical | None, Critical | None]:
    """The lower and upper critical values for the distribution `null`; None on an unused side."""
    tail = alpha / 2 if alternative == "two-sided" else alpha
    lower, mirrored = _critical(null, tail), _critical(null[::-1], tail)
    upper = Critical(len(null) - 1 - mirrored.value, mirrored.gamma)
    return None if alternative == "greater" else lower, None if alternative == "less" else upper


def rejection_chances(null: Array, alpha: float, alternative: str, randomised: bool) -> Array:
    """The chance of rejecting at each count."""
    chances = np.zeros(len(null))
    lower, upper = critical_values(null, alpha, alternative)
    if lower:
        chances[: lower.value] = 1
        if randomised:
            chances[lower.value] += lower.gamma
    if upper:
        chances[upper.value + 1 :] = 1
        if randomised:
            chances[upper.value] += upper.gamma
    return chances


@dataclass(frozen=True, eq=False)
class ExactTest:
    """Test whether the prevalence is `p0`, by the exact distribution of the positive pools.

    Parameters
    ----------
    sizes : list of int
        The number of individuals in each pool, with one entry for every pool.
    p0 : float
        The prevalence to be tested (the null value), as a share between 0 and 1.
    alpha : float, optional
        The test's level: the chance of rejecting `p0` when it is true. A two-sided test spends half
        of it on each side.
    alternative : {"two-sided", "less", "greater"}, optional
        Whether to look for a prevalence on either side of `p0`, only below it, or only above it.
    randomised : bool, optional
        Whether to settle a borderline count by a random draw, which makes the chance of a false
        rejection exactly `alpha`. Otherwise it is at most `alpha`. P-values never use a draw.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.

    References
    ----------
    .. [1] Gao, Aban and Katholi (2009). Two-sided Hypothesis Testing Based on Pool Screening with
       Unequal Pool Sizes. University of Alabama at Birmingham, report BST2009-002.

    Examples
    --------
    No positive among 120 pools of 50 is just enough to show, at the 5% level, that the prevalence
    is below 1 in 2,000:

    >>> test = ExactTest(sizes=[50] * 120, p0=0.0005, alternative="less")
    >>> print(f"{test.pvalue(0):.4f}")
    0.0497
    """

    sizes: ArrayLike = field(repr=False)
    p0: float
    alpha: float = 0.05
    alternative: str = "two-sided"
    randomised: bool = True
    assay: Assay = PERFECT

    def __post_init__(self) -> None:
        checks.proportion("p0", self.p0)
        checks.proportion("alpha", self.alpha)
        checks.choice("alternative", self.alternative, ALTERNATIVES)
        _ = self._groups

    @cached_property
    def _groups(self) -> tuple[Array, Array]:
        return grouped_sizes(self.sizes, self.assay)

    @cached_property
    def _null(self) -> Array:
        return positives_pmf(*self._groups, self.p0, self.assay)

    @property
    def lower(self) -> Critical | None:
        """The borderline low count (the paper's T_l and γ1), or None if low counts never reject."""
        return critical_values(self._null, self.alpha, self.alternative)[0]

    @property
    def upper(self) -> Critical | None:
        """The borderline high count (the paper's T_r and γ2), or None if none rejects."""
        return critical_values(self._null, self.alpha, self.alternative)[1]

    def rejection(self, randomised: bool | None = None) -> Array:
        """The chance of rejecting `p0` after each possible number of positive pools.

        Parameters
        ----------
        randomised : bool, optional
            Whether to settle a borderline count by a random draw. The default is the test's own.

        Returns
        -------
        array
            The chances after 0, 1, 2, ... positive pools. Each is 0 or 1, except at a borderline
            count of a randomised test.
        """
        if randomised is None:
            randomised = self.randomised
        return rejection_chances(self._null, self.alpha, self.alternative, randomised)

    def power(self, p: ArrayLike, randomised: bool | None = None) -> Values:
        """The chance that the test rejects `p0`.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        randomised : bool, optional
            Whether to settle a borderline count by a random draw. The default is the test's own.

        Returns
        -------
        float or array
            The chance at each `p`. At `p0` itself it is the chance of a false rejection.
        """
        truth, chances = checks.proportions("p", p), self.rejection(randomised)
        power = [positives_pmf(*self._groups, one, self.assay) @ chances for one in truth.flat]
        return checks.shaped_like(truth, np.minimum(power, 1))

    def pvalue(self, positive: ArrayLike) -> Values:
        """The chance, if `p0` is true, of a count of positive pools as extreme as the one seen.

        Parameters
        ----------
        positive : int or array
            The number of pools that read positive.

        Returns
        -------
        float or array
            The p-value of each count. For a two-sided test it is twice the smaller tail, up to 1.
        """
        seen = checks.counts("positive", positive, 0, len(self._null) - 1)
        less, greater = np.cumsum(self._null)[seen], np.cumsum(self._null[::-1])[::-1][seen]
        tails = {"less": less, "greater": greater, "two-sided": 2 * np.minimum(less, greater)}
        return checks.shaped_like(seen, np.minimum(tails[self.alternative], 1))


def likelihood_statistics(tally: Tally, p0: float) -> dict[str, Array]:
    """Each data set's signed statistics, whose squares are near chi-square when pools are many."""
    p = mle(tally)
    rate, null = model.to_rate(p), np.array([model.to_rate(p0)])
    at_null, inside = tally.at(null), (p > 0) & (p < 1)
    information = tally.at(np.where(inside, rate, null)).information
    return {
        "lrt": signed_root(tally.log_likelihood(rate) - tally.log_likelihood(null), p - p0),
        "wald": (p - p0) * np.sqrt(information) / np.where(inside, 1 - p, np.nan),
        "score": at_null.score / np.sqrt(at_null.information),
    }


class LikelihoodTest(NamedTuple):
    """A test's chi-square `statistic`, and its `pvalue`."""

    statistic: float
    pvalue: float


def likelihood_test(
    pools: Pools,
    p0: float,
    method: str = "lrt",
    alternative: str = "two-sided",
    assay: Assay = PERFECT,
) -> LikelihoodTest:
    """Test whether the prevalence is `p0`, by an approximation that suits large samples.

    Prefer `ExactTest` when few pools are expected to be positive.

    Parameters
    ----------
    pools : Pools
        The sizes and results of the pools.
    p0 : float
        The prevalence to be tested (the null value), as a share between 0 and 1.
    method : {"lrt", "wald", "score"}, optional
        "lrt" compares the likelihood at `p0` with its highest value. "wald" measures the distance
        from `p0` to the maximum-likelihood estimate, in standard errors. "score" uses the slope of
        the log-likelihood at `p0`.
    alternative : {"two-sided", "less", "greater"}, optional
        Whether to look for a prevalence on either side of `p0`, only below it, or only above it.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.

    Returns
    -------
    LikelihoodTest
        The pair `(statistic, pvalue)`. If `p0` is true, the statistic is roughly chi-square with
        one degree of freedom.

    References
    ----------
    .. [1] Gao, Aban and Katholi (2009). Two-sided Hypothesis Testing Based on Pool Screening with
       Unequal Pool Sizes. University of Alabama at Birmingham, report BST2009-002.

    Examples
    --------
    At a prevalence of 1%, about 22 of 100 pools of 25 would be positive. Finding 35 is strong
    evidence against that prevalence:

    >>> result = likelihood_test(Pools(size=25, tested=100, positive=35), p0=0.01)
    >>> print(f"{result.pvalue:.4f}")
    0.0036
    """
    checks.choice("method", method, LIKELIHOOD_TESTS)
    checks.choice("alternative", alternative, ALTERNATIVES)
    z = likelihood_statistics(Tally.of(pools, assay), checks.proportion("p0", p0))[method][0]
    if np.isnan(z):
        raise InputError(
            "the 'wald' test is undefined when the MLE is 0 or 1; use 'lrt' or 'score'"
        )
    tails = {"less": z, "greater": -z, "two-sided": -abs(z)}
    sides = 2 if alternative == "two-sided" else 1
    return LikelihoodTest(float(z**2), float(sides * special.ndtr(tails[alternative])))
