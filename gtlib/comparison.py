"""The difference of two prevalences, with the other parameter profiled out."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from gtlib import checks, roots
from gtlib.checks import Array
from gtlib.estimators import mle, point_estimates
from gtlib.inference import Interval
from gtlib.intervals import LIKELIHOOD_VETO, critical_z
from gtlib.likelihood import Tally, signed_root
from gtlib.model import PERFECT, Assay, Pools, to_rate

METHODS = ("score", "lrt")
# A position between two ends is a logit, so that p = 1e-15 is as easy to find as 0.5.
_NEAR, _FAR = -42.0, 34.0


@dataclass(frozen=True)
class Difference:
    """An estimated difference of two prevalences, as `difference` returns it.

    Attributes
    ----------
    p : float
        The first prevalence minus the second, from −1 to 1.
    method : str
        The estimator that gave each prevalence.
    """

    p: float
    method: str
    _tallies: tuple[Tally, Tally] = field(repr=False, compare=False)

    def interval(
        self, method: str = "score", level: float = 0.95, alternative: str = "two-sided"
    ) -> Interval:
        """A confidence interval: the range of differences that the data do not rule out.

        Parameters
        ----------
        method : {"score", "lrt"}, optional
            The test that judges each difference: the score test, or the likelihood-ratio test.
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.
        alternative : {"two-sided", "less", "greater"}, optional
            "less" gives an upper limit alone, and "greater" a lower limit alone.

        Returns
        -------
        Interval
            The pair `(low, high)`, each from −1 to 1. It is the smallest interval that holds every
            accepted difference, and the estimate.
        """
        checks.choice("the interval method for a difference", method, METHODS)
        z = critical_z(level, alternative)
        profile = _Profile(*self._tallies)
        low = -1.0 if alternative == "less" else profile.limit(method, z, -1)
        high = 1.0 if alternative == "greater" else profile.limit(method, z, 1)
        return Interval(min(low, self.p), max(high, self.p))


def difference(
    pools_a: Pools, pools_b: Pools, method: str = "firth", *, assay: Assay = PERFECT
) -> Difference:
    """Estimate how much higher the prevalence is in one set of pools than in another.

    Parameters
    ----------
    pools_a, pools_b : Pools
        Two independent sets of results.
    method : str, optional
        The estimator of each prevalence. `estimate` lists them.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.

    Returns
    -------
    Difference
        Its `p` is the prevalence in `pools_a` minus that in `pools_b`, and its method `interval`
        gives a confidence interval for that.

    References
    ----------
    .. [1] Biggerstaff, B. J. (2008). Confidence intervals for the difference of two proportions
       estimated from pooled samples. Journal of Agricultural, Biological and Environmental
       Statistics 13, 478–496.

    Examples
    --------
    Twenty against eight positives in 2,000 pools is more than chance, since the 95% interval leaves
    out 0:

    >>> a, b = (Pools(size=50, tested=2000, positive=x) for x in (20, 8))
    >>> low, high = difference(a, b).interval()
    >>> print(f"{low:.6f} to {high:.6f}")
    0.000018 to 0.000238
    """
    a, b = Tally.of(pools_a, assay), Tally.of(pools_b, assay)
    gap = point_estimates(a, method).p - point_estimates(b, method).p
    return Difference(float(gap[0]), method, (a, b))


class _Profile:
    """The two likelihoods, maximised along each line of constant difference."""

    def __init__(self, a: Tally, b: Tally) -> None:
        self._tallies = a, b
        peaks = mle(a), mle(b)
        self._centre = float(peaks[0][0] - peaks[1][0])
        self._height = self._log_likelihood([to_rate(peak) for peak in peaks])

    def _rates(self, gap: Array, along: Array) -> list[Array]:
        shared = (1 - np.abs(gap)) * special.expit(along)
        return [to_rate(np.clip(shared + np.maximum(g, 0), 1e-99, 1 - 1e-16)) for g in (gap, -gap)]

    def _log_likelihood(self, rates: list[Array]) -> Array:
        a, b = self._tallies
        return a.log_likelihood(rates[0]) + b.log_likelihood(rates[1])

    def _best_rates(self, gap: Array) -> list[Array]:
        def slope(along: Array, which: Array) -> Array:
            pairs = zip(self._tallies, self._rates(gap[which], along), strict=True)
            return np.sum([tally.at(rate).score * np.exp(rate) for tally, rate in pairs], axis=0)

        # A perfect test's likelihood has one peak on each line.
        step = 10.0 if self._tallies[0].assay == PERFECT else 0.5
        ends = np.full(len(gap), _NEAR), np.full(len(gap), _FAR)
        scan = roots.Scan.of(slope, *ends, step)
        peaks, lines = scan.descents(), np.arange(len(gap))
        which, along = np.r_[scan.which[peaks], lines, lines], np.r_[scan.roots(peaks), *ends]
        best = roots.highest(which, self._log_likelihood(self._rates(gap[which], along)))
        return self._rates(gap, along[best])

    def _statistic(self, gap: Array, method: str) -> Array:
        rates = self._best_rates(gap)
        root = signed_root(self._height - self._log_likelihood(rates))
        if method == "lrt":
            return root
        steps, variances = [], []
        for tally, rate in zip(self._tallies, rates, strict=True):
            derivatives, q = tally.at(rate), np.exp(-rate)
            # Saturated pools carry no information; the floor keeps their variance finite.
            information = np.maximum(derivatives.information, 1e-200)
            steps.append(q * derivatives.score / information)
            variances.append(q**2 / information)
        # This is ½(U₁ − U₂)·√(1/I₁ + 1/I₂) where U₁ = −U₂, and stays right where a rate is 0 or 1.
        score = np.abs(steps[0] - steps[1]) / np.sqrt(variances[0] + variances[1])
        if self._tallies[0].assay.sensitivity < 1:
            return np.maximum(score, root - LIKELIHOOD_VETO)
        return score

    def limit(self, method: str, z: float, end: int) -> float:
        """The accepted difference that is farthest from the MLE towards `end`."""
        centre = self._centre
        if centre == end:
            return float(end)

        def gap(along: Array) -> Array:
            return centre + (end - centre) * special.expit(along)

        def excess(along: Array, _: Array) -> Array:
            return np.minimum(self._statistic(gap(along), method), 1e6) - z

        scan = roots.Scan.of(excess, np.array([_NEAR]), np.array([25.0]), step=0.25)
        if scan.value[-1] <= 0:
            return float(end)
        cells = scan.changes(scan.value > 0)[-1:]
        if not len(cells):
            # As for one rate: an imperfect test's data can contradict every difference.
            return self.limit("lrt", z, end) if method == "score" else centre
        return float(gap(scan.roots(cells))[0])
