"""The base class of all tests: a method, fitted by the calibration package and shown by the presentation package."""

from typing import Any

import pandas as pd

from sksurvtest.calibration.choice import Settings, check_resampler
from sksurvtest.calibration.refusals import check_takes_covariates
from sksurvtest.calibration.run import calibrate
from sksurvtest.comparison import Comparison, as_fitted
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import ALTERNATIVES, check_option
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.method import Method
from sksurvtest.overriding import replaces_a_statistic, treat_as_own_test
from sksurvtest.plotting.results import draw_null_distribution
from sksurvtest.plotting.style import Display
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.names import Member, title_of
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import result_row, title
from sksurvtest.reading.adjustment import adjusted


class BaseSurvivalTest(Method, Comparison):
    """The base class of all tests. Subclass it and write :meth:`compute_statistic` to add your own.

    Parameters
    ----------
    resampler : "auto", "asymptotic" or a resampler, default="auto"
        Where the p-value comes from. "auto" is the test's usual method (permutation, for a test of your own), unless
        the sample is too small for it or the design rules it out. If it resamples, it draws 9,999 resamples from a
        fixed seed.
    group_order : list, optional
        The group labels in order, the reference first. By default a categorical's order, else sorted.

    Attributes
    ----------
    statistic_, p_value_ : float
        The result.
    groups_ : ndarray
        The labels, in the order used.
    n_samples_, n_events_ : int
        The numbers of subjects and of events.
    group_summary_ : DataFrame
        The counts of each group.
    calibration_ : str
        "asymptotic", or the name of the resampler.
    calibration_reason_ : str
        One sentence on why it was used.
    asymptotic_p_value_ : float
        The p-value from the asymptotic distribution, where that has a closed form, whichever calibration was used.
    null_distribution_ : ndarray
        After resampling, the replicates, turned so that larger is more extreme: the statistic itself,
        or abs(z), z or -z where the alternative calls for it.
    p_value_se_ : float
        After resampling, the Monte Carlo standard error of the p-value; 0 after exact enumeration.

    Examples
    --------
    >>> from sksurvtest import BaseSurvivalTest
    >>> from sksurvtest.datasets import load_kidney
    >>> class LargestGap(BaseSurvivalTest):
    ...     def compute_statistic(self, table):
    ...         return (table.survival.max(axis=1) - table.survival.min(axis=1)).max(axis=-1)
    >>> round(LargestGap().fit(*load_kidney()).statistic_, 3)
    0.597
    """

    resampler: Any = "auto"
    group_order: Any = None

    def __init__(self, *, resampler: Any = "auto", group_order: Any = None) -> None:
        self.resampler = resampler
        self.group_order = group_order

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if replaces_a_statistic(cls):
            treat_as_own_test(cls)

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """The result as a one-row table, whose leading columns are the same for every test."""
        more = {name: getattr(self, f"{name}_") for name in ("df", "z") if hasattr(self, f"{name}_")}
        result = (self.statistic_, self._p_value(), self.calibration_, self._hypothesis())
        return result_row(title(self), *result, **more, **self._estimates())

    @as_fitted
    def plot(self, ax: Any = None, *, evidence: bool = True, **options: Any) -> Display:
        """Draw the survival curves, the result, and where in time the test found its evidence.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The panels beneath the curves take their room from it.
        evidence : bool, default=True
            Whether to add the test's own marks and panel.
        **options
            `confidence_level`, `at_risk`, `censoring_marks`, `times`, `competing` and `rising`, as for
            :func:`plot_survival`.

        Returns
        -------
        Display
            The figure and its axes.
        """
        found = self._evidence(self._sample_.table()) if evidence else Evidence()
        return draw_survival(self._sample_, ax, found, (self._title(), self._p_value()), **options)

    @as_fitted
    def plot_null_distribution(self, ax: Any = None) -> Display:
        """Draw a histogram of the replicates, with the observed value.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Display
            The figure and its axes.
        """
        if not hasattr(self, "null_distribution_"):
            raise ValueError(
                "This test used its asymptotic distribution, so it has no resamples to plot. Fit it with a "
                "resampler, such as Permutation()."
            )
        result = (self._title(), self._p_value())
        return draw_null_distribution(self.null_distribution_, self._observed_[0], self.calibration_, result, ax)

    def _title(self) -> str:
        return title_of(Member.of(self), self._words(), Clock())

    def _check_all(self) -> None:
        self._check_parameters()
        check_option("alternative", self.alternative, ALTERNATIVES)
        check_resampler(self.resampler)

    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        if sample.rows.covariate_names:
            check_takes_covariates(type(self).__name__, self._tags())
            sample = adjusted(sample, self._tags().adjustment)
        self._record(sample)
        (result,) = calibrate([self], sample, self.resampler, settings)
        self._keep(result)

    def _smallest_p_value(self) -> float:
        drawn = hasattr(self, "null_distribution_") and not self._exact_
        return 1 / (len(self.null_distribution_) + 1) if drawn else 0.0

    def _p_value(self) -> PValue:
        large_sample = getattr(self, "asymptotic_p_value_", getattr(self, "_bound_", None))
        return PValue(self.p_value_, self.p_value_ <= self._smallest_p_value(), large_sample)

    def _overall(self) -> pd.DataFrame:
        return self.summary()
