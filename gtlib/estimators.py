"""Point estimates of the prevalence, for a whole batch of data sets at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtlib import checks, model, roots
from gtlib.checks import Array, InputError
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, to_prevalence, to_rate

METHODS = ("firth", "mle", "gart", "burrows", "mir")
ALL_POSITIVE_RULES = ("paper", "fixed", "inverse")

# Keeps a root that sits on an analytic bound strictly inside the bracket.
_MARGIN = 1e-6


class Estimates(NamedTuple):
    p: Array
    several_roots: Array


def point_estimates(tally: Tally, method: str, all_positive: str = "paper") -> Estimates:
    """Estimate p in each data set. `gtlib.estimate` describes the arguments."""
    _refuse_senseless(tally, method, all_positive)
    if method in ("mle", "mir"):
        p = mle(tally) if method == "mle" else tally.positives / tally.individuals
        return Estimates(p, np.zeros(len(tally), bool))

    p, several_roots = _gart(tally) if method == "gart" else _firth(tally)
    if tally.inverse and all_positive != "inverse":
        as_if_fixed = tally.one_size | (all_positive == "fixed")
        for sets, part in tally.blocks(as_if_fixed & (tally.positives == tally.pools)):
            p[sets], several_roots[sets] = _firth(replace(part, inverse=False))
    return Estimates(p, several_roots)


def fewest_inverse_positives(method: str) -> int:
    """A corrected estimate in effect gives up the last positive, so it needs a second."""
    return 1 if method in ("mle", "mir") else 2


def _refuse_senseless(tally: Tally, method: str, all_positive: str) -> None:
    checks.choice("method", method, METHODS)
    checks.choice("all_positive", all_positive, ALL_POSITIVE_RULES)
    if method in ("mir", "burrows") and tally.assay != PERFECT:
        raise InputError(
            f"method {method!r} assumes a perfect test and cannot allow for {tally.assay}; "
            "use 'firth', 'gart' or 'mle'"
        )
    if tally.inverse and (tally.positives == 0).any():
        raise InputError("inverse sampling stops at a positive pool, so positive cannot be 0")
    if tally.inverse and (tally.positives < fewest_inverse_positives(method)).any():
        raise InputError(
            f"with inverse sampling to 1 positive pool, method {method!r} corrects the estimate to "
            "zero whatever the data; wait for at least 2 positives, or use 'mle'"
        )


def mle(tally: Tally) -> Array:
    """The maximum-likelihood estimate."""
    # Right as it stands for one size, and for no or only positive pools.
    p = model.matching_prevalence(tally.assay, tally.size[0], tally.positives / tally.pools)
    mixed = ~tally.one_size & (tally.positives > 0) & (tally.positives < tally.pools)
    for sets, part in tally.blocks(mixed):
        score = part.equation(lambda data, rate, _: rate * data.at(rate).score)
        if tally.assay == PERFECT:
            p[sets] = to_prevalence(np.exp(roots.solve(score, *_bracket(part, 0, 0))))
        else:
            p[sets] = _highest_peak(part, score)
    return p


def _bracket(tally: Tally, least: Array | float, most: Array | float) -> tuple[Array, Array]:
    """Log rates between which a perfect test's score passes through `least` to `most`.

    Since 1/y − 1/2 < 1/(eʸ − 1) < 1/y, the score lies below positives/rate − cleared, by less than
    half the individuals in positive pools.
    """
    low = tally.positives / ((tally.individuals + tally.cleared) / 2 + most)
    high = tally.positives / np.maximum(tally.cleared + least, 1e-9)
    return np.log(low) - _MARGIN, np.log(high) + _MARGIN


def _highest_peak(tally: Tally, score: roots.Equation) -> Array:
    """An imperfect test's likelihood can have several peaks, or be highest at 0 or 1."""
    scan = roots.Scan.of(score, *np.log(tally.rate_range()))
    peaks, everyone = scan.descents(), np.arange(len(tally))
    which = np.r_[scan.which[peaks], everyone, everyone]
    rate = np.r_[np.exp(scan.roots(peaks)), np.zeros(len(tally)), np.full(len(tally), np.inf)]
    return to_prevalence(rate[roots.highest(which, tally.take(which).log_likelihood(rate))])


def _firth(tally: Tally) -> Estimates:
    p, several_roots = np.zeros(len(tally)), np.zeros(len(tally), bool)
    closed_form = tally.one_size & (tally.assay == PERFECT)
    for sets, part in tally.blocks(closed_form):
        # An inverse sample's last pool is positive by design, and is left out.
        last = 1 if part.inverse else 0
        p[sets] = burrows(part.positives - last, part.pools - last, part.size[0])
    for sets, part in tally.blocks(~closed_form & (tally.positives > 0)):
        p[sets], several_roots[sets] = _solve_firth(part)
    return Estimates(p, several_roots)


def burrows(positive: Array, tested: Array | float, size: Array | float) -> Array:
    """Burrows' estimate, which is Firth's for one pool size and a perfect test."""
    shrunk_share = positive / (tested + (size - 1) / (2 * size))
    return to_prevalence(to_rate(shrunk_share) / size)


def _solve_firth(tally: Tally) -> Estimates:
    """The root of Firth's equation that lies nearest the MLE, on the side it is corrected to."""

    def penalised_score(data: Tally, rate: Array, _: Array) -> Array:
        derivatives = data.at(rate)
        return rate * (derivatives.score - derivatives.firth_penalty)

    equation = tally.equation(penalised_score)
    low, high = np.log(tally.rate_range())
    if tally.assay == PERFECT:
        least, most = (tally.size.min(0) - 1) / 2, (tally.size.max(0) - 1) / 2
        low, ceiling = _bracket(tally, least, most)
        if tally.inverse:
            # The penalty gains a term below 1/rate, as if one positive were given up.
            low += np.log1p(-1 / tally.positives)
        high, rising = np.minimum(high, ceiling), np.zeros(len(tally), bool)
    else:
        peak = mle(tally)
        start = np.log(np.clip(to_rate(peak), np.exp(low), np.exp(high)))
        rising = (equation(start, np.arange(len(tally))) > 0) & (peak > 0) & (peak < 1)
        low = np.where(rising, start - _MARGIN, low)
        high = np.where(rising, high, start + _MARGIN)

    scan = roots.Scan.of(equation, low, high)
    descents = scan.descents()
    first, last = scan.outermost(descents)
    cells = np.where(rising[scan.which[first]], first, last)
    # With no root, the equation pushes the estimate to an end.
    p = ((scan.value[scan.last] > 0) & (high - low > 2 * _MARGIN)).astype(float)
    p[scan.which[cells]] = to_prevalence(np.exp(scan.roots(cells)))
    return Estimates(p, np.bincount(scan.which[descents], minlength=len(tally)) > 1)


def _gart(tally: Tally) -> Estimates:
    p, several_roots = mle(tally), np.zeros(len(tally), bool)
    saturated = p == 1
    for sets, part in tally.blocks((p > 0) & ~saturated):
        derivatives = part.at(to_rate(p[sets]))
        bias = (1 - p[sets]) * derivatives.firth_penalty / derivatives.information
        p[sets] = np.clip(p[sets] - bias, 0, 1)
    # The correction is undefined at an MLE of 1, where Firth's is not.
    for sets, part in tally.blocks(saturated):
        p[sets], several_roots[sets] = _firth(part)
    return Estimates(p, several_roots)
