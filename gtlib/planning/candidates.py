"""The best design of each kind within a budget. Each raises an InputError if there is none."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from gtlib.checks import Array, InputError
from gtlib.designs.adaptive import EMPTY_RULES, AdaptiveDesign
from gtlib.designs.fixed import SIZE_RULES, FixedDesign
from gtlib.designs.inverse import InverseDesign
from gtlib.designs.retest import RetestDesign
from gtlib.model import PERFECT
from gtlib.planning.approximations import Batches, pool_information
from gtlib.planning.brief import FIRTH, MLE, MOST_EXACT_TESTS, Brief, Candidate
from gtlib.planning.power import first_enough
from gtlib.planning.search import SATURATION_RISK, Point, Search

# A design that is harder to run must cut the worst error to this share of a simpler one's.
ERROR_RATIO_TO_WIN = 0.99
_CUTOFFS = (1, 2, 3)


def _search_effort(brief: Brief, tests: float) -> tuple[int, int]:
    """How many descents to make, and points to try after them. Few tests make many local minima."""
    if brief.quick:
        return 1, 0
    roughness = min(60 / max(tests, 1), 4) * (1.5 if brief.sample_price else 1)
    return 1 + int(roughness / 1.5), int(15 * roughness)


def individual(brief: Brief) -> Candidate:
    tests = brief.tests_for(1)
    found = brief.candidate(FixedDesign(1, tests, brief.assay), Batches([1], [tests]))
    return found._replace(estimator=MLE)  # Firth's estimate is the same.


def fixed(brief: Brief) -> Candidate:
    smallest = max(brief.assay.threshold + 1, 2)

    def score(size: int) -> Any:
        if size >= smallest and (tests := brief.tests_for(size)):
            return brief.risk_and_error(Batches([size], [tests]), tests <= MOST_EXACT_TESTS)

    search = Search(score, [brief.max_size])
    (size,) = search.best(brief.sizes(8, smallest)[:, None], 1, 4)
    # Where samples cost, the best sizes are those that leave no money over.
    counts = range(max(brief.tests_for(size) - 3, 1), brief.tests_for(size) + 4)
    (size,) = search.best([[brief.size_for(tests)] for tests in counts], 0, 0)
    tests = brief.tests_for(size)
    return brief.candidate(FixedDesign(size, tests, brief.assay), Batches([size], [tests]))


def threshold(brief: Brief) -> Candidate:
    cutoffs = [cutoff for cutoff in _CUTOFFS if cutoff < brief.size_for(1)] or _CUTOFFS[:1]
    assays = [replace(brief.assay, threshold=cutoff) for cutoff in cutoffs]
    return min((fixed(replace(brief, assay=assay)) for assay in assays), key=Candidate.rank)


def mixed(brief: Brief) -> Candidate:
    """Two sizes, or three where that pays."""
    small, large = brief.economical_size(brief.p[-1]), brief.economical_size(brief.p[0])
    pairs = [*product((small / 2, small, 2 * small), (large, large / 2 + 1)), (1, 2)]
    # The last batch takes the money left, and the cheaper its pools, the less is wasted.
    if brief.sample_price:
        pairs += [pair[::-1] for pair in pairs]
    two = _mix(brief, [(a, b, s * brief.tests_for(a)) for a, b in pairs for s in (0.15, 0.45)])
    (small, large), (few, _) = two.design.size, two.design.tests
    # A third size can help only if the error is near its worst between the ends of the range.
    if brief.quick or large < 4 * small or two.error[1:-1].max() < 0.9 * two.error.max():
        return two
    middles = (small**weight * large ** (1 - weight) for weight in (0.3, 0.6))
    starts = [
        (small * shrink, middle, large * grow, few * 0.7, share * brief.tests_for(middle))
        for middle, share, (shrink, grow) in product(middles, (0.1, 0.3), [(1, 1), (0.7, 2)])
    ]
    with contextlib.suppress(InputError):
        three = _mix(brief, starts)
        rival = two.error
        if not three.exact:  # Formulas flatter, so compare like with like.
            rival = brief.approximate.large_sample_error(Batches(two.design.size, two.design.tests))
        bar = min(rival.max(), two.error.max()) * ERROR_RATIO_TO_WIN
        if three.rank() < (two.rank()[0], bar):
            return three
    return two


def _mix(brief: Brief, starts: Sequence[Sequence[float]]) -> Candidate:
    """A point holds the sizes, then the tests of all but the last, which takes the money left."""
    count = len(starts[0]) // 2 + 1
    limits = [brief.max_size] * count + [brief.tests_for(1)] * (count - 1)

    def batches(point: Point) -> Batches:
        spent = sum(n * brief.price(m) for m, n in zip(point, point[count:], strict=False))
        tests: Sequence[int] = [*point[count:], brief.tests_for(point[count - 1], spent)]
        # Sums are quickest with the longest batch last.
        tests, sizes = zip(*sorted(zip(tests, point, strict=False)), strict=True)
        return Batches(sizes, tests)

    def search(summed: bool) -> Search:
        def score(*point: int) -> Any:
            found = batches(point)
            too_slow = summed and brief.work(found) > 2 * most_work
            if found.tests[0] > 0 and len(set(found.sizes)) == count and not too_slow:
                return brief.risk_and_error(found, summed)

        return Search(score, limits, brief.quick)

    # Formulas find the neighbourhood, and sums, where they are quick enough, the design.
    most_work = 1.1e6 if count == 2 else 60_000
    point = search(False).best(starts, 1, 0)
    if (work := brief.work(batches(point))) < most_work:
        descents, extra = _search_effort(brief, sum(batches(point).tests) * (count - 1))
        starts = [point, *starts] if descents > 1 else [point]
        if brief.sample_price and count == 2 and descents > 2:
            starts += _starts_spending_all(brief, sum(batches(point).tests) + 2)
        cheap = work < 5_000
        point = search(True).best(starts, descents, extra if cheap else 0, far=cheap)
    sizes, tests = zip(*sorted(zip(*batches(point), strict=True)), strict=True)
    return brief.candidate(FixedDesign(sizes, tests, brief.assay), batches(point))


def _starts_spending_all(brief: Brief, most: int) -> list[Point]:
    """Points of two sizes and a few pools, whose second size is all that the money allows."""
    counts = [(few, rest) for few in range(1, 5) for rest in range(1, most - few + 1)]
    return [
        (size, brief.size_for(rest, spent=few * brief.price(size)), few)
        for size, (few, rest) in product(brief.sizes(9).tolist(), counts if most <= 12 else [])
    ]


def adaptive(brief: Brief) -> Candidate:
    """A point holds stage one's size and tests, and the largest size for stage two."""
    small, large = brief.economical_size(brief.p[-1]), brief.economical_size(brief.p[0])
    most = brief.tests_for(large)

    @cache
    def design(size: int, first: int, largest: int, rules: tuple[str, str]) -> Any:
        spent, largest = first * brief.price(size), max(size, largest)
        (rule, after_empty), guess = rules, float(brief.p[-1])
        second = max(brief.tests_for(largest, spent), 1)
        # Stage two's sizes set its price, and by some rules they move with its number of tests.
        for attempt in range(10):
            tests = first + second
            tried = AdaptiveDesign(
                guess, tests, first / tests, size, largest, rule, after_empty, brief.assay
            )
            mean = brief.last_size(batches(tried)).max() if brief.sample_price else 1
            affordable = brief.tests_for(mean, spent)
            if affordable == second or (affordable > second and attempt > 1):
                return tried
            if (second := affordable) < 1:
                break
        return None

    def batches(design: AdaptiveDesign) -> Batches:
        return Batches([design.stage_one_size, design.stage_two_sizes.tolist()], design.stage_tests)

    def search(rules: tuple[str, str], summed: bool) -> Search:
        def score(size: int, first: int, largest: int) -> Any:
            if found := design(size, first, largest, rules):
                return brief.risk_and_error(batches(found), summed)

        return Search(score, [brief.max_size, 5_000, brief.max_size], brief.quick)

    # With Firth's estimator, the rules that suit the MLE in a small study seldom do better.
    rules = ("large-sample", "half-positive")
    main, (descents, extra) = search(rules, most <= 150), _search_effort(brief, most)
    caps = (large, 2 * large) if brief.sample_price else (brief.max_size,)
    shares = (0.2,) if brief.quick else (0.15, 0.4)
    counts = [share * min(most, 12 * most**0.5) for share in shares]
    # Stage one can suit the top of the range, or the bottom, with small pools as the fallback.
    sizes = (small, (small * large) ** 0.5, large)
    starts = [main.lowest(product([size], counts, caps)) for size in sizes]
    point = main.best(starts, descents if brief.quick else descents + 1, extra // 2)
    work = brief.work(batches(design(*point, rules)))
    if most > 150 and work < 40_000 and not brief.quick:
        point = search(rules, True).best([point], 1, 0, far=False)
    elif work < 10_000 and not brief.quick:
        rivals = {pair: search(pair, True) for pair in [rules, *product(SIZE_RULES, EMPTY_RULES)]}
        rules = min(rivals, key=lambda pair: round(rivals[pair].rank(point), 3))
        point = rivals[rules].best([point], 1 if descents > 1 else 0, extra // 3)
    found = design(*point, rules)
    return brief.candidate(found, batches(found))


def inverse(brief: Brief) -> Candidate:
    """The wait is longest, and so dearest, at the lowest p."""
    sizes = brief.sizes(2_000)
    low, high = PERFECT.positive_probability(brief.p[[0, -1], None], sizes)
    targets = (brief.budget / brief.price(sizes) * low).astype(int)
    saturation = high**targets
    usable = np.flatnonzero(targets >= 2)
    if not len(usable):
        raise InputError("at the lowest p, the budget does not pay to wait for two positives")
    usable = usable[saturation[usable] <= max(saturation[usable].min(), SATURATION_RISK)]
    # A pool's information, times the pools that it takes to reach the target.
    precision = pool_information(brief.p[-1], PERFECT, sizes) * targets / high
    usable = usable[np.argsort(-precision[usable], kind="stable")]
    shortlist = usable[np.unique(np.geomspace(1, len(usable), 8).round().astype(int)) - 1]
    if targets[shortlist].max() > 100_000:
        raise InputError("this budget would wait for more than the 100,000 positives allowed")
    designs = {i: InverseDesign(int(sizes[i]), int(targets[i])) for i in shortlist}
    found = (brief.exact_candidate(design, saturation[i], FIRTH) for i, design in designs.items())
    return min(found, key=Candidate.rank)


def retest(brief: Brief) -> Candidate:
    """A point holds the size and number of groups. Retests are as small as the money allows."""
    guess = float(np.sqrt(brief.p[0] * brief.p[-1]))
    weighted = {"method": "weighted", "p0": guess}

    def cost(size: int, tests: int, retest_size: int, chances: Array) -> Any:
        retests = np.ceil(np.arange(2, tests + 1) * size / retest_size)
        return tests * brief.price(size) + brief.test_price * (chances[..., 2:] @ retests)

    @cache
    def design(size: int, tests: int) -> Any:
        # Retests are most, and so dearest, at the highest p.
        chances = brief.approximate.count_chances(size, tests)[-1]
        retest_size = first_enough(
            lambda k2: cost(size, tests, k2, chances) <= brief.budget * (1 + 1e-12), 0, size + 1
        )
        return RetestDesign(size, tests, retest_size) if tests > 1 and retest_size <= size else None

    @cache
    def exactly(design: RetestDesign) -> Candidate:
        top = design.outcomes(brief.p[-1])
        saturated = top.first_positive + top.second_positive == top.tests
        return brief.exact_candidate(design, top.probability[saturated].sum(), weighted)

    def score(size: int, tests: int) -> Any:
        found = design(size, tests)
        return brief.approximate.retest_risk_and_error(found, guess) if found else None

    def exact_score(size: int, tests: int) -> Any:
        found = design(size, tests)
        return (exactly(found).saturation, exactly(found).error) if found else None

    limits = [brief.max_size, min(brief.tests_for(1), MOST_EXACT_TESTS)]
    search = Search(score, limits)
    starts = [(m, brief.tests_for(m) * share) for m in brief.sizes(6) for share in (0.1, 0.25, 0.5)]
    size, tests = search.best(starts, 2 if limits[1] < 200 else 8, 15)
    if tests == MOST_EXACT_TESTS:
        raise InputError(f"gtlib analyses a retest of at most {MOST_EXACT_TESTS:,} groups")
    found = design(size, tests)
    # The exact sums take longer with the number of positive individuals.
    positives = size * tests * brief.p[-1]
    if positives > 500:
        saturation, error = score(size, tests)
        costs = cost(size, tests, found.retest_size, brief.approximate.count_chances(size, tests))
        return Candidate(found, weighted, error, costs, saturation, False)
    shortlist = sorted(search.logs, key=search.rank)[: 1 + int(100 / (positives + 20))]
    # The formulas mislead where the retests are few.
    descents = 1 if positives < 40 and found.retests(tests) < 25 else 0
    extra = 10 if descents and size < 40 else 0
    best = exactly(design(*Search(exact_score, limits).best(shortlist, descents, extra, far=False)))
    if positives > 100:
        return best
    return min(best, brief.exact_candidate(best.design, best.saturation, MLE), key=Candidate.rank)
