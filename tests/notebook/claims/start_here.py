"""What each prompt of start_here claims, and a check of its simulation."""

import numpy as np
import pytest
from scipy import stats

from gtlib import FixedDesign, Pools, estimate

LIKELIHOOD, PILE = 2, 3


def check_simulation(namespace):
    """Simulated estimates have the library's exact mean and MSE, within 4 standard errors."""
    simulate, positive_pools, mle = (namespace[f] for f in ("simulate", "positive_pools", "mle"))
    for p, k, tests in [(0.03, 20, 30), (0.03, 1, 30), (0.2, 10, 8)]:
        estimates = mle(positive_pools(simulate(p, k, tests, 40_000, seed=1)), k, tests)
        exact = FixedDesign(k, tests).performance(p, "mle")
        for values, expected in ((estimates, exact.mean), ((estimates - p) ** 2, exact.mse)):
            assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))

    # The page says that the interval ends where the curve is at 0.147 of its peak.
    ends = np.array(estimate(Pools(20, tested=30, positive=11), "mle").interval("lrt"))
    *heights, peak = namespace["likelihood"](np.r_[ends, mle(11, 20, 30)], 11, 20, 30)
    assert np.divide(heights, peak) == pytest.approx(0.147, abs=0.0005)


def single_tests_say_little(seen):
    positives = (seen.numbers.series == "positive member").sum()
    ends, _ = seen.curve("95% interval", LIKELIHOOD)
    count = np.count_nonzero(np.random.default_rng(1).binomial(20, 0.03, 30))
    pooled = estimate(Pools(20, tested=30, positive=count), "mle").interval("lrt")
    usual = stats.binom.cdf(2, 30, 0.03) > 0.5
    return positives <= 2 and usual and np.ptp(ends) > 2 * np.ptp(pooled)


def piled_around_the_truth(seen):
    (middles, simulated), (_, exact) = seen.curve("simulated", PILE), seen.curve("exact", PILE)
    [average], _ = seen.curve("average", PILE)
    error = np.sqrt(np.average((middles / 0.03 - 1) ** 2, weights=simulated))
    follows = np.abs(simulated - exact).sum() < 0.15 * 1000
    return follows and 0.03 < average < 0.033 and 1 / 4 < error < 1 / 3


def saturated(seen):
    [best], _ = seen.curve("estimate", LIKELIHOOD)
    _, heights = seen.curve("likelihood", LIKELIHOOD)
    _, simulated = seen.curve("simulated", PILE)
    return best == 1 and (np.diff(heights) >= 0).all() and simulated[-1] > 950


def error_at_your_size(seen):
    return np.interp(seen.values["k"], *seen.curve("MLE", panel=2))


def half_of_single_tests(seen):
    return 0.45 < error_at_your_size(seen) / seen.curve("MLE", panel=2)[1][0] < 0.55


def blows_up_or_sticks(seen):
    truths, means = seen.curve("Firth's estimate")
    return 28 < error_at_your_size(seen) < 33 and np.ptp(means[truths >= 0.03]) < 0.001


def near_the_bottom(seen):
    sizes, errors = seen.curve("MLE", panel=2)
    return sizes[errors.argmin()] > 200 and error_at_your_size(seen) < 1.15 * errors.min()


CLAIMS = {
    "Test 30 mosquitoes singly": single_tests_say_little,
    "Pool 20 at a time": piled_around_the_truth,
    "Break it: raise the prevalence": saturated,
    "Go from single tests": half_of_single_tests,
    "Break it: use pools of 200": blows_up_or_sticks,
    "Make the virus rarer": near_the_bottom,
}
