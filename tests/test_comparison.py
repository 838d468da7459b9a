import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import any_assay, any_pools, by_definition, pools_from, reference

from gtlib import Assay, Pools, difference, estimate


@pytest.mark.parametrize("row", list(reference("difference").itertuples(index=False)))
def test_reference_values(row):
    found = difference(pools_from(*row[:3]), pools_from(*row[3:6])).interval(
        row.method, float(row.level)
    )
    assert found == pytest.approx((float(row.low), float(row.high)), rel=1e-8, abs=0)


@settings(max_examples=25)
@given(any_pools(), any_pools(), any_assay, st.sampled_from(["score", "lrt"]))
def test_swapping_the_samples_mirrors_a_proper_interval(a, b, assay, method):
    result = difference(a, b, assay=assay)
    low, high = result.interval(method)
    assert -1 <= low <= result.p <= high <= 1
    assert low < high
    assert difference(b, a, assay=assay).interval(method) == pytest.approx((-high, -low), abs=1e-7)


def test_imperfect_assay_against_a_grid_of_both_rates():
    a, b = Pools([5, 20], tested=15, positive=[4, 9]), Pools(10, tested=30, positive=5)
    assay, p = Assay(0.9, 0.97), np.linspace(1e-6, 0.2, 2001)
    total = (
        by_definition(a, p, assay)["log_likelihood"][:, None]
        + by_definition(b, p, assay)["log_likelihood"]
    )
    gaps = (p[:, None] - p)[2 * (total.max() - total) <= stats.chi2.isf(0.05, 1)]
    assert difference(a, b, assay=assay).interval("lrt") == pytest.approx(
        (gaps.min(), gaps.max()), abs=2e-4
    )


def test_against_a_sample_that_pins_its_rate_to_zero():
    a, none = Pools(10, tested=50, positive=12), Pools(10**6, tested=10**4, positive=0)
    assert difference(a, none).interval() == pytest.approx(estimate(a).interval("score"), rel=1e-6)


def test_one_sided_and_unknown_methods():
    result = difference(Pools(10, tested=50, positive=12), Pools(10, tested=50, positive=5))
    assert result.interval(alternative="greater") == pytest.approx(
        (result.interval(level=0.9).low, 1)
    )
    with pytest.raises(ValueError, match="not 'wald'"):
        result.interval("wald")


def test_a_nearly_perfect_assay_gives_nearly_the_same_interval():
    a, b = (Pools(50, tested=100, positive=x) for x in (30, 5))
    assert difference(a, b, assay=Assay(0.999)).interval() == pytest.approx(
        difference(a, b).interval(), rel=0.01
    )
