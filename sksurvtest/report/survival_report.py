"""A test, its estimates, a figure and a conclusion."""

import io
import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison, agreed_order, as_fitted, check_test
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.parameters import as_days, check_probability, check_time
from sksurvtest.core.saving import save
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import collected_warnings, noted_warnings
from sksurvtest.curves.estimates import EstimateTest
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.plotting.forest import draw_forest
from sksurvtest.plotting.report import draw_report
from sksurvtest.presentation.conclusion import conclusion
from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.methods import in_words, methods, name_of
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.page import render
from sksurvtest.presentation.tables import title
from sksurvtest.presentation.words import words_for
from sksurvtest.reading.columns import read_times
from sksurvtest.report.analysis import Analysis
from sksurvtest.report.crude import add_crude_results
from sksurvtest.subgroups.analysis import SubgroupAnalysis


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
        Where the restricted means end. By default that of `test`, or else a round time at which every curve
        is known and a tenth of all the subjects are still at risk. Neither default depends on who does better.
    confidence_level : float, default=0.95
        Of all intervals and bands. The test rejects at the level ``1 - confidence_level``.
    group_order : list, optional
        See :class:`BaseSurvivalTest`. Every group is set against the first.

    Attributes
    ----------
    test_ : the fitted test
        Its `statistic_`, `p_value_`, `calibration_` and `calibration_reason_` are also the report's.
    conclusion_ : str
        Two to four sentences; then, after a blank line, a methods paragraph.
    medians_ : DataFrame
        Each group's ``median``, ``lower`` and ``upper``. One that is not reached is infinite.
    effects_ : DataFrame
        Each ``measure`` (hazard ratio, restricted mean difference, survival difference), up to or at a
        ``time``, of each later ``group`` against the first: ``estimate``, ``ci_lower`` and ``ci_upper``,
        not adjusted for multiplicity. With covariates, ``crude_estimate`` and its limits stand beside. With
        competing events the differences are in time lost and in incidence, and there are three hazard ratios: the
        subdistribution one, the cause-specific one, and the subdistribution one of the competing events.
    proportional_hazards_p_value_ : float or None
        From :class:`ProportionalHazardsTest`, if the data allow it.
    significant_intervals_ : DataFrame
        From ``start`` to ``stop``, the simultaneous band puts group ``ahead`` above group ``behind``.
    crossing_times_ : list, or for more groups a dict of lists
        Where a later group's estimated curve crosses the first's, ignoring flickers. This describes the
        sample, and is no test.
    subgroups_ : SubgroupAnalysis
        If subgroups were given. It compares the effect that `test` estimates, or else the hazard ratio.

    Examples
    --------
    >>> from sksurvtest import SurvivalReport
    >>> from sksurvtest.datasets import load_gastric
    >>> report = SurvivalReport().fit(*load_gastric())
    >>> report.medians_["median"].to_dict()
    {'chemo': 499.0, 'chemo+radiation': 254.0}
    >>> print(report.conclusion_)
    There is evidence that the survival curves of chemo and chemo+radiation differ ...
    """

    def __init__(
        self,
        test: Any = None,
        *,
        times: Any = None,
        tau: float | None = None,
        confidence_level: float = 0.95,
        group_order: Any = None,
    ) -> None:
        self.test = test
        self.times = times
        self.tau = tau
        self.confidence_level = confidence_level
        self.group_order = group_order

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
    ) -> Self:
        """Compare the groups.

        Parameters
        ----------
        y, groups, strata, sample_weight, covariates, clusters, time_enter, probability_weight, follow_up
            As for :meth:`BaseSurvivalTest.fit`.
        subgroups : array-like or DataFrame of shape (n_samples, n_columns), optional
            As for :meth:`SubgroupAnalysis.fit`. The page then has a forest plot.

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
            subgroups=subgroups,
        )

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """A row for each group: its counts, median follow-up, and estimates with their limits."""
        return self._findings_.groups.copy()

    @as_fitted
    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the curves, their difference with its band, the hazard ratio over time and the numbers at risk.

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
        page = render(self._findings_, *self._pictures(), whole_page=True)
        if path is None:
            return page
        save(path, page.encode())
        return None

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not hasattr(self, "_findings_"):
            return super()._repr_mimebundle_(**options)
        return {"text/plain": self.conclusion_, "text/html": self._repr_html_()}

    def _repr_html_(self) -> str:
        if not hasattr(self, "_findings_"):
            return super()._repr_html_()
        return render(self._findings_, *self._pictures(), whole_page=False)

    def _pictures(self) -> tuple[bytes | str, bytes | str | None]:
        """The main figure, and any forest plot."""
        found = self._findings_
        forest = None if found.subgroups is None else _picture(partial(draw_forest, found.subgroups))
        return _picture(partial(draw_report, self._sample_, found)), forest

    def _test(self) -> Comparison:
        return MultiTest() if self.test is None else self.test

    def _times(self) -> list[float] | None:
        return None if self.times is None else np.unique(read_times("times", np.atleast_1d(self.times))).tolist()

    def _check_all(self) -> None:
        check_test(self._test())
        if not isinstance(self._test(), BaseSurvivalTest | MultiTest | PairwiseTest):
            raise TypeError(f"test must be a test, a MultiTest or a PairwiseTest; got {self.test!r}.")
        check_probability("confidence_level", self.confidence_level)
        self._times()
        if self.tau is not None:
            check_time("tau", self.tau, ends="()")

    def _tags(self) -> Tags:
        return self._test()._tags()

    def _group_order(self) -> Any:
        return agreed_order(self.group_order, self._test()._group_order(), "SurvivalReport")

    def _smallest_p_value(self) -> float:
        return self.test_._smallest_p_value()

    def _p_value(self) -> PValue:
        return self.test_._p_value()

    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        self._record(sample)
        self.test_ = clone(self._test())
        with noted_warnings() as raised:
            self.test_._fit_sample(sample, settings)
        for name in ("statistic_", "p_value_", "calibration_", "calibration_reason_"):
            setattr(self, name, getattr(self.test_, name))
        found = self._findings_ = _start_findings(self.test_, sample, settings, self.confidence_level)
        found.cautions = list(dict.fromkeys([*sample.origin.cautions, *raised]))
        tau = _tested(self.test_, "tau") if self.tau is None else float(as_days(self.tau))
        Analysis(found, sample, settings).run(self._times(), tau, _tested(self.test_, "time"))
        if found.covariate_ratios is not None:
            add_crude_results(found, self._test(), sample, settings)
        elif sample.rows.covariates is not None:  # none added anything
            self._record(sample.without_covariates())
        if sample.rows.subgroups is not None:
            self._fit_subgroups(sample, settings)
        self.medians_ = found.groups.filter(regex="^median(_lower|_upper)?$").rename(
            columns=lambda name: name.split("_")[-1]
        )
        self.effects_, self.significant_intervals_ = found.effects, found.periods
        self.proportional_hazards_p_value_ = found.proportional
        self.crossing_times_ = found.crossings if len(sample.labels) > 2 else next(iter(found.crossings.values()), [])
        self.conclusion_ = f"{conclusion(found)}\n\n{methods(found)}"

    def _fit_subgroups(self, sample: SampleWithRows, settings: Settings) -> None:
        test = clone(self.test) if isinstance(self.test, EstimateTest) else HazardRatioTest()
        if isinstance(test, RMSTTest):
            test.tau = self._findings_.tau
        self.subgroups_ = SubgroupAnalysis(
            test.set_params(confidence_level=self.confidence_level, resampler="asymptotic")
        )
        with collected_warnings():  # the report has given those about everyone, and the levels have their notes
            self.subgroups_._fit_sample(sample, settings)
        self._findings_.subgroups = self.subgroups_._found_


