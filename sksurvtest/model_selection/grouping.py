"""Do the subtypes that a clusterer finds differ in survival?"""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import check_consistent_length
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sksurvtest.calibration.choice import Settings, check_resampler
from sksurvtest.calibration.facts import shortfall
from sksurvtest.calibration.reasons import ASKED_FOR, describe
from sksurvtest.comparison import Comparison, Resampled, all_or_nothing
from sksurvtest.compose.corrections import CORRECTIONS, holm, westfall_young
from sksurvtest.compose.members import ObservedGrouping, can_be_permuted, members, ready_for
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import first_sentence
from sksurvtest.core.parameters import listing
from sksurvtest.core.progress import run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import noted_warnings, warn
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.model_selection.candidates import Candidate, check_clusterer, cluster, columns_of, grid_points
from sksurvtest.model_selection.figure import draw_crude_curves
from sksurvtest.model_selection.predictions import resolve_test
from sksurvtest.model_selection.shared_permutations import permuted_p_values
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.reading.arguments import check_grouping, read_ungrouped
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.labels import encode_labels
from sksurvtest.resampling.p_values import monte_carlo_error
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.resampler import Resampler

_EACH_ALONE = "Each grouping has the test's own p-value, and Holm's correction allows for the search"
_NOT_LABELS = (
    " Each column of X must hold labels. A clusterer earlier in a pipeline passes on distances instead: give it as "
    "GroupingTest(estimator)."
)


class _Search(NamedTuple):
    """The results of the candidates that can be tested."""

    p_values: Array
    adjusted: Array
    best: int
    test: Comparison  # fitted to the best
    is_bound: bool


def _can_predict(self: Any) -> bool:
    estimator = getattr(self, "best_estimator_", self.estimator)
    return estimator is None or hasattr(estimator, "predict")


