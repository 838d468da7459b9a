"""What was tested, and how a test responds to a pool.

Inside the library a prevalence p travels as its *rate*, −log(1 − p). A pool of m holds no positive
with probability exp(−m · rate), which stays accurate for p = 1e-9 and for pools of 100,000.
"""

from __future__ import annotations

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
    """How a laboratory's test responds to a pool. The default is a perfect test.

    Parameters
    ----------
    sensitivity : float, optional
        The chance, from 0 to 1, that a pool with more than `threshold` positives reads positive.
    specificity : float, optional
        The chance, from 0 to 1, that any other pool reads negative. Neither chance depends on the
        pool's size, and their sum must exceed 1.
    threshold : int, optional
        The most positive individuals that a pool may hold and still count as negative. With the
        usual 0, one positive individual is enough to make a pool positive.

    References
    ----------
    .. [1] Wanyonyi, Nyongesa and Wasike (2015). Estimation of Proportion of a Trait by Batch
       Testing with Errors in Inspection in a Quality Control Process.

    Examples
    --------
    At a prevalence of 5%, two pools of ten in five hold a positive. A test that misses one such
    pool in twenty finds 38% of all pools positive:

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
        """The chance that a pool reads positive.

        Parameters
        ----------
        p : float or array
            The true prevalence, as a share between 0 and 1.
        size : int or array
            The number of individuals in the pool.

        Returns
        -------
        float or array
            The chance for each prevalence and size, which are paired by NumPy's broadcasting.
        """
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
    """The results of pooled tests, in rows: one for each pool, or one for each pool size.

    Each argument is a list with an entry for each row, or one number that holds for every row.

    Parameters
    ----------
    size : int or list of int
        The number of individuals in each of the row's pools.
    tested : int or list of int, optional
        The number of pools that the row stands for. The default is one.
    positive : int or list of int
        How many of those pools read positive.

    Examples
    --------
    Three pools, of which only the first was positive:

    >>> Pools(size=[50, 50, 12], positive=[1, 0, 0])
    Pools(size=(50, 50, 12), tested=(1, 1, 1), positive=(1, 0, 0))

    Forty pools of 25 individuals, of which six were positive:

    >>> Pools(size=25, tested=40, positive=6)
    Pools(size=(25,), tested=(40,), positive=(6,))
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
