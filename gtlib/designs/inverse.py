"""Test pools until a set number are positive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks, model, roots
from gtlib.checks import Array, InputError, Values, shaped_like
from gtlib.designs.expectation import (
    MAX_OUTCOMES,
    Performance,
    in_portions,
    moments,
    performance_from,
    require_enumerable,
)
from gtlib.estimators import ALL_POSITIVE_RULES, point_estimates
from gtlib.likelihood import Tally
from gtlib.model import PERFECT

# Sums stop where less than this probability remains.
TAIL_BOUND = 1e-13
# Past this many negative pools, neighbouring outcomes share one term of the sum. That moves a mean
# by less than 1e-8 of itself, and keeps p = 1e-9 as quick as any other.
_SUMMED_SINGLY = 10_000


@dataclass(frozen=True)
class InversePerformance(Performance):
    """A `Performance` with the standard errors of its simulation, which are 0 for an exact sum."""

    bias_standard_error: Values
    mse_standard_error: Values


@dataclass(frozen=True)
class InverseDesign:
    """A study that tests pools, one after another, until a set number of them are positive.

    Parameters
    ----------
    size : int or list of int
        The number of individuals in a pool. Give a list for several sizes.
    positives : int or list of int
        The number of positive pools to wait for at each size.
    all_positive : {"paper", "fixed", "inverse"}, optional
        What a corrected estimator gives when no pool was negative. `estimate` describes the rules.

    References
    ----------
    .. [1] A manuscript on bias correction in inverse binomial group testing (2018), for the
       Australian & New Zealand Journal of Statistics. We believe it to be by G. Hepworth.
    .. [2] Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.

    Examples
    --------
    At a prevalence of 1%, the maximum-likelihood estimate is 27% too high on average. Firth's
    correction takes nearly all of that bias away:

    >>> design = InverseDesign(size=20, positives=5)
    >>> [f"{design.performance(0.01, method).bias / 0.01:.2%}" for method in ("mle", "firth")]
    ['26.98%', '0.06%']
    """

    size: int | Sequence[int]
    positives: int | Sequence[int]
    all_positive: str = "paper"

    def __post_init__(self) -> None:
        checks.choice("all_positive", self.all_positive, ALL_POSITIVE_RULES)
        _ = self._targets

    @cached_property
    def _targets(self) -> tuple[Array, Array]:
        """The distinct sizes, and the positives wanted at each, as columns."""
        size, positives = checks.columns(
            size=checks.counts("size", self.size),
            positives=checks.counts("positives", self.positives, maximum=100_000),
        )
        distinct, row = np.unique(size, return_inverse=True)
        return distinct[:, None].astype(float), np.bincount(row, positives)[:, None]

    def _chances(self, p: Array) -> Array:
        chance = model.reading_probabilities(PERFECT, self._targets[0], model.to_rate(p))[0]
        if (self._targets[1] > 1e15 * chance).any():
            raise InputError(f"at p = {p.min():g} this design would take more than 1e15 tests")
        return chance

    def _estimates(self, negatives: Array, method: str) -> Array:
        size, positives = (column * np.ones(negatives.shape) for column in self._targets)
        tally = Tally(size, positives + negatives, positives, inverse=True)
        return point_estimates(tally, method, self.all_positive).p

    def prevalence_bound(self, risk: float = 0.05) -> float:
        """The highest prevalence that the design suits, which the paper calls ψ.

        Above it, too many studies have no negative pool, and so cannot bound the prevalence.

        Parameters
        ----------
        risk : float, optional
            The chance of a study with no negative pool that you will accept.

        Returns
        -------
        float
            The prevalence at which every pool is positive with that chance.
        """
        size, positives = self._targets
        target = math.log(checks.proportion("risk", risk))

        def excess(log_rate: Array, _: Array) -> Array:
            logs = model.log_reading_probabilities(PERFECT, size, np.exp(log_rate))[0]
            return (positives * logs).sum(0) - target

        log_rate = roots.solve(excess, np.array([-700.0]), np.array([4.0]))
        return float(model.to_prevalence(np.exp(log_rate[0])))

    def tests_distribution(self, p: float) -> Array:
        """The distribution of the number of tests that the study takes.

        Parameters
        ----------
        p : float
            The true prevalence, as a share between 0 and 1.

        Returns
        -------
        array
            The chance of needing 0, 1, 2, ... tests in all. It stops where a chance of less than
            1e-13 remains at each size.
        """
        positives = self._targets[1][:, 0]
        chances = self._chances(np.array(checks.proportion("p", p)))[:, 0]
        waits = [scipy.stats.nbinom(*pair) for pair in zip(positives, chances, strict=True)]
        longest = [wait.isf(TAIL_BOUND) for wait in waits]
        require_enumerable(sum(longest))
        negatives = [
            wait.pmf(np.arange(most + 1)) for wait, most in zip(waits, longest, strict=True)
        ]
        pmf = np.maximum(reduce(scipy.signal.convolve, negatives), 0)
        return np.r_[np.zeros(int(positives.sum())), pmf]

    def performance(
        self, p: ArrayLike, method: str = "firth", runs: int = 100_000, seed: int = 0
    ) -> InversePerformance:
        """How well an estimator does, over all the outcomes of the study.

        One size gives a sum that leaves out less than 1e-13 of the probability. Several sizes give
        a simulation. The costs are exact in both cases.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        method : str, optional
            The estimator. `estimate` lists them.
        runs : int, optional
            The number of studies to simulate, if there are several sizes.
        seed : int, optional
            The seed of that simulation's random numbers.

        Returns
        -------
        InversePerformance
            The estimate's `mean`, `bias`, `variance`, `mse` and `relative_error`, and the study's
            `expected_tests` and `expected_individuals`, at each `p`. Its `bias_standard_error` and
            `mse_standard_error` are those of the simulation, and 0 for a sum.
        """
        truth = checks.proportions("p", p)
        runs, seed = checks.count("runs", runs, 2, MAX_OUTCOMES), checks.count("seed", seed, 0)
        size, positives = self._targets
        tests = positives / self._chances(truth.ravel())
        if len(size) == 1:
            rows = np.r_[self._summed(truth, method), np.zeros((2, truth.size))]
        else:
            rows = np.transpose([self._simulated(one, method, runs, seed) for one in truth.flat])
        result = performance_from(truth, np.r_[rows[:2], [tests.sum(0), (size * tests).sum(0)]])
        return InversePerformance(
            **vars(result),
            bias_standard_error=shaped_like(truth, rows[2]),
            mse_standard_error=shaped_like(truth, rows[3]),
        )

    def _summed(self, p: Array, method: str) -> Array:
        size, positives = (column.item() for column in self._targets)
        # The wait for each positive is shorter than an exponential one, so a gamma bounds the tail.
        longest = special.gammainccinv(positives, TAIL_BOUND) / (size * model.to_rate(p.min()))
        growth = np.arange(0, math.log(max(longest / _SUMMED_SINGLY, 1)) + 2e-4, 1 / _SUMMED_SINGLY)
        edges = np.unique(
            np.r_[np.arange(_SUMMED_SINGLY), np.round(_SUMMED_SINGLY * np.exp(growth))]
        )
        edges = edges[: np.searchsorted(edges, longest + 1) + 1]
        negatives = (edges[:-1] + edges[1:] - 1) / 2
        log_ways = np.log(np.diff(edges) / (negatives + positives)) - special.betaln(
            negatives + 1, positives
        )
        estimates = self._estimates(negatives[None], method)

        def sums(part: Array) -> Array:
            logs = model.log_reading_probabilities(
                PERFECT, np.array(size), model.to_rate(part[:, None])
            )
            weight = np.exp(log_ways + positives * logs[0] + negatives * logs[1])
            return moments(weight / weight.sum(1, keepdims=True), estimates)

        return in_portions(p, len(negatives), sums)

    def _simulated(self, p: float, method: str, runs: int, seed: int) -> list[float]:
        positives = self._targets[1]
        negatives = np.random.default_rng(seed).negative_binomial(
            positives, self._chances(np.array(p)), (len(positives), runs)
        )
        # Studies often repeat, and each is solved once.
        negatives = negatives[:, np.lexsort(negatives)]
        new = np.r_[True, np.diff(negatives).any(axis=0)]
        estimates = self._estimates(negatives[:, new], method)[new.cumsum() - 1]
        errors = [values.std(ddof=1) / runs**0.5 for values in (estimates, (estimates - p) ** 2)]
        return [estimates.mean(), estimates.var(), *errors]
