"""A set number of pools of set sizes, and the best size for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array
from gtlib.designs.expectation import (
    BinomialDesign,
    Values,
    in_portions,
    require_enumerable,
    shaped_like,
)
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay

SIZE_RULES = ("integer", "floor")

# size × rate at which a pool carries the most information: the root of y = 2(1 − e⁻ʸ).
BEST_LOAD = 2 + special.lambertw(-2 * math.exp(-2)).real


@dataclass(frozen=True)
class FixedDesign(BinomialDesign):
    """Test `tests` pools of `size`. Give two lists for several sizes.

    Pools of 38 are too large for p = 0.05, because all 30 may be positive:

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
        """The inverse of the Fisher information: the MLE's variance when tests are many."""
        truth = checks.proportions("p", p)
        size, tests = (column[:, None].astype(float) for column in self._batches())
        tally = Tally(size, tests, np.zeros_like(tests), self.assay)
        information = tally.at(model.to_rate(truth.ravel())).information
        return shaped_like(truth, (1 - truth.ravel()) ** 2 / information)


def best_size(
    p0: ArrayLike, tests: int, max_size: int | None = None, rule: str = "integer"
) -> Values:
    """The pool size that gives the MLE its least mean squared error, if the prevalence is `p0`.

    `rule="integer"` is the best whole number. `rule="floor"` is the integer part of the best real
    number, as in Hughes-Oliver and Swallow (1993), and is often one smaller.

    >>> best_size(p0=0.0025, tests=50), best_size(p0=0.0025, tests=50, rule="floor")
    (441, 440)
    """
    guess = checks.proportions("p0", p0)
    tests = checks.count("tests", tests)
    require_enumerable(tests + 1)
    largest = checks.LARGEST_COUNT if max_size is None else checks.count("max_size", max_size)
    checks.choice("rule", rule, SIZE_RULES)
    sizes = in_portions(guess, tests + 1, lambda part: _search_sizes(part, tests, largest, rule))
    return shaped_like(guess, sizes)


def _search_sizes(p: Array, tests: int, largest: int, rule: str) -> Array:
    """Bisect for the last whole size at which the MSE is still falling."""
    rate, positive = model.to_rate(p)[:, None], np.arange(tests + 1.0)
    log_ways = -special.betaln(positive + 1, tests - positive + 1)
    observed_load = model.to_rate(positive / tests)

    # FixedDesign takes whole sizes only; the floor rule needs the MSE between them.
    def mse(size: Array) -> Array:
        load = size[:, None] * rate
        weight = np.exp(log_ways + positive * np.log(-np.expm1(-load)) - (tests - positive) * load)
        error = model.to_prevalence(observed_load / size[:, None]) - p[:, None]
        return (weight * error**2).sum(1)

    # Larger pools than the asymptotic best only help by making the estimate 1 whatever the data.
    low, high = np.ones(len(p)), np.minimum(np.ceil(BEST_LOAD / rate[:, 0]), largest)
    ceiling = high
    while (low < high).any():
        middle = np.ceil((low + high) / 2)
        falling = mse(middle * (1 + 1e-6)) < mse(middle * (1 - 1e-6))
        low, high = (
            np.where(falling, middle, low),
            np.where(falling, high, np.maximum(middle - 1, low)),
        )
    if rule == "integer":
        low += (low < ceiling) & (mse(low + 1) < mse(low))
    return low.astype(np.int64)
