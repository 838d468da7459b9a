import re

import numpy as np


def at_setting(seen, series, control, panel=1):
    return np.interp(seen.values[control], *seen.curve(series, panel=panel))


def coverage(seen, interval):
    return at_setting(seen, interval, "rho", panel=2)


def errors(seen):
    return [seen.curve(name)[1] for name in ("more traps", "more pools from the same traps")]


def halves_the_error_of_eight_traps(seen):
    # The notebook's formula for 200 pools of 25 from 8 traps, at p = 0.005 and ρ = 0.02.
    variance = (1 - 0.995**25) / (200 * 25**2 * 0.995**23) + 0.02 * 0.005 * 0.995 / 8
    return 0.45 < errors(seen)[0][0] / (variance**0.5 / 0.005) < 0.55


def biases(seen):
    designs = ("exact test", "inverse", "adaptive", "retesting", "threshold")
    return {name: seen.curve(name)[0].min() for name in designs}


def log_size_limits(seen):
    return [*map(float, re.search(r"\((\S+) to (\S+)\)", seen.sentence).groups())]


def share_of_peak(seen, series):
    return seen.curve(series)[1].max() / seen.curve("truth")[1].max()


def just_enough(seen):
    tested, confidence = seen.curve("confidence")
    return 0.95 <= confidence[tested == seen.values["negatives"]][0] < 0.951


CLAIMS = {
    "Make all 8 traps alike. How": lambda seen: (
        min(coverage(seen, "usual"), coverage(seen, "clustered")) > 0.93
    ),
    "Raise the correlation to 0.02. Does": lambda seen: (
        0.4 < coverage(seen, "usual") < 0.6 and coverage(seen, "clustered") > 0.93
    ),
    "Take 100 pools": lambda seen: coverage(seen, "usual") < 1 / 3,
    "Make all 8 traps alike. Where": lambda seen: np.allclose(*errors(seen)),
    "Raise the correlation to 0.02. Which": lambda seen: (
        np.interp(2, *seen.curve("more traps")) < errors(seen)[1][-1]
    ),
    "Spread the same 200": halves_the_error_of_eight_traps,
    "Take the dilution away": lambda seen: (
        min(biases(seen).values()) > -1e-3 and np.prod(log_size_limits(seen)) < 0
    ),
    "Lose 10%": lambda seen: (
        min(biases(seen), key=biases(seen).get) == "adaptive" and log_size_limits(seen)[1] < 0
    ),
    "Cut the survey": lambda seen: (
        max(biases(seen).values()) < -10 and np.prod(log_size_limits(seen)) < 0
    ),
    "Let the outbreak last": lambda seen: (
        share_of_peak(seen, "one rate") < 0.5 and abs(share_of_peak(seen, "regression") - 1) < 0.2
    ),
    "Shorten it to two weeks": lambda seen: share_of_peak(seen, "regression") < 0.5,
    "Allow the spline twelve": lambda seen: abs(share_of_peak(seen, "regression") - 1) < 0.25,
    "Find 120 pools": just_enough,
    "Use a test that misses": lambda seen: just_enough(seen) and seen.values["negatives"] == 151,
    "Let the 8 traps differ": lambda seen: (
        seen.curve("confidence, if traps differ")[1].max() < 0.95
    ),
}
