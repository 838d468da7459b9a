"""A design's error over the range, quickly enough to judge hundreds of designs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gtlib import model
from gtlib.checks import Array
from gtlib.designs.retest import RetestDesign
from gtlib.estimators import burrows
from gtlib.model import Assay

# Cells held at once; larger arrays are slow to allocate.
_CELLS = 2**16


class Batches(NamedTuple):
    """A design as batches, each a number of tests on pools of one size.

    In an adaptive design the last size is a list: one for each count of the first batch.
    """

    sizes: Sequence[Any]
    tests: Sequence[int]

    @property
    def adapts(self) -> bool:
        return isinstance(self.sizes[-1], list)

    @property
    def outcomes(self) -> float:
        return math.prod(count + 1.0 for count in self.tests)


@lru_cache(maxsize=256)
def _log_binomials(tests: int) -> Array:
    positive = np.arange(tests + 1)
    return -math.log(tests + 1) - special.betaln(positive + 1, tests - positive + 1)


def pool_information(p: Array, assay: Assay, size: Any) -> Array:
    """One pool's information about log p."""
    up, down = model.reading_scores(assay, size, model.to_rate(p))
    return np.maximum(up * down * (p / (1 - p)) ** 2, 1e-100)


def _cached_by_size(compute: Callable[[Any], Any]) -> Callable[[Any], Array]:
    """Compute once for each size. A list of sizes adds a first axis."""
    one = cache(lambda size: np.array(compute(size)))
    return lambda size: np.array([*map(one, size)]) if isinstance(size, list) else one(size)


