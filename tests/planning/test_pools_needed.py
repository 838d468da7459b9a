import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gtlib import (
    Assay,
    ExactTest,
    Pools,
    estimate,
    pools_for_detection,
    pools_for_power,
    pools_for_width,
)


@given(st.integers(3, 500), st.floats(-4, -0.1), st.floats(0.5, 1), st.integers(0, 2))
def test_pools_for_detection_is_the_first_count_that_suffices(size, exponent, sensitivity, cutoff):
    p, assay = 10**exponent, Assay(sensitivity, threshold=cutoff)
    found = sensitivity * stats.binom.sf(cutoff, size, p)
    needed = pools_for_detection(size, p, 0.9, assay=assay)
    fewer, enough = stats.binom.sf(0, [needed - 1, needed], found)
    assert fewer - 1e-12 < 0.9 <= enough + 1e-12


def test_detection_counts_true_positives_only():
    assert pools_for_detection(50, 1e-5, assay=Assay(specificity=0.9)) == 5992  # log 20 / 50e-5
    assert pools_for_detection(1, 0.1, 1 - 0.9**3) == 3
    assert pools_for_detection(100_000, 0.5) == 1


@pytest.mark.parametrize("randomised", [True, False])
@pytest.mark.parametrize(
    ("p", "alternative"), [(0.001, "less"), (0.012, "greater"), (0.001, "two-sided")]
)
def test_pools_for_power_is_the_first_count_that_suffices(p, alternative, randomised):
    needed = pools_for_power([20, 50], 0.005, p, alternative=alternative, randomised=randomised)
    powers = [
        ExactTest(np.resize([20, 50], n), 0.005, 0.05, alternative, randomised).power(p)
        for n in range(1, needed + 1)
    ]
    assert max(powers[:-1]) < 0.8 <= powers[-1]


def test_the_plain_test_needs_43_pools_where_the_randomised_needs_40():
    def powers(pools):
        """Both tests' power, straight from the binomial distribution."""
        null, truth = (stats.binom(pools, 1 - (1 - p) ** 30) for p in (0.005, 0.001))
        borderline = null.ppf(0.05)
        draw = (0.05 - null.cdf(borderline - 1)) / null.pmf(borderline)
        plain = truth.cdf(borderline - 1)
        return plain + draw * truth.pmf(borderline), plain

    enough = np.array([powers(pools) for pools in range(1, 50)]) >= 0.8
    counts = [
        pools_for_power(30, 0.005, 0.001, alternative="less", randomised=randomised)
        for randomised in (True, False)
    ]
    assert counts == list(enough.argmax(axis=0) + 1) == [40, 43]


def test_the_count_for_a_power_loads_no_other_planning():
    script = "from gtlib import pools_for_power; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    planning = [name for name in loaded if name.startswith("gtlib.planning.")]
    assert planning == ["gtlib.planning.power"]


def test_pools_for_width_against_a_plain_sum():
    def width(n):
        widths = [
            np.diff(estimate(Pools(25, tested=n, positive=x)).interval())[0] for x in range(n + 1)
        ]
        return stats.binom.pmf(range(n + 1), n, 1 - 0.99**25) @ widths

    needed = pools_for_width(25, 0.01, 0.015)
    assert width(needed) <= 0.015 < width(needed - 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pools_for_detection(50, 0.01, 1), "confidence"),
        (lambda: pools_for_detection(1, 1e-15), "more than 1,000,000,000,000"),
        (lambda: pools_for_detection(2, 0.1, assay=Assay(threshold=2)), "cut-off"),
        (lambda: pools_for_power(50, 0.01, 0.02, alternative="less"), "no number of pools"),
        (lambda: pools_for_power(1, 1e-6, 2e-6), "more than 100,000"),
        (lambda: pools_for_width(1, 0.01, 1e-6), "more than 100,000"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_wide_interval_needs_few_pools_however_rare_the_trait():
    assert pools_for_width(25, 1e-7, 0.05, assay=Assay(threshold=2)) < 100
