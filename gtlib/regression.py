"""Rates that depend on covariates: log rate = xβ, a binomial GLM with a cloglog link and offset."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gtlib import checks, model
from gtlib.checks import Array, InputError
from gtlib.clusters import FEWEST_CLUSTERS
from gtlib.intervals import tail_probability
from gtlib.likelihood import Tally

METHODS = ("firth", "mle")

_MAX_STEPS = 1000
# Unbounded steps can diverge. A log rate may move this far, or double its distance from the start.
_LONGEST_STEP = 3.0
_TOLERANCE = 1e-10


class NoMLEError(InputError):
    """The likelihood keeps rising as some coefficient goes to infinity."""


class Fit(NamedTuple):
    """The answer of `fit_rates`.

    Attributes
    ----------
    coefficients : array
        One for each term, on the scale of log(−log(1 − p)).
    influence : array
        A matrix which, times its transpose, is the coefficients' covariance.
    independent_se : array
        The coefficients' standard errors if any clusters are ignored.
    degrees_of_freedom : float
        Those of Student's t: one fewer than the clusters, or infinite without them.
    """

    coefficients: Array
    influence: Array
    independent_se: Array
    degrees_of_freedom: float

    def combine(self, rows: Array, level: float) -> tuple[Array, Array, Array, Array]:
        """Estimate weighted sums of the coefficients, with Wald's intervals.

        Parameters
        ----------
        rows : array
            A row of weights for each sum, with a column for each term.
        level : float
            The confidence level, as a proportion.

        Returns
        -------
        estimate, se, low, high : array
            Each sum, its standard error and its limits, on the scale of the coefficients.

        Examples
        --------
        >>> se = np.array([0.3, 0.4])
        >>> fit = Fit(np.array([-5.0, 1.0]), np.diag(se), se, np.inf)
        >>> np.round(fit.combine(np.array([[1, 1]]), 0.95), 2).ravel().tolist()
        [-4.0, 0.5, -4.98, -3.02]

        The two coefficients are independent here, so the variance of their sum is 0.3² + 0.4².
        """
        estimate, se = rows @ self.coefficients, np.linalg.norm(rows @ self.influence, axis=1)
        t = -special.stdtrit(self.degrees_of_freedom, tail_probability(level, "two-sided"))
        return estimate, se, estimate - t * se, estimate + t * se


def fit_rates(
    design: Array, terms: Sequence[str], pools: Tally, method: str, cluster: Array | None = None
) -> Fit:
    """Fit log(−log(1 − p)) = `design` @ coefficients, for the prevalence p among individuals.

    `gtlib.field.regress` does the same from a table and a formula.

    Parameters
    ----------
    design : array
        A row for each set of pools, and a column for each term.
    terms : sequence of str
        The names of those columns, for messages.
    pools : Tally
        The sets of pools, in arrays of one row, since each set has one size.
    method : {'firth', 'mle'}
        Firth's correction of the bias, or plain maximum likelihood.
    cluster : array of int, optional
        Each set's cluster, numbered from 0. The covariance is then the sandwich of the clusters'
        summed scores.

    Returns
    -------
    Fit
        The coefficients and their covariance.

    Raises
    ------
    ValueError
        If terms are collinear, or the fit does not converge. It is a `NoMLEError` if a coefficient
        of the MLE would be infinite.

    References
    ----------
    .. [1] Farrington, C. P. (1992). Estimating prevalence by group testing using generalized linear
       models. Statistics in Medicine 11, 1591–1597.
    .. [2] Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.

    Examples
    --------
    >>> size, tested, positive = np.array([[[20.0, 20]], [[50, 50]], [[4, 12]]])
    >>> pools, design = Tally(size, tested, positive, model.PERFECT), np.array([[1.0, 0], [1, 1]])
    >>> np.exp(fit_rates(design, ["first", "ratio"], pools, "mle").coefficients).round(4).tolist()
    [0.0042, 3.2913]

    The rate in the first set of pools is about 4 in 1,000, and in the second 3.3 times as high.
    """
    firth = checks.choice("method", method, METHODS) == "firth"
    if cluster is not None and cluster.max() + 1 < FEWEST_CLUSTERS:
        raise InputError(f"--cluster needs at least three clusters, not {cluster.max() + 1}")
    # Rows alike in their terms and size are fitted as one.
    first, merged = _distinct_rows(design, pools.size[0])
    design, size = design[first], pools.size[0, first]
    tested, positive = (np.bincount(merged, counts[0]) for counts in (pools.tested, pools.positive))
    basis, to_terms = _orthonormal(design, terms)
    model.pool_sizes(pools.assay, np.floor(size.min()))
    start = np.log((positive.sum() + 0.5) / pools.individuals.sum())
    position, last, damping = basis.sum(0) * start, np.zeros(len(terms)), 1.0

    for _ in range(_MAX_STEPS):
        rate = np.exp(np.clip(basis @ position, -300, 30))
        up, down = (rate * pull for pull in model.reading_scores(pools.assay, size, rate))
        # π″/π′ in the log rate; 1 − size · rate for a test without a threshold.
        bend = 1 + rate * (model.reading_curvature(pools.assay, size, rate) - 1)
        score, weight = positive * up - (tested - positive) * down, tested * up * down
        strength, directions = np.linalg.eigh((basis.T * weight) @ basis)
        # A coefficient on its way to infinity leaves no information behind.
        relative = strength / max(strength[-1], 1)
        if relative[0] < 1e-13:
            names = _drifting(to_terms @ directions[:, relative < 1e-8], design, terms)
            if firth:
                raise InputError(f"the fit does not converge: no pool informs {names}")
            raise NoMLEError(
                f"the MLE does not exist: {names} would be infinite, to fit pools that are all "
                "negative or all positive; use --method firth"
            )
        root = directions / np.sqrt(strength)
        leverage = weight * _squared_lengths(basis @ root) if firth else 0.0
        # The larger of the observed and expected information keeps a step from overshooting.
        observed = positive * up**2 + (tested - positive) * down**2 - score * bend
        stiffness = np.maximum(observed, weight) + leverage * np.abs(1 - bend) / 2
        gradient = (score + leverage * bend / 2) @ basis
        step = np.linalg.solve((basis.T * stiffness) @ basis, gradient)
        move = np.abs(basis @ step) / np.maximum(np.abs(np.log(rate) - start) / _LONGEST_STEP, 1)
        if move.max() < _TOLERANCE:
            break
        damping = damping / 2 if gradient @ last < -(gradient @ step) else min(1.5 * damping, 1)
        last = step * damping / max(move.max() / _LONGEST_STEP, 1)
        position += last
    else:
        raise InputError(
            f"the fit does not converge: {_drifting(to_terms @ step[:, None], design, terms)} "
            f"had not settled after {_MAX_STEPS} steps; try a simpler formula"
        )

    influence, freedom = to_terms @ root, np.inf
    independent_se = np.linalg.norm(influence, axis=1)
    if cluster is not None:
        score = pools.positive[0] * (up + down)[merged] - pools.tested[0] * down[merged]
        sums = np.array([np.bincount(cluster, score * term[merged]) for term in (basis @ root).T])
        freedom = cluster.max()
        triangle = np.asarray(np.linalg.qr(sums.T, mode="r"))
        influence = influence @ triangle.T * np.sqrt(1 + 1 / freedom)
    return Fit(to_terms @ position, influence, independent_se, freedom)


def _squared_lengths(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _distinct_rows(design: Array, size: Array) -> tuple[Array, Array]:
    """Sort equal rows together by a mixture of their entries. Give one of each, and each row's."""
    order = np.argsort(design @ np.sqrt(np.arange(design.shape[1]) + np.pi) + size / np.e)
    rows, merged = np.c_[design, size][order], np.empty(len(order), np.intp)
    new = np.r_[True, (rows[1:] != rows[:-1]).any(1)]
    merged[order] = np.cumsum(new) - 1
    return order[new], merged


