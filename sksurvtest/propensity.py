"""Weights that balance the groups of an observational study, and a check of that balance."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_option, listing
from sksurvtest.core.warnings import warn
from sksurvtest.reading.arguments import check_grouping
from sksurvtest.reading.columns import read_weights, refuse_rows
from sksurvtest.reading.covariates import code_covariates, read_covariates
from sksurvtest.reading.frames import as_pandas, check_same_row_order
from sksurvtest.reading.labels import as_label, encode_labels, read_labels

# A regression that separates the groups stops about here on its way to 0.
_CERTAIN = 1e-8
_LEAST = 1e-12


def propensity_weights(
    X: Any,
    groups: Any,
    *,
    estimator: Any = None,
    estimand: Literal["ate", "att", "overlap"] = "ate",
    group_order: Any = None,
) -> Array:
    """Propensity score weights, for inverse probability of treatment weighting (IPTW) or overlap weighting.

    Give them as ``probability_weight``. They balance only the covariates given, and only as well as the model fits: see
    :func:`covariate_balance`.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_covariates)
        The confounders, as measured before treatment. Text and categorical columns are coded.
    groups : array-like of shape (n_samples,)
        Each row's group; two or more.
    estimator : classifier, optional
        Any that has ``predict_proba``; it is cloned and fitted to the labels of `groups`, unless it is a
        ``FrozenEstimator``. It gets `X` as it is, missing values included, if that is all numbers, or if it has an
        encoder, a ``ColumnTransformer`` or ``categorical_features``. By default an unpenalised logistic regression.
    estimand : {"ate", "att", "overlap"}, default="ate"
        Whom the weighted groups resemble: all the subjects; the treated, who are the last group; or those
        who could well be in any group, which gives the steadiest weights. The first two warn of subjects who have
        no counterpart in some group.
    group_order : list, optional
        As for a test. It says which group is the treated one.

    Returns
    -------
    ndarray of shape (n_samples,)

    See Also
    --------
    covariate_balance : Checks how well weights balance the covariates.

    Examples
    --------
    >>> from sksurvtest import propensity_weights
    >>> X, groups = [["old"]] * 4 + [["young"]] * 4, [0, 1, 1, 1, 0, 0, 1, 1]
    >>> propensity_weights(X, groups).round(2).tolist()
    [4.0, 1.33, 1.33, 1.33, 2.0, 2.0, 2.0, 2.0]
    """
    check_option("estimand", estimand, ("ate", "att", "overlap"))
    check_same_row_order(X=X, groups=groups)
    codes, labels, stated = _read_groups(X, groups, group_order)
    if estimand == "att" and not stated and isinstance(labels[-1], str):
        warn(f"The treated are taken to be {labels[-1]!r}, which is last in the alphabet. Say so with group_order.")
    chances = _chances(estimator, X, codes, labels)
    own = chances[np.arange(len(codes)), codes]
    _check_overlap(chances, own, estimand)
    # A weight that rounds to 0 would be refused by the tests, though it only means that the row hardly counts.
    chances, own = np.maximum(chances, _LEAST), np.maximum(own, _LEAST)
    target = {"ate": 1, "att": chances[:, -1], "overlap": 1 / (1 / chances).sum(axis=1)}[estimand]
    return target / own


def _check_overlap(chances: Array, own: Array, estimand: str) -> None:
    # Those whom every weighted group is to resemble, however few it has of them.
    wanted = chances[:, -1] > _CERTAIN if estimand == "att" else np.full(len(own), estimand == "ate")
    remedy = "The model rules out the group that they are in, so their weight is infinite. Use a smoother model."
    refuse_rows("The propensity", ~(own > 0) & wanted, "0", remedy)
    unmatched = chances.min(axis=1) <= _CERTAIN
    if unmatched.all():
        raise ValueError(
            "The model tells the groups apart for certain, so nobody has a counterpart. Leave out any covariate that "
            "stands for the treatment, or use a smoother model; if the groups truly do not overlap, no weights help."
        )
    if (unmatched := unmatched & wanted).any():
        warn(
            f"The propensity is 0 or 1 in {unmatched.sum()} row(s), the first at position {unmatched.argmax()}. Some "
            "group has no counterpart of these subjects, so the weights cannot balance them. Use estimand='overlap'."
        )


def _chances(estimator: Any, X: Any, codes: Array, labels: Array) -> Array:
    """(rows, groups), in the order of the labels."""
    if estimator is not None and not hasattr(estimator, "predict_proba"):
        raise TypeError(f"estimator must be a classifier with predict_proba; got {estimator!r}.")
    X = _features(estimator, X, len(codes))
    if estimator is None:
        regression = LogisticRegression(C=np.inf, solver="newton-cg", tol=1e-12)
        estimator, labels = make_pipeline(StandardScaler(with_mean=not issparse(X)), regression), np.arange(len(labels))
    with warnings.catch_warnings():
        # At the optimum no step improves the fit, and the line search says so.
        warnings.filterwarnings("ignore", "(The line search|Line Search|Rounding errors prevent|Setting penalty=None)")
        try:
            model = clone(estimator).fit(X, labels[codes])
        except (TypeError, ValueError) as error:
            model, labels = _fit_on_codes(estimator, X, codes, error), np.arange(len(labels))
        chances = np.asarray(model.predict_proba(X), dtype=float)
    return _by_group(chances, getattr(model, "classes_", None), codes, labels)


def _fit_on_codes(estimator: Any, X: Any, codes: Array, error: Exception) -> Any:
    """Some classifiers take only 0, 1, ... as classes, and none takes fractions or dates."""
    try:
        return clone(estimator).fit(X, codes)
    except (TypeError, ValueError):
        raise error from None


def _by_group(chances: Array, classes: Any, codes: Array, labels: Array) -> Array:
    """Put the columns of a classifier, which may have been fitted elsewhere, in our order."""
    found = list(map(as_label, np.sort(labels) if classes is None else classes))
    wanted = list(map(as_label, labels))
    if set(found) == set(wanted):
        return chances[:, [found.index(label) for label in wanted]]
    problem = f"estimator was fitted to the classes {listing(found)}, but the groups are {listing(labels)}."
    if found != list(range(len(labels))):
        raise ValueError(f"{problem} Fit it to these labels.")
    means = pd.DataFrame(chances).groupby(codes).mean().to_numpy()
    if (means.diagonal() < means.max(axis=0)).any():
        raise ValueError(f"{problem} Its predictions do not fit them in that order. Fit it to these labels.")
    warn(f"{problem} They are matched in that order.")
    return chances


def _features(estimator: Any, X: Any, n_rows: int) -> Any:
    """X as it is, if the estimator can read it so; and else coded as numbers."""
    if issparse(X):
        return X
    if estimator is not None:
        model = estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator
        fitted_to = list(getattr(estimator, "feature_names_in_", [None]))
        if model is not estimator and fitted_to == list(getattr(X, "columns", [])):
            return X
        if any(_does_its_own_coding(name, value) for name, value in model.get_params().items()):
            return X
        frame = pd.DataFrame(as_pandas(X)) if np.ndim(X) == 2 else None
        if frame is not None and all(dtype.kind in "biuf" for dtype in frame.dtypes):
            return X
        if frame is not None and _reads_categories(model):
            return frame.apply(_as_number_or_category)
    return pd.DataFrame(code_covariates("X", read_covariates("X", X, n_rows))).rename(columns=str)


def _does_its_own_coding(name: str, value: Any) -> bool:
    if name.endswith("categorical_features"):
        return not isinstance(value, str | None)
    return isinstance(value, ColumnTransformer) or type(value).__name__.endswith("Encoder")


def _reads_categories(model: Any) -> bool:
    """As scikit-learn's gradient boosting does, also within a search, a calibration or a pipeline."""
    while isinstance(model, Pipeline) or hasattr(model, "estimator"):
        model = model[0] if isinstance(model, Pipeline) else model.estimator
    return getattr(model, "categorical_features", None) == "from_dtype"


