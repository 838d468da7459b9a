"""What the adaptive notebook's prompts claim, and what its simulation and ledger rely on."""

import re

import numpy as np
import pytest
from scipy import stats

from gtlib import AdaptiveDesign, FixedDesign, Pools, best_size, estimate

FORMULAS = [
    "gtlib.model:Assay.positive_probability",
    "gtlib.estimators:mle",
    "gtlib.designs.expectation:moments",
    "gtlib.designs.expectation:BinomialDesign._probabilities",
    "gtlib.designs.fixed:best_size",
    "gtlib.designs.adaptive:next_sizes",
    "gtlib.designs.adaptive:AdaptiveDesign.asymptotic_variance",
    "gtlib.designs.adaptive:AdaptiveDesign.normal_miss_probability",
    "pi",
    "estimates",
    "chances",
    "mse",
    "final_estimate",
    "all_estimates",
    "all_chances",
    "information",
    "limiting_size",
    "are",
]
ADAPTIVE_PILE, FIXED_PILE = 2, 3


def check_simulation(namespace):
    """Both designs' simulated estimates have the exact mean and MSE, within 4 standard errors."""
    count, studies = namespace["positive_pools"], 40_000
    for p, p0, share in [(0.05, 0.025, 0.5), (0.05, 0.0125, 0.5), (0.1, 0.35, 0.1)]:
        adaptive, fixed = AdaptiveDesign(p0, 30, share), namespace["fixed_design"](p0, 30)
        x1, x2 = map(count, namespace["simulate"](p, adaptive, studies, seed=1))
        x = count(namespace["simulate_fixed"](p, fixed, studies, seed=1))
        for design, found in (
            (adaptive, namespace["adaptive_estimates"](adaptive, x1, x2)),
            (fixed, namespace["batch_mle"]([fixed.size], [30], [x])),
        ):
            exact = design.performance(p, "mle")
            for values, expected in ((found, exact.mean), ((found - p) ** 2, exact.mse)):
                assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


def y(seen, series, panel=1):
    return seen.curve(series, panel)[1]


def error(design, p):
    return design.performance(p, "mle").mse ** 0.5 / p


def first_study(seen):
    """The size of each pool and whether it is positive: the adaptive design's, then the fixed."""
    pools = seen.numbers[seen.numbers.series.str.endswith(" pool")].sort_values("x")
    return pools.high.to_numpy(), (pools.series == "positive pool").to_numpy()


def stage_two_shrinks(seen):
    sizes, positive = first_study(seen)
    return positive[:15].mean() > 0.5 and sizes[15] < sizes[0] / 2 and np.ptp(sizes[30:]) == 0


def only_the_fixed_design_fails(seen):
    adaptive, fixed = y(seen, "simulated", ADAPTIVE_PILE), y(seen, "simulated", FIXED_PILE)
    return adaptive[-1] < 20 and 400 < fixed[-1] < 500


def stage_two_leaps(seen):
    sizes, positive = first_study(seen)
    estimates, studies = seen.curve("simulated", ADAPTIVE_PILE)
    usual = studies[estimates < seen.values["p"] / 2].sum() > 500
    return usual and not positive[:3].any() and positive[3:30].all() and sizes[3] == 255


def small_pools_cost_little(seen):
    size, cost = np.divide(seen.curve("chosen from the guess"), seen.curve("best for the truth"))
    return size < 0.5 and 1 < cost < 2


def chance_of_estimating_one(seen):
    return seen.numbers.query("panel == 2 and x == 1").high.sum()


def worse_than_with_30_tests(seen):
    [size], [now] = seen.curve("chosen from the guess")
    before = FixedDesign(best_size(0.0125, 30, rule="floor"), 30)
    return size > before.size and now > 1.1 * error(before, 0.05)


def efficiency(seen):
    adaptive, fixed = y(seen, "at your truth")
    return (fixed / adaptive) ** 2