class GroupingTest(Stored, Resampled):
    """Test whether groups that were made from the features differ in survival, allowing for a search among groupings.

    Keeping the number of clusters with the best log-rank p-value makes that p-value too small. Here each candidate is
    clustered once, without the outcomes, and all are tested on the same permutations, which gives one valid p-value for
    the whole search. Its ``fit(X, y)`` lets it end a ``Pipeline``.

    **The p-value is not valid if any earlier step has seen** `y`, such as ``SelectKBest`` on survival or a
    :class:`CutpointDiscretizer`. Then give the whole pipeline to :class:`RiskGroupTest`, which repeats every step in
    each permutation.

    Parameters
    ----------
    estimator : clusterer, optional
        Such as ``KMeans``, a mixture, or a pipeline that ends in one. It never sees `y`. Without it, each column of `X`
        holds the labels of one candidate grouping.
    test : a test or MultiTest, optional
        By default the log-rank test. Labels have no order, so it must be two-sided.
    param_grid : dict or list of dict, optional
        As for ``GridSearchCV``. Each point is a candidate grouping.
    resampler : "auto", "separate", "asymptotic" or Permutation, default="auto"
        "auto" is Westfall and Young's correction on shared permutations: the test's own `Permutation` if it has one, or
        else 9,999 from a fixed seed. "separate" gives each candidate the test's own p-value, with Holm's correction.
        "auto" does that too for a single candidate, for large data, for a test that was given a bootstrap or a
        correction of its own, and for one that cannot be permuted. "asymptotic" does it with asymptotic p-values.

    Attributes
    ----------
    p_value_ : float
        Of the hypothesis that survival is the same in the groups of every candidate. It allows for the search.
    statistic_ : float
        The smallest unadjusted p-value.
    p_values_, adjusted_p_values_ : Series
        By candidate. One that cannot be tested, as when it has one group, has p = 1 and raises a warning.
    best_params_, best_estimator_, labels_
        The parameters, fitted clusterer and labels of the candidate with the smallest p-value. Without an estimator
        they are ``{"column": name}``, None and that column. Noise, labelled -1, is tested as a group of its own.
    test_ : a fitted test
        `test`, fitted to those labels. Its p-value and its estimates do not allow for the search.
    calibration_, calibration_reason_, p_value_se_
        As for :class:`~sksurvtest.BaseSurvivalTest`.

    See Also
    --------
    RiskGroupTest : For groups that were learnt from the outcomes.
    CutpointTest : For the best threshold of one feature.

    References
    ----------
    Westfall, P. H., Young, S. S. (1993). Resampling-Based Multiple Testing: Examples and Methods for p-Value
    Adjustment. Wiley, New York.

    Examples
    --------
    >>> from sklearn.cluster import AgglomerativeClustering
    >>> from sksurv.datasets import load_whas500
    >>> from sksurvtest.model_selection import GroupingTest
    >>> X, y = load_whas500()
    >>> search = GroupingTest(AgglomerativeClustering(), param_grid={"n_clusters": [2, 3]}).fit(X[["age", "bmi"]], y)
    >>> search.p_value_ < 0.001
    True
    """

    def __init__(
        self, estimator: Any = None, test: Any = None, *, param_grid: Any = None, resampler: Any = "auto"
    ) -> None:
        self.estimator = estimator
        self.test = test
        self.param_grid = param_grid
        self.resampler = resampler

    def fit(self, X: Any, y: Any, *, strata: Any = None, covariates: Any = None) -> Self:
        """Make the candidate groupings, and test them.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            What the estimator clusters; or without one, a column of labels for each candidate.
        y : structured array of shape (n_samples,)
            The outcomes, with or without competing events.
        strata, covariates : array-like, optional
            As for :meth:`sksurvtest.BaseSurvivalTest.fit`. Outcomes are permuted within strata, together with their
            covariates.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            test = self._checked_test()
            check_same_row_order(X=X, strata=strata, covariates=covariates)
            everyone = read_ungrouped(y, strata=strata, covariates=covariates)
            check_consistent_length(X, y)
            candidates = self._candidates(X)
            codes = [encode_labels(f"X[{own.name!r}]", own.labels) for own in candidates]
            # In this order the permutations do not depend on that in which the rows were given.
            order = np.lexsort([*(groups for groups, _ in codes), everyone.rows.any_event, everyone.cells])
            everyone = ready_for(members(test), everyone.reordered(order))
            is_strict = len(codes) > 1 and self.resampler != "asymptotic" and not can_be_permuted(test, everyone)
            groupings = [_observed(test, everyone, groups[order], labels, is_strict) for groups, labels in codes]
            notes = _notes(candidates, groupings)
            tested = {place: own for place, own in enumerate(groupings) if not isinstance(own, str)}
            self._keep(candidates, codes, notes, list(tested), self._search(test, list(tested.values())))
        return self

    @available_if(_can_predict)
    def predict(self, X: Any) -> Array:
        """The labels of new subjects, by the best candidate."""
        check_is_fitted(self)
        if self.best_estimator_ is not None:
            return self.best_estimator_.predict(X)
        columns = {own.name: own.labels for own in columns_of(X)}
        if (name := self.best_params_["column"]) not in columns:
            raise ValueError(f"X has no column {name!r}, which is the best grouping.")
        return np.asarray(columns[name])

    def summary(self) -> pd.DataFrame:
        """A row for each candidate: its p-values, its numbers of groups and of subjects in the smallest, and a note."""
        check_is_fitted(self)
        return self._summary_.copy()

    def plot(self, ax: Any = None, **options: Any) -> Display:
        """Draw the best grouping's curves, with the p-value of the whole search; see :func:`plot_survival`."""
        check_is_fitted(self)
        name = str(self._summary_.index[self._summary_["best"]][0])
        name += f", the best of {len(self._summary_)}" * (len(self._summary_) > 1)
        return draw_crude_curves(self.test_._sample_, name, self._shown_, ax, **options)

    def _checked_test(self) -> Comparison:
        check_clusterer(self.estimator, self.param_grid)
        if not isinstance(self.resampler, str | Permutation):
            raise ValueError(
                f"resampler must be 'auto', 'separate', 'asymptotic' or Permutation(); got {self.resampler!r}."
            )
        check_resampler(self.resampler, ("auto", "separate", "asymptotic"))
        test = clone(resolve_test(self.test))
        if test._tags().ordered:
            raise ValueError(
                "The labels of a grouping have no order, and this test depends on theirs. Use a two-sided test; or for "
                "ordered risk groups, RiskGroupTest."
            )
        is_left = self.resampler == "auto" or (self.resampler == "separate" and not isinstance(test, MultiTest))
        return test if is_left else test.set_params(resampler=self.resampler)

    def _candidates(self, X: Any) -> list[Candidate]:
        if self.estimator is None:
            columns = columns_of(X)
            if any(own.labels.dtype.kind == "f" and (own.labels % 1).any() for own in columns):
                warn(f"X holds fractions, and each distinct value is taken as a group.{_NOT_LABELS}")
            return columns
        points = grid_points(self.param_grid)
        execution = self.resampler if isinstance(self.resampler, Permutation) else Permutation()
        options: dict[str, Any] = {"n_jobs": execution.n_jobs, "progress": execution.progress, "unit": "groupings"}
        return list(run_tasks(partial(cluster, self.estimator, X), points, [1] * len(points), **options))

    def _search(self, test: Comparison, tested: list[ObservedGrouping]) -> _Search:
        if (reason := self._why_not_shared(test, tested)) is not None:
            found = _each_alone(test, tested)
            self.calibration_, self.calibration_reason_ = "separate", f"{reason}. {_EACH_ALONE}."
            if len(tested) == 1:
                self.calibration_, self.calibration_reason_ = found.test.calibration_, found.test.calibration_reason_
            return found
        resampler = test.get_params()["resampler"]
        if not isinstance(resampler, Permutation):
            resampler = Permutation(Settings.n_resamples, Settings.random_state)
        found = _together(test, tested, resampler)
        self.calibration_, self.calibration_reason_ = resampler.name, "The candidates share their permutations."
        self.p_value_se_ = monte_carlo_error(found.adjusted.min(), resampler.n_resamples, exact=False)
        return found

    def _why_not_shared(self, test: Comparison, tested: list[ObservedGrouping]) -> str | None:
        if self.resampler in ("separate", "asymptotic"):
            return ASKED_FOR
        if not can_be_permuted(test, tested[0].sample):
            if self.resampler != "auto":
                raise ValueError("This test cannot be permuted on these data. Use resampler='auto'.")
            return "This test cannot be permuted on these data"
        if self.resampler != "auto":
            return None
        if _has_its_own_way(test):
            return "The test was given a calibration or a correction of its own"
        is_slow = tested[0].sample.is_large and not isinstance(test.get_params()["resampler"], Permutation)
        return "Permuting so many subjects would be slow" if is_slow or len(tested) == 1 else None

    def _keep(
        self,
        candidates: list[Candidate],
        codes: list[tuple[Array, Array]],
        notes: list[str],
        tested: list[int],
        found: _Search,
    ) -> None:
        p_values, adjusted = np.ones((2, len(candidates)))
        p_values[tested], adjusted[tested], best = found.p_values, found.adjusted, tested[found.best]
        columns = {
            "p_value": p_values,
            "adjusted_p_value": adjusted,
            "n_groups": [len(labels) for _, labels in codes],
            "smallest_group": [np.bincount(groups).min() for groups, _ in codes],
            "best": np.arange(len(candidates)) == best,
            "note": notes,
        }
        index = pd.Index([own.name for own in candidates], name="candidate", tupleize_cols=False)
        self._summary_ = table = pd.DataFrame(columns, index)
        self.p_values_, self.adjusted_p_values_ = table["p_value"].copy(), table["adjusted_p_value"].copy()
        self.statistic_, self.p_value_ = float(p_values.min()), float(adjusted.min())
        self.test_, self._shown_ = found.test, PValue(self.p_value_, found.is_bound)
        self.best_params_, self.best_estimator_ = candidates[best].parameters, candidates[best].estimator
        self.labels_ = np.asarray(candidates[best].labels)


