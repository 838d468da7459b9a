"""The plain way to do each job: a loop that calls `brentq` for each outcome or stratum."""

import numpy as np
from scipy import optimize, stats

ENDS = (1e-9, 0.99)


def adaptive_mse(p, p0, n1, n2):
    def mse(k, truth, n):
        x = np.arange(n + 1)
        return (
            stats.binom.pmf(x, n, 1 - (1 - truth) ** k) @ (1 - (1 - x / n) ** (1 / k) - truth) ** 2
        )

    def size(guess, n):
        if guess in (0, 1):
            return 1 if guess else 255
        largest = np.clip(1.6 / guess, 1, 256)
        return min(int(optimize.minimize_scalar(mse, bounds=(1, largest), args=(guess, n)).x), 255)

    def equation_5(p, x, k, individuals):
        return np.sum(k * x / (1 - (1 - p) ** k)) - individuals

    k1, n, total = size(p0, n1), np.array([n1, n2]), 0
    for x1 in range(n1 + 1):
        k = np.array([k1, size(1 - (1 - x1 / n1) ** (1 / k1), n2)])
        first = stats.binom.pmf(x1, n1, 1 - (1 - p) ** k[0])
        for x2, second in enumerate(stats.binom.pmf(range(n2 + 1), n2, 1 - (1 - p) ** k[1])):
            if 0 < x1 + x2 < n1 + n2:
                estimate = optimize.brentq(equation_5, *ENDS, args=(np.array([x1, x2]), k, n @ k))
            else:
                estimate = float(x1 > 0)
            total += first * second * (estimate - p) ** 2
    return total


def inverse_firth(size, positives, tests):
    def equation(p):
        chance = 1 - (1 - p) ** size
        information = positives * size**2 * (1 - chance) / chance**2
        penalty = (
            information @ (size - 1 + 2 * size * (1 - chance) / chance) / information.sum() / 2
        )
        return np.sum(size * (positives / chance - tests)) - penalty

    return optimize.brentq(equation, *ENDS)


def firth_with_interval(size, positive):
    z = stats.norm.isf(0.025)
    if not positive.any():
        return 0, 0, z**2 / (size.sum() + z**2)

    def terms(p):
        clear = (1 - p) ** size
        return (
            np.sum(size * positive / (1 - clear)) - size.sum(),
            size**2 * clear / (1 - clear),
            clear,
        )

    def firth(p):
        score, information, _ = terms(p)
        return score - information @ (size - 1) / information.sum() / 2

    def skew_score(p, target):
        score, information, clear = terms(p)
        third = information @ (size * (2 * clear - 1) / (1 - clear))
        return (
            score - (z**2 - 1) / 6 * third / information.sum()
        ) / information.sum() ** 0.5 - target

    p = optimize.brentq(firth, *ENDS)
    return (
        p,
        optimize.brentq(skew_score, ENDS[0], p, (z,)),
        optimize.brentq(skew_score, p, ENDS[1], (-z,)),
    )
