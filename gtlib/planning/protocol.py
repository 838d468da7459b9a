"""A design in the words, tables and intervals that a lab needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gtlib.checks import Array
from gtlib.designs.adaptive import AdaptiveDesign
from gtlib.designs.inverse import InverseDesign
from gtlib.designs.retest import RetestDesign
from gtlib.inference import infer
from gtlib.likelihood import Tally
from gtlib.model import PERFECT
from gtlib.planning.brief import Brief

_ESTIMATORS = {
    "firth": "Firth's estimator",
    "mle": "maximum likelihood",
    "weighted": "the weighted estimator, with weights set for p = {p0:.3g}",
}


def _pools(count: int, size: int) -> str:
    return f"{count:,} {'pool' if count == 1 else 'pools'} of {size:,}"


def purpose(brief: Brief, can_set_threshold: bool) -> str:
    """What the protocol is for, so that a saved copy cannot be taken for another study's."""
    assay, tunable = brief.assay, "can" if can_set_threshold else "cannot"
    return (
        f"This protocol is for a prevalence p from {brief.p[0]:.12g} to {brief.p[-1]:.12g}, and a "
        f"budget of {brief.budget:,.15g}, at {brief.test_price:,.15g} for each test and "
        f"{brief.sample_price:,.15g} for each individual sampled. The assay takes pools of up to "
        f"{brief.max_size:,}, with sensitivity {assay.sensitivity:.12g} and specificity "
        f"{assay.specificity:.12g}. It detects {assay.threshold + 1} or more positives in a pool, "
        f"and {tunable} be tuned to another number."
    )


def steps(design: Any) -> str:
    """What to test."""
    if isinstance(design, AdaptiveDesign):
        first, second = design.stage_tests
        return (
            f"Test {_pools(first, design.stage_one_size)}. Then test {second:,} more, of the size "
            "that the number of positive pools calls for."
        )
    if isinstance(design, InverseDesign):
        return f"Test pools of {design.size:,} until {design.positives:,} are positive."
    if isinstance(design, RetestDesign):
        return (
            f"Test {_pools(design.tests, design.size)}. If two or more are positive, shuffle their "
            f"members into pools of {design.retest_size:,} and test those."
        )
    if design.size == 1:
        return f"Test individuals one by one, {design.tests:,} in all."
    if np.ndim(design.size):
        *most, last = map(_pools, design.tests, design.size)
        return f"Test {', '.join(most)} and {last}."
    if cutoff := design.assay.threshold:
        return (
            f"Test {_pools(design.tests, design.size)}, with an assay that reads positive only "
            f"when a pool holds {cutoff + 1} or more positives."
        )
    return f"Test {_pools(design.tests, design.size)}."


def estimation(design: Any, estimator: Any) -> str:
    """How to estimate."""
    sentence = f"Estimate p by {_ESTIMATORS[estimator['method']].format(**estimator)}"
    assay = getattr(design, "assay", PERFECT)
    if isinstance(design, InverseDesign):
        sentence += " for inverse sampling"
    elif isinstance(design, AdaptiveDesign):
        sentence += ", from both stages together"
    if min(assay.sensitivity, assay.specificity) < 1:
        sentence += (
            f", allowing for a sensitivity of {assay.sensitivity:g} and a specificity of "
            f"{assay.specificity:g}"
        )
    return f"{sentence}."


def second_sizes(design: AdaptiveDesign) -> list[tuple[str, str]]:
    """Each run of first-stage counts, with the size that it leads to."""
    sizes = design.stage_two_sizes
    starts = np.flatnonzero(np.diff(sizes, prepend=0))
    runs = zip(starts, np.r_[starts[1:], len(sizes)] - 1, strict=True)
    return [(f"{a:,}" if a == b else f"{a:,} to {b:,}", f"{sizes[a]:,}") for a, b in runs]


def typical_intervals(design: Any, p: Array) -> tuple[Array, Array]:
    """The 95% limits of a study whose counts are the nearest to those expected at each `p`.

    The mean width would mislead: the few studies with an upper limit of 1 can swamp it.
    """
    assay = getattr(design, "assay", PERFECT)

    def positives(size: Any, tests: Any, p: Array = p) -> Array:
        return np.round(tests * assay.positive_probability(p, size)).astype(int)

    if isinstance(design, RetestDesign):
        first = positives(design.size, design.tests)
        share = np.minimum(p / assay.positive_probability(p, design.size), 1 - 1e-9)
        second = positives(design.retest_size, design.retests(first), share)
        second = np.maximum(second, np.where(first > 1, -(-first // design.retest_size), 0))
        low, high = np.transpose([e.interval() for e in map(design.estimate, first, second)])
        return low, high
    inverse = isinstance(design, InverseDesign)
    if isinstance(design, AdaptiveDesign):
        one, tested = design.stage_one_size, np.reshape(design.stage_tests, (2, 1))
        size = np.array([np.full(len(p), one), design.stage_two_sizes[positives(one, tested[0])]])
    elif inverse:
        size = np.c_[design.size]
        tested = np.round(design.positives / assay.positive_probability(p, size))
    else:
        size, tested = (np.reshape(counts, (-1, 1)) for counts in (design.size, design.tests))
    positive = design.positives if inverse else positives(size, tested)
    size, tested, positive = np.array(np.broadcast_arrays(size, tested, positive), dtype=float)
    tally = Tally(size, tested, positive, assay, inverse)
    return infer(tally, "firth", "skew-score", 0.95, "two-sided")[1:3]


def table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A Markdown table whose columns also line up as plain text."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    rule = [f"{'-' * (width - 1)}:" for width in widths]
    lines = (" | ".join(map(str.rjust, row, widths)) for row in (heads, rule, *rows))
    return "\n".join(f"| {line} |" for line in lines)
