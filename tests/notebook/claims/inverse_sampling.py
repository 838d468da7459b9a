"""What each prompt of the inverse sampling notebook claims."""

import re

import numpy as np

from gtlib import InverseDesign

FORMULAS = [
    "gtlib.model:Assay.positive_probability",
    "gtlib.model:reading_probabilities",
    "gtlib.model:log_reading_probabilities",
    "gtlib.estimators:mle",
    "gtlib.estimators:burrows",
    "gtlib.estimators:_solve_firth",
    "gtlib.estimators:_gart",
    "gtlib.likelihood:Derivatives.score",
    "gtlib.likelihood:Derivatives.information",
    "gtlib.likelihood:Derivatives.firth_penalty",
    "gtlib.designs.inverse:InverseDesign.prevalence_bound",
    "gtlib.designs.inverse:InverseDesign.tests_distribution",
    "gtlib.designs.inverse:InverseDesign._summed",
    "gtlib.designs.inverse:InverseDesign._simulated",
    "gtlib.notebook.uniroot:uniroot",
]
CHANGES = {"studies": 50}


def check_simulation(namespace):
    """Simulated flies against exact sums, to within four standard errors."""
    runs, estimates_after = 20_000, namespace["inverse_estimates"]
    for p, target, size in ((0.03, 5, 20), (0.0001, 8, 3)):
        design = InverseDesign(size, target)
        found_at, infected = namespace["simulate"](p, target, size, runs, 0)
        tests, exact = found_at[:, -1], design.performance(p)
        # By Wald's identity, the flies that are tested include infected ones at the rate p.
        pairs = [(tests, exact.expected_tests), (infected.sum(1), p * exact.expected_individuals)]
        lengths, chances = namespace["possible_lengths"](p, target, size)
        for method in ("mle", "firth"):
            mean = design.performance(p, method).mean
            pairs.append((estimates_after(size, tests, target, method), mean))
            outline = chances @ estimates_after(size, lengths, target, method)
            assert abs(outline / mean - 1) < 1e-4
        for simulated, mean in pairs:
            assert abs(simulated.mean() - mean) < 4 * simulated.std() / runs**0.5


def at_truth(seen, series, panel=1):
    return np.interp(seen.values["p"], *seen.curve(series, panel))


def said(seen, pattern):
    return [float(n.replace(",", "")) for n in re.search(pattern, seen.sentence).groups()]


def psi(seen):
    return said(seen, r"ψ is (0\.\d+)")[0]


def corrections(seen):
    return np.array([at_truth(seen, "Firth"), at_truth(seen, "Gart")])


def long_over_short(seen):
    """From the plotted chances; the sentence must give about the same two lengths."""
    tests, chances = seen.curve("chance")
    short, long = tests[np.searchsorted(chances.cumsum() / chances.sum(), [0.05, 0.95])]
    assert np.allclose(said(seen, r"from ([\d,]+) to ([\d,]+)"), [short, long], rtol=0.05)
    return long / short


def estimates_coincide(seen):
    estimates = [seen.curve(name, panel=2)[1] for name in ("Firth", "Gart", "MLE")]
    return (np.max(estimates, axis=0) < 1.05 * np.min(estimates, axis=0)).all()


def inverse_over_fixed(seen):
    """The ratios of their errors and of their tests."""
    return (
        at_truth(seen, "inverse") / at_truth(seen, "fixed"),
        at_truth(seen, "inverse, mean", 2) / at_truth(seen, "fixed", 2),
    )


def fixed_is_a_little_better(seen):
    error, tests = inverse_over_fixed(seen)
    return 1 < error < 1.2 and abs(tests - 1) < 0.01


def inverse_pays_for_its_precision(seen):
    at_guess = np.interp(seen.values["p0"], *seen.curve("inverse"))
    return (
        0.9 < at_truth(seen, "fixed") < 1
        and at_truth(seen, "inverse") < 1.05 * at_guess
        and inverse_over_fixed(seen)[1] > 9
    )


def average_over_truth(seen, kind):
    return seen.curve(f"{kind}, average", 2)[0].item() / seen.values["p"]


def correction_centres_the_pile(seen):
    raw = InverseDesign(seen.values["s"], seen.values["N"]).performance(seen.values["p"], "mle")
    return (
        "pile is of corrected" in seen.sentence
        and abs(average_over_truth(seen, "corrected") - 1) < 0.06
        and said(seen, r"truth by (\d+)%")[0] < 90 * raw.relative_error
    )


def firth_over_gart(seen):
    firth, gart = said(seen, r"([\d.]+)% for Firth and ([\d.]+)% for Gart")
    return firth / gart


def firth_wins_on_bias_alone(seen):
    mse = seen.curve("Firth", 2)[1] / seen.curve("Gart", 2)[1]
    return (
        firth_over_gart(seen) < 0.5
        and seen.curve("Gart")[1][-1] < 0
        and np.allclose(mse, 1, atol=0.06)
        and seen.values["N"] == 5
    )


def gart_wins_narrowly(seen):
    curves = [seen.curve(name) for name in ("Firth", "Gart")]
    largest = max(np.abs(per_1000 / 1000 / truths).max() for truths, per_1000 in curves)
    return 1 < firth_over_gart(seen) < 1.5 and largest < 0.005


CLAIMS = {
    "Stop at 5 positive": lambda seen: abs(average_over_truth(seen, "raw") - 1.25) < 0.08,
    "Pile up the corrected": correction_centres_the_pile,
    "Break it: raise the prevalence": lambda seen: (
        seen.curve("simulated", 2)[1].max() > 900 and average_over_truth(seen, "corrected") < 0.7
    ),
    "Wait for 5 positive pools": firth_wins_on_bias_alone,
    "Shrink the pools": gart_wins_narrowly,
    "Wait for only 5": lambda seen: (
        abs(at_truth(seen, "MLE") - 25) < 1 and (abs(corrections(seen)) < 0.1).all()
    ),
    "Wait for 50": lambda seen: abs(at_truth(seen, "MLE") - 2) < 0.2,
    "Break it: 5 positive pools of size 20": lambda seen: (
        seen.values["p"] > 3 * psi(seen) and (corrections(seen) < -25).all()
    ),
    "A truth of 0.002": lambda seen: long_over_short(seen) > 4,
    "Ask for 40": lambda seen: long_over_short(seen) < 2 and estimates_coincide(seen),
    "Break it: 5 positive pools of size 50": lambda seen: (
        dict(zip(*seen.curve("chance"), strict=True))[5] > 0.95
    ),
    "Break it: the paper's design": lambda seen: (
        "3, 10 and 20" in seen.sentence
        and seen.values["p"] > psi(seen)
        and at_truth(seen, "Firth") < -25
    ),
    "Raise the guess": lambda seen: psi(seen) > 0.3 and abs(at_truth(seen, "Firth")) < 5,
    "Keep that cautious plan": lambda seen: abs(seen.curve("tests", 2)[1][0] - 80) < 3,
    "Guess right": fixed_is_a_little_better,
    "Break it: the truth is a tenth": inverse_pays_for_its_precision,
}
