"""A test, its estimates, a figure and a conclusion."""

import os
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison, agreed_order, all_or_nothing, as_fitted, check_test
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.parameters import as_days, check_flag, check_probability, check_time
from sksurvtest.core.saving import save
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import noted_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import is_of_death
from sksurvtest.reading.columns import read_times
from sksurvtest.reading.labels import warn_of_a_misplaced_control
from sksurvtest.report.analysis.assembly import Request, analyse
from sksurvtest.report.analysis.start import asks_one_side, named_columns, warn_of_another_level
from sksurvtest.report.conclusion import conclusion
from sksurvtest.report.contents import Block, contents
from sksurvtest.report.figure import draw_pictures, draw_report
from sksurvtest.report.findings import Provenance
from sksurvtest.report.methods import methods
from sksurvtest.report.page import as_html
from sksurvtest.report.word import as_docx


class SurvivalReport(Comparison):
    """The whole comparison in one call: a test, who does better, when and by how much, and words for a paper.

    It takes every kind of data that its test does. What a kind does not allow is left out, and the
    methods paragraph says so.

    Parameters
    ----------
    test : a test, MultiTest or PairwiseTest, optional
        By default ``MultiTest()``. Choose it before you see the curves.
    times : list of float, optional
        When to estimate survival. By default a few round times, and any at which `test` compares it.
    tau : float, optional
        The time up to which restricted mean survival times (RMST) are taken. By default that of `test`, or else a round
        time at which every curve is known and a tenth of all the subjects are still at risk. Neither default depends on
        who does better.
    confidence_level : float, default=0.95
        The level of all confidence intervals and bands.
    group_order : list, optional
        See :class:`BaseSurvivalTest`. Every group is compared with the first.
    endpoint : str, optional
        For the words and the axes: a kind of survival, such as "relapse-free survival", or "time to relapse"; with
        competing events, the event, such as "relapse".
    time_unit : str, optional
        That of the times, such as "months". With days, weeks, months or years, the default `times` and `tau` are
        ones that people use, such as 1, 3 and 5 years. If the times are ages, give "years of age" or the like.
    alpha : float, optional
        The significance level of the test. By default that which agrees with the confidence intervals: 0.05, or
        0.025 for a one-sided test.
    exploratory : bool, default=True
        If False, leave out all that is at times chosen by the results: the bands, gaps and crossings, the post hoc
        split, and the hazard ratio over time.
    good_event : bool, default=False
        Whether it is better to have the event sooner, as with recovery or discharge. The curves then rise, estimates
        at a time are of the incidence, and the group with the higher one is ahead. A test's `alternative` keeps its
        meaning: "less" is that the later group has the event sooner.

    Attributes
    ----------
    test_ : the fitted test
        Its `statistic_`, `p_value_`, `calibration_` and `calibration_reason_` are also the report's.
    conclusion_ : str
        A short paragraph of results, in a journal's order; then, after a blank line, a methods paragraph.
    details_ : list of str
        What that leaves out, such as the band's windows, any post hoc split, and the crude results.
    rates_ : DataFrame
        Each group's ``n_events``, ``time_at_risk``, and their ratio, the ``rate``, from ``ci_lower`` to ``ci_upper``.
        The rate allows for any probability weights. Interval-censored data have none.
    mean_counts_ : DataFrame
        If events recur, their mean number by each group and time: ``estimate``, ``std_error`` and the limits.
    baseline_ : DataFrame
        If `baseline` was given, a row for each characteristic and level. For each group, as in ``n[drug]``: ``n``,
        ``missing``, and the ``mean``, which for a level is its share; of a measurement also ``std``, the ``median``
        and its quartiles; and any ``weighted_mean``. ``before`` and ``after`` are the standardized differences of
        :func:`covariate_balance`.
    medians_ : DataFrame
        Each group's ``median``, ``lower`` and ``upper``. One that is not reached is infinite.
    effects_ : DataFrame
        Each ``measure`` (hazard ratio, restricted mean difference, survival difference), up to or at a
        ``time``, of each later ``group`` against the first: ``estimate``, ``ci_lower`` and ``ci_upper``,
        not adjusted for multiplicity. With covariates, ``crude_estimate`` and its limits stand beside: they
        ignore the covariates and any probability weights, but not the strata. With
        competing events the differences are in time lost and in incidence, and there are three hazard ratios: the
        subdistribution one, the cause-specific one, and the subdistribution one of the competing events.
    proportional_hazards_p_value_ : float or None
        From :class:`ProportionalHazardsTest`, if the data allow it.
    significant_intervals_ : DataFrame
        From ``start`` to ``stop``, the simultaneous band puts group ``ahead`` above group ``behind``.
    crossing_times_ : list, or for more groups a dict of lists
        Where a later group's estimated curve crosses the first's, ignoring brief and small reversals. This describes
        the sample, and is no test.
    subgroups_ : SubgroupAnalysis
        If subgroups were given. It compares the effect that `test` estimates, or else the hazard ratio.

    See Also
    --------
    MultiTest : Several tests on shared resamples, with one p-value for them all.
    SubgroupAnalysis : The effect in each subgroup, with tests of interaction.
    plot_survival : Kaplan-Meier curves with the numbers at risk.

    Examples
    --------
    >>> from sksurvtest import SurvivalReport
    >>> from sksurvtest.datasets import load_gastric
    >>> report = SurvivalReport(endpoint="overall survival", time_unit="days").fit(*load_gastric())
    >>> report.medians_["median"].to_dict()
    {'chemo': 499.0, 'chemo+radiation': 254.0}
    >>> print(report.conclusion_)
    The analysis of overall survival included 90 subjects: 45 in the chemo group (43 events) and ...
    """

    def __init__(
        self,
        test: Any = None,
        *,
        times: Any = None,
        tau: float | None = None,
        confidence_level: float = 0.95,
        group_order: Any = None,
        endpoint: str | None = None,
        time_unit: str | None = None,
        alpha: float | None = None,
        exploratory: bool = True,
        good_event: bool = False,
    ) -> None:
        self.test = test
        self.times = times
        self.tau = tau
        self.confidence_level = confidence_level
        self.group_order = group_order
        self.endpoint = endpoint
        self.time_unit = time_unit
        self.alpha = alpha
        self.exploratory = exploratory
        self.good_event = good_event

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
        subgroups: Any = None,
        baseline: Any = None,
    ) -> Self:
        """Compare the groups.

        Parameters
        ----------
        y, groups, strata, sample_weight, covariates, clusters, time_enter, probability_weight, follow_up
            As for :meth:`BaseSurvivalTest.fit`.
        subgroups : array-like or DataFrame of shape (n_samples, n_columns), optional
            As for :meth:`SubgroupAnalysis.fit`. The page then has a forest plot.
        baseline : array-like or DataFrame of shape (n_samples, n_columns), optional
            Characteristics to describe by group, but not to adjust for. Values may be missing.

        Returns
        -------
        self
        """
        names = named_columns(
            groups, strata=strata, entry=time_enter, weights=probability_weight, counts=sample_weight, clusters=clusters
        )
        return self._fit_columns(
            y,
            groups,
            provenance=Provenance(names),
            strata=strata,
            sample_weight=sample_weight,
            covariates=covariates,
            clusters=clusters,
            time_enter=time_enter,
            probability_weight=probability_weight,
            follow_up=follow_up,
            subgroups=subgroups,
            baseline=baseline,
        )

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """A row for each group: its counts, median follow-up, and estimates with their limits."""
        return self._findings_.groups.copy()

    @as_fitted
    def plot(self, ax: Any = None, **options: Any) -> Display:
        """Draw the curves with the numbers at risk, their difference with its band, and the hazard ratio over time.

        Parameters
        ----------
        ax, **options
            As for :meth:`BaseSurvivalTest.plot`. Censoring marks are off if they are so many as to hide the curves.

        Returns
        -------
        Display
            The figure and its axes; ``evidence_ax_`` has the difference.
        """
        return draw_report(self._sample_, self._findings_, ax, **options)

    @as_fitted
    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write the report as one self-contained page. Without matplotlib it has no figure.

        Parameters
        ----------
        path : path, optional
            Where to save it. The file is written whole or not at all.

        Returns
        -------
        str or None
            The page, if there is no `path`.
        """
        page = as_html(self._contents(), whole_page=True)
        if path is None:
            return page
        save(path, page.encode())
        return None

    @as_fitted
    def to_docx(self, path: str | os.PathLike[str]) -> None:
        """Write the report as a Word document, with tables that can be edited. It needs the ``docx`` extra.

        Parameters
        ----------
        path : path
            Where to save it. The file is written whole or not at all.
        """
        save(path, as_docx(self._contents()))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not hasattr(self, "_findings_"):
            return super()._repr_mimebundle_(**options)
        return {"text/plain": self.conclusion_, "text/html": self._repr_html_()}

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """A property, as scikit-learn's is, which is absent if its display is set to text."""
        if not hasattr(self, "_findings_"):
            return super()._repr_html_
        return lambda: as_html(self._contents(), whole_page=False)

    def _contents(self) -> Iterator[Block]:
        return contents(self._findings_, self.conclusion_, self.details_, draw_pictures(self._sample_, self._findings_))

    def _test(self) -> Comparison:
        return MultiTest() if self.test is None else self.test

    def _times(self) -> list[float] | None:
        return None if self.times is None else np.unique(read_times("times", np.atleast_1d(self.times))).tolist()

    def _check_all(self) -> None:
        check_test(self._test())
        if not isinstance(self._test(), BaseSurvivalTest | MultiTest | PairwiseTest):
            raise TypeError(f"test must be a test, a MultiTest or a PairwiseTest; got {self.test!r}.")
        check_probability("confidence_level", self.confidence_level)
        if self.alpha is not None:
            check_probability("alpha", self.alpha)
        check_flag("exploratory", self.exploratory)
        check_flag("good_event", self.good_event)
        self._times()
        if self.tau is not None:
            check_time("tau", self.tau, ends="()")
        for name, example in {"endpoint": "overall survival", "time_unit": "months"}.items():
            if (text := getattr(self, name)) is not None and not (isinstance(text, str) and text.strip()):
                raise ValueError(f"{name} must be words, such as {example!r}, or None; got {text!r}.")
        if self.good_event and is_of_death(self.endpoint or ""):
            raise ValueError(f"With a good event, endpoint must name that, as 'recovery' does; got {self.endpoint!r}.")

    def _tags(self) -> Tags:
        return self._test()._tags()

    def _group_order(self) -> Any:
        return agreed_order(self.group_order, self._test()._group_order(), "SurvivalReport")

    def _smallest_p_value(self) -> float:
        return self.test_._smallest_p_value()

    def _p_value(self) -> PValue:
        return self.test_._p_value()

    def _fit_columns(
        self,
        y: Any,
        groups: Any,
        settings: Settings | None = None,
        provenance: Provenance | None = None,
        reword: Callable[[str], str] = str,
        **columns: Any,
    ) -> Self:
        with all_or_nothing(self):
            self._fit_sample(self._read(y, groups, **columns), settings or Settings(), provenance, reword)
        return self

    def _fit_sample(
        self,
        sample: SampleWithRows,
        settings: Settings,
        provenance: Provenance | None = None,
        reword: Callable[[str], str] = str,
    ) -> None:
        self.test_ = test = clone(self._test())
        with noted_warnings() as raised:
            test._fit_sample(sample, settings)
            alpha = self.alpha or round((1 - self.confidence_level) / (2 if asks_one_side(test) else 1), 12)
            warn_of_another_level(test, self.confidence_level, alpha)
            if self._group_order() is None:
                warn_of_a_misplaced_control(sample.labels)
        request = Request(
            test=self._test(),
            confidence_level=self.confidence_level,
            alpha=alpha,
            times=self._times(),
            tau=None if self.tau is None else float(as_days(self.tau)),
            wording={name: getattr(self, name) for name in ("endpoint", "time_unit", "good_event", "exploratory")},
            provenance=provenance or Provenance(),
            reword=reword,
        )
        found, subgroups = analyse(request, test, raised, sample, settings)

        self._record(sample if found.covariates else sample.without_covariates())
        paragraph, self.details_ = conclusion(found)
        self._findings_, self.conclusion_ = found, f"{paragraph}\n\n{methods(found)}"
        self.statistic_, self.p_value_ = test.statistic_, test.p_value_
        self.calibration_, self.calibration_reason_ = test.calibration_, test.calibration_reason_
        medians = found.groups.filter(regex="^median(_lower|_upper)?$")
        self.medians_ = medians.rename(columns=lambda name: name.split("_")[-1])
        self.effects_, self.significant_intervals_ = found.effects, found.bands.periods
        self.proportional_hazards_p_value_ = found.ratios.proportional
        crossings = found.bands.crossings
        self.crossing_times_ = crossings if len(sample.labels) > 2 else next(iter(crossings.values()), [])
        tables = {"baseline_": found.baseline, "rates_": found.rates, "mean_counts_": found.mean_counts}
        for name, value in {"subgroups_": subgroups, **tables}.items():
            if value is not None:
                setattr(self, name, value)
