from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import by_definition

from gtlib import ExactTest, Pools, estimate, likelihood_test, positive_pools

few_sizes = st.lists(st.integers(1, 60), min_size=1, max_size=9)
prevalences = st.floats(-9, -0.05).map(lambda exponent: 10**exponent)
alternatives = st.sampled_from(["two-sided", "less", "greater"])


@given(few_sizes, prevalences)
def test_distribution_agrees_with_enumeration_even_in_the_tails(sizes, p):
    with mpmath.workdps(50):
        clear, expected = [(1 - mpmath.mpf(p)) ** size for size in sizes], [0] * (len(sizes) + 1)
        for pattern in product([0, 1], repeat=len(sizes)):
            expected[sum(pattern)] += mpmath.fprod(
                1 - c if x else c for x, c in zip(pattern, clear, strict=True)
            )
    assert positive_pools(sizes, p).pmf == pytest.approx(
        [*map(float, expected)], rel=1e-10, abs=1e-280
    )


@pytest.mark.parametrize("p", [1e-4, 0.02, 0.2])
def test_many_pools_agree_with_scipy(p):
    sizes = np.resize([25, 31, 50], 2400)
    expected = stats.poisson_binom.pmf(np.arange(2401), 1 - (1 - p) ** sizes)
    assert positive_pools(sizes, p).pmf == pytest.approx(expected, rel=1e-8, abs=1e-250)


def test_cumulants_are_those_of_the_distribution():
    count = positive_pools([3, 10, 10, 40, 7], 0.03)
    moments = stats.rv_discrete(values=(range(6), count.pmf)).stats(moments="mvsk")
    assert (*count.cumulants[:2], count.skewness, count.kurtosis) == pytest.approx(moments)


@given(few_sizes, st.integers(1, 300), prevalences, st.floats(0.001, 0.5), alternatives)
def test_size_is_exactly_alpha(sizes, copies, p0, alpha, alternative):
    test = ExactTest(sizes * copies, p0, alpha, alternative)
    assert test.power(p0) == pytest.approx(alpha, abs=1e-12, rel=0)
    assert test.power(p0, randomised=False) <= alpha + 1e-12


@given(few_sizes, st.floats(0.001, 0.3), alternatives)
def test_pvalue_rejects_where_the_test_without_lots_does(sizes, p0, alternative):
    test = ExactTest(sizes, p0, 0.0731, alternative, randomised=False)
    assert ((test.pvalue(np.arange(len(sizes) + 1)) <= 0.0731) == test.rejection()).all()


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_equal_sizes_give_the_binomial_test(alternative):
    expected = stats.binomtest(7, 200, 1 - 0.999**50, alternative).pvalue
    assert ExactTest([50] * 200, 0.001, alternative=alternative).pvalue(7) == pytest.approx(
        expected
    )


def test_power_against_simulated_flies():
    rng, sizes, runs = np.random.default_rng(0), np.resize(np.arange(25, 51), 100), 40_000
    test = ExactTest(sizes, 0.0005)
    count, lot = (rng.binomial(sizes, 0.0015, (runs, 100)) > 0).sum(1), rng.random(runs)
    (low, gamma_1), (high, gamma_2) = test.lower, test.upper
    rejected = (
        (count < low)
        | (count > high)
        | (count == low) & (lot < gamma_1)
        | (count == high) & (lot < gamma_2)
    )
    assert test.power(0.0015) == pytest.approx(rejected.mean(), abs=4 * 0.5 / runs**0.5)


def test_likelihood_tests_follow_their_definitions():
    pools = Pools([25, 40], tested=[30, 50], positive=[2, 5])
    p = estimate(pools, "mle").p
    null, peak = by_definition(pools, 0.001), by_definition(pools, p)
    expected = {
        "lrt": 2 * (peak["log_likelihood"] - null["log_likelihood"]),
        "wald": (p - 0.001) ** 2 * peak["information"],
        "score": null["score"] ** 2 / null["information"],
    }
    for method, (statistic,) in expected.items():
        pvalue = stats.chi2.sf(statistic, 1)
        assert likelihood_test(pools, 0.001, method) == pytest.approx((statistic, pvalue))
        assert likelihood_test(pools, 0.001, method, "greater").pvalue == pytest.approx(pvalue / 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ExactTest([25, 0], 0.1), "size .* not 0"),
        (lambda: ExactTest([25], 1.5), "p0 .* not 1.5"),
        (lambda: ExactTest([25], 0.1, alternative="both"), "not 'both'"),
        (lambda: ExactTest([25], 0.1).pvalue(2), "at most 1, not 2"),
        (lambda: ExactTest([25], 0.1).power(0), "p .* not 0"),
        (lambda: likelihood_test(Pools(5, positive=0), 0.1, "wald"), "undefined"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
