import numpy as np
import pytest
from scipy import optimize, stats

from gtlib import AdaptiveDesign, Assay, Pools, best_size, estimate, next_size
from gtlib.designs.multistage import simulate_stages


def studies(design, p):
    """Each outcome's MLE by equation 5, and its probability."""
    (n1, n2), k1 = design.stage_tests, design.stage_one_size
    for x1, x2 in np.ndindex(n1 + 1, n2 + 1):
        k2 = next_size(Pools(k1, tested=n1, positive=x1), n2)

        def equation_5(p, x1=x1, x2=x2, k2=k2):
            return k1 * x1 / (1 - (1 - p) ** k1) + k2 * x2 / (1 - (1 - p) ** k2) - n1 * k1 - n2 * k2

        extreme = x1 + x2 in (0, n1 + n2)
        value = float(x1 > 0) if extreme else optimize.brentq(equation_5, 1e-9, 1, xtol=1e-15)
        yield value, stats.binom.pmf([x1, x2], [n1, n2], 1 - (1 - p) ** np.array([k1, k2])).prod()


def test_mse_against_a_plain_loop():
    design = AdaptiveDesign(0.025, 12, 0.4)
    values, chances = np.transpose([*studies(design, 0.05)])
    assert design.performance(0.05, "mle").mse == pytest.approx(
        chances @ (values - 0.05) ** 2, rel=1e-10
    )


def test_section_5_against_a_plain_loop():
    design = AdaptiveDesign(0.05, 10)
    values, chances = np.transpose([*studies(design, 0.08)])
    inside = (values > 0) & (values < 1)
    spread = np.zeros(len(values))
    spread[inside] = design.performance(values[inside], "mle").mse ** 0.5
    missed = chances @ (np.abs(values - 0.08) > 1.96 * spread)
    assert design.normal_miss_probability(0.08, 1.96) == pytest.approx(missed)
    outcome = 3 * 6 + 2
    assert design.normal_interval(3, 2, 0.5) == pytest.approx(
        stats.norm.interval(0.5, values[outcome], spread[outcome])
    )
    z = (values[outcome] - 0.08) / (chances @ (values - 0.08) ** 2) ** 0.5
    assert design.normal_pvalue(3, 2, null=0.08) == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_simulated_two_stages_agree_with_the_exact_sum():
    errors = (simulate_stages(0.05, 0.025, [15, 15], runs=50_000, seed=0) - 0.05) ** 2
    exact = AdaptiveDesign(0.025, 30).performance(0.05, "mle").mse
    assert errors.mean() == pytest.approx(exact, abs=4 * stats.sem(errors))


def test_mse_tends_to_result_3():
    design = AdaptiveDesign(0.04, 1000)
    assert design.performance(0.05, "mle").mse == pytest.approx(
        design.asymptotic_variance(0.05), rel=0.01
    )


def test_an_imperfect_assay_is_allowed_for():
    result = AdaptiveDesign(0.05, 100, assay=Assay(0.95, 0.97)).performance(0.05)
    assert abs(result.bias) < 0.05 * result.mse**0.5
    assert result.mse > AdaptiveDesign(0.05, 100).performance(0.05).mse


@pytest.mark.parametrize(
    ("tests", "share", "first"), [(10, 0.25, 3), (5, 0.5, 3), (90, 0.35, 32), (5, 0.25, 1)]
)
def test_the_first_stage_is_rounded_half_up(tests, share, first):
    assert AdaptiveDesign(0.1, tests, share).stage_tests == (first, tests - first)


def test_next_size():
    empty, full = (Pools(8, tested=10, positive=x) for x in (0, 10))
    assert (next_size(empty, 20, max_size=900), next_size(full, 20)) == (900, 1)
    safer = best_size(1 - (1 - 0.05) ** (1 / 8), 20, rule="floor")
    assert next_size(empty, 20, after_empty="half-positive") == safer
    so_far = Pools([17, 6], tested=10, positive=[9, 4])
    assert next_size(so_far, 30, rule="integer") == best_size(estimate(so_far, "mle").p, 30)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first_share": 0.01}, "each stage needs a test"),
        ({"first_size": 300}, "300, exceeds the largest allowed, 255"),
        ({"tests": 1}, "tests .* not 1"),
        ({"tests": 10**6}, "exact sums stop"),
        ({"after_empty": "stop"}, "not 'stop'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveDesign(**{"p0": 0.1, "tests": 20} | arguments).performance(0.1)
