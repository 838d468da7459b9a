"""What each prompt of choose_design claims."""

import re

from gtlib import Assay, choose_design, pools_for_width

CHANGES = {"sample_price": 0.5}


def worst(seen, series):
    return seen.curve(series)[1].max()


def two_sizes_do_most_of_the_work(seen):
    alone = min(worst(seen, "first size only"), worst(seen, "second size only"))
    both = worst(seen, "both sizes")
    return 0.5 < both / alone < 0.6 and worst(seen, "adaptive") > 0.95 * both


def a_hump_rises(seen):
    p, error = seen.curve("both sizes")
    peak = error.argmax()
    inside = 2 * p[0] < p[peak] < p[-1] / 2
    return inside and seen.curve("adaptive")[1][peak] < 0.7 * error[peak]


def pools(seen):
    return [int(n.replace(",", "")) for n in re.findall(r"needs (\d[\d,]*)", seen.sentence)]


def false_positives_swamp_one_size(seen):
    choice = choose_design(0.002, 0.3, 100, 1000, assay=Assay(specificity=0.95), quick=True)
    [size] = [option.design.size for option in choice.options if option.kind == "fixed"]
    truly_positive = 1 - (1 - 0.002) ** size
    return worst(seen, "fixed") > 1 and truly_positive < 0.05 * (1 - truly_positive)


CLAIMS = {
    "Let p range from 0.002": two_sizes_do_most_of_the_work,
    "Break it: set the sizes": a_hump_rises,
    "Take a wide range": lambda s: 1.01 < worst(s, "mixed") / worst(s, "adaptive") < 1.1,
    "Allow pools of 1,000": lambda s: worst(s, "adaptive") < 0.8 * worst(s, "mixed"),
    "Break it: give the assay": false_positives_swamp_one_size,
    "Narrow the range": lambda s: (
        worst(s, "fixed") < 1.01 * min(worst(s, "mixed"), worst(s, "adaptive"))
    ),
    "Ask for an interval": lambda s: 3.5 < pools(s)[0] / pools_for_width(17, 0.02, 0.02) < 4.5,
    "Break it: bring the limit": lambda s: pools(s)[1] > 350,
    "Expect 0.001": lambda s: "43 with the plain test, or 40 with the randomised" in s.sentence,
}