class Approximations:
    """Approximates designs' relative errors (root MSE / p) at each `p`, for one assay.

    Estimates are not solved for, but read off a grid of log rates that are `step` apart.
    """

    def __init__(self, p: Array, assay: Assay, step: float) -> None:
        self._p, self._assay = p, assay
        self._rate = rate = np.exp(np.arange(math.log(p[0] / 50), math.log(30), step))

        def firth_terms(size: Any) -> Sequence[Array]:
            """Six rows over the grid, for one pool.

            The first two are what a positive reading adds to the score and to the log-likelihood.
            Then come a negative reading's score (without its sign) and log-likelihood, the
            information, and the information times the curvature.
            """
            up, down = model.reading_scores(assay, size, rate)
            yes, no = model.log_reading_probabilities(assay, size, rate)
            bend = model.reading_curvature(assay, size, rate)
            return np.broadcast_arrays(up + down, yes - no, down, no, up * down, up * down * bend)

        def log_chances(size: Any) -> Sequence[Array]:
            return model.log_reading_probabilities(assay, size, model.to_rate(p))

        self._firth_terms = _cached_by_size(firth_terms)
        self._information = _cached_by_size(lambda size: pool_information(p, assay, size))
        self._log_chances = _cached_by_size(log_chances)

    def count_chances(self, size: Any, tests: int) -> Array:
        """[p, count]: the chance of each count of positive pools."""
        logs = self._log_chances(size)[..., None]
        log_yes, log_no = logs[..., 0, :, :], logs[..., 1, :, :]
        logs = _log_binomials(tests) + (log_yes - log_no) * np.arange(tests + 1) + tests * log_no
        return np.exp(np.maximum(logs, -200))  # Underflow is slow.

    def saturation_risk(self, batches: Batches) -> float:
        """The chance, at the highest p, that every batch is as positive as the assay allows."""
        risk = 1.0
        for size, count in zip(*batches, strict=True):
            last_size = size[-1] if isinstance(size, list) else size
            chance = math.exp(self._log_chances(last_size)[0, -1])
            fewest = math.ceil(self._assay.sensitivity * count * (1 - 1e-14))
            risk *= special.betainc(fewest, count - fewest + 1, chance)
        return risk

    def large_sample_error(self, batches: Batches) -> Array:
        """From the inverse information, which is the score's variance over its slope squared.

        An adaptive first stage is summed exactly, since a misleading one also sets poor sizes.
        """
        sizes, tests = batches
        each = [count * self._information(size) for size, count in zip(sizes, tests, strict=True)]
        if not batches.adapts:
            return sum(each) ** -0.5
        yes, no = np.exp(self._log_chances(sizes[0]))
        count_variance = np.maximum(tests[0] * yes * no, 1e-30)
        z_squared = (np.arange(tests[0] + 1)[:, None] - tests[0] * yes) ** 2 / count_variance
        variance = (z_squared * each[0] + each[1]) / sum(each) / sum(each)
        return np.sqrt((self.count_chances(sizes[0], tests[0]) * variance.T).sum(1))

    def summed_error(self, batches: Batches) -> Array:
        """The error of Firth's estimate, summed over every outcome.

        Outcomes are taken in rows, within which only the last batch's count differs.
        """
        (*firsts, last), tests, p = batches.sizes, batches.tests, self._p
        chances = np.ones((len(p), 1))
        for size, count in zip(firsts, tests, strict=False):
            chances = (chances[:, :, None] * self.count_chances(size, count)[:, None]).reshape(
                len(p), -1
            )
        rows = np.flatnonzero(chances.max(0) > 1e-8 * p[0] ** 2)
        grid = len(self._rate)
        cells_in_row = grid + tests[-1] if self._assay.sensitivity == 1 else grid * tests[-1]
        step = _CELLS // cells_in_row + 1
        mse = np.zeros(len(p))
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            size = [last[row] for row in part] if batches.adapts else last
            first_counts = np.unravel_index(part, [count + 1 for count in tests[:-1]] or [1])
            estimates = self._firth_estimates(Batches([*firsts, size], tests), first_counts)
            given_row = self.count_chances(size, tests[-1])
            mean, square = (
                (given_row @ x[..., None])[..., 0] if batches.adapts else x @ given_row.T
                for x in (estimates, estimates**2)
            )
            mse += (chances[:, part].T * (square - 2 * p * mean + p**2)).sum(0)
        return np.sqrt(mse) / p

    def _firth_estimates(self, batches: Batches, first_counts: Sequence[Array]) -> Array:
        """[row, last count]: the root that `estimate` picks.

        Firth's equation and the log-likelihood are linear in the counts, so outcomes share terms.
        """
        (sizes, tests), assay = batches, self._assay
        smallest = min(sizes[0], *sizes[-1]) if batches.adapts else min(sizes)
        rate = self._rate[: max(self._rate.searchsorted(12 * (assay.threshold + 1) / smallest), 4)]
        terms = [self._firth_terms(size)[..., : len(rate)] for size in sizes]
        total: Any = sum(count * term for count, term in zip(tests, terms, strict=True))
        down, loglik, information, bend = total.reshape(-1, 6, len(rate)).swapaxes(0, 1)[2:]
        equation = bend / (2 * information + model.TINY) - down
        for count, term in zip(first_counts, terms[:-1], strict=False):
            equation = equation + count[:, None] * term[0]
        counts, p = np.arange(tests[-1] + 1.0), -np.expm1(-rate)
        p[:2] = 0
        if assay.sensitivity == 1:
            estimates = _largest_roots(equation, terms[-1][..., 0, :], counts, p)
        else:
            for count, term in zip(first_counts, terms[:-1], strict=False):
                loglik = loglik + count[:, None] * term[1]
            # Each is a line in the last count: an intercept, plus that count times a slope.
            line = np.stack([np.ones_like(counts), counts], 1)
            value, loglik = (
                line @ np.stack(np.broadcast_arrays(start, terms[-1][..., i, :]), 1)
                for i, start in enumerate([equation, loglik])
            )
            estimates = _roots_by_peak(value, loglik.argmax(2), rate, p, bool(assay.threshold))
        if assay.threshold:  # Such a design has one size.
            estimates[:, counts / tests[0] + assay.specificity <= 1] = 0
        return estimates

    def retest_risk_and_error(self, design: RetestDesign, guess: float) -> tuple[float, Array]:
        """The weighted estimate's saturation and error: exact in stage one, large-sample in two.

        Stage two estimates the share of positives among the suspects. That share varies with what
        the positive groups hold, and reading it from groups adds to its variance.
        """
        size, tests, retest_size = design.size, design.tests, design.retest_size
        p = self._p
        truth, first = p[:, None], np.arange(tests + 1)
        chance = model.to_prevalence(size * model.to_rate(truth))
        share = np.minimum(truth / chance, 1 - 1e-12)
        between_groups = share * ((1 - truth) / size + truth - share)
        load = np.minimum(retest_size * model.to_rate(share), 100)
        from_pooling = (1 - share) * (np.expm1(load) * (1 - share) / retest_size - share) / size
        weight = np.where(first > 1, design.first_stage_weight(guess), 1)
        mean = weight * burrows(first, tests, size) + (1 - weight) * first / tests * share
        variance = (
            (1 - weight) ** 2 * first / tests**2 * np.maximum(between_groups + from_pooling, 0)
        )
        chances = self.count_chances(size, tests)
        risk = chances[-1, -1] * model.to_prevalence(load[-1, 0]) ** (tests * size / retest_size)
        return risk, np.sqrt((chances * ((mean - truth) ** 2 + variance)).sum(1)) / p


def _largest_roots(start: Array, slope: Array, counts: Array, p: Array) -> Array:
    """Invert the count that would make each grid point a root, with all rows laid end to end."""
    bound = 10 * counts[-1] + 1000
    needed = np.clip(-start / (slope + 1e-200), -bound, bound)
    needed[:, 0], needed[:, -1] = -bound, bound
    needed = np.minimum.accumulate(needed[:, ::-1], axis=1)[:, ::-1]
    shift = 3 * bound * np.arange(len(start))[:, None]
    return np.interp(counts + shift, (needed + shift).ravel(), np.tile(p, len(start)))


def _roots_by_peak(value: Array, peak: Array, rate: Array, p: Array, can_rise: bool) -> Array:
    """Missed positives give the likelihood several peaks. Take the root next to the highest."""
    above, cells = value > 0, np.arange(len(p))
    above[..., :2], above[..., -1] = True, False
    if can_rise:
        peak = (~above & (cells >= peak[..., None])).argmax(2)
    cell = cells[-1] - (above & (cells <= peak[..., None]))[..., ::-1].argmax(2)
    left, right = (
        np.take_along_axis(value, at[..., None], 2)[..., 0] * rate[at] for at in (cell, cell + 1)
    )
    share = np.clip(left / np.maximum(left - right, 1e-200), 0, 1)
    return np.where(cell > 1, p[cell] + share * (p[cell + 1] - p[cell]), 0)
