"""Maximum likelihood from both stages of a retest. It needs no guess of p."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from gtlib import roots
from gtlib.checks import Array, InputError
from gtlib.designs.retest.regrouping import Regrouping, most_positives
from gtlib.inference import Interval
from gtlib.intervals import critical_z

_MAX_TERMS = 20_000_000


class RetestLikelihood:
    """The likelihoods of retested outcomes, each a polynomial Σ c·pᵐ(1 − p)^(individuals − m).

    `guess` is a rough estimate for each outcome. Terms with m far beyond it are left out.
    """

    def __init__(
        self, size: int, tests: int, retest_size: int, first: Array, second: Array, guess: Array
    ) -> None:
        self._individuals = size * tests
        self._fewest = np.maximum(first, second)
        possible = np.minimum(first * size, second * retest_size)
        expected = np.maximum(guess * self._individuals, self._fewest)
        most = np.array([*map(most_positives, expected, possible)])
        if len(first) * (most - self._fewest).max() > _MAX_TERMS:
            raise InputError(
                f"the MLE's performance here needs more than {_MAX_TERMS:,} terms; use fewer "
                "groups, a narrower range of p, or method 'weighted'"
            )
        regrouping = Regrouping(size, tests, retest_size, int(most.max()))
        first_ways = regrouping.log_first_ways()

        # Column j of a row holds the term m = fewest + j.
        self._extra = np.arange((most - self._fewest).max() + 1)
        self._log_terms = np.empty((len(first), len(self._extra)))
        for x in regrouping.in_cache_order(np.unique(first)):
            rows = np.flatnonzero(first == x)
            m = np.arange(self._fewest[rows].min(), most[rows].max() + 1)
            terms = first_ways[m, x, None] + regrouping.log_second_chances(x, m, second[rows])
            position = self._fewest[rows, None] + self._extra - m[0]
            picked = np.take_along_axis(terms.T, np.minimum(position, len(m) - 1), axis=1)
            self._log_terms[rows] = np.where(position < len(m), picked, -np.inf)
        self._most = most

    def log_likelihood(self, logit: Array, rows: Array) -> Array:
        total = special.logsumexp(self._log_terms[rows] + logit[:, None] * self._extra, axis=1)
        return total + self._fewest[rows] * logit + self._individuals * special.log_expit(-logit)

    def maximise(self) -> Array:
        """At the MLE, p is the expected share of positive individuals given the outcome."""

        def excess(logit: Array, rows: Array) -> Array:
            weight = self._log_terms[rows] + logit[:, None] * self._extra
            weight = np.exp(weight - weight.max(1, keepdims=True))
            expected = self._fewest[rows] + weight @ self._extra / weight.sum(1)
            return np.log(expected / self._individuals) - special.log_expit(logit)

        low, high = (
            special.logit(np.minimum(count / self._individuals, 1 - 1e-9))
            for count in (self._fewest, self._most)
        )
        return special.expit(roots.solve(excess, low - 1e-6, high + 1e-6))


@dataclass(frozen=True)
class RetestEstimate:
    """The maximum-likelihood estimate `p` from both stages of a retest."""

    p: float
    _log_likelihood: roots.Equation = field(repr=False, compare=False)

    def interval(self, level: float = 0.95) -> Interval:
        """A confidence interval that keeps each prevalence that is nearly as likely as the best.

        Parameters
        ----------
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.

        Returns
        -------
        Interval
            The likelihood-ratio interval `(low, high)`, as shares from 0 to 1.
        """
        z = critical_z(level)
        peak = np.clip(special.logit([self.p]), -50, 50)
        height = self._log_likelihood(peak, np.zeros(1, int))

        def excess(logit: Array, which: Array) -> Array:
            return height - self._log_likelihood(logit, np.zeros_like(which)) - z**2 / 2

        limits = special.expit(roots.solve(excess, np.r_[peak, peak], np.array([-51.0, 51.0])))
        return Interval(
            0.0 if self.p == 0 else float(limits[0]), 1.0 if self.p == 1 else float(limits[1])
        )
