"""The distribution of the number of positive pools."""

import numpy as np
from scipy import stats

from gtlib import model
from gtlib.checks import Array
from gtlib.model import PERFECT, Assay


def positives_pmf(size: Array, tested: Array, p: float, assay: Assay = PERFECT) -> Array:
    """P(T = 0), ..., P(T = all pools), for `tested[i]` pools of `size[i]`."""
    chance, _ = model.reading_probabilities(assay, size, model.to_rate(p))
    pmf = np.ones(1)
    for pools, positive in zip(tested, chance, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(pools + 1), pools, positive))
    return pmf
