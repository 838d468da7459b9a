"""What each prompt of the threshold notebook claims, and checks of its simulation and ledger."""

import numpy as np
import pytest
from scipy import stats

from gtlib import Assay, FixedDesign
from gtlib.model import matching_prevalence

FORMULAS = [
    "gtlib.model:to_rate",
    "gtlib.model:reading_probabilities",
    "gtlib.model:log_reading_probabilities",
    "gtlib.model:reading_scores",
    "gtlib.model:matching_prevalence",
    "gtlib.model:Assay.positive_probability",
    "gtlib.estimators:point_estimates",
    "gtlib.designs.expectation:moments",
    "gtlib.designs.fixed:FixedDesign.asymptotic_variance",
    "gtlib.designs.fixed:FixedDesign.performance",
    "gtlib.notebook.uniroot:uniroot",
    "variance",
    "efficiency",
    "crossover",
    "least_variance",
    "exact_ratio",
    "equation_8",
    "solved_mse",
    "reenact",
]

# The first explorer's panels.
BATCHES, PILE = 1, 2


def check_simulation(namespace):
    """The share rejected, and the estimates' mean and MSE, are within 4 standard errors of exact.

    Sensitivity and specificity differ, so that swapping them would show.
    """
    for p, k, batches, assay in [
        (0.15, 15, 50, Assay(0.99, 0.99, 1)),
        (0.1, 25, 20, Assay(0.8, 0.95, 3)),
        (0.05, 10, 30, Assay(0.97, 0.85, 0)),
    ]:
        _, rejected = namespace["simulate"](p, k, batches, assay, 20_000, seed=0)
        shares = rejected.mean(axis=1)
        estimates = matching_prevalence(assay, k, shares)
        exact = FixedDesign(k, batches, assay).performance(p, "mle")
        for values, expected in [
            (shares, assay.positive_probability(p, k)),
            (estimates, exact.mean),
            ((estimates - p) ** 2, exact.mse),
        ]:
            assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


def mistakes_on_both_sides(seen):
    cutoff = seen.values["cutoff"]
    (alarms, good), (misses, bad) = (seen.curve(name, BATCHES) for name in ("false alarm", "miss"))
    rejected, passed = (seen.curve(name, BATCHES)[0] for name in ("rejected", "passed"))
    marked_rightly = set(alarms) <= set(rejected) and set(misses) <= set(passed)
    return marked_rightly and good.max() <= cutoff < bad.min()


def piled_around_the_truth(seen):
    (middles, simulated), (_, exact) = seen.curve("simulated", PILE), seen.curve("exact", PILE)
    [average], _ = seen.curve("average", PILE)
    error = np.sqrt(np.average((middles / seen.values["p"] - 1) ** 2, weights=simulated))
    follows = simulated.sum() == 1000 and np.abs(simulated - exact).sum() < 150
    return follows and abs(average / seen.values["p"] - 1) < 0.05 and 1 / 7 < error < 1 / 5


def often_estimates_one(seen):
    assay = Assay(seen.values["sensitivity"], seen.values["specificity"], seen.values["cutoff"])
    nearly_all_bad = stats.binom.sf(assay.threshold, 15, 0.15) > 0.9
    at_the_ceiling = stats.binom.sf(44, 50, assay.positive_probability(0.15, 15))
    return nearly_all_bad and at_the_ceiling > 0.1 and seen.curve("simulated", PILE)[1][-1] > 100


def error_at_truth(seen, series, panel=2):
    return np.interp(seen.values["p"], *seen.curve(series, panel=panel))


def rivals(seen):
    """The errors of the best, the plain and the adaptive design."""
    return [error_at_truth(seen, name, panel=1) for name in seen.numbers.series.unique()]


def uses_a_cutoff(seen):
    return "no cut-off" not in seen.numbers.series.iloc[0]


def rejections(seen, series):
    return np.interp(seen.values["p"], *seen.curve(series, panel=1))


def false_alarms_swamp_it(seen):
    false_share = (1 - seen.values["specificity"]) / rejections(seen, "cut-off 3")
    return false_share > 0.99 and error_at_truth(seen, "cut-off 3") > 3


def hardly_rejects(seen):
    return (
        rejections(seen, "cut-off 3") < 1e-4 and abs(error_at_truth(seen, "cut-off 3") - 1) < 0.05
    )


def cutoff_holds_out_longer(seen):
    (truth, plain), (_, tuned) = (seen.curve(name) for name in ("no cut-off", "cut-off 3"))
    return plain.max() < 0.15 and (abs(tuned - truth) < abs(plain - truth)).all()


def leaps(seen):
    ratio = seen.curve("with the root finder")[1]
    return np.abs(np.diff(np.log10(ratio))).max() > 2


def follows_the_are(seen, share):
    found, proper = (seen.curve(name)[1] for name in ("with the root finder", "the ARE"))
    return np.allclose(found, proper, rtol=share, atol=0)


CLAIMS = {
    "Let the inspection err": mistakes_on_both_sides,
    "Run 1,000 such studies": piled_around_the_truth,
    "Break it: set the cut-off to 0": often_estimates_one,
    "Make a quarter of the items": lambda seen: (
        rejections(seen, "no cut-off") > 0.95
        and error_at_truth(seen, "cut-off 3") < error_at_truth(seen, "no cut-off") / 10
    ),
    "Break it: keep that cut-off": false_alarms_swamp_it,
    "Take away the false alarms": hardly_rejects,
    "Guess 20% defective": lambda seen: uses_a_cutoff(seen) and np.argmin(rivals(seen)) == 0,
    "Break it: guess 20%": lambda seen: uses_a_cutoff(seen) and np.argmax(rivals(seen)) == 0,
    "Guess 2%": lambda seen: not uses_a_cutoff(seen) and rivals(seen)[0] == rivals(seen)[1],
    "Assume a perfect sensitivity": cutoff_holds_out_longer,
    "Break it: assume 0.85": lambda seen: all(
        seen.curve(name)[1][-1] == 1 for name in ("no cut-off", "cut-off 3")
    ),
    "Break it: R's default": leaps,
    "Ask the root finder": lambda seen: follows_the_are(seen, 0.01),
    "Go back to R's default": lambda seen: follows_the_are(seen, 0.1),
}
