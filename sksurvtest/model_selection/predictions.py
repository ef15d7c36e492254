"""From a model's predictions to risk groups, and from those to uncalibrated statistics."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy.special import ndtri
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.comparison import Comparison, check_test
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.parameters import check_integer, check_option
from sksurvtest.core.tags import MAX_GROUPS
from sksurvtest.core.warnings import warn
from sksurvtest.logrank.weighted import LogRankTest
from sksurvtest.reading.outcomes import read_survival
from sksurvtest.resampling.halving import count_cells
from sksurvtest.tables.grid import build_grid
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import observed_over_expected

Prediction: TypeAlias = Literal["auto", "risk", "time"]

# Where searches, stacks, selectors, scoring wrappers, FrozenEstimator and ensembles keep the model that predicts.
_WRAPPED = ("best_estimator_", "final_estimator_", "estimator_", "estimator", "base_estimators")
# The last steps of scikit-survival's ensembles that leave a prediction on the scale of the members.
_AVERAGES = ("MeanEstimator", "MeanRankEstimator")


def resolve_test(test: Any, n_groups: int = 2, any_kind: bool = False) -> Comparison:
    """Check a test of groups that the data will define; None stands for the log-rank test."""
    test = LogRankTest() if test is None else test
    check_test(test)
    check_integer("n_groups", n_groups, 2, MAX_GROUPS)
    if not (any_kind or isinstance(test, BaseSurvivalTest | MultiTest)):
        raise TypeError(f"test must be a single test or a MultiTest; got {test!r}.")
    if test._group_order() is not None:
        raise ValueError("test must have no group_order: the groups are numbered from the lowest values up.")
    if n_groups > (limit := test._tags().max_groups):
        raise ValueError(f"n_groups={n_groups}, but this test compares at most {limit} groups.")
    return test


def standardized_strength(battery: MultiTest) -> float:
    """How far the fitted battery's strongest member lies above its null mean, in null standard deviations."""
    strengths = []
    for member in battery.named_tests_.values():
        if (null := getattr(member, "null_distribution_", None)) is None:
            strengths.append(-ndtri(member.p_value_))
        else:
            strengths.append(standardize(member._observed_[0] - null.mean(), null.var()))
    return float(max(strengths))


def predicts_labels(estimator: Any) -> bool:
    """Whether it is a clusterer or a mixture, whose numbers have no order; also in a pipeline or a search."""
    if isinstance(estimator, Pipeline):
        return predicts_labels(estimator[-1])
    if hasattr(estimator, "best_estimator_"):
        return predicts_labels(estimator.best_estimator_)
    kind = get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None
    return str(kind).lower().replace("_", "") in ("clusterer", "densityestimator")


def check_unordered(estimator: Any, test: Comparison, prediction: str) -> None:
    """A clusterer's own groups need a test that does not depend on how they are numbered."""
    name = type(estimator[-1] if isinstance(estimator, Pipeline) else estimator).__name__
    if prediction != "auto":
        raise ValueError(f"{name} predicts the labels of clusters, not a {prediction}. Leave prediction='auto'.")
    if test._tags().ordered:
        raise ValueError(f"{name} predicts the labels of clusters, which have no order. Use a two-sided test.")


def rank_clusters(labels: Array, train: Array, y: Array) -> Array:
    """Number each row's cluster from the lowest risk up, by its observed over expected events in the training rows."""
    clusters, codes = np.unique(labels, return_inverse=True)
    time, event = read_survival(y[train])
    grid, cells = build_grid(time, event)
    table = RiskTable(grid, count_cells(cells[None], codes[train], (len(clusters), len(grid.cell_times))))
    return np.argsort(np.argsort(observed_over_expected(table), kind="stable"))[codes]


def check_prediction(prediction: Any) -> None:
    check_option("prediction", prediction, get_args(Prediction))


def predict_risk(estimator: Any, X: Any, prediction: str) -> Array:
    """The predictions, turned so that larger means earlier failure."""
    risk = np.asarray(estimator.predict(X), dtype=float)
    if risk.ndim != 1 or not np.isfinite(risk).all():
        raise ValueError(f"{type(estimator).__name__}.predict must give one finite risk score for each row.")
    return risk if prediction == "risk" or (prediction == "auto" and _predicts_risk(estimator)) else -risk


def _predicts_risk(estimator: Any) -> bool:
    """Some of scikit-survival's models predict a time. They say so, but the wrappers around them do not."""
    if isinstance(estimator, Pipeline):
        return _predicts_risk(estimator[-1])
    if type(getattr(estimator, "meta_estimator", None)).__name__ in _AVERAGES:
        members = getattr(estimator, "fitted_models_", [model for _, model in estimator.base_estimators])
        if len(set(scales := list(map(_predicts_risk, members)))) > 1:
            warn("This ensemble averages risks with times. Say which of the two it predicts, with prediction=.")
        return scales[0]
    if (declared := getattr(estimator, "_predict_risk_score", None)) is not None:
        return bool(declared)
    for name in _WRAPPED:
        inner = getattr(estimator, name, None)
        inner = inner[0] if isinstance(inner, list | np.ndarray) and len(inner) else inner
        if hasattr(inner, "predict"):
            return _predicts_risk(inner)
    return True


def quantile_cuts(reference: Array, n_groups: int, counts: Array | None = None) -> Array:
    """The cut points at quantiles of some risks. ``searchsorted`` then numbers the groups from the lowest risk up."""
    shares = np.arange(1, n_groups) / n_groups
    if counts is None:
        cuts = np.quantile(reference, shares)
    else:  # where they would be if the rows were repeated
        order = np.argsort(reference)
        passed = np.cumsum(counts[order])
        cuts = reference[order[np.searchsorted(passed, np.floor((passed[-1] - 1) * shares), side="right")]]
    # A cut at the largest value would leave nobody above it, as with a binary predictor that is mostly 1.
    top = reference.max()
    cuts[cuts >= top] = reference.max(where=reference < top, initial=reference.min())
    return cuts
