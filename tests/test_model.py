from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import stats

from gtlib import Assay, Pools
from gtlib.likelihood import Tally
from gtlib.model import matching_prevalence, to_rate

ASSAYS = [Assay(), Assay(0.9, 0.97), Assay(threshold=1), Assay(0.95, 0.9, threshold=2)]


@pytest.mark.parametrize("assay", ASSAYS)
def test_positive_probability_is_the_sum_over_infection_patterns(assay):
    p = 0.3
    expected = sum(
        p ** sum(pattern)
        * (1 - p) ** (5 - sum(pattern))
        * (assay.sensitivity if sum(pattern) > assay.threshold else 1 - assay.specificity)
        for pattern in product([0, 1], repeat=5)
    )
    assert assay.positive_probability(p, 5) == pytest.approx(expected, rel=1e-13)
    assert matching_prevalence(assay, 5, expected) == pytest.approx(p, rel=1e-12)


def test_tiny_prevalence_keeps_its_digits():
    with mpmath.workdps(50):
        expected = float(1 - (1 - mpmath.mpf(1e-15)) ** 100_000)
    assert Assay().positive_probability(1e-15, 100_000) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("assay", ASSAYS)
def test_score_is_the_slope_of_the_log_likelihood(assay):
    tally = Tally.of(Pools([4, 9], tested=[6, 5], positive=[2, 4]), assay)
    slope = np.diff(tally.log_likelihood(np.array([0.2 - 1e-6, 0.2 + 1e-6]))) / 2e-6
    assert tally.at(np.array([0.2])).score == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize("assay", ASSAYS)
@pytest.mark.parametrize("inverse", [False, True])
def test_information_and_skewness_are_moments_of_the_score(assay, inverse):
    chance, count = assay.positive_probability(0.25, 8), np.arange(2000.0 if inverse else 7)[None]
    six = np.full_like(count, 6)
    weights = (stats.nbinom if inverse else stats.binom).pmf(count[0], 6, chance)
    tally = Tally(six + 2, *((six + count, six) if inverse else (six, count)), assay, inverse)
    at = tally.at(to_rate([0.25]))
    assert weights @ at.score == pytest.approx(0, abs=1e-10)
    assert weights @ at.score**2 == pytest.approx(at.information[0])
    assert weights @ at.score**3 == pytest.approx(at.skewness[0] * at.information[0] ** 1.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pools(0, positive=0), "size .* not 0"),
        (lambda: Pools([5, 2.5], positive=0), "size .* not 2.5"),
        (lambda: Pools(float("nan"), positive=0), "size .* not nan"),
        (lambda: Pools("5", positive=0), "size .* not '5'"),
        (lambda: Pools([], positive=[]), "non-empty"),
        (lambda: Pools([5, 6], positive=[1]), "size has 2, positive has 1"),
        (lambda: Pools(5, tested=3, positive=4), "4 positive of 3"),
        (lambda: Pools(5, tested=0, positive=0), "at least one pool"),
        (lambda: Assay(sensitivity=1.2), "sensitivity .* not 1.2"),
        (lambda: Assay(0.5, 0.5), "must exceed 1"),
        (lambda: Assay(threshold=5).positive_probability(0.1, 5), "never hold more than 5"),
        (lambda: Assay().positive_probability([0.1, 1], 5), "p .* not 1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
