"""Shuffle the members of the positive groups into new groups, and test again.

After Hu (2020), MSc thesis, McMaster University. Equation numbers are the thesis's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array, InputError, Values, shaped_like
from gtlib.designs.expectation import Performance, moments, performance_from
from gtlib.designs.fixed import FixedDesign
from gtlib.designs.retest.likelihood import RetestEstimate, RetestLikelihood
from gtlib.designs.retest.regrouping import Regrouping, most_positives
from gtlib.estimators import burrows
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Pools

METHODS = ("mle", "first-stage", "second-stage", "weighted")
# Outcomes rarer than this get no MLE, which is the costly estimate.
_RARE = 1e-16


class RetestOutcomes(NamedTuple):
    """Positive groups at each stage. `probability` has one more axis than p: the outcomes."""

    first_positive: Array
    second_positive: Array
    tests: Array
    probability: Array


@dataclass(frozen=True)
class RetestDesign:
    """A study that tests groups, then shuffles the positive groups' members and tests them again.

    Nothing is retested unless at least two groups are positive. The last new group is short if the
    members do not divide evenly.

    Parameters
    ----------
    size : int
        The number of individuals in a group of stage one (the thesis's k1).
    tests : int
        The number of groups in stage one, up to 2,000.
    retest_size : int
        The number of individuals in a new group (k2). It cannot exceed `size`.

    References
    ----------
    .. [1] Hu (2020). Estimating Proportions by Group Retesting with Unequal Group Sizes at Each
       Stage. MSc thesis, McMaster University.
    .. [2] Burrows, P. M. (1987). Improved estimation of pathogen transmission rates by group
       testing. Phytopathology 77, 363–365.

    Examples
    --------
    Of 50 groups of 12, there were 36 positive. Their members made 72 new groups of 6, of which 44
    were positive. So about 10% of individuals are positive:

    >>> design = RetestDesign(size=12, tests=50, retest_size=6)
    >>> print(f"{design.estimate(first_positive=36, second_positive=44).p:.4f}")
    0.1031
    """

    size: int
    tests: int
    retest_size: int

    def __post_init__(self) -> None:
        for name, largest in (("size", 10**6), ("tests", 2_000), ("retest_size", 10**6)):
            object.__setattr__(self, name, checks.count(name, getattr(self, name), 1, largest))
        if self.retest_size > self.size:
            raise InputError(
                f"the retest size k2 = {self.retest_size} cannot exceed the first size "
                f"k1 = {self.size}: larger groups of suspects would be positive almost surely"
            )

    def retests(self, first_positive: ArrayLike) -> Array:
        """The number of tests that stage two takes.

        Parameters
        ----------
        first_positive : int or array
            The number of positive groups in stage one.

        Returns
        -------
        array
            The number of new groups, for each count.
        """
        first = checks.counts("first_positive", first_positive, 0, self.tests)
        return np.where(first > 1, -(-first * self.size // self.retest_size), 0)

    def _possible(self, first_positive: ArrayLike, second_positive: ArrayLike) -> list[Array]:
        first, second, most = np.broadcast_arrays(
            first_positive,
            checks.counts("second_positive", second_positive, 0),
            self.retests(first_positive),
        )
        fewest = np.minimum(-(-first // self.retest_size), most)
        if (wrong := (second < fewest) | (second > most)).any():
            x, y, low, high = (int(a[wrong][0]) for a in (first, second, fewest, most))
            raise InputError(
                f"after {x} positive groups there are {high} retests, so second_positive "
                f"must be from {low} to {high}, not {y}"
            )
        return [first, second]

    @cached_property
    def _latest_joint(self) -> dict[bytes, tuple[Array, Array, Array]]:
        """The last joint distribution asked for, which estimators compared at one p can share."""
        return {}

    def outcomes(self, p: ArrayLike) -> RetestOutcomes:
        """Every outcome of the study with its exact chance, but for those rarer than 1e-22.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.

        Returns
        -------
        RetestOutcomes
            The arrays `first_positive`, `second_positive` and `tests`, with an entry for each
            outcome, and `probability`, with such a row for each `p`.
        """
        truth, individuals = checks.proportions("p", p), self.size * self.tests
        joint = self._latest_joint.get(truth.tobytes())
        if joint is None:
            self._latest_joint.clear()
            most = most_positives(individuals * truth.max(), individuals)
            regrouping = Regrouping(self.size, self.tests, self.retest_size, most)
            joint = self._latest_joint[truth.tobytes()] = regrouping.joint(truth.ravel())
        first, second, probability = (array.copy() for array in joint)
        tests = self.tests + self.retests(first)
        return RetestOutcomes(first, second, tests, probability.reshape(*truth.shape, -1))

    def stage_estimates(
        self, first_positive: ArrayLike, second_positive: ArrayLike, corrected: bool = True
    ) -> tuple[Array, Array]:
        """Each stage's own estimate: the thesis's equations 4 and 5, or 1 and 3 if not corrected.

        Parameters
        ----------
        first_positive, second_positive : int or array
            The number of positive groups in stage one, and in stage two.
        corrected : bool, optional
            Whether each stage's estimate has Burrows' correction for bias.

        Returns
        -------
        first, second : array
            The estimated prevalence from stage one, and from stage two.
        """

        def invert(positive: Array, tested: Array | int, size: int) -> Array:
            if corrected:
                return burrows(positive, tested, size)
            return model.matching_prevalence(PERFECT, size, positive / tested)

        first_positive, second_positive = self._possible(first_positive, second_positive)
        first = invert(first_positive, self.tests, self.size)
        groups = np.maximum(first_positive, 1) * self.size / self.retest_size
        among_suspects = invert(np.minimum(second_positive, groups), groups, self.retest_size)
        return first, np.where(
            first_positive > 1, first_positive / self.tests * among_suspects, first
        )

    def approximate_variance(self, p: ArrayLike, approach: int = 2) -> Values:
        """The thesis's approximation to the variance of stage two's estimate.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        approach : {1, 2}, optional
            The thesis's formula for the second stage's variance: 1 for its equation 21, and 2 for
            its equation 28.

        Returns
        -------
        float or array
            The variance at each `p`.
        """
        truth, n = checks.proportions("p", p), self.tests
        chance = PERFECT.positive_probability(truth, self.size)
        if checks.count("approach", approach, 1, 2) == 2:
            factor = special.bdtrc(0, n - 1, chance) * (1 + (self.retest_size - 2) / self.size)
        else:
            just_one = n * chance * (1 - chance) ** (n - 1)
            with np.errstate(divide="ignore", invalid="ignore"):
                inverse_x = (n - 2) / n / ((n + 1) * chance - 1) * special.bdtrc(0, n, chance)
            crowding = (self.retest_size - 2) * n * truth * (inverse_x - just_one)
            factor = special.bdtrc(1, n, chance) + crowding
        return shaped_like(truth, truth / (n * self.size) * factor)

    def first_stage_weight(self, p0: ArrayLike, approach: int = 2) -> Values:
        """Stage one's weight in the thesis's average of the two estimates (its equation 6).

        Parameters
        ----------
        p0 : float or array
            Your guess of the prevalence, as a share between 0 and 1.
        approach : {1, 2}, optional
            The thesis's formula for the second stage's variance: 1 for its equation 21, and 2 for
            its equation 28.

        Returns
        -------
        float or array
            The weight, from 0 to 1, for each guess. Stage two has the rest.
        """
        second = np.asarray(self.approximate_variance(checks.proportions("p0", p0), approach))
        if not (np.isfinite(second) & (second >= 0)).all():
            raise InputError(
                "equation 21 gives a negative or infinite variance here, near its pole at "
                "(n1 + 1)θ = 1; use approach=2"
            )
        first = FixedDesign(self.size, self.tests).asymptotic_variance(p0)
        return shaped_like(second, second / (first + second))

    def _mle(self, first: Array, second: Array) -> Array:
        p = model.matching_prevalence(PERFECT, self.size, first / self.tests)
        rows = (first > 1) & ((first < self.tests) | (second < self.retests(first)))
        if rows.any():
            p[rows] = self._likelihood(first[rows], second[rows], reach=1.2).maximise()
        return p

    def _likelihood(self, first: Array, second: Array, reach: float) -> RetestLikelihood:
        guess = reach * np.maximum(*self.stage_estimates(first, second))
        return RetestLikelihood(self.size, self.tests, self.retest_size, first, second, guess)

    def estimate(self, first_positive: int, second_positive: int = 0) -> RetestEstimate:
        """The maximum-likelihood estimate from both stages of your study.

        Parameters
        ----------
        first_positive : int
            The number of positive groups in stage one.
        second_positive : int, optional
            The number of positive groups in stage two. Leave it out if there was no retest.

        Returns
        -------
        RetestEstimate
            Its `p` is the estimated share of positive individuals, and its method `interval` gives
            a confidence interval.
        """
        first = np.array([checks.count("first_positive", first_positive, 0, self.tests)])
        second = np.array([checks.count("second_positive", second_positive, 0)])
        self._possible(first, second)
        p = float(self._mle(first, second)[0])
        if first[0] > 1:
            # The terms must reach the interval's upper limit, which for p = 1 is every term.
            likelihood = self._likelihood(first, second, np.inf if p == 1 else 2.0)
            return RetestEstimate(p, likelihood.log_likelihood)
        tally = Tally.of(Pools(self.size, tested=self.tests, positive=first))
        return RetestEstimate(p, lambda logit, _: tally.log_likelihood(-special.log_expit(-logit)))

    def performance(
        self,
        p: ArrayLike,
        method: str = "mle",
        *,
        corrected: bool = True,
        p0: float | None = None,
        approach: int = 2,
    ) -> Performance:
        """How well an estimator does, by an exact sum over every outcome of the study.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        method : {"mle", "first-stage", "second-stage", "weighted"}, optional
            "mle" is the maximum-likelihood estimate from both stages. The others are the thesis's:
            stage one's estimate, which costs no retests; stage two's; and their weighted average.
        corrected : bool, optional
            Whether the thesis's estimates have Burrows' correction for bias.
        p0 : float, optional
            The guess of the prevalence that sets the weights. The default, as in the thesis, is the
            true prevalence, which no real study would know.
        approach : {1, 2}, optional
            The thesis's formula for the second stage's variance: 1 for its equation 21, and 2 for
            its equation 28.

        Returns
        -------
        Performance
            The estimate's `mean`, `bias`, `variance`, `mse` and `relative_error`, and the study's
            `expected_tests` and `expected_individuals`, at each `p`.
        """
        truth = checks.proportions("p", p)
        checks.choice("method", method, METHODS)
        if method == "first-stage":
            return FixedDesign(self.size, self.tests).performance(
                p, "firth" if corrected else "mle"
            )
        first, second, tests, probability = self.outcomes(truth.ravel())
        by_first, estimates = self.stage_estimates(first, second, corrected)
        if method == "mle":
            likely = probability.max(0) > _RARE
            estimates[likely] = self._mle(first[likely], second[likely])
        elif method == "weighted":
            weight = self.first_stage_weight(truth.reshape(-1, 1) if p0 is None else p0, approach)
            estimates = weight * by_first + (1 - weight) * estimates
        individuals = np.full(len(tests), self.size * self.tests)
        return performance_from(truth, moments(probability, estimates, tests, individuals))

    def covariance(self, p: ArrayLike, corrected: bool = True) -> Array:
        """The exact variances and covariance of the two stages' estimates.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        corrected : bool, optional
            Whether each stage's estimate has Burrows' correction for bias.

        Returns
        -------
        array
            A 2 × 2 matrix for each `p`, with stage one in its first row and column.
        """
        first, second, _, probability = self.outcomes(p)
        estimates = np.array(self.stage_estimates(first, second, corrected))
        deviation = estimates - (probability @ estimates.T)[..., None]
        return (deviation * probability[..., None, :]) @ deviation.swapaxes(-1, -2)


def best_retest_size(
    p0: float,
    size: int,
    tests: int,
    *,
    test_price: float = 1.0,
    sample_price: float = 0.0,
    candidates: Sequence[int] | None = None,
) -> int:
    """The size of the new groups that gives a retest the most precision for its cost.

    It is the size with the least variance × cost, for the thesis's weighted estimate. Where the
    squared bias is larger, it takes the variance's place: new groups that are all positive give a
    wrong estimate that never varies.

    Parameters
    ----------
    p0 : float
        Your guess of the prevalence, as a share between 0 and 1.
    size : int
        The number of individuals in a group of stage one.
    tests : int
        The number of groups in stage one.
    test_price : float, optional
        The price of one test, in any currency.
    sample_price : float, optional
        The price of sampling one individual, in the same currency.
    candidates : list of int, optional
        The sizes to try. The default is every size up to `size`, or 100 of them if there are more.

    Returns
    -------
    int
        The number of individuals to put in each new group.

    References
    ----------
    .. [1] Hu (2020). Estimating Proportions by Group Retesting with Unequal Group Sizes at Each
       Stage. MSc thesis, McMaster University.

    Examples
    --------
    When tests are all that costs money, the new groups should be large. When individuals cost as
    much as tests do, smaller groups get more out of each one:

    >>> best_retest_size(p0=0.05, size=20, tests=30)
    20
    >>> best_retest_size(p0=0.05, size=20, tests=30, sample_price=1)
    5
    """
    if candidates is None:
        candidates = np.unique(np.linspace(1, checks.count("size", size), 100).round()).tolist()
    (sizes,) = checks.columns(candidates=checks.counts("candidates", candidates))
    p0 = checks.proportion("p0", p0)
    results = [RetestDesign(size, tests, k2).performance(p0, "weighted") for k2 in sizes]
    scores = [max(r.variance, r.bias**2) * r.cost(test_price, sample_price) for r in results]
    return int(sizes[np.argmin(scores)])
