"""A smooth curve of the rate through one season: the library's regression, on a natural spline."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from gtlib import model
from gtlib.checks import Array
from gtlib.field.pools import Strata
from gtlib.likelihood import Tally
from gtlib.regression import fit_rates


def season_of(pools: Strata, times: pd.Series) -> pd.DataFrame:
    """The curve for the strata in the index of `times`, from a table's usable pools."""
    time = times.reindex(pools.stratum).to_numpy(float)
    kept = ~np.isnan(time)
    counts = pools.counts.take(kept)
    tally = Tally(counts.size[None], counts.tested[None], counts.positive[None], pools.given.assay)
    # A curve may bend more often only where both the times and the positives allow it.
    knots = max(4, min(len(times) // 4, int(counts.positive.sum()) // 30))
    cluster = None if pools.cluster is None else pools.cluster[kept]
    return fit_season(time[kept], tally, knots, pools.given.level, cluster)


def fit_season(
    time: Array, pools: Tally, knots: int = 4, level: float = 0.95, cluster: Array | None = None
) -> pd.DataFrame:
    """The prevalence, as `estimate`, `low` and `high`, on a grid of `time` through the season.

    `pools` has a set of one size for each entry of `time`, and at least one positive pool.
    """
    # A term that rests only on negative pools is set by Firth's correction, which lifts it into an
    # outbreak that no pool shows. So the inner knots divide the positive pools into equal shares.
    positive, shares = pools.positive[0], np.linspace(0, 1, knots)[1:-1]
    inner = np.quantile(time, shares, weights=positive, method="inverted_cdf")
    places = np.unique([time.min(), *inner, time.max()])
    spline = CubicSpline(places, np.eye(len(places)), bc_type="natural")
    terms = [f"the rate at {place:g}" for place in places]

    first, last = time[positive > 0].min(), time[positive > 0].max()
    grid = np.union1d(np.linspace(time.min(), time.max(), 100), [first, last])
    fit = fit_rates(spline(time), terms, pools, "firth")
    estimate, _, low, high = fit.combine(spline(grid), level)
    if cluster is not None:
        # Where positives are few, clustered errors can come out too small. Take the wider band.
        fit = fit_rates(spline(time), terms, pools, "firth", pd.factorize(cluster)[0])
        _, _, lower, higher = fit.combine(spline(grid), level)
        low, high = np.minimum(low, lower), np.maximum(high, higher)
    rates = model.to_prevalence(np.exp(np.minimum([estimate, low, high], 10)))
    curve = pd.DataFrame({"time": grid, "estimate": rates[0], "low": rates[1], "high": rates[2]})

    # No pool supports a rise before the first positive one or after the last, so none is drawn.
    before, after = estimate[grid <= first], estimate[grid >= last]
    start = grid[before.argmin()]
    end = grid[grid >= last][after.argmin()]
    return curve[curve.time.between(start, end)]
