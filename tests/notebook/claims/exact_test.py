"""What each prompt of the exact test's notebook claims."""

import re

import numpy as np

from gtlib import ExactTest, FixedDesign, Pools, estimate, positive_pools

RIVALS = ("LR", "Wald", "score")
FORMULAS = [
    "gtlib.model:Assay.positive_probability",
    "gtlib.model:reading_probabilities",
    "gtlib.positives:positives_pmf",
    "gtlib.significance:rejection_chances",
    "gtlib.significance:ExactTest.power",
    "gtlib.significance:likelihood_statistics",
    "gtlib.estimators:mle",
    "gtlib.likelihood:signed_root",
    "gtlib.likelihood:Tally.log_likelihood",
    "gtlib.likelihood:Derivatives.score",
    "gtlib.likelihood:Derivatives.information",
]
CHANGES = {"studies": 50}


def check_simulation(namespace):
    """Simulated flies against exact sums, to within four standard errors."""
    runs, sizes = 20_000, namespace["two_sizes"](100, 0.3, 10, 50)
    test = ExactTest(sizes, 0.0005)
    # The first truth leans on the lower random draw, and the second on the upper.
    for p in (0.0001, 0.0015):
        infected, rejected = namespace["simulate"](test, p, runs, 0)
        estimates = namespace["estimates_from"](sizes, infected)
        possible, chances = namespace["possible_estimates"](sizes, p)
        for simulated, exact in (
            ((infected > 0).sum(axis=1), positive_pools(sizes, p).cumulants[0]),
            (rejected, test.power(p)),
            (estimates, chances @ possible),
        ):
            assert abs(simulated.mean() - exact) < 4 * simulated.std() / runs**0.5
    alone = estimate(Pools(sizes, positive=(infected[0] > 0).astype(int)), "mle")
    assert np.isclose(estimates[0], alone.p, rtol=1e-9, atol=0)
    possible, chances = namespace["possible_estimates"](np.full(100, 25), 0.002)
    assert np.isclose(chances @ possible, FixedDesign(25, 100).performance(0.002, "mle").mean)


def y(seen, series):
    return seen.curve(series)[1]


def last_number(seen):
    return float(re.findall(r"\d+\.\d+", seen.sentence)[-1])


def share_rejecting(seen):
    """The simulated share, and the exact one."""
    shares = re.search(r"([\d.]+)% reject it; in the long run ([\d.]+)%", seen.sentence)
    return np.array(shares.groups(), float) / 100


def rejection(seen):
    return y(seen, "null, rejected") / y(seen, "null")


def power(seen):
    return rejection(seen) @ y(seen, "truth")


def pools_for_80_percent(seen, series):
    pools, powers = seen.curve(series)
    return pools[powers >= 0.8][0]


def rivals(seen):
    return np.array([y(seen, name) for name in RIVALS])


def below_null(seen):
    return seen.curve("exact")[0] < 1e4 * seen.values["p0"]


def mostly_near_zero(seen):
    # The quantiles are at evenly spaced levels.
    return np.mean(y(seen, "LR") < 0.05) > 0.5


def exact_leads_able_rivals(seen):
    lead = (y(seen, "exact") - rivals(seen))[:, below_null(seen)]
    return rivals(seen)[:, 0].min() > 0.8 and lead.min() > 0 and lead.max(axis=1).min() > 0.05


def only_a_rise_is_seen(seen):
    below, above = below_null(seen), seen.curve("exact")[0] > 1.2e4 * seen.values["p0"]
    score_leads = y(seen, "score") > y(seen, "exact")
    return (rivals(seen)[:, below] < 0.05).all() and score_leads[above].all()


def more_pools_have_less_power(seen):
    sizes = np.tile([25, 50], 125)
    tests = [ExactTest(sizes[:n], 0.0005, alternative="less") for n in (160, 250)]
    only_none_rejects = all(test.lower.value == 1 for test in tests)
    return only_none_rejects and y(seen, "your study")[1] < y(seen, "plain test")[159]


def right_only_on_average(seen):
    estimates, studies = seen.curve("simulated", 2)
    ratios = estimates[studies > 0] / seen.values["p"]
    average = float(re.search(r"average ([\d.e-]+),", seen.sentence)[1])
    return ((ratios < 0.1) | (ratios > 2.4)).all() and abs(average / seen.values["p"] - 1) < 0.15


CLAIMS = {
    "The truth is three times": lambda seen: np.allclose(share_rejecting(seen), 0.55, atol=0.05),
    "Make the null true": lambda seen: np.allclose(share_rejecting(seen), 0.05, atol=0.02),
    "Break it: the truth is a fifth": lambda seen: (
        np.allclose(share_rejecting(seen), 1 / 9, atol=0.03)
        and seen.curve("all studies", 2)[1][0] > 0.5
    ),
    "Pile up those": right_only_on_average,
    "Cut the truth": lambda seen: np.allclose([power(seen), y(seen, "null")[0]], 0.15, atol=0.005),
    "Test 200 pools": lambda seen: rejection(seen)[0] == 1,
    "Break it: 100 pools and no": lambda seen: rejection(seen)[0] == 0 and power(seen) < 0.001,
    "Let the prevalence fall": lambda seen: pools_for_80_percent(seen, "randomised test") > 350,
    "Ask only whether": lambda seen: pools_for_80_percent(seen, "plain test") < 350,
    "Break it: the same one-sided": more_pools_have_less_power,
    "Break it: 50 pools": mostly_near_zero,
    "Test 700 pools": lambda seen: 0.05 < last_number(seen) < 0.15,
    "Take 100 pools": lambda seen: last_number(seen) < 0.02,
    "Drop the extreme": only_a_rise_is_seen,
    "Test 350 pools": exact_leads_able_rivals,
    "Let them keep": lambda seen: np.abs(rivals(seen) - y(seen, "exact")).max() < 0.005,
}
