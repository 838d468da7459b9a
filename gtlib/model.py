"""What was tested, and how a test responds to a pool.

Inside the library a prevalence p travels as its *rate*, −log(1 − p). A pool of m holds no positive
with probability exp(−m · rate), which stays accurate for p = 1e-9 and for pools of 100,000.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtlib import checks
from gtlib.checks import Array, InputError

TINY = 1e-300


def to_rate(p: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.asarray(p, dtype=float))


def to_prevalence(rate: ArrayLike) -> Array:
    return -np.expm1(-np.asarray(rate, dtype=float))


@dataclass(frozen=True)
class Assay:
    """A test that aims to read positive when a pool holds more than `threshold` positives.

    It does so with probability `sensitivity`, and reads any other pool negative with probability
    `specificity`. Neither depends on the pool's size. The default is a perfect test.

    >>> print(f"{Assay(sensitivity=0.95).positive_probability(0.05, size=10):.4f}")
    0.3812
    """

    sensitivity: float = 1.0
    specificity: float = 1.0
    threshold: int = 0

    def __post_init__(self) -> None:
        checks.number("sensitivity", self.sensitivity, 0, 1)
        checks.number("specificity", self.specificity, 0, 1)
        object.__setattr__(self, "threshold", checks.count("threshold", self.threshold, 0))
        if self.sensitivity + self.specificity <= 1:
            raise InputError(
                f"sensitivity {self.sensitivity:g} plus specificity {self.specificity:g} must "
                "exceed 1, or a positive result is no evidence of a positive pool"
            )

    def positive_probability(self, p: ArrayLike, size: ArrayLike) -> Array:
        """The chance that a pool of `size` reads positive at prevalence `p`."""
        rate = to_rate(checks.proportions("p", p))
        return reading_probabilities(self, pool_sizes(self, size), rate)[0]


PERFECT = Assay()


def pool_sizes(assay: Assay, size: ArrayLike) -> Array:
    """Return sizes that `assay` can tell something about."""
    if not isinstance(assay, Assay):
        raise InputError(f"assay must be an Assay, not {assay!r:.60}")
    sizes = checks.counts("size", size)
    if (sizes <= assay.threshold).any():
        raise InputError(
            f"the cut-off (threshold {assay.threshold}) must be below the pool size: a pool of "
            f"{sizes.min()} can never hold more than {assay.threshold} positives"
        )
    return sizes


def _contrast(assay: Assay) -> float:
    return assay.sensitivity + assay.specificity - 1


def reading_probabilities(assay: Assay, size: ArrayLike, rate: ArrayLike) -> tuple[Array, Array]:
    """Return π and 1 − π, the chances of each reading, both with full relative accuracy."""
    size, rate, cutoff = np.asarray(size), np.asarray(rate), assay.threshold
    if cutoff:
        above = special.betainc(cutoff + 1, size - cutoff, to_prevalence(rate))
        below = special.betainc(size - cutoff, cutoff + 1, np.exp(-rate))
    else:
        above, below = -np.expm1(-size * rate), np.exp(-size * rate)
    return (
        (1 - assay.specificity) + _contrast(assay) * above,
        (1 - assay.sensitivity) + _contrast(assay) * below,
    )


def log_reading_probabilities(assay: Assay, size: Array, rate: Array) -> tuple[Array, Array]:
    """Return log π and log(1 − π), kept finite so that a count of zero cancels them."""
    positive, negative = reading_probabilities(assay, size, rate)
    log_positive = np.log(np.maximum(positive, TINY))
    if assay.sensitivity == 1 and not assay.threshold:
        return log_positive, np.log(assay.specificity) - size * np.minimum(rate, -np.log(TINY))
    return log_positive, np.log(np.maximum(negative, TINY))


def reading_scores(assay: Assay, size: Array, rate: Array) -> tuple[Array, Array]:
    """Return π′/π and π′/(1 − π) in the rate: how hard each reading pulls the estimate its way."""
    if assay == PERFECT:
        with np.errstate(over="ignore"):
            return size / np.expm1(size * rate), size
    cutoff, p = assay.threshold, to_prevalence(rate)
    log_slope = -(size - cutoff) * rate
    if cutoff:
        log_slope += cutoff * np.log(p) - special.betaln(cutoff + 1, size - cutoff)
    slope = _contrast(assay) * np.exp(log_slope) * (1 if cutoff else size)
    positive, negative = reading_probabilities(assay, size, rate)
    # Where a probability underflows, its ratio has reached its limit.
    return (
        np.where(positive > TINY, slope / np.maximum(positive, TINY), (cutoff + 1) * (1 - p) / p),
        np.where(negative > TINY, slope / np.maximum(negative, TINY), size - cutoff),
    )


def reading_curvature(assay: Assay, size: Array, rate: Array) -> Array:
    """Return (1 − p) · π″/π′ in p. This bend of π(p) is what biases the MLE."""
    if assay.threshold:
        return assay.threshold / np.expm1(rate) - (size - assay.threshold - 1)
    return 1 - size


def matching_prevalence(assay: Assay, size: ArrayLike, positive_share: ArrayLike) -> Array:
    """Invert π(p). A share that the assay cannot reach gives 0 or 1."""
    share, size = np.asarray(positive_share), np.asarray(size)
    above = np.clip((share - (1 - assay.specificity)) / _contrast(assay), 0, 1)
    # Rounding must not leave a share that sits on a bound just inside it.
    above = np.where(share + assay.specificity <= 1, 0, above)
    above = np.where(share >= assay.sensitivity, 1, above)
    if assay.threshold:
        return special.betaincinv(assay.threshold + 1, size - assay.threshold, above)
    return to_prevalence(to_rate(above) / size)


@dataclass(frozen=True, init=False)
class Pools:
    """Results of pooled tests: in each row, `positive` of `tested` pools of `size` read positive.

    `tested` defaults to one pool a row.

    >>> Pools(size=[50, 50, 12], positive=[1, 0, 0])
    Pools(size=(50, 50, 12), tested=(1, 1, 1), positive=(1, 0, 0))
    """

    size: tuple[int, ...]
    tested: tuple[int, ...]
    positive: tuple[int, ...]

    def __init__(self, size: ArrayLike, *, tested: ArrayLike = 1, positive: ArrayLike) -> None:
        size, tested, positive = checks.columns(
            size=checks.counts("size", size),
            tested=checks.counts("tested", tested, 0),
            positive=checks.counts("positive", positive, 0),
        )
        if (positive > tested).any():
            row = np.argmax(positive > tested)
            raise InputError(
                f"positive cannot exceed tested, but size {size[row]} has "
                f"{positive[row]} positive of {tested[row]} tested"
            )
        if not tested.any():
            raise InputError("tested must count at least one pool, not 0")
        for name, values in (("size", size), ("tested", tested), ("positive", positive)):
            object.__setattr__(self, name, tuple(values.tolist()))
