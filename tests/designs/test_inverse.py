import numpy as np
import pytest
from scipy import optimize, stats

from gtlib import InverseDesign, Pools, estimate


def paper_terms(p, n, s, t):
    """The score, information and bias, by the paper's equations 1 to 4 and 6."""
    n, s, t, q = np.array(n), np.array(s), np.array(t), 1 - p
    pi = 1 - q**s
    information = np.sum(n * s**2 * q ** (s - 2) / pi**2)
    slope = -np.sum(n * s**2 * ((s - 2) * q ** (s - 3) + (s + 2) * q ** (2 * s - 3)) / pi**3)
    third = np.sum(
        s * n / q**3 * ((s * (s + 1) * q**s * pi + 2 * (s * q**s - pi) ** 2) / pi**3 - 2 / pi)
    )
    return np.sum(-s / q * (t - n / pi)), information, -(2 * slope + third) / (2 * information**2)


@pytest.mark.parametrize("data", [([5], [20], [9]), ([3, 10, 20], [5, 20, 50], [8, 12, 21])])
def test_estimators_follow_the_papers_equations(data):
    n, s, t = data
    found = {
        m: estimate(Pools(s, tested=t, positive=n), m, sampling="inverse").p
        for m in ("mle", "gart", "firth", "burrows")
    }

    def firth_equation(p):
        score, information, bias = paper_terms(p, *data)
        return score - information * bias

    assert (
        found["firth"]
        == found["burrows"]
        == pytest.approx(optimize.brentq(firth_equation, 1e-3, 0.3))
    )
    assert found["gart"] == pytest.approx(found["mle"] - paper_terms(found["mle"], *data)[2])


def test_all_positive_rules():
    def firth(size, rule):
        return estimate(Pools(size, tested=5, positive=5), sampling="inverse", all_positive=rule).p

    assert firth(20, "paper") == firth(20, "fixed") == pytest.approx(1 - (0.475 / 5.475) ** 0.05)
    assert firth(20, "inverse") == pytest.approx(1 - (0.475 / 4.475) ** 0.05)
    assert firth([5, 20], "paper") == firth([5, 20], "inverse") < firth([5, 20], "fixed")


@pytest.mark.parametrize("p", [1e-5, 0.01, 0.2])
def test_sum_against_one_term_for_every_outcome(p):
    t = np.arange(5, 400_000)
    chances, values = stats.nbinom.pmf(t - 5, 5, 1 - (1 - p) ** 20), 1 - (1 - 5 / t) ** (1 / 20)
    found = InverseDesign(20, 5).performance(p, "mle")
    expected = chances @ values, chances @ (values - p) ** 2, chances @ t
    assert (found.mean, found.mse, found.expected_tests) == pytest.approx(expected, rel=1e-7, abs=0)


def test_rare_limit():
    result = InverseDesign(20, 6).performance(1e-9)
    assert (result.mean / 1e-9, result.variance / 1e-18) == pytest.approx((1, 1 / 4), rel=1e-6)


def test_several_sizes_against_a_double_sum():
    design, p, negatives = (
        InverseDesign([5, 20], [2, 3]),
        0.1,
        [(a, b) for a in range(40) for b in range(10)],
    )
    chances = stats.nbinom.pmf(negatives, [2, 3], 1 - 0.9 ** np.array([5, 20])).prod(1)
    values = [
        estimate(Pools([5, 20], tested=[2 + a, 3 + b], positive=[2, 3]), sampling="inverse").p
        for a, b in negatives
    ]
    found = design.performance(p)
    assert found.mean == pytest.approx(chances @ values, abs=4 * found.bias_standard_error)
    assert found.bias_standard_error == pytest.approx((found.variance / 100_000) ** 0.5, rel=1e-3)
    assert found.mse == pytest.approx(
        chances @ (np.array(values) - p) ** 2, abs=4 * found.mse_standard_error
    )
    assert design.performance([0.05, p]).mean[1] == found.mean
    assert design.tests_distribution(p)[:12] == pytest.approx(
        np.bincount(np.sum(negatives, 1) + 5, chances)[:12]
    )


def test_prevalence_bound():
    assert InverseDesign(20, 5).prevalence_bound() == pytest.approx(1 - (1 - 0.05**0.2) ** 0.05)


def test_one_positive_is_refused_except_for_the_mle():
    assert InverseDesign(20, 1).performance(0.01, "mle").bias > 0
    with pytest.raises(ValueError, match="zero whatever the data"):
        InverseDesign(20, 1).performance(0.01)