def _picture(draw: Callable[..., Any]) -> bytes | str:
    """A PNG image, or else why there is none."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return "It needs matplotlib."
    figure, picture = Figure(layout="constrained"), io.BytesIO()
    try:
        with collected_warnings():  # they are among the page's cautions
            draw(figure.add_subplot(), resize=True)
    except ValueError as error:
        return str(error)
    figure.savefig(picture, format="png", dpi=200)
    return picture.getvalue()


def _tested(test: Any, name: str) -> float | None:
    """A time that the user fixed for the test, and so wants the estimate at."""
    members = test.named_tests_.values() if isinstance(test, MultiTest) else [test]
    given = [getattr(member, name, None) for member in members if isinstance(member, RMSTTest | FixedTimeTest)]
    return next((float(as_days(time)) for time in given if time is not None), None)


def _start_findings(fitted: Any, sample: SampleWithRows, settings: Settings, confidence_level: float) -> Findings:
    test, corrections = fitted, {}
    if isinstance(fitted, PairwiseTest):
        test, corrections = fitted.test, {"over the pairs of groups": fitted.correction}
    members = list(test._members().values()) if isinstance(test, MultiTest) else [test]
    if isinstance(test, MultiTest):
        used = getattr(test, "correction_", None) or next(iter(fitted.tests_.values()), clone(test)).correction_
        corrections = {
            "for each other" + " with unequal shares of alpha" * (test.shares is not None): used,
            **corrections,
        }
    name = (
        f"battery of {len(members)} tests" if isinstance(test, MultiTest) else name_of(type(test).__name__, title(test))
    )
    if name == "log-rank test" and sample.design.traits.is_incidence:
        rows = sample.rows
        is_grays = all(column is None for column in (rows.weight, rows.cluster, rows.covariates))
        name = "Gray's test" if is_grays else "score test of the subdistribution hazards"
    seed = getattr(test.resampler, "random_state", settings.random_state)
    single = next(iter(fitted.named_tests_.values())) if isinstance(fitted, MultiTest) else fitted
    one_sided = getattr(fitted, "alternative", "two-sided") != "two-sided"
    return Findings(
        confidence_level=confidence_level,
        groups=sample.group_summary().drop(
            columns=["n_censored", "expected_events", "weighted_events"], errors="ignore"
        ),
        design=[*sample.design.names, *["strata"] * (sample.n_strata > 1)],
        follow_up=(sample.origin.landmark, sample.origin.cap),
        test_name=in_words(name, words_for(sample.design.traits)) + " on each pair" * (test is not fitted),
        members={title(member): type(member).__name__ for member in members},
        corrections=corrections,
        claim=fitted._hypothesis() if one_sided else None,
        claim_is_of_survival=one_sided and fitted._scale() == "survival" and len(sample.labels) == 2,
        p_value=fitted._p_value(),
        calibration=fitted.calibration_,
        calibration_reason=fitted.calibration_reason_,
        n_resamples=len(fitted.null_distribution_) if hasattr(fitted, "null_distribution_") else None,
        is_exact=getattr(single, "_exact_", False),
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
        tests=fitted.summary(),
        version=import_module("sksurvtest").__version__,
    )
