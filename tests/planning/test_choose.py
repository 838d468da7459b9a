import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gtlib import Assay, FixedDesign, Pools, choose_design, estimate

choose = cache(choose_design)
KINDS = {"individual", "fixed", "mixed", "adaptive", "inverse", "retest", "threshold"}


def by_kind(choice):
    return {option.kind: option for option in choice.options}


@settings(max_examples=8)
@given(
    st.floats(-5, -0.5),
    st.floats(1, 50),
    st.integers(3, 40),
    st.integers(1, 200),
    st.sampled_from([(1, 0), (1, 0.05), (1, 2), (0, 1)]),
    st.sampled_from([Assay(), Assay(), Assay(0.9, 0.98)]),
)
def test_every_option_keeps_the_rules(exponent, spread, budget, max_size, prices, assay):
    low, high = 10**exponent, min(10**exponent * spread, 0.6)
    choice = choose_design(
        low, high, budget, max_size, test_price=prices[0], sample_price=prices[1], assay=assay
    )
    assert sorted([*by_kind(choice), *choice.unavailable]) == sorted(KINDS)
    assert choice.best in choice.options
    for option in choice.options:
        result = option.design.performance(choice.p, **option.estimator)
        assert result.cost(*prices).max() <= budget * (1 + 1e-9)
        assert option.cost == pytest.approx(result.cost(*prices))
        assert option.relative_error == pytest.approx(np.sqrt(result.mse) / choice.p, rel=1e-3)
        assert option.objection or option.worst_error >= choice.best.worst_error
        assert np.max(getattr(option.design, "max_size", None) or option.design.size) <= max_size
        # Weights without a guess would come from the true p.
        assert option.estimator["method"] != "weighted" or "p0" in option.estimator


# The bars are the best that a separate search over two sizes, and over adaptive designs, found.
@pytest.mark.parametrize(
    ("brief", "mixed", "adaptive", "one_round_is_close"),
    [
        ((0.001, 0.2, 40, 100), 0.586, 0.552, True),
        ((0.002, 0.3, 100, 50), 0.354, 0.343, True),
        ((0.004, 0.1, 60, 200), 0.257, 0.216, False),
        ((0.01, 0.3, 30, 50), 0.415, 0.349, False),
    ],
)
def test_wide_ranges(brief, mixed, adaptive, one_round_is_close):
    choice = choose(*brief)
    options, dense = by_kind(choice), np.geomspace(*brief[:2], 400)
    assert choice.best is options["adaptive"]
    for kind, bar in (("mixed", mixed), ("adaptive", adaptive)):
        result = options[kind].design.performance(dense, **options[kind].estimator)
        worst = (np.sqrt(result.mse) / dense).max()
        assert worst <= bar
        assert worst <= 1.01 * options[kind].worst_error, "a peak lies between the points"
    close = options["mixed"].worst_error <= 1.1 * choice.best.worst_error
    assert close == one_round_is_close == ("takes one round" in str(choice))


def test_a_third_size_is_used_only_where_it_pays():
    assert len(by_kind(choose(0.01, 0.3, 30, 50))["mixed"].design.size) == 3
    assert len(by_kind(choose(0.002, 0.3, 100, 50))["mixed"].design.size) == 2


def test_a_tie_goes_to_the_simpler_design():
    choice = choose_design(0.001, 0.002, 300, 20, quick=True)
    assert by_kind(choice)["adaptive"].worst_error == pytest.approx(choice.best.worst_error, 1e-3)
    assert choice.best.design == FixedDesign(20, 300)
    assert choice.options[0] is choice.best


def test_a_threshold_needs_consent_and_must_beat_guessing_zero():
    assert choose(0.2, 0.3, 60, 50).best.kind != "threshold"
    assert choose(0.2, 0.3, 60, 50, can_set_threshold=True, quick=True).best.kind == "threshold"
    hopeless = choose(1e-5, 1e-4, 20, 10, can_set_threshold=True, quick=True)
    assert hopeless.options[0].kind == "threshold" != hopeless.best.kind
    assert "needs a larger study" in str(hopeless)


def test_an_imperfect_assay_is_allowed_for_and_its_gaps_are_named():
    choice = choose(0.01, 0.3, 30, 50, assay=Assay(0.9, 0.98))
    assert choice.best.worst_error > choose(0.01, 0.3, 30, 50).best.worst_error
    assert {option.design.assay.sensitivity for option in choice.options} == {0.9}
    assert choice.unavailable == dict.fromkeys(
        ["retest", "inverse"], "it cannot be judged with an imperfect assay"
    )
    assert "sensitivity of 0.9 and a specificity of 0.98" in str(choice)
    assert "Retesting and inverse sampling cannot be judged" in str(choice)
    with_cutoff = choose(0.1, 0.2, 30, 50, assay=Assay(threshold=2))
    assert "3 or more positives" in with_cutoff.best.instructions


