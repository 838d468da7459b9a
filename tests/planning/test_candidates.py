"""Each kind's search, against every design of that kind within a small budget."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from gtlib import AdaptiveDesign, Assay, FixedDesign, InverseDesign, RetestDesign
from gtlib.planning import candidates
from gtlib.planning.approximations import Batches
from gtlib.planning.brief import Brief


def worst(brief, design, *estimators):
    results = [design.performance(brief.p, **estimator) for estimator in estimators]
    if results[0].cost(brief.test_price, brief.sample_price).max() > brief.budget + 1e-9:
        return np.inf
    return min((np.sqrt(result.mse) / brief.p).max() for result in results)


def every_fixed(brief, cutoffs=(0,)):
    for cutoff, size in product(cutoffs, range(2, brief.max_size + 1)):
        assay, tests = replace(brief.assay, threshold=cutoff), brief.tests_for(size)
        if size > cutoff and tests:
            risk = replace(brief, assay=assay).approximate.saturation_risk(Batches([size], [tests]))
            design = FixedDesign(size, tests, assay)
            yield risk, worst(brief, design, {"method": "firth"}, {"method": "mle"})


def every_threshold(brief):
    return every_fixed(brief, (1, 2, 3))


# These two use the sums on a grid, which test_approximations.py holds to the designs' own.
def every_mixed(brief):
    for count in (2, 3) if brief.max_size <= 8 else (2,):
        for smallest, *sizes in combinations(range(1, brief.max_size + 1), count):
            for tests in product(*(range(1, brief.tests_for(size) + 1) for size in sizes)):
                left = brief.tests_for(smallest, brief.price(np.array(sizes)) @ tests)
                if left > 0:
                    yield brief.risk_and_error(
                        Batches([smallest, *sizes], [left, *tests]), summed=True
                    )


def every_adaptive(brief):
    sizes, most = range(1, brief.max_size + 1), brief.tests_for(1)
    for size, first, rule in product(sizes, range(1, most), ["integer", "large-sample"]):
        for tests in range(most, first, -1):
            rules = rule, "half-positive", brief.assay
            design = AdaptiveDesign(0.1, tests, first / tests, size, brief.max_size, *rules)
            batches = Batches([size, design.stage_two_sizes.tolist()], design.stage_tests)
            last = brief.price(brief.last_size(batches).max())
            if first * brief.price(size) + (tests - first) * last <= brief.budget + 1e-9:
                yield brief.risk_and_error(batches, summed=True)
                break


def every_inverse(brief):
    for size in range(1, brief.max_size + 1):
        low, high = 1 - (1 - brief.p[[0, -1]]) ** size
        for target in range(2, int(brief.budget / brief.price(size) * low) + 1):
            design = InverseDesign(size, target)
            yield high**target, worst(brief, design, {"method": "firth"}, {"method": "mle"})


def every_retest(brief):
    estimators = {"method": "weighted", "p0": np.sqrt(brief.p[0] * brief.p[-1])}, {"method": "mle"}
    for size in range(1, brief.max_size + 1):
        for retest_size, tests in product(range(1, size + 1), range(2, brief.tests_for(size) + 1)):
            design = RetestDesign(size, tests, retest_size)
            retests = brief.approximate.count_chances(size, tests)[-1] @ design.retests(
                np.arange(tests + 1)
            )
            if 0.6 < (tests * brief.price(size) + retests) / brief.budget <= 1:
                top = design.outcomes(brief.p[-1])
                risk = top.probability[top.first_positive + top.second_positive == top.tests].sum()
                yield risk, worst(brief, design, *estimators)


IMPERFECT = Assay(0.95, 0.98)


@pytest.mark.parametrize(
    ("kind", "low", "high", "budget", "max_size", "sample_price", "assay"),
    [
        ("fixed", 0.005, 0.1, 60, 120, 0, Assay()),
        ("fixed", 0.02, 0.08, 30, 60, 0.3, Assay()),
        ("fixed", 0.02, 0.1, 25, 30, 0, IMPERFECT),
        ("threshold", 0.08, 0.2, 20, 30, 0.05, Assay()),
        ("mixed", 0.02, 0.3, 14, 20, 0, Assay()),
        ("mixed", 0.02, 0.2, 16, 15, 0.1, IMPERFECT),
        ("mixed", 0.1, 0.6, 9, 8, 0, Assay()),
        ("adaptive", 0.02, 0.3, 14, 18, 0, Assay()),
        ("adaptive", 0.03, 0.3, 11, 10, 0.05, Assay()),
        ("inverse", 0.03, 0.1, 40, 25, 0, Assay()),
        ("inverse", 0.05, 0.08, 60, 25, 0.1, Assay()),
        ("retest", 0.03, 0.3, 11, 6, 0, Assay()),
        ("retest", 0.05, 0.2, 14, 7, 0.3, Assay()),
    ],
)
def test_the_search_is_within_2_percent_of_an_exhaustive_one(
    kind, low, high, budget, max_size, sample_price, assay
):
    brief = Brief(np.geomspace(low, high, 13), budget, max_size, 1, sample_price, assay)
    best = min(np.max(error) for risk, error in globals()[f"every_{kind}"](brief) if risk <= 0.05)
    found = getattr(candidates, kind)(brief)
    assert found.saturation <= 0.05
    assert found.error.max() <= 1.02 * best < np.inf
