"""The weighted sum over a design's outcomes that gives its bias, variance, cost and coverage."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from gtlib import checks, model
from gtlib.checks import Array, InputError, Values, shaped_like
from gtlib.estimators import point_estimates
from gtlib.inference import bounds
from gtlib.intervals import ALL_METHODS
from gtlib.likelihood import Tally

MAX_OUTCOMES = 2_000_000
# Probabilities held at once; bounds the memory of a long curve.
_CELLS = 2**18


@dataclass(frozen=True)
class Performance:
    """How an estimator does under a design. Each field is a float, or an array shaped like p."""

    mean: Values
    bias: Values
    variance: Values
    mse: Values
    expected_tests: Values
    expected_individuals: Values

    @property
    def relative_error(self) -> Values:
        """The root of the mean squared error, as a share of p: 0.3 means about 30% off."""
        p = self.mean - self.bias
        return self.mse**0.5 / p

    def cost(self, test_price: float = 1.0, sample_price: float = 0.0) -> Values:
        """The expected cost, with a price for each test and for each individual sampled."""
        test_price = checks.number("test_price", test_price, 0)
        sample_price = checks.number("sample_price", sample_price, 0)
        return test_price * self.expected_tests + sample_price * self.expected_individuals


def moments(probability: Array, estimates: Array, *costs: Array) -> Array:
    """Rows for the mean, the variance and each expected cost, with a column for each p.

    `probability` has a row for each p and a column for each outcome; so may `estimates`.
    """
    mean = (probability * estimates).sum(1)
    variance = np.einsum("ij,ij->i", probability, (estimates - mean[:, None]) ** 2)
    return np.array([mean, variance, *(probability @ cost for cost in costs)])


def performance_from(p: Array, sums: Array) -> Performance:
    """Read rows of mean, variance, tests and individuals, computed on `p.ravel()`."""
    mean, variance, tests, individuals = sums
    bias = mean - p.ravel()
    fields = (mean, bias, variance, variance + bias**2, tests, individuals)
    return Performance(*(shaped_like(p, values) for values in fields))


def in_portions(p: Array, outcomes: int, compute: Callable[[Array], Array]) -> Array:
    """Apply `compute` to portions of `p.ravel()`, and join the results along their last axis."""
    step = max(_CELLS // outcomes, 1)
    portions = [p.ravel()[start : start + step] for start in range(0, p.size, step)]
    return np.concatenate([compute(portion) for portion in portions], axis=-1)


def require_enumerable(outcomes: float) -> None:
    if outcomes > MAX_OUTCOMES:
        raise InputError(
            f"this design has {outcomes:,.0f} outcomes, and exact sums stop at {MAX_OUTCOMES:,}; "
            "use fewer tests"
        )


class BinomialDesign(ABC):
    """A design whose every outcome is a set of binomial counts, one for each batch of pools."""

    @property
    @abstractmethod
    def _outcomes(self) -> Tally: ...

    @cached_property
    def _estimates_by_method(self) -> dict[str, Array]:
        return {}

    def _estimates(self, method: str) -> Array:
        if method not in self._estimates_by_method:
            self._estimates_by_method[method] = point_estimates(self._outcomes, method).p
        return self._estimates_by_method[method]

    @cached_property
    def _log_terms(self) -> tuple[Array, sparse.csr_array, Array]:
        """Distinct sizes, each outcome's readings by size, and its log binomial coefficient."""
        outcomes = self._outcomes
        sizes, position = np.unique(outcomes.size, return_inverse=True)
        readings = np.r_[outcomes.positive, outcomes.tested - outcomes.positive]
        column = np.r_[position, position + len(sizes)]
        by_size = sparse.csr_array(
            (readings.T.ravel(), column.T.ravel(), np.arange(len(outcomes) + 1) * len(readings)),
            shape=(len(outcomes), 2 * len(sizes)),
        )
        ways = special.gammaln(outcomes.tested + 1).sum(0) - special.gammaln(readings + 1).sum(0)
        return sizes, by_size, ways

    def _probabilities(self, p: Array) -> Array:
        sizes, by_size, ways = self._log_terms
        logs = model.log_reading_probabilities(
            self._outcomes.assay, sizes[:, None], model.to_rate(p)
        )
        probability = np.exp(by_size @ np.concatenate(logs) + ways[:, None])
        # Large log factorials round; the sum of 1 takes that error back out.
        return (probability / probability.sum(0)).T

    def _performance(self, p: Array, method: str) -> Performance:
        outcomes, estimates = self._outcomes, self._estimates(method)

        def sums(part: Array) -> Array:
            probability = self._probabilities(part)
            return moments(probability, estimates, outcomes.pools, outcomes.individuals)

        return performance_from(p, in_portions(p, len(outcomes), sums))

    def performance(self, p: ArrayLike, method: str = "firth") -> Performance:
        """The exact mean, bias, variance, MSE and cost of an estimator when the truth is `p`."""
        return self._performance(checks.proportions("p", p), method)

    def _expect(self, p: ArrayLike, value: Callable[[Array], Array]) -> Values:
        """The mean of `value(p as a column)`, which gives a number for each outcome."""
        truth = checks.proportions("p", p)

        def mean(part: Array) -> Array:
            return (self._probabilities(part) * value(part[:, None])).sum(1)

        return shaped_like(truth, in_portions(truth, len(self._outcomes), mean))

    @cached_property
    def _known_limits(self) -> dict[tuple[str, float], tuple[Array, Array]]:
        return {}

    def _limits(self, method: str, level: float) -> tuple[Array, Array]:
        key = (
            checks.choice("interval method", method, ALL_METHODS),
            checks.proportion("level", level),
        )
        if key not in self._known_limits:
            estimates = self._estimates("firth")
            self._known_limits[key] = bounds(self._outcomes, estimates, *key, "two-sided")[:2]
        return self._known_limits[key]

    def coverage(self, p: ArrayLike, method: str = "skew-score", level: float = 0.95) -> Values:
        """The exact chance that `estimate(pools).interval(method, level)` holds the true `p`."""
        low, high = self._limits(method, level)
        return self._expect(p, lambda truth: (low <= truth) & (truth <= high))

    def interval_width(
        self, p: ArrayLike, method: str = "skew-score", level: float = 0.95
    ) -> Values:
        """The exact expected width of that interval."""
        low, high = self._limits(method, level)
        return self._expect(p, lambda _: high - low)