def _notes(candidates: list[Candidate], groupings: list[ObservedGrouping | str]) -> list[str]:
    """Why each candidate is not tested as it stands, if so; with a warning."""
    failures = [(own.name, cause) for own, cause in zip(candidates, groupings, strict=True) if isinstance(cause, str)]
    if len(failures) == len(candidates):
        advice = _NOT_LABELS if candidates[0].estimator is None else ""
        raise ValueError(f"No candidate can be tested. The first, {candidates[0].name!r}: {groupings[0]}{advice}")
    if failures:
        names, causes = zip(*failures, strict=True)
        warn(f"The candidate(s) {listing(names)} cannot be tested, and have p = 1. {causes[0]}")
    if noisy := [own.name for own in candidates if 0 < own.n_noise < len(own.labels)]:
        warn(f"The candidate(s) {listing(noisy)} label some subjects as noise (-1). Those are tested as one group.")
    noise = [f"{own.n_noise} subject(s) labelled as noise are one group." if own.n_noise else "" for own in candidates]
    return [cause if isinstance(cause, str) else note for cause, note in zip(groupings, noise, strict=True)]


def _together(test: Comparison, tested: list[ObservedGrouping], resampler: Resampler) -> _Search:
    ranks, strengths = permuted_p_values(tested, resampler)
    best = int(np.lexsort([-strengths, ranks[:, 0]])[0])
    is_bound = bool(ranks[best, 0] <= 1 / ranks.shape[1])
    return _Search(ranks[:, 0], westfall_young(ranks), best, _fitted(test, tested[best]), is_bound)


