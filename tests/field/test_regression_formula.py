import os
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import reference

from gtlib.checks import InputError
from gtlib.field import estimate_strata, read_table, regress

COLUMNS = {
    "chicago.csv": {"size": "NumMosquitos", "result": "WnvPresent"},
    "colorado.csv": {"size": "total", "result": "test_code"},
}


@cache
def surveillance(name):
    if "GTLIB_FIELD_DATA" not in os.environ:
        pytest.skip("set GTLIB_FIELD_DATA to the folder of the surveillance files")
    return read_table(Path(os.environ["GTLIB_FIELD_DATA"]) / name)


@pytest.fixture
def season():
    rng, count = np.random.default_rng(13), 600
    week, trap, size = (
        rng.integers(20, 40, count),
        rng.integers(0, 12, count),
        rng.integers(1, 50, count),
    )
    species = rng.choice(["pipiens", "tarsalis"], count)
    log_rate = (
        -4 - ((week - 31) / 7) ** 2 + 0.6 * (species == "tarsalis") + rng.normal(0, 0.7, 12)[trap]
    )
    result = 1 * (rng.random(count) > np.exp(-size * np.exp(log_rate)))
    return pd.DataFrame(
        {"week": week, "trap": trap, "species": species, "size": size, "result": result}
    )


@pytest.mark.parametrize(
    ("case", "rows"),
    list(reference("regression").groupby(["file", "formula", "method", "cluster"])),
)
def test_reference_regressions(case, rows):
    file, formula, method, cluster = case
    fit = regress(
        surveillance(file), formula, method=method, cluster=cluster or None, **COLUMNS[file]
    )
    np.testing.assert_allclose(
        fit[["estimate", "se"]], rows[["estimate", "se"]].astype(float), 1e-6
    )


@pytest.mark.parametrize("row", list(reference("clusters").itertuples()), ids=lambda row: row.where)
def test_reference_clusters(row):
    table, where = surveillance(row.file), row.where
    found = estimate_strata(table, cluster=row.cluster, where=where, **COLUMNS[row.file]).iloc[0]
    assert (found.clusters, found.pools) == (int(row.clusters), int(row.pools))
    for name, within in {"estimate": 1e-4, "low": 1e-4, "high": 1e-4, "correlation": 1e-3}.items():
        assert found[name] == pytest.approx(float(getattr(row, name)), rel=within, abs=0)


@pytest.mark.parametrize("cluster", [None, "trap"])
def test_agrees_with_statsmodels(season, cluster):
    import formulaic
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.stats.sandwich_covariance import S_crosssection

    formula = "species + bs(week, df=4)"
    design = np.asarray(formulaic.model_matrix(formula, season))
    family = families.Binomial(families.links.CLogLog())
    glm = GLM(season.result.to_numpy(), design, family, offset=np.log(season["size"].to_numpy()))
    theirs = glm.fit(tol=1e-13)
    covariance = theirs.cov_params()
    if cluster:
        # Its own cluster option has the observed information and a further factor.
        meat = S_crosssection(glm.score_obs(theirs.params), season.trap.to_numpy())
        covariance = covariance @ meat @ covariance * 12 / 11
        theirs._results.df_resid_inference = 11
    test = theirs.t_test(np.eye(6), cov_p=covariance, use_t=bool(cluster))
    fit = regress(season, formula, method="mle", cluster=cluster, level=0.9)
    expected = np.c_[test.effect, test.sd, test.conf_int(0.1), np.exp(test.effect), test.pvalue]
    assert fit.columns.tolist() == ["term", "estimate", "se", "low", "high", "ratio", "pvalue"]
    np.testing.assert_allclose(fit.iloc[:, 1:], expected, rtol=1e-6)
    rows = theirs.t_test(design[:5], cov_p=covariance, use_t=bool(cluster))
    rates = family.fitted(np.c_[rows.effect, rows.conf_int(0.1)])
    np.testing.assert_allclose(fit.predict(season[:5]), rates, rtol=1e-6)


def test_text_counts_and_other_spellings_give_the_same_fit(season):
    season["week"] -= 30.5
    expected = regress(season, "species + week + log(size)").iloc[:, 1:]
    counted = season.groupby(["species", "week", "size"]).result.agg(tested="count", positive="sum")
    written = season.astype(str).rename(columns={"week": "the week", "size": "Mosquitoes"})
    written["the week"] = written["the week"].str.replace(".", ",")
    for fit in (
        regress(counted.reset_index(), "~ Species + week + log(size)"),
        regress(written, "species + `the week` + log(size)"),
        regress(written, "species + Q('the week') + np.log(Mosquitoes)"),
    ):
        np.testing.assert_allclose(fit.iloc[:, 1:], expected, rtol=1e-7)


