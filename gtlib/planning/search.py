"""Find the whole-number settings whose error curve has the lowest peak."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from gtlib.checks import Array, InputError

# With every pool positive, a study cannot bound p. Such a design can still show a small error, if
# the estimate it then gives happens to lie near the top of the range, so the risk is capped.
SATURATION_RISK = 0.05
# Steps in the log of a setting. No step is less than 1 in the setting itself.
_STEPS = (0.6, 0.3, 0.12, 0.05, 0.02)
_QUICK_STEPS = (0.4, 0.1)

Point = tuple[int, ...]
# The risk of saturation and the error at each p; None where there is no such design.
Score = Callable[..., tuple[float, Array] | None]


def rank(logs: Array) -> Array:
    """Lower is better: a safe design's worst log error, and for the rest their risk."""
    excess = logs[..., 0] - math.log(SATURATION_RISK)
    return logs[..., 1:].max(-1) + np.where(excess > 0, 100 * (1 + excess), 0)


class Search:
    """Settings run from 1 to their `limits`. `score` takes them as arguments."""

    def __init__(self, score: Score, limits: Sequence[int], quick: bool = False) -> None:
        self._score, self._limits = score, limits
        self._steps = _QUICK_STEPS if quick else _STEPS
        self.logs: dict[Point, Array] = {}
        self._ranks: dict[Point, float] = {}

    def rank(self, point: Point) -> float:
        if point not in self._ranks:
            self._ranks[point] = math.inf
            if scored := self._score(*point):
                self.logs[point] = np.log(np.maximum(np.append(*scored), 1e-12))
                self._ranks[point] = float(rank(self.logs[point]))
        return self._ranks[point]

    def lowest(self, points: Iterable[Sequence[float]]) -> Point:
        return min(map(self._clipped, points), key=self.rank)

    def best(
        self, starts: Iterable[Sequence[float]], descents: int, extra: int, far: bool = True
    ) -> Point:
        """Descend from the best few `starts`, then look at `extra` more points near the best.

        Unless the optimum may be `far`, descents take short steps only.
        """
        points = sorted({self._clipped(start) for start in starts}, key=lambda x: (self.rank(x), x))
        for point in points[:descents]:
            if point in self.logs:
                self._descend(point, [step for step in self._steps if far or step < 0.2])
        self._try_neighbours(len(self.logs) + extra)
        if not self.logs:
            raise InputError("none suits this range within the budget and the largest pool")
        return min(self.logs, key=self.rank)

    def _clipped(self, point: Iterable[float]) -> Point:
        return tuple(max(min(round(x), top), 1) for x, top in zip(point, self._limits, strict=True))

    def _descend(self, point: Point, steps: Sequence[float]) -> None:
        for step in steps:
            # The point itself is the first of its moves, so it wins a tie.
            while (move := min(self._moves(point, step), key=self.rank)) != point:
                point = move

    def _moves(self, point: Point, step: float) -> Iterator[Point]:
        """A step in each setting alone, then the joint steps that those predict to be best.

        At the optimum the errors at several p are equal, and any one setting raises one of them.
        So it is the whole curves that are added up, and not their peaks.
        """
        yield point
        options, changes = [], []
        for axis, x in enumerate(point):
            effects = {x: np.zeros_like(self.logs[point])}
            for y in (min(x - 1, x * math.exp(-step)), max(x + 1, x * math.exp(step))):
                moved = self._clipped((*point[:axis], y, *point[axis + 1 :]))
                if moved != point and self.rank(moved) < math.inf:
                    yield moved
                    change, half = self.logs[moved] - self.logs[point], (moved[axis] + x) // 2
                    effects[half] = change * (half - x) / (moved[axis] - x)
                    effects[moved[axis]] = change
            options.append(list(effects))
            changes.append(np.array(list(effects.values())))
        predicted = rank(reduce(lambda a, b: a[..., None, :] + b, changes, self.logs[point]))
        for flat in np.argsort(predicted, axis=None, kind="stable")[:2]:
            picks = np.unravel_index(flat, predicted.shape)
            yield tuple(values[pick] for values, pick in zip(options, picks, strict=True))

    def _try_neighbours(self, until: int) -> None:
        """Go on past points that are no better, since whole numbers make many local minima."""
        frontier = sorted((self.rank(point), point) for point in self.logs)
        while frontier and len(self.logs) < until:
            _, point = heapq.heappop(frontier)
            for axis, x in enumerate(point):
                for y in (x - 1, x + 1):
                    moved = self._clipped((*point[:axis], y, *point[axis + 1 :]))
                    if moved not in self._ranks and self.rank(moved) < math.inf:
                        heapq.heappush(frontier, (self.rank(moved), moved))
