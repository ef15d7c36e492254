"""Is one model really better than another?"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import _safe_indexing, check_consistent_length, indexable
from sklearn.utils.validation import check_is_fitted

from sksurvtest.accuracy.contrasts import contrast_table, score_table, time_table, unbeaten
from sksurvtest.accuracy.metrics import METRICS
from sksurvtest.accuracy.outcomes import ScoredRows
from sksurvtest.accuracy.scoring import JointScores, Scoring, Split
from sksurvtest.comparison import all_or_nothing, as_fitted, remember_parameters
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import (
    Progress,
    as_days,
    as_list,
    check_option,
    check_probability,
    check_time,
    child_generator,
    listing,
    seed_from,
)
from sksurvtest.core.progress import check_execution, run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import warn
from sksurvtest.model_selection.contenders import name_estimators, own_columns, predict_at, read_predictions
from sksurvtest.model_selection.folds import Folds, lacks_seed, make_folds, read_groups, routes_for, with_seeds
from sksurvtest.model_selection.predictions import Prediction, check_prediction
from sksurvtest.plotting.scores import draw_scores, draw_scores_over_time
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.numbers import exact
from sksurvtest.reading.columns import read_model_weights
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.outcomes import read_survival, tolerance_of
from sksurvtest.tables.grid import build_grid

_N_FOLDS = 5


class ModelComparison(Stored, BaseEstimator):
    """Compare survival models by their C-index, time-dependent AUC or Brier score, with confidence intervals.

    All the models are scored on the same rows, so their differences are paired. The confidence intervals of the
    differences hold simultaneously, and their p-values are adjusted for each other.

    Parameters
    ----------
    estimators : dict, list or "precomputed"
        scikit-survival models, pipelines or searches, by name or in a list. Put any feature selection or tuning inside
        them. With "precomputed", `X` holds the predictions.
    metric : {"harrell", "uno", "auc", "brier"}, default="harrell"
        Harrell's or Uno's concordance index, the cumulative/dynamic AUC, or the Brier score, for which lower is better.
        All but the first weight by the inverse probability of censoring, estimated on the rows that are scored.
    times : float or list of float, optional
        When the AUC or the Brier score is measured: one time, or several in increasing order. For a concordance index,
        one time, tau: only the pairs whose first event is by then count. By default all do.
    cv : "auto", int, splitter or "prefit", default="auto"
        The number of shuffled folds, or a splitter that tests each row once; it gets the event flags as its target.
        "auto" is five folds, or none for precomputed predictions. If those come from a cross-validation of your own,
        give its splitter. "prefit" takes the models as already fitted. **A prefitted model, like a precomputed
        prediction, must not have seen the outcomes of these rows**, in its fitting, its tuning or its choice of
        features. Otherwise its score is too good and no p-value is valid.
    confidence_level : float, default=0.95
        That of the confidence intervals, and of `best_`.
    random_state : int, numpy.random.Generator or None, default=None
        Fixes the folds, and any seed that an estimator or a splitter leaves at None.
    n_jobs, progress
        As for :class:`Permutation`.
    prediction : {"auto", "risk", "time"}, default="auto"
        What the models' ``predict`` gives, as for :func:`make_test_scorer`. For the AUC, "auto" ranks the subjects by
        their predicted cumulative hazard at each time, if a model has one; "risk" uses ``predict`` at all times.

    Attributes
    ----------
    scores_ : DataFrame
        A row for each model, with ``estimate``, ``std_error``, ``ci_lower`` and ``ci_upper``. With several `times`
        it is their integral, as scikit-survival defines the mean AUC and the integrated Brier score.
    contrasts_ : DataFrame
        Each later model's score less each earlier one's, indexed by ``model`` and ``reference``. It has the same
        columns, with simultaneous confidence intervals, and ``z``, ``p_value`` and ``adjusted_p_value``.
    p_value_, statistic_ : float
        The least adjusted p-value, which tests that all the models are equally good, and the largest abs(z). For one
        model, the two-sided test against chance: 0.5, or the Brier score of the Kaplan-Meier estimate.
    best_ : list
        The names of the models that are not shown to be worse than another. That does not show them to be equal.
    by_time_ : DataFrame
        With several `times`, the differences at each ``time``, with a confidence band that holds over all pairs and
        times at once, and each side's ``score`` and ``reference_score``. For one model, its own score at each time.
    n_samples_, n_events_ : int
        The numbers of subjects and of events.

    See Also
    --------
    RiskGroupTest : Tests whether the risk groups of one model differ in survival.

    Notes
    -----
    The variances come from each row's influence function, which allows for the estimated censoring. In
    cross-validation each fold is scored by itself, the scores are averaged, and the variance is doubled, since the
    folds share their training rows. That is conservative for stable models with a strong signal.

    References
    ----------
    Harrell, F. E., Lee, K. L., Mark, D. B. (1996). Multivariable prognostic models: issues in developing
    models, evaluating assumptions and adequacy, and measuring and reducing errors. Statistics in Medicine
    15(4), 361-387.

    Uno, H., Cai, T., Pencina, M. J., D'Agostino, R. B., Wei, L. J. (2011). On the C-statistics for evaluating
    overall adequacy of risk prediction procedures with censored survival data. Statistics in Medicine 30(10),
    1105-1117.

    Uno, H., Cai, T., Tian, L., Wei, L. J. (2007). Evaluating prediction rules for t-year survivors with
    censored regression models. Journal of the American Statistical Association 102, 527-537.

    Graf, E., Schmoor, C., Sauerbrei, W., Schumacher, M. (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Statistics in Medicine 18(17-18), 2529-2545.

    Examples
    --------
    >>> from sksurv.datasets import load_whas500
    >>> from sksurvtest.model_selection import ModelComparison
    >>> X, y = load_whas500()
    >>> comparison = ModelComparison("precomputed").fit(X[["hr", "age"]], y)
    >>> comparison.scores_["estimate"].round(2).to_dict(), comparison.best_
    ({'hr': 0.61, 'age': 0.73}, ['age'])
    """

    def __init__(
        self,
        estimators: Any,
        *,
        metric: Literal["harrell", "uno", "auc", "brier"] = "harrell",
        times: Any = None,
        cv: Any = "auto",
        confidence_level: float = 0.95,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        prediction: Prediction = "auto",
    ) -> None:
        self.estimators = estimators
        self.metric = metric
        self.times = times
        self.cv = cv
        self.confidence_level = confidence_level
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.prediction = prediction

    def fit(self, X: Any, y: Any, groups: Any = None, *, sample_weight: Any = None) -> Self:
        """Score the models, and compare them.

        Parameters
        ----------
        X : array-like, sparse matrix or dict
            The features, or a precomputed kernel. With ``estimators="precomputed"``, a column for each model: its
            risk, or for the Brier score its probability of the event by `times`. Predictions that differ by time are
            given as a dict of arrays of shape (n_samples, n_times).
        y : structured array of shape (n_samples,)
            The outcomes, right-censored.
        groups : array-like of shape (n_samples,), optional
            Clusters of rows that are not independent, such as patients or centres. The folds keep them whole, and the
            variances follow them.
        sample_weight : array-like of shape (n_samples,), optional
            Whole numbers count repeated rows, and any others are probability weights. They weight the scores and, in
            cross-validation, each fit that takes weights.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            self._check_parameters()
            metric, times = METRICS[self.metric], self._read_times()
            time, event = read_survival(y)
            columns = list(X.values()) if isinstance(X, Mapping) else X
            check_same_row_order(X=columns, groups=groups, sample_weight=sample_weight)
            weights, are_counts = read_model_weights(
                np.ones(len(y)) if sample_weight is None else sample_weight, len(y)
            )
            clusters = read_groups(groups, len(y))
            seed = int(child_generator(seed_from(self.random_state)).integers(2**31))
            if self._is_precomputed():
                models = read_predictions(X, len(y), metric, len(times), self.prediction)
                folds = self._folds(np.zeros((len(y), 1)), _as_scikit_learn_sorts(groups, clusters), seed)
            else:
                check_consistent_length(X, y)
                models, folds = name_estimators(self.estimators), self._folds(X, clusters, seed)
            rows = ScoredRows(*build_grid(time, event, tolerance=tolerance_of(y)), weights)
            scoring = Scoring(metric, times, rows, are_counts, clusters, None if folds is None else folds.split(y))
            scoring.check(len(models))
            if self._is_precomputed():
                predictions = list(models.values())
            elif folds is None:
                predictions = self._prefitted_predictions(models, X, scoring)
            else:
                fit_weights = None if sample_weight is None else weights
                predictions = self._out_of_fold_predictions(with_seeds(models, seed), folds, y, fit_weights, scoring)
            self._keep(list(models), scoring.run(predictions), times)
            subjects = weights if are_counts else weights > 0
            self.n_samples_, self.n_events_ = int(subjects.sum()), int(subjects[event].sum())
        return self

    def summary(self) -> pd.DataFrame:
        """A row for each model, tested against chance, and then one for each difference, tested against 0.

        The p-values are adjusted among the models, and among the differences.
        """
        check_is_fitted(self)
        labels = [f"{model} - {reference}" for model, reference in self.contrasts_.index]
        differences = [self.contrasts_.assign(null_value=0.0).set_axis(labels)] if labels else []
        return pd.concat([self._against_chance_, *differences]).rename_axis("model")

    @as_fitted
    def plot(self, ax: Any = None) -> Display:
        """Draw a forest plot of the scores and their differences; with several `times`, the differences over time.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Display
            The figure and its axes. In a forest plot the differences are on ``evidence_ax_``.
        """
        metric, times = METRICS[self.metric], self._read_times()
        if len(times) > 1:
            return draw_scores_over_time(self.by_time_, metric.name, metric.by_ranks, self.confidence_level, ax)
        when = "" if np.isinf(times[0]) else f" {'at' if metric.integral else 'up to'} time {exact(times[0])}"
        tables = (self._against_chance_, self.contrasts_)
        return draw_scores(*tables, metric.name + when, metric.by_ranks, self.confidence_level, ax)

    def _is_precomputed(self) -> bool:
        return isinstance(self.estimators, str) and self.estimators == "precomputed"

    def _check_parameters(self) -> None:
        check_option("metric", self.metric, METRICS)
        check_probability("confidence_level", self.confidence_level)
        check_execution(self.n_jobs, self.progress)
        check_prediction(self.prediction)
        if self.metric == "brier" and self.prediction != "auto":
            raise ValueError(f"The Brier score is of probabilities, not a {self.prediction}. Leave prediction='auto'.")

    def _read_times(self) -> Array:
        metric = METRICS[self.metric]
        if self.times is None:
            if metric.integral:
                raise ValueError(f"metric={self.metric!r} needs times: one time or several, within follow-up.")
            return np.array([np.inf])
        given = as_list(self.times)
        for time in given:
            check_time("times", time)
        times = np.array([as_days(time) for time in given], float)
        if not len(times) or (np.diff(times) <= 0).any():
            raise ValueError(f"times must hold one time, or several in increasing order; got [{listing(times)}].")
        if len(times) > 1 and not metric.integral:
            raise ValueError(f"{metric.name} takes one time, its tau. For a score at each time, use metric='auc'.")
        return times

    def _folds(self, X: Any, clusters: Array | None, seed: int) -> Folds | None:
        named = "auto" if self.cv is None else self.cv if isinstance(self.cv, str) else None
        if named == "prefit" or (named == "auto" and self._is_precomputed()):
            return None
        if self._is_precomputed() and (isinstance(self.cv, int | np.integer) or lacks_seed(self.cv)):
            raise ValueError(
                f"cv={self.cv!r} would make other folds than those of the precomputed predictions. Give the seeded "
                "splitter that made them, or a PredefinedSplit; or leave cv='auto' if no model has seen these rows."
            )
        return make_folds(_N_FOLDS if named == "auto" else self.cv, X, clusters, seed)

    def _run(self, work: Any, tasks: list[Any]) -> Iterator[Array]:
        return run_tasks(work, tasks, [1] * len(tasks), n_jobs=self.n_jobs, progress=self.progress, unit="models")

    def _prefitted_predictions(self, models: dict[Any, Any], X: Any, scoring: Scoring) -> list[Array]:
        predict = partial(predict_at, metric=scoring.metric, times=scoring.times, prediction=self.prediction)
        return list(self._run(partial(_predict_prefitted, predict, indexable(X)[0]), list(models.items())))

    def _out_of_fold_predictions(
        self, models: dict[Any, Any], folds: Folds, y: Array, weights: Array | None, scoring: Scoring
    ) -> list[Array]:
        unweighted = [name for name, model in models.items() if not routes_for("sample_weight", model)]
        if weights is not None and unweighted:
            warn(f"The fit of {listing(unweighted)} takes no sample_weight, so the weights enter only the scores.")
        predict = partial(predict_at, metric=scoring.metric, times=scoring.times, prediction=self.prediction)
        tasks = [(name, model, split) for name, model in models.items() for split in scoring.splits or []]
        predictions = {name: np.empty((len(scoring.times), len(y))) for name in models}
        results = self._run(partial(_predict_held_out, predict, folds, y, weights), tasks)
        for (name, _, split), own in zip(tasks, results, strict=True):
            predictions[name][:, split.held_out] = own
        return list(predictions.values())

    def _keep(self, names: list[Any], scores: JointScores, times: Array) -> None:
        remember_parameters(self)
        self._against_chance_ = score_table(scores, names, self.confidence_level)
        self.scores_ = self._against_chance_[["estimate", "std_error", "ci_lower", "ci_upper"]].copy()
        self.contrasts_ = contrast_table(scores, names, self.confidence_level)
        if len(times) > 1:
            self.by_time_ = time_table(scores, names, times, self.confidence_level)
        tests = self.contrasts_ if len(names) > 1 else self._against_chance_
        self.p_value_, self.statistic_ = float(tests["adjusted_p_value"].min()), float(tests["z"].abs().max())

        self.best_ = unbeaten(names, self.contrasts_, METRICS[self.metric].by_ranks, 1 - self.confidence_level)
        if perfect := [name for name, z in self._against_chance_["z"].items() if np.isinf(z)]:
            warn(
                f"The score of {listing(perfect)} has no variance, so its confidence interval and p-value mean "
                "nothing. If it is perfect, has the model seen these outcomes?"
            )


def _as_scikit_learn_sorts(groups: Any, clusters: Array | None) -> Array | None:
    """A splitter repeats its folds only if the clusters come in the same order, which is not a categorical's."""
    if clusters is None or np.size(groups) != len(clusters):
        return clusters
    return np.unique(np.ravel(groups), return_inverse=True)[1]


def _predict_prefitted(predict: Any, X: Any, task: tuple[Any, Any]) -> Array:
    name, model = task
    with _naming(name):
        return predict(name, model, own_columns(model, X))


def _predict_held_out(
    predict: Any, folds: Folds, y: Array, weights: Array | None, task: tuple[Any, Any, Split]
) -> Array:
    name, estimator, split = task
    with _naming(name):
        model, X = folds.fit(estimator, y, split.train, weights)
        return predict(name, model, _safe_indexing(X, split.held_out))


@contextmanager
def _naming(name: Any) -> Iterator[None]:
    """Say which of the models an error came from."""
    try:
        yield
    except Exception as error:
        error.add_note(f"This happened to the model {name!r}.")
        raise
