"""Do a model's predicted risk groups really differ?"""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from sksurvtest.comparison import Comparison, all_or_nothing
from sksurvtest.compose.corrections import weighted, westfall_young
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Progress, check_integer, child_generator, seed_from
from sksurvtest.core.progress import check_execution, run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.model_selection.folds import Folds, make_folds, read_groups, with_seeds
from sksurvtest.model_selection.predictions import (
    Prediction,
    assign_groups,
    check_prediction,
    observe,
    predict_labels,
    predict_risk,
    predicts_labels,
    rank_clusters,
    resolve_test,
)
from sksurvtest.plotting.style import Display
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import result_row
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.outcomes import read_survival
from sksurvtest.resampling.p_values import monte_carlo_error
from sksurvtest.resampling.resampler import MAX_RESAMPLES

_RESULTS = {"statistic_", "p_value_", "calibration_", "calibration_reason_", "null_distribution_", "p_value_se_"}


class RiskGroupTest(Stored, BaseEstimator):
    """Test whether the risk groups that a survival model predicts differ in survival.

    Each subject's group comes from a model, and from cut points, fitted without that subject. The
    groups still depend on the other subjects' outcomes, so the test's usual p-value is not valid.
    Instead the outcomes are permuted and the whole cross-validation is repeated.

    Parameters
    ----------
    estimator : estimator
        A scikit-survival model or pipeline. Put any feature selection or tuning inside it. The groups of a clusterer,
        such as ``KMeans``, are its clusters; in cross-validation they are numbered by their risk in the training rows.
    test : a test or MultiTest, optional
        Its statistic compares the groups, which are numbered from the lowest risk up; so
        ``alternative="less"`` asks whether higher risk means shorter survival. By default the log-rank test.
    n_groups : int, default=2
        The groups are cut at quantiles of the predicted risk.
    cv : int, splitter or "prefit", default=5
        The number of shuffled folds, or a splitter that tests each row once; it gets the event flags
        as its target. "prefit" takes `estimator` as fitted on other data, cuts at quantiles of its
        predictions here, and uses the test's own calibration.
    n_permutations : int, default=199
        How often the cross-validation is repeated.
    random_state : int, numpy.random.Generator or None, default=None
        Fixes the folds, the permutations, and any seed that `estimator` or a splitter leaves at None.
    n_jobs, progress
        As for :class:`Permutation`.
    prediction : {"auto", "risk", "time"}, default="auto"
        As for :func:`make_test_scorer`.

    Attributes
    ----------
    statistic_, p_value_ : float
        The test's statistic (for a battery, the smallest p-value) and its valid p-value.
    risk_groups_ : ndarray of shape (n_samples,)
        Each row's group.
    group_summary_ : DataFrame
        The counts of each group.
    calibration_, calibration_reason_, null_distribution_, p_value_se_
        As for :class:`BaseSurvivalTest`.

    Examples
    --------
    >>> from sksurv.datasets import load_whas500
    >>> from sksurv.linear_model import CoxPHSurvivalAnalysis
    >>> from sksurvtest.model_selection import RiskGroupTest
    >>> X, y = load_whas500()
    >>> test = RiskGroupTest(CoxPHSurvivalAnalysis(), cv=2, n_permutations=19, random_state=0)
    >>> test.fit(X[["age", "hr"]], y).p_value_
    0.05
    """

    def __init__(
        self,
        estimator: Any,
        test: Any = None,
        n_groups: int = 2,
        cv: Any = 5,
        n_permutations: int = 199,
        random_state: Any = None,
        n_jobs: int | None = None,
        *,
        progress: Progress = "auto",
        prediction: Prediction = "auto",
    ) -> None:
        self.estimator = estimator
        self.test = test
        self.n_groups = n_groups
        self.cv = cv
        self.n_permutations = n_permutations
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.prediction = prediction

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Assign the risk groups, and compare their outcomes.

        Parameters
        ----------
        X : array-like or sparse matrix
            The features, or a precomputed kernel.
        y : structured array of shape (n_samples,)
            The outcomes.
        groups : array-like of shape (n_samples,), optional
            Clusters, such as patients or centres, for a splitter like ``GroupKFold``, also in a search within
            `estimator`. Outcomes are then permuted within clusters, and between whole clusters of one size.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            test = resolve_test(self.test, self.n_groups)
            check_integer("n_permutations", self.n_permutations, 1, MAX_RESAMPLES)
            check_execution(self.n_jobs, self.progress)
            read_survival(y)
            check_prediction(self.prediction)
            check_consistent_length(X, y)
            check_same_row_order(X=X, groups=groups)
            if isinstance(self.cv, str) and self.cv == "prefit":
                if groups is not None:
                    raise ValueError("groups has no use with cv='prefit', which makes no folds.")
                self._fit_held_out(test, X, y)
            else:
                self._fit_out_of_fold(test, X, y, groups)
        return self

    def summary(self) -> pd.DataFrame:
        """The result as a one-row table."""
        check_is_fitted(self)
        return result_row("RiskGroupTest", self.statistic_, self._shown_, self.calibration_, self._alternative_)

    def plot(self, ax: Any = None, **options: Any) -> Display:
        """Draw the risk groups' survival curves with the valid p-value; see :func:`plot_survival`."""
        check_is_fitted(self)
        name = "Clusters" if predicts_labels(self.estimator) else "Risk groups, 0 the lowest"
        return draw_survival(self._sample_, ax, Evidence(), (name, self._shown_), **options)

    def _record(self, y: Any, groups: Array) -> SampleWithRows:
        if (groups == groups[0]).all():
            raise ValueError("The estimator puts every subject in the same risk group, so there is nothing to compare.")
        sample = read_sample(y, groups)
        if predicts_labels(self.estimator):
            if self.n_groups not in (2, len(sample.labels)):
                warn(f"n_groups={self.n_groups} has no effect: the groups are the {len(sample.labels)} clusters.")
        elif len(sample.labels) < self.n_groups:
            warn(f"Tied predictions leave only {len(sample.labels)} of the n_groups={self.n_groups} risk groups.")
        self.risk_groups_, self.group_summary_, self._sample_ = groups, sample.group_summary(), sample.without_rows()
        return sample

    def _fit_held_out(self, test: Comparison, X: Any, y: Any) -> None:
        if predicts_labels(self.estimator):
            self._record(y, predict_labels(self.estimator, X, test, self.prediction))
        else:
            risk = predict_risk(self.estimator, X, self.prediction)
            self._record(y, assign_groups(risk, risk, self.n_groups))
        fitted = clone(test).fit(y, self.risk_groups_)
        for name in _RESULTS & vars(fitted).keys():
            setattr(self, name, getattr(fitted, name))
        self._alternative_, self._shown_ = fitted._overall()["alternative"].item(), fitted._p_value()

    def _fit_out_of_fold(self, test: Comparison, X: Any, y: Any, clusters: Any) -> None:
        seed = seed_from(self.random_state)
        fixed = int(child_generator(seed).integers(2**31))
        folds = make_folds(self.cv, X, read_groups(clusters, len(y)), fixed)
        assign = partial(_out_of_fold_groups, with_seeds(self.estimator, fixed), folds, self.n_groups, self.prediction)
        observed = observe(test, self._record(y, assign(y)))

        work, numbers = partial(_permuted_statistics, folds, assign, test, y, seed), range(self.n_permutations)
        sizes = [1] * len(numbers)
        null = list(run_tasks(work, numbers, sizes, n_jobs=self.n_jobs, progress=self.progress, unit="permutations"))
        if n_failed := sum(statistics is None for statistics in null):
            warn(
                f"The model or the test failed in {n_failed} permutation(s), as when a fold has no events. "
                "They count as matching the data, which can only raise the p-value."
            )
        found = [member._observed_ for member in observed]
        in_one_group = [np.zeros_like(values) for values in found]
        rows = [found, *(found if row is None else row or in_one_group for row in null)]
        columns = [np.array(column) for column in zip(*rows, strict=True)]
        p_values = np.array([member._ranked_p_values(own) for member, own in zip(observed, columns, strict=True)])

        shares = test._shares() if isinstance(test, MultiTest) else None
        self.p_value_ = float(westfall_young(p_values, shares).min())
        self._shown_ = PValue(self.p_value_, bool(p_values[:, 0].min() <= 1 / p_values.shape[1]))
        self.p_value_se_ = monte_carlo_error(self.p_value_, self.n_permutations, exact=False)
        self.calibration_ = "permutation of the cross-validation"
        self.calibration_reason_ = "Each subject's risk group depends on the others' outcomes."
        if len(observed) == 1:
            self.statistic_, self.null_distribution_ = observed[0].statistic_, columns[0][1:, 0]
        else:
            smallest = weighted(p_values, shares).min(axis=0)
            self.statistic_, self.null_distribution_ = float(smallest[0]), smallest[1:]
        self._alternative_ = observed[0]._hypothesis() if len(observed) == 1 else "any"


def _out_of_fold_groups(estimator: Any, folds: Folds, n_groups: int, prediction: str, y: Array) -> Array:
    """Each row's risk group, by a model and cut points that were fitted without it."""
    groups = np.zeros(len(y), int)
    for train, held_out in folds.split(y):
        model, X = folds.fit(estimator, y, train)
        if predicts_labels(model):  # each fold numbers its clusters in its own way
            groups[held_out] = rank_clusters(np.asarray(model.predict(X)), train, y)[held_out]
        else:
            risk = predict_risk(model, X, prediction)
            groups[held_out] = assign_groups(risk[held_out], risk[train], n_groups)
    return groups


def _permuted_statistics(
    folds: Folds, assign: Any, test: Comparison, y: Array, seed: int, number: int
) -> list[Array] | None:
    """Each member's statistics on permuted outcomes; empty if all share one group, None if anything fails."""
    y = folds.permute(y, child_generator(seed, number))
    try:
        groups = assign(y)
        return [member._observed_ for member in observe(test, read_sample(y, groups))] if np.ptp(groups) else []
    except (ValueError, ArithmeticError):
        return None
