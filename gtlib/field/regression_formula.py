"""A regression on a table's columns, from a formula. `gtlib.regression` does the fitting."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gtlib import model
from gtlib.checks import Array, InputError
from gtlib.field import cell_text, column_names, problems
from gtlib.field.option_values import Arguments
from gtlib.field.options import REGRESS_OPTIONS, documented
from gtlib.field.pools import Strata, read_pools
from gtlib.field.problems import counted, quoted
from gtlib.field.table import Column, Labels, Table, natural_order
from gtlib.likelihood import Tally
from gtlib.model import PERFECT, Assay
from gtlib.regression import Fit, NoMLEError, fit_rates

MAX_TERMS = 500
MAX_CELLS = 30_000_000

# A name in backticks or Q(), or a bare one that is no function, keyword or part of a string.
_NAME = re.compile(
    r"""`([^`]+)`|\bQ\(['"](.+?)['"]\)|'[^']*'|"[^"]*"|"""
    r"(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))"
)
_NO_COLUMN = re.compile(r"True|False|None|(np|contr)\..+|Sum|Treatment|Helmert|Diff|Poly")
_UNSUPPORTED = {
    r"[\w)]\s*~": "give only the formula's right-hand side; --result names the result",
    r"^[^(]*\||\(\s*1\s*\|": "a formula cannot hold a random effect; use --cluster for its column",
    r"(?<![\w)\]])\.(?!\d)": "name each column in the formula: '.' does not stand for the rest",
    r"(^|[^\w)])x\s*(\^|\*\*)": "a formula ignores the power of one term; write it as I(week**2)",
}
# Within a call or braces, Python's rules hold and not a formula's.
_CALL = re.compile(r"[\w.]+\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}")


class _Fitted(NamedTuple):
    """`recipe` makes the terms for other data. `samples` are pools' values, with their `terms`."""

    fit: Fit
    level: float
    recipe: Any
    samples: pd.DataFrame
    terms: Array


class Regression(pd.DataFrame):
    """A row for each term. `attrs["notes"]` says how the table was read, and what to beware of."""

    _metadata = ["_fitted"]  # noqa: RUF012
    _fitted: _Fitted

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """The fitted prevalence, with its interval, at the values in each row of a table.

        Parameters
        ----------
        table : pandas.DataFrame
            A column for each name in the formula. A category must be one that was fitted.

        Returns
        -------
        pandas.DataFrame
            The `estimate` and its limits `low` and `high`, as proportions of individuals and at
            the level of the fit, with the index of `table`.

        Raises
        ------
        ValueError
            If a term depends on the other rows, as ``I(week - np.mean(week))`` does, since it
            would mean something else in a new table. Use ``center(week)`` or ``scale(week)``.

        Examples
        --------
        >>> pools = pd.DataFrame({"week": [1, 3], "size": 20, "tested": 50, "positive": [4, 12]})
        >>> regress(pools, "week").predict(pd.DataFrame({"week": [2]})).round(4)
           estimate     low    high
        0    0.0081  0.0047  0.0139

        No pool came from week 2, but the trend puts its rate near 8 in 1,000.
        """
        fit, level, recipe, samples, _ = self._fitted
        _require_rows_alone(self._fitted)
        new = Table(table)
        data = pd.DataFrame(index=table.index)
        for name, kind in samples.dtypes.items():
            if not (column := new.find(name, "formula")):
                continue
            if isinstance(kind, pd.CategoricalDtype):
                data[name] = _categories(column.identities, kind)
                wanted = f"one of {quoted(kind.categories, 20)}"
            else:
                data[name], wanted = new.signed_numbers(column), "a number"
            new.refuse_rows(data[name].isna().to_numpy(), "cell", f"{name!r} must be {wanted}")
        new.stop_at_problems()
        estimate, _, low, high = fit.combine(_finite_design(recipe, data)[0], level)
        rates = model.to_prevalence(np.exp(np.minimum([estimate, low, high], 10)))
        return pd.DataFrame(rates.T, table.index, ["estimate", "low", "high"])


@documented(REGRESS_OPTIONS)
def regress(
    table: pd.DataFrame,
    formula: str,
    *,
    size: str | int | None = None,
    result: str | Sequence[str] | None = None,
    tested: str | None = None,
    negative_pools: str | None = None,
    individuals: str | None = None,
    pool: str | Sequence[str] | None = None,
    size_from_rows: bool = False,
    target: str | None = None,
    untested: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] = (),
    date: str | None = None,
    per: str | None = None,
    date_order: str | None = None,
    positive: Sequence[str] = (),
    negative: Sequence[str] = (),
    skip: Sequence[str] = (),
    ct_cutoff: float | None = None,
    decimal: str | None = None,
    cluster: str | None = None,
    method: str = "firth",
    level: float = 0.95,
    assay: Assay = PERFECT,
) -> Regression:
    """Fit how the prevalence p among individuals depends on a table's other columns.

    The model is log(−log(1 − p)) = `formula`. The table is read as `estimate_strata` reads it, and
    docs/clusters.md explains the formulas.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each pool, or for each count of pools, such as `read_table` gives.
    formula : str
        The terms, such as ``"species + bs(week, df=4)"``. It is run as Python, so never take one
        from a stranger.
    {options}
    assay : Assay, default a perfect one
        The sensitivity and specificity of the test of one pool.

    Returns
    -------
    Regression
        A DataFrame with a row for each `term`: its `estimate`, standard error `se`, limits `low`
        and `high`, `ratio` and `pvalue`. `ratio` is exp(`estimate`), which for a rare trait is a
        ratio of rates. Its method `predict` gives fitted rates, and ``attrs["notes"]`` says how
        the table was read.

    References
    ----------
    .. [1] Farrington, C. P. (1992). Estimating prevalence by group testing using generalized linear
       models. Statistics in Medicine 11, 1591–1597.
    .. [2] Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.

    Examples
    --------
    Each of two sites tested 50 pools of 20.

    >>> pools = pd.DataFrame({"site": ["a", "b"], "size": 20, "tested": 50, "positive": [4, 12]})
    >>> regress(pools, "site")[["term", "ratio", "pvalue"]].round(3)
            term  ratio  pvalue
    0  Intercept  0.005   0.000
    1  site[T.b]  3.045   0.045

    The rate at site a is about 5 in 1,000, and that at site b is about three times as high.
    """
    given = Arguments(locals(), REGRESS_OPTIONS)
    answer = fit_formula(Table(table), formula, given)
    problems.issue(answer.attrs["warnings"])
    return answer


def fit_formula(table: Table, formula: str, given: Arguments) -> Regression:
    """Fit a formula to a table, by options that have been checked.

    Parameters
    ----------
    table : Table
        The user's DataFrame, not yet read.
    formula : str
        The terms, as for `regress`.
    given : Arguments
        The values of the options. Its `by` is set to the formula's columns.

    Returns
    -------
    Regression
        What `regress` gives. Warnings are only listed, in ``attrs["warnings"]``.
    """
    used, data = _read(table, _names_in(formula), given)
    known = _leave_out_gaps(used, data)
    data, counts = _categories_in_use(table, data[known]), used.counts.take(known)
    cluster = None if used.cluster is None else pd.factorize(used.cluster[known])[0]
    tally = Tally(counts.size[None], counts.tested[None], counts.positive[None], given.assay)
    all_negative = _all_negative_levels(data, counts.positive)
    try:
        design, terms, recipe = _finite_design(formula, data)
        fit = fit_rates(design, terms, tally, given.method, cluster)
    except NoMLEError as error:
        text = f"{error}. Here {all_negative}" if all_negative else str(error)
        table.refuse("no MLE", text, {"method": "firth"})
    except InputError as error:
        table.refuse("formula", str(error))
    table.stop_at_problems()
    estimate, se, low, high = fit.combine(np.eye(len(terms)), given.level)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ratio = np.exp(estimate)
        pvalue = 2 * special.stdtr(fit.degrees_of_freedom, -np.abs(estimate / se))
    answer = Regression(
        {"term": terms, "estimate": estimate, "se": se, "low": low, "high": high}
        | {"ratio": ratio, "pvalue": pvalue}
    )

    if all_negative and cluster is not None:
        text = "Clustered standard errors are too small for such a level; leave it out with --where"
        table.warn("few clusters", f"{all_negative}. {text}", {"where": None})
    elif all_negative:
        table.notices.append(f"{all_negative}, so Firth's correction alone sets the rate there")
    if (shrunk := se < fit.independent_se / 2).any():
        text = (
            f"clustering made the standard error of {quoted(answer.term[shrunk])} much smaller, as "
            "happens when a term rests on few clusters or few positives; the larger one, without "
            "--cluster, is safer"
        )
        table.warn("few clusters", text, {"cluster": None})
    if counts.positive.sum() in (0, counts.tested.sum()):
        text = "every pool has the same result, so the terms reflect only the sizes"
        table.warn("one result", text)
    ends = _extreme_rows(data)
    answer.attrs = table.remarks()
    answer._fitted = _Fitted(fit, given.level, recipe, data.iloc[ends], design[ends])
    return answer


def _names_in(formula: str) -> list[str]:
    """The columns that a formula uses. formulaic's own list misses those inside a spline."""
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(f"the formula must be text such as 'species + week', not {formula!r:.60}")
    outline = _NAME.sub("x", formula)
    while _CALL.search(outline):
        outline = _CALL.sub("x", outline)
    for pattern, problem in _UNSUPPORTED.items():
        if re.search(pattern, outline):
            raise InputError(problem)
    found = dict.fromkeys("".join(groups) for groups in _NAME.findall(formula))
    return [name for name in found if name and not _NO_COLUMN.fullmatch(name)]


def _read(table: Table, names: list[str], given: Arguments) -> tuple[Strata, pd.DataFrame]:
    """The tested pools, and the value of each name for each of them."""
    # These names stand for what reading makes, and not for a column as it is written.
    made = {} if column_names.called("size", table.header) else {"size": "size"}
    if given.date is not None:
        made["period"] = "period"
    if given.has_targets:
        keys = "target", column_names.key(given.target or "target")
        made |= {name: "target" for name in names if column_names.key(name) in keys}
    written = {name: table.find(name, "formula") for name in names if name not in made}
    table.stop_at_problems()
    # As strata, the columns must each be the same for a whole pool. The sizes are so already.
    usual = [table.header[at] for at in column_names.candidates("size", table.header)]
    sizes = {column_names.key(name) for name in ([given.size] if given.size else usual)}
    given.by = [name for name in written if column_names.key(name) not in sizes]
    used = read_pools(table, given).usable()

    targets = used.labels["target"].present() if given.has_targets else []
    if len(targets) > 1 and "target" not in made.values():
        text = "would be fitted as one; keep one of them, or put 'target' in the formula"
        table.refuse("targets", f"the targets {quoted(targets)} {text}", {"where": None})
    if given.individuals is not None:
        table.notices.append("each row's pools are taken to be of its mean size")
    data = pd.DataFrame(index=table.frame.index[used.counts.row])
    for name in names:
        column = written.get(name)
        if made.get(name) == "size" or (column is used.roles.size and column and given.pool):
            data[name] = used.counts.size
        elif column:
            data[name] = _covariate(table, column, used.counts.row)
        elif made[name] == "period" and given.per == "year":
            data[name] = pd.to_numeric(_categories(used.labels["period"]).astype(object))
        else:
            data[name] = _categories(used.labels[made[name]])
    table.stop_at_problems()
    return used, data


def _covariate(table: Table, column: Column, row: Array) -> Any:
    """Numbers if every cell that is not missing holds one; otherwise categories."""
    if not column.is_numeric:
        categories = _categories(column.identities.at(row))
        words = [text for text in categories.categories if not cell_text.is_numeral(text)]
        if 0 < len(words) < len(categories.categories) / 4:
            text = f"{column.name!r} is mostly numbers, but {quoted(words)} makes it a category"
            table.warn("stray words", text)
        if words or isinstance(column.content.dtype, pd.CategoricalDtype):
            return categories
    return table.signed_numbers(column, np.bincount(row, minlength=len(table.frame)) > 0)[row]


def _categories(labels: Labels, kind: pd.CategoricalDtype | None = None) -> pd.Categorical:
    """Labels as the levels of `kind`, which by default are all of them in sorted order."""
    if kind is None:
        texts = {
            text
            for text in map(cell_text.text_of, labels.present())
            if not cell_text.is_missing(text)
        }
        kind = pd.CategoricalDtype(sorted(texts, key=natural_order))
    level = kind.categories.get_indexer([cell_text.text_of(name) for name in labels.names.tolist()])
    return pd.Categorical.from_codes(level[labels.codes], dtype=kind)


def _leave_out_gaps(used: Strata, data: pd.DataFrame) -> Array:
    """Which pools have every value. A notice counts the others."""
    known = data.notna().all(axis=1).to_numpy()
    if not known.all():
        lacking, lost = quoted(data.columns[data.isna().any()]), used.counts.take(~known)
        if not known.any():
            raise InputError(f"every pool has no value for {lacking}")
        used.table.notices.append(
            f"left out {counted(lost.tested.sum(), 'pool')} with no value for {lacking}, of which "
            f"{lost.positive.sum():,.0f} positive"
        )
    return known


def _categories_in_use(table: Table, data: pd.DataFrame) -> pd.DataFrame:
    data = data.copy()
    for name in data.select_dtypes("category"):
        data[name] = data[name].cat.remove_unused_categories()
        first, *others = data[name].cat.categories
        if not others:
            raise InputError(f"{name!r} is {first!r} for every pool, so it cannot be fitted")
        table.notices.append(f"{name!r} is a category, whose first level is {first!r}")
    return data


def _all_negative_levels(data: pd.DataFrame, positive: Array) -> str:
    """Words for the levels that have no positive pool, if there are any."""
    levels = [
        level
        for _, column in data.select_dtypes("category").items()
        for level in column.cat.categories[np.bincount(column.cat.codes, positive) == 0]
    ]
    return f"no pool of {quoted(levels)} is positive" if levels else ""


def _extreme_rows(data: pd.DataFrame) -> list[int]:
    """The last row, and those with the least and the greatest value of each column."""
    ranks = [pd.factorize(column, sort=True)[0] for _, column in data.items()]
    return sorted({len(data) - 1, *(int(end(r)) for r in ranks for end in (np.argmin, np.argmax))})


def _require_rows_alone(fitted: _Fitted) -> None:
    """A term that depends on the other rows changes when an extreme row is taken alone."""
    for at, terms in enumerate(fitted.terms):
        alone, names, _ = _design(fitted.recipe, fitted.samples.iloc[[at]])
        if (changed := ~np.isclose(alone[0], terms, rtol=1e-9, atol=1e-12)).any():
            raise InputError(
                f"the term {names[changed.argmax()]!r} depends on the other rows, so it would mean "
                "something else in a new table. Fit center(x) or scale(x), which remember the "
                "fitted data, or write the constant as a number"
            )


def _finite_design(formula: Any, data: pd.DataFrame) -> tuple[Array, list[str], Any]:
    design, terms, recipe = _design(formula, data)
    if not np.isfinite(design).all():
        row, term = np.argwhere(~np.isfinite(design))[0]
        raise InputError(f"row {data.index[row]}: the term {terms[term]!r} is not a finite number")
    return design, terms, recipe


def _design(formula: Any, data: pd.DataFrame) -> tuple[Array, list[str], Any]:
    """The model matrix, its terms, and the recipe that makes the same terms for other data."""
    import formulaic

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            # Sparse, so that a category with a level for each pool is refused before it is built.
            matrix = formulaic.model_matrix(
                formula, data, context={}, output="sparse", na_action="ignore"
            )
            terms = [term.replace(".0]", "]") for term in matrix.model_spec.column_names]
    except Exception as error:  # A formula is code, and can raise anything.
        reason = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", " ".join(str(error).split()))
        raise InputError(f"the formula cannot be evaluated: {reason:.400}") from error
    if not 0 < len(terms) <= MAX_TERMS or len(terms) * len(data) > MAX_CELLS:
        raise InputError(
            f"the formula makes {len(terms):,} terms for {len(data):,} rows; a fit takes 1 to "
            f"{MAX_TERMS} terms, and {MAX_CELLS:,} cells. Each level of a category is a term"
        )
    return matrix.toarray(), terms, matrix.model_spec