def _as_number_or_category(column: pd.Series) -> pd.Series:
    """Gaps stay as they are."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "biuf":
        return column
    known = column.notna().to_numpy()
    values = read_covariates("X", column[known], known.sum()).iloc[:, 0].set_axis(np.flatnonzero(known))
    values = values if values.dtype.kind in "iuf" else values.astype(str).astype("category")
    return values.reindex(range(len(column))).set_axis(column.index)


def covariate_balance(X: Any, groups: Any, probability_weight: Any = None) -> pd.DataFrame:
    """The standardized mean differences of the covariates between the groups, before and after weighting.

    The deviation is the root of the groups' mean variance, without weights, so that the two columns
    compare. Differences below 0.1 are commonly taken for balance.

    Parameters
    ----------
    X, groups
        As for :func:`propensity_weights`.
    probability_weight : array-like of shape (n_samples,), optional
        The weights to check.

    Returns
    -------
    DataFrame
        A row for each covariate or level, and for the missing values of any, with ``before`` and, given weights,
        ``after``: the second group less the first, or for more groups the largest less the smallest.

    See Also
    --------
    propensity_weights : Inverse probability of treatment weights.

    Examples
    --------
    >>> from sksurvtest import covariate_balance
    >>> from sksurvtest.datasets import load_rotterdam
    >>> data = load_rotterdam(as_frame=True)
    >>> covariate_balance(data[["age", "chemo"]], data["group"], data["weight"]).round(2).to_dict("index")
    {'age': {'before': -0.73, 'after': 0.08}, 'chemo': {'before': 0.36, 'after': -0.74}}
    """
    check_same_row_order(X=X, groups=groups, probability_weight=probability_weight)
    codes = _read_groups(X, groups)[0]
    weights = None if probability_weight is None else read_weights(probability_weight, len(codes))
    return standardized_differences(_coded_with_gaps(X, len(codes)), codes, np.ones(len(codes)), weights)


def group_means(values: pd.DataFrame, codes: Array, weights: Array) -> pd.DataFrame:
    """Of the values that are known."""
    return values.mul(weights, axis=0).groupby(codes).sum() / values.notna().mul(weights, axis=0).groupby(codes).sum()


def group_variances(values: pd.DataFrame, codes: Array, counts: Array) -> pd.DataFrame:
    squares = (values - group_means(values, codes, counts).to_numpy()[codes]) ** 2
    n_known = values.notna().mul(counts, axis=0).groupby(codes).sum()
    return squares.mul(counts, axis=0).groupby(codes).sum() / (n_known - 1).where(n_known > 1)


def standardized_differences(values: pd.DataFrame, codes: Array, counts: Array, weights: Array | None) -> pd.DataFrame:
    values = values - values.min()  # so that a constant differs by exactly 0
    deviations = np.sqrt(group_variances(values, codes, counts).mean())
    weightings = {"before": counts} if weights is None else {"before": counts, "after": counts * weights}
    columns = {}
    for name, own in weightings.items():
        means = group_means(values, codes, own)
        gaps = means.iloc[1] - means.iloc[0] if len(means) == 2 else means.max() - means.min()
        columns[name] = (gaps / deviations).where(gaps != 0, 0.0)
    return pd.DataFrame(columns).rename_axis("covariate")


def _coded_with_gaps(X: Any, n_rows: int) -> pd.DataFrame:
    """A covariate with gaps is compared where it is known, and the gaps are compared too."""
    frame = as_pandas(X)
    if not isinstance(frame, pd.DataFrame) or not frame.isna().any(axis=None):
        return pd.DataFrame(code_covariates("X", read_covariates("X", X, n_rows), every_level=True))
    parts = []
    for key in frame:
        known = np.flatnonzero(frame[key].notna())
        parts.append(_coded_with_gaps(frame[[key]].iloc[known], len(known)).set_axis(known).reindex(range(n_rows)))
        if len(known) < n_rows:
            parts.append(pd.DataFrame({f"{key}[missing]": frame[key].isna().to_numpy(float)}))
    return pd.concat(parts, axis=1)


def _read_groups(X: Any, groups: Any, order: Any = None) -> tuple[Array, Array, bool]:
    """The codes, the labels, and whether their order was stated."""
    column = read_labels("groups", groups, X.shape[0] if hasattr(X, "shape") else len(X))
    codes, labels = encode_labels("groups", column, order)
    check_grouping(labels, np.bincount(codes), 2)
    return codes, labels, order is not None or getattr(column, "ordered", False)
