import numpy as np

from gtlib import RetestDesign

# RetestDesign.retests is left out, since the library refuses its outcomes once it is off by one.
FORMULAS = [
    "gtlib.estimators:burrows",
    "gtlib.model:matching_prevalence",
    "gtlib.model:Assay.positive_probability",
    "gtlib.designs.expectation:moments",
    "gtlib.designs.expectation:Performance.cost",
    "gtlib.designs.fixed:FixedDesign.asymptotic_variance",
    "gtlib.designs.fixed:FixedDesign.performance",
    "gtlib.designs.retest.regrouping:Regrouping.joint",
    "gtlib.designs.retest.design:RetestDesign.stage_estimates",
    "gtlib.designs.retest.design:RetestDesign.approximate_variance",
    "gtlib.designs.retest.design:RetestDesign.first_stage_weight",
    "gtlib.designs.retest.design:RetestDesign.performance",
    "variance_ratios",
    "reenacted",
]

# The first explorer's panels.
OLD_GROUPS, FIRST_PILE, NEW_GROUPS, SECOND_PILE = 1, 2, 3, 4


def check_simulation(namespace):
    """The studies that are drawn, and those that are piled up, both follow the exact sums.

    The second design leaves a short last group, and the third often has nothing to retest.
    """
    rng = np.random.default_rng(0)
    for setting in [(0.05, 30, 12, 6), (0.1, 10, 20, 12), (0.01, 10, 12, 12)]:
        drawn = [namespace["one_study"](*setting, rng) for _ in range(10_000)]
        counts = [[np.count_nonzero(stage) for stage in study] for study in drawn]
        check_counts(*np.transpose(counts), *setting)
        _, piled_up = namespace["many_studies"](*setting, studies=10_000, seed=0)
        check_counts(*piled_up, *setting)


def check_counts(x, y, p, tests, size, retest_size):
    """Compare the means, variances and covariance of X and Y with the exact ones.

    At four standard errors, all 30 comparisons pass by chance 998 times in 1,000.
    """
    all_x, all_y, _, chance = RetestDesign(size, tests, retest_size).outcomes(p)
    centre = chance @ all_x, chance @ all_y
    simulated, possible = terms(x, y, *centre), terms(all_x, all_y, *centre)
    exact = possible @ chance
    standard_error = np.sqrt((possible**2 @ chance - exact**2) / len(x))
    gaps = (simulated.mean(axis=1) - exact) / standard_error
    assert np.abs(gaps).max() < 4, (p, gaps)


def terms(x, y, mean_x, mean_y):
    dx, dy = x - mean_x, y - mean_y
    return np.array([dx, dy, dx**2, dy**2, dx * dy])


def typical_miss(seen, pile):
    estimates, studies = seen.curve("simulated", pile)
    return np.sqrt(np.average((estimates - seen.values["p"]) ** 2, weights=studies))


def second_miss_over_first(seen):
    return typical_miss(seen, SECOND_PILE) / typical_miss(seen, FIRST_PILE)


def positive_share(seen, stage):
    groups = seen.numbers.series[seen.numbers.panel == stage]
    return (groups == "positive pool").sum() / groups.str.endswith("pool").sum()


def stuck_too_low(seen, pile):
    estimates, studies = seen.curve("simulated", pile)
    commonest = estimates[studies.argmax()]
    return studies.max() > studies.sum() / 2 and commonest < 0.75 * seen.values["p"]


def error(seen, estimator, against="stage one alone"):
    errors = dict(zip(*seen.curve("error"), strict=True))
    return errors[estimator] / errors[against]


def only_the_rival_gains(seen):
    retests = [error(seen, name) for name in ("stage two alone", "weighted", "MLE")]
    return min(retests) > 0.99 and error(seen, "adaptive rival") < 0.95


def efficiency(seen):
    return seen.curve("your prices")[1]


def best_size(seen):
    return seen.curve("your prices")[0][efficiency(seen).argmax()]


def ratios(seen):
    return np.array([seen.curve(f"approach {approach}")[1] for approach in (1, 2)])


CLAIMS = {
    "Make positives rare": lambda seen: second_miss_over_first(seen) >= 1,
    "Make them common": lambda seen: (
        positive_share(seen, OLD_GROUPS) > 0.85
        and positive_share(seen, NEW_GROUPS) < 0.7
        and second_miss_over_first(seen) < 2 / 3
    ),
    "Break it: use groups of 30": lambda seen: (
        stuck_too_low(seen, FIRST_PILE) and stuck_too_low(seen, SECOND_PILE)
    ),
    "Retest when positives are rare": only_the_rival_gains,
    "Retest in pairs": lambda seen: all(
        0.45 < error(seen, name) < 0.55 for name in ("weighted", "MLE")
    ),
    "Break it: guess far too low": lambda seen: error(seen, "weighted", against="MLE") > 1.2,
    "Make samples free": lambda seen: (
        efficiency(seen).max() < 1 and best_size(seen) == seen.values["k1"]
    ),
    "Make a sample cost three": lambda seen: efficiency(seen).min() > 1 and best_size(seen) <= 3,
    "Break it: make positives rare": lambda seen: (
        seen.values["sample_price"] >= 3 and efficiency(seen).max() < 1.02
    ),
    "Take many groups": lambda seen: np.abs(ratios(seen) - 1).max() < 0.1,
    "Take ten groups": lambda seen: ratios(seen)[0, 0] > 5 > ratios(seen)[1].max(),
    "Break it: drop the correction": lambda seen: ratios(seen).max() < 0.01,
}
