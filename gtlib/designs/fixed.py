"""A set number of pools of set sizes, and the best size for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array, Values, shaped_like
from gtlib.designs.expectation import (
    BinomialDesign,
    in_portions,
    require_enumerable,
)
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay

SIZE_RULES = ("integer", "floor", "large-sample")

# size × rate at which a pool carries the most information: the root of y = 2(1 − e⁻ʸ).
BEST_LOAD = 2 + special.lambertw(-2 * math.exp(-2)).real


@dataclass(frozen=True)
class FixedDesign(BinomialDesign):
    """A study whose pool sizes and number of tests are all set in advance.

    Parameters
    ----------
    size : int or list of int
        The number of individuals in a pool. Give a list for several sizes.
    tests : int or list of int
        The number of pools to test at each size.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.

    References
    ----------
    .. [1] Hughes-Oliver and Swallow (1993). An Adaptive Group-Testing Procedure for Estimating
       Proportions. North Carolina State University Mimeo Series 2244.
    .. [2] Wanyonyi, Nyongesa and Wasike (2015). Estimation of Proportion of a Trait by Batch
       Testing with Errors in Inspection in a Quality Control Process.

    Examples
    --------
    Pools of 38 are too large for a prevalence of 0.05. All 30 may be positive, and the
    maximum-likelihood estimate is then 1. So its typical error, the root of this mean squared
    error, is about twice the prevalence itself:

    >>> print(f"{FixedDesign(size=38, tests=30).performance(0.05, method='mle').mse:.6f}")
    0.009156
    """

    size: int | Sequence[int]
    tests: int | Sequence[int]
    assay: Assay = PERFECT

    def __post_init__(self) -> None:
        self._batches()

    def _batches(self) -> list[Array]:
        size, tests = model.pool_sizes(self.assay, self.size), checks.counts("tests", self.tests)
        return checks.columns(size=size, tests=tests)

    @cached_property
    def _outcomes(self) -> Tally:
        size, tests = self._batches()
        require_enumerable(math.prod((tests + 1.0).tolist()))
        positive = np.indices(tuple(tests + 1), dtype=float).reshape(len(size), -1)
        ones = np.ones_like(positive)
        return Tally(size[:, None] * ones, tests[:, None] * ones, positive, self.assay)

    def asymptotic_variance(self, p: ArrayLike) -> Values:
        """The variance that the maximum-likelihood estimate approaches when tests are many.

        It is one over the Fisher information, and can be far too low for a small study.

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
        size, tests = (column[:, None].astype(float) for column in self._batches())
        tally = Tally(size, tests, np.zeros_like(tests), self.assay)
        information = tally.at(model.to_rate(truth.ravel())).information
        return shaped_like(truth, (1 - truth.ravel()) ** 2 / information)


def best_size(
    p0: ArrayLike, tests: int, max_size: int | None = None, rule: str = "integer"
) -> Values:
    """The pool size that gives the maximum-likelihood estimate its least mean squared error.

    Parameters
    ----------
    p0 : float or array
        Your guess of the prevalence, as a share between 0 and 1.
    tests : int
        The number of pools that will be tested.
    max_size : int, optional
        The most individuals that a pool may hold. By default there is no limit.
    rule : {"integer", "floor", "large-sample"}, optional
        "integer" gives the best whole number. "floor" gives the integer part of the best real
        number, as in [1]_, which is often one smaller. "large-sample" gives the whole number that
        is best when tests are many, whatever `tests` is.

    Returns
    -------
    int or array
        The number of individuals to put in each pool, for each guess.

    References
    ----------
    .. [1] Hughes-Oliver and Swallow (1993). An Adaptive Group-Testing Procedure for Estimating
       Proportions. North Carolina State University Mimeo Series 2244.

    Examples
    --------
    With 50 tests for a trait that 1 individual in 400 has, pools of about 440 are best:

    >>> best_size(p0=0.0025, tests=50), best_size(p0=0.0025, tests=50, rule="floor")
    (441, 440)
    """
    guess = checks.proportions("p0", p0)
    tests = checks.count("tests", tests)
    largest = checks.LARGEST_COUNT if max_size is None else checks.count("max_size", max_size)
    if checks.choice("rule", rule, SIZE_RULES) == "large-sample":
        rate = model.to_rate(guess)
        low = np.clip(np.floor(BEST_LOAD / rate), 1, largest)
        gains = np.expm1((low + 1) * rate) / np.expm1(low * rate) < (1 + 1 / low) ** 2
        return shaped_like(guess, np.minimum(low + gains, largest).astype(np.int64))
    require_enumerable(tests + 1)
    sizes = in_portions(guess, tests + 1, lambda part: _search_sizes(part, tests, largest, rule))
    return shaped_like(guess, sizes)


def _search_sizes(p: Array, tests: int, largest: int, rule: str) -> Array:
    """Close in on the last whole size at which the MSE is still falling.

    FixedDesign takes whole sizes only, and the floor rule needs the slope in a real-valued size.
    Arrays run over p, then trial sizes, then outcomes.
    """
    truth, positive = p[:, None, None], np.arange(tests + 1.0)
    rate, log_ways = model.to_rate(truth), -special.betaln(positive + 1, tests - positive + 1)
    observed_load = model.to_rate(positive / tests)
    finite_load = np.where(positive < tests, observed_load, 0)

    def weight_and_error(size: Array) -> tuple[Array, Array, Array]:
        chance = -np.expm1(-size * rate)
        weight = np.exp(log_ways + positive * np.log(chance) - (tests - positive) * (size * rate))
        return weight, -np.expm1(-observed_load / size) - truth, chance

    def falling(size: Array) -> Array:
        weight, error, chance = weight_and_error(size)
        shift_of_weight = rate * (positive / chance - tests) * error
        shift_of_estimate = 2 * (error + truth - 1) * finite_load / size**2
        return (weight * error * (shift_of_weight + shift_of_estimate)).sum(2) < 0

    # Larger pools than the asymptotic best only help by making the estimate 1 whatever the data.
    ceiling = np.minimum(np.ceil(BEST_LOAD / rate[..., 0]), largest)
    # Small arrays cost the same whatever their length, so those try many sizes at once.
    pieces = int(np.clip(1500 // (len(p) * len(positive)), 2, 16))
    low, span = np.ones_like(ceiling), ceiling.max()
    while span > 1:
        span = math.ceil(span / pieces)
        trials = low + span * np.arange(1, pieces)
        low += span * ((trials <= ceiling) & falling(trials[..., None])).sum(1, keepdims=True)
    if rule == "integer":
        weight, error, _ = weight_and_error((low + np.arange(2))[..., None])
        low += (low < ceiling) & (np.diff((weight * error**2).sum(2)) < 0)
    return low[:, 0].astype(np.int64)
