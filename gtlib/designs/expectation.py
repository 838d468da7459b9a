"""The weighted sum over a design's outcomes that gives its bias, variance, cost and coverage."""

from __future__ import annotations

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
    """How an estimator does over all the studies that a design could give.

    Each attribute is a float, or an array with the shape of the true prevalence p.

    Attributes
    ----------
    mean : float or array
        The average estimate.
    bias : float or array
        The average estimate minus p.
    variance : float or array
        The average squared distance of an estimate from `mean`.
    mse : float or array
        The mean squared error: the average squared distance of an estimate from p.
    expected_tests : float or array
        The average number of tests in a study.
    expected_individuals : float or array
        The average number of individuals sampled in a study.
    """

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
        """The average cost of a study.

        Parameters
        ----------
        test_price : float, optional
            The price of one test, in any currency.
        sample_price : float, optional
            The price of sampling one individual, in the same currency.

        Returns
        -------
        float or array
            The cost at each true prevalence.
        """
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
        """How well an estimator does, by an exact sum over every outcome of the study.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        method : str, optional
            The estimator. `estimate` lists them.

        Returns
        -------
        Performance
            The estimate's `mean`, `bias`, `variance`, `mse` and `relative_error`, and the study's
            `expected_tests` and `expected_individuals`, at each `p`.
        """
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
        """The exact chance that the study's confidence interval holds the true prevalence.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        method : str, optional
            The kind of interval. `help(Estimate.interval)` in `gtlib.inference` describes them:
            "skew-score", "score", "lrt", "wald", "exact" and "jeffreys".
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.

        Returns
        -------
        float or array
            The chance at each `p` that `estimate(pools).interval(method, level)` holds it.
        """
        low, high = self._limits(method, level)
        return self._expect(p, lambda truth: (low <= truth) & (truth <= high))

    def interval_width(
        self, p: ArrayLike, method: str = "skew-score", level: float = 0.95
    ) -> Values:
        """The exact average width of the study's confidence interval.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        method : str, optional
            The kind of interval. `help(Estimate.interval)` in `gtlib.inference` describes them:
            "skew-score", "score", "lrt", "wald", "exact" and "jeffreys".
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.

        Returns
        -------
        float or array
            The average of the upper limit minus the lower, at each `p`.
        """
        low, high = self._limits(method, level)
        return self._expect(p, lambda _: high - low)