def only_the_mle_gains(seen):
    with_firth = float(re.search(r"Firth's estimate it is (\d+\.\d+)", seen.sentence)[1])
    size = best_size(seen.values["p0"], 30, rule="floor")
    all_positive = estimate(Pools(size, tested=30, positive=30)).p
    lucky = all_positive == pytest.approx(seen.values["p"], rel=0.15)
    return 200 < efficiency(seen) < 1000 and with_firth < 1 and lucky


def usually_empty(seen):
    return "empty with probability 0.7" in seen.sentence


def mended(seen):
    [tiny, *_], [now, *_] = seen.curve("adaptive")
    price = now / error(AdaptiveDesign(0.35, 30, 0.1), tiny)
    return usually_empty(seen) and efficiency(seen) > 1 and 2 < price < 3


def by_tests(seen):
    return dict(zip(*seen.curve(f"p = {seen.values['p']}"), strict=True))


def the_ceiling_ends_the_gain(seen):
    capped = best_size(seen.values["p0"], 30) > seen.values["max_size"]
    return capped and by_tests(seen)[20] > 1000 > by_tests(seen)[40] > by_tests(seen)[100]


def share_missing_too_often(seen):
    misses, truths = seen.curve("exact")
    return truths[misses > 1 - seen.values["level"] + 1e-9].sum() / truths.sum()


def empty_stages_are_to_blame(seen):
    misses, truths = seen.curve("exact")
    cautious = AdaptiveDesign(0.025, 30, 0.2, after_empty="half-positive")
    safe = [cautious.normal_miss_probability(p, 1.96) for p in np.geomspace(0.025 / 1.75, 0.1, 60)]
    return misses[truths > 0].max() > 0.15 and max(safe) < 0.05


def mostly_empty_studies(seen):
    design = AdaptiveDesign(0.01, 10, max_size=3)
    misses, truths = seen.curve("exact")
    return np.average(misses, weights=truths) > 0.5 and design.normal_interval(0, 0) == (0, 0)


def against_fixed(seen):
    return y(seen, "adaptive") / y(seen, "fixed")[0]


CLAIMS = {
    "Guess a quarter of the truth. What will": stage_two_shrinks,
    "Run 1,000 such studies": only_the_fixed_design_fails,
    "Break it: guess far too high, with only": stage_two_leaps,
    "Guess four times": small_pools_cost_little,
    "Break it: guess a quarter": lambda seen: 0.4 < chance_of_estimating_one(seen) < 0.5,
    "Pay for 100 tests": worse_than_with_30_tests,
    "Guess a quarter of the truth. How much": only_the_mle_gains,
    "Guess right": lambda seen: 0.7 < efficiency(seen) < 1,
    "Break it: guess far too high, with three": lambda seen: (
        usually_empty(seen) and y(seen, "second size", 2)[0] == 255 and efficiency(seen) < 0.5
    ),
    "Count an empty first stage": mended,
    "Guess a quarter of a rare truth": the_ceiling_ends_the_gain,
    "Guess only a little too low": lambda seen: 0.75 < y(seen, "your study")[0] < 1,
    "Break it: guess right": lambda seen: by_tests(seen)[10] < 0.5 < 0.9 < by_tests(seen)[100],
    "Ask for 90%": lambda seen: share_missing_too_often(seen) == 0,
    "Ask for 99%": lambda seen: 0.25 < share_missing_too_often(seen) < 0.75,
    "Ask for 95%": empty_stages_are_to_blame,
    "Break it: a 95% interval": mostly_empty_studies,
    "Trust the guess fully": lambda seen: against_fixed(seen).min() > 1,
    "Doubt it by a factor of 4": lambda seen: (
        against_fixed(seen).max() < 1 and 0 < against_fixed(seen).argmin() < 8
    ),
    "Break it: guess 0.3": lambda seen: against_fixed(seen)[0] > 1.5,
}
