"""The planner's quick figures, against each design's own exact sums."""

import numpy as np
import pytest

from gtlib import AdaptiveDesign, Assay, FixedDesign, InverseDesign, RetestDesign
from gtlib.planning.approximations import Approximations, Batches
from gtlib.planning.protocol import typical_intervals

P = np.geomspace(0.004, 0.2, 9)


def exact(design, p=P, **estimator):
    return np.sqrt(design.performance(p, **estimator).mse) / p


def batches(design):
    if isinstance(design, AdaptiveDesign):
        return Batches([design.stage_one_size, design.stage_two_sizes.tolist()], design.stage_tests)
    return Batches(design.size, design.tests)


@pytest.mark.parametrize(
    "design",
    [
        *(
            design
            for assay in (Assay(), Assay(1, 0.95), Assay(0.9, 0.98))
            for design in (
                FixedDesign([9], [40], assay),
                FixedDesign([1, 50], [6, 12], assay),
                FixedDesign([4, 15, 50], [3, 4, 6], assay),
                AdaptiveDesign(0.1, 20, 0.3, 12, 60, "large-sample", "half-positive", assay),
            )
        ),
        FixedDesign([12], [30], Assay(threshold=2)),
        FixedDesign([12], [30], Assay(0.95, 0.9, 1)),
    ],
)
def test_sums_on_a_grid(design):
    for step, tolerance in ((0.08, 5e-3), (0.004, 2e-4)):
        found = Approximations(P, design.assay, step).summed_error(batches(design))
        assert found == pytest.approx(exact(design), rel=tolerance)


@pytest.mark.parametrize(
    "design",
    [
        FixedDesign([15], [2000]),
        FixedDesign([12], [2000], Assay(0.95, 0.99)),
        FixedDesign([8, 100], [400, 1600]),
        AdaptiveDesign(0.1, 2000, 0.03, 12, 200, "large-sample", "half-positive"),
    ],
)
def test_large_sample_formulas_at_2000_tests(design):
    errors = Approximations(P, design.assay, 0.01)
    summed = errors.summed_error(batches(design))
    assert errors.large_sample_error(batches(design)) == pytest.approx(summed, rel=0.02)


@pytest.mark.parametrize("design", [RetestDesign(12, 100, 6), RetestDesign(40, 30, 8)])
def test_the_retest_formula(design):
    _, found = Approximations(P, Assay(), 0.08).retest_risk_and_error(design, 0.03)
    assert found == pytest.approx(exact(design, method="weighted", p0=0.03), rel=0.03)


@pytest.mark.parametrize(
    "design",
    [
        FixedDesign([5, 40], [20, 30]),
        AdaptiveDesign(0.1, 50, 0.2, 12, 100, "large-sample"),
        InverseDesign(20, 20),
        RetestDesign(30, 30, 10),
    ],
)
def test_a_typical_interval_spans_about_four_standard_errors(design):
    (low, _), (high, _) = typical_intervals(design, np.array([0.03, 0.9]))
    assert low < 0.03 < high
    assert high - low == pytest.approx(3.92 * design.performance(0.03).mse ** 0.5, rel=0.1)