def test_large_budgets_are_labelled_and_meet_the_exact_sums():
    exact, large = (choose(0.004, 0.1, budget, 200, quick=True) for budget in (2_000, 2_001))
    for kind, option in by_kind(large).items():
        assert by_kind(exact)[kind].exact
        assert not option.exact
        assert option.worst_error == pytest.approx(by_kind(exact)[kind].worst_error, rel=0.02)
    assert "large-sample formulas" in str(large)
    assert "large-sample" not in str(exact)
    huge = choose(0.004, 0.1, 2e11, 200)
    assert huge.best.worst_error == pytest.approx(large.best.worst_error / 1e4, rel=0.02)
    assert "at most 0.00031% of p" in str(huge)
    assert huge.unavailable.keys() == {"retest", "inverse"}


def test_the_protocol_states_what_it_is_for():
    prices = {"test_price": 62.5, "sample_price": 0.125}
    choice = choose(0.01234, 0.0456, 2512.75, 35, **prices, assay=Assay(0.95, 0.995), quick=True)
    assert choice.protocol.split("\n\n")[0] == (
        "This protocol is for a prevalence p from 0.01234 to 0.0456, and a budget of 2,512.75, at "
        "62.5 for each test and 0.125 for each individual sampled. The assay takes pools of up to "
        "35, with sensitivity 0.95 and specificity 0.995. It detects 1 or more positives in a "
        "pool, and cannot be tuned to another number."
    )
    tunable = choose(0.1, 0.2, 30, 50, assay=Assay(threshold=2), can_set_threshold=True, quick=True)
    assert "detects 3 or more positives in a pool, and can be tuned" in tunable.protocol


def test_the_protocol_lists_every_second_size():
    choice = choose(0.004, 0.1, 60, 200)
    _, steps, sizes, estimator, _ = str(choice).split("\n\n")
    listed = []
    for line in sizes.splitlines()[2:]:
        counts, size = line.strip("|").split("|")
        first, last = int(counts.split()[0]), int(counts.split()[-1])
        assert first == len(listed)
        listed += [int(size)] * (last - first + 1)
    assert listed == choice.best.design.stage_two_sizes.tolist()
    assert steps.startswith(f"Test {len(listed) - 1} pools of {choice.best.design.first_size}.")
    assert estimator.startswith("Estimate p by Firth's estimator, from both stages")


def test_the_protocol_gives_the_interval_of_the_expected_count():
    # Of 40 pools of 25, 8.9 are expected to be positive at p = 0.01.
    low, high = estimate(Pools(25, tested=40, positive=9)).interval()
    row = f"| 0.01 | {low:.3g} to {high:.3g} | {high - low:.2g} |"
    assert row in " ".join(str(choose(0.01, 0.02, 40, 25, quick=True)).split())


def test_mixed_passes_for_fixed_only_in_the_first_versions_notebook():
    kind = by_kind(choose(0.01, 0.3, 30, 50))["mixed"].kind
    old = ["adaptive", "fixed", "retest", "individual", "inverse", "threshold"]
    assert eval("KINDS.index(kind)", {"KINDS": old, "kind": kind}) == 1
    assert eval("KINDS.index(kind)", {"KINDS": [*old, "mixed"], "kind": kind}) == 6
    assert kind not in old
    assert (kind, repr(kind), f"{kind}") == ("mixed", "'mixed'", "mixed")
    assert type(pickle.loads(pickle.dumps(kind))) is str
    assert (pd.Series([kind, "fixed"]) == "fixed").tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0.1, 0.01, 50, 10), {}, "cannot exceed high"),
        ((1e-20, 0.01, 50, 10), {}, "low .* at least 1e-12"),
        ((0.01, 0.1, 0.5, 10), {}, "budget .* not 0.5"),
        ((0.01, 0.1, 1e13, 10), {}, "1,000,000,000,000 tests"),
        ((0.01, 0.1, 50, 10), {"test_price": 0}, "budget"),
        ((0.01, 0.1, 50, 10), {"assay": 0.9}, "must be an Assay"),
        ((0.01, 0.1, 50, 2), {"assay": Assay(threshold=2)}, "cut-off"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        choose_design(*arguments, **options)
