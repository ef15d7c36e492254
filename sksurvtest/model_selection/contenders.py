"""The models of a comparison: their names, and their predictions at some times."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, gen_batches

from sksurvtest.accuracy.metrics import Metric
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import show_time
from sksurvtest.model_selection.predictions import predict_risk, predicts_labels
from sksurvtest.reading.columns import refuse_rows
from sksurvtest.reading.frames import as_pandas

# A model returns a whole curve for each row, so only so many are held at once.
_CURVES_AT_ONCE = 1000
# A model that is fitted at each time apart may wobble, but its probability of the event does not fall this far.
_FALL = 0.1
_SEVERAL_TIMES = "Give X as a dict from each model's name to an array of shape (n_samples, n_times)."


def name_estimators(estimators: Any) -> dict[Any, Any]:
    """A model without a name gets that of its class: ``CoxPHSurvivalAnalysis`` is "coxph"."""
    entries = list(estimators.items()) if isinstance(estimators, Mapping) else estimators
    entries = [entries] if hasattr(entries, "fit") else entries
    if not isinstance(entries, list | tuple) or not entries:
        raise ValueError(f"estimators must be a dict or a list of models, or 'precomputed'; got {estimators!r}.")
    classes = [None if isinstance(entry, tuple) else _default_name(entry) for entry in entries]
    named, counts = {}, Counter(classes)
    for position, (entry, kind) in enumerate(zip(entries, classes, strict=True)):
        name, estimator = entry if kind is None else (kind, entry)
        if kind is not None and counts[kind] > 1:
            name = f"{kind}-{classes[: position + 1].count(kind)}"
        if name in named:
            raise ValueError(f"The names of the estimators must differ; got {name!r} twice.")
        if isinstance(estimator, type) or not (hasattr(estimator, "fit") or hasattr(estimator, "predict")):
            raise TypeError(
                f"estimators must hold models, such as CoxPHSurvivalAnalysis(); {name!r} is of type "
                f"{type(estimator).__name__}. Predictions are given as X, with estimators='precomputed'."
            )
        _refuse_clusterer(name, estimator)
        named[name] = estimator
    return named


def _default_name(estimator: Any) -> str:
    return type(_last_step(estimator)).__name__.lower().removesuffix("survivalanalysis") or "model"


def _last_step(estimator: Any) -> Any:
    """The model at the end of a pipeline, or within a search."""
    if isinstance(estimator, Pipeline):
        return _last_step(estimator[-1])
    # A forest keeps a tree under that name too, but not as a parameter.
    is_wrapper = isinstance(estimator, BaseEstimator) and "estimator" in estimator.get_params(deep=False)
    return _last_step(estimator.estimator) if is_wrapper else estimator


def _refuse_clusterer(name: Any, estimator: Any) -> None:
    if predicts_labels(_last_step(estimator)):
        raise ValueError(f"{name!r} predicts the labels of clusters, which are no risks. Test it with RiskGroupTest.")


def predict_at(name: Any, model: Any, X: Any, metric: Metric, times: Array, prediction: str) -> Array:
    """(times, rows): risks, or for the Brier score probabilities of the event by each time."""
    if not metric.by_ranks:
        survival = _curves_at(name, model, X, "predict_survival_function", times)
        if survival is None:
            raise ValueError(
                f"The Brier score needs a survival function, and {name!r} predicts none. Coxnet needs "
                "fit_baseline_model=True, and boosting loss='coxph'. Or use metric='auc', which needs only risks."
            )
        return _checked(f"The survival function of {name!r}", 1 - survival.T, metric).T
    if metric.integral and prediction == "auto":  # a forest's ranking of the subjects changes with time
        for method, sign in (("predict_cumulative_hazard_function", 1), ("predict_survival_function", -1)):
            if (curves := _curves_at(name, model, X, method, times)) is not None:
                return _checked(f"The curve of {name!r}", sign * curves.T, metric).T
    risk = predict_risk(model, X, prediction)
    return np.broadcast_to(risk, (len(times), len(risk)))


def _curves_at(name: Any, model: Any, X: Any, method: str, times: Array) -> Array | None:
    """(times, rows); None if the model has no such curves."""
    if isinstance(model, Pipeline):
        # A slice of the pipeline would not count as fitted if it ended in a stateless step.
        for _, step in model.steps[:-1]:
            X = X if step in (None, "passthrough") else step.transform(X)
        return _curves_at(name, model[-1], X, method, times)
    if not hasattr(model, method):
        if hasattr(model, "best_estimator_"):
            return _curves_at(name, model.best_estimator_, X, method, times)
        if hasattr(model, "estimator_") and hasattr(model, "get_support"):  # recursive feature elimination
            return _curves_at(name, model.estimator_, model.transform(X), method, times)
        if isinstance(model, FrozenEstimator):
            return _curves_at(name, model.estimator, X, method, times)
        return None
    values = []
    for batch in gen_batches(np.shape(X)[0], _CURVES_AT_ONCE):
        try:
            curves = getattr(model, method)(_safe_indexing(X, np.arange(batch.start, batch.stop)))
        except (ValueError, NotImplementedError):
            # Some of scikit-survival's models have the method, but not with all settings. A fault of X shows here.
            model.predict(X)
            return None
        if times[-1] > (end := getattr(curves[0], "domain", (0, np.inf))[1]):
            raise ValueError(
                f"times holds {show_time(times[-1])}, but {name!r} was fitted to rows whose follow-up ends at "
                f"{show_time(end)}. Give earlier times; or for the AUC, prediction='risk', which needs no curve."
            )
        # scikit-survival's curves give their first step for any earlier time too.
        is_early, at_start = times < getattr(curves[0], "x", [0])[0], float(method == "predict_survival_function")
        values += [np.where(is_early, at_start, curve(times)) for curve in curves]
    return np.array(values, float).reshape(-1, len(times)).T


def own_columns(model: Any, X: Any) -> Any:
    """Models that were fitted to different columns of a table each get their own."""
    names = getattr(model, "feature_names_in_", None)
    if names is None or not hasattr(X, "columns") or not set(names) <= set(X.columns):
        return X
    return _safe_indexing(X, list(names), axis=1)


def read_predictions(X: Any, n_rows: int, metric: Metric, n_times: int, prediction: str) -> dict[Any, Array]:
    """Each model's precomputed (times, rows) predictions."""
    predictions = {}
    for name, values in _named_columns(as_pandas(X)):
        if name in predictions:
            raise ValueError(f"The names of the columns of X must differ; got {name!r} twice.")
        label = f"X[{name!r}]"
        table = np.asarray(as_pandas(values))
        table = table[:, None] if table.ndim == 1 else table
        if len(table) != n_rows:
            raise ValueError(f"{label} has {len(table)} rows where {n_rows} are expected; the lengths must match.")
        if table.ndim != 2 or table.shape[1] not in (1, n_times):
            raise ValueError(f"{label} must have one column, or one for each of times; got shape {table.shape}.")
        if table.shape[1] < n_times and not metric.by_ranks:
            raise ValueError(f"The Brier score needs a probability for each of the {n_times} times. {_SEVERAL_TIMES}")
        table = _checked(label, table, metric)
        predictions[name] = np.broadcast_to(-table.T if prediction == "time" else table.T, (n_times, n_rows))
    if not predictions:
        raise ValueError("X has no columns. With estimators='precomputed', each column is a model's prediction.")
    return predictions


