"""Compare the designs at equal expected cost, and recommend the one with the best worst case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gtlib import checks, model
from gtlib._compat import MIXED
from gtlib.checks import Array, InputError
from gtlib.model import PERFECT, Assay
from gtlib.planning import candidates, protocol
from gtlib.planning.brief import Brief, Candidate
from gtlib.planning.candidates import ERROR_RATIO_TO_WIN
from gtlib.planning.search import SATURATION_RISK

# From the simplest to run to the hardest.
_KINDS = {
    "individual": candidates.individual,
    "fixed": candidates.fixed,
    MIXED: candidates.mixed,
    "threshold": candidates.threshold,
    "adaptive": candidates.adaptive,
    "retest": candidates.retest,
    "inverse": candidates.inverse,
}
_ONE_ROUND = ("individual", "fixed", "mixed", "threshold")
_NEARLY_AS_GOOD = 1.1


@dataclass(frozen=True, eq=False)
class Option:
    """The best design found of one kind.

    Attributes
    ----------
    kind : str
        "individual", "fixed", "mixed", "threshold", "adaptive", "retest" or "inverse".
    design : FixedDesign, AdaptiveDesign, RetestDesign or InverseDesign
        The design itself, with its pool sizes and numbers of tests.
    estimator : mapping
        The arguments that pick its estimator, as in `design.performance(p, **estimator)`.
    instructions : str
        What to test and how to estimate, in words.
    worst_error : float
        The largest value of `relative_error`.
    objection : str
        Why it cannot be recommended; empty if it can.
    relative_error : ndarray
        The root mean squared error divided by p, at each of the choice's `p`.
    cost : ndarray
        The expected cost at each of those, in the budget's units.
    exact : bool
        True if the figures are sums over every outcome, and False for large-sample formulas.
    """

    kind: str
    design: Any
    estimator: Mapping[str, Any]
    instructions: str
    worst_error: float
    objection: str
    relative_error: Array = field(repr=False)
    cost: Array = field(repr=False)
    exact: bool = True


@dataclass(frozen=True, eq=False)
class Choice:
    """What `choose_design` recommends, and what it was compared with. It prints as its protocol.

    Attributes
    ----------
    best : Option
        The recommended design.
    options : tuple of Option
        The best design of each kind, from the least worst-case error up.
    unavailable : mapping of str to str
        Each kind that is not among the options, with the reason.
    p : ndarray
        The prevalences, from `low` to `high`, at which the options' curves are given.
    notes : tuple of str
        Cautions, and any simpler design that is nearly as good.
    purpose : str
        The range, budget, prices, largest pool and assay that the choice is for, in words.
    protocol : str
        All the advice, in Markdown.

    Examples
    --------
    Over a narrow range one pool size is enough, and its error is at most about a third of p:

    >>> choice = choose_design(low=0.01, high=0.02, budget=40, max_size=25, quick=True)
    >>> choice.best.instructions, round(choice.best.worst_error, 2)
    ("Test 40 pools of 25. Estimate p by Firth's estimator.", 0.34)
    """

    best: Option
    options: tuple[Option, ...] = field(repr=False)
    unavailable: Mapping[str, str] = field(repr=False)
    p: Array = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    purpose: str = field(default="", repr=False)

    @property
    def protocol(self) -> str:
        """The advice for a lab to pin up. It is Markdown, and reads as plain text too."""
        best, design = self.best, self.best.design
        parts = [self.purpose, protocol.steps(design)]
        if best.kind == "adaptive":
            heads = ["positive pools in stage one", "pool size in stage two"]
            parts.append(protocol.table(heads, protocol.second_sizes(design)))
        parts.append(
            f"{protocol.estimation(design, best.estimator)} The root-mean-square error is then at "
            f"most {_percent(best.worst_error)} of p{_basis(best)}, over the whole range."
        )
        truths = self.p[[0, len(self.p) // 2, -1] if self.p[0] < self.p[-1] else [0]]
        lows, highs = protocol.typical_intervals(design, truths)
        rows = [
            [f"{p:.3g}", f"{low:.3g} to {high:.3g}", f"{high - low:.2g}"]
            for p, low, high in zip(truths, lows, highs, strict=True)
        ]
        widths = protocol.table(["if p is", "a typical 95% interval", "its width"], rows)
        return "\n\n".join([*parts, widths, *self.notes])

    def __str__(self) -> str:
        return self.protocol


def _percent(error: float) -> str:
    """Rounded up, to two digits or a whole number, so that "at most" stays true."""
    digits = max(-math.floor(math.log10(error)) - 1, 0)
    return f"{math.ceil(round(error * 10 ** (digits + 2), 6)) / 10**digits:,.{digits}f}%"


def _basis(option: Option) -> str:
    return "" if option.exact else " by large-sample formulas"


def choose_design(
    low: float,
    high: float,
    budget: float,
    max_size: int,
    *,
    test_price: float = 1.0,
    sample_price: float = 0.0,
    can_set_threshold: bool = False,
    assay: Assay = PERFECT,
    quick: bool = False,
) -> Choice:
    """Choose a design for a prevalence between `low` and `high`.

    The best design of each of seven kinds is found, and the winner is the one whose relative error
    (root mean squared error / p) is least at its worst point in the range. No design uses the true
    p. One cannot win if all its pools are positive in more than 5% of studies.

    Parameters
    ----------
    low, high : float
        The lowest and highest prevalence believed possible, as proportions: 0.01 is 1%.
    budget : float
        The most that the expected cost may be, at any prevalence in the range. It is in the
        prices' units, so with the default prices it is a number of tests.
    max_size : int
        The most individuals that the assay takes in one pool, up to a million.
    test_price : float, default 1
        The price of one test.
    sample_price : float, default 0
        The price of collecting one individual.
    can_set_threshold : bool, default False
        Whether the assay can be tuned to ignore one, two or three positives in a pool. Only then
        can a threshold design win.
    assay : Assay, default perfect
        The test's sensitivity and specificity. Inverse sampling and retesting are judged for a
        perfect assay only.
    quick : bool, default False
        Try fewer settings, and leave out inverse sampling, retesting and designs of three sizes.

    Returns
    -------
    Choice
        The winner as `best`, and each kind's best as `options`. Print it for a protocol.

    Raises
    ------
    ValueError
        If an argument is out of range, or the budget does not buy one test.

    References
    ----------
    .. [1] Firth (1993), "Bias reduction of maximum likelihood estimates", Biometrika 80, 27-38.
    .. [2] Hughes-Oliver and Swallow (1993), "An Adaptive Group-Testing Procedure for Estimating
       Proportions", NCSU Mimeo Series 2244.
    .. [3] Wanyonyi, Nyongesa and Wasike (2015), "Estimation of Proportion of a Trait by Batch
       Testing with Errors in Inspection in a Quality Control Process".
    .. [4] Hu (2020), "Estimating Proportions by Group Retesting with Unequal Group Sizes at Each
       Stage", MSc thesis, McMaster University.

    Examples
    --------
    With 100 tests for a wide range, the best single pool size can be off by 75% of p. Two sizes in
    one round more than halve that, and adapting in two rounds gains only a little more:

    >>> choice = choose_design(low=0.002, high=0.3, budget=100, max_size=50)
    >>> {option.kind: round(option.worst_error, 2) for option in choice.options[:3]}
    {'adaptive': 0.32, 'mixed': 0.35, 'fixed': 0.75}
    """
    low, high = checks.proportion("low", low), checks.proportion("high", high)
    if low > high:
        raise InputError(f"low ({low:g}) cannot exceed high ({high:g})")
    max_size = checks.count("max_size", max_size, maximum=10**6)
    model.pool_sizes(assay, max_size)
    # An error curve can peak anywhere, so a wider range takes more points.
    points = 1 + 12 * min(max(math.ceil(math.log(high / low) / 2.7), 1), 8)
    brief = Brief(
        np.geomspace(checks.number("low", low, 1e-12), high, points),
        checks.number("budget", budget, 0),
        max_size,
        checks.number("test_price", test_price, 0),
        checks.number("sample_price", sample_price, 0),
        assay,
        quick,
    )
    smallest = assay.threshold + 1
    price = brief.price(smallest)
    if not price or not 1 <= brief.budget / price + 1e-12 <= checks.LARGEST_COUNT:
        raise InputError(
            f"budget must buy from 1 to {checks.LARGEST_COUNT:,} tests of a pool of {smallest}, at "
            f"{price:g} each, not {budget:g}"
        )

    found, unavailable = [], {}
    for kind, best_of_kind in _KINDS.items():
        try:
            _require_supported(kind, brief, can_set_threshold)
            found.append(_option(kind, best_of_kind(brief), can_set_threshold))
        except InputError as refusal:
            unavailable[kind] = str(refusal)

    # There is always something to recommend, if only with a caution.
    allowed = [option for option in found if not option.objection] or found[:1]
    bar = min(option.worst_error for option in allowed) / ERROR_RATIO_TO_WIN
    best = next(option for option in allowed if option.worst_error <= bar)
    ranked = sorted(found, key=lambda option: round(option.worst_error / best.worst_error, 5))
    simpler = f"the {best.kind} design is simpler, and within 1%"
    options = tuple(
        replace(o, objection=simpler) if o in allowed and o.worst_error < best.worst_error else o
        for o in ranked
    )
    notes, purpose = _notes(best, allowed, brief), protocol.purpose(brief, can_set_threshold)
    return Choice(best, options, unavailable, brief.p, notes, purpose)


def _require_supported(kind: str, brief: Brief, can_set_threshold: bool) -> None:
    if brief.assay.threshold and kind not in ("fixed", "threshold"):
        raise InputError("it cannot be judged with an assay that has a cut-off")
    if brief.assay != PERFECT and kind in ("retest", "inverse"):
        raise InputError("it cannot be judged with an imperfect assay")
    cannot_win = kind == "threshold" and not can_set_threshold
    if brief.quick and (cannot_win or kind in ("retest", "inverse")):
        raise InputError("a quick search leaves it out")


def _option(kind: str, found: Candidate, can_set_threshold: bool) -> Option:
    worst_error, objection = float(found.error.max()), ""
    if kind == "threshold" and not can_set_threshold:
        objection = "it needs a tunable assay"
    elif kind == "threshold" and worst_error > 0.99:
        objection = "it does no better than always guessing 0"
    elif found.saturation > SATURATION_RISK and kind != "individual":
        objection = (
            f"at the top of the range, all pools are positive in {found.saturation:.0%} of studies"
        )
    design, estimator = found.design, found.estimator
    instructions = f"{protocol.steps(design)} {protocol.estimation(design, estimator)}"
    figures = worst_error, objection, found.error, found.cost, found.exact
    return Option(kind, design, estimator, instructions, *figures)


def _notes(best: Option, allowed: list[Option], brief: Brief) -> tuple[str, ...]:
    notes = []
    rival = min((o for o in allowed if o.kind in _ONE_ROUND), key=lambda o: o.worst_error)
    if best.kind not in _ONE_ROUND and rival.worst_error <= _NEARLY_AS_GOOD * best.worst_error:
        notes.append(
            f"A {rival.kind} design that takes one round, with no wait for results, is within 10% "
            f"of this, at {_percent(rival.worst_error)} of p{_basis(rival)}. "
            + protocol.steps(rival.design).replace("Test", "It tests", 1)
        )
    if best.objection:
        notes.append(f"No design is safe here: {best.objection}.")
    if best.worst_error >= 1:
        notes.append("An error as large as p itself says little: this range needs a larger study.")
    elif not best.exact and best.worst_error > 0.3:
        notes.append("With so large an error, large-sample formulas are only a rough guide.")
    if brief.assay != PERFECT:
        others = "Other kinds" if brief.assay.threshold else "Retesting and inverse sampling"
        notes.append(f"{others} cannot be judged with this assay, and were left out.")
    if brief.quick:
        notes.append("This was a quick search; a full one may do better.")
    return tuple(notes)