def _orthonormal(design: Array, terms: Sequence[str]) -> tuple[Array, Array]:
    """A well-conditioned basis for the design, and the map from its coefficients to the terms'."""
    # Rows of zeros keep the triangle square when there are more terms than rows.
    padded = np.r_[design, np.zeros((len(terms), len(terms)))]
    triangle = np.asarray(np.linalg.qr(padded, mode="r"))
    length = np.linalg.norm(triangle, axis=0)
    if (dependent := np.abs(np.diag(triangle)) <= 1e-9 * length).any():
        at = int(dependent.argmax())
        if not length[at]:
            raise InputError(f"the term {terms[at]!r} is 0 for every pool, so it cannot be fitted")
        parts = np.linalg.solve(triangle[:at, :at], triangle[:at, at]) * length[:at] / length[at]
        raise InputError(
            f"the term {terms[at]!r} is collinear with {_named(terms, np.abs(parts) > 1e-7)}, so "
            "their effects cannot be told apart; drop one"
        )
    to_terms = np.linalg.inv(triangle)
    return design @ to_terms, to_terms


def _named(terms: Sequence[str], wanted: Array) -> str:
    names = [repr(terms[at]) for at in np.flatnonzero(wanted).tolist()]
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(names[:8]) + more


def _drifting(directions: Array, design: Array, terms: Sequence[str]) -> str:
    """The terms that take part in any of the `directions`, which are columns of coefficients."""
    reach = np.abs(directions) * np.abs(design).max(0)[:, None]
    return _named(terms, (reach > 1e-3 * reach.max(0)).any(1))