def test_a_level_with_no_positive_pool(season):
    season.loc[season.index[season.result == 0][:30], "species"] = "territans"
    assert -5 < regress(season, "species").estimate.iloc[-1] < 0
    with pytest.raises(InputError, match=r"exist: 'species\[T.territans\]' .* of 'territans' is"):
        regress(season, "species", method="mle")
    with pytest.warns(UserWarning, match="territans") as caught:
        regress(season, "species", cluster="trap")
    assert "too small for such a level" in str(caught[0].message)
    assert "much smaller" in str(caught[1].message)


def test_missing_and_stray_values_are_noted(season):
    season = season.astype(str)
    season.loc[season.index[season.result == "1"][:2], "week"] = ["", "NA"]
    fit = regress(season, "week")
    assert "left out 2 pools with no value for 'week', of which 2 positive" in fit.attrs["notes"]
    assert fit.term.tolist() == ["Intercept", "week"]
    season.loc[0, "week"] = "3l"
    with pytest.warns(UserWarning, match="'3l' makes it a category"):
        regress(season, "week")


def test_targets_are_never_fitted_as_one(season):
    season["other"] = season.result.to_numpy()[::-1]
    with pytest.raises(InputError, match="fitted as one"):
        regress(season, "week", result=["result", "other"])
    both = regress(season, "0 + target", result=["result", "other"])
    assert both.estimate.max() == pytest.approx(
        max(regress(season, "1", result=name).estimate[0] for name in ("result", "other"))
    )


def test_a_pool_untested_for_a_target_counts_under_that_target():
    rows = pd.DataFrame({"pool": [1, 1, 2, 2, 3, 4], "virus": [*"ababaa"], "size": 10})
    rows["result"] = [1, 1, 1, 0, 1, 0]
    fit = regress(rows, "virus", pool="pool", target="virus", untested="negative", method="mle")
    rates = fit.predict(pd.DataFrame({"virus": ["a", "b"]})).estimate
    assert rates.tolist() == pytest.approx([1 - 0.25**0.1, 1 - 0.75**0.1])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("bs(weak, df=4)", {}, "no column 'weak'"),
        ("week + I(2 * week + 1)", {}, "'I.*' is collinear with 'Intercept', 'week'"),
        ("I(0 * week)", {}, "is 0 for every pool"),
        ("log(week - 20)", {}, r"row \d+: the term 'log.*' is not a finite"),
        ("result ~ week", {}, "right-hand side"),
        ("week +", {}, "cannot be evaluated"),
        ("week + (1 | trap)", {}, "--cluster"),
        ("I(week ^ 2)", {}, "cannot be evaluated"),
        ("bs(species, df=4)", {}, "cannot be evaluated"),
        ("C(size):C(week)", {}, "980 terms"),
        ("week + .", {}, "name each column"),
        ("species", {"where": "species=pipiens"}, "'pipiens' for every pool"),
        ("", {}, "must be text"),
        ("week", {"cluster": "species"}, "three clusters, not 2"),
        ("week", {"method": "gart"}, "'firth', 'mle'"),
    ],
)
def test_refusals_name_the_cause(season, formula, options, message):
    with pytest.raises(InputError, match=message):
        regress(season, formula, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"species": "vexans"}, "one of 'pipiens', 'tarsalis'"),
        ({"week": 50}, "bounds"),
        ({"week": np.nan}, "must be a number"),
        ({"trap": 99}, "categories"),
    ],
)
def test_prediction_refuses_what_was_not_fitted(season, change, message):
    fit = pickle.loads(pickle.dumps(regress(season, "species + bs(week, df=3) + C(trap)")))
    with pytest.raises(InputError, match=message):
        fit.predict(season[:2].assign(**change))


@pytest.mark.parametrize(
    "term",
    [
        *("I(week - np.mean(week))", "I(week / np.max(week))", "I(week - np.min(week))"),
        *("I(week > np.median(week))", "I(week / np.std(week))", "np.cumsum(week)"),
        *("species:I(week - np.mean(week))", "bs(week - np.mean(week), df=3)"),
    ],
)
def test_no_prediction_from_a_term_that_depends_on_the_other_rows(season, term):
    fit = regress(season, term)
    with pytest.raises(InputError, match=r"other rows.*center\(x\) or scale\(x\)"):
        fit.predict(season[:3])


@pytest.mark.parametrize("term", ["center(week)", "scale(week)", "I(week - 30)", "poly(week, 1)"])
def test_a_remembered_centre_predicts_as_the_plain_term_does(season, term):
    new = pd.DataFrame({"week": [22]})
    expected = regress(season, "week").predict(new)
    pd.testing.assert_frame_equal(regress(season, term).predict(new), expected, rtol=1e-7)


@pytest.mark.parametrize("formula", ["week + week^2", "week**2"])
def test_a_power_that_a_formula_would_ignore_is_refused(season, formula):
    with pytest.raises(InputError, match=r"I\(week\*\*2\)"):
        regress(season, formula)