def _each_alone(test: Comparison, tested: list[ObservedGrouping]) -> _Search:
    with noted_warnings():
        fitted = [_fitted(test, own) for own in tested]
    p_values = np.array([own.p_value_ for own in fitted])
    best = int(np.lexsort([np.array([own._p_value().large_sample or 1 for own in fitted]), p_values])[0])
    return _Search(p_values, holm(p_values), best, fitted[best], fitted[best]._p_value().is_bound)


def _has_its_own_way(test: Any) -> bool:
    """Whether it asks for what shared permutations would ignore."""
    if isinstance(test, MultiTest) and (test.correction in CORRECTIONS or test.resampler == "separate"):
        return True
    return not isinstance(test.resampler, str | Permutation)


def _observed(
    test: Comparison, everyone: SampleWithRows, groups: Array, labels: Array, is_strict: bool
) -> ObservedGrouping | str:
    """Or why the grouping cannot be tested. If `is_strict`, its groups must be large enough to need no permutations."""
    if len(labels) == 1:
        return "All the subjects are in one group."
    try:
        check_grouping(labels, np.bincount(groups), 2)
        grouping = ObservedGrouping.of(test, everyone.regroup(groups, labels))
    except ValueError as error:
        return f"{first_sentence(error)}."
    for member in grouping.members:
        own, table = member._sample_, member._sample_.table()
        if not any(each.statistic_ for each in grouping.members) and (cause := member._lack_of_information(table)):
            return f"There is nothing to go on, since {cause}."
        if is_strict and (lack := shortfall(member._tags()._replace(needs=thresholds.SCORE), own, table)):
            return f"The test cannot be permuted here, and the data are too few without that: {describe(lack, own)}."
    return grouping


def _fitted(test: Comparison, grouping: ObservedGrouping) -> Comparison:
    fitted = clone(test)
    fitted._fit_sample(grouping.sample, Settings())
    return fitted
