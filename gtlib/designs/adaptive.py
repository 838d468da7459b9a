"""Test in stages, and let the results so far choose the next pool size.

After Hughes-Oliver and Swallow (1993), NCSU Mimeo Series 2244.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array, InputError, Values, shaped_like
from gtlib.designs.expectation import BinomialDesign, require_enumerable
from gtlib.designs.fixed import BEST_LOAD, SIZE_RULES, best_size
from gtlib.estimators import mle
from gtlib.inference import Interval
from gtlib.intervals import critical_z
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay, Pools

EMPTY_RULES = ("largest", "half-positive")


def next_size(
    pools: Pools,
    tests: int,
    max_size: int = 255,
    rule: str = "floor",
    after_empty: str = "largest",
) -> int:
    """The pool size for the next stage of a study, given all of its results so far.

    It is `best_size` at the maximum-likelihood estimate, or 1 if every pool was positive.

    Parameters
    ----------
    pools : Pools
        The sizes and results of the pools tested so far.
    tests : int
        The number of pools that the next stage will test.
    max_size : int, optional
        The most individuals that a pool may hold.
    rule : {"integer", "floor", "large-sample"}, optional
        How a size is chosen. `best_size` describes the three rules.
    after_empty : {"largest", "half-positive"}, optional
        What to do if no pool so far was positive. "largest" takes `max_size`. The safer
        "half-positive" takes the size that would be best had half a pool been positive.

    Returns
    -------
    int
        The number of individuals to put in each pool of the next stage.

    References
    ----------
    .. [1] Hughes-Oliver and Swallow (1993). An Adaptive Group-Testing Procedure for Estimating
       Proportions. North Carolina State University Mimeo Series 2244.

    Examples
    --------
    Ten of 15 pools of 23 were positive, so the next 15 pools should be smaller:

    >>> next_size(Pools(size=23, tested=15, positive=10), tests=15)
    13
    """
    return int(next_sizes(Tally.of(pools), tests, max_size, rule, after_empty)[0])


def next_sizes(tally: Tally, tests: int, max_size: int, rule: str, after_empty: str) -> Array:
    """`next_size` for a batch of data sets."""
    if checks.choice("after_empty", after_empty, EMPTY_RULES) == "half-positive":
        half = 0.5 * tally.tested / tally.pools
        tally = replace(tally, positive=np.where(tally.positives > 0, tally.positive, half))
    guess, which = np.unique(mle(tally), return_inverse=True)
    sizes = np.where(guess == 0, checks.count("max_size", max_size), 1)
    inside = (guess > 0) & (guess < 1)
    if inside.any():
        sizes[inside] = best_size(guess[inside], tests, max_size, rule)
    return sizes[which]


@dataclass(frozen=True)
class AdaptiveDesign(BinomialDesign):
    """A study in two stages, in which the results of the first set the pool size of the second.

    Stage two's size follows `next_size`.

    Parameters
    ----------
    p0 : float
        Your guess of the prevalence, as a share between 0 and 1. It sets stage one's size.
    tests : int
        The number of pools tested in both stages together.
    first_share : float, optional
        The share of those tests that stage one takes (the paper's λ). A half is rounded up.
    first_size : int, optional
        The number of individuals in a pool of stage one. The default is the best size for `p0`.
    max_size : int, optional
        The most individuals that a pool may hold.
    rule : {"integer", "floor", "large-sample"}, optional
        How a size is chosen. `best_size` describes the three rules.
    after_empty : {"largest", "half-positive"}, optional
        What to do if no pool so far was positive. "largest" takes `max_size`. The safer
        "half-positive" takes the size that would be best had half a pool been positive.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The estimates allow for an imperfect test, but
        the sizes are those that are best for a perfect one.

    References
    ----------
    .. [1] Hughes-Oliver and Swallow (1993). An Adaptive Group-Testing Procedure for Estimating
       Proportions. North Carolina State University Mimeo Series 2244.

    Examples
    --------
    The guess is half of the true 0.05. A fixed design for that guess has a mean squared error of
    0.009156, because its pools are too large. Adapting avoids most of that error:

    >>> design = AdaptiveDesign(p0=0.025, tests=30, first_share=0.5)
    >>> print(f"{design.performance(0.05, method='mle').mse:.6f}")
    0.000215
    """

    p0: float
    tests: int
    first_share: float = 0.5
    first_size: int | None = None
    max_size: int = 255
    rule: str = "floor"
    after_empty: str = "largest"
    assay: Assay = PERFECT

    def __post_init__(self) -> None:
        checks.proportion("p0", self.p0)
        checks.count("tests", self.tests, 2)
        checks.proportion("first_share", self.first_share)
        checks.count("max_size", self.max_size)
        model.pool_sizes(self.assay, 1)  # Stage two may test individuals.
        checks.choice("rule", self.rule, SIZE_RULES)
        checks.choice("after_empty", self.after_empty, EMPTY_RULES)
        if (
            self.first_size is not None
            and checks.count("first_size", self.first_size) > self.max_size
        ):
            raise InputError(
                f"the first size, {self.first_size}, exceeds the largest allowed, {self.max_size}"
            )
        if 0 in self.stage_tests:
            raise InputError(
                f"a first share (λ) of {self.first_share:g} splits {self.tests} tests into "
                f"{self.stage_tests[0]} and {self.stage_tests[1]}, but each stage needs a test"
            )

    @property
    def stage_tests(self) -> tuple[int, int]:
        """The number of tests in each stage."""
        # 0.35 × 90 falls just short of 31.5 in floating point.
        first = math.floor(round(self.first_share * self.tests, 9) + 0.5)
        return first, int(self.tests) - first

    @cached_property
    def stage_one_size(self) -> int:
        """The pool size that stage one uses."""
        return int(
            self.first_size or best_size(self.p0, self.stage_tests[0], self.max_size, self.rule)
        )

    @cached_property
    def stage_two_sizes(self) -> Array:
        """The pool size of stage two after 0, 1, 2, ... positive pools in stage one."""
        first, second = self.stage_tests
        require_enumerable((first + 1) * (1 if self.rule == "large-sample" else second + 1))
        positive = np.arange(first + 1.0)[None]
        ones = np.ones_like(positive)
        stage_one = Tally(self.stage_one_size * ones, first * ones, positive, self.assay)
        return next_sizes(stage_one, second, self.max_size, self.rule, self.after_empty)

    @cached_property
    def _outcomes(self) -> Tally:
        require_enumerable(math.prod(tests + 1 for tests in self.stage_tests))
        second_sizes = self.stage_two_sizes
        positive = np.indices([tests + 1 for tests in self.stage_tests]).reshape(2, -1)
        size = np.array(
            [np.full(positive.shape[1], self.stage_one_size), second_sizes[positive[0]]]
        )
        tested = np.array(self.stage_tests)[:, None] * np.ones(positive.shape)
        return Tally(size.astype(float), tested, positive.astype(float), self.assay)

    def asymptotic_variance(self, p: ArrayLike) -> Values:
        """The variance that the maximum-likelihood estimate approaches when tests are many.

        This is the paper's Result 3. Stage one tends to the best size for `p0`, and stage two to
        that for `p`, where a size need not be a whole number.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.

        Returns
        -------
        float or array
            The variance at each `p`.
        """
        truth = checks.proportions("p", p)
        rate = model.to_rate(truth.ravel())
        first = np.full_like(rate, self.first_size or BEST_LOAD / model.to_rate(self.p0))
        size = np.clip([first, BEST_LOAD / rate], 1, self.max_size)
        tested = self.tests * np.array([[self.first_share], [1 - self.first_share]])
        information = Tally(size, tested, np.zeros_like(tested), self.assay).at(rate).information
        return shaped_like(truth, (1 - truth.ravel()) ** 2 / information)

    def _observed_mle(self, first_positive: int, second_positive: int) -> float:
        first, second = self.stage_tests
        row = checks.count("first_positive", first_positive, 0, first)
        column = checks.count("second_positive", second_positive, 0, second)
        return float(self._estimates("mle")[row * (second + 1) + column])

    def normal_interval(
        self, first_positive: int, second_positive: int, level: float = 0.95
    ) -> Interval:
        """The paper's confidence interval, which takes the estimate to be normally distributed.

        It is the maximum-likelihood estimate, plus or minus a multiple of the root mean squared
        error that the design would have if that estimate were the truth.

        Parameters
        ----------
        first_positive, second_positive : int
            The number of positive pools in stage one, and in stage two.
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.

        Returns
        -------
        Interval
            The pair `(low, high)`, as shares from 0 to 1.
        """
        p = self._observed_mle(first_positive, second_positive)
        z = critical_z(level)
        # The rounding clears what the floor on probabilities leaves at an estimate of 0 or 1.
        half_width = float(z * math.sqrt(round(self._performance(np.array(p), "mle").mse, 200)))
        return Interval(max(p - half_width, 0.0), min(p + half_width, 1.0))

    def normal_pvalue(self, first_positive: int, second_positive: int, null: float) -> float:
        """The paper's two-sided test of a prevalence, which takes the estimate to be normal.

        Parameters
        ----------
        first_positive, second_positive : int
            The number of positive pools in stage one, and in stage two.
        null : float
            The prevalence to be tested, as a share between 0 and 1. The estimate's distance from it
            is measured in the root mean squared error that the design has there.

        Returns
        -------
        float
            The p-value.
        """
        error = self._observed_mle(first_positive, second_positive) - checks.proportion(
            "null", null
        )
        return float(2 * special.ndtr(-abs(error) / math.sqrt(self.performance(null, "mle").mse)))

    def normal_miss_probability(self, p: float, z: ArrayLike) -> Values:
        """The exact chance that `normal_interval` misses the true prevalence.

        Parameters
        ----------
        p : float
            The true prevalence, as a share between 0 and 1.
        z : float or array
            The interval's half-width, in root mean squared errors: 1.96 for a 95% interval.

        Returns
        -------
        float or array
            The chance for each `z`.
        """
        estimates = self._estimates("mle")
        probability = self._probabilities(np.array([checks.proportion("p", p)]))[0]
        # Each outcome needs a sum over all the others, so skip those that cannot matter.
        likely = probability > 1e-13 / len(probability)
        if likely.sum() * len(probability) > 10**9:
            raise InputError(f"{self.tests} tests are too many for this double sum; use up to 400")
        spread = np.sqrt(self._performance(estimates[likely], "mle").mse)
        critical = np.asarray(z, dtype=float)
        missed = np.abs(estimates[likely] - p) > critical.reshape(-1, 1) * spread
        return shaped_like(critical, missed @ probability[likely])
