"""Simulate an adaptive study of any number of stages, whose outcomes are too many to list."""

from collections.abc import Sequence

import numpy as np

from gtlib.checks import Array
from gtlib.designs.adaptive import next_sizes
from gtlib.designs.fixed import best_size
from gtlib.estimators import mle
from gtlib.likelihood import Tally
from gtlib.model import PERFECT


def simulate_stages(
    p: float, p0: float, stage_tests: Sequence[int], runs: int, seed: int, max_size: int = 255
) -> Array:
    """The final MLE in each of `runs` studies that follow the paper's rule at every stage."""
    rng = np.random.default_rng(seed)
    size, tested, positive = np.zeros((3, len(stage_tests), runs))
    for stage, tests in enumerate(stage_tests):
        so_far = Tally(size[:stage], tested[:stage], positive[:stage])
        if stage:
            size[stage] = next_sizes(so_far, tests, max_size, "floor", "largest")
        else:
            size[stage] = best_size(p0, tests, max_size, "floor")
        tested[stage] = tests
        positive[stage] = rng.binomial(tests, PERFECT.positive_probability(p, size[stage]))
    return mle(Tally(size, tested, positive))