def _named_columns(X: Any) -> list[tuple[Any, Any]]:
    if isinstance(X, Mapping | pd.DataFrame):
        return list(X.items())
    if isinstance(X, pd.Series):
        return [(0 if X.name is None else X.name, X)]
    table = X.toarray() if hasattr(X, "toarray") else np.asarray(X)
    return list(enumerate(np.moveaxis(table, 1, 0) if table.ndim > 1 else [np.atleast_1d(table)]))


def _checked(label: str, table: Array, metric: Metric) -> Array:
    """(rows, times) as finite numbers."""
    refuse_rows(label, pd.isna(table).any(axis=1), "missing", "Every model must predict for every row.")
    try:
        table = table.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{label} must hold numbers. With 'precomputed', each column is a prediction.") from None
    refuse_rows(label, np.isinf(table).sum(axis=1) > 0, "infinite", "Give finite predictions.")
    if not metric.by_ranks:
        remedy = "The Brier score needs the probability of the event by each of times. For risks, use metric='auc'."
        refuse_rows(label, np.abs(table - 0.5).max(axis=1) > 0.5 + 1e-9, "outside 0 to 1", remedy)
        remedy = "The Brier score needs the probability of the event: give 1 less a survival probability."
        refuse_rows(label, table[:, -1] < table[:, 0] - _FALL, "lower at the last time than at the first", remedy)
    return table
