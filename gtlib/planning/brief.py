"""What the planner is told. Nothing in it is the true p: only a range, prices and an assay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gtlib.checks import Array
from gtlib.model import PERFECT, Assay
from gtlib.planning.approximations import Approximations, Batches, pool_information
from gtlib.planning.search import SATURATION_RISK

# A design with more tests, or more outcomes, is judged by large-sample formulas.
MOST_EXACT_TESTS = 2_000
MOST_EXACT_OUTCOMES = 1_100_000
FIRTH, MLE = {"method": "firth"}, {"method": "mle"}


class Candidate(NamedTuple):
    """A design, the arguments of `performance` that pick its estimator, and its curves over p."""

    design: Any
    estimator: Mapping[str, Any]
    error: Array
    cost: Array
    saturation: float
    exact: bool

    def rank(self) -> tuple[float, float]:
        """Lower is better. The error decides between designs that are safe from saturation."""
        return max(self.saturation, SATURATION_RISK), self.error.max()


@dataclass(frozen=True)
class Brief:
    """What `choose_design` was asked, with `p` a grid over the believed range."""

    p: Array
    budget: float
    max_size: int
    test_price: float
    sample_price: float
    assay: Assay
    quick: bool = False

    def price(self, size: Any) -> Any:
        return self.test_price + self.sample_price * size

    def tests_for(self, size: float, spent: float = 0.0) -> int:
        return math.floor((self.budget * (1 + 1e-12) - spent) / self.price(size))

    def size_for(self, tests: int, spent: float = 0.0) -> int:
        """The largest pools of which the budget buys that many."""
        spare = (self.budget * (1 + 1e-12) - spent) / tests - self.test_price
        return int(min(self.max_size, spare / self.sample_price if self.sample_price else math.inf))

    def sizes(self, count: int, smallest: int = 1) -> Array:
        """Up to `count` affordable sizes, evenly spread on a log scale."""
        largest = min(self.size_for(1), 5 * (self.assay.threshold + 1) / self.p[0])
        return np.unique(np.geomspace(smallest, max(largest, smallest), count).round().astype(int))

    def economical_size(self, p: float) -> int:
        """The size that buys the most information at `p` for the money."""
        sizes = self.sizes(200, self.assay.threshold + 1)
        value = pool_information(np.array(p), self.assay, sizes) / self.price(sizes)
        return int(sizes[np.argmax(value)])

    @cached_property
    def approximate(self) -> Approximations:
        """Accurate to about 0.3%, which is enough to steer a search."""
        return Approximations(self.p, self.assay, step=0.08)

    def risk_and_error(self, batches: Batches, summed: bool) -> tuple[float, Array]:
        error = self.approximate.summed_error if summed else self.approximate.large_sample_error
        return self.approximate.saturation_risk(batches), error(batches)

    def last_size(self, batches: Batches) -> Array:
        """The expected size of the last batch's pools, at each p."""
        if not batches.adapts:
            return np.full(len(self.p), batches.sizes[-1])
        chances = self.approximate.count_chances(batches.sizes[0], batches.tests[0])
        return chances @ batches.sizes[-1] / chances.sum(1)

    def work(self, batches: Batches) -> float:
        """Outcomes, weighted by how slow each is to estimate; infinite past the exact sums."""
        if sum(batches.tests) > MOST_EXACT_TESTS or batches.outcomes > MOST_EXACT_OUTCOMES:
            return math.inf
        return batches.outcomes * (1 if self.assay.sensitivity == 1 else 15)

    def exact_candidate(
        self, design: Any, saturation: float, estimator: Mapping[str, Any]
    ) -> Candidate:
        result = design.performance(self.p, **estimator)
        cost = result.cost(self.test_price, self.sample_price)
        return Candidate(design, estimator, result.relative_error, cost, saturation, True)

    def candidate(self, design: Any, batches: Batches) -> Candidate:
        """A design's final figures: by its own sums, by those on a fine grid, or by formula."""
        (sizes, tests), work = batches, self.work(batches)
        saturation = self.approximate.saturation_risk(batches)
        if work < math.inf and batches.outcomes <= (3_000 if self.assay == PERFECT else 300):
            estimators = [FIRTH] if self.quick else [FIRTH, MLE]
            found = (
                self.exact_candidate(design, saturation, estimator) for estimator in estimators
            )
            return min(found, key=lambda candidate: round(candidate.error.max(), 9))
        if work < math.inf:
            fine = Approximations(self.p, self.assay, step=0.004 if work < 2e6 else 0.04)
            error = fine.summed_error(batches)
        else:
            error = self.approximate.large_sample_error(batches)
        means = [*sizes[:-1], self.last_size(batches)]
        cost: Any = sum(count * self.price(size) for size, count in zip(means, tests, strict=True))
        return Candidate(design, FIRTH, error, cost, saturation, work < math.inf)
