"""Do a model's predicted risk groups really differ?"""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison, all_or_nothing
from sksurvtest.compose.corrections import weighted, westfall_young
from sksurvtest.compose.members import observe
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import Progress, check_integer, child_generator, listing, seed_from
from sksurvtest.core.progress import check_execution, run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.model_selection.figure import draw_crude_curves
from sksurvtest.model_selection.folds import Folds, make_folds, read_groups, with_seeds
from sksurvtest.model_selection.predictions import Prediction, check_unordered, predicts_labels, resolve_test
from sksurvtest.model_selection.risk_rule import Cutting, read_cutting
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import result_row
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.outcomes import read_exact_outcomes, read_survival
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
        ``alternative="less"`` asks whether higher risk means shorter survival. By default the log-rank test. With
        ``cv="prefit"`` it may also be a :class:`~sksurvtest.PairwiseTest` or a :class:`~sksurvtest.SurvivalReport`.
    n_groups : int, default=2
        The groups are cut at quantiles of the predicted risk, unless `cutpoints` are given.
    cv : int, splitter or "prefit", default=5
        The number of shuffled folds, or a splitter that tests each row once; it gets the event flags as its target.
        "prefit" is external validation: it takes `estimator` as fitted on other data, and uses the test's own
        calibration. To validate a published rule, give its `cutpoints` too; quantiles would be those of the new cohort.
    n_permutations : int, default=199
        How often the cross-validation is repeated.
    random_state : int, numpy.random.Generator or None, default=None
        Fixes the folds, the permutations, and any seed that `estimator` or a splitter leaves at None.
    n_jobs, progress
        As for :class:`Permutation`.
    prediction : {"auto", "risk", "time"}, default="auto"
        As for :func:`make_test_scorer`.
    cutpoints : float or list of float, optional
        Thresholds of the predicted risk, fixed in advance. A risk above a threshold is in the higher group. For a model
        that predicts a time, the risk is minus that time.

    Attributes
    ----------
    statistic_, p_value_ : float
        The test's statistic (for a battery, the smallest p-value) and its valid p-value.
    risk_groups_ : ndarray of shape (n_samples,)
        Each row's group.
    cutpoints_ : ndarray
        The thresholds that `predict` uses; None for a clusterer. After cross-validation they are those of a last fit to
        all the rows.
    test_ : a fitted test
        `test`, fitted to the risk groups, with its estimates, such as their hazard ratio. After cross-validation its
        own p-values are too small and its confidence intervals too narrow, since it takes the groups as fixed.
    group_summary_ : DataFrame
        The counts of each group.
    calibration_, calibration_reason_, null_distribution_, p_value_se_
        As for :class:`BaseSurvivalTest`.

    See Also
    --------
    GroupingTest : For groups that were made without the outcomes, such as clusters.
    ModelComparison : Compares the accuracy of several models.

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
        cutpoints: Any = None,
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
        self.cutpoints = cutpoints

    def fit(self, X: Any, y: Any, groups: Any = None, *, strata: Any = None, covariates: Any = None) -> Self:
        """Assign the risk groups, and compare their outcomes.

        Parameters
        ----------
        X : array-like or sparse matrix
            The features, or a precomputed kernel.
        y : structured array of shape (n_samples,)
            The outcomes. With ``cv="prefit"`` they may have competing events.
        groups : array-like of shape (n_samples,), optional
            Clusters, such as patients or centres, for a splitter like ``GroupKFold``, also in a search within
            `estimator`. Outcomes are then permuted within clusters, and between whole clusters of one size.
        strata, covariates : array-like, optional
            As for :meth:`sksurvtest.BaseSurvivalTest.fit`. The test then asks whether the risk groups add anything to
            these, such as stage and age. Outcomes are permuted within strata, together with their covariates.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            is_prefit = isinstance(self.cv, str) and self.cv == "prefit"
            cutting = read_cutting(self.n_groups, self.cutpoints, self.prediction, self.estimator)
            test = resolve_test(self.test, cutting.n_groups, any_kind=True)
            if not (is_prefit or isinstance(test, BaseSurvivalTest | MultiTest)):
                raise TypeError(
                    f"In cross-validation, test must be a single test or a MultiTest: the p-values that {test!r} shows "
                    "would not be valid. It is taken with cv='prefit', on rows that the model has not seen."
                )
            check_integer("n_permutations", self.n_permutations, 1, MAX_RESAMPLES)
            check_execution(self.n_jobs, self.progress)
            (read_exact_outcomes if is_prefit else read_survival)(y)
            check_consistent_length(X, y)
            columns = {"strata": strata, "covariates": covariates}
            check_same_row_order(X=X, groups=groups, **columns)
            if not is_prefit:
                self._fit_out_of_fold(test, cutting, X, y, groups, columns)
            elif groups is None:
                self._fit_held_out(test, cutting, X, y, columns)
            else:
                raise ValueError("groups has no use with cv='prefit', which makes no folds.")
            self.cutpoints_ = self._rule_.cutpoints
        return self

    def predict(self, X: Any) -> Array:
        """The risk group of new subjects: by the prefitted model, or by one that was fitted to all the rows."""
        check_is_fitted(self)
        if not hasattr(self, "_rule_"):
            raise ValueError("This test was fitted by a version that kept no model. Fit it again, to predict.")
        return self._rule_.groups(X)

    def summary(self) -> pd.DataFrame:
        """The result as a one-row table."""
        check_is_fitted(self)
        return result_row("RiskGroupTest", self.statistic_, self._shown_, self.calibration_, self._alternative_)

    def plot(self, ax: Any = None, **options: Any) -> Display:
        """Draw the risk groups' survival curves with the valid p-value; see :func:`plot_survival`."""
        check_is_fitted(self)
        name = "Clusters" if predicts_labels(self.estimator) else "Risk groups, 0 the lowest"
        return draw_crude_curves(self._sample_, name, self._shown_, ax, **options)

    def _record(self, y: Any, groups: Array, cutting: Cutting, columns: dict[str, Any]) -> SampleWithRows:
        if (groups == groups[0]).all():
            advice = "" if cutting.cutpoints is None else " Are cutpoints on the scale of its predicted risk?"
            raise ValueError(
                f"The estimator puts every subject in the same risk group, so there is nothing to compare.{advice}"
            )
        sample, n_groups = read_sample(y, groups, **columns), cutting.n_groups
        if predicts_labels(self.estimator):
            if n_groups not in (2, len(sample.labels)):
                warn(f"n_groups={n_groups} has no effect: the groups are the {len(sample.labels)} clusters.")
        elif len(sample.labels) < n_groups and cutting.cutpoints is None:
            warn(f"Tied predictions leave only {len(sample.labels)} of the n_groups={n_groups} risk groups.")
        elif len(sample.labels) < n_groups:
            warn(f"The cutpoints leave nobody in risk group(s) {listing(np.setdiff1d(range(n_groups), groups))}.")
        self.risk_groups_, self.group_summary_, self._sample_ = groups, sample.group_summary(), sample.without_rows()
        return sample

    def _fit_held_out(self, test: Comparison, cutting: Cutting, X: Any, y: Any, columns: dict[str, Any]) -> None:
        if predicts_labels(self.estimator):
            check_unordered(self.estimator, test, self.prediction)
        self._rule_, groups = cutting.rule(self.estimator, X)
        self._record(y, groups, cutting, columns)
        self.test_ = fitted = clone(test).fit(y, groups, **columns)
        for name in _RESULTS & vars(fitted).keys():
            setattr(self, name, getattr(fitted, name))
        self._alternative_, self._shown_ = fitted._overall()["alternative"].item(), fitted._p_value()

    def _fit_out_of_fold(
        self, test: Comparison, cutting: Cutting, X: Any, y: Any, clusters: Any, columns: dict[str, Any]
    ) -> None:
        seed = seed_from(self.random_state)
        fixed = int(child_generator(seed).integers(2**31))
        folds, estimator = (
            make_folds(self.cv, X, read_groups(clusters, len(y)), fixed),
            with_seeds(self.estimator, fixed),
        )
        assign = partial(cutting.out_of_fold_groups, estimator, folds)
        sample = self._record(y, assign(y), cutting, columns)
        observed = observe(test, sample)
        self._rule_ = cutting.rule(*folds.fit(estimator, y, np.arange(len(y))), y)[0]
        self.test_ = clone(test)
        with collected_warnings():  # they are about a p-value that is not the result
            self.test_._fit_sample(sample, Settings())

        work, numbers = partial(_permuted_statistics, folds, assign, test, y, sample, seed), range(self.n_permutations)
        sizes = [1] * len(numbers)
        null = list(run_tasks(work, numbers, sizes, n_jobs=self.n_jobs, progress=self.progress, unit="permutations"))
        self._rank(test, observed, null)

    def _rank(self, test: Comparison, observed: list[BaseSurvivalTest], null: list[list[Array] | None]) -> None:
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


def _permuted_statistics(
    folds: Folds, assign: Any, test: Comparison, y: Array, sample: SampleWithRows, seed: int, number: int
) -> list[Array] | None:
    """Each member's statistics on permuted outcomes; empty if all share one group, None if anything fails."""
    sources = folds.permutation(sample.stratum_numbers, child_generator(seed, number))
    try:
        with collected_warnings():  # the data have raised those that matter
            labels, groups = np.unique(assign(y[sources]), return_inverse=True)
        if len(labels) == 1:
            return []
        return [member._observed_ for member in observe(test, sample.reordered(sources).regroup(groups, labels))]
    except (ValueError, ArithmeticError):
        return None
