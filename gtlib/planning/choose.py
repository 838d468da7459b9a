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
from gtlib.planning.candidates import WORTH_THE_TROUBLE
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
    """The best design found of one kind. `design.performance(p, **estimator)` gives its errors.

    `objection` is empty, or says why it cannot be recommended. Unless `exact`, the figures come
    from large-sample formulas.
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
    """`options` run from the best worst case down; their curves are over `p`.

    `unavailable` says why a kind of design is missing. Printing a choice gives its `protocol`.
    """

    best: Option
    options: tuple[Option, ...] = field(repr=False)
    unavailable: Mapping[str, str] = field(repr=False)
    p: Array = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def _promise(self) -> str:
        return (
            f"The root-mean-square error is then at most {_percent(self.best.worst_error)} of p"
            f"{_basis(self.best)}, for p from {self.p[0]:.3g} to {self.p[-1]:.3g}."
        )

    @property
    def protocol(self) -> str:
        """The advice for a lab to pin up. It is Markdown, and reads as plain text too."""
        design = self.best.design
        estimation = f"{protocol.estimation(design, self.best.estimator)} {self._promise}"
        if self.best.kind == "adaptive":
            heads = ["positive pools in stage one", "pool size in stage two"]
            sizes = protocol.table(heads, protocol.second_sizes(design))
            parts = [protocol.steps(design), sizes, estimation]
        else:
            parts = [f"{protocol.steps(design)} {estimation}"]
        truths = self.p[[0, len(self.p) // 2, -1] if self.p[0] < self.p[-1] else [0]]
        rows = [
            [f"{p:.3g}", f"{low:.3g} to {high:.3g}", f"{high - low:.2g}"]
            for p, low, high in zip(
                truths, *protocol.typical_intervals(design, truths), strict=True
            )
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

    Each design's expected cost stays within `budget` over that whole range, and none uses the true
    p. The winner has the least worst-case root-MSE relative to p. A design cannot win if all its
    pools are positive in more than 5% of studies, nor a threshold design unless
    `can_set_threshold`.

    Inverse sampling and retesting are judged for a perfect `assay` only. A `quick` search, for a
    slider, tries fewer settings and leaves out those two kinds and designs of three sizes.

    With a wide range, two sizes in one round more than halve the error of one size:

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
            _require_judgeable(kind, brief, can_set_threshold)
            found.append(_option(kind, best_of_kind(brief), can_set_threshold))
        except InputError as refusal:
            unavailable[kind] = str(refusal)

    # There is always something to recommend, if only with a caution.
    allowed = [option for option in found if not option.objection] or found[:1]
    bar = min(option.worst_error for option in allowed) / WORTH_THE_TROUBLE
    best = next(option for option in allowed if option.worst_error <= bar)
    ranked = sorted(found, key=lambda option: round(option.worst_error / best.worst_error, 5))
    simpler = f"the {best.kind} design is simpler, and within 1%"
    options = tuple(
        replace(o, objection=simpler) if o in allowed and o.worst_error < best.worst_error else o
        for o in ranked
    )
    return Choice(best, options, unavailable, brief.p, _notes(best, allowed, brief))


def _require_judgeable(kind: str, brief: Brief, can_set_threshold: bool) -> None:
    if brief.assay.threshold and kind not in ("fixed", "threshold"):
        raise InputError("it cannot be judged with an assay that has a cut-off")
    if brief.assay != PERFECT and kind in ("retest", "inverse"):
        raise InputError("it cannot be judged with an imperfect assay")
    if brief.quick and (
        kind in ("retest", "inverse") or (kind == "threshold" and not can_set_threshold)
    ):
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
