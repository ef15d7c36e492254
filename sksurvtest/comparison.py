"""What single tests and compositions of tests have in common: ``fit``."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, Self, TypeVar

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.storage import Stored
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import result_row
from sksurvtest.reading.arguments import read_sample

Method = TypeVar("Method", bound=Callable[..., Any])


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Clear an estimator's results before a fit, and again if the fit fails or is interrupted."""

    def forget() -> None:
        for name in [name for name in vars(estimator) if name.endswith("_") and not name.startswith("__")]:
            delattr(estimator, name)

    forget()
    try:
        yield
    except BaseException:
        forget()
        raise


def remember_parameters(estimator: Any) -> None:
    """Note the parameters of a fit, for :func:`as_fitted`."""
    estimator._parameters_ = {name: value for name, value in vars(estimator).items() if not name.endswith("_")}


def as_fitted(method: Method) -> Method:
    """Present results with the parameters of their fit, even if others have been set since."""

    @wraps(method)
    def present(self: Any, *args: Any, **kwargs: Any) -> Any:
        check_is_fitted(self)
        twin = copy.copy(self)
        vars(twin).update(self._parameters_)
        return method(twin, *args, **kwargs)

    return present  # type: ignore[return-value]


class Resampled(BaseEstimator):
    """An estimator whose `resampler` is a name or an object."""

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters, and those of an object among them as ``name__parameter``."""
        for key, value in parameters.items():
            name, _, own = key.rpartition("__")
            if name == "resampler" and isinstance(held := parameters.get(name, getattr(self, name, None)), str):
                raise ValueError(
                    f"{key} cannot be set while resampler={held!r}, which has no parameters. Set a resampler, as in "
                    f"resampler=Permutation({own}={value!r}); calibration_ names the one that a fit has used."
                )
        return super().set_params(**parameters)


class Comparison(Stored, Resampled, ABC):
    """Anything that is fitted to groups of survival times: one test, or several together."""

    group_order: Any
    statistic_: float
    p_value_: float
    calibration_: str
    calibration_reason_: str

    def fit(
        self,
        y: Any,
        groups: Any,
        *,
        strata: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        time_enter: Any = None,
        probability_weight: Any = None,
        follow_up: Any = None,
    ) -> Self:
        """Compare the groups.

        Parameters
        ----------
        y : structured array of shape (n_samples,)
            A boolean event field and a time field, from scikit-survival or :func:`make_survival`. For other outcomes,
            see :func:`make_competing_risks` and, for interval censoring, :func:`make_interval_survival`.
        groups : array-like of shape (n_samples,)
            Each row's group. Several columns, as in a DataFrame, mean their combinations.
        strata : array-like of shape (n_samples,), optional
            Compare only within these strata, of one column or several. A test that cannot do so refuses them.
        sample_weight : array-like of shape (n_samples,), optional
            Frequency weights: how many subjects each row stands for.
        covariates : array-like or DataFrame of shape (n_samples, n_covariates), optional
            Baseline columns to adjust for; text and categorical ones are coded against their first level. Tests of
            hazards use Cox's model. Tests of curves reweight each group to the covariates of all the subjects,
            or with `probability_weight` to those of the population that the weights stand for.
        clusters : array-like of shape (n_samples,), optional
            Labels of the rows that are not independent: a patient's two eyes or start-stop (counting process) rows, a
            matched set, a centre. Variances and resamples then follow the clusters. Several columns mean their
            combinations; where those would cancel the clustering, as after matching with replacement, rows that share
            any value are one cluster.
        time_enter : array-like of shape (n_samples,), optional
            For left truncation (delayed entry) or start-stop rows, the time at which each row comes under observation.
            It is at risk for ``time_enter < t <= time``.
        probability_weight : array-like of shape (n_samples,), optional
            Positive weights for inverse probability of treatment weighting (IPTW), or sampling weights, as from
            :func:`propensity_weights`. They are taken as known.
        follow_up : (start, end), optional
            A landmark time and a time of administrative censoring, of which either may be None. Only rows that outlast
            `start` count, and all are censored at `end`. Times are still counted from the original origin.

        Returns
        -------
        self
        """
        return self._fit_columns(
            y,
            groups,
            strata=strata,
            sample_weight=sample_weight,
            covariates=covariates,
            clusters=clusters,
            time_enter=time_enter,
            probability_weight=probability_weight,
            follow_up=follow_up,
        )

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The result as a table, with a row for each test."""

    @property
    def group_summary_(self) -> pd.DataFrame:
        """Each group's subjects, events, censored times, and the events expected if all are alike.

        With probability weights also ``weighted_events`` and the effective size ``n_effective``; with
        clusters ``n_clusters``; with `follow_up` ``n_outside``, the subjects that it left out.
        """
        check_is_fitted(self)
        return self._sample_.group_summary()

    def _fit_columns(self, y: Any, groups: Any, settings: Settings | None = None, **columns: Any) -> Self:
        with all_or_nothing(self):
            self._fit_sample(self._read(y, groups, **columns), settings or Settings())
        return self

    def _read(self, y: Any, groups: Any, **columns: Any) -> SampleWithRows:
        """Check the parameters, and then the data."""
        self._check_all()
        return read_sample(y, groups, group_order=self._group_order(), order_matters=self._tags().ordered, **columns)

    def _group_order(self) -> Any:
        return self.group_order

    @abstractmethod
    def _tags(self) -> Tags:
        """What it takes. Of a composition, only `max_groups` and `ordered` mean anything."""

    @abstractmethod
    def _check_all(self) -> None:
        """Check the parameters, as far as that can be done without data."""

    @abstractmethod
    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        """Fit to validated data."""

    @abstractmethod
    def _smallest_p_value(self) -> float:
        """Once fitted, the floor that the number of random resamples puts under the p-value."""

    @abstractmethod
    def _p_value(self) -> PValue:
        """The p-value, as it is to be shown."""

    def _record(self, sample: SampleWithRows) -> None:
        remember_parameters(self)
        self._sample_ = sample.without_rows()
        self.groups_ = sample.labels
        self.n_samples_ = sample.n_subjects
        self.n_events_ = int(sample.n_events.sum())

    def _overall(self) -> pd.DataFrame:
        """The overall result, as one row of a summary."""
        return result_row(0, self.statistic_, self._p_value(), self.calibration_, "any")


def check_test(test: Any, name: str = "test") -> None:
    """Require a test, or a composition of tests, with valid parameters."""
    if not isinstance(test, Comparison):
        raise TypeError(f"{name} must be a test, such as LogRankTest() or MultiTest(); got {test!r}.")
    test._check_all()


def agreed_order(own: Any, inner: Any, owner: str) -> Any:
    """The group_order of a wrapper, or else that of its test."""
    if inner is not None and own is not None and list(inner) != list(own):
        raise ValueError(f"The test and the {owner} disagree on group_order. Set it once.")
    return inner if own is None else own
