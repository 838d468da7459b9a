"""From pools to an estimate, its interval, and a note where the data need one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gtlib import posterior
from gtlib.checks import Array
from gtlib.estimators import Estimates, point_estimates
from gtlib.intervals import confidence_limits
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay, Pools


class Interval(NamedTuple):
    """A confidence interval, from the prevalence `low` to the prevalence `high`."""

    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """An estimated prevalence, as `estimate` returns it.

    Attributes
    ----------
    p : float
        The estimated share of individuals who are positive, from 0 to 1.
    method : str
        The estimator that gave it.
    note : str
        A caution about these data, or an empty string if they call for none.
    """

    p: float
    method: str
    note: str
    _tally: Tally = field(repr=False, compare=False)

    def interval(
        self, method: str = "skew-score", level: float = 0.95, alternative: str = "two-sided"
    ) -> Interval:
        """A confidence interval: the range of prevalences that the data do not rule out.

        It is the smallest interval that holds every prevalence that the method accepts, and the
        estimate. Only "jeffreys" may leave out the estimate, as it does one of 0 or 1.

        Parameters
        ----------
        method : str, optional
            "score" keeps each prevalence at which the slope of the log-likelihood is small beside
            its standard error. "skew-score" corrects that for the lopsided counts of rare positives
            [1]_ [2]_. "lrt" keeps each prevalence that is nearly as likely as the best one. "wald"
            is the maximum-likelihood estimate plus or minus a multiple of its standard error, and
            is poor with few positives. "exact" uses the exact distribution of the number of
            positive pools [3]_, and tends to be wide. "jeffreys" leaves equal tails of the Bayesian
            posterior under Jeffreys' prior [4]_.
        level : float, optional
            The confidence level, as a share: 0.95 gives a 95% interval.
        alternative : {"two-sided", "less", "greater"}, optional
            "less" gives an upper limit alone, and "greater" a lower limit alone.

        Returns
        -------
        Interval
            The pair `(low, high)`, as shares from 0 to 1.

        References
        ----------
        .. [1] Gart, J. J. (1991). An application of score methodology: confidence intervals and
           tests of fit for one-hit curves. Handbook of Statistics 8, 395–406.
        .. [2] Hepworth, G. (2005). Confidence intervals for proportions estimated by group testing
           with groups of unequal size. Journal of Agricultural, Biological and Environmental
           Statistics 10, 478–497.
        .. [3] Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits
           illustrated in the case of the binomial. Biometrika 26, 404–413.
        .. [4] Jeffreys, H. (1946). An invariant form for the prior probability in estimation
           problems. Proceedings of the Royal Society A 186, 453–461.
        """
        low, high, _ = bounds(self._tally, np.array([self.p]), method, level, alternative)
        return Interval(float(low[0]), float(high[0]))

    def probability_below(self, limit: float) -> float:
        """The probability that the prevalence is below a limit, given the data.

        This is a Bayesian probability. It starts from Jeffreys' prior [1]_, a standard way to
        assume little about the prevalence before the data are seen.

        Parameters
        ----------
        limit : float
            A prevalence, as a share between 0 and 1.

        Returns
        -------
        float
            The probability, from 0 to 1.

        References
        ----------
        .. [1] Jeffreys, H. (1946). An invariant form for the prior probability in estimation
           problems. Proceedings of the Royal Society A 186, 453–461.

        Examples
        --------
        Forty negative pools of 50 make a rate below 1 in 1,000 likely:

        >>> print(f"{estimate(Pools(50, tested=40, positive=0)).probability_below(0.001):.3f}")
        0.955
        """
        return float(posterior.probability_below(self._tally, limit)[0])


def estimate(
    pools: Pools,
    method: str = "firth",
    *,
    sampling: str = "fixed",
    assay: Assay = PERFECT,
    all_positive: str = "paper",
) -> Estimate:
    """Estimate the prevalence among individuals from the results of their pools.

    Parameters
    ----------
    pools : Pools
        The sizes and results of the pools.
    method : {"firth", "mle", "gart", "burrows", "mir"}, optional
        "mle" is the maximum-likelihood estimate, which is too high on average. "firth" removes
        nearly all of that bias, and stays below 1 when large pools are all positive [1]_ [2]_.
        "gart" subtracts an estimate of the bias instead [3]_. "burrows" is Firth's estimate under
        the name that it has for one pool size [4]_. "mir", the minimum infection rate, counts one
        positive individual for each positive pool.
    sampling : {"fixed", "inverse"}, optional
        "fixed" if the number of pools was set in advance. "inverse" if each size was tested until a
        set number of its pools were positive [5]_.
    assay : Assay, optional
        How the laboratory's test responds to a pool. The default is a perfect test.
    all_positive : {"paper", "fixed", "inverse"}, optional
        What the corrected methods give when inverse sampling meets no negative pool: Firth's
        estimate for "fixed" sampling, or that for "inverse" sampling. "paper" follows the tables of
        [5]_, which use the first for one pool size and the second for several.

    Returns
    -------
    Estimate
        Its `p` is the estimated share of positive individuals, and its `note` holds any caution. It
        has the methods `interval` and `probability_below`.

    References
    ----------
    .. [1] Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.
    .. [2] Hepworth, G. and Biggerstaff, B. J. (2017). Bias correction in estimating proportions by
       pooled testing. Journal of Agricultural, Biological and Environmental Statistics 22.
    .. [3] Gart, J. J. (1991). An application of score methodology: confidence intervals and tests
       of fit for one-hit curves. Handbook of Statistics 8, 395–406.
    .. [4] Burrows, P. M. (1987). Improved estimation of pathogen transmission rates by group
       testing. Phytopathology 77, 363–365.
    .. [5] A manuscript on bias correction in inverse binomial group testing (2018), for the
       Australian & New Zealand Journal of Statistics. We believe it to be by G. Hepworth.

    Examples
    --------
    Eleven of 24 pools are positive, yet only about 8% of individuals are. The data allow anything
    from 4% to 15%:

    >>> result = estimate(Pools(size=[25, 5, 1], tested=[8, 8, 8], positive=[7, 3, 1]))
    >>> low, high = result.interval()
    >>> print(f"{result.p:.3f} ({low:.3f} to {high:.3f})")
    0.080 (0.043 to 0.151)
    """
    tally = Tally.of(pools, assay, sampling)
    estimates = point_estimates(tally, method, all_positive)
    return Estimate(
        float(estimates.p[0]), method, join_notes(_cautions(tally, estimates))[0], tally
    )


def bounds(
    tally: Tally, p: Array, method: str, level: float, alternative: str
) -> tuple[Array, Array, dict[str, Array]]:
    """Confidence limits stretched to reach the estimates `p`, and where each caution applies."""
    low, high, replaced = confidence_limits(tally, method, level, alternative)
    outside = (p < low) | (p > high)
    if method == "jeffreys":
        return low, high, {"equal posterior tails leave the estimate outside the interval": outside}
    cautions = {
        f"{method} fails here, so the likelihood-ratio interval is given": replaced,
        "interval stretched to reach the estimate": outside,
    }
    return np.minimum(low, p), np.maximum(high, p), cautions


def infer(
    tally: Tally, method: str, interval: str, level: float, alternative: str
) -> tuple[Array, Array, Array, Array]:
    """The estimate, lower limit, upper limit and note of every data set in a batch."""
    estimates = point_estimates(tally, method)
    low, high, cautions = bounds(tally, estimates.p, interval, level, alternative)
    return estimates.p, low, high, join_notes(_cautions(tally, estimates) | cautions)


def data_cautions(tally: Tally) -> dict[str, Array]:
    """Cautions that hold whatever the method, each with where it applies."""
    share, assay = tally.positives / tally.pools, tally.assay
    pooled = tally.individuals > tally.pools
    return {
        "all pools positive: they were too large to bound the rate": (share == 1) & pooled,
        "every individual was positive": (share == 1) & ~pooled,
        "more pools positive than the sensitivity allows": (share > assay.sensitivity)
        & (share < 1),
        "no more pools positive than false positives explain": (share > 0)
        & (share + assay.specificity <= 1),
    }


def _cautions(tally: Tally, estimates: Estimates) -> dict[str, Array]:
    signal = tally.positives / tally.pools + tally.assay.specificity > 1
    return data_cautions(tally) | {
        "the bias correction overshoots to 0": (estimates.p == 0) & signal,
        "several Firth roots: the one nearest the MLE is given": estimates.several_roots,
    }


def join_notes(cautions: dict[str, Array]) -> Array:
    notes = np.full(len(next(iter(cautions.values()))), "", dtype=object)
    for text, applies in cautions.items():
        notes[applies] = [f"{note}; {text}" if note else text for note in notes[applies]]
    return notes
